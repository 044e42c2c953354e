# make bench [ROW=TEXT] [BENCH_TSV=FILE]
EXTRA_PROGRAMS += tests/bench/bench
EXTRA_DIST += tests/bench/chart.awk tests/bench/chart.tsv
CLEANFILES += tests/bench/bench
tests_bench_bench_SOURCES = tests/bench/arena.cc tests/bench/bench.hpp tests/bench/containers.cc \
	tests/bench/heap.cc tests/bench/lua.cc tests/bench/main.cc tests/bench/objects.cc tests/bench/pool.cc \
	tests/bench/budget.cc tests/bench/mixed.cc tests/bench/records.cc tests/bench/strings.cc tests/bench/sources.hpp
# NDEBUG keeps Abseil's assertions out of its times.
tests_bench_bench_CPPFLAGS = $(TEST_CPPFLAGS) -I$(srcdir)/include/compat $(BENCH_CFLAGS) $(ONNXRUNTIME_CFLAGS) -DNDEBUG
tests_bench_bench_LDADD = lib/compat/libtenure-cf.la lib/libtenure.la $(BENCH_LIBS) $(ONNXRUNTIME_LIBS)

if HAVE_BENCH
bench: tests/bench/bench
	@tests/bench/bench '$(ROW)'
else
bench:
	@echo 'The benchmarks need APR, GLib, Abseil, Jansson, utf8proc and Lua 5.4; "./bootstrap bench" installs them.' >&2; exit 1
endif
.PHONY: bench

# make sharing. The library is instrumented as for ThreadSanitizer, and linked with hooks that only count.
EXTRA_DIST += tests/bench/sharing.c tests/bench/sharing.h tests/bench/sharing_hooks.c
CLEANFILES += tests/bench/sharing tests/bench/sharing.o
sharing:
	$(MKDIR_P) tests/bench
	cd $(srcdir) && $(CC) -std=c11 -O2 -fsanitize=thread -r -nostdlib $(DEFS) -D_GNU_SOURCE -DTN_IN_LIBRARY -Iinclude -Ilib \
		-Dsysconf=sharing_sysconf -Dsched_getcpu=sharing_sched_getcpu -Dclock_gettime=sharing_clock_gettime $(CPPFLAGS) \
		`echo $(lib_libtenure_la_SOURCES) | tr ' ' '\n' | grep '\.c$$'` tests/bench/sharing.c \
		-o $(abs_builddir)/tests/bench/sharing.o
	$(CC) -O2 -pthread tests/bench/sharing.o $(srcdir)/tests/bench/sharing_hooks.c -lm -o tests/bench/sharing
	tests/bench/sharing
.PHONY: sharing

# make bench-programs [ROUNDS=NUMBER]
EXTRA_DIST += tests/bench/programs.py
bench-programs: all
	python3 $(srcdir)/tests/bench/programs.py . $(ROUNDS)
.PHONY: bench-programs

# make bench-patterns [ROW=TEXT]. Without -fno-builtin, the compiler would drop calls that seem to have no effect.
EXTRA_PROGRAMS += tests/bench/patterns
EXTRA_DIST += tests/bench/patterns.py
CLEANFILES += tests/bench/patterns
tests_bench_patterns_SOURCES = tests/bench/patterns.c
tests_bench_patterns_CFLAGS = $(AM_CFLAGS) -fno-builtin
tests_bench_patterns_LDADD = -lm
bench-patterns: all tests/bench/patterns
	python3 -B $(srcdir)/tests/bench/patterns.py . '$(ROW)'
.PHONY: bench-patterns
