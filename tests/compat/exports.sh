# The library exports what its headers declare, under its own prefix, and nothing else.
set -eu
: "${top_srcdir:=$(dirname "$0")/../..}" "${top_builddir:=.}"
library=$top_builddir/lib/compat/.libs/libtenure-cf.so
if [ ! -e "$library" ]; then
    echo "$library was not built, so there are no exports to read"
    exit 77
fi

declared=$(cat "$top_srcdir"/include/compat/CoreFoundation/*.h |
    sed -n -e 's/^#define [k_]*CF[A-Za-z]* \(k*TNCF[A-Za-z]*\)$/\1/p' -e 's/^TN_EXPORT .* \(TNCF[A-Za-z]*\)(.*/\1/p' | sort)
# Type A is the version's own name.
exported=$(nm -D --defined-only "$library" | awk '$2 != "A" { sub(/@.*/, "", $3); print $3 }' | sort)

if [ -z "$declared" ] || [ "$declared" != "$exported" ]; then
    echo "declared or exported, but not both:"
    printf '%s\n%s\n' "$declared" "$exported" | sort | uniq -u
    exit 1
fi
