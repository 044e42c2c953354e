# One program for each folder of lib. CK_RUN_CASE=FILE.c runs the tests of one file.
TEST_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests/support $(CHECK_CFLAGS) -DSOURCE_DIR='"$(abs_srcdir)"'
TEST_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wno-missing-field-initializers $(WERROR)
TEST_LIBS = tests/libsupport.la lib/libtenure.la $(CHECK_LIBS)

# A suite that cannot be built stands in TESTS as NAME.skip, so that it is never left out in silence.
SKIPPED =
TESTS += $(check_PROGRAMS) $(SKIPPED)
TEST_EXTENSIONS = .skip .sh
SKIP_LOG_COMPILER = $(SHELL) $(srcdir)/tests/support/skip
SH_LOG_COMPILER = $(SHELL)
EXTRA_DIST += tests/support/skip
CLEANFILES += $(SKIPPED)
$(SKIPPED) tests/nothing.skip:
	@$(MKDIR_P) $(@D) && touch $@

if HAVE_CHECK
check_LTLIBRARIES += tests/libsupport.la
check_PROGRAMS += tests/core-test
else
SKIPPED += tests/check.skip
endif

tests_libsupport_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_libsupport_la_CFLAGS = $(TEST_CFLAGS)
tests_libsupport_la_SOURCES = tests/support/counting.c tests/support/helpers.c tests/support/runner.c \
	tests/support/support.h

tests_core_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_core_test_CFLAGS = $(TEST_CFLAGS)
tests_core_test_LDADD = $(TEST_LIBS)
tests_core_test_SOURCES = tests/core/builtin.c tests/core/context.c tests/core/object.c
