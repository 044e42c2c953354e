# Real programs must give the same output on glibc, on libtenure-malloc, and under tenure run.
. "$top_srcdir/tests/malloc/common.sh"
needs python3 sqlite3 git jq c++ perl sort gzip
library=$top_builddir/lib/.libs/libtenure-malloc.so
export PYTHONMALLOC=malloc WORK=$top_srcdir/tests/malloc/work SIZE=20000

for work in "$WORK"/*.sh; do
    echo "${work##*/}"
    sh "$work" >expected
    exits 0 env LD_PRELOAD="$library" sh "$work"
    [ -s out ] && [ ! -s err ] && cmp expected out || fail "$work differs when preloaded"
    exits 0 "$tenure" run --limit 2G -- sh "$work"
    cmp expected out || fail "$work differs under tenure run"
    has err 'program \(tracking\)'
done
