lib_LTLIBRARIES += lib/libtenure.la
pkgconfig_DATA += lib/tenure.pc
EXTRA_DIST += lib/libtenure.abi lib/libtenure.sym

lib_libtenure_la_CPPFLAGS = $(AM_CPPFLAGS) -DTN_IN_LIBRARY -I$(srcdir)/lib
lib_libtenure_la_CFLAGS = $(AM_CFLAGS) $(LIBRARY_CFLAGS)
# current:revision:age. Every release keeps the ABI of the last, so current and age rise together.
lib_libtenure_la_LDFLAGS = -version-info 2:0:1 $(LIBRARY_LDFLAGS)
# A library records where it will be installed, so each is linked again when the Makefile has a new prefix.
EXTRA_lib_libtenure_la_DEPENDENCIES = lib/libtenure.sym Makefile
if HAVE_VERSION_SCRIPT
lib_libtenure_la_LDFLAGS += -Wl,--version-script=$(srcdir)/lib/libtenure.sym
endif

pkginclude_HEADERS = \
	include/tenure/allocator.h \
	include/tenure/arena.h \
	include/tenure/array.h \
	include/tenure/base.h \
	include/tenure/boolean.h \
	include/tenure/callbacks.h \
	include/tenure/class.h \
	include/tenure/data.h \
	include/tenure/debug.h \
	include/tenure/dictionary.h \
	include/tenure/failing.h \
	include/tenure/heap.h \
	include/tenure/inline.h \
	include/tenure/misuse.h \
	include/tenure/null.h \
	include/tenure/number.h \
	include/tenure/object.h \
	include/tenure/pool.h \
	include/tenure/report.h \
	include/tenure/scope.h \
	include/tenure/secure.h \
	include/tenure/set.h \
	include/tenure/string.h \
	include/tenure/tenure.h \
	include/tenure/tracking.h \
	include/tenure/weak.h

adaptersdir = $(pkgincludedir)/adapters
adapters_HEADERS = \
	include/tenure/adapters/bnns.h \
	include/tenure/adapters/brender.h \
	include/tenure/adapters/curl.h \
	include/tenure/adapters/cxx.hpp \
	include/tenure/adapters/hooks.h \
	include/tenure/adapters/lua.h \
	include/tenure/adapters/onnxruntime.h \
	include/tenure/adapters/onnxruntime_run.h \
	include/tenure/adapters/onnxruntime_wrap.h \
	include/tenure/adapters/openssl.h \
	include/tenure/adapters/sqlite.h \
	include/tenure/adapters/zlib.h \
	include/tenure/adapters/zstd.h

lib_libtenure_la_SOURCES = \
	lib/adapters/callers.c \
	lib/adapters/hooks.c \
	lib/allocators/arena/arena.c \
	lib/allocators/arena/arena.h \
	lib/allocators/arena/chunks.c \
	lib/allocators/arena/clean_ups.c \
	lib/allocators/arena/gaps.c \
	lib/allocators/arena/residents.c \
	lib/allocators/debug/census.c \
	lib/allocators/debug/census.h \
	lib/allocators/debug/debug.c \
	lib/allocators/debug/debug.h \
	lib/allocators/debug/objects.c \
	lib/allocators/debug/report.c \
	lib/allocators/debug/stack_text.c \
	lib/allocators/debug/stack_text.h \
	lib/allocators/debug/sweep.c \
	lib/allocators/failing.c \
	lib/allocators/failing.h \
	lib/allocators/heap/bins.h \
	lib/allocators/heap/heap.c \
	lib/allocators/heap/heap.h \
	lib/allocators/heap/regions.c \
	lib/allocators/heap/roots.c \
	lib/allocators/heap/spans.c \
	lib/allocators/heap/streams.c \
	lib/allocators/kind.h \
	lib/allocators/pool/allowance.c \
	lib/allocators/pool/bins.h \
	lib/allocators/pool/cache.c \
	lib/allocators/pool/capacity.c \
	lib/allocators/pool/cores.c \
	lib/allocators/pool/emptying.c \
	lib/allocators/pool/emptying.h \
	lib/allocators/pool/large.c \
	lib/allocators/pool/lending.c \
	lib/allocators/pool/limit.c \
	lib/allocators/pool/loans.h \
	lib/allocators/pool/periods.c \
	lib/allocators/pool/pool.c \
	lib/allocators/pool/pool.h \
	lib/allocators/pool/slabs.c \
	lib/allocators/pool/slabs.h \
	lib/allocators/pool/store.c \
	lib/allocators/pool/waiting.c \
	lib/allocators/scope.c \
	lib/allocators/tracking/classes.c \
	lib/allocators/tracking/credit.c \
	lib/allocators/tracking/entries.c \
	lib/allocators/tracking/residents.c lib/allocators/tracking/sampler.c \
	lib/allocators/tracking/tracking.c \
	lib/allocators/tracking/tracking.h \
	lib/core/aligned_classes.h \
	lib/core/allocate.c \
	lib/core/allocate.h \
	lib/core/allocator.c \
	lib/core/allocator.h \
	lib/core/builtin.c \
	lib/core/capture.c \
	lib/core/capture.h \
	lib/core/class.c \
	lib/core/create.h \
	lib/core/fallback.c \
	lib/core/fallback.h \
	lib/core/inquire.c \
	lib/core/misuse.c \
	lib/core/object.c \
	lib/core/object.h \
	lib/core/oversized.c \
	lib/core/oversized.h \
	lib/core/shortage.c \
	lib/core/shortage.h \
	lib/core/size_classes.h \
	lib/core/stand_in.c \
	lib/core/stand_in.h \
	lib/core/thread_cache.c \
	lib/core/thread_cache.h \
	lib/core/transit.c \
	lib/core/transit.h \
	lib/core/tree.c \
	lib/core/tree.h \
	lib/core/weak.c \
	lib/platform/compiler.h \
	lib/platform/fork.c \
	lib/platform/fork.h \
	lib/platform/marks.c \
	lib/platform/marks.h \
	lib/platform/stack.c \
	lib/platform/stack.h \
	lib/platform/symbols.c \
	lib/platform/symbols.h \
	lib/platform/system.c \
	lib/platform/system.h \
	lib/platform/thread.c \
	lib/platform/thread.h \
	lib/report/describe.c \
	lib/report/describe.h \
	lib/report/figures.c \
	lib/report/format.c \
	lib/report/format_number.c \
	lib/report/format_number.h \
	lib/report/format_parse.c \
	lib/report/format_parse.h \
	lib/report/profile.c \
	lib/report/tree.c \
	lib/report/tree.h \
	lib/report/tree_table.c \
	lib/support/biased_lock.c \
	lib/support/biased_lock.h \
	lib/support/block_table.c \
	lib/support/block_table.h \
	lib/support/depot.c \
	lib/support/depot.h \
	lib/support/idle.h \
	lib/support/index.h \
	lib/support/list.h \
	lib/support/lock.c \
	lib/support/lock.h \
	lib/support/pace.h \
	lib/support/page_map.c \
	lib/support/page_map.h \
	lib/support/records.c \
	lib/support/records.h \
	lib/support/requests.c \
	lib/support/requests.h \
	lib/types/array.c \
	lib/types/array.h \
	lib/types/array_mutable.c \
	lib/types/array_sort.c \
	lib/types/bytes.c \
	lib/types/bytes.h \
	lib/types/callbacks.c \
	lib/types/callbacks.h \
	lib/types/constants.c \
	lib/types/data.c \
	lib/types/data.h \
	lib/types/dictionary.c \
	lib/types/equal.c \
	lib/types/group.h \
	lib/types/hash.c \
	lib/types/held.c \
	lib/types/held.h \
	lib/types/instance.c \
	lib/types/instance.h \
	lib/types/number.c \
	lib/types/number.h \
	lib/types/references.c \
	lib/types/references.h \
	lib/types/set.c \
	lib/types/string.c \
	lib/types/string.h \
	lib/types/string_decode.c \
	lib/types/string_mutable.c \
	lib/types/string_utf16.c \
	lib/types/table.c \
	lib/types/table.h \
	lib/types/table_storage.c \
	lib/types/unicode.c \
	lib/types/unicode.h \
	lib/types/walk.c \
	lib/types/walk.h \
	lib/types/writer.c \
	lib/types/writer.h

cmakedir = $(libdir)/cmake/tenure
nodist_cmake_DATA = lib/tenure-config.cmake lib/tenure-config-version.cmake
EXTRA_DIST += lib/tenure-config.cmake.in lib/tenure-config-version.cmake.in
CLEANFILES += $(nodist_cmake_DATA)
$(nodist_cmake_DATA): $(srcdir)/lib/tenure-config.cmake.in $(srcdir)/lib/tenure-config-version.cmake.in Makefile
	$(AM_V_GEN)sed -e 's|@libdir[@]|$(libdir)|' -e 's|@includedir[@]|$(includedir)|' -e 's|@VERSION[@]|$(VERSION)|' \
		-e 's|@LIBS[@]|$(LIBS)|' -e 's|@UTF8PROC_LIBS[@]|$(UTF8PROC_LIBS)|' $(srcdir)/$@.in >$@

# Automake removes only files. Folders that hold someone else's stay.
uninstall-hook:
	-rmdir '$(DESTDIR)$(adaptersdir)' '$(DESTDIR)$(pkgincludedir)' '$(DESTDIR)$(cfincludedir)' \
		'$(DESTDIR)$(includedir)/tenure-cf' '$(DESTDIR)$(cmakedir)' 2>/dev/null
