# make bench [ROW=TEXT] [BENCH_TSV=FILE]
EXTRA_PROGRAMS += tests/bench/bench
EXTRA_DIST += tests/bench/chart.awk
CLEANFILES += tests/bench/bench
tests_bench_bench_SOURCES = tests/bench/arena.cc tests/bench/bench.hpp tests/bench/containers.cc \
	tests/bench/heap.cc tests/bench/lua.cc tests/bench/main.cc tests/bench/objects.cc tests/bench/pool.cc \
	tests/bench/mixed.cc tests/bench/sources.hpp
# NDEBUG keeps Abseil's assertions out of its times.
tests_bench_bench_CPPFLAGS = $(TEST_CPPFLAGS) $(BENCH_CFLAGS) $(ONNXRUNTIME_CFLAGS) -DNDEBUG
tests_bench_bench_LDADD = lib/libtenure.la $(BENCH_LIBS)

if HAVE_BENCH
bench: tests/bench/bench
	@tests/bench/bench '$(ROW)'
else
bench:
	@echo 'The benchmarks need APR, GLib, Abseil and Lua 5.4; "./bootstrap bench" installs them.' >&2; exit 1
endif
.PHONY: bench
