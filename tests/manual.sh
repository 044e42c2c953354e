# Compiles and runs each C program in the README and the manual. A `text` block after one is its exact output.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
awk -v folder="$scratch" '
    /^```c$/ { count++; file = folder "/" count ".c"; print "#line " FNR + 1 " \"" FILENAME "\"" >file; next }
    /^```text$/ { file = folder "/" count ".expected"; next }
    /^```/ { close(file); file = ""; next }
    file != "" { print >file }' "$top_srcdir/README" "$top_srcdir"/doc/*.md

for source in "$scratch"/*.c; do
    program=${source%.c}
    head -n 1 "$source"
    libraries=lib/libtenure.la
    if grep -q CoreFoundation "$source"; then
        libraries="lib/compat/libtenure-cf.la $libraries"
        [ -e lib/compat/libtenure-cf.la ] || {
            echo "not run: libtenure-cf was not built"
            skipped=yes
            continue
        }
    fi
    if grep -q 'tenure-malloc' "$source"; then
        libraries="-Wl,--no-as-needed lib/libtenure-malloc.la $libraries"
        [ -e lib/libtenure-malloc.la ] || {
            echo "not run: libtenure-malloc was not built"
            skipped=yes
            continue
        }
    fi
    ./libtool --quiet --mode=link $CC $CFLAGS -std=c11 -Wall -Wextra -Wpedantic -Werror -no-install -I"$top_srcdir/include" \
        -I"$top_srcdir/include/compat" "$source" $libraries -o "$program"
    $TEST_LAUNCHER "$program" >"$program.output"
    [ ! -e "$program.expected" ] || diff "$program.expected" "$program.output"
done
[ -z "${skipped-}" ] || exit 77
