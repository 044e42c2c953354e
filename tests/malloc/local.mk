CAPTURE_TESTS = tests/malloc/plugins.sh tests/malloc/programs.sh tests/malloc/run.sh tests/malloc/suites.sh \
	tests/malloc/sweep.sh
EXTRA_DIST += $(CAPTURE_TESTS) tests/malloc/no_fence.sh tests/malloc/common.sh tests/malloc/work

if HAVE_CAPTURE
TESTS += $(CAPTURE_TESTS)
check_PROGRAMS += tests/subject
check_LTLIBRARIES += tests/libsubject.la
if HAVE_CHECK
if HAVE_CXX
# It is not among SUITES, which also run under tools that have a malloc of their own.
check_PROGRAMS += tests/malloc-test
check_LTLIBRARIES += tests/libno-fence.la
TESTS += tests/malloc-test tests/malloc/no_fence.sh
else
SKIPPED += tests/malloc.skip
endif
endif
else
SKIPPED += tests/malloc.skip
endif

tests_malloc_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_malloc_test_CFLAGS = $(TEST_CFLAGS) -fno-builtin
tests_malloc_test_LDADD = lib/libtenure-malloc.la $(TEST_LIBS)
tests_malloc_test_SOURCES = tests/malloc/family.c tests/malloc/new.cc

tests_libno_fence_la_CFLAGS = $(TEST_CFLAGS)
tests_libno_fence_la_LDFLAGS = -avoid-version -rpath /nowhere
tests_libno_fence_la_SOURCES = tests/malloc/no_fence.c

tests_libsubject_la_CFLAGS = $(TEST_CFLAGS)
tests_libsubject_la_LDFLAGS = -avoid-version -rpath /nowhere
tests_libsubject_la_SOURCES = tests/malloc/subject_library.c
tests_subject_CFLAGS = $(TEST_CFLAGS)
tests_subject_LDADD = tests/libsubject.la
tests_subject_SOURCES = tests/malloc/subject.c
