/*
 * The heap's dealings with its parent: regions, and the batches of records that describe them.
 *
 * To grow, the heap first gives back its empty regions. For a new peak it then takes only what it needs.
 * Below the peak, the memory was there but in the wrong pieces, so it takes one region as large as those were
 * together, with headroom. Each such growth raises what it holds or lowers the number of regions, and a
 * repeating workload settles.
 */
#include "allocators/heap.h"
#include "platform/marks.h"
#include "platform/thread.h"

enum { BATCH_RECORDS = 24, REGION_ALIGNMENT = 64, GROWTH_SHARE = 32, HEADROOM_SHARE = 10 };

struct tn_span_batch {
    tn_span_batch *next;
    tn_span records[BATCH_RECORDS];
};

_Static_assert(sizeof(tn_region) <= offsetof(tn_span, state), "a region must fit in a span's record");

/* The heaps whose parents this thread is inside, so that a callback from there does not wait for itself. */
typedef struct visit {
    const tn_heap *heap;
    const struct visit *outer;
} visit;

static TN_THREAD_LOCAL const visit *visiting;

static void unlock_for_parent(tn_heap *heap, visit *here) {
    *here = (visit){heap, visiting};
    visiting = here;
    heap->parent_calls++;
    tn_lock_release(heap->base.lock);
}

/* Under the lock again. */
static void back_from_parent(tn_heap *heap, const visit *here, bool changed) {
    visiting = here->outer;
    heap->parent_calls--;
    heap->changes += changed;
}

bool tn_heap_await_change(tn_heap *heap, size_t seen) {
    /* About half a second. The other thread may be waiting for this one, or have been lost in a fork. */
    enum { MOST_ATTEMPTS = 4000 };
    TNIndex own_calls = 0;
    for (const visit *each = visiting; each != NULL; each = each->outer) {
        own_calls += each->heap == heap;
    }
    for (unsigned attempt = 0;; attempt++) {
        tn_heap_lock(heap);
        const bool changed = heap->changes != seen;
        const bool quiet = heap->parent_calls == own_calls;
        tn_heap_unlock(heap);
        if (changed || quiet || attempt == MOST_ATTEMPTS) {
            return changed;
        }
        tn_thread_back_off(attempt);
    }
}

static void link_region(tn_region **list, tn_region *region) {
    region->previous = NULL;
    region->next = *list;
    if (region->next != NULL) {
        region->next->previous = region;
    }
    *list = region;
}

static void unlink_region(tn_region **list, const tn_region *region) {
    *(region->previous != NULL ? &region->previous->next : list) = region->next;
    if (region->next != NULL) {
        region->next->previous = region->previous;
    }
}

static void give_to_parent(const tn_heap *heap, char *memory, const TNRequest *request) {
    if (heap->marked) {
        tn_mark_fresh(memory, request->size);
    }
    tn_deallocate(heap->base.parent, memory, request);
}

TNIndex tn_heap_unlock_and_return(tn_heap *heap) {
    TNIndex bytes = 0;
    while (heap->leaving != NULL) {
        const tn_region region = *heap->leaving;
        tn_heap_give_spare(heap, (tn_span *)heap->leaving);
        heap->leaving = region.next;
        visit here;
        unlock_for_parent(heap, &here);
        give_to_parent(heap, region.memory, &region.request);
        bytes += region.request.size;
        tn_heap_lock(heap);
        back_from_parent(heap, &here, true);
        heap->departing -= region.size;
    }
    tn_lock_release(heap->base.lock);
    return bytes;
}

/* For a region that is in no list, whose only span is in no bin. */
static void send_back(tn_heap *heap, tn_region *region, tn_span *span) {
    heap->held -= span->size;
    heap->departing += span->size;
    heap->returned_bytes += (size_t)region->request.size;
    if (tn_region_is_reserve(region)) {
        heap->reserved_bytes -= span->size;
    } else {
        heap->region_count--;
        heap->returned_count++;
    }
    tn_heap_give_spare(heap, span);
    region->next = heap->leaving;
    heap->leaving = region;
}

void tn_heap_region_emptied(tn_heap *heap, tn_span *span) {
    tn_region *const region = span->region;
    if (heap->base.hoards) {
        tn_bins_add(&heap->bins, span);
        return;
    }
    unlink_region(&heap->busy, region);
    if (tn_region_is_reserve(region) || span->size > heap->options.maxIdleBytes - heap->idle_bytes) {
        heap->recent_peak = tn_max(heap->in_use, tn_region_is_reserve(region) ? heap->recent_peak - span->size : 0);
        send_back(heap, region, span);
        return;
    }
    region->empty = span;
    heap->idle_bytes += span->size;
    link_region(&heap->idle, region);
    tn_bins_add(&heap->bins, span);
}

void tn_heap_region_reused(tn_heap *heap, tn_region *region) {
    heap->idle_bytes -= region->empty->size;
    region->empty = NULL;
    unlink_region(&heap->idle, region);
    link_region(&heap->busy, region);
}

/* Returns their size. */
static TNIndex send_back_idle(tn_heap *heap) {
    const TNIndex bytes = heap->idle_bytes;
    while (heap->idle != NULL) {
        tn_region *const region = heap->idle;
        unlink_region(&heap->idle, region);
        tn_bins_remove(&heap->bins, region->empty);
        send_back(heap, region, region->empty);
    }
    heap->idle_bytes = 0;
    return bytes;
}

static TNIndex return_idle(tn_heap *heap) {
    tn_heap_lock(heap);
    heap->recent_peak = heap->in_use;
    send_back_idle(heap);
    return tn_heap_unlock_and_return(heap);
}

bool tn_heap_lock_with_spares(tn_heap *heap) {
    for (tn_heap_lock(heap); heap->spare_count < TN_RECORDS_A_STEP;) {
        tn_heap_unlock(heap);
        tn_span_batch *const batch = tn_allocate_record(&heap->base, sizeof *batch);
        if (batch == NULL && return_idle(heap) == 0) {
            return false;
        }
        tn_heap_lock(heap);
        if (batch != NULL) {
            batch->next = heap->batches;
            heap->batches = batch;
            for (int i = 0; i < BATCH_RECORDS; i++) {
                tn_heap_give_spare(heap, &batch->records[i]);
            }
        }
    }
    return true;
}

/*
 * What to ask of the parent for `size` usable bytes. One that has only plain callbacks is asked for spare
 * bytes, not for alignment: the front end would get that by writing into the block.
 */
static TNRequest request_for(const tn_heap *heap, const TNRequest *request, TNIndex size) {
    TNAllocatorRef parent = heap->base.parent;
    if ((request->hint & kTNHintReserve) != 0) {
        return (TNRequest){size, request->alignment, request->hint & ~(TNOptionFlags)kTNHintZero, NULL};
    }
    if (parent->context.allocateBlock == NULL && !parent->immortal) {
        return (TNRequest){.size = size + REGION_ALIGNMENT};
    }
    return (TNRequest){.size = size, .alignment = REGION_ALIGNMENT};
}

/* Under the lock, with spares: returns the new region's span, merged with a free one that it adjoins. */
static tn_span *add_region(tn_heap *heap, char *memory, const TNRequest *asked, TNIndex size) {
    tn_span *const record = tn_heap_take_spare(heap);
    tn_region *const region = (tn_region *)record;
    record->state = TN_SPAN_LIVE;
    *region = (tn_region){.memory = memory, .request = *asked, .size = size};
    link_region(&heap->busy, region);
    tn_span *span = tn_heap_take_spare(heap);
    *span = (tn_span){.start = memory + (asked->alignment == 0 ? tn_padding(memory, REGION_ALIGNMENT) : 0),
                      .size = size,
                      .region = region,
                      .state = TN_SPAN_FREE};
    if (tn_region_is_reserve(region)) {
        heap->reserves++;
        heap->reserved_bytes += size;
        return span;
    }
    heap->region_count++;
    if (heap->marked) {
        tn_mark_forbidden(span->start, size);
    }
    tn_span *const last = heap->last_span;
    heap->last_span = heap->base.hoards ? span : NULL;
    if (last != NULL && last->start + last->size == span->start) {
        last->higher = span;
        span->lower = last;
        if (last->state == TN_SPAN_FREE) {
            tn_bins_remove(&heap->bins, last);
            tn_heap_join(heap, last, span);
            span = last;
        }
    }
    return span;
}

/* Called with the lock held, and keeps it only on success. The limit allows `size`. */
static tn_span *try_region(tn_heap *heap, const TNRequest *request, TNIndex size) {
    const TNRequest asked = request_for(heap, request, size);
    visit here;
    heap->held += size;
    unlock_for_parent(heap, &here);
    char *const memory = tn_allocate(heap->base.parent, &asked);
    const bool granted = memory != NULL && tn_heap_lock_with_spares(heap);
    if (!granted) {
        tn_deallocate(heap->base.parent, memory, &asked);
        tn_heap_lock(heap);
    }
    back_from_parent(heap, &here, granted);
    if (granted) {
        return add_region(heap, memory, &asked, size);
    }
    heap->held -= size;
    tn_heap_unlock(heap);
    return NULL;
}

/* Asks for `wanted` bytes, or as many as can be had, down to `least`. */
static tn_span *obtain(tn_heap *heap, const TNRequest *request, TNIndex least, TNIndex wanted) {
    /* Records first, so that a parent's last bytes do not go to a region that cannot be described. */
    while (tn_heap_lock_with_spares(heap)) {
        const TNIndex allowed = heap->options.limit - heap->held - heap->departing;
        const TNIndex size = tn_max(least, tn_min(wanted, allowed) & -REGION_ALIGNMENT);
        if (size > allowed) {
            const bool could_fit = least <= heap->options.limit - heap->in_use;
            tn_heap_unlock(heap);
            return tn_fail(could_fit ? ENOSPC : ENOMEM);
        }
        tn_span *const span = try_region(heap, request, size);
        if (span != NULL || size == least) {
            return span;
        }
        wanted = size / 2;
    }
    return NULL;
}

/* Under the lock: sends the empty regions back, and returns the size that the next one should have. */
static TNIndex trade_idle(tn_heap *heap, TNIndex needed) {
    const TNIndex traded = send_back_idle(heap);
    const TNIndex usual = tn_max(heap->options.regionSize, (heap->held - heap->reserved_bytes) / GROWTH_SHARE);
    if (needed > heap->recent_peak - heap->in_use || heap->base.hoards) {
        return usual;
    }
    return tn_max(usual, tn_max(traded, heap->recent_peak - heap->held + heap->recent_peak / HEADROOM_SHARE));
}

tn_span *tn_heap_grow(tn_heap *heap, const TNRequest *request) {
    if ((request->hint & kTNHintReserve) != 0) {
        tn_span *const span = obtain(heap, request, request->size, 0);
        return span != NULL || return_idle(heap) == 0 ? span : obtain(heap, request, request->size, 0);
    }
    const TNIndex needed = request->size + tn_max(0, request->alignment - REGION_ALIGNMENT);
    if (needed > heap->options.limit) {
        return tn_fail(ENOMEM);
    }
    tn_heap_lock(heap);
    const TNIndex wanted = trade_idle(heap, needed);
    const tn_span *const last = heap->last_span;
    const TNIndex tail =
        last != NULL && last->state == TN_SPAN_FREE ? last->size - tn_padding(last->start, request->alignment) : 0;
    tn_heap_unlock(heap);
    if (tail > 0 && tail < request->size) {
        /* A hoarding parent's next bytes probably follow its last, so only the difference is needed. */
        tn_span *const span = obtain(heap, request, tn_round_up(request->size - tail, REGION_ALIGNMENT), wanted);
        if (span == NULL || span->size - tn_padding(span->start, request->alignment) >= request->size) {
            return span;
        }
        tn_bins_add(&heap->bins, span);
        tn_heap_unlock(heap);
    }
    return obtain(heap, request, tn_round_up(needed, REGION_ALIGNMENT), wanted);
}

static bool is_all_spare(const tn_span_batch *batch) {
    int count = 0;
    while (count < BATCH_RECORDS && batch->records[count].state == TN_SPAN_SPARE) {
        count++;
    }
    return count == BATCH_RECORDS;
}

static TNIndex free_batches(const tn_heap *heap, tn_span_batch *batch) {
    TNIndex bytes = 0;
    for (tn_span_batch *next = NULL; batch != NULL; batch = next) {
        next = batch->next;
        tn_deallocate_record(&heap->base, batch, sizeof *batch);
        bytes += (TNIndex)sizeof *batch;
    }
    return bytes;
}

TNIndex tn_heap_trim_regions(tn_heap *heap) {
    tn_heap_lock(heap);
    const size_t returned_before = heap->returned_bytes;
    tn_heap_unlock(heap);
    tn_heap_poll(heap);
    if (heap->base.hoards) {
        return 0;
    }
    return_idle(heap);
    tn_span_batch *unused = NULL;
    tn_heap_lock(heap);
    const TNIndex bytes = (TNIndex)(heap->returned_bytes - returned_before);
    heap->spares = NULL;
    heap->spare_count = 0;
    for (tn_span_batch **link = &heap->batches; *link != NULL;) {
        tn_span_batch *const batch = *link;
        if (is_all_spare(batch)) {
            *link = batch->next;
            batch->next = unused;
            unused = batch;
            continue;
        }
        for (int i = 0; i < BATCH_RECORDS; i++) {
            if (batch->records[i].state == TN_SPAN_SPARE) {
                tn_heap_give_spare(heap, &batch->records[i]);
            }
        }
        link = &batch->next;
    }
    tn_heap_unlock(heap);
    return bytes + free_batches(heap, unused);
}

void tn_heap_destroy_regions(tn_heap *heap) {
    return_idle(heap);
    for (const tn_region *region = heap->busy; region != NULL; region = region->next) {
        give_to_parent(heap, region->memory, &region->request);
    }
    free_batches(heap, heap->batches);
}
