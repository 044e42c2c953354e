/*
 * The heap's state, all of it under its lock.
 *
 * A region is one block of the parent's, tiled by spans. A span is live, free, or pending: freed on a stream whose work
 * may still use it. No two free spans touch. A reserve is a region with a single span that is never split or reused.
 *
 * A parent that hoards gets nothing back before the end. Regions of its that touch share their spans instead.
 *
 * A span's record may move whenever the lock is free, unless it is pending or away.
 */
#ifndef TN_ALLOCATORS_HEAP_H
#define TN_ALLOCATORS_HEAP_H

#include "allocators/heap/bins.h"
#include "allocators/kind.h"
#include "platform/marks.h"
#include "support/idle.h"

#include <tenure/heap.h>

enum { TN_FIRST_SPANS = 8, TN_FEW_ROOTS_LOG = 6 };

typedef struct tn_span_batch tn_span_batch;

typedef struct {
    struct TNAllocator base;
    TNHeapOptions options; /* With the defaults filled in. */
    bool marked;
    bool hoards;
    bool is_tight;    /* See regions.c. */
    bool was_trimmed; /* Since its last batch of records. A request may be on its second try, and need all the room. */
    bool has_chores;  /* Whoever unlocks must call tn_heap_unlock_and_return(). */
    tn_lock lock;
    size_t last_user; /* For a pool, without the lock: the thread that allocated here last. */
    TNIndex in_use;
    TNIndex requested;
    TNIndex max_in_use;
    TNIndex recent_peak;     /* Of `in_use`, since memory last went back because it was not wanted. */
    TNIndex period_peak;     /* Of `in_use`, since tn_heap_end_period(). */
    TNIndex bytes_to_divert; /* Before its retired regions serve again. */
    TNIndex allocations;
    TNIndex max_size;
    TNIndex held;
    TNIndex claimed; /* On its way from the parent or back there. It counts against the limit. */
    TNIndex reserved_bytes;
    TNIndex pending_bytes;
    TNIndex hosted_bytes; /* Records that lie in its own regions. */
    TNIndex tails;        /* Of its busy regions. */
    TNIndex budget;       /* How much it could come to hold, when it last looked. */
    TNIndex reserves;
    TNIndex region_count;
    TNIndex returned_count;
    size_t returned_bytes; /* May wrap. Others may peek at it. */
    tn_idle idle_budget;
    tn_list busy;
    tn_list idle;    /* The latest first. */
    tn_list leaving; /* Uncounted already. */
    tn_records records;
    tn_span *spares;
    TNIndex spare_count;
    TNIndex span_count;
    tn_span_batch *batches;      /* The newest first. */
    tn_span_batch *kept_batches; /* A hoarding parent's. */
    tn_span *last_span;          /* The highest of a hoarding parent's newest region. */
    tn_list streams;
    tn_list spare_streams;
    tn_index streams_by_handle;
    tn_span *stranded; /* Pending on a stream that has no record. */
    size_t last_ticket;
    tn_index *roots; /* Of the index of live spans. */
    int roots_log;
    tn_index few_roots[1 << TN_FEW_ROOTS_LOG];
    tn_bins bins;
    tn_span first_spans[TN_FIRST_SPANS];
} tn_heap;

/* For a heap that is a part of another allocator, in zeroed memory. With no `maxIdleBytes`, its allowance adapts. */
void tn_heap_init(tn_heap *heap, TNAllocatorRef parent, const TNHeapOptions *options, TNIndex usual_idle_bytes);
void tn_heap_destroy(const void *info);

/* A block that needs nothing of the parent, or NULL. `*has_room` is true even then if only records are lacking. */
void *tn_heap_allocate_held(tn_heap *heap, const TNRequest *request, bool *has_room);

/* Frees `block` if it is the heap's, and says whether it was. */
bool tn_heap_try_deallocate(tn_heap *heap, void *block);

/* `allocator` as a heap, or NULL. */
tn_heap *tn_as_heap(TNAllocatorRef allocator);

static inline void tn_heap_lock(const tn_heap *heap) {
    tn_lock_acquire(&heap->lock);
}

static inline bool tn_region_is_reserve(const tn_region *region) {
    return (region->request.hint & kTNHintReserve) != 0;
}

static inline tn_index *tn_heap_index_for(tn_heap *heap, const void *block) {
    return &heap->roots[tn_mix((uintptr_t)block) >> ((int)sizeof(size_t) * CHAR_BIT - heap->roots_log)];
}

static inline void tn_heap_index_span(tn_heap *heap, tn_span *span) {
    tn_index_add(tn_heap_index_for(heap, span->start), &span->entry, (uintptr_t)span->start);
}

static inline bool tn_span_is_free(const tn_span *span) {
    return span != NULL && span->state == TN_SPAN_FREE;
}

/* Unless it says otherwise, each call below needs the lock. One that "waits" may let go of it for a while. */

/* spans.c: the records of spans. */

static inline tn_span *tn_heap_take_spare(tn_heap *heap) {
    tn_span *const span = heap->spares;
    tn_spans_remove(&heap->spares, span);
    heap->spare_count--;
    return span;
}

static inline bool tn_heap_has_many_spares(const tn_heap *heap) {
    return heap->spare_count > 1024 + heap->span_count / 2;
}

static inline void tn_heap_give_spare(tn_heap *heap, tn_span *span) {
    span->state = TN_SPAN_SPARE;
    tn_spans_push(&heap->spares, span);
    heap->spare_count++;
    if (TN_UNLIKELY(tn_heap_has_many_spares(heap))) {
        heap->has_chores = true;
    }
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

/* Leaves `size` bytes in `span`, and returns the rest as a new span in the same state. It needs a spare. */
static inline tn_span *tn_heap_split(tn_heap *heap, tn_span *span, TNIndex size) {
    tn_span *const rest = tn_heap_take_spare(heap);
    *rest = *span;
    rest->start += size;
    rest->size -= size;
    rest->lower = span;
    if (rest->higher != NULL) {
        rest->higher->lower = rest;
    } else if (heap->last_span == span) {
        heap->last_span = rest;
    }
    span->size = size;
    span->higher = rest;
    return rest;
}

/* Makes a span that is in no bin free, merged with its free neighbours. */
void tn_heap_release_span(tn_heap *heap, tn_span *span);

void tn_heap_init_spans(tn_heap *heap);

/* Waits until there are `count` spares. False if there is no memory for them. `hint` may make that optional. */
bool tn_heap_ensure_spares(tn_heap *heap, TNIndex count, TNOptionFlags hint);

/* Empties and frees the newest batch of records, if it can. Waits. Returns the bytes that the parent got, or -1. */
TNIndex tn_heap_drop_batch(tn_heap *heap);

/* Waits while a record goes back to the parent. Returns `size`. */
TNIndex tn_heap_free_record(tn_heap *heap, void *record, TNIndex size);

/* Without the lock, at the end. */
void tn_heap_destroy_spans(tn_heap *heap);

/* roots.c. The first two wait, and do something only if the number of spans calls for it. */

void tn_heap_add_roots(tn_heap *heap);

/* Returns the bytes that the parent got. */
TNIndex tn_heap_drop_roots(tn_heap *heap);

/* Without the lock, at the end. */
void tn_heap_destroy_roots(tn_heap *heap);

/* regions.c: the parent's memory. */

void tn_heap_unlock_and_return(tn_heap *heap);

static inline void tn_heap_unlock(tn_heap *heap) {
    if (TN_UNLIKELY(heap->has_chores)) {
        tn_heap_unlock_and_return(heap);
    } else {
        tn_lock_release(&heap->lock);
    }
}

/* For a free span that has no neighbours and is in no bin: keeps its region idle, or sends it back. */
void tn_heap_region_emptied(tn_heap *heap, tn_span *span);

/* Whether a block should start in an idle region, and what follows when it does. */
bool tn_heap_region_suits(const tn_heap *heap, const tn_region *region, const TNRequest *request);
void tn_heap_region_reused(tn_heap *heap, tn_region *region, const TNRequest *request);

/* Sends idle regions back, the oldest first, until `keep` bytes of them are left. The next unlock completes it. */
void tn_heap_send_back_idle(tn_heap *heap, TNIndex keep);

/*
 * Waits for a new region, and returns a span in no bin with room for the request, whose size is rounded already, and
 * with spares to split it. Or NULL; if the heap's own limit is the cause, `*shortfall` is set.
 */
tn_span *tn_heap_grow(tn_heap *heap, const TNRequest *request, TNIndex *shortfall);

/*
 * The same for a block that is alone in its region, is not in the index, and is away. The block may move. If it grows,
 * it gets up to `spare` bytes more.
 */
bool tn_heap_resize_region(tn_heap *heap, tn_span *span, TNIndex size, TNIndex spare, TNOptionFlags hint,
                           TNIndex *shortfall);

/* Without the lock: gives back what has lain idle since the last call. */
void tn_heap_end_period(tn_heap *heap);

void tn_heap_destroy_regions(tn_heap *heap);

/* streams.c */

/* The bins of the spans pending on `stream`, or NULL. */
tn_bins *tn_heap_stream_bins(const tn_heap *heap, const void *stream);

/* Joins the spans pending on `stream` that touch, which makes the older ones wait longer. Returns whether any did. */
bool tn_heap_merge_pending(tn_heap *heap, const void *stream);

/* Makes a span pending on its stream, and records an event for it. Waits. */
void tn_heap_defer(tn_heap *heap, tn_span *span);

/* Frees the spans whose events have completed. Waits. */
void tn_heap_poll(tn_heap *heap);

/*
 * Waits for each stream's latest event in turn, until `is_enough` says so. With an `heir`, it is that stream which
 * waits, and the spans become pending on it. Returns whether it was enough.
 */
bool tn_heap_wait_for_streams(tn_heap *heap, void *heir, bool (*is_enough)(void *context), void *context);

/* The same for all of them, without the lock. */
void tn_heap_wait_for_all(tn_heap *heap);

void tn_heap_note_idle(tn_heap *heap, const void *handle);

/* Frees the records of streams that have nothing pending, or at the end, of all. Waits. Returns their bytes. */
TNIndex tn_heap_free_streams(tn_heap *heap, bool all);

/*
 * Without the lock, for an allocator that stands on the heap and has been given a block of its own on a stream. The
 * first notes the work that is on the stream now, and is false if it cannot. The second says whether that is done.
 */
bool tn_heap_mark_stream(tn_heap *heap, void *stream, size_t *ticket);
bool tn_heap_stream_has_passed(tn_heap *heap, const void *stream, size_t ticket);

/* If it cannot note that work, this waits for it, and needs no memory. False if there is no event to wait for. */
bool tn_heap_finish_stream(const tn_heap *heap, void *stream);

#endif
