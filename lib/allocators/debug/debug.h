/* The debug allocator's state. */
#ifndef TN_ALLOCATORS_DEBUG_H
#define TN_ALLOCATORS_DEBUG_H

#include "allocators/kind.h"

#include <tenure/debug.h>

/* Apart from its block, where an overrun cannot reach. */
typedef struct tn_debug_record {
    tn_index_entry entry; /* Its key is the block's address. */
    tn_link link;         /* Among the live blocks, or the freed ones. */
    TNRequest request;
    TNIndex room; /* The most that the block could hold where it is. */
    const tn_kept_stack *allocated_at;
    const tn_kept_stack *freed_at; /* NULL if there was no memory to keep the stack. */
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

/* report.c. Call these without the lock. */
void tn_debug_report_fault(const tn_debug *self, const char *function, const tn_debug_fault *fault);
TNIndex tn_debug_report_leaks(const tn_debug *self);

#endif
