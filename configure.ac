AC_PREREQ([2.69])
AC_INIT([Tenure], [1.1.0], [], [tenure])
AC_CONFIG_SRCDIR([lib/core/allocator.c])
AC_CONFIG_AUX_DIR([.aux])
AC_CONFIG_MACRO_DIRS([.aux])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects nostdinc -Wall tar-ustar])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
LT_INIT
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

dnl TN_TRY_FLAG(OUTPUT, CFLAGS or LDFLAGS, FLAG): adds FLAG to OUTPUT if a program builds with it.
AC_DEFUN([TN_TRY_FLAG], [
    AC_MSG_CHECKING([for $3])
    tn_saved=$[]$2
    $2="$[]$2 -Werror $3"
    AC_LINK_IFELSE([AC_LANG_SOURCE([int main(void) { return 0; }])],
        [AC_MSG_RESULT([yes]); $1="$[]$1 $3"], [AC_MSG_RESULT([no])])
    $2=$tn_saved])

for flag in -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wstrict-prototypes \
    -Wmissing-prototypes -Wcast-qual -Wwrite-strings -Wformat=2 -Wundef -Wvla -Wdouble-promotion; do
    TN_TRY_FLAG([WARNING_CFLAGS], [CFLAGS], [$flag])
done
dnl Unwind tables let a C++ host's exceptions, and stack traces, pass through the library. Vector
dnl copies of a request stall on the word-sized stores that have just filled it in.
for flag in -fvisibility=hidden -fno-semantic-interposition -fno-plt -fasynchronous-unwind-tables \
    -fno-tree-slp-vectorize; do
    TN_TRY_FLAG([LIBRARY_CFLAGS], [CFLAGS], [$flag])
done
dnl Intel's cores from Skylake to Comet Lake decode a jump afresh each time if it touches a 32-byte boundary. A usual
dnl path has a dozen jumps, so by chance alone it lost up to a third of its speed. The forms are clang's and gcc's.
AC_CHECK_DECL([__x86_64__], [for flag in -mbranches-within-32B-boundaries -Wa,-mbranches-within-32B-boundaries; do
    AS_IF([test -z "$JUMP_CFLAGS"], [TN_TRY_FLAG([JUMP_CFLAGS], [CFLAGS], [$flag])])
done])
AC_SUBST([JUMP_CFLAGS])
LIBRARY_CFLAGS="$LIBRARY_CFLAGS $JUMP_CFLAGS"
TN_TRY_FLAG([EXPORT_DYNAMIC], [LDFLAGS], [-rdynamic])
AC_SUBST([EXPORT_DYNAMIC])
dnl Threads that outlive a dlclose still run the library's exit hook.
TN_TRY_FLAG([LIBRARY_LDFLAGS], [LDFLAGS], [-Wl,-z,nodelete])
echo 'PROBE { global: *; };' >conftest.map
TN_TRY_FLAG([version_script], [LDFLAGS], [-Wl,--version-script=conftest.map])
AM_CONDITIONAL([HAVE_VERSION_SCRIPT], [test -n "$version_script"])

AC_CHECK_FUNCS([sched_getcpu])
AM_CONDITIONAL([HAVE_SCHED_GETCPU], [test "$ac_cv_func_sched_getcpu" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WARNING_CFLAGS])
AC_SUBST([LIBRARY_CFLAGS])
AC_SUBST([LIBRARY_LDFLAGS])
AC_SUBST([WERROR])

AC_CHECK_HEADER([xxhash.h], [], [AC_MSG_ERROR([xxhash.h is missing (Debian: libxxhash-dev)])])
AC_CHECK_HEADERS([sys/random.h sys/single_threaded.h valgrind/memcheck.h])
AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([backtrace], [execinfo], [AC_DEFINE([HAVE_BACKTRACE], [1], [backtrace() exists.])],
    [AC_CHECK_FUNCS([_Unwind_Backtrace], [], [AC_MSG_WARN([no unwinder links here, so reports will have no stacks])])])

AC_ARG_WITH([libdw], [AS_HELP_STRING([--without-libdw], [never load libdw for file and line in stack traces])])
AS_IF([test "$with_libdw" != no], [AC_CHECK_HEADERS([elfutils/libdwfl.h])])

dnl TN_OPTIONAL(NAME, MODULES): sets NAME_CFLAGS, NAME_LIBS, have_NAME and the conditional HAVE_NAME.
AC_DEFUN([TN_OPTIONAL], [
    PKG_CHECK_MODULES([$1], [$2], [have_$1=yes], [have_$1=no])
    $1_CFLAGS=`echo " $[]$1_CFLAGS" | sed 's/ -I/ -isystem /g'`
    AM_CONDITIONAL([HAVE_$1], [test "$have_$1" = yes])])

TN_OPTIONAL([CHECK], [check >= 0.15])
TN_OPTIONAL([UTF8PROC], [libutf8proc])

dnl Adapters are headers, so these hosts matter only to the tests, examples and benchmarks.
TN_OPTIONAL([BUDGET_HOSTS], [lua5.4 sqlite3 zlib])
TN_OPTIONAL([LUA53], [lua5.3])
TN_OPTIONAL([ZSTD], [libzstd])
TN_OPTIONAL([OPENSSL], [libcrypto >= 3])
TN_OPTIONAL([MALLOC_HOSTS], [libcurl expat jansson])
TN_OPTIONAL([OPENCL], [OpenCL])
TN_OPTIONAL([BENCH], [apr-1 glib-2.0 absl_flat_hash_map absl_hash jansson libutf8proc lua5.4])

AC_LANG_PUSH([C++])
tn_saved=$CXXFLAGS
CXXFLAGS="$CXXFLAGS -std=c++17"
AC_CHECK_HEADER([memory_resource], [have_cxx=yes], [have_cxx=no], [ ])
CXXFLAGS=$tn_saved
AC_LANG_POP([C++])
AM_CONDITIONAL([HAVE_CXX], [test "$have_cxx" = yes && test "$CXX" != no])

AC_ARG_WITH([onnxruntime], [AS_HELP_STRING([--with-onnxruntime=DIR],
    [test and benchmark against the ONNX Runtime in DIR/include and DIR/lib])], [], [with_onnxruntime=no])
AS_IF([test "$with_onnxruntime" != no], [
    prefix_of_runtime=`cd "$with_onnxruntime" && pwd`
    for folder in include include/onnxruntime; do
        AS_IF([test -e "$prefix_of_runtime/$folder/onnxruntime_c_api.h"], [runtime_headers=$prefix_of_runtime/$folder])
    done
    for file in lib/libonnxruntime.dylib lib/libonnxruntime.so.1 lib/libonnxruntime.so; do
        AS_IF([test -e "$prefix_of_runtime/$file"], [runtime_library=$prefix_of_runtime/$file])
    done
    AS_IF([test -z "$runtime_headers" || test -z "$runtime_library"],
        [AC_MSG_ERROR([$with_onnxruntime lacks include/onnxruntime_c_api.h or lib/libonnxruntime.so])])
    ONNXRUNTIME_CFLAGS="-isystem $runtime_headers"
    dnl A runtime that brings a newer C++ library cannot be opened once the system's has been loaded.
    AS_IF([test -e "$prefix_of_runtime/lib/libstdc++.so.6"], [ONNXRUNTIME_LIBS="-R$prefix_of_runtime/lib \
-Wl,--push-state,--no-as-needed,$prefix_of_runtime/lib/libstdc++.so.6,--pop-state"])
    AC_DEFINE_UNQUOTED([ONNXRUNTIME_LIBRARY], ["$runtime_library"], [The runtime that the tests load.])])
AC_SUBST([ONNXRUNTIME_CFLAGS])
AC_SUBST([ONNXRUNTIME_LIBS])
AC_SUBST([ONNXRUNTIME_LIBRARY], [$runtime_library])
AM_CONDITIONAL([HAVE_ONNXRUNTIME], [test "$with_onnxruntime" != no])

AC_COMPILE_IFELSE([AC_LANG_SOURCE([[#include <stdlib.h>
#if !defined(__linux__) || !defined(__GLIBC__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error
#endif]])], [no_capture=], [no_capture='they need little-endian Linux with glibc'])
AS_IF([test "$enable_shared" = no], [no_capture='they need shared libraries'])
AS_CASE([" $CC $CFLAGS"], [*-fsanitize=*address*|*-fsanitize=*thread*|*-fsanitize=*leak*|*-fsanitize=*memory*],
    [no_capture='the sanitizer has a malloc of its own'])
AM_CONDITIONAL([HAVE_CAPTURE], [test -z "$no_capture"])
TN_TRY_FLAG([INTERPOSITION_CFLAGS], [CFLAGS], [-fsemantic-interposition])
AC_SUBST([INTERPOSITION_CFLAGS])

AC_CONFIG_FILES([Makefile lib/tenure.pc lib/malloc/tenure-malloc.pc lib/compat/tenure-cf.pc])
AC_OUTPUT
AS_IF([test -n "$no_capture"], [AC_MSG_NOTICE([libtenure-malloc and the tenure command are left out: $no_capture])])
