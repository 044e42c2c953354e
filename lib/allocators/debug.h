/*
 * The debug allocator's state. All debug allocators use the global lock, so that one can look for a
 * stranger's block among the others' records.
 */
#ifndef TN_ALLOCATORS_DEBUG_H
#define TN_ALLOCATORS_DEBUG_H

#include "core/allocator.h"
#include "core/depot.h"

#include <tenure/debug.h>

/* Apart from its block, where an overrun cannot reach. */
typedef struct tn_debug_record {
    tn_index_entry entry; /* Its key is the block's address. */
    struct tn_debug_record *next_freed;
    TNRequest request;
    const tn_kept_stack *allocated_at;
    const tn_kept_stack *freed_at; /* NULL if there was no memory to keep the stack. */
    bool plain;
    bool guarded;
    bool freed;
} tn_debug_record;

typedef struct tn_debug {
    struct TNAllocator base;
    struct tn_debug *next; /* Among all debug allocators. */
    TNDebugOptions options;
    bool marked;
    TNAllocatorStatistics statistics;
    TNIndex live_count;
    TNIndex quarantined_bytes;
    tn_debug_record *oldest_freed;
    tn_debug_record *newest_freed;
    tn_index records;
    tn_depot depot;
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

/* debug_report.c. Call these without the lock. */
void tn_debug_report_fault(const tn_debug *self, const char *function, const tn_debug_fault *fault);
TNIndex tn_debug_report_leaks(const tn_debug *self);

#endif
