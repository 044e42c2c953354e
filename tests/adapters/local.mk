# A program for each host that may be missing, and for each of BRender's layouts.
ADAPTER_SUITES = tests/adapters-test tests/brender-five-test tests/brender-original-test
BRENDER_CPPFLAGS = -I$(srcdir)/tests/adapters/brender
EXTRA_DIST += tests/adapters/brender/brender.h tests/adapters/host.h tests/adapters/inference.sh \
	tests/adapters/one_budget.sh tests/adapters/openssl_fixed_address.sh
if HAVE_CHECK
SUITES += $(ADAPTER_SUITES)
endif

tests_adapters_test_SOURCES = tests/adapters/bnns.c tests/adapters/brender.c tests/adapters/hooks.c
tests_adapters_test_CPPFLAGS = $(TEST_CPPFLAGS) $(BRENDER_CPPFLAGS)
tests_adapters_test_CFLAGS = $(TEST_CFLAGS)
tests_adapters_test_LDADD = $(TEST_LIBS)

tests_brender_five_test_SOURCES = tests/adapters/brender.c
tests_brender_five_test_CPPFLAGS = $(TEST_CPPFLAGS) $(BRENDER_CPPFLAGS) -DBRENDER_LAYOUT=BRENDER_FIVE_MEMBERS
tests_brender_five_test_CFLAGS = $(TEST_CFLAGS)
tests_brender_five_test_LDADD = $(TEST_LIBS)

tests_brender_original_test_SOURCES = tests/adapters/brender.c
tests_brender_original_test_CPPFLAGS = $(TEST_CPPFLAGS) $(BRENDER_CPPFLAGS) -DBRENDER_LAYOUT=BRENDER_ORIGINAL
tests_brender_original_test_CFLAGS = $(TEST_CFLAGS)
tests_brender_original_test_LDADD = $(TEST_LIBS)

if HAVE_BUDGET_HOSTS
ADAPTER_SUITES += tests/budget-hosts-test
TESTS += tests/adapters/one_budget.sh
else
SKIPPED += tests/budget-hosts.skip
endif
tests_budget_hosts_test_SOURCES = tests/adapters/budget_hosts.c
tests_budget_hosts_test_CPPFLAGS = $(TEST_CPPFLAGS) $(BUDGET_HOSTS_CFLAGS)
tests_budget_hosts_test_CFLAGS = $(TEST_CFLAGS)
tests_budget_hosts_test_LDADD = $(TEST_LIBS) $(BUDGET_HOSTS_LIBS)

if HAVE_LUA53
ADAPTER_SUITES += tests/lua53-test
else
SKIPPED += tests/lua53.skip
endif
tests_lua53_test_SOURCES = tests/adapters/lua53.c
tests_lua53_test_CPPFLAGS = $(TEST_CPPFLAGS) $(LUA53_CFLAGS)
tests_lua53_test_CFLAGS = $(TEST_CFLAGS)
tests_lua53_test_LDADD = $(TEST_LIBS) $(LUA53_LIBS)

if HAVE_MALLOC_HOSTS
ADAPTER_SUITES += tests/malloc-hosts-test
else
SKIPPED += tests/malloc-hosts.skip
endif
tests_malloc_hosts_test_SOURCES = tests/adapters/malloc_hosts.c
tests_malloc_hosts_test_CPPFLAGS = $(TEST_CPPFLAGS) $(MALLOC_HOSTS_CFLAGS)
tests_malloc_hosts_test_CFLAGS = $(TEST_CFLAGS)
tests_malloc_hosts_test_LDADD = $(TEST_LIBS) $(MALLOC_HOSTS_LIBS)

if HAVE_ZSTD
ADAPTER_SUITES += tests/zstd-test
else
SKIPPED += tests/zstd.skip
endif
tests_zstd_test_SOURCES = tests/adapters/zstd.c
tests_zstd_test_CPPFLAGS = $(TEST_CPPFLAGS) $(ZSTD_CFLAGS)
tests_zstd_test_CFLAGS = $(TEST_CFLAGS)
tests_zstd_test_LDADD = $(TEST_LIBS) $(ZSTD_LIBS)

if HAVE_OPENSSL
ADAPTER_SUITES += tests/openssl-test
TESTS += tests/adapters/openssl_fixed_address.sh
else
SKIPPED += tests/openssl.skip
endif
tests_openssl_test_SOURCES = tests/adapters/openssl.c
tests_openssl_test_CPPFLAGS = $(TEST_CPPFLAGS) $(OPENSSL_CFLAGS)
tests_openssl_test_CFLAGS = $(TEST_CFLAGS)
tests_openssl_test_LDADD = $(TEST_LIBS) $(OPENSSL_LIBS)

if HAVE_CXX
ADAPTER_SUITES += tests/cxx-test
else
SKIPPED += tests/cxx.skip
endif
tests_cxx_test_SOURCES = tests/adapters/cxx.cc
tests_cxx_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_cxx_test_LDADD = $(TEST_LIBS)

if HAVE_OPENCL
ADAPTER_SUITES += tests/opencl-test
else
SKIPPED += tests/opencl.skip
endif
tests_opencl_test_SOURCES = tests/adapters/opencl.c
tests_opencl_test_CPPFLAGS = $(TEST_CPPFLAGS) $(OPENCL_CFLAGS)
tests_opencl_test_CFLAGS = $(TEST_CFLAGS)
tests_opencl_test_LDADD = $(TEST_LIBS) $(OPENCL_LIBS)

if HAVE_ONNXRUNTIME
ADAPTER_SUITES += tests/onnxruntime-test tests/onnxruntime-threads-test
TESTS += tests/adapters/inference.sh
else
SKIPPED += tests/onnxruntime.skip
endif
tests_onnxruntime_test_SOURCES = tests/adapters/onnxruntime.c tests/adapters/onnxruntime_leaks.h
tests_onnxruntime_test_CPPFLAGS = $(TEST_CPPFLAGS) $(ONNXRUNTIME_CFLAGS)
tests_onnxruntime_test_CFLAGS = $(TEST_CFLAGS)
tests_onnxruntime_test_LDADD = $(TEST_LIBS) $(ONNXRUNTIME_LIBS)

# Built as a program that cannot be unwound, through which nothing may be thrown.
tests_onnxruntime_threads_test_SOURCES = tests/adapters/onnxruntime_threads.c tests/adapters/onnxruntime_leaks.h
tests_onnxruntime_threads_test_CPPFLAGS = $(TEST_CPPFLAGS) $(ONNXRUNTIME_CFLAGS)
tests_onnxruntime_threads_test_CFLAGS = $(TEST_CFLAGS) -fno-asynchronous-unwind-tables -fno-unwind-tables
tests_onnxruntime_threads_test_LDADD = $(TEST_LIBS) $(ONNXRUNTIME_LIBS)
