# The example lets Lua hit its limit and carries on, and Graphviz can draw its graph.
set -eu
output=$(doc/examples/one_budget)
echo "$output"
for line in 'SQLite (tracking)' 'zlib (tracking)' 'Lua failed: not enough memory' '5000 names are still here'; do
    echo "$output" | grep -F "$line"
done
command -v dot || {
    echo "Graphviz is not installed"
    exit 77
}
doc/examples/one_budget --dot | dot -Tplain | grep -c '^edge' | grep -x 4
