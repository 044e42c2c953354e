EXTRA_DIST += lib/compat/libtenure-cf.abi lib/compat/libtenure-cf.sym doc/corefoundation.md

# A folder of their own, so that the headers shadow a real CoreFoundation only for those who ask.
cfincludedir = $(includedir)/tenure-cf/CoreFoundation

if HAVE_UTF8PROC
lib_LTLIBRARIES += lib/compat/libtenure-cf.la
pkgconfig_DATA += lib/compat/tenure-cf.pc
cfinclude_HEADERS = \
	include/compat/CoreFoundation/CFArray.h \
	include/compat/CoreFoundation/CFAvailability.h \
	include/compat/CoreFoundation/CFBase.h \
	include/compat/CoreFoundation/CFByteOrder.h \
	include/compat/CoreFoundation/CFData.h \
	include/compat/CoreFoundation/CFDictionary.h \
	include/compat/CoreFoundation/CFNumber.h \
	include/compat/CoreFoundation/CFRuntime.h \
	include/compat/CoreFoundation/CFSet.h \
	include/compat/CoreFoundation/CFString.h \
	include/compat/CoreFoundation/CoreFoundation.h
endif

lib_compat_libtenure_cf_la_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/include/compat $(UTF8PROC_CFLAGS)
lib_compat_libtenure_cf_la_CFLAGS = $(AM_CFLAGS) $(LIBRARY_CFLAGS)
lib_compat_libtenure_cf_la_LIBADD = lib/libtenure.la $(UTF8PROC_LIBS)
lib_compat_libtenure_cf_la_LDFLAGS = -version-info 2:0:1 $(LIBRARY_LDFLAGS)
EXTRA_lib_compat_libtenure_cf_la_DEPENDENCIES = lib/compat/libtenure-cf.sym Makefile
if HAVE_VERSION_SCRIPT
lib_compat_libtenure_cf_la_LDFLAGS += -Wl,--version-script=$(srcdir)/lib/compat/libtenure-cf.sym
endif

lib_compat_libtenure_cf_la_SOURCES = \
	lib/compat/base.c \
	lib/compat/containers.c \
	lib/compat/encoding.c \
	lib/compat/encoding.h \
	lib/compat/fold.c \
	lib/compat/fold.h \
	lib/compat/number.c \
	lib/compat/rewrite.h \
	lib/compat/runtime.c \
	lib/compat/string_case.c \
	lib/compat/string_compare.c \
	lib/compat/string_decode.c \
	lib/compat/string_edit.c \
	lib/compat/string_encode.c \
	lib/compat/string_rewrite.c \
	lib/compat/string_scan.c \
	lib/compat/support.h \
	lib/compat/text.c \
	lib/compat/text.h
