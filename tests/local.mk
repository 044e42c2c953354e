# One program for each folder of lib. CK_RUN_CASE=FILE.c runs the tests of one file.
TEST_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests/support $(CHECK_CFLAGS) -DSOURCE_DIR='"$(abs_srcdir)"'
TEST_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wno-missing-field-initializers $(WERROR)
# Exported functions have names in stack traces even without libdw.
TEST_LIBS = $(EXPORT_DYNAMIC) tests/libsupport.la lib/libtenure.la $(CHECK_LIBS)

# A suite that cannot be built stands in TESTS as NAME.skip, so that it is never left out in silence.
SKIPPED =
SUITES =
SCRIPT_TESTS = tests/core/unload.sh tests/report/pprof.sh tests/headers.sh tests/annotations.sh \
	tests/checkers.sh tests/man_pages.sh tests/manual.sh tests/word_count.sh
check_PROGRAMS += $(SUITES)
TESTS += $(SUITES) $(SCRIPT_TESTS) $(SKIPPED)
TEST_EXTENSIONS = .skip .sh
SKIP_LOG_COMPILER = $(SHELL) $(srcdir)/tests/support/skip
SH_LOG_COMPILER = $(SHELL)
# TEST_LAUNCHER goes before each test program: an emulator, say.
LOG_COMPILER = $(TEST_LAUNCHER)
AM_TESTS_ENVIRONMENT = export CC='$(CC)' CFLAGS='$(CFLAGS)' CXX='$(CXX)' top_srcdir='$(abs_top_srcdir)' \
	top_builddir='$(abs_top_builddir)' TEST_LAUNCHER='$(TEST_LAUNCHER)' \
	ONNXRUNTIME_LIBRARY='$(ONNXRUNTIME_LIBRARY)' ORT_DISABLE_TELEMETRY=1 POCL_CACHE_DIR='$(abs_top_builddir)/tests/.libs';
EXTRA_DIST += tests/leaker.c tests/data/encoder.trace tests/data/ppocr_det.trace tests/support/skip $(SCRIPT_TESTS)
EXTRA_DIST += tests/fuzz/containers.c tests/fuzz/format.c tests/fuzz/fuzz.h tests/fuzz/heap.c tests/fuzz/unicode.c \
	tests/models/bias.pml tests/models/cache.pml tests/models/credit.pml tests/models/lock.pml \
	tests/models/store_order.pml \
	tests/support/musl_unwind.c tests/support/valgrind.supp
CLEANFILES += $(SKIPPED)
$(SKIPPED) tests/nothing.skip:
	@$(MKDIR_P) $(@D) && touch $@

if HAVE_CHECK
check_LTLIBRARIES += tests/libsupport.la
SUITES += tests/core-test tests/types-test tests/allocators-test tests/report-test
else
SKIPPED += tests/check.skip
endif

tests_libsupport_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_libsupport_la_CFLAGS = $(TEST_CFLAGS)
tests_libsupport_la_SOURCES = tests/support/counting.c tests/support/helpers.c tests/support/runner.c \
	tests/support/pass_through.c tests/support/stacks.c tests/support/support.h tests/support/trace.h

tests_core_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_core_test_CFLAGS = $(TEST_CFLAGS)
tests_core_test_LDADD = $(TEST_LIBS)
tests_core_test_SOURCES = tests/core/builtin.c tests/core/context.c tests/core/context2.c tests/core/frozen.c \
	tests/core/object.c tests/core/references.c

tests_types_test_CPPFLAGS = $(TEST_CPPFLAGS) -I$(srcdir)/lib
tests_types_test_CFLAGS = $(TEST_CFLAGS)
tests_types_test_LDADD = $(TEST_LIBS)
tests_types_test_SOURCES = tests/types/array.c tests/types/data.c tests/types/ledger.h tests/types/nesting.c \
	tests/types/number.c tests/types/out_of_memory.c tests/types/portable_group.c tests/types/string.c \
	tests/types/table.c tests/types/eviction.c tests/types/instances.c

tests_allocators_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_allocators_test_CFLAGS = $(TEST_CFLAGS)
tests_allocators_test_LDADD = $(TEST_LIBS)
tests_allocators_test_SOURCES = tests/allocators/arena.c tests/allocators/conformance.c \
	tests/allocators/failing.c tests/allocators/lifetime.c tests/allocators/pool.c \
	tests/allocators/pool_threads.c tests/allocators/debug.c tests/allocators/heap.c \
	tests/allocators/heap_records.c tests/allocators/heap_streams.c tests/allocators/scope.c \
	tests/allocators/stress.c tests/allocators/tracking.c \
	tests/allocators/budget.c tests/allocators/cost.c tests/allocators/disturbance.c tests/allocators/pressure.c \
	tests/allocators/pool_idle.c tests/allocators/debug_objects.c tests/allocators/arena_clean_ups.c \
	tests/allocators/clock.c tests/allocators/clock.h tests/allocators/pool_loans.c tests/allocators/pool_caches.c \
	tests/allocators/pool_large.c tests/allocators/pressure_scratch.c tests/allocators/pool_limit.c \
	tests/allocators/workload.c tests/allocators/workload.h
if HAVE_SCHED_GETCPU
tests_allocators_test_SOURCES += tests/allocators/pool_cores.c tests/allocators/pool_full.c \
	tests/allocators/fences.c tests/allocators/fences.h
else
SKIPPED += tests/pool_cores.skip tests/pool_full.skip
endif

tests_report_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_report_test_CFLAGS = $(TEST_CFLAGS)
tests_report_test_LDADD = $(TEST_LIBS)
tests_report_test_SOURCES = tests/report/describe.c tests/report/format.c tests/report/profile.c \
	tests/report/tree.c

# The library's objects linked as a plug-in, which unlike the library can really be unloaded.
check_PROGRAMS += tests/unload
tests_unload_SOURCES = tests/core/unload.c
check_LTLIBRARIES += tests/plugin.la
tests_plugin_la_SOURCES =
tests_plugin_la_LIBADD = $(lib_libtenure_la_OBJECTS)
tests_plugin_la_LDFLAGS = -module -avoid-version -rpath /nowhere

check_PROGRAMS += tests/lifecycle
TESTS += tests/lifecycle
tests_lifecycle_SOURCES = tests/core/lifecycle.c
tests_lifecycle_LDADD = $(lib_libtenure_la_OBJECTS)

# Runs the suites in a build of their own, and fails if they reach less than 95% of lib's lines. Needs gcovr.
coverage:
	$(MKDIR_P) coverage
	cd coverage && $(abs_srcdir)/configure -q --disable-static CFLAGS='-O0 -g --coverage -fprofile-update=atomic' \
		CXXFLAGS='-O0 -g --coverage'
	find coverage -name '*.gcda' -exec rm {} +
	$(MAKE) -C coverage check 'TESTS=$$(SUITES)'
	source=`cd $(srcdir) && pwd` && cd coverage && gcovr --root "$$source" --filter "$$source/lib/" --fail-under-line 95 lib
.PHONY: coverage
