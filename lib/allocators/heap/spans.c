/*
 * The records of the heap's spans, which come in batches that grow with the heap. When many are spare, those of the
 * newest batch move into older ones and the batch goes, so records follow what is live now.
 *
 * A hoarding parent, such as a fixed buffer, could not take a batch back. There the batches lie in the heap's own free
 * spans, so that the same bytes can serve as records at one time and as blocks at another.
 */
#include "allocators/heap/heap.h"

enum { SMALLEST_BATCH = 24, LARGEST_BATCH = 32 * SMALLEST_BATCH, BATCH_SHARE = 16 };

struct tn_span_batch {
    tn_span_batch *next;
    tn_span *home; /* The span that it lies in, or NULL if it is the parent's. */
    TNIndex count;
    tn_span spans[];
};

static TNIndex batch_size(TNIndex count) {
    return (TNIndex)sizeof(tn_span_batch) + count * (TNIndex)sizeof(tn_span);
}

void tn_heap_release_span(tn_heap *heap, tn_span *span) {
    if (TN_UNLIKELY(heap->marked)) {
        tn_mark_forbidden(span->start, span->size);
    }
    if (tn_span_is_free(span->higher)) {
        tn_bins_remove(&heap->bins, span->higher);
        tn_heap_join(heap, span, span->higher);
    }
    if (tn_span_is_free(span->lower)) {
        span = span->lower;
        tn_bins_remove(&heap->bins, span);
        tn_heap_join(heap, span, span->higher);
    }
    span->state = TN_SPAN_FREE;
    if (span->lower == NULL && span->higher == NULL && !heap->hoards) {
        tn_heap_region_emptied(heap, span);
    } else {
        tn_bins_add(&heap->bins, span);
    }
}

static void add_spares(tn_heap *heap, tn_span *spans, TNIndex count) {
    heap->span_count += count;
    for (TNIndex i = 0; i < count; i++) {
        tn_heap_give_spare(heap, &spans[i]);
    }
}

void tn_heap_init_spans(tn_heap *heap) {
    heap->roots = heap->few_roots;
    heap->roots_log = TN_FEW_ROOTS_LOG;
    add_spares(heap, heap->first_spans, TN_FIRST_SPANS);
}

static void add_batch(tn_heap *heap, tn_span_batch **list, tn_span_batch *batch, tn_span *home, TNIndex count) {
    *batch = (tn_span_batch){*list, home, count};
    *list = batch;
    add_spares(heap, batch->spans, count);
}

static bool host_batch(tn_heap *heap) {
    const TNIndex size = tn_round_up(batch_size(SMALLEST_BATCH), TN_ALIGNMENT);
    tn_span *const home = heap->hoards && heap->base.memory.hostAccessible
                              ? tn_bins_find(&heap->bins, size, TN_ALIGNMENT, TN_SEARCH_QUICK)
                              : NULL;
    if (home == NULL) {
        return false;
    }
    if (heap->marked) {
        tn_mark_fresh(home->start, size);
    }
    tn_bins_remove(&heap->bins, home);
    add_batch(heap, &heap->batches, (void *)home->start, home, SMALLEST_BATCH);
    if (home->size > size) {
        tn_bins_add(&heap->bins, tn_heap_split(heap, home, size));
    }
    home->state = TN_SPAN_RECORDS;
    heap->hosted_bytes += size;
    return true;
}

bool tn_heap_ensure_spares(tn_heap *heap, TNIndex count, TNOptionFlags hint) {
    while (heap->spare_count < count) {
        if (host_batch(heap)) {
            continue;
        }
        TNIndex added =
            heap->records.hoards || heap->was_trimmed ? 0 : tn_min(heap->span_count / BATCH_SHARE, LARGEST_BATCH);
        heap->was_trimmed = false;
        tn_heap_unlock(heap);
        tn_span_batch *batch = added > SMALLEST_BATCH ? tn_records_try(&heap->records, batch_size(added)) : NULL;
        if (batch == NULL) {
            added = SMALLEST_BATCH;
            batch = ((hint & kTNHintOptional) != 0 ? tn_records_try : tn_records_allocate)(&heap->records,
                                                                                           batch_size(added));
        }
        tn_heap_lock(heap);
        if (batch == NULL) {
            return heap->spare_count >= count;
        }
        add_batch(heap, heap->records.hoards ? &heap->kept_batches : &heap->batches, batch, NULL, added);
        tn_heap_add_roots(heap);
    }
    return true;
}

static void relocate(tn_heap *heap, tn_span *old) {
    tn_span *const span = tn_heap_take_spare(heap);
    if (old->state == TN_SPAN_FREE) {
        tn_bins_remove(&heap->bins, old);
    }
    *span = *old;
    if (span->state == TN_SPAN_FREE) {
        tn_bins_add(&heap->bins, span);
    } else if (span->state == TN_SPAN_LIVE) {
        *tn_index_seek(tn_heap_index_for(heap, span->start), span->entry.key) = &span->entry;
    } else {
        ((tn_span_batch *)(void *)span->start)->home = span;
    }
    if (span->lower != NULL) {
        span->lower->higher = span;
    }
    if (span->higher != NULL) {
        span->higher->lower = span;
    }
    span->region->empty = span->region->empty == old ? span : span->region->empty;
    heap->last_span = heap->last_span == old ? span : heap->last_span;
}

TNIndex tn_heap_free_record(tn_heap *heap, void *record, TNIndex size) {
    tn_transit_begin(&heap->base);
    tn_lock_release(&heap->lock);
    tn_records_free(&heap->records, record, size);
    tn_transit_end(true);
    tn_heap_lock(heap);
    return size;
}

TNIndex tn_heap_drop_batch(tn_heap *heap) {
    tn_span_batch *const batch = heap->batches;
    if (batch == NULL || heap->spare_count < batch->count) {
        return -1;
    }
    tn_span *const end = batch->spans + batch->count;
    for (const tn_span *span = batch->spans; span < end; span++) {
        if (span->state == TN_SPAN_PENDING || span->state == TN_SPAN_AWAY) {
            return -1;
        }
    }
    for (const tn_span *span = batch->spans; span < end; span++) {
        if (span->state == TN_SPAN_SPARE) {
            tn_spans_remove(&heap->spares, span);
            heap->spare_count--;
        }
    }
    for (tn_span *span = batch->spans; span < end; span++) {
        if (span->state != TN_SPAN_SPARE) {
            relocate(heap, span);
        }
    }
    heap->batches = batch->next;
    heap->span_count -= batch->count;
    if (batch->home != NULL) {
        heap->hosted_bytes -= batch->home->size;
        tn_heap_release_span(heap, batch->home);
        return 0;
    }
    const TNIndex bytes = tn_heap_free_record(heap, batch, batch_size(batch->count));
    return bytes + tn_heap_drop_roots(heap);
}

static void free_batches(tn_heap *heap, tn_span_batch *batch) {
    for (tn_span_batch *next = NULL; batch != NULL; batch = next) {
        next = batch->next;
        tn_records_free(&heap->records, batch->home == NULL ? batch : NULL, batch_size(batch->count));
    }
}

void tn_heap_destroy_spans(tn_heap *heap) {
    free_batches(heap, heap->batches);
    free_batches(heap, heap->kept_batches);
    tn_heap_destroy_roots(heap);
}
