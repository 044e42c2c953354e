# A thread may outlive the library: the shared one, and a plug-in with the library's code inside it.
set -eu
for library in lib/.libs/libtenure.so tests/.libs/plugin.so; do
    if [ ! -e "$library" ]; then
        echo "$library was not built, so there is nothing to load"
        exit 77
    fi
    $TEST_LAUNCHER tests/unload "$PWD/$library"
done
