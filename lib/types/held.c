#include "types/held.h"

#include "types/array.h"

bool tn_hold_bytes(tn_held_bytes *held, tn_bytes *bytes) {
    held->bytes = (tn_bytes){held->room, 0};
    if (bytes->start == NULL) {
        return true;
    }
    char *const copy =
        bytes->length > (TNIndex)sizeof held->room ? tn_allocate_bytes(kTNAllocatorPages, bytes->length) : held->room;
    if (copy != NULL) {
        *bytes = held->bytes = (tn_bytes){memcpy(copy, bytes->start, (size_t)bytes->length), bytes->length};
    }
    return copy != NULL;
}

void tn_let_go_of_bytes(tn_held_bytes *held) {
    const int error = errno;
    if (held->bytes.start == held->room) {
        tn_wipe(held->room, (size_t)held->bytes.length);
    } else {
        tn_deallocate_bytes(kTNAllocatorPages, held->bytes.start, held->bytes.length);
    }
    errno = error;
}

TNArrayRef tn_hold_values(const tn_callbacks *callbacks, const void *const *values, TNIndex count) {
    const bool are_objects = callbacks->release == tn_release_object;
    const TNArrayCallBacks holding = {.retain = are_objects ? tn_retain_object : callbacks->retain,
                                      .release = callbacks->retain != NULL ? callbacks->release : NULL};
    const tn_attempt attempt = tn_attempt_begin();
    TNArrayRef held = TNArrayCreate(&tn_system_allocator, values, count, callbacks->retain != NULL ? &holding : NULL);
    /* A `retain` that takes from the budget whatever allocator it is given cannot hold anything now. */
    held = held != NULL ? held : TNArrayCreate(&tn_system_allocator, values, count, NULL);
    tn_attempt_end(attempt, true);
    return held;
}

void tn_let_go(TNTypeRef object) {
    if (object != NULL) {
        tn_abandon(object);
    }
}

void *tn_make_from_held_bytes(tn_maker *make, const char *function, TNAllocatorRef allocator, tn_bytes bytes,
                              TNIndex detail) {
    if (!tn_may_meet_pressure(allocator)) {
        return make(function, allocator, bytes, detail);
    }
    tn_held_bytes held;
    void *const object = tn_hold_bytes(&held, &bytes) ? make(function, allocator, bytes, detail) : NULL;
    tn_let_go_of_bytes(&held);
    return object;
}

static void let_go_of_edit(tn_task *task) {
    tn_edit *const edit = (tn_edit *)task;
    tn_let_go_of_bytes(&edit->held);
    tn_let_go(edit->object);
}

bool tn_perform_edit(tn_edit *edit, bool (*run)(tn_task *task)) {
    TNAllocatorRef allocator = ((const tn_object *)edit->object)->allocator;
    const tn_attempt attempt = tn_attempt_begin();
    const bool done = run(&edit->task);
    if (!tn_attempt_end(attempt, done)) {
        return done;
    }
    edit->task = (tn_task){.run = run};
    if (tn_may_meet_pressure(allocator)) {
        if (!tn_hold_bytes(&edit->held, &edit->source)) {
            return false;
        }
        TNRetain(edit->object);
        edit->task.let_go = let_go_of_edit;
    }
    return tn_recover(allocator, &edit->task);
}
