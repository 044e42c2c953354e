#include "malloc/process.h"

#include "malloc/blocks.h"
#include "malloc/faults.h"
#include "malloc/findings.h"
#include "malloc/libraries.h"
#include "malloc/lookup.h"
#include "malloc/protocol.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <tenure/tenure.h>
#include <unistd.h>

/* The heap turns the pool's many small slabs into few mappings. */
enum { REGION_SIZE = 4 << 20, MOST_IDLE = 16 << 20 };

tn_process_state tn_process;

static char folder[PATH_MAX];
static bool is_constructed;

/* Not getenv, which a shell may have replaced with one that allocates. */
const char *tn_setting(const char *name) {
    const size_t length = strlen(name);
    for (char **each = getauxval(AT_SECURE) == 0 ? environ : NULL; each != NULL && *each != NULL; each++) {
        if (strncmp(*each, name, length) == 0 && (*each)[length] == '=') {
            return *each + length + 1;
        }
    }
    return NULL;
}

int tn_open_in_folder(const char *name, bool is_own, int flags) {
    char path[sizeof folder + 64];
    snprintf(path, sizeof path, "%s/%.0d%s", folder, is_own ? (int)getpid() : 0, name);
    /* Not open(), which is a cancellation point. */
    return *folder != '\0' ? (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOFOLLOW, 0600) : -1;
}

static tn_process_mode create_allocators(void) {
    const char *const wishes = tn_setting(TN_RUN_VARIABLE);
    tn_process.heap = TNHeapAllocatorCreate(
        kTNAllocatorPages, &(TNHeapOptions){.name = "malloc", .regionSize = REGION_SIZE, .maxIdleBytes = MOST_IDLE});
    if (tn_process.heap == NULL) {
        return TN_UNREADY;
    }
    const TNPoolOptions options = {.name = "malloc"};
    tn_process.pool = wishes != NULL ? TNPoolAllocatorCreate(tn_process.heap, &options)
                                     : tn_capture_create_pool(tn_process.heap, &options, tn_malloc_map);
    if (tn_process.pool == NULL) {
        return TN_UNREADY;
    }
    if (wishes != NULL) {
        tn_process.wants_profile = strchr(wishes, TN_WANTS_PROFILE) != NULL;
        tn_process.debug = strchr(wishes, TN_WANTS_LEAKS) != NULL ? tn_findings_create_debug(tn_process.pool) : NULL;
        return tn_libraries_set_up(tn_process.debug != NULL ? tn_process.debug : tn_process.pool, wishes) ? TN_COUNTING
                                                                                                          : TN_UNREADY;
    }
    return tn_faults_set_up() ? TN_FAILING : TN_PLAIN;
}

static void set_up_once(void) {
    TN_POKE(tn_capture_is_loaded, true);
    const char *const given = tn_setting(TN_FOLDER_VARIABLE);
    if (given != NULL && strlen(given) < sizeof folder) {
        memcpy(folder, given, strlen(given) + 1);
    }
    const tn_process_mode mode = create_allocators();
    __atomic_store_n(&tn_process.mode, mode, __ATOMIC_RELEASE);
    if (mode == TN_PLAIN && TNInlineHasTag(tn_process.pool, kTNInlineMappedPoolTag)) {
        __atomic_store_n(&tn_quick_pool, tn_process.pool, __ATOMIC_RELEASE);
    }
}

bool tn_process_set_up(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const int saved = errno;
    if (environ != NULL || is_constructed) {
        tn_is_inside = true;
        pthread_once(&once, set_up_once);
        tn_is_inside = false;
    }
    errno = saved;
    return tn_process.mode != TN_UNREADY;
}

TNIndex tn_process_trim(void) {
    if (tn_is_inside || !tn_process_is_ready()) {
        return 0;
    }
    tn_is_inside = true;
    const TNIndex bytes = TNAllocatorTrim(tn_process.pool) + TNAllocatorTrim(tn_process.heap);
    tn_is_inside = false;
    return bytes;
}

TNAllocatorStatistics tn_process_measure(void) {
    TNAllocatorStatistics statistics = {.inUse = 0};
    if (!tn_is_inside && tn_process_is_ready()) {
        TNAllocatorGetStatistics(tn_process.pool, &statistics);
    }
    return statistics;
}

/* A signal handler may end the process from inside malloc, and the child of a vfork shares its parent's figures. */
static void conclude(void) {
    if (tn_process.mode == TN_COUNTING && !tn_is_inside) {
        tn_is_inside = true;
        if (tn_libraries_conclude()) {
            tn_findings_write();
        }
        tn_is_inside = false;
    }
}

static void conclude_at_exit(int status, void *unused) {
    (void)status, (void)unused;
    conclude();
}

/* A program's own malloc comes before ours. A mere stub for taking its address is undefined there. */
static bool has_own_malloc(void) {
    Dl_info theirs;
    Dl_info ours;
    const ElfW(Sym) *symbol = NULL;
    return dladdr1(dlsym(RTLD_DEFAULT, "malloc"), &theirs, (void **)tn_unconst(&symbol), RTLD_DL_SYMENT) != 0 &&
           dladdr(folder, &ours) != 0 && theirs.dli_fbase != ours.dli_fbase && symbol != NULL &&
           symbol->st_shndx != SHN_UNDEF;
}

__attribute__((constructor)) static void start(void) {
    is_constructed = true;
    if (tn_process_is_ready() && tn_process.mode == TN_COUNTING) {
        tn_libraries_start(has_own_malloc());
    }
}

/* A handler that is added now runs after all libraries' destructors. */
__attribute__((destructor)) static void end(void) {
    if (tn_process.mode == TN_COUNTING && on_exit(conclude_at_exit, NULL) != 0) {
        conclude();
    }
}

#pragma GCC visibility push(default)

void _exit(int status) {
    conclude();
    for (;;) {
        syscall(SYS_exit_group, status);
    }
}

void _Exit(int status) {
    _exit(status);
}

int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *module);

/* Tenure's handlers go first, so that they stop malloc only after all the others have run. */
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *module) {
    __typeof__(__register_atfork) *next = NULL;
    tn_capture_watch_forks();
    tn_find_next("__register_atfork", &next);
    return next(prepare, parent, child, module);
}

#pragma GCC visibility pop
