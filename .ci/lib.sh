# Shell functions for ./bootstrap and the scripts in this folder. They expect $root to be the checkout.

# Each need is DEBIAN_PACKAGE:KIND:NAME, where NAME is a command, a pkg-config module or a header.
BUILD_NEEDS='gcc:command:cc libc6-dev:header:stdio.h make:command:make autoconf:command:autoreconf
    automake:command:automake libtool:command:libtoolize pkgconf:command:pkg-config libxxhash-dev:header:xxhash.h'
TEST_NEEDS='check:module:check g++:command:c++ libutf8proc-dev:module:libutf8proc valgrind:header:valgrind/memcheck.h
    libdw-dev:module:libdw liblua5.4-dev:module:lua5.4 libsqlite3-dev:module:sqlite3 zlib1g-dev:module:zlib
    libzstd-dev:module:libzstd libssl-dev:module:libcrypto libcurl4-openssl-dev:module:libcurl
    libexpat1-dev:module:expat libjansson-dev:module:jansson ocl-icd-opencl-dev:module:OpenCL
    pocl-opencl-icd:file:/etc/OpenCL/vendors/pocl.icd google-perftools:command:google-pprof graphviz:command:dot
    liblua5.3-dev:module:lua5.3 valgrind:command:valgrind clang:command:clang
    python3:command:python3 sqlite3:command:sqlite3 git:command:git jq:command:jq perl:command:perl'
BENCH_NEEDS='g++:command:c++ libmimalloc-dev:header:mimalloc.h libjemalloc-dev:module:jemalloc
    libgoogle-perftools-dev:module:libtcmalloc_minimal libapr1-dev:module:apr-1 libglib2.0-dev:module:glib-2.0
    libabsl-dev:module:absl_flat_hash_map liblua5.4-dev:module:lua5.4 heaptrack:command:heaptrack
    libjansson-dev:module:jansson libutf8proc-dev:module:libutf8proc'
CLANG_NEEDS='clang:command:clang libclang-rt-dev:package:libclang-rt-dev'
LINT_NEEDS='clang-format:command:clang-format clang-tidy:command:clang-tidy doxygen:command:doxygen'
ABI_NEEDS='abigail-tools:command:abidiff'
MODEL_NEEDS='spin:command:spin'
INSTALL_NEEDS='cmake:command:cmake man-db:command:man'
SOURCE_NEEDS='dpkg-dev:command:dpkg-source cmake:command:cmake'
MUSL_NEEDS='musl-tools:command:musl-gcc'

# For what is fetched, outside the checkout.
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/tenure

jobs=$(getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)

say() {
    echo "tenure: $*" >&2
}

has() {
    case $1 in
    command) command -v "$2" ;;
    module) pkg-config --exists "$2" ;;
    header) echo "#include <$2>" | ${CC:-cc} ${CPPFLAGS-} -E - ;;
    file) test -e "$2" ;;
    package) dpkg-query -W -f '${Status}' "$2" | grep 'ok installed' ;;
    esac >/dev/null 2>&1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

can_install() {
    has command apt-get && { [ "$(id -u)" = 0 ] || has command sudo; }
}

# Installs what is missing on Debian, and names it elsewhere.
need() {
    packages=
    names=
    for each in "$@"; do
        rest=${each#*:}
        if ! has "${rest%%:*}" "${rest#*:}"; then
            packages="$packages ${each%%:*}"
            names="$names
  the ${rest%%:*} ${rest#*:} (Debian package ${each%%:*})"
        fi
    done
    [ -n "$packages" ] || return 0
    if ! can_install; then
        say "please install:$names"
        exit 1
    fi
    say "installing missing packages:$packages"
    quietly as_root apt-get update
    quietly as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $packages
}

# Shows a command's output only if it fails.
quietly() {
    log=$(mktemp)
    if ! "$@" >"$log" 2>&1; then
        cat "$log" >&2
        rm -f "$log"
        say "failed: $*"
        exit 1
    fi
    rm -f "$log"
}

# The only build that is new enough is made for CUDA. That part is a library of its own, which is not kept.
ONNXRUNTIME_PACKAGE=onnxruntime-cpp=1.26.0=he83aaa8_200_cuda129
ONNXRUNTIME_CACHE=$CACHE/onnxruntime-1.26.0
export ORT_DISABLE_TELEMETRY=1

fetch_onnxruntime() (
    mkdir -p "${ONNXRUNTIME_CACHE%/*}"
    scratch=$(mktemp -d "$ONNXRUNTIME_CACHE.XXXXXX")
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch"
    say "fetching $ONNXRUNTIME_PACKAGE from conda-forge (220 MB, once) into $ONNXRUNTIME_CACHE"
    quietly env CONDA_OVERRIDE_CUDA=12.9 micromamba create -y -r "$scratch/root" -p "$scratch/all" \
        --override-channels -c conda-forge "$ONNXRUNTIME_PACKAGE"
    mkdir -p runtime/lib runtime/include &&
        cp -L all/lib/libonnxruntime.so all/lib/libstdc++.so.6 all/lib/libgcc_s.so.1 runtime/lib &&
        cp -L all/include/onnxruntime/core/session/*.h runtime/include &&
        mv runtime "$ONNXRUNTIME_CACHE"
)

# Prints the configure option for ONNX Runtime, if it can be had. Without it, its tests show as skipped.
host_options() {
    if [ -d "$ONNXRUNTIME_CACHE" ] ||
        { [ "$(uname -sm)" = 'Linux x86_64' ] && has command micromamba && fetch_onnxruntime; }; then
        echo "--with-onnxruntime=$ONNXRUNTIME_CACHE"
    else
        say "going on without ONNX Runtime: fetching it needs micromamba, on x86-64 Linux"
    fi
}

# configure_in NAME [ARGUMENT...]: configures .build/NAME, unless it already has these arguments and packages.
configure_in() {
    build=$root/.build/$1
    shift
    if [ -e "$root/config.status" ]; then
        say "the checkout is configured in place; run 'make distclean' there first"
        exit 1
    fi
    if [ ! -x "$root/configure" ]; then
        say "generating the build system"
        quietly autoreconf -i "$root"
    fi
    settings="$* $(pkg-config --list-all 2>/dev/null | sort | cksum)"
    if [ ! -e "$build/Makefile" ] || [ "$(cat "$build/settings" 2>/dev/null)" != "$settings" ]; then
        say "configuring ${build#"$root"/}"
        rm -rf "$build"
        mkdir -p "$build"
        (cd "$build" && quietly ../../configure "$@")
        echo "$settings" >"$build/settings"
    fi
}

build_quietly() {
    build=$root/.build/$1
    shift
    say "building"
    quietly make -C "$build" -j"$jobs" "$@"
}

# Prints "PASSED FAILED SKIPPED" for a build's last run. A Check suite counts its tests; anything else is one.
count_tests() {
    find "$root/.build/$1" -name '*.trs' | while read -r result; do
        sed -n 's/^[0-9]*%: Checks: \([0-9]*\), Failures: \([0-9]*\), Errors: \([0-9]*\)$/checks \1 \2 \3/p' \
            "${result%.trs}.log"
        sed -n 's/^:test-result: //p' "$result"
    done | awk '
        $1 == "checks" { bad = $3 + $4; passed += $2 - bad; failed += bad; counted = 1; next }
        $1 == "SKIP" { skipped++ }
        $1 == "PASS" && !counted { passed++ }
        $1 != "PASS" && $1 != "SKIP" && !(counted && bad) { failed++ }
        { counted = bad = 0 }
        END { print passed + 0, failed + 0, skipped + 0 }'
}

print_total() {
    echo "$1 passed, $2 failed$([ "$3" = 0 ] || echo ", $3 skipped")"
}

# run_tests NAME [MAKE_ARGUMENT...]
run_tests() {
    name=$1
    shift
    build_quietly "$name" check TESTS=
    find "$root/.build/$name" -name '*.trs' -exec rm {} +
    status=0
    VERBOSE=1 make -s -C "$root/.build/$name" -j"$jobs" check "$@" || status=$?
    print_total $(count_tests "$name")
    return $status
}

# The same for the Check suites alone.
run_suites() {
    run_tests "$@" 'TESTS=$(SUITES)'
}
