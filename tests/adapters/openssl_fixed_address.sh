# A program that is not position-independent sees its own address for CRYPTO_malloc. A libcrypto that is linked with
# -Bsymbolic, as OpenSSL's own build does, sees another. Distributions differ, so this makes a stand-in that is.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cat >"$scratch/crypto.c" <<'END'
#include <openssl/crypto.h>
static CRYPTO_malloc_fn hook = CRYPTO_malloc;
void *CRYPTO_malloc(size_t size, const char *file, int line) { return hook(size, file, line); }
void CRYPTO_get_mem_functions(CRYPTO_malloc_fn *m, CRYPTO_realloc_fn *r, CRYPTO_free_fn *f) { *m = hook; }
int CRYPTO_set_mem_functions(CRYPTO_malloc_fn m, CRYPTO_realloc_fn r, CRYPTO_free_fn f) { return (hook = m) != NULL; }
END
cat >"$scratch/main.c" <<'END'
#include <tenure/adapters/openssl.h>
int main(void) { return !TNOpenSSLInstall(NULL) || TNOpenSSLInstall(NULL); }
END
flags="$CFLAGS $(pkg-config --cflags libcrypto)"
$CC $flags -shared -fPIC -Wl,-Bsymbolic "$scratch/crypto.c" -o "$scratch/libstandin.so"
$CC $flags -fno-pic -no-pie -I"$top_srcdir/include" "$scratch/main.c" "$scratch/libstandin.so" -Llib/.libs -ltenure \
    -Wl,-rpath,"$PWD/lib/.libs" -o "$scratch/main"
$TEST_LAUNCHER "$scratch/main"
