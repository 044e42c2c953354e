# The real pprof opens a profile, and names the function that allocated most.
set -eu
pprof=$(command -v google-pprof || command -v pprof) || {
    echo "pprof is not installed (Debian: google-perftools)"
    exit 77
}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
program=doc/examples/profile
$program "$scratch/heap.prof"

top() {
    "$pprof" --text "$1" $program "$scratch/heap.prof" >"$scratch/output"
    cat "$scratch/output" >&2
    awk '$2 ~ /%$/ { print $6; exit }' "$scratch/output"
}
[ "$(top --inuse_space)" = load_textures ]
[ "$(top --alloc_space)" = draw_frames ]
