/*
 * Securing a call's arguments against a pressure callback, which may release or change anything.
 *
 * A call first runs as an attempt, in which no such callback runs. Only if that is refused, and a callback could help,
 * does it hold its arguments: objects by a reference, and bytes and lists by a copy in the system's memory.
 */
#ifndef TN_TYPES_HELD_H
#define TN_TYPES_HELD_H

#include "types/bytes.h"
#include "types/callbacks.h"

#include <tenure/array.h>

typedef struct {
    tn_bytes bytes;
    char room[256];
} tn_held_bytes;

/* Copies `*bytes`, and points it at the copy. Bytes with no start stay as they are. */
bool tn_hold_bytes(tn_held_bytes *held, tn_bytes *bytes);

/* Wipes the copy, which may be of a secret. It keeps errno. */
void tn_let_go_of_bytes(tn_held_bytes *held);

/* An array that keeps values alive as `callbacks` would, if they can without the budget. NULL if there is no memory. */
TNArrayRef tn_hold_values(const tn_callbacks *callbacks, const void *const *values, TNIndex count);

/* Releases an object unless it is NULL, and keeps errno. */
void tn_let_go(TNTypeRef object);

/* Makes an object from bytes. `detail` is the maker's own. */
typedef void *tn_maker(const char *function, TNAllocatorRef allocator, tn_bytes bytes, TNIndex detail);

void *tn_make_from_held_bytes(tn_maker *make, const char *function, TNAllocatorRef allocator, tn_bytes bytes,
                              TNIndex detail);

TN_INLINE void *tn_make_from_bytes(tn_maker *make, const char *function, TNAllocatorRef allocator, tn_bytes bytes,
                                   TNIndex detail) {
    const tn_attempt attempt = tn_attempt_begin();
    void *const object = make(function, allocator, bytes, detail);
    return tn_attempt_end(attempt, object != NULL) ? tn_make_from_held_bytes(make, function, allocator, bytes, detail)
                                                   : object;
}

/* A change to a string or data. If a pressure callback takes its range away, it fails with ENOMEM. */
typedef struct tn_edit {
    tn_task task;
    void *object;
    const TNRange *where; /* NULL for the end. */
    tn_bytes source;
    TNIndex detail;
    tn_held_bytes held;
} tn_edit;

/* Runs an edit that may need memory. `edit->held` need not be set. */
bool tn_perform_edit(tn_edit *edit, bool (*run)(tn_task *task));

#endif
