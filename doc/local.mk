# The examples are built with `make check`, which runs them. Their casts to a host's `void *` drop const.
EXAMPLE_CFLAGS = $(AM_CFLAGS) -Wno-cast-qual

noinst_PROGRAMS += doc/examples/word_count
doc_examples_word_count_LDADD = lib/libtenure.la

check_PROGRAMS += doc/examples/profile
doc_examples_profile_LDADD = lib/libtenure.la

if HAVE_BUDGET_HOSTS
check_PROGRAMS += doc/examples/one_budget
endif
doc_examples_one_budget_CFLAGS = $(EXAMPLE_CFLAGS) $(BUDGET_HOSTS_CFLAGS)
doc_examples_one_budget_LDADD = lib/libtenure.la $(BUDGET_HOSTS_LIBS)

if HAVE_ONNXRUNTIME
check_PROGRAMS += doc/examples/inference
endif
doc_examples_inference_SOURCES = doc/examples/inference.c doc/examples/onnx_model.h
doc_examples_inference_CFLAGS = $(AM_CFLAGS) $(ONNXRUNTIME_CFLAGS)
doc_examples_inference_LDADD = lib/libtenure.la

EXTRA_DIST += doc/Doxyfile doc/adapters.md doc/allocators.md doc/architecture.md doc/budgets.md doc/containers.md \
	doc/finding-memory-bugs.md doc/malloc.md doc/one_budget.svg doc/ownership.md doc/performance.md doc/by_size.svg doc/by_threads.svg \
	doc/testing.md doc/writing-an-allocator.md doc/examples/CMakeLists.txt

# Fails if a public name has no documentation.
docs:
	$(MKDIR_P) doc/reference
	SOURCE='$(abs_srcdir)' OUTPUT=doc/reference VERSION=$(VERSION) doxygen $(srcdir)/doc/Doxyfile
.PHONY: docs

clean-local:
	rm -rf doc/reference coverage
