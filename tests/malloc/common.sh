# What the tests of the command share. They run in a scratch folder.
set -eu
tenure=$top_builddir/lib/tenure
subject=$top_builddir/tests/subject
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
    echo "$*" >&2
    cat out err >&2
    exit 1
}

# exits STATUS COMMAND...: leaves its output in `out` and `err`.
exits() {
    wanted=$1 status=0
    shift
    "$@" >out 2>err || status=$?
    [ $status = "$wanted" ] || fail "$*: the status is $status, not $wanted"
}

# has FILE PATTERN
has() {
    grep -Eq -e "$2" "$1" || fail "$1 lacks: $2"
}

needs() {
    for each in "$@"; do
        command -v "$each" >/dev/null || {
            echo "not run: $each is missing"
            exit 77
        }
    done
}
