COMPAT_SCRIPT_TESTS = tests/compat/exports.sh tests/compat/headers.sh tests/compat/headers_clang.sh
EXTRA_DIST += $(COMPAT_SCRIPT_TESTS) tests/compat/interface.c

if HAVE_UTF8PROC
TESTS += $(COMPAT_SCRIPT_TESTS)
if HAVE_CHECK
SUITES += tests/compat-test
endif
else
SKIPPED += tests/compat.skip
endif

tests_compat_test_CPPFLAGS = $(TEST_CPPFLAGS) -I$(srcdir)/include/compat
tests_compat_test_CFLAGS = $(TEST_CFLAGS)
tests_compat_test_LDADD = lib/compat/libtenure-cf.la $(TEST_LIBS)
tests_compat_test_SOURCES = tests/compat/array.c tests/compat/base.c tests/compat/compat.h tests/compat/data.c \
	tests/compat/mixing.c tests/compat/number.c tests/compat/out_of_memory.c tests/compat/string_compare.c \
	tests/compat/string_decode.c tests/compat/string_edit.c tests/compat/string_encode.c tests/compat/tables.c \
	tests/compat/runtime.c tests/compat/string_rewrite.c
