# Each public function has a manual page, and each page names a header that declares its function.
set -eu
public=$(cat "$top_srcdir"/include/tenure/*.h "$top_srcdir"/include/tenure/adapters/*.h | sed '/@cond/,/@endcond/d' |
    tr '\n' ' ' | grep -Eo '(TN_EXPORT|static inline) [^;(]*\(' | sed -n 's/.*[ *]\(TN[A-Za-z0-9]*\)($/\1/p')
[ "$(echo "$public" | wc -l)" -gt 200 ]
for name in $public; do
    [ -e "doc/man3/$name.3" ] || {
        echo "$name has no page"
        exit 1
    }
done
for page in doc/man3/*.3; do
    name=$(basename "$page" .3)
    header=$(sed -n 's/^#include <\(.*\)\.h>$/\1/p' "$page" | head -n 1)
    grep -q "^$name \\\\- ." "$page" && grep -qw "$name" "$top_srcdir/include/$header"*.h || {
        echo "$page has no summary, or names the wrong header"
        exit 1
    }
done
grep -q referenceOffsets doc/man3/TNClassRegister.3
grep -q kTNSweepLeaked doc/man3/TNSweepFailures.3
