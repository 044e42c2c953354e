/* The heap's blocks: cutting them out of spans, and merging them back. See heap.h for the invariants. */
#include "allocators/heap/heap.h"

enum { DEFAULT_REGION_SIZE = 64 << 10, LARGEST_GRAIN = 256, ROUNDS_OF_WAITING = 3 };

/* Rounding to the alignment keeps a run of such blocks from leaving slivers between them. */
static TNIndex rounded(TNIndex size, TNIndex alignment) {
    return tn_round_up(size, tn_max(TN_ALIGNMENT, tn_min(alignment, LARGEST_GRAIN)));
}

static void count_change(tn_heap *heap, tn_span *span, TNIndex size_change, TNIndex requested) {
    heap->in_use += size_change;
    heap->requested += requested - span->requested;
    heap->max_in_use = tn_max(heap->max_in_use, heap->in_use);
    heap->recent_peak = tn_max(heap->recent_peak, heap->in_use);
    heap->period_peak = tn_max(heap->period_peak, heap->in_use);
    heap->max_size = tn_max(heap->max_size, span->size);
    span->requested = requested;
    if (span->region->fresh < span->start + span->size) {
        span->region->fresh = span->start + span->size;
    }
}

/* One request on its way through the heap. */
typedef struct {
    tn_heap *heap;
    TNRequest request; /* With the size of its span. */
    TNIndex requested;
    void *heir; /* The stream whose pending spans it may use, or NULL. */
    TNIndex shortfall;
    bool lacks_records;
    bool asks_nothing; /* Of the parent, not even records. */
    char *block;
    bool is_clear;
} order;

/* Makes a block of `span`, which is in no bin, and puts what is left over in `bins`. */
TN_INLINE void carve(order *self, tn_bins *bins, tn_span *span) {
    tn_heap *const heap = self->heap;
    const TNIndex padding = tn_padding(span->start, self->request.alignment);
    if (span->region->empty != NULL) {
        tn_heap_region_reused(heap, span->region, &self->request);
    }
    if (TN_UNLIKELY(padding > 0)) {
        tn_span *const before = span;
        span = tn_heap_split(heap, before, padding);
        tn_bins_add(bins, before);
    }
    if (span->size > self->request.size) {
        tn_bins_add(bins, tn_heap_split(heap, span, self->request.size));
    }
    heap->pending_bytes -= span->state == TN_SPAN_PENDING ? span->size : 0;
    self->block = span->start;
    self->is_clear = span->start >= span->region->fresh;
    span->state = TN_SPAN_LIVE;
    span->stream = self->request.stream;
    span->requested = 0;
    tn_heap_index_span(heap, span);
    count_change(heap, span, span->size, self->requested);
    heap->allocations++;
    if (TN_UNLIKELY(heap->marked)) {
        (bins == &heap->bins && !self->is_clear ? tn_mark_fresh : tn_mark_readable)(self->block, self->requested);
    }
}

static TNIndex spares_to_carve(const order *self, const tn_span *span) {
    const TNIndex padding = tn_padding(span->start, self->request.alignment);
    return (padding > 0) + (span->size - padding > self->request.size);
}

/* Waits, if it needs records. */
TN_INLINE bool take_held(order *self, tn_search search) {
    tn_heap *const heap = self->heap;
    const TNRequest *const request = &self->request;
    while ((request->hint & kTNHintReserve) == 0) {
        tn_bins *bins = TN_UNLIKELY(self->heir != NULL) ? tn_heap_stream_bins(heap, self->heir) : NULL;
        tn_span *span = bins != NULL ? tn_bins_find(bins, request->size, request->alignment, search) : NULL;
        if (span == NULL) {
            bins = &heap->bins;
            span = tn_bins_find(bins, request->size, request->alignment, search);
        }
        if (TN_UNLIKELY(span == NULL || (span->region->empty != NULL && search == TN_SEARCH_QUICK &&
                                         !tn_heap_region_suits(heap, span->region, request)))) {
            return false;
        }
        if (TN_LIKELY(heap->spare_count >= 2) || heap->spare_count >= spares_to_carve(self, span)) {
            tn_bins_remove(bins, span);
            carve(self, bins, span);
            return true;
        }
        if (self->asks_nothing || !tn_heap_ensure_spares(heap, 2, 0)) {
            self->lacks_records = true;
            return false;
        }
    }
    return false;
}

TN_NOINLINE static bool take_retired(order *self) {
    tn_heap *const heap = self->heap;
    if (heap->bins.retired_past == 0 || self->lacks_records || (heap->bytes_to_divert -= self->request.size) >= 0) {
        return false;
    }
    heap->bins.retired_past = 0;
    return take_held(self, TN_SEARCH_QUICK);
}

static bool take_merged(order *self, tn_search search) {
    return take_held(self, search) ||
           (!self->lacks_records && tn_heap_merge_pending(self->heap, self->heir) && take_held(self, search));
}

static bool take_new(order *self) {
    tn_heap *const heap = self->heap;
    tn_span *const span = self->lacks_records ? NULL : tn_heap_grow(heap, &self->request, &self->shortfall);
    if (span != NULL && heap->spare_count >= spares_to_carve(self, span)) {
        carve(self, &heap->bins, span);
        return true;
    }
    if (span != NULL) {
        /* Other threads have used the spares. */
        tn_bins_add(&heap->bins, span);
        return take_held(self, TN_SEARCH_DESPERATE);
    }
    return false;
}

/* An idle region that is too large goes back, in exchange for one that fits, before any block may tie it up. */
static bool take_anything(void *context) {
    order *const self = context;
    const bool frees_regions = self->heap->idle.first != NULL || self->heap->leaving.first != NULL;
    self->lacks_records = false;
    if (take_merged(self, TN_SEARCH_QUICK)) {
        return true;
    }
    tn_heap_send_back_idle(self->heap, 0);
    return (frees_regions && take_new(self)) || take_held(self, TN_SEARCH_DESPERATE);
}

/* Polls streams, grows, makes do with any span, and last of all waits for streams: on the device if it can. */
TN_NOINLINE static void take_with_effort(order *self) {
    tn_heap *const heap = self->heap;
    if (heap->pending_bytes > 0 && !self->lacks_records) {
        tn_heap_poll(heap);
        if (take_merged(self, TN_SEARCH_QUICK)) {
            return;
        }
    }
    if (take_new(self) || tn_is_optional(&self->request) || (self->shortfall == 0 && tn_shortage_is_final()) ||
        take_anything(self) ||
        (self->heir != NULL && tn_heap_wait_for_streams(heap, self->heir, take_anything, self))) {
        return;
    }
    /* Other threads may free more meanwhile. */
    for (int round = 0; round < ROUNDS_OF_WAITING && heap->pending_bytes > 0 &&
                        !tn_heap_wait_for_streams(heap, NULL, take_anything, self);
         round++) {
    }
}

/* `room` is at least the request's size. With `has_room`, it is as tn_heap_allocate_held(). */
TN_INLINE void *allocate_with_room(tn_heap *heap, const TNRequest *given, TNIndex room, bool *has_room) {
    /* A hoarding parent would not take a reserve back, so there it is an ordinary block. */
    const bool reserve = (given->hint & kTNHintReserve) != 0 && !heap->hoards;
    const bool wants_zeros = (given->hint & kTNHintZero) != 0;
    order self = {.heap = heap, .request = tn_forwarded(given), .requested = given->size};
    self.request.size = reserve ? given->size : rounded(room, given->alignment);
    self.request.hint &= reserve ? ~(TNOptionFlags)0 : ~(TNOptionFlags)kTNHintReserve;
    /* The host clears a block at once, so one that is to be cleared must have no work in flight. */
    self.heir = reserve || wants_zeros ? NULL : given->stream;
    self.asks_nothing = has_room != NULL;
    tn_heap_lock(heap);
    if (TN_UNLIKELY(!take_held(&self, TN_SEARCH_QUICK)) && !take_retired(&self) && has_room == NULL) {
        take_with_effort(&self);
    }
    tn_heap_unlock(heap);
    if (has_room != NULL) {
        *has_room = self.block != NULL || self.lacks_records;
    }
    if (TN_UNLIKELY(self.block == NULL)) {
        return self.shortfall > 0 ? TNAllocatorFailAtLimit(self.shortfall) : NULL;
    }
    return TN_UNLIKELY(wants_zeros) && !self.is_clear ? memset(self.block, 0, (size_t)given->size) : self.block;
}

static void *allocate_block(const TNRequest *request, void *info) {
    return allocate_with_room(info, request, request->size, NULL);
}

void *tn_heap_allocate_held(tn_heap *heap, const TNRequest *request, bool *has_room) {
    return allocate_with_room(heap, request, request->size, has_room);
}

/* Takes a block's span out of the index, and returns with the lock held; or NULL, if the block is unknown. */
TN_INLINE tn_span *lock_and_unlink(tn_heap *heap, const void *block) {
    tn_heap_lock(heap);
    tn_index_entry **const link = tn_index_seek(tn_heap_index_for(heap, block), (uintptr_t)block);
    if (TN_UNLIKELY(*link == NULL)) {
        tn_heap_unlock(heap);
        return NULL;
    }
    return tn_index_unlink(link);
}

TN_INLINE bool try_deallocate_on(tn_heap *heap, void *block, void *stream) {
    tn_span *const span = lock_and_unlink(heap, block);
    if (TN_UNLIKELY(span == NULL)) {
        return false;
    }
    heap->in_use -= span->size;
    heap->requested -= span->requested;
    if (TN_UNLIKELY(stream != NULL || span->stream != NULL)) {
        span->stream = stream != NULL ? stream : span->stream;
        tn_heap_defer(heap, span);
    } else {
        tn_heap_release_span(heap, span);
    }
    tn_heap_unlock(heap);
    return true;
}

bool tn_heap_try_deallocate(tn_heap *heap, void *block) {
    return try_deallocate_on(heap, block, NULL);
}

static void deallocate_on(tn_heap *heap, void *block, void *stream) {
    if (TN_UNLIKELY(!try_deallocate_on(heap, block, stream))) {
        tn_misuse_block(tn_context_of(&heap->base)->kind, block, 0);
    }
}

static void absorb_higher(tn_heap *heap, tn_span *span) {
    tn_bins_remove(&heap->bins, span->higher);
    tn_heap_join(heap, span, span->higher);
}

static TNIndex room_after(const tn_span *span) {
    return span->size + (tn_span_is_free(span->higher) ? span->higher->size : 0);
}

static bool is_alone(const tn_span *span) {
    return span->lower == NULL &&
           (span->higher == NULL || (tn_span_is_free(span->higher) && span->higher->higher == NULL));
}

/* Copying into memory that it holds is cheaper than faulting in new pages. */
static bool would_rather_move(const tn_heap *heap, TNIndex size, TNIndex alignment) {
    return heap->base.memory.hostAccessible && tn_bins_find(&heap->bins, size, alignment, TN_SEARCH_QUICK) != NULL;
}

/* Whether a span can be resized by resizing its region. */
static bool follows_its_region(const tn_heap *heap, const tn_span *span, TNIndex alignment) {
    const tn_region *const region = span->region;
    return is_alone(span) && !heap->hoards &&
           alignment <= tn_max(region->request.alignment, region->request.size - region->size);
}

static bool grows_without_copying(TNAllocatorRef allocator, void *block, const TNRequest *grown) {
    tn_heap *const heap = tn_unconst(allocator);
    const TNIndex alignment = tn_max(grown->alignment, TN_ALIGNMENT);
    const TNIndex size = rounded(grown->size, alignment);
    tn_heap_lock(heap);
    const tn_span *const span = tn_index_find(tn_heap_index_for(heap, block), (uintptr_t)block);
    const bool has_room = size <= room_after(span);
    const bool asks_parent = follows_its_region(heap, span, alignment) && !would_rather_move(heap, size, alignment);
    char *const memory = span->region->memory;
    const TNRequest region_grown = tn_with_size(&span->region->request, size);
    tn_lock_release(&heap->lock);
    return has_room || (asks_parent && tn_grows_without_copying(allocator->parent, memory, &region_grown));
}

/* Waits. The span is away, and ends up with at least `size` bytes, or else with `room_after()` as it was. */
static bool make_room_in_place(tn_heap *heap, tn_span *span, const TNRequest *whole, TNIndex size, TNIndex *shortfall) {
    if (heap->hoards && size > room_after(span) &&
        (span == heap->last_span || (tn_span_is_free(span->higher) && span->higher == heap->last_span))) {
        /* The parent's next bytes probably follow. */
        const TNRequest rest = {size - span->size, TN_ALIGNMENT, whole->hint & kTNHintOptional, NULL};
        tn_span *const grown = tn_heap_grow(heap, &rest, shortfall);
        if (grown != NULL) {
            tn_bins_add(&heap->bins, grown);
        }
    }
    const tn_region *const region = span->region;
    const bool is_mostly_empty = size < span->size && size < region->size - region->size / 16 &&
                                 (region->least > 0 || tn_region_is_reserve(region));
    const bool needs_more = size > room_after(span) && !would_rather_move(heap, size, whole->alignment);
    if ((needs_more || is_mostly_empty) && follows_its_region(heap, span, whole->alignment) && whole->stream == NULL) {
        if (span->higher != NULL) {
            absorb_higher(heap, span);
        }
        tn_heap_resize_region(heap, span, size, size / 8, whole->hint, shortfall);
    }
    if (size > span->size && size <= room_after(span)) {
        absorb_higher(heap, span);
    }
    return size <= span->size;
}

/* Waits. Returns the block, which has moved only if the parent moved it; or NULL. */
static void *resize_in_place(tn_heap *heap, tn_span *span, const TNRequest *whole, TNIndex requested,
                             TNIndex *shortfall) {
    const TNIndex old_size = span->size;
    const bool shrinks = requested < span->requested;
    const TNIndex size = tn_region_is_reserve(span->region) ? requested : rounded(requested, whole->alignment);
    span->state = TN_SPAN_AWAY;
    const bool done = make_room_in_place(heap, span, whole, shrinks ? size : tn_max(size, old_size), shortfall);
    /* Work on a stream may still use the tail of a block that shrinks, so that stays with the block. */
    const TNIndex kept = done && shrinks && whole->stream == NULL ? size : tn_max(done ? size : 0, old_size);
    if (span->size > kept && !tn_region_is_reserve(span->region) && tn_heap_ensure_spares(heap, 1, kTNHintOptional)) {
        tn_heap_release_span(heap, tn_heap_split(heap, span, kept));
    }
    if (done && heap->marked && !shrinks) {
        tn_mark_fresh(span->start + span->requested, requested - span->requested);
    }
    count_change(heap, span, span->size - old_size, done ? requested : span->requested);
    if (heap->marked && whole->stream == NULL) {
        tn_mark_forbidden(span->start + span->requested, span->size - span->requested);
    }
    span->state = TN_SPAN_LIVE;
    tn_heap_index_span(heap, span);
    return done ? span->start : NULL;
}

/* With room to grow, since otherwise two blocks that grow in turn would move at every step. */
static void *move(tn_heap *heap, void *block, const TNRequest *whole, TNIndex new_size) {
    const TNRequest destination = tn_move_destination(whole, new_size);
    const TNIndex headroom =
        new_size - whole->size < whole->size / 8 ? tn_min(new_size / 8, (heap->options.limit - new_size) / 16) : 0;
    TNRequest roomy = destination;
    roomy.hint |= kTNHintOptional;
    void *moved = NULL;
    if (headroom > 0 && !tn_is_optional(whole)) {
        const tn_attempt attempt = tn_attempt_begin();
        tn_shortage.mode |= TN_MODE_OPTIONAL;
        moved = allocate_with_room(heap, &roomy, tn_with_headroom(new_size, headroom), NULL);
        tn_attempt_end(attempt, true);
        tn_shortage.declared = 0;
    }
    moved = moved != NULL ? moved : allocate_block(&destination, heap);
    if (moved != NULL) {
        memcpy(moved, block, (size_t)whole->size);
        deallocate_on(heap, block, whole->stream);
    }
    return moved;
}

/* A plain block's request has a size of 0, and is completed here. */
static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    tn_heap *const heap = info;
    tn_span *const span = lock_and_unlink(heap, block);
    if (span == NULL) {
        tn_misuse_block(tn_context_of(&heap->base)->kind, block, new_size);
        return NULL;
    }
    const TNRequest whole = {span->requested, tn_max(request->alignment, TN_ALIGNMENT),
                             (request->hint & ~(TNOptionFlags)kTNHintZero) |
                                 (span->region->request.hint & kTNHintReserve),
                             request->stream != NULL ? request->stream : span->stream};
    TNIndex shortfall = 0;
    const unsigned refusals = tn_shortage.refusals;
    void *const resized = resize_in_place(heap, span, &whole, new_size, &shortfall);
    tn_heap_unlock(heap);
    if (resized != NULL || (refusals != tn_shortage.refusals && tn_shortage_is_final())) {
        return resized;
    }
    /* Where the parent could have resized but for a limit, that is the smaller shortfall to make up. */
    const tn_shortage_state in_place = tn_shortage;
    void *const moved = heap->base.memory.hostAccessible ? move(heap, block, &whole, new_size) : NULL;
    if (moved == NULL && (shortfall > 0 || (in_place.refusals != refusals && in_place.shortfall > 0))) {
        tn_shortage = in_place;
        return shortfall > 0 ? TNAllocatorFailAtLimit(shortfall) : NULL;
    }
    return moved;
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
    const tn_span *const span = tn_index_find(tn_heap_index_for(heap, block), (uintptr_t)block);
    const TNIndex size = span != NULL ? span->requested : -1;
    tn_heap_unlock(heap);
    return size;
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return rounded(size, 0);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_heap *const heap = info;
    tn_heap_lock(heap);
    *statistics = (TNAllocatorStatistics){.limit = heap->options.limit < LONG_MAX ? heap->options.limit : -1,
                                          .inUse = heap->in_use,
                                          .totalAllocated = heap->held,
                                          .maxInUse = heap->max_in_use,
                                          .numAllocs = heap->allocations,
                                          .numReserves = heap->reserves,
                                          .numArenaExtensions = heap->region_count,
                                          .numArenaShrinkages = heap->returned_count,
                                          .maxAllocSize = heap->max_size};
    tn_lock_release(&heap->lock);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    static const char *const keys[] = {"RequestedInUse", "ReservedBytes", "PendingBytes", "IdleBytes", "RecordBytes"};
    const tn_heap *const heap = info;
    tn_heap_lock(heap);
    const TNIndex values[] = {heap->requested, heap->reserved_bytes, heap->pending_bytes, heap->idle_budget.bytes,
                              heap->records.bytes + heap->hosted_bytes};
    tn_lock_release(&heap->lock);
    for (size_t i = 0; i < TN_COUNT_OF(keys); i++) {
        visitor(keys[i], values[i], context);
    }
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const tn_heap *const heap = info;
    tn_heap_lock(heap);
    const TNIndex used = heap->in_use + heap->hosted_bytes;
    const TNIndex unused = heap->held - used;
    tn_lock_release(&heap->lock);
    return tn_min(heap->options.limit - used, tn_available_with(&heap->base, hint, unused));
}

static void reset_peak(void *info) {
    tn_heap *const heap = info;
    tn_heap_lock(heap);
    heap->max_in_use = heap->in_use;
    tn_heap_unlock(heap);
}

static TNIndex trim(void *info) {
    tn_heap *const heap = info;
    tn_heap_lock(heap);
    const size_t returned_before = heap->returned_bytes;
    heap->was_trimmed = true;
    tn_heap_poll(heap);
    tn_heap_send_back_idle(heap, tn_idle_end_period(&heap->idle_budget, heap->held, true));
    TNIndex bytes = (TNIndex)(heap->returned_bytes - returned_before) + tn_heap_free_streams(heap, false);
    for (TNIndex dropped = 0; (dropped = tn_heap_drop_batch(heap)) >= 0;) {
        bytes += dropped;
    }
    tn_heap_unlock(heap);
    return bytes;
}

void tn_heap_destroy(const void *info) {
    tn_heap *const heap = tn_unconst(info);
    tn_heap_wait_for_all(heap);
    tn_heap_lock(heap);
    tn_heap_free_streams(heap, true);
    tn_heap_unlock(heap);
    tn_shortage_forget(&heap->base);
    tn_heap_destroy_spans(heap);
    tn_heap_destroy_regions(heap);
}

#define HEAP_KIND(name) \
    { \
        .context = \
            { \
                .base = {.base = {.version = 2, \
                                  .release = tn_heap_destroy, \
                                  .allocate = allocate, \
                                  .reallocate = reallocate, \
                                  .deallocate = deallocate, \
                                  .preferredSize = preferred_size}, \
                         .kind = (name), \
                         .flags = kTNContextTrimsOnAnyThread, \
                         .allocateBlock = allocate_block, \
                         .resizeBlock = resize_block, \
                         .deallocateBlock = deallocate_block, \
                         .getBlockSize = block_size, \
                         .getStatistics = get_statistics, \
                         .visitFigures = visit_figures, \
                         .getAvailable = get_available, \
                         .trim = trim}, \
                .resetPeak = reset_peak, \
            }, \
        .grows_without_copying = grows_without_copying, \
    }

static const tn_kind heap_kind = HEAP_KIND("heap");
static const tn_kind pools_heap_kind = HEAP_KIND("pool");

/*
 * On another heap, each record would fill a gap in a different region, and keep that from going back. But a reserve
 * that takes a whole page costs more than it saves.
 */
static bool should_keep_apart(TNAllocatorRef source) {
    return tn_as_heap(source) != NULL && !tn_hoards(source) &&
           TNAllocatorGetPreferredSizeForSize(source->parent, sizeof(tn_region), 0) <= LARGEST_GRAIN;
}

static void set_up(tn_heap *heap, const TNHeapOptions *options, TNIndex usual_idle_bytes) {
    heap->options =
        (TNHeapOptions){.limit = tn_or_default(options->limit, LONG_MAX),
                        .maxIdleBytes = tn_or_default(options->maxIdleBytes, usual_idle_bytes),
                        .regionSize = tn_min(tn_or_default(options->regionSize, DEFAULT_REGION_SIZE), TN_MAX_SIZE),
                        .events = options->events};
    heap->base.flags |= options->events.record != NULL ? TN_TRAIT_FOREIGN : 0U;
    heap->idle_budget.adaptive = options->maxIdleBytes == 0;
    heap->marked = tn_declare_marks(&heap->base);
    heap->hoards = tn_hoards(&heap->base);
    heap->budget = heap->options.limit;
    tn_declare_cutter(&heap->base);
    tn_records_init(&heap->records, heap->base.parent);
    heap->records.apart = should_keep_apart(heap->records.source);
    tn_heap_init_spans(heap);
}

void tn_heap_init(tn_heap *heap, TNAllocatorRef parent, const TNHeapOptions *options, TNIndex usual_idle_bytes) {
    tn_allocator_init_kind(&heap->base, parent, &pools_heap_kind);
    set_up(heap, options, usual_idle_bytes);
    heap->is_tight = true;
}

tn_heap *tn_as_heap(TNAllocatorRef allocator) {
    return allocator->kind == &heap_kind ? tn_unconst(allocator) : NULL;
}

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
    tn_heap *const heap = tn_allocator_create_kind(__func__, parent, &heap_kind, options->name, sizeof *heap);
    if (heap == NULL) {
        return NULL;
    }
    set_up(heap, options, LONG_MAX);
    return tn_tree_join(&heap->base);
}

void TNHeapNoteStreamIdle(TNAllocatorRef heap, void *stream) {
    tn_heap *const self = tn_allocator_as_kind(__func__, heap, &heap_kind.context);
    if (self != NULL) {
        tn_heap_lock(self);
        tn_heap_note_idle(self, stream);
        tn_heap_unlock(self);
    }
}

TNIndex TNHeapGetLargestFreeBlock(TNAllocatorRef heap) {
    const tn_heap *const self = tn_allocator_as_kind(__func__, heap, &heap_kind.context);
    TNIndex largest = 0;
    if (self == NULL) {
        return 0;
    }
    tn_heap_lock(self);
    for (unsigned bin = TN_LAST_BIN + 1; largest == 0 && bin-- > 0;) {
        for (const tn_span *span = self->bins.heads[bin]; span != NULL; span = span->next) {
            largest = tn_max(largest, span->size);
        }
    }
    tn_lock_release(&self->lock);
    return largest;
}
