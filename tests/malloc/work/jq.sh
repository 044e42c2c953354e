exec jq -n -c -f /dev/stdin <<END
[range($SIZE) | {id: ., name: "user \(.)", tags: [. % 7, "x"]}] | tojson | fromjson
    | group_by(.id % 100) | map(map(.name) | join(",") | length) | add
END
