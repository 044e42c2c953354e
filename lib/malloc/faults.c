/*
 * A stack's ID is made of its frames' modules and offsets, so it is the same in every run. A frame that comes again
 * counts once, or recursion would make stacks without end. The ID's high half is the first frame's alone, which lets a
 * run that is waiting to fail one stack pass over most calls without unwinding.
 */
#include "malloc/faults.h"

#include "malloc/findings.h"
#include "malloc/modules.h"
#include "malloc/protocol.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { SEEN_SIZE = 1 << 18, MOST_STEPS = 2 * TN_MOST_DEPTH };

static struct {
    int depth;
    bool explains;
    uint64_t target; /* 0 while listing. */
    atomic_bool is_done;
    atomic_int seen_count;
    _Atomic uint64_t seen[SEEN_SIZE];
} state;

static void append_id(uint64_t id) {
    const int file = tn_open_in_folder(TN_STACKS_FILE, false, O_WRONLY | O_CREAT | O_APPEND);
    if (file < 0 || write(file, &id, sizeof id) != sizeof id) {
        state.is_done = true;
    }
    close(file);
}

bool tn_faults_set_up(void) {
    const char *const depth = tn_setting(TN_DEPTH_VARIABLE);
    const char *const target = tn_setting(TN_FAIL_VARIABLE);
    state.depth = depth != NULL ? (int)tn_min(strtol(depth, NULL, 10), TN_MOST_DEPTH) : 0;
    state.target = target != NULL ? strtoull(target, NULL, 16) : 0;
    state.explains = tn_setting(TN_EXPLAIN_VARIABLE) != NULL;
    if (state.depth > 0 && state.target == 0) {
        append_id(0);
    }
    return state.depth > 0;
}

static uint64_t hash_frame(const void *address) {
    const tn_location where = tn_locate(address);
    uint64_t hash = where.offset;
    for (const char *letter = where.name; letter != NULL && *letter != '\0'; letter++) {
        hash = hash * 131 + (unsigned char)*letter;
    }
    return tn_mix(hash);
}

typedef struct {
    int steps;
    int count;
    const void *frames[TN_MOST_DEPTH];
    uint64_t hash;
} trail;

static bool add_frame(tn_caller each, void *context) {
    trail *const self = context;
    int index = 0;
    while (index < self->count && self->frames[index] != each.address) {
        index++;
    }
    if (index == self->count) {
        self->frames[self->count++] = each.address;
        self->hash = tn_mix(self->hash + hash_frame(each.address));
    }
    return self->count < state.depth && ++self->steps < MOST_STEPS;
}

static bool is_new(uint64_t id) {
    for (size_t slot = (size_t)id;; slot++) {
        uint64_t present = state.seen[slot % SEEN_SIZE];
        if (present == 0 && atomic_compare_exchange_strong(&state.seen[slot % SEEN_SIZE], &present, id)) {
            return true;
        }
        if (present == id) {
            return false;
        }
    }
}

static void announce_failure(void) {
    const int file = tn_open_in_folder(TN_FAILED_FILE, false, O_WRONLY | O_CREAT | O_EXCL);
    if (state.explains && file >= 0) {
        tn_findings_write_stack(file);
    }
    close(file);
}

bool tn_faults_consider(tn_caller caller) {
    const uint64_t first = state.is_done ? 0 : hash_frame(caller.address) >> 32;
    if (state.is_done || (state.target != 0 && state.target >> 32 != first)) {
        return false;
    }
    const int saved = errno;
    int cancel_state = 0;
    trail stack = {.count = 0};
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    tn_is_inside = true;
    tn_walk_callers(caller, add_frame, &stack);
    const uint64_t id = first << 32 | (uint32_t)stack.hash | 1;
    const bool fails = id == state.target && !atomic_exchange(&state.is_done, true);
    if (fails) {
        announce_failure();
    } else if (state.target == 0 && is_new(id)) {
        append_id(id);
        state.is_done = state.is_done || ++state.seen_count > TN_MOST_STACKS;
    }
    tn_is_inside = false;
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved;
    return fails;
}
