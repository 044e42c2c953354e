/*
 * The tracker. One shared counter, changed by one atomic step a call, makes the total and its peak exact.
 *
 * Under a limit, bytes are claimed before the parent is asked and let go after it has them back, so the
 * parent never holds more than the limit either. With no limit they are counted once granted.
 */
#include "allocators/tracking.h"

#include "platform/thread.h"

static const char kind[] = "tracking";

/* The trackers whose pressure callbacks this thread is inside. */
typedef struct relief {
    const tn_tracker *tracker;
    const struct relief *outer;
} relief;

static TN_THREAD_LOCAL const relief *relieving;

/* Returns 0 and sets `total`, or else the bytes that are missing. */
TN_INLINE TNIndex try_claim(tn_tracker *self, TNIndex size, TNIndex *total) {
    const TNIndex limit = tn_or_default(atomic_load_explicit(&self->limit, memory_order_relaxed), LONG_MAX);
    TNIndex used = atomic_load_explicit(&self->in_use, memory_order_relaxed);
    do {
        if (TN_UNLIKELY(size > limit - used)) {
            return used - limit > LONG_MAX - size ? LONG_MAX : size + (used - limit);
        }
    } while (!atomic_compare_exchange_weak(&self->in_use, &used, used + size));
    *total = used + size;
    return 0;
}

TN_COLD static bool claim_under_pressure(tn_tracker *self, TNIndex size, TNIndex shortfall, TNIndex *total) {
    if (tn_optional_depth > 0) {
        return false;
    }
    bool may_call = self->pressure != NULL;
    for (const relief *each = relieving; each != NULL; each = each->outer) {
        may_call = may_call && each->tracker != self;
    }
    const relief here = {self, relieving};
    relieving = &here;
    while (may_call && self->pressure(&self->base, shortfall, self->pressure_info)) {
        const TNIndex before = shortfall;
        shortfall = try_claim(self, size, total);
        may_call = shortfall > 0 && shortfall < before;
    }
    relieving = here.outer;
    self->refusals += shortfall > 0;
    return shortfall == 0;
}

/* `total` becomes the bytes in use with these, or stays 0 if they are to be counted later. */
TN_INLINE bool claim(tn_tracker *self, TNIndex size, TNIndex *total) {
    if (atomic_load_explicit(&self->limit, memory_order_relaxed) == 0) {
        return true;
    }
    const TNIndex shortfall = try_claim(self, size, total);
    return TN_LIKELY(shortfall == 0) || claim_under_pressure(self, size, shortfall, total);
}

TN_INLINE void conclude_claim(tn_tracker *self, TNIndex size, TNIndex total, bool granted) {
    if (TN_LIKELY(granted)) {
        tn_raise_peak(&self->max_in_use, total != 0 ? total : atomic_fetch_add(&self->in_use, size) + size);
    } else if (total != 0) {
        atomic_fetch_sub(&self->in_use, size);
    }
}

TN_INLINE tn_thread_slot *own_slot(tn_tracker *self) {
    const size_t number = TN_LIKELY(tn_thread_number != 0) ? tn_thread_number : tn_thread_claim_number();
    return &self->slots[number < TN_THREAD_SLOTS ? number : 0];
}

/* In the shared slot, a lost update only shifts the next sample. */
TN_INLINE void sample(tn_tracker *self, tn_thread_slot *slot, const void *block, TNIndex size) {
    TNIndex countdown = atomic_load_explicit(&slot->bytes_to_sample, memory_order_relaxed) - size;
    if (TN_UNLIKELY(countdown <= 0)) {
        countdown = tn_sampler_record(self, block, size, countdown);
    }
    atomic_store_explicit(&slot->bytes_to_sample, countdown, memory_order_relaxed);
}

TN_INLINE void *withdraw_sample(tn_tracker *self, const void *block) {
    return self->sampler != NULL &&
                   TN_UNLIKELY(atomic_load_explicit(tn_sampler_filter(self->sampler, block), memory_order_relaxed) != 0)
               ? tn_sampler_withdraw(self, block)
               : NULL;
}

/* In these three, `header` is room that the parent is asked for but the user is not charged for. */
TN_INLINE void *allocate_counted(tn_tracker *self, const TNRequest *request, TNIndex header) {
    const TNOptionFlags memory_class = request->hint & kTNHintClassMask;
    TNRequest forwarded = tn_forwarded(request);
    const TNIndex size = forwarded.size;
    TNIndex total = 0;
    forwarded.size += header;
    if ((TN_UNLIKELY(memory_class != 0) && !tn_classes_prepare(self, memory_class)) || !claim(self, size, &total)) {
        return NULL;
    }
    void *const block = tn_allocate(self->base.parent, &forwarded);
    conclude_claim(self, size, total, block != NULL);
    if (TN_UNLIKELY(block == NULL)) {
        return NULL;
    }
    tn_raise_peak(&self->max_size, size);
    tn_thread_slot *const slot = own_slot(self);
    if (TN_LIKELY(slot != self->slots)) {
        atomic_store_explicit(&slot->allocations, atomic_load_explicit(&slot->allocations, memory_order_relaxed) + 1,
                              memory_order_relaxed);
    } else {
        slot->allocations++;
    }
    if (TN_UNLIKELY((forwarded.hint & kTNHintReserve) != 0)) {
        self->reserves++;
    }
    if (TN_UNLIKELY(memory_class != 0)) {
        tn_classes_count(self, memory_class, size, 1);
    }
    if (self->sampler != NULL) {
        sample(self, slot, block, size);
    }
    return block;
}

TN_INLINE void deallocate_counted(tn_tracker *self, void *block, const TNRequest *request, TNIndex header) {
    TNRequest forwarded = tn_forwarded(request);
    const TNIndex size = forwarded.size;
    forwarded.size += header;
    void *const sampled = withdraw_sample(self, block);
    if (TN_UNLIKELY(sampled != NULL)) {
        tn_sampler_settle(self, sampled, false);
    }
    if (TN_UNLIKELY((forwarded.hint & kTNHintClassMask) != 0)) {
        tn_classes_count(self, forwarded.hint & kTNHintClassMask, -size, 0);
    }
    tn_deallocate(self->base.parent, block, &forwarded);
    atomic_fetch_sub(&self->in_use, size);
}

static void *resize_counted(tn_tracker *self, void *block, const TNRequest *request, TNIndex new_size, TNIndex header) {
    const TNIndex growth = new_size - request->size;
    TNRequest forwarded = tn_forwarded(request);
    TNIndex total = 0;
    forwarded.size += header;
    if (growth > 0 && !claim(self, growth, &total)) {
        return NULL;
    }
    void *const sampled = withdraw_sample(self, block);
    void *const resized = tn_resize(self->base.parent, block, &forwarded, new_size + header);
    conclude_claim(self, growth, total, resized != NULL);
    if (sampled != NULL) {
        tn_sampler_settle(self, sampled, resized == NULL);
    }
    if (resized != NULL) {
        tn_raise_peak(&self->max_size, new_size);
        if ((request->hint & kTNHintClassMask) != 0) {
            tn_classes_count(self, request->hint & kTNHintClassMask, growth, 0);
        }
        if (self->sampler != NULL) {
            sample(self, own_slot(self), resized, new_size);
        }
    }
    return resized;
}

static void *allocate_block(const TNRequest *request, void *info) {
    return allocate_counted(info, request, 0);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    return resize_counted(info, block, request, new_size, 0);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    deallocate_counted(info, block, request, 0);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    void *const block = allocate_counted(info, &(TNRequest){.size = size, .hint = hint}, TN_ALIGNMENT);
    return block != NULL ? TNInlineMakePlain(block, size, hint) : NULL;
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    TNInlinePlainHeader *const header = tn_plain_header(block);
    const TNRequest request = {.size = header->size, .hint = header->hint};
    void *const resized = resize_counted(info, header, &request, size, TN_ALIGNMENT);
    return resized != NULL ? TNInlineMakePlain(resized, size, request.hint) : NULL;
}

static void deallocate(void *block, void *info) {
    TNInlinePlainHeader *const header = tn_plain_header(block);
    deallocate_counted(info, header, &(TNRequest){.size = header->size, .hint = header->hint}, TN_ALIGNMENT);
}

static TNIndex block_size(const void *block, void *info) {
    (void)info;
    return tn_plain_header(block)->size;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_tracker *const self = info;
    statistics->limit = tn_or_default(self->limit, -1);
    statistics->inUse = statistics->totalAllocated = self->in_use;
    statistics->maxInUse = self->max_in_use;
    statistics->numAllocs = 0;
    for (int i = 0; i < TN_THREAD_SLOTS; i++) {
        statistics->numAllocs += self->slots[i].allocations;
    }
    statistics->numReserves = self->reserves;
    statistics->numArenaExtensions = statistics->numArenaShrinkages = 0;
    statistics->maxAllocSize = self->max_size;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    tn_tracker *const self = info;
    visitor("NumRefusals", self->refusals, context);
    tn_classes_visit(self, visitor, context);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const tn_tracker *const self = info;
    return tn_min(tn_or_default(self->limit, LONG_MAX) - self->in_use, tn_available_with(&self->base, hint, 0));
}

static void destroy(const void *info) {
    tn_classes_destroy(tn_unconst(info));
    tn_sampler_destroy(tn_unconst(info));
}

static const TNAllocatorContext1 tracking_context = {
    .base = {1, .release = destroy, .allocate = allocate, reallocate, deallocate, tn_parents_preferred_size},
    .kind = kind,
    .flags = kTNContextClearsMemory,
    .allocateBlock = allocate_block,
    .resizeBlock = resize_block,
    .deallocateBlock = deallocate_block,
    .getBlockSize = block_size,
    .getStatistics = get_statistics,
    .visitFigures = visit_figures,
    .getAvailable = get_available,
};

tn_tracker *tn_as_tracker(const char *function, TNAllocatorRef allocator) {
    return tn_allocator_as_kind(function, allocator, &tracking_context);
}

TNAllocatorRef TNTrackingAllocatorCreate(TNAllocatorRef parent, const TNTrackingOptions *options) {
    options = options != NULL ? options : &(TNTrackingOptions){0};
    if (options->version != 0 || options->limit < 0 || options->sampleInterval < 0) {
        return tn_fail(EINVAL);
    }
    tn_tracker *const self = tn_allocator_create_kind(__func__, parent, &tracking_context, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    if (!self->base.memory.hostAccessible) {
        /* No header can be written there; the front end's table adds nothing to the sizes either. */
        self->base.context.base.allocate = NULL;
        tn_allocator_bind(&self->base);
    }
    self->limit = options->limit;
    self->pressure = options->pressure;
    self->pressure_info = options->pressureInfo;
    if (options->sampleInterval > 0 && !tn_sampler_create(self, options->sampleInterval)) {
        return tn_abandon(self);
    }
    return tn_allocator_publish(&self->base);
}

bool TNTrackingSetLimit(TNAllocatorRef tracker, TNIndex limit) {
    tn_tracker *const self = tn_as_tracker(__func__, tracker);
    if (self == NULL || limit < 0) {
        return tn_refuse(EINVAL);
    }
    self->limit = limit;
    return true;
}
