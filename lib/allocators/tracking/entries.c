/* Short cuts for a tracker on a pool, or on such a tracker: they spend credit and take a cached block in one step. */
#include "allocators/tracking/tracking.h"

typedef enum { ON_A_POOL, SAMPLING, ON_A_TRACKER } variant;

TN_INLINE bool is_plainest(TNIndex alignment, TNOptionFlags hint, const void *stream) {
    return TNInlineIsSimple(alignment, stream) && (hint & (kTNHintClassMask | kTNHintZero | kTNHintReserve)) == 0;
}

TN_INLINE bool is_bare(TNIndex alignment, TNOptionFlags hint, const void *stream) {
    return ((size_t)alignment | hint | (uintptr_t)stream) == 0;
}

TN_INLINE TNIndex charge_for(TNIndex size, TNOptionFlags hint) {
    return size - tn_capture_overhead(size, 0, hint);
}

TN_INLINE void regain(tn_tracker *self, TNIndex size, TNIndex allocations) {
    tn_account *const account = tn_account_of(self, TNInlineCacheSlot);
    if (!TN_NEARLY_ALWAYS(account != NULL && tn_account_change(account, size, -allocations))) {
        tn_tracker_refund(self, size, allocations);
    }
}

TN_INLINE bool spend(const tn_tracker *self, TNIndex size, variant kind) {
    tn_account *const account = tn_account_of(self, TNInlineCacheSlot);
    const bool done = account != NULL && size <= TN_PEEK(self->max_size) &&
                      (kind != SAMPLING || account->bytes_to_sample > size) && tn_account_change(account, -size, 1);
    if (kind == SAMPLING && done) {
        account->bytes_to_sample -= size;
    }
    return TN_NEARLY_ALWAYS(done);
}

TN_INLINE bool take(const tn_tracker *self, TNIndex size, TNIndex charge, variant kind, void **block) {
    TNAllocatorRef pool = self->base.parent;
    TNInlineCache *const cache = TNInlineGetOwnCache(pool);
    if (!TN_NEARLY_ALWAYS(cache != NULL)) {
        return false;
    }
    TNInlineBin *bin = NULL;
    const bool done = TNInlineEnterFor(pool, cache, (size_t)size, NULL, &bin) && TN_NEARLY_ALWAYS(bin->head != NULL) &&
                      spend(self, charge, kind) && TNInlinePop(bin, block);
    TNInlineLeave(cache);
    return done;
}

/* Credit that may yet come back is in transit. */
TN_INLINE bool take_through_parent(tn_tracker *self, TNIndex size, TNIndex charge, void **block) {
    tn_transit_begin(&self->base);
    const bool paid = spend(self, charge, ON_A_TRACKER);
    const bool done = paid && take((const tn_tracker *)self->base.parent, size, charge, ON_A_POOL, block);
    if (TN_UNLIKELY(paid && !done)) {
        regain(self, charge, 1);
    }
    tn_transit_end(paid && !done);
    return done;
}

/* Charges this tracker, and `below` too unless it is NULL, or else neither. */
static bool charge_under_lock(tn_tracker *self, tn_tracker *below, TNIndex size) {
    tn_account *const account = tn_account_of(self, TNInlineCacheSlot);
    if (account == NULL || (self->sampler != NULL && account->bytes_to_sample <= size)) {
        return false;
    }
    tn_lock_acquire(&self->lock);
    const bool fits = tn_credit_shortfall(self, account, size) == 0 &&
                      (below == NULL || spend(below, size, ON_A_POOL) || charge_under_lock(below, NULL, size));
    if (fits) {
        tn_credit_settle(self, account, size);
        self->allocations++;
        account->bytes_to_sample -= self->sampler != NULL ? size : 0;
        tn_raise_peak(&self->max_size, size);
    }
    tn_lock_release(&self->lock);
    return fits;
}

/* There is no credit at a peak. With the block in hand, one visit to the lock does the work of a claim's two. */
TN_NOINLINE static void *allocate_without_credit(TNAllocatorRef allocator, TNIndex size, TNIndex alignment,
                                                 TNOptionFlags hint, void *stream) {
    tn_tracker *const below = TNInlineIsPool(allocator->parent) ? NULL : tn_unconst(allocator->parent);
    TNAllocatorRef pool = below != NULL ? below->base.parent : allocator->parent;
    void *block = NULL;
    tn_transit_begin(allocator);
    const bool is_taken = is_plainest(alignment, hint, stream) && TNInlineTake(pool, (size_t)size, &block);
    const bool done = is_taken && charge_under_lock(tn_unconst(allocator), below, charge_for(size, hint));
    if (is_taken && !done) {
        tn_deallocate_bytes(pool, block, size);
    }
    tn_transit_end(is_taken && !done);
    return done ? block : tn_enter_allocate(allocator, size, alignment, hint, stream);
}

TN_INLINE bool try_allocate(tn_tracker *self, TNIndex size, TNIndex charge, variant kind, void **block) {
    return kind == ON_A_TRACKER ? size > 0 && take_through_parent(self, size, charge, block)
                                : take(self, size, charge, kind, block);
}

TN_INLINE bool try_deallocate(tn_tracker *self, void *block, TNIndex size, TNIndex charge, variant kind) {
    tn_tracker *const lowest = kind == ON_A_TRACKER ? tn_unconst(self->base.parent) : self;
    if (!TN_NEARLY_ALWAYS(block != NULL && !(kind == SAMPLING && tn_may_be_sampled(self, block)) &&
                          TNInlineGive(lowest->base.parent, (size_t)size, block))) {
        return false;
    }
    regain(lowest, charge, 0);
    if (kind == ON_A_TRACKER) {
        regain(self, charge, 0);
    }
    return true;
}

#define DEFINE_ENTRIES(name, kind) \
    TN_NOINLINE static void *allocate_##name(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, \
                                             TNOptionFlags hint, void *stream) { \
        void *block = NULL; \
        return TN_NEARLY_ALWAYS(is_plainest(alignment, hint, stream) && \
                                try_allocate(tn_unconst(allocator), size, charge_for(size, hint), (kind), &block)) \
                   ? block \
                   : allocate_without_credit(allocator, size, alignment, hint, stream); \
    } \
    TN_NOINLINE static void deallocate_##name(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, \
                                              TNOptionFlags hint, void *stream) { \
        if (!TN_NEARLY_ALWAYS(is_plainest(alignment, hint, stream) && \
                              try_deallocate(tn_unconst(allocator), block, size, charge_for(size, hint), (kind)))) { \
            tn_enter_deallocate(allocator, block, size, alignment, hint, stream); \
        } \
    }

DEFINE_ENTRIES(on_a_pool, ON_A_POOL)
DEFINE_ENTRIES(sampling, SAMPLING)
DEFINE_ENTRIES(on_a_tracker, ON_A_TRACKER)

/* Most requests have nothing but a size, which frees enough registers for the whole call. */
static void *allocate_bare(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                           void *stream) {
    if (!TN_NEARLY_ALWAYS(is_bare(alignment, hint, stream))) {
        return allocate_on_a_pool(allocator, size, alignment, hint, stream);
    }
    void *block = NULL;
    return TN_NEARLY_ALWAYS(try_allocate(tn_unconst(allocator), size, size, ON_A_POOL, &block))
               ? block
               : allocate_without_credit(allocator, size, 0, 0, NULL);
}

static void deallocate_bare(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                            void *stream) {
    if (!TN_NEARLY_ALWAYS(is_bare(alignment, hint, stream))) {
        deallocate_on_a_pool(allocator, block, size, alignment, hint, stream);
    } else if (!TN_NEARLY_ALWAYS(try_deallocate(tn_unconst(allocator), block, size, size, ON_A_POOL))) {
        tn_enter_deallocate(allocator, block, size, 0, 0, NULL);
    }
}

void tn_entries_choose(tn_tracker *self) {
    tn_entries *const entries = &self->base.entries;
    if (TNInlineIsPool(self->base.parent)) {
        entries->allocate = self->sampler != NULL ? allocate_sampling : allocate_bare;
        entries->deallocate = self->sampler != NULL ? deallocate_sampling : deallocate_bare;
    } else if (self->base.parent->entries.allocate == allocate_bare && self->sampler == NULL) {
        entries->allocate = allocate_on_a_tracker;
        entries->deallocate = deallocate_on_a_tracker;
    }
}
