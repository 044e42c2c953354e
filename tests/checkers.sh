# ASan and Valgrind report an object that is leaked on a pool, arena or heap, at its line, and nothing if none is.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
source=$top_srcdir/tests/leaker.c
place=leaker.c:$(grep -n 'LEAKED HERE' "$source" | cut -d : -f 1)

build() {
    $CC -g "$@" -I"$top_srcdir/include" "$source" -Llib/.libs -Wl,-rpath,"$PWD/lib/.libs" -ltenure -o "$scratch/leaker"
}

check() {
    for kind in pool arena heap; do
        "$@" "$scratch/leaker" $kind none
        for leak in object cycle; do
            echo "$1: $leak on $kind"
            status=0
            "$@" "$scratch/leaker" $kind $leak 2>"$scratch/report" || status=$?
            [ $status = 9 ] && grep -q "$place" "$scratch/report" || {
                cat "$scratch/report"
                exit 1
            }
        done
    done
}

if [ -n "$TEST_LAUNCHER" ] || [ "${CFLAGS#*-fsanitize}" != "$CFLAGS" ] || ! build -fsanitize=address; then
    echo "not run: this build cannot be run under ASan"
    exit 77
fi
check env ASAN_OPTIONS=exitcode=9
check env ASAN_OPTIONS=exitcode=9:fast_unwind_on_malloc=0
if ! command -v valgrind; then
    echo "not run: there is no valgrind"
    exit 77
fi
build -gdwarf-4
# Which block of a cycle Valgrind calls definitely lost depends on their addresses. The others are indirectly lost.
check valgrind -q --leak-check=full --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite --error-exitcode=9
