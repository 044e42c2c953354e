AC_PREREQ([2.69])
AC_INIT([Tenure], [1.0.0], [], [tenure])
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
dnl Unwind tables let a C++ host's exceptions, and stack traces, pass through the library.
for flag in -fvisibility=hidden -fno-semantic-interposition -fno-plt -fasynchronous-unwind-tables; do
    TN_TRY_FLAG([LIBRARY_CFLAGS], [CFLAGS], [$flag])
done
dnl Threads that outlive a dlclose still run the library's exit hook.
TN_TRY_FLAG([LIBRARY_LDFLAGS], [LDFLAGS], [-Wl,-z,nodelete])
echo 'PROBE { global: *; };' >conftest.map
TN_TRY_FLAG([version_script], [LDFLAGS], [-Wl,--version-script=conftest.map])
AM_CONDITIONAL([HAVE_VERSION_SCRIPT], [test -n "$version_script"])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WARNING_CFLAGS])
AC_SUBST([LIBRARY_CFLAGS])
AC_SUBST([LIBRARY_LDFLAGS])
AC_SUBST([WERROR])

AC_CHECK_HEADER([xxhash.h], [], [AC_MSG_ERROR([xxhash.h is missing (Debian: libxxhash-dev)])])
AC_CHECK_HEADERS([sys/random.h valgrind/memcheck.h])
AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([backtrace], [execinfo], [AC_DEFINE([HAVE_BACKTRACE], [1], [backtrace() exists.])])

AC_ARG_WITH([libdw], [AS_HELP_STRING([--without-libdw], [never load libdw for file and line in stack traces])])
AS_IF([test "$with_libdw" != no], [AC_CHECK_HEADERS([elfutils/libdwfl.h])])

dnl TN_OPTIONAL(NAME, MODULES): sets NAME_CFLAGS, NAME_LIBS, have_NAME and the conditional HAVE_NAME.
AC_DEFUN([TN_OPTIONAL], [
    PKG_CHECK_MODULES([$1], [$2], [have_$1=yes], [have_$1=no])
    $1_CFLAGS=`echo " $[]$1_CFLAGS" | sed 's/ -I/ -isystem /g'`
    AM_CONDITIONAL([HAVE_$1], [test "$have_$1" = yes])])

TN_OPTIONAL([CHECK], [check >= 0.15])
TN_OPTIONAL([UTF8PROC], [libutf8proc])

AC_CONFIG_FILES([Makefile lib/tenure.pc lib/compat/tenure-cf.pc])
AC_OUTPUT
