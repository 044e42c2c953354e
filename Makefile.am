ACLOCAL_AMFLAGS = -I .aux

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include
# No program is installed, so none needs a wrapper script between it and a debugger or an emulator.
AM_LDFLAGS = -no-install
AM_CXXFLAGS = -std=c++17 -pthread -Wall -Wextra $(WERROR)
AM_CFLAGS = -std=c11 -pthread $(WARNING_CFLAGS) $(WERROR)

lib_LTLIBRARIES =
pkgconfig_DATA =
check_LTLIBRARIES =
check_PROGRAMS =
noinst_PROGRAMS =
EXTRA_PROGRAMS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE bootstrap .ci/lib.sh

include lib/local.mk
include lib/compat/local.mk
include lib/malloc/local.mk
include doc/local.mk
include tests/local.mk
include tests/adapters/local.mk
include tests/bench/local.mk
include tests/compat/local.mk
include tests/malloc/local.mk

# What clang-tidy needs in order to read any file of the project.
LINT_FLAGS = $(DEFS) $(TEST_CPPFLAGS) -I$(srcdir)/lib -I$(srcdir)/include/compat \
	$(BRENDER_CPPFLAGS) $(BENCH_CFLAGS) $(BUDGET_HOSTS_CFLAGS) $(ONNXRUNTIME_CFLAGS)
print-lint-flags:
	@echo $(LINT_FLAGS) | tr ' ' '\n' | grep -v -e '^-DPACKAGE' -e '^[^-/.]' -e '^$$'
.PHONY: print-lint-flags
