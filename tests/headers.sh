# Each public header that needs no host stands alone, in C11 and in C++17, and so do the calls that it inlines.
set -eu
warnings='-O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wcast-qual -Werror -fsyntax-only'
for header in "$top_srcdir"/include/tenure/*.h "$top_srcdir"/include/tenure/adapters/hooks.h \
    "$top_srcdir"/include/tenure/adapters/bnns.h "$top_srcdir"/include/tenure/adapters/lua.h; do
    program="#include \"$header\"
        #include <tenure/allocator.h>
        #ifdef __cplusplus
        void *early = ::TNAllocatorAllocateBlock(nullptr, {8, 0, 0, nullptr});
        #endif
        #include <tenure/object.h>
        TNAllocatorRef pass_on(TNAllocatorRef *held) {
            TN_AUTO TNAllocatorRef own = TNSteal(held);
            TNClear(held);
            return TNSteal(&own);
        }
        void use(TNAllocatorRef a, TNRequest r) {
            TNAllocatorDeallocate(a, TNAllocatorAllocate(a, 1, 0));
            TNAllocatorDeallocateBlock(a, TNAllocatorResizeBlock(a, TNAllocatorAllocateBlock(a, r), r, 1), r);
        }"
    echo "$program" | $CC -std=c11 $warnings -I"$top_srcdir/include" -x c -
    [ "$CXX" = no ] || echo "$program" | $CXX -std=c++17 $warnings -I"$top_srcdir/include" -x c++ -
done
[ "$CXX" != no ] || {
    echo "there is no C++ compiler"
    exit 77
}
