#include "malloc/libraries.h"

#include "malloc/process.h"
#include "malloc/protocol.h"

#include <stdlib.h>
#include <string.h>
#include <tenure/tenure.h>
#include <unistd.h>

enum { CALLS_BETWEEN_RECORDS = 4096 };

tn_library tn_libraries[TN_MOST_ROWS];

static const char *limits = "";
static char executable[PATH_MAX];

/* This thread's calls since it last published the figures. */
static TN_THREAD_LOCAL struct {
    TNIndex change;
    TNIndex drift;
    int calls;
} recent;

/* The lowest limit that applies to a library, or with no name, to the program. 0 for none. */
static TNIndex limit_of(const char *name) {
    TNIndex lowest = 0;
    for (const char *each = limits; strchr(each, '/') != NULL; each = strchr(each, '/') + 1) {
        char *prefix = NULL;
        const TNIndex limit = strtol(each, &prefix, 10);
        prefix += *prefix == '=';
        const size_t length = strcspn(prefix, "/");
        if (name != NULL ? length > 0 && strncmp(name, prefix, length) == 0 : length == 0) {
            lowest = lowest == 0 ? tn_max(limit, 0) : tn_max(1, tn_min(lowest, limit));
        }
    }
    return lowest;
}

static const char *executable_name(void) {
    const char *const slash = strrchr(executable, '/');
    return slash != NULL ? slash + 1 : program_invocation_short_name;
}

bool tn_libraries_set_up(TNAllocatorRef parent, const char *wishes) {
    const char *const given = tn_setting(TN_LIMITS_VARIABLE);
    limits = strdup(given != NULL ? given : "");
    if (readlink("/proc/self/exe", executable, sizeof executable - 1) < 0) {
        *executable = '\0';
    }
    const TNTrackingOptions options = {.name = "program",
                                       .limit = limits != NULL ? limit_of(NULL) : 0,
                                       .sampleInterval = tn_process.wants_profile ? kTNTrackingUsualSampleInterval : 0};
    tn_libraries[0].tracker = TNTrackingAllocatorCreate(parent, &options);
    tn_record_set_up(strchr(wishes, TN_WANTS_TIMELINE) != NULL);
    return limits != NULL && tn_libraries[0].tracker != NULL;
}

/* It takes no lock, as any thread may be about to fork. */
tn_library *tn_library_named(const char *name) {
    name = name == NULL ? "generated code" : *name == '\0' ? executable_name() : name;
    TNAllocatorRef fresh = NULL;
    tn_library *found = tn_libraries;
    for (tn_library *each = tn_libraries + 1; found == tn_libraries && each < tn_libraries + TN_MOST_ROWS; each++) {
        TNAllocatorRef present = __atomic_load_n(&each->tracker, __ATOMIC_ACQUIRE);
        if (present == NULL && fresh == NULL &&
            (fresh = TNTrackingAllocatorCreate(tn_libraries[0].tracker,
                                               &(TNTrackingOptions){.name = name, .limit = limit_of(name)})) == NULL) {
            break;
        }
        if (present == NULL &&
            __atomic_compare_exchange_n(&each->tracker, &present, fresh, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)) {
            recent.drift = 0;
            return each;
        }
        found = strcmp(TNAllocatorGetName(present), name) == 0 ? each : found;
    }
    if (fresh != NULL) {
        TNRelease(fresh);
    }
    return found;
}

TN_INLINE void note_change(tn_library *library, TNIndex bytes) {
    if (!TN_PEEK(library->has_changed)) {
        TN_POKE(library->has_changed, true);
    }
    recent.change += bytes;
    if (TN_UNLIKELY(++recent.calls == CALLS_BETWEEN_RECORDS || labs(recent.change) >= recent.drift)) {
        recent.change = recent.calls = 0;
        recent.drift = tn_record_publish();
    }
}

TN_INLINE void *note_result(tn_library *library, void *block, TNIndex growth) {
    if (TN_UNLIKELY(block == NULL)) {
        __atomic_fetch_add(&library->refusals, 1, __ATOMIC_RELAXED);
        recent.drift = 0;
    }
    note_change(library, block != NULL ? growth : 0);
    return block;
}

void *tn_library_allocate(tn_library *library, const TNRequest *request) {
    return note_result(library,
                       TNInlineAllocateBlock(library->tracker, request->size, request->alignment, request->hint, NULL),
                       request->size);
}

void *tn_library_resize(tn_library *library, void *block, const TNRequest *request, TNIndex size) {
    return note_result(library, tn_capture_resize(library->tracker, block, request, size), size - request->size);
}

void tn_library_deallocate(tn_library *library, void *block, const TNRequest *request) {
    TNInlineDeallocateBlock(library->tracker, block, request->size, request->alignment, request->hint, NULL);
    note_change(library, -request->size);
}
