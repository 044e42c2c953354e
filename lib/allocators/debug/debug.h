/* The debug allocator's state. */
#ifndef TN_ALLOCATORS_DEBUG_H
#define TN_ALLOCATORS_DEBUG_H

#include "allocators/debug/stack_text.h"
#include "allocators/kind.h"

#include <tenure/debug.h>

/* The retains, or the releases, of one object from one stack. */
typedef struct tn_debug_event {
    struct tn_debug_event *next;
    const tn_kept_stack *stack;
    TNIndex count;
    bool is_retain;
} tn_debug_event;

/* Apart from its block, where an overrun cannot reach. */
typedef struct tn_debug_record {
    tn_index_entry entry; /* Its key is the block's address. */
    tn_link link;         /* Among the live blocks, or the freed ones. */
    TNRequest request;
    TNIndex room; /* The most that the block could hold where it is. */
    const tn_kept_stack *allocated_at;
    const tn_kept_stack *freed_at; /* NULL if there was no memory to keep the stack. */
    tn_debug_event *history;       /* In order of first occurrence. */
    TNTypeID dead_type;            /* Of the object that a freed block held, or 0. */
    bool plain;
    bool guarded;
    bool freed;
} tn_debug_record;

typedef struct tn_debug {
    struct TNAllocator base;
    tn_link link; /* Among all debug allocators, under that list's lock. */
    TNDebugOptions options;
    bool marked;
    tn_records records;
    tn_depot depot;
    atomic_bool keeps_history;
    tn_records history_records; /* The system's, so that a retain changes no figure and cannot fail a test's request. */
    tn_depot history_depot;
    tn_lock lock; /* For the rest. */
    TNAllocatorStatistics statistics;
    TNIndex live_count;
    TNIndex quarantined_bytes;
    tn_list live;
    tn_list freed; /* Oldest first. */
    tn_index indexes[64];
} tn_debug;

/* A copy of all that a report needs, since a record may change once the lock is released. */
typedef struct {
    TNDebugProblem problem;
    const void *block;
    TNIndex size;
    char detail[160];
    tn_stack allocated_at;
    tn_stack freed_at;
} tn_debug_fault;

static inline char *tn_debug_block(const tn_debug_record *record) {
    return (char *)record->entry.key;
}

static inline tn_debug_record *tn_debug_record_at(const tn_link *link) {
    return TN_RECORD_OF(link, tn_debug_record, link);
}

static inline tn_debug_record *tn_debug_find_record(const tn_debug *self, const void *block) {
    return tn_index_find(TN_INDEX_FOR(self->indexes, (uintptr_t)block), (uintptr_t)block);
}

/* debug.c */

/* `allocator` as a debug allocator, or NULL. */
tn_debug *tn_as_debug(TNAllocatorRef allocator);

/* A reference to the first debug allocator that `is_it` holds for, under its lock; or NULL. */
tn_debug *tn_debug_copy_first(bool (*is_it)(tn_debug *debug, void *context), void *context);

/* objects.c. Call these without the lock. */
extern const tn_inspector tn_debug_inspector;
void tn_debug_write_history(const tn_debug *self, const void *object, const tn_symbols *symbols, tn_writer *writer);
void tn_debug_forget_history(tn_debug *self, tn_debug_record *record);

/* report.c. Call these without the lock. */

/* Starts a report's text, in the system's pages. */
void tn_debug_begin_text(const tn_debug *self, tn_writer *writer, const char *title);

void tn_debug_report_fault(const tn_debug *self, const char *function, const tn_debug_fault *fault);
TNIndex tn_debug_report_leaks(const tn_debug *self);

#endif
