# The checks of headers.sh with clang, whichever compiler built the library.
set -eu
if ! command -v clang || ! command -v clang++; then
    echo "clang is not installed"
    exit 77
fi
CC=clang CXX=clang++ exec sh "$(dirname "$0")/headers.sh"
