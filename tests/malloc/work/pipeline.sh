seq $((SIZE * 3)) | awk '{ seen[$1 * 7919 % 100003] = seen[$1 * 7919 % 100003] " " $1 } END { for (k in seen) print k, seen[k] }' |
    sort | sed 's/1\(.\)/\1/g' | gzip | gzip -d | cksum
