ACLOCAL_AMFLAGS = -I .aux

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include
AM_CFLAGS = -std=c11 -pthread $(WARNING_CFLAGS) $(WERROR)

lib_LTLIBRARIES =
pkgconfig_DATA =
check_LTLIBRARIES =
check_PROGRAMS =
noinst_PROGRAMS =
EXTRA_PROGRAMS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE bootstrap

include lib/local.mk
include lib/compat/local.mk
include tests/local.mk
include tests/compat/local.mk
