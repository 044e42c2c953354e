/*
 * The heap's state, all of it under the allocator's lock.
 *
 * A region is one block of the parent's, tiled by spans. A span is live, free, or pending: freed on a stream
 * whose work may still use it. No two free spans touch, nor two that are pending on one stream. A reserve is
 * a region with a single span that is never split or reused.
 *
 * A parent that hoards gets nothing back before the end. Regions of its that touch share their spans instead.
 */
#ifndef TN_ALLOCATORS_HEAP_H
#define TN_ALLOCATORS_HEAP_H

#include "allocators/heap_bins.h"

#include <tenure/heap.h>

/* The most records that one allocation takes: a region, its span, and the pieces on both sides. */
enum { TN_RECORDS_A_STEP = 4 };

/* Kept in a span's record. */
typedef struct tn_region {
    struct tn_region *next;
    struct tn_region *previous;
    char *memory;
    TNRequest request; /* As the parent saw it. */
    TNIndex size;      /* Of its spans. */
    tn_span *empty;    /* Its only span, while that is free. */
} tn_region;

typedef struct tn_span_batch tn_span_batch;
typedef struct tn_heap_stream tn_heap_stream;

typedef struct {
    struct TNAllocator base;
    TNHeapOptions options; /* With the defaults filled in. */
    bool marked;
    TNIndex in_use;
    TNIndex requested;
    TNIndex max_in_use;
    TNIndex recent_peak; /* Of `in_use`, since memory last went back because it was not wanted. */
    TNIndex allocations;
    TNIndex max_size;
    TNIndex held;         /* Includes what is being asked of the parent. */
    TNIndex departing;    /* No longer held, but not yet with the parent. It still counts against the limit. */
    TNIndex parent_calls; /* For regions, under way now. */
    size_t changes;       /* Regions gained and given back so far. */
    TNIndex idle_bytes;
    TNIndex reserved_bytes;
    TNIndex pending_bytes;
    TNIndex reserves;
    TNIndex region_count;
    TNIndex returned_count;
    size_t returned_bytes; /* May wrap. */
    tn_region *busy;
    tn_region *idle;
    tn_region *leaving; /* Uncounted already. Whoever unlocks gives them to the parent. */
    tn_span *spares;
    TNIndex spare_count;
    tn_span_batch *batches;
    tn_span *last_span; /* The highest of a hoarding parent's newest region. */
    tn_heap_stream *streams;
    tn_span *stranded; /* Pending, but in no stream's bins. */
    size_t last_ticket;
    tn_index live;
    tn_bins bins;
} tn_heap;

static inline void tn_heap_lock(const tn_heap *heap) {
    tn_lock_acquire(heap->base.lock);
}

static inline bool tn_region_is_reserve(const tn_region *region) {
    return (region->request.hint & kTNHintReserve) != 0;
}

/* heap_regions.c: the parent's memory. Only the first three are called with the lock held. */

/* Unlocks, and returns the bytes of the regions that it then gave back. */
TNIndex tn_heap_unlock_and_return(tn_heap *heap);

static inline void tn_heap_unlock(tn_heap *heap) {
    if (TN_UNLIKELY(heap->leaving != NULL)) {
        tn_heap_unlock_and_return(heap);
    } else {
        tn_lock_release(heap->base.lock);
    }
}

/* For a free span that has no neighbours and is in no bin: keeps its region idle, or sends it back. */
void tn_heap_region_emptied(tn_heap *heap, tn_span *span);
void tn_heap_region_reused(tn_heap *heap, tn_region *region);

/* On success these return with the lock held. The first ensures TN_RECORDS_A_STEP spare records. */
bool tn_heap_lock_with_spares(tn_heap *heap);

/* A span in no bin that has room for the request, whose size is rounded already. Or NULL, with errno
 * ENOSPC if only memory that is not in use fills the limit. */
tn_span *tn_heap_grow(tn_heap *heap, const TNRequest *request);

/* Waits a while for other threads' dealings with the parent. Returns whether `changes` has moved on from `seen`. */
bool tn_heap_await_change(tn_heap *heap, size_t seen);

TNIndex tn_heap_trim_regions(tn_heap *heap);
void tn_heap_destroy_regions(tn_heap *heap);

static inline tn_span *tn_heap_take_spare(tn_heap *heap) {
    tn_span *const span = heap->spares;
    heap->spares = span->next;
    heap->spare_count--;
    return span;
}

static inline void tn_heap_give_spare(tn_heap *heap, tn_span *span) {
    span->state = TN_SPAN_SPARE;
    span->next = heap->spares;
    heap->spares = span;
    heap->spare_count++;
}

/* Joins `higher` onto `span`. Neither is in a bin. */
static inline void tn_heap_join(tn_heap *heap, tn_span *span, tn_span *higher) {
    span->size += higher->size;
    span->higher = higher->higher;
    if (span->higher != NULL) {
        span->higher->lower = span;
    } else if (heap->last_span == higher) {
        heap->last_span = span;
    }
    tn_heap_give_spare(heap, higher);
}

/* heap.c, under the lock: makes a span that is in no bin free, merged with its free neighbours. */
void tn_heap_release_span(tn_heap *heap, tn_span *span);

/* heap_streams.c. Only the first two are called with the lock held. */

/* The bins of the spans pending on `stream`, or NULL. */
tn_bins *tn_heap_stream_bins(const tn_heap *heap, const void *stream);

/* Makes a span pending on its stream. Unlocks, and records an event for it. */
void tn_heap_defer_and_unlock(tn_heap *heap, tn_span *span);

/* Frees the spans whose events have completed. Returns whether there were any. */
bool tn_heap_poll(tn_heap *heap);

/* Waits for one other stream's latest event: on `stream` if it can, else on the host. False if there is none. */
bool tn_heap_wait_for_one(tn_heap *heap, void *stream);

void tn_heap_note_idle(tn_heap *heap, const void *stream);

/* Frees the records of streams that have nothing pending, or at the end, of all. Returns their bytes. */
TNIndex tn_heap_free_streams(tn_heap *heap, bool all);

#endif
