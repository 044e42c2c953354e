exec python3 - <<'END'
import json, os, zlib
count = int(os.environ["SIZE"])
for turn in range(2):
    rows = [{"id": i, "name": "user %d" % i, "tags": [str(i % 7), turn]} for i in range(count)]
    text = json.dumps(sorted(json.loads(json.dumps(rows)), key=lambda row: row["name"]))
print(zlib.crc32(text.encode()))
END
