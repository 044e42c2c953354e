# The headers compile cleanly, each alone, as C and as C++, and a CF function that they lack does not compile.
set -eu
: "${top_srcdir:=$(dirname "$0")/../..}" "${CC:=cc}" "${CXX:=c++}"
paths="-I$top_srcdir/include -I$top_srcdir/include/compat"
strict="-Wall -Wextra -pedantic -Werror"

# Prints a program that returns the length which the function $1 gives.
program_calling() {
    printf '#include <CoreFoundation/CFString.h>\nint main(void) { return (int)%s(CFSTR("")); }\n' "$1"
}

for compiler in "$CC -x c -std=c99" "$CC -x c -std=c11" "$CXX -x c++ -std=c++11" "$CXX -x c++ -std=c++17"; do
    echo "$compiler"
    for header in "$top_srcdir"/include/compat/CoreFoundation/*.h; do
        printf '#include <CoreFoundation/%s>\nint main(void) { return 0; }\n' "${header##*/}" |
            $compiler $paths $strict -fsyntax-only -
    done
    $compiler $paths $strict -fsyntax-only "$top_srcdir/tests/compat/interface.c"

    program_calling CFStringGetLength | $compiler $paths -fsyntax-only -
    if program_calling CFAttributedStringGetLength | $compiler $paths -fsyntax-only - 2>/dev/null; then
        echo "a call to a function that is not covered compiled"
        exit 1
    fi
done
