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
doc_examples_inference_LDADD = lib/libtenure.la $(ONNXRUNTIME_LIBS)

EXTRA_DIST += doc/Doxyfile doc/adapters.md doc/allocators.md doc/architecture.md doc/budgets.md doc/containers.md \
	doc/finding-memory-bugs.md doc/malloc.md doc/one_budget.svg doc/ownership.md doc/performance.md doc/by_size.svg doc/by_threads.svg \
	doc/testing.md doc/writing-an-allocator.md doc/examples/CMakeLists.txt

# Fails if a public name has no documentation.
docs:
	$(MKDIR_P) doc/reference
	SOURCE='$(abs_srcdir)' OUTPUT=doc/reference VERSION=$(VERSION) doxygen $(srcdir)/doc/Doxyfile
.PHONY: docs

# A manual page for each public function, from the comments in its header.
functionmandir = $(mandir)/man3
EXTRA_DIST += doc/man.awk
all-local: doc/man3/stamp
doc/man3/stamp: doc/man.awk $(pkginclude_HEADERS) $(adapters_HEADERS)
	$(AM_V_GEN)rm -rf doc/man3 && $(MKDIR_P) doc/man3 && folder=$$PWD/doc/man3 && cd $(srcdir) && \
		$(AWK) -v folder="$$folder" -v version=$(VERSION) -f doc/man.awk $(pkginclude_HEADERS) $(adapters_HEADERS)
	@touch $@
install-data-local: doc/man3/stamp
	$(MKDIR_P) '$(DESTDIR)$(functionmandir)'
	$(INSTALL_DATA) doc/man3/*.3 '$(DESTDIR)$(functionmandir)'
uninstall-local: doc/man3/stamp
	cd doc/man3 && for page in *.3; do rm -f '$(DESTDIR)$(functionmandir)'/$$page; done

clean-local:
	rm -rf doc/man3 doc/reference coverage
