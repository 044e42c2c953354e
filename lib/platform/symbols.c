#include "platform/symbols.h"

#include "platform/thread.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#ifdef HAVE_ELFUTILS_LIBDWFL_H
#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <pthread.h>
#include <unistd.h>

// clang-format off
#define EACH_LIBDW_FUNCTION(X) \
    X(dwfl_begin) X(dwfl_end) X(dwfl_linux_proc_report) X(dwfl_linux_proc_find_elf) X(dwfl_report_end) \
    X(dwfl_addrmodule) X(dwfl_module_addrname) X(dwfl_module_addrdie) X(dwfl_module_nextcu) X(dwarf_haspc) \
    X(dwarf_getsrc_die) X(dwarf_linesrc) X(dwarf_lineno) X(dwarf_child) X(dwarf_siblingof) X(dwarf_tag) \
    X(dwarf_diename) X(dwarf_attr) X(dwarf_formudata) X(dwarf_getsrcfiles) X(dwarf_filesrc)
// clang-format on

#define DECLARE(name) __typeof__(name) *name; // NOLINT(bugprone-macro-parentheses): a member's name
static struct { EACH_LIBDW_FUNCTION(DECLARE) } dw;
static Dwfl_Callbacks callbacks;
static bool loaded;

static bool bind_function(void *library, const char *name, void *pointer) {
    void *const address = dlsym(library, name);
    memcpy(pointer, &address, sizeof address);
    return address != NULL;
}

/* Only what is in the modules themselves: the standard search may go to the network. */
static int find_no_debug_file(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr base, const char *file,
                              const char *link, GElf_Word checksum, char **found) {
    (void)module, (void)data, (void)name, (void)base, (void)file, (void)link, (void)checksum, (void)found;
    return -1;
}

static void load(void) {
    void *const library = dlopen("libdw.so.1", RTLD_LAZY);
#define BIND(name) &&bind_function(library, #name, &dw.name)
    loaded = library != NULL EACH_LIBDW_FUNCTION(BIND);
    callbacks.find_elf = dw.dwfl_linux_proc_find_elf;
    callbacks.find_debuginfo = find_no_debug_file;
}

void tn_symbols_open(tn_symbols *symbols) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    tn_thread_own_errands++;
    pthread_once(&once, load);
    Dwfl *const session = loaded ? dw.dwfl_begin(&callbacks) : NULL;
    symbols->session = session;
    if (session != NULL &&
        (dw.dwfl_linux_proc_report(session, getpid()) != 0 || dw.dwfl_report_end(session, NULL, NULL) != 0)) {
        dw.dwfl_end(session);
        symbols->session = NULL;
    }
}

void tn_symbols_close(tn_symbols *symbols) {
    if (symbols->session != NULL) {
        dw.dwfl_end(symbols->session);
    }
    symbols->session = NULL;
    tn_thread_own_errands--;
}

/* clang writes no table of address ranges, which leaves a search. */
static Dwarf_Die *find_unit(Dwfl_Module *module, Dwarf_Addr address, Dwarf_Addr *bias) {
    Dwarf_Die *unit = dw.dwfl_module_addrdie(module, address, bias);
    if (unit != NULL && dw.dwarf_haspc(unit, address - *bias) > 0) {
        return unit;
    }
    for (unit = NULL; (unit = dw.dwfl_module_nextcu(module, unit, bias)) != NULL;) {
        if (dw.dwarf_haspc(unit, address - *bias) > 0) {
            break;
        }
    }
    return unit;
}

/* The functions that hold `address`, outermost first. */
static int find_functions(Dwarf_Die *unit, Dwarf_Addr address, Dwarf_Die functions[TN_MAX_INLINED]) {
    int count = 0;
    Dwarf_Die scope;
    for (int status = dw.dwarf_child(unit, &scope); status == 0;) {
        Dwarf_Die current = scope;
        if (dw.dwarf_haspc(&current, address) <= 0) {
            status = dw.dwarf_siblingof(&current, &scope);
            continue;
        }
        if (dw.dwarf_tag(&current) == DW_TAG_subprogram || dw.dwarf_tag(&current) == DW_TAG_inlined_subroutine) {
            count += count < TN_MAX_INLINED;
            functions[count - 1] = current;
        }
        status = dw.dwarf_child(&current, &scope);
    }
    return count;
}

static Dwarf_Word number_of(Dwarf_Die *function, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word value = 0;
    dw.dwarf_formudata(dw.dwarf_attr(function, name, &attribute), &value);
    return value;
}

static int add_debug_information(const tn_symbols *symbols, Dwarf_Addr address, tn_place places[TN_MAX_INLINED]) {
    Dwfl_Module *const module = symbols->session != NULL ? dw.dwfl_addrmodule(symbols->session, address) : NULL;
    if (module == NULL) {
        return 1;
    }
    const char *const symbol = dw.dwfl_module_addrname(module, address);
    places[0].function = symbol != NULL ? symbol : places[0].function;
    Dwarf_Addr bias = 0;
    Dwarf_Die *const unit = find_unit(module, address, &bias);
    Dwarf_Line *const line = unit != NULL ? dw.dwarf_getsrc_die(unit, address - bias) : NULL;
    Dwarf_Files *files = NULL;
    if (line == NULL || dw.dwarf_getsrcfiles(unit, &files, NULL) != 0) {
        return 1;
    }
    places[0].file = dw.dwarf_linesrc(line, NULL, NULL);
    dw.dwarf_lineno(line, &places[0].line);
    Dwarf_Die functions[TN_MAX_INLINED];
    const int count = find_functions(unit, address - bias, functions);
    for (int i = 0; i < count; i++) {
        Dwarf_Die *const function = &functions[count - 1 - i];
        if (i + 1 < count) {
            places[i + 1] = places[i];
            places[i + 1].file = dw.dwarf_filesrc(files, (size_t)number_of(function, DW_AT_call_file), NULL, NULL);
            places[i + 1].line = (int)number_of(function, DW_AT_call_line);
        }
        places[i].function = dw.dwarf_diename(function) != NULL ? dw.dwarf_diename(function) : places[i].function;
    }
    return count > 0 ? count : 1;
}

#else

void tn_symbols_open(tn_symbols *symbols) {
    symbols->session = NULL;
}

void tn_symbols_close(tn_symbols *symbols) {
    (void)symbols;
}

static int add_debug_information(const tn_symbols *symbols, uintptr_t address, const tn_place *places) {
    (void)symbols, (void)address, (void)places;
    return 1;
}

#endif

int tn_symbols_look_up(const tn_symbols *symbols, const void *address, tn_place places[TN_MAX_INLINED]) {
    const char *const call = (const char *)address - 1;
    Dl_info info;
    places[0] = (tn_place){.offset = (uintptr_t)call};
    if (dladdr(call, &info) != 0) {
        places[0] = (tn_place){.function = info.dli_sname,
                               .module = info.dli_fname,
                               .offset = (uintptr_t)call - (uintptr_t)info.dli_fbase};
    }
    return add_debug_information(symbols, (uintptr_t)call, places);
}

/* Linked statically, the library shares a module with its user, and only source files tell them apart. */
static bool is_own(const tn_symbols *symbols, const void *frame) {
    static const char anchor = 0;
    tn_place places[TN_MAX_INLINED];
    if (tn_module_of(frame) != tn_module_of(&anchor)) {
        Dl_info info;
        return dladdr(frame, &info) != 0 && strstr(info.dli_fname, "/libtenure-malloc.") != NULL;
    }
    const tn_place *const place = &places[tn_symbols_look_up(symbols, frame, places) - 1];
    const size_t folder_length = sizeof __FILE__ - sizeof "platform/symbols.c";
    char folder[sizeof __FILE__] = __FILE__;
    folder[folder_length] = '\0';
    return (place->module != NULL && strstr(place->module, "/libtenure.") != NULL) ||
           (place->file != NULL && strstr(place->file, folder) != NULL);
}

int tn_symbols_count_own(const tn_symbols *symbols, void *const *frames, int depth) {
    /* A sanitizer's wrapper around the capture may come first. */
    int count = depth > 1 && !is_own(symbols, frames[0]) && is_own(symbols, frames[1]);
    while (count < depth - 1 && is_own(symbols, frames[count])) {
        count++;
    }
    return count;
}
