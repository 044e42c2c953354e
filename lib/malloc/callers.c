/*
 * Which library a call is charged to: the nearest on the stack that is not a runtime.
 *
 * Unwinding takes microseconds, so what it finds is remembered by return address: the library, or for a place in a
 * runtime, the size of its frame. That size can vary, so a short cut counts only if it ends at an address that is
 * known.
 */
#include "malloc/libraries.h"
#include "malloc/lookup.h"
#include "malloc/modules.h"
#include "malloc/process.h"

#include <dlfcn.h>

enum { SITES = 1 << 13, VALUE_BITS = 16, IS_FRAME = 1 << 15, LARGEST_FRAME = 2048, MOST_STEPS = 64 };

#if defined(__x86_64__) || defined(__i386__)
enum { RETURN_ADDRESS_ENDS_A_FRAME = true };
#else
enum { RETURN_ADDRESS_ENDS_A_FRAME = false };
#endif

static uint64_t sites[SITES];

TN_INLINE uint64_t *site_of(const void *address) {
    return &sites[(uint64_t)(uintptr_t)address * 0x9e3779b97f4a7c15U >> 51];
}

static void remember(const void *address, size_t value) {
    TN_POKE(*site_of(address), (uint64_t)(uintptr_t)address << VALUE_BITS | value);
}

typedef struct {
    tn_caller previous;
    tn_library *library;
    int steps;
} search;

static bool look_at(tn_caller each, void *context) {
    search *const self = context;
    const size_t frame = (uintptr_t)each.frame - (uintptr_t)self->previous.frame;
    if (RETURN_ADDRESS_ENDS_A_FRAME && self->previous.address != NULL && frame > 0 && frame <= LARGEST_FRAME) {
        remember(self->previous.address, IS_FRAME | frame);
    }
    self->previous = each;
    const char *const name = tn_locate(each.address).name;
    if (tn_is_runtime(name)) {
        return ++self->steps < MOST_STEPS;
    }
    self->library = tn_library_named(name);
    if (self->library != tn_libraries) {
        remember(each.address, (size_t)(self->library - tn_libraries));
    }
    return false;
}

TN_NOINLINE static tn_library *search_stack(tn_caller caller) {
    search state = {.library = NULL};
    if (look_at(caller, &state)) {
        state.previous.address = NULL;
        tn_walk_callers(caller, look_at, &state);
    }
    return state.library != NULL ? state.library : tn_library_named(tn_locate(caller.address).name);
}

tn_library *tn_library_of(tn_caller caller) {
    for (tn_caller each = caller;;) {
        const uint64_t site = TN_PEEK(*site_of(each.address));
        if (TN_UNLIKELY(site >> VALUE_BITS != (uintptr_t)each.address || site == 0)) {
            return search_stack(caller);
        }
        if ((site & IS_FRAME) == 0) {
            return &tn_libraries[site % IS_FRAME];
        }
        each.frame = (const char *)each.frame + site % IS_FRAME;
        each.address = ((const void *const *)each.frame)[-1];
    }
}

/* Another library may come to have the same addresses. */
__attribute__((visibility("default"))) int dlclose(void *handle) {
    static int (*next)(void *handle);
    int (*close_it)(void *handle) = TN_PEEK(next);
    if (close_it == NULL) {
        tn_find_next("dlclose", &close_it);
        TN_POKE(next, close_it);
    }
    const int result = close_it(handle);
    for (size_t i = 0; tn_process.mode == TN_COUNTING && i < SITES; i++) {
        TN_POKE(sites[i], 0);
    }
    return result;
}
