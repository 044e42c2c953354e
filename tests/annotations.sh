# With TN_ANNOTATE, gcc and clang catch these mistakes. Without it they say nothing.
set -eu

compile() {
    printf '#include <stdlib.h>\n#include <tenure/tenure.h>\nvoid f(TNMutableArrayRef a) { (void)a; %s; }\n' "$1" |
        $compiler ${2-} -Wall -Wextra -Werror -I"$top_srcdir/include" -x c -S -o /dev/null - 2>&1
}

catches() {
    echo "$compiler: $1"
    compile "$1"
    compile "$1" -DTN_ANNOTATE | grep "$2"
}

for compiler in gcc clang; do
    if ! command -v $compiler; then
        echo "not run: there is no $compiler"
        skipped=yes
        continue
    fi
    catches 'TNStringCreateWithCString(NULL, "a")' unused-result
    catches 'TNArrayAppendValue(a, a)' unused-result
    catches 'TNAllocatorAllocate(NULL, 1, 0)' unused-result
    catches 'TNAllocatorAllocateBlock(NULL, (TNRequest){.size = 1, .hint = 0})' unused-result
    [ $compiler = clang ] || catches 'free(TNStringCreateMutable(NULL, 0))' mismatched-dealloc
    compile 'TN_AUTO TNStringRef s = TNStringCreateCopy(NULL, TNSTR("a")); TNRelease(TNArrayCreateCopy(NULL, a))' -DTN_ANNOTATE
done
if [ -z "${skipped-}" ]; then
    compiler='clang --analyze -Xanalyzer -analyzer-checker=osx.cocoa.RetainCount -Xanalyzer -analyzer-output=text'
    compile 'TNStringRef s = TNStringCreateCopy(NULL, TNSTR("a")); TNShow(s)' -DTN_ANNOTATE | grep 'Potential leak'
    [ -z "$(compile 'TNStringRef s = TNStringCreateCopy(NULL, TNSTR("a")); TNRelease(s)' -DTN_ANNOTATE | grep warning:)" ]
else
    exit 77
fi
