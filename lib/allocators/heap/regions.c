/*
 * The heap's dealings with its parent.
 *
 * To grow, the heap first gives back the empty regions that proved too small. For a new peak it then takes only what
 * it needs. Below the peak, the memory was there but in the wrong pieces, so it takes one region as large as those were
 * together, with headroom. Each such growth raises what it holds or lowers the number of regions, and a repeating
 * workload settles.
 *
 * But each page of a new region costs a fault. So if the parent can grow a block without copying it, the heap instead
 * *regrows* the largest of those empty regions to just the size that it needs, and keeps most of the others.
 *
 * One block keeps a whole region from going back. So a region takes no block that is very much smaller than itself, and
 * one that is a large part of the budget takes only a block that nearly fills it. Near the budget, idle regions
 * that blocks of the size in demand would fill badly are traded too.
 *
 * A pool's idle memory must go back by itself, which a region that stays in use never does. So its heap is *tight*: the
 * regions that it makes follow what is in use now, and not an old peak. And after each period it *retires* those that
 * were far larger than all that was in use, so that their blocks drain away. One block that stays would make that a
 * waste, so they serve again as soon as more is wanted elsewhere than the period needed in all.
 */
#include "allocators/heap/heap.h"

enum {
    REGION_ALIGNMENT = 64,
    GROWTH_SHARE = 32,
    HEADROOM_SHARE = 10,
    REGROWN_SHARE = 4,   /* Of the peak in use: how far past it a heap may go by regrowing. */
    LARGEST_RATIO = 256, /* Of a region to a block in it. */
    TIGHT_RATIO = 2,     /* The same for a new region of a tight heap. */
    RETIRED_RATIO = 4,   /* Of a region to the period's peak in use. */
    SHARED_PART = 8,     /* Of the budget, for a region that blocks of many sizes share. */
    WASTED_PART = 16     /* Of the budget, in a larger region. */
};

static tn_region *region_at(const tn_link *link) {
    return TN_RECORD_OF(link, tn_region, link);
}

static bool may_be_cancelled_in_parent(const tn_heap *heap) {
    return tn_has(heap->base.parent, TN_TRAIT_FOREIGN);
}

static void give_to_parent(tn_heap *heap, tn_region *region) {
    if (heap->marked) {
        tn_mark_fresh(region->memory, region->request.size);
    }
    tn_deallocate(heap->base.parent, region->memory, &region->request);
    tn_records_free(&heap->records, region, sizeof *region);
}

void tn_heap_unlock_and_return(tn_heap *heap) {
    heap->has_chores = false;
    tn_list leaving = heap->leaving;
    heap->leaving.first = NULL;
    TNIndex bytes = 0;
    for (const tn_link *link = leaving.first; link != NULL; link = link->next) {
        bytes += region_at(link)->size;
    }
    if (bytes > 0) {
        /* No cancellation may come between, and the parent's callbacks are ones that only free. */
        const int cancel_state = tn_thread_forbid_cancel();
        tn_claimed_transit transit;
        tn_claim_begin(&transit, &heap->base, &heap->lock, &heap->claimed, bytes);
        tn_lock_release(&heap->lock);
        while (leaving.first != NULL) {
            give_to_parent(heap, region_at(tn_list_take_first(&leaving)));
        }
        tn_heap_lock(heap);
        tn_claim_end(&transit, true);
        tn_thread_restore_cancel(cancel_state);
    }
    if (tn_heap_has_many_spares(heap)) {
        tn_heap_drop_batch(heap);
    }
    tn_lock_release(&heap->lock);
}

/* For a region that is in no list, whose only span is in no bin. */
static void send_back(tn_heap *heap, tn_region *region, tn_span *span) {
    heap->held -= region->size;
    TN_ADD(heap->returned_bytes, (size_t)region->request.size + sizeof *region);
    if (tn_region_is_reserve(region)) {
        heap->reserved_bytes -= region->size;
    } else {
        heap->region_count--;
        heap->returned_count++;
    }
    tn_heap_give_spare(heap, span);
    tn_list_append(&heap->leaving, &region->link);
    heap->has_chores = true;
}

void tn_heap_region_emptied(tn_heap *heap, tn_span *span) {
    tn_region *const region = span->region;
    tn_list_remove(&heap->busy, &region->link);
    heap->tails -= region->tail;
    region->tail = 0;
    if (tn_region_is_reserve(region)) {
        heap->recent_peak = tn_max(heap->in_use, heap->recent_peak - span->size);
        send_back(heap, region, span);
    } else if (!tn_idle_admit(&heap->idle_budget, span->size, heap->options.maxIdleBytes)) {
        heap->recent_peak = heap->in_use;
        send_back(heap, region, span);
        tn_idle_note_return(&heap->idle_budget, region->size, heap->held, false);
    } else {
        region->empty = span;
        tn_list_prepend(&heap->idle, &region->link);
        tn_bins_add(&heap->bins, span);
    }
}

static tn_span *stop_idling(tn_heap *heap, tn_region *region) {
    tn_span *const span = region->empty;
    tn_idle_remove(&heap->idle_budget, region->size);
    tn_list_remove(&heap->idle, &region->link);
    region->empty = NULL;
    return span;
}

static TNIndex tail_of(const tn_heap *heap, const tn_region *region, const TNRequest *request) {
    if (heap->hoards || heap->held <= heap->budget / WASTED_PART) {
        return 0;
    }
    const TNIndex padding = tn_padding(region->empty->start, request->alignment);
    const TNIndex step = tn_round_up(request->size, tn_max(request->alignment, 1));
    return padding + (region->size - padding - request->size) % step;
}

bool tn_heap_region_suits(const tn_heap *heap, const tn_region *region, const TNRequest *request) {
    const TNIndex tail = tail_of(heap, region, request);
    return tail <= region->size / GROWTH_SHARE || heap->tails + tail <= heap->budget / GROWTH_SHARE;
}

void tn_heap_region_reused(tn_heap *heap, tn_region *region, const TNRequest *request) {
    heap->tails += region->tail = tail_of(heap, region, request);
    stop_idling(heap, region);
    tn_list_prepend(&heap->busy, &region->link);
}

static void send_back_idle(tn_heap *heap, tn_region *region) {
    tn_bins_remove(&heap->bins, region->empty);
    send_back(heap, region, stop_idling(heap, region));
}

void tn_heap_send_back_idle(tn_heap *heap, TNIndex keep) {
    while (heap->idle_budget.bytes > keep) {
        send_back_idle(heap, region_at(tn_list_last(&heap->idle)));
        heap->recent_peak = heap->in_use;
    }
}

void tn_heap_end_period(tn_heap *heap) {
    tn_heap_lock(heap);
    tn_heap_send_back_idle(heap, tn_idle_end_period(&heap->idle_budget, heap->held, false));
    heap->bins.retired_past = heap->period_peak <= heap->held / RETIRED_RATIO ? RETIRED_RATIO * heap->period_peak : 0;
    heap->bytes_to_divert = heap->period_peak;
    heap->period_peak = heap->in_use;
    tn_heap_unlock(heap);
}

static TNIndex allowed_of(const tn_heap *heap) {
    return heap->options.limit - heap->held - heap->claimed;
}

/* Waits. False, with `*shortfall` set, if the limit has no room for `size` more bytes even without idle regions. */
static bool make_room(tn_heap *heap, TNIndex size, TNOptionFlags hint, TNIndex *shortfall) {
    if (size > allowed_of(heap) && (hint & kTNHintOptional) == 0) {
        tn_heap_send_back_idle(heap, 0);
    }
    while (heap->leaving.first != NULL) {
        tn_heap_unlock(heap);
        tn_heap_lock(heap);
    }
    *shortfall = size > allowed_of(heap) ? size - allowed_of(heap) : 0;
    return *shortfall == 0;
}

/* Waits. How much the heap could come to hold. */
static TNIndex estimate_budget(tn_heap *heap) {
    const TNIndex held = heap->held;
    tn_heap_unlock(heap);
    const TNIndex budget = tn_min(heap->options.limit, tn_available_with(&heap->base, 0, held));
    tn_heap_lock(heap);
    return heap->budget = budget;
}

static TNIndex least_for(const tn_heap *heap, TNIndex region_size, TNIndex block_size, TNIndex budget) {
    if (heap->hoards || region_size / 2 <= heap->options.regionSize) {
        return 0;
    }
    return tn_min(block_size, region_size > budget / SHARED_PART ? region_size - budget / WASTED_PART
                                                                 : region_size / LARGEST_RATIO);
}

/*
 * What to ask of the parent. One that has only plain callbacks is asked for spare bytes, not for alignment: the front
 * end would get that by writing into the block. No more alignment than is needed lets malloc resize a region.
 */
static TNRequest request_for(const tn_heap *heap, const TNRequest *request, TNIndex *padding) {
    TNAllocatorRef parent = heap->base.parent;
    const TNOptionFlags hint = request->hint & (kTNHintOptional | (heap->base.memory.hostAccessible ? kTNHintZero : 0));
    *padding = 0;
    if ((request->hint & kTNHintReserve) != 0) {
        return (TNRequest){.alignment = request->alignment, .hint = request->hint};
    }
    if (tn_context_of(parent)->allocateBlock == NULL && !tn_has(parent, TN_TRAIT_IMMORTAL)) {
        *padding = tn_max(request->alignment, REGION_ALIGNMENT);
        return (TNRequest){.hint = hint & kTNHintOptional};
    }
    return (TNRequest){.alignment = heap->hoards ? REGION_ALIGNMENT : request->alignment, .hint = hint};
}

/* Returns the new region's span, merged with a free one that it adjoins. */
static tn_span *add_region(tn_heap *heap, tn_region *region, char *start, tn_span *span) {
    tn_list_prepend(&heap->busy, &region->link);
    *span = (tn_span){.start = start, .size = region->size, .region = region, .state = TN_SPAN_FREE};
    heap->held += region->size;
    if (tn_region_is_reserve(region)) {
        heap->reserves++;
        heap->reserved_bytes += region->size;
        return span;
    }
    heap->region_count++;
    tn_idle_note_dear_growth(&heap->idle_budget, region->size, heap->held);
    if (heap->marked) {
        tn_mark_forbidden(start, region->size);
    }
    tn_span *const last = heap->last_span;
    heap->last_span = heap->hoards ? span : NULL;
    if (last != NULL && last->start + last->size == start) {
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

/* Waits for a region of `least` bytes, or up to `wanted`. Records come first: the region might take the last bytes. */
static tn_span *obtain(tn_heap *heap, const TNRequest *request, TNIndex least, TNIndex wanted, TNIndex budget,
                       TNIndex *shortfall) {
    if (!make_room(heap, least, request->hint, shortfall) || !tn_heap_ensure_spares(heap, 3, 0)) {
        return NULL;
    }
    tn_span *const span = tn_heap_take_spare(heap);
    span->state = TN_SPAN_AWAY;
    tn_heap_unlock(heap);
    tn_region *const region = tn_records_allocate(&heap->records, sizeof *region);
    tn_heap_lock(heap);
    TNIndex padding = 0;
    TNRequest asked = request_for(heap, request, &padding);
    char *memory = NULL;
    if (region != NULL && make_room(heap, least, request->hint, shortfall)) {
        /* Whole blocks of this size, so that a run of them leaves nothing over. */
        const TNIndex step =
            tn_round_up(request->size, tn_max(request->alignment, heap->hoards ? REGION_ALIGNMENT : 1));
        const bool is_for_a_mix = heap->region_count == 0 || heap->hoards ||
                                  (wanted > heap->held / SHARED_PART && heap->held + wanted < budget / SHARED_PART);
        tn_claimed_transit transit;
        wanted = tn_is_starved(&heap->base) ? 0 : wanted;
        wanted = tn_max(least, tn_min(wanted, allowed_of(heap)) & -REGION_ALIGNMENT);
        tn_claim_begin(&transit, &heap->base, &heap->lock, &heap->claimed, wanted);
        tn_lock_release(&heap->lock);
        memory = tn_claim_obtain(&transit, &heap->base, NULL, &asked, least + padding, wanted + padding,
                                 is_for_a_mix ? tn_min(tn_max(step & -step, TN_ALIGNMENT), REGION_ALIGNMENT) : step);
        tn_heap_lock(heap);
        tn_claim_end(&transit, memory != NULL || heap->options.limit < LONG_MAX);
    }
    if (memory == NULL) {
        tn_heap_give_spare(heap, span);
        tn_heap_unlock(heap);
        tn_records_free(&heap->records, region, sizeof *region);
        tn_heap_lock(heap);
        return NULL;
    }
    char *const start = memory + (padding > 0 ? tn_padding(memory, padding) : 0);
    const TNIndex size = asked.size - padding;
    const bool is_clear =
        !heap->hoards && ((asked.hint & kTNHintZero) != 0 || tn_has(heap->base.parent, kTNContextFreshIsClear));
    asked.hint &= ~(TNOptionFlags)(kTNHintOptional | kTNHintZero);
    *region = (tn_region){.memory = memory,
                          .request = asked,
                          .size = size,
                          .least = least_for(heap, size, request->size, budget),
                          .fresh = is_clear ? start : (char *)UINTPTR_MAX};
    return add_region(heap, region, start, span);
}

/* Sends back the idle regions that were too small, and returns the size that the next one should have. */
static TNIndex trade_idle(tn_heap *heap, TNIndex needed, TNIndex budget) {
    TNIndex traded = 0;
    for (const tn_link *link = heap->idle.first, *next = NULL; link != NULL; link = next) {
        next = link->next;
        if (region_at(link)->least <= needed) {
            traded += region_at(link)->size;
            send_back_idle(heap, region_at(link));
        }
    }
    const TNIndex usual = tn_min((heap->in_use - heap->reserved_bytes) / GROWTH_SHARE, budget / SHARED_PART / 4);
    TNIndex wanted = usual;
    if (needed <= heap->recent_peak - heap->in_use && !heap->hoards) {
        wanted = tn_max(usual, tn_max(traded, heap->recent_peak - heap->held + heap->recent_peak / HEADROOM_SHARE));
    }
    /* Small blocks get regions that grow with the rest, or else there would be very many. */
    wanted = tn_min(wanted, budget / SHARED_PART);
    const TNIndex ratio = heap->is_tight ? TIGHT_RATIO : LARGEST_RATIO;
    if (wanted / ratio > needed) {
        wanted = tn_max(needed * ratio, tn_min(heap->in_use / GROWTH_SHARE, usual));
    }
    return tn_max(heap->options.regionSize, wanted);
}

static tn_region *largest_idle_below(const tn_heap *heap, TNIndex size) {
    tn_region *largest = NULL;
    for (const tn_link *link = heap->idle.first; link != NULL; link = link->next) {
        tn_region *const region = region_at(link);
        largest = region->size < size && (largest == NULL || region->size > largest->size) ? region : largest;
    }
    return largest;
}

/*
 * Before growing by `growth` for a block of `size`. As in trade_idle(), regions for far larger blocks do not count. A
 * heap that has had to retake regions may go twice as far.
 */
static void stay_near_peak(tn_heap *heap, TNIndex growth, TNIndex size) {
    const TNIndex peak = tn_max(heap->recent_peak, heap->in_use + size);
    const TNIndex leeway = tn_max(peak / REGROWN_SHARE, tn_min(heap->idle_budget.earned, peak / REGROWN_SHARE * 2));
    int64_t room = (int64_t)leeway + (peak - (heap->held - heap->idle_budget.bytes)) - growth;
    for (const tn_link *link = heap->idle.first, *next = NULL; link != NULL; link = next) {
        next = link->next;
        if (region_at(link)->least <= size && (room -= region_at(link)->size) < 0) {
            send_back_idle(heap, region_at(link));
        }
    }
}

/* Waits. Has the parent grow an idle region that is too small, if that keeps its pages. Returns its span, or NULL. */
static tn_span *regrow(tn_heap *heap, const TNRequest *request) {
    tn_region *const region = largest_idle_below(heap, request->size);
    if (region == NULL || request->alignment > region->request.alignment ||
        request->size - region->size > allowed_of(heap)) {
        return NULL;
    }
    tn_bins_remove(&heap->bins, region->empty);
    tn_span *const span = stop_idling(heap, region);
    const TNIndex old_size = region->size;
    tn_list_prepend(&heap->busy, &region->link);
    span->state = TN_SPAN_AWAY;
    span->requested = 0;
    /* Out of sight, it is held only by this thread's claim: others wait for it, and the child of a fork drops it. */
    tn_claimed_transit transit;
    heap->held -= old_size;
    tn_claim_begin(&transit, &heap->base, &heap->lock, &heap->held, old_size);
    tn_heap_unlock(heap);
    const TNRequest grown = tn_with_size(&region->request, request->size);
    bool done = tn_grows_without_copying(heap->base.parent, region->memory, &grown);
    tn_heap_lock(heap);
    if (done) {
        const int saved = errno;
        TNIndex shortfall = 0;
        stay_near_peak(heap, request->size - old_size, request->size);
        done = tn_heap_ensure_spares(heap, 2, kTNHintOptional) &&
               tn_heap_resize_region(heap, span, request->size, 0, kTNHintOptional, &shortfall);
        errno = saved;
    }
    tn_claim_end(&transit, true);
    heap->held += old_size;
    span->state = TN_SPAN_FREE;
    if (heap->marked) {
        tn_mark_forbidden(span->start, span->size);
    }
    if (!done) {
        tn_heap_region_emptied(heap, span);
    }
    return done ? span : NULL;
}

tn_span *tn_heap_grow(tn_heap *heap, const TNRequest *request, TNIndex *shortfall) {
    if ((request->hint & kTNHintReserve) != 0) {
        return obtain(heap, request, request->size, 0, LONG_MAX, shortfall);
    }
    /* A block that is to be cleared does better with fresh pages. A cancellation would strand the region. */
    const bool may_regrow = !heap->hoards && (request->hint & kTNHintZero) == 0 && !may_be_cancelled_in_parent(heap);
    tn_span *const regrown = may_regrow ? regrow(heap, request) : NULL;
    if (regrown != NULL) {
        return regrown;
    }
    const TNIndex budget = request->size > heap->options.regionSize - heap->held ? estimate_budget(heap) : LONG_MAX;
    const TNIndex wanted = trade_idle(heap, request->size, budget);
    if (!heap->hoards) {
        return obtain(heap, request, request->size, wanted, budget, shortfall);
    }
    const tn_span *const last = heap->last_span;
    const TNIndex tail = tn_span_is_free(last) ? last->size - tn_padding(last->start, request->alignment) : 0;
    if (tail > 0 && tail < request->size) {
        /* A hoarding parent's next bytes probably follow its last, so only the difference is needed. */
        tn_span *const span =
            obtain(heap, request, tn_round_up(request->size - tail, REGION_ALIGNMENT), wanted, budget, shortfall);
        if (span == NULL || span->size - tn_padding(span->start, request->alignment) >= request->size) {
            return span;
        }
        tn_bins_add(&heap->bins, span);
    }
    const TNIndex needed = request->size + tn_max(0, request->alignment - REGION_ALIGNMENT);
    return obtain(heap, request, tn_round_up(needed, REGION_ALIGNMENT), wanted, budget, shortfall);
}

bool tn_heap_resize_region(tn_heap *heap, tn_span *span, TNIndex size, TNIndex spare, TNOptionFlags hint,
                           TNIndex *shortfall) {
    tn_region *const region = span->region;
    const TNIndex growth = size - region->size;
    const TNIndex budget = estimate_budget(heap);
    if (growth > 0 && !make_room(heap, growth, hint, shortfall)) {
        return false;
    }
    const TNIndex padding = region->request.size - region->size;
    const TNIndex offset = span->start - region->memory;
    const TNIndex headroom = growth > 0 ? tn_min(tn_min(spare, budget / WASTED_PART), allowed_of(heap) - growth) : 0;
    TNRequest asked = region->request;
    asked.hint |= hint & kTNHintOptional;
    tn_claimed_transit transit;
    tn_claim_begin(&transit, &heap->base, &heap->lock, &heap->claimed, tn_max(growth, 0) + headroom);
    /* The child of a fork meanwhile must not free the old address. But a cancellation would leak an unlisted region. */
    const bool is_unlisted = !may_be_cancelled_in_parent(heap);
    if (is_unlisted) {
        tn_list_remove(&heap->busy, &region->link);
    }
    tn_lock_release(&heap->lock);
    if (heap->marked) {
        tn_mark_readable(span->start + span->requested, region->size - span->requested);
    }
    char *const memory = tn_claim_obtain(&transit, &heap->base, region->memory, &asked, size + padding,
                                         tn_with_headroom(size + padding, headroom), TN_ALIGNMENT);
    char *const start = memory != NULL && padding > 0 ? memory + tn_padding(memory, padding) : memory;
    if (memory != NULL && start != memory + offset) {
        memmove(start, memory + offset, (size_t)tn_min(span->requested, size));
    }
    tn_heap_lock(heap);
    if (is_unlisted) {
        tn_list_prepend(&heap->busy, &region->link);
    }
    tn_claim_end(&transit, memory != NULL);
    if (memory != NULL) {
        const TNIndex change = asked.size - region->request.size;
        heap->held += change;
        if (tn_region_is_reserve(region)) {
            heap->reserved_bytes += change;
        } else {
            tn_idle_note_dear_growth(&heap->idle_budget, tn_max(change, 0), heap->held);
        }
        region->memory = memory;
        region->request.size = asked.size;
        region->size += change;
        region->least = least_for(heap, region->size, size, budget);
        region->fresh = (char *)UINTPTR_MAX;
        span->start = start;
        span->size = region->size;
    }
    return memory != NULL;
}

void tn_heap_destroy_regions(tn_heap *heap) {
    tn_list *const lists[] = {&heap->busy, &heap->idle, &heap->leaving};
    for (size_t i = 0; i < TN_COUNT_OF(lists); i++) {
        while (lists[i]->first != NULL) {
            give_to_parent(heap, region_at(tn_list_take_first(lists[i])));
        }
    }
}
