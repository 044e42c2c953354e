set -e
repository=$(mktemp -d)
trap 'rm -rf "$repository"' EXIT
cd "$repository"
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
git init -q -b main
awk -v size="$SIZE" 'BEGIN {
    for (i = 1; i <= size / 100; i++) {
        printf "commit refs/heads/main\ncommitter test <test@example.invalid> %d +0000\ndata 0\n", i
        printf "M 644 inline %d/%d\ndata <<END\n", i % 7, i % 50
        for (line = 0; line < 300; line++) print line * (line % 50 == i % 50 ? i : 1)
        print "END"
    }
}' | git fast-import --quiet
git repack -adfq
git log --patch | cksum
