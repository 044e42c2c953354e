# tenure sweep, on two planted faults and on a program that has none.
. "$top_srcdir/tests/malloc/common.sh"

exits 1 "$tenure" sweep --timeout 2 -- "$subject" faults </dev/null
has out '^3 stacks: 1 crashed, 1 hung, 1 passed'
has out '^crash: it was killed by signal 11'
has out '^    copy_name (at .*subject_library\.c:[0-9]+|in )'
has out '^    have_faults (at .*subject\.c:[0-9]+|in )'
has err 'many times'

# The settings that it prints repeat the crash.
settings=$(sed -n "s/.*exec-wrapper env \([^']*\)'.*/\1/p" out | head -n 1)
exits 139 env $settings "$subject" faults

# Every run gets the same input.
echo text | exits 0 "$tenure" sweep --depth 1 -- sh -c 'read line && echo "$line" >>lines'
[ "$(sort -u lines)" = text ] || fail "a run had other input"
exits 0 "$tenure" sweep -- "$subject" </dev/null
has out '0 crashed, 0 hung'
exits 125 "$tenure" sweep -- "$subject" kill </dev/null
has err 'although no allocation failed'
