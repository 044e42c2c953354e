# Where threads cannot all be fenced, the inline paths are off. malloc and the pool must work all the same.
. "$top_srcdir/tests/malloc/common.sh"
tests=$top_builddir/tests

without_fence() {
    exits 0 env LD_PRELOAD="$tests/.libs/libno-fence.so" STRESS_OPERATIONS=200000 "$@"
    has err 'membarrier was refused'
    has out 'Checks: [1-9]'
}
without_fence "$tests/malloc-test"
for file in pool_threads.c pool_loans.c pool_limit.c stress.c; do
    without_fence CK_RUN_CASE=$file "$tests/allocators-test"
done
