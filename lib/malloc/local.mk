# Both are built in lib, since the command looks for the library beside libtenure.
EXTRA_DIST += doc/tenure.1

if HAVE_CAPTURE
lib_LTLIBRARIES += lib/libtenure-malloc.la
pkgconfig_DATA += lib/malloc/tenure-malloc.pc
bin_PROGRAMS = lib/tenure
man1_MANS = doc/tenure.1
endif

# The compiler must not turn calloc's own steps into a call of calloc, nor bind one form of new to another.
lib_libtenure_malloc_la_CPPFLAGS = $(lib_libtenure_la_CPPFLAGS)
lib_libtenure_malloc_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -fno-plt -fexceptions -fasynchronous-unwind-tables \
	-fno-builtin-malloc -fno-builtin-calloc -fno-builtin-free $(INTERPOSITION_CFLAGS) $(JUMP_CFLAGS)
lib_libtenure_malloc_la_LIBADD = lib/libtenure.la
lib_libtenure_malloc_la_LDFLAGS = -version-info 1:0:0 $(LIBRARY_LDFLAGS) -shared -Wc,-static-libgcc -Wl,-z,now \
	-Wl,-rpath,'$$ORIGIN'
lib_libtenure_malloc_la_SOURCES = \
	lib/malloc/blocks.c \
	lib/malloc/blocks.h \
	lib/malloc/callers.c \
	lib/malloc/family.c \
	lib/malloc/faults.c \
	lib/malloc/faults.h \
	lib/malloc/findings.c \
	lib/malloc/findings.h \
	lib/malloc/libraries.c \
	lib/malloc/libraries.h \
	lib/malloc/lookup.c \
	lib/malloc/lookup.h \
	lib/malloc/modules.c \
	lib/malloc/modules.h \
	lib/malloc/new.c \
	lib/malloc/process.c \
	lib/malloc/process.h \
	lib/malloc/protocol.h \
	lib/malloc/record.c

lib_tenure_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/lib
lib_tenure_LDADD = lib/libtenure.la
lib_tenure_LDFLAGS = -Wl,-rpath,'$$ORIGIN/../lib'
EXTRA_lib_tenure_DEPENDENCIES = lib/libtenure-malloc.la
lib_tenure_SOURCES = \
	lib/command/command.h \
	lib/command/figures.c \
	lib/command/launch.c \
	lib/command/main.c \
	lib/command/options.c \
	lib/command/program.c \
	lib/command/run.c \
	lib/command/sweep.c \
	lib/command/text.c \
	lib/command/timeline.c
