# tenure run, as a user meets it.
. "$top_srcdir/tests/malloc/common.sh"
needs jq ms_print google-pprof dot

figure() {
    jq -e --arg name "$2" ".children[] | select(.name == \$name) | .figures | $3" "$1" >/dev/null ||
        fail "$1: $2 does not have $3: $(cat "$1")"
}

# What libc takes for a library is charged to that library.
exits 0 "$tenure" run -- "$subject"
has err '^976\.6 KiB +97[0-9.]+ KiB .* libsubject\.so '
has err '^ +0 B +3\.0 MiB .* subject '
exits 0 "$tenure" run --format json --report r.json "$subject"
figure r.json libsubject.so '.InUse == 1000000'
figure r.json subject '.MaxInUse == 3145728 and .NumAllocs == 1'

# Limits, in every spelling.
for size in 2M 2MB 2MiB 2mi '2 mb' 2048k 2097152 2097152B 0.001953125g; do
    exits 3 "$tenure" run --limit "$size" --format=json --report r.json -- "$subject"
    jq -e '.figures.Limit == 2097152' r.json >/dev/null || fail "$size is not 2 MiB"
    figure r.json subject '.NumRefusals == 1'
done
exits 4 "$tenure" run --limit libsub=500k --limit absent=1M -- "$subject"
has err ' 500\.0 KiB +[0-9]+ +[1-9] +libsubject'
has err 'absent=1M matched no library'

# Every kind of end.
exits 137 "$tenure" run --leaks -- "$subject" kill
has err 'killed by signal 9.*last figures'
has err '^9[67][0-9.]+ KiB .* libsubject'
exits 7 "$tenure" run -- "$subject" _exit
has err '^976\.6 KiB .* libsubject'
exits 0 sh -c '"$0" run --format json --report closed.json -- "$1" 2>&-' "$tenure" "$subject"
figure closed.json libsubject.so '.InUse == 1000000'

exits 0 "$tenure" run -- "$subject" exec
has err ' 3\.0 MiB .* before exec '

# Arguments, streams and signals.
echo in | exits 0 "$tenure" run -- sh -c 'cat; printf "[%s]" "$@"' sh 'a b' '' --limit
[ "$(cat out)" = "in
[a b][][--limit]" ] || fail "the arguments or the input changed"
exits 9 "$tenure" run -- sh -c 'trap "exit 9" TERM; (kill -TERM $PPID); while :; do sleep 0.1; done'

# Each process has its own files.
exits 0 "$tenure" run --format json --report f.json --timeline f.massif -- "$subject" fork
figure f.json subject '.MaxInUse == 3145728'
figure f.json.[0-9]* subject '.InUse == 5242880'
exits 0 ms_print f.massif
has out '\(3,145,728B\) .*subject'

exits 0 "$tenure" run --profile p.heap --leaks -- "$subject"
has err '^  1000000 bytes in 1000 blocks'
has err 'pad (at|in) '
exits 0 google-pprof --text --alloc_space "$subject" p.heap
has out ' main$'

# A name stays text.
odd='a"b\#%s
c'
cp "$subject" "$odd"
exits 0 "$tenure" run --format json --report r.json --timeline t.massif -- "./$odd"
figure r.json "$odd" '.NumAllocs == 1'
exits 0 ms_print t.massif
exits 0 "$tenure" run --format dot --report r.dot -- "./$odd"
exits 0 dot -Tsvg r.dot

refuses() {
    pattern=$1
    shift
    exits "$@"
    has err "$pattern"
}
for size in M 1x -1 1e3 0x10 1.2.3 1MM inf; do
    refuses 'is not a size' 125 "$tenure" run --limit "$size" -- true
done
refuses 'too small' 125 "$tenure" run --limit 0 -- true
refuses 'too large' 125 "$tenure" run --limit 99999999999T -- true
refuses 'no option --lim' 125 "$tenure" run --lim 1 -- true
refuses 'needs a value' 125 "$tenure" run --report
refuses 'text, json or dot' 125 "$tenure" run --format xml -- true
refuses 'no command' 125 "$tenure" run --
refuses 'cannot write' 125 "$tenure" run --report no/such -- true
refuses 'two outputs' 125 "$tenure" run --report x --timeline x -- true
refuses 'not found' 127 "$tenure" run -- no-such-command
refuses 'denied' 126 "$tenure" run -- ./r.json
echo 'int main(void) { return 0; }' | $CC -static -x c - -o static
refuses 'statically linked' 125 "$tenure" run -- ./static
printf '#!%s/static\n' "$PWD" >script && chmod +x script
refuses 'statically linked' 125 "$tenure" run -- ./script
echo 'void *__libc_malloc(long); void *malloc(long n) { return __libc_malloc(n); } int main(void) { return 0; }' |
    $CC -w -x c - -o own
refuses 'malloc of its own' 0 "$tenure" run -- ./own
exits 0 "$tenure" --help
has out 'MANY TIMES'
