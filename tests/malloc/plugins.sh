# A C program loads C++ whose constructor waits for a thread, and so holds the loader's lock while that runs out.
. "$top_srcdir/tests/malloc/common.sh"
needs c++ timeout

cat >plugin.cc <<'END'
#include <cstdio>
#include <pthread.h>
static void *work(void *) {
    pthread_atfork(nullptr, nullptr, nullptr);
    try {
        return new char[100 << 20];
    } catch (...) {
        std::puts("caught");
    }
    return nullptr;
}
static pthread_t thread;
static int waited = pthread_create(&thread, nullptr, work, nullptr) + pthread_join(thread, nullptr);
END
echo 'void *dlopen(char *, int); int main(void) { return !dlopen("./plugin.so", 2); }' | $CC -x c - -o host -ldl
for runtime in '' -static-libstdc++; do
    c++ -shared -fPIC -pthread $runtime plugin.cc -o plugin.so
    exits 0 timeout 60 "$tenure" run --limit 10M -- ./host
    has out caught
done
