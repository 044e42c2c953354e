# The inference example fails only on the input that is over its budget, and prints its report.
set -eu
output=$(doc/examples/inference "$ONNXRUNTIME_LIBRARY")
echo "$output"
[ "$(echo "$output" | grep -c 'rows: done')" = 3 ]
echo "$output" | grep '2000 rows: out of memory'
echo "$output" | grep ' 8388608 .*budget (tracking)'
