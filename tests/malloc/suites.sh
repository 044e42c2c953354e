# Tenure's own suites, with their malloc captured.
. "$top_srcdir/tests/malloc/common.sh"
for suite in "$top_builddir"/tests/*-test; do
    exits 0 env LD_PRELOAD="$top_builddir/lib/.libs/libtenure-malloc.so" "$suite"
done
