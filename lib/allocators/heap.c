/* The heap's blocks: cutting them out of spans, and merging them back. See heap.h for the invariants. */
#include "allocators/heap.h"

#include "allocators/kind.h"
#include "platform/marks.h"

enum { DEFAULT_REGION_SIZE = 64 << 10, LARGEST_GRAIN = 256 };

static bool is_free(const tn_span *span) {
    return span != NULL && span->state == TN_SPAN_FREE;
}

void tn_heap_release_span(tn_heap *heap, tn_span *span) {
    if (TN_UNLIKELY(heap->marked)) {
        tn_mark_forbidden(span->start, span->size);
    }
    if (is_free(span->higher)) {
        tn_bins_remove(&heap->bins, span->higher);
        tn_heap_join(heap, span, span->higher);
    }
    if (is_free(span->lower)) {
        span = span->lower;
        tn_bins_remove(&heap->bins, span);
        tn_heap_join(heap, span, span->higher);
    }
    span->state = TN_SPAN_FREE;
    if (span->lower == NULL && span->higher == NULL) {
        tn_heap_region_emptied(heap, span);
    } else {
        tn_bins_add(&heap->bins, span);
    }
}

/* Leaves `size` bytes in `span`, and returns the rest as a new span in the same state. */
static tn_span *split(tn_heap *heap, tn_span *span, TNIndex size) {
    tn_span *const rest = tn_heap_take_spare(heap);
    rest->start = span->start + size;
    rest->size = span->size - size;
    rest->lower = span;
    rest->higher = span->higher;
    rest->region = span->region;
    rest->stream = span->stream;
    rest->ticket = span->ticket;
    rest->state = span->state;
    if (rest->higher != NULL) {
        rest->higher->lower = rest;
    } else if (heap->last_span == span) {
        heap->last_span = rest;
    }
    span->size = size;
    span->higher = rest;
    return rest;
}

/* Rounding to the alignment keeps a run of such blocks from leaving slivers between them. */
static TNIndex rounded(TNIndex size, TNIndex alignment) {
    return tn_round_up(size, tn_max(TN_ALIGNMENT, tn_min(alignment, LARGEST_GRAIN)));
}

static void count_change(tn_heap *heap, const tn_span *span, TNIndex size_change, TNIndex requested_change) {
    heap->in_use += size_change;
    heap->requested += requested_change;
    heap->max_in_use = tn_max(heap->max_in_use, heap->in_use);
    heap->recent_peak = tn_max(heap->recent_peak, heap->in_use);
    heap->max_size = tn_max(heap->max_size, span->size);
}

/* Makes a block of `span`, which is in no bin, puts what is left over in `bins`, and unlocks. */
static void *carve_and_unlock(tn_heap *heap, tn_bins *bins, tn_span *span, const TNRequest *request,
                              TNIndex requested) {
    const TNIndex padding = tn_padding(span->start, request->alignment);
    if (span->region->empty != NULL) {
        tn_heap_region_reused(heap, span->region);
    }
    if (TN_UNLIKELY(padding > 0)) {
        tn_span *const before = span;
        span = split(heap, before, padding);
        tn_bins_add(bins, before);
    }
    if (span->size > request->size) {
        tn_bins_add(bins, split(heap, span, request->size));
    }
    heap->pending_bytes -= span->state == TN_SPAN_PENDING ? span->size : 0;
    span->state = TN_SPAN_LIVE;
    span->stream = request->stream;
    span->requested = requested;
    char *const block = span->start;
    tn_index_add(&heap->live, &span->entry, (uintptr_t)block);
    count_change(heap, span, span->size, requested);
    heap->allocations++;
    if (TN_UNLIKELY(heap->marked) && bins == &heap->bins) {
        tn_mark_fresh(block, requested);
    } else if (TN_UNLIKELY(heap->marked)) {
        tn_mark_readable(block, requested);
    }
    const bool crowded = tn_index_is_crowded(&heap->live);
    tn_heap_unlock(heap);
    if (TN_UNLIKELY(crowded)) {
        tn_index_fit(&heap->live, &heap->base);
    }
    return block;
}

/* `pending` says whether there is any memory that waiting could free. */
static void *allocate_held(tn_heap *heap, const TNRequest *request, TNIndex requested, bool *pending) {
    tn_heap_lock(heap);
    if (TN_UNLIKELY(heap->spare_count < TN_RECORDS_A_STEP)) {
        tn_heap_unlock(heap);
        if (!tn_heap_lock_with_spares(heap)) {
            return NULL;
        }
    }
    /* The host clears a block at once, so one that is to be cleared must have no work in flight. */
    tn_bins *bins = request->stream != NULL && (request->hint & kTNHintZero) == 0
                        ? tn_heap_stream_bins(heap, request->stream)
                        : NULL;
    tn_span *span = bins != NULL ? tn_bins_find(bins, request->size, request->alignment) : NULL;
    if (span == NULL) {
        bins = &heap->bins;
        span = tn_bins_find(bins, request->size, request->alignment);
    }
    if (TN_UNLIKELY(span == NULL)) {
        *pending = heap->pending_bytes > 0;
        tn_heap_unlock(heap);
        return NULL;
    }
    tn_bins_remove(bins, span);
    return carve_and_unlock(heap, bins, span, request, requested);
}

/* Polls streams, grows, waits for streams, and last of all waits for other threads that are growing the heap. */
TN_NOINLINE static void *allocate_with_effort(tn_heap *heap, const TNRequest *request, TNIndex requested,
                                              bool pending) {
    const bool reserve = (request->hint & kTNHintReserve) != 0;
    void *const heir = reserve || (request->hint & kTNHintZero) != 0 ? NULL : request->stream;
    /* Losing a race for room under the limit costs little. Being refused by the parent may cost much. */
    enum { PATIENCE = 16000, COST_OF_REFUSAL = 1000 };
    for (int spent = 0;;) {
        bool worth_retrying = pending && tn_heap_poll(heap);
        if (!worth_retrying) {
            tn_heap_lock(heap);
            const size_t changes = heap->changes;
            tn_heap_unlock(heap);
            tn_span *const span = tn_heap_grow(heap, request);
            if (span != NULL) {
                return carve_and_unlock(heap, &heap->bins, span, request, requested);
            }
            spent += errno == ENOSPC ? 1 : COST_OF_REFUSAL;
            worth_retrying =
                tn_heap_wait_for_one(heap, heir) || (spent < PATIENCE && tn_heap_await_change(heap, changes));
        }
        /* Even with no more to try, another thread may have freed something meanwhile. */
        void *const block = reserve ? NULL : allocate_held(heap, request, requested, &pending);
        if (block != NULL || !worth_retrying) {
            return block;
        }
    }
}

static void *allocate_block(const TNRequest *given, void *info) {
    tn_heap *const heap = info;
    /* A hoarding parent would not take a reserve back, so there it is an ordinary block. */
    const bool reserve = (given->hint & kTNHintReserve) != 0 && !heap->base.hoards;
    TNRequest request = tn_forwarded(given);
    request.size = reserve ? given->size : rounded(given->size, given->alignment);
    request.hint &= reserve ? ~(TNOptionFlags)0 : ~(TNOptionFlags)kTNHintReserve;
    bool pending = true;
    void *const block = reserve ? NULL : allocate_held(heap, &request, given->size, &pending);
    return TN_LIKELY(block != NULL) ? block : allocate_with_effort(heap, &request, given->size, pending);
}

/* Returns with the lock held, unless the block is unknown. */
static tn_span *lock_and_find(tn_heap *heap, const void *block, TNIndex new_size) {
    tn_heap_lock(heap);
    tn_span *const span = tn_index_find(&heap->live, (uintptr_t)block);
    if (TN_UNLIKELY(span == NULL)) {
        tn_heap_unlock(heap);
        tn_misuse_block(&heap->base, block, new_size);
    }
    return span;
}

static void deallocate_on(tn_heap *heap, void *block, void *stream) {
    tn_span *const span = lock_and_find(heap, block, 0);
    if (TN_UNLIKELY(span == NULL)) {
        return;
    }
    tn_index_remove(&heap->live, &span->entry);
    heap->in_use -= span->size;
    heap->requested -= span->requested;
    if (TN_UNLIKELY(stream != NULL || span->stream != NULL)) {
        span->stream = stream != NULL ? stream : span->stream;
        tn_heap_defer_and_unlock(heap, span);
    } else {
        tn_heap_release_span(heap, span);
        tn_heap_unlock(heap);
    }
}

static bool resize_in_place(tn_heap *heap, tn_span *span, TNIndex size, TNIndex requested, bool on_stream) {
    const TNIndex old_size = span->size;
    if (tn_region_is_reserve(span->region)
            ? requested > old_size
            : size > old_size && (!is_free(span->higher) || size - old_size > span->higher->size)) {
        return false;
    }
    if (!tn_region_is_reserve(span->region)) {
        if (size > old_size) {
            tn_bins_remove(&heap->bins, span->higher);
            tn_heap_join(heap, span, span->higher);
        }
        /* Work on a stream may still use the tail of a block that shrinks, so that stays with the block. */
        if (span->size > size && heap->spare_count > 0 && (size > old_size || !on_stream)) {
            tn_heap_release_span(heap, split(heap, span, size));
        }
    }
    if (heap->marked && (requested > span->requested || !on_stream)) {
        tn_mark_resized(span->start, span->requested, requested, span->size);
    }
    count_change(heap, span, span->size - old_size, requested - span->requested);
    span->requested = requested;
    return true;
}

/* A plain block's request has a size of 0, and is completed here. */
static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    tn_heap *const heap = info;
    tn_span *const span = lock_and_find(heap, block, new_size);
    if (span == NULL) {
        return NULL;
    }
    const TNRequest whole = {span->requested, request->alignment,
                             request->hint | (span->region->request.hint & kTNHintReserve),
                             request->stream != NULL ? request->stream : span->stream};
    const bool done =
        resize_in_place(heap, span, rounded(new_size, request->alignment), new_size, whole.stream != NULL);
    tn_heap_unlock(heap);
    return done ? block : tn_resize_by_moving(&heap->base, block, &whole, new_size);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    deallocate_on(info, block, request->stream);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return allocate_block(&(TNRequest){.size = size, .hint = hint}, info);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    return resize_block(block, &(TNRequest){.hint = hint}, size, info);
}

static void deallocate(void *block, void *info) {
    deallocate_on(info, block, NULL);
}

static TNIndex block_size(const void *block, void *info) {
    tn_heap *const heap = info;
    tn_heap_lock(heap);
    const tn_span *const span = tn_index_find(&heap->live, (uintptr_t)block);
    const TNIndex size = span != NULL ? span->requested : -1;
    tn_heap_unlock(heap);
    return size;
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return rounded(size, 0);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    tn_heap *const heap = info;
    tn_heap_lock(heap);
    *statistics = (TNAllocatorStatistics){heap->options.limit < LONG_MAX ? heap->options.limit : -1,
                                          heap->in_use,
                                          heap->held,
                                          heap->max_in_use,
                                          heap->allocations,
                                          heap->reserves,
                                          heap->region_count,
                                          heap->returned_count,
                                          heap->max_size};
    tn_heap_unlock(heap);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    static const char *const keys[] = {"RequestedInUse", "ReservedBytes", "PendingBytes", "IdleBytes"};
    tn_heap *const heap = info;
    tn_heap_lock(heap);
    const TNIndex values[] = {heap->requested, heap->reserved_bytes, heap->pending_bytes, heap->idle_bytes};
    tn_heap_unlock(heap);
    for (size_t i = 0; i < TN_COUNT_OF(keys); i++) {
        visitor(keys[i], values[i], context);
    }
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const tn_heap *const heap = info;
    TNAllocatorStatistics now;
    get_statistics(&now, info);
    return tn_min(heap->options.limit - now.inUse,
                  tn_available_with(&heap->base, hint, now.totalAllocated - now.inUse));
}

static TNIndex trim(void *info) {
    tn_heap *const heap = info;
    const TNIndex bytes = tn_heap_trim_regions(heap);
    return bytes + tn_heap_free_streams(heap, false) + tn_index_fit(&heap->live, &heap->base);
}

static void destroy(const void *info) {
    tn_heap *const heap = tn_unconst(info);
    while (tn_heap_wait_for_one(heap, NULL)) {
    }
    tn_heap_free_streams(heap, true);
    tn_heap_destroy_regions(heap);
    tn_index_destroy(&heap->live, &heap->base);
}

static const TNAllocatorContext1 heap_context = {
    .base = {1, .release = destroy, .allocate = allocate, reallocate, deallocate, preferred_size},
    .kind = "heap",
    .allocateBlock = allocate_block,
    .resizeBlock = resize_block,
    .deallocateBlock = deallocate_block,
    .getBlockSize = block_size,
    .getStatistics = get_statistics,
    .visitFigures = visit_figures,
    .getAvailable = get_available,
    .trim = trim,
};

static bool are_valid(const TNHeapOptions *options) {
    const TNEventCallBacks *const events = &options->events;
    const int given =
        (events->record != NULL) + (events->isComplete != NULL) + (events->wait != NULL) + (events->release != NULL);
    return options->version == 0 && options->limit >= 0 && options->maxIdleBytes >= 0 && options->regionSize >= 0 &&
           (given == 4 || (given == 0 && events->streamWait == NULL));
}

TNAllocatorRef TNHeapAllocatorCreate(TNAllocatorRef parent, const TNHeapOptions *options) {
    options = options != NULL ? options : &(TNHeapOptions){0};
    if (!are_valid(options)) {
        return tn_fail(EINVAL);
    }
    tn_heap *const heap = tn_allocator_create_kind(__func__, parent, &heap_context, options->name, sizeof *heap);
    if (heap == NULL) {
        return NULL;
    }
    heap->options =
        (TNHeapOptions){.limit = tn_or_default(options->limit, LONG_MAX),
                        .maxIdleBytes = tn_or_default(options->maxIdleBytes, LONG_MAX),
                        .regionSize = tn_min(tn_or_default(options->regionSize, DEFAULT_REGION_SIZE), TN_MAX_SIZE),
                        .events = options->events};
    heap->marked = heap->base.memory.hostAccessible && tn_marks_wanted();
    heap->base.keeps_freed = false;
    tn_index_init(&heap->live);
    return tn_allocator_publish(&heap->base);
}

void TNHeapNoteStreamIdle(TNAllocatorRef heap, void *stream) {
    tn_heap *const self = tn_allocator_as_kind(__func__, heap, &heap_context);
    if (self != NULL) {
        tn_heap_note_idle(self, stream);
    }
}
