# Each public header that needs no host stands alone, in C11 and in C++17, and so do the calls that it inlines.
set -eu
warnings='-O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wcast-qual -Werror -fsyntax-only'
cxx_warnings='-Wold-style-cast -Wzero-as-null-pointer-constant -Wextra-semi -Wundef -Wsign-conversion'
for header in "$top_srcdir"/include/tenure/adapters/cxx.hpp "$top_srcdir"/include/compat/CoreFoundation/*.h; do
    [ "$CXX" = no ] || $CXX -std=c++17 $warnings $cxx_warnings -I"$top_srcdir/include" -I"$top_srcdir/include/compat" \
        -include "$header" -x c++ /dev/null
done
for header in "$top_srcdir"/include/tenure/*.h "$top_srcdir"/include/tenure/adapters/hooks.h \
    "$top_srcdir"/include/tenure/adapters/bnns.h "$top_srcdir"/include/tenure/adapters/lua.h; do
    program="#include \"$header\"
        #include <tenure/allocator.h>
        #ifdef __cplusplus
        void *early = ::TNAllocatorAllocateBlock(nullptr, {8, 0, 0, nullptr});
        #endif
        #include <tenure/object.h>
        #include <tenure/string.h>
        #if !TN_VERSION_AT_LEAST(1, 1, 0) || TN_VERSION_AT_LEAST(TN_VERSION_MAJOR, TN_VERSION_MINOR, TN_VERSION_PATCH + 1)
        #error
        #endif
        TNStringRef name = TNSTR(\"name\");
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
    [ "$CXX" = no ] || echo "$program" | $CXX -std=c++17 $warnings $cxx_warnings -I"$top_srcdir/include" -x c++ -
done
# The inlined assembly is for both of x86's dialects, and only the assembler can tell.
if echo 'int x;' | $CC -masm=intel -Werror -c -o /dev/null -x c - 2>/dev/null; then
    echo "$program" | $CC -std=c11 -O2 -masm=intel -I"$top_srcdir/include" -c -o /dev/null -x c -
fi
version=$(echo TN_VERSION_MAJOR.TN_VERSION_MINOR.TN_VERSION_PATCH | $CC -E -P -imacros "$top_srcdir/include/tenure/base.h" - | tr -d ' \n')
grep -x "Version: $version" lib/tenure.pc
[ "$CXX" != no ] || {
    echo "there is no C++ compiler"
    exit 77
}
