# The demo gives the same counts however a file was saved, and names the cause when it cannot.
set -eu
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
count() { $TEST_LAUNCHER doc/examples/word_count "$scratch/$1"; }

printf 'b a\tcaf\303\251\nb  b a\n' >"$scratch/plain"
printf '\357\273\277b a\tcaf\303\251\r\nb\302\240b\343\200\200a\r\n' >"$scratch/bom-crlf"
{ printf '\377\376' && iconv -f UTF-8 -t UTF-16LE "$scratch/plain"; } >"$scratch/utf16le"
{ printf '\376\377' && iconv -f UTF-8 -t UTF-16BE "$scratch/plain"; } >"$scratch/utf16be"
printf '3 different words\n        3  b\n        2  a\n        1  caf\303\251\n' >"$scratch/expected"
for file in plain bom-crlf utf16le utf16be; do
    count $file >"$scratch/output"
    head -n 4 "$scratch/output" | cmp - "$scratch/expected"
    grep '2.0 MiB .* [1-9]  budget (tracking)' "$scratch/output"
    grep 'B .*  words (pool)' "$scratch/output"
    grep 'custom: malloc with a meter, which reads [1-9][0-9]* KiB' "$scratch/output"
    grep '; 0 bytes not given back' "$scratch/output"
done

printf '| a | -- |' >"$scratch/table"
[ "$(count table | sed -n 1,3p | xargs)" = '3 different words 1 a' ]

refuses() {
    if count "$1" >"$scratch/output" 2>"$scratch/errors"; then
        echo "$1 was accepted"
        exit 1
    fi
    grep "$2" "$scratch/errors"
}
printf 'caf\351 au lait' >"$scratch/latin1"
printf 'a\0b\0' >"$scratch/unmarked"
mkdir "$scratch/folder"
refuses latin1 'byte 3 is not UTF-8'
refuses unmarked 'no byte order mark'
refuses missing 'No such file'
refuses folder 'Is a directory'
