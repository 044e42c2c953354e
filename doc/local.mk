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
