/*
 * The tracker. Bytes are claimed before the parent is asked, and let go after it has them back, so the parent never
 * holds more than the limit either. The usual call spends or regains the thread's own credit, and takes no lock.
 */
#include "allocators/tracking/tracking.h"

#include "core/fallback.h"

/* Resizes, or with a NULL block allocates. `header` is room that the parent is asked for but the user is not charged.
 */
static void *exchange(tn_tracker *self, tn_account *account, void *block, const TNRequest *request, TNIndex new_size,
                      TNIndex header) {
    const TNIndex growth = new_size - (block != NULL ? request->size : 0);
    TNRequest forwarded = tn_forwarded(request);
    forwarded.size += header;
    tn_claimed_transit transit;
    tn_lock_acquire(&self->lock);
    const TNIndex shortfall = growth > 0 ? tn_credit_shortfall(self, account, growth) : 0;
    if (shortfall > 0) {
        tn_lock_release(&self->lock);
        return TNAllocatorFailAtLimit(shortfall);
    }
    tn_claim_begin(&transit, &self->base, &self->lock, &self->claimed, tn_max(growth, 0));
    tn_lock_release(&self->lock);
    void *const result = tn_claim_obtain(&transit, &self->base, block, &forwarded, new_size + header, 0, 1);
    tn_lock_acquire(&self->lock);
    tn_claim_end(&transit, result == NULL || growth < 0);
    if (result != NULL) {
        tn_credit_settle(self, account, growth);
        self->allocations += block == NULL;
        self->reserves += block == NULL && (request->hint & kTNHintReserve) != 0;
    }
    tn_lock_release(&self->lock);
    return result;
}

TN_NOINLINE void tn_tracker_refund(tn_tracker *self, TNIndex size, TNIndex allocations) {
    tn_account *const account = tn_credit_own_account(self);
    tn_lock_acquire(&self->lock);
    tn_credit_settle(self, account, -size);
    self->allocations -= allocations;
    tn_lock_release(&self->lock);
}

static void note_block(tn_tracker *self, tn_account *account, const void *block, TNIndex size) {
    tn_raise_peak(&self->max_size, size);
    if (self->sampler != NULL) {
        tn_sampler_count(self, account, block, size);
    }
}

typedef struct {
    tn_tracker *tracker;
    const TNRequest *request;
    TNIndex charge;
    void *block;
} purchase;

static void ask_parent(void *context) {
    purchase *const self = context;
    self->block = tn_allocate(self->tracker->base.parent, self->request);
}

static void cancel_purchase(void *context) {
    const purchase *const self = context;
    tn_tracker_refund(self->tracker, self->charge, 1);
    tn_transit_end(true);
}

/* Credit that is spent on a request comes back if that fails, so until then it is in transit. */
TN_INLINE bool pay(const tn_tracker *self, tn_account *account, TNIndex size, TNIndex allocations) {
    tn_transit_begin(&self->base);
    const bool paid = tn_account_change(account, -size, allocations);
    if (TN_UNLIKELY(!paid)) {
        tn_transit_end(false);
    }
    return paid;
}

/* For a request that has been paid for. It ends the transit. */
TN_NOINLINE static void *allocate_paid(tn_tracker *self, const TNRequest *request, TNIndex header) {
    TNRequest forwarded = tn_forwarded(request);
    forwarded.size += header;
    purchase state = {self, &forwarded, request->size, NULL};
    if (tn_has(&self->base, TN_TRAIT_FOREIGN)) {
        tn_thread_call_guarded(ask_parent, cancel_purchase, &state);
    } else {
        ask_parent(&state);
    }
    if (state.block == NULL) {
        cancel_purchase(&state);
    } else {
        tn_transit_end(false);
    }
    return state.block;
}

TN_NOINLINE static void *allocate_slowly(tn_tracker *self, const TNRequest *request, TNIndex header) {
    const TNOptionFlags memory_class = request->hint & kTNHintClassMask;
    if (memory_class != 0 && !tn_classes_prepare(self, memory_class)) {
        return NULL;
    }
    tn_account *const account = tn_credit_own_account(self);
    const bool paid = account != NULL && (request->hint & kTNHintReserve) == 0 && pay(self, account, request->size, 1);
    void *const block =
        paid ? allocate_paid(self, request, header) : exchange(self, account, NULL, request, request->size, header);
    if (block != NULL && memory_class != 0) {
        tn_classes_count(self, memory_class, request->size, 1);
    }
    if (block != NULL) {
        note_block(self, account, block, request->size);
    }
    return block;
}

/* While a pressure callback is watched the slot is 0, whose account is never open. */
TN_INLINE tn_account *quick_account(const tn_tracker *self) {
    return tn_account_of(self, TNInlineCacheSlot);
}

TN_INLINE void *allocate_counted(tn_tracker *self, const TNRequest *request, TNIndex header) {
    tn_account *const account = quick_account(self);
    const TNIndex size = request->size;
    if (TN_UNLIKELY(account == NULL || (request->hint & (kTNHintClassMask | kTNHintReserve)) != 0 ||
                    size > TN_PEEK(self->max_size) || (self->sampler != NULL && account->bytes_to_sample <= size) ||
                    !pay(self, account, size, 1))) {
        return allocate_slowly(self, request, header);
    }
    void *block = NULL;
    if (!tn_try_cache(self->base.parent,
                      &(TNRequest){size + header, request->alignment, request->hint, request->stream}, &block)) {
        block = allocate_paid(self, request, header);
    } else {
        tn_transit_end(false);
    }
    if (self->sampler != NULL) {
        account->bytes_to_sample -= tn_min(size, account->bytes_to_sample - 1);
    }
    return block;
}

TN_NOINLINE static void forget_block(tn_tracker *self, const void *block, const TNRequest *request) {
    void *const sampled = tn_may_be_sampled(self, block) ? tn_sampler_withdraw(self, block) : NULL;
    if (sampled != NULL) {
        tn_sampler_settle(self, sampled, false);
    }
    if ((request->hint & kTNHintClassMask) != 0) {
        tn_classes_count(self, request->hint & kTNHintClassMask, -request->size, 0);
    }
}

TN_NOINLINE static void give_to_parent(const tn_tracker *self, void *block, const TNRequest *request, TNIndex header) {
    TNRequest forwarded = tn_forwarded(request);
    forwarded.size += header;
    tn_deallocate_by_callback(self->base.parent, block, &forwarded);
}

TN_INLINE void deallocate_counted(tn_tracker *self, void *block, const TNRequest *request, TNIndex header) {
    TNAllocatorRef parent = self->base.parent;
    const TNIndex size = request->size;
    if (TN_UNLIKELY((request->hint & kTNHintClassMask) != 0 || tn_may_be_sampled(self, block))) {
        forget_block(self, block, request);
    }
    if (!tn_may_be_cached(parent, request) || !TNInlineGive(parent, (size_t)(size + header), block)) {
        give_to_parent(self, block, request, header);
    }
    tn_account *const account = quick_account(self);
    if (TN_UNLIKELY(account == NULL || !tn_account_change(account, size, 0))) {
        tn_tracker_refund(self, size, 0);
    }
}

static void *resize_counted(tn_tracker *self, void *block, const TNRequest *request, TNIndex new_size, TNIndex header) {
    tn_account *const account = tn_credit_own_account(self);
    const TNIndex growth = new_size - request->size;
    void *const sampled = tn_may_be_sampled(self, block) ? tn_sampler_withdraw(self, block) : NULL;
    void *resized = NULL;
    if (account != NULL && !tn_has(&self->base, TN_TRAIT_FOREIGN) && pay(self, account, tn_max(growth, 0), 0)) {
        TNRequest forwarded = tn_forwarded(request);
        forwarded.size += header;
        resized = TNAllocatorResizeBlock(self->base.parent, block, forwarded, new_size + header);
        const TNIndex unspent = resized != NULL ? -growth : growth;
        if (unspent > 0 && !tn_account_change(account, unspent, 0)) {
            tn_tracker_refund(self, unspent, 0);
        }
        tn_transit_end(unspent > 0);
    } else {
        resized = exchange(self, account, block, request, new_size, header);
    }
    if (sampled != NULL) {
        tn_sampler_settle(self, sampled, resized == NULL);
    }
    if (resized != NULL && (request->hint & kTNHintClassMask) != 0) {
        tn_classes_count(self, request->hint & kTNHintClassMask, growth, 0);
    }
    if (resized != NULL) {
        note_block(self, account, resized, new_size);
    }
    return resized;
}

static void *allocate_block(const TNRequest *request, void *info) {
    const TNIndex header = tn_capture_overhead(request->size, request->alignment, request->hint);
    const TNRequest charged = tn_with_size(request, request->size - header);
    return allocate_counted(info, &charged, header);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    const TNIndex header = tn_capture_overhead(request->size, request->alignment, request->hint);
    const TNRequest charged = tn_with_size(request, request->size - header);
    return resize_counted(info, block, &charged, new_size - header, header);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    const TNIndex header = tn_capture_overhead(request->size, request->alignment, request->hint);
    const TNRequest charged = tn_with_size(request, request->size - header);
    deallocate_counted(info, block, &charged, header);
}

static TNRequest plain_request(const void *block) {
    return (TNRequest){.size = tn_plain_header(block)->size, .hint = tn_plain_hint(block)};
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    void *const block = allocate_counted(info, &(TNRequest){.size = size, .hint = hint}, TN_ALIGNMENT);
    return block != NULL ? TNInlineMakePlain(block, size, hint) : NULL;
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    const TNRequest request = plain_request(block);
    void *const resized = resize_counted(info, tn_plain_header(block), &request, size, TN_ALIGNMENT);
    return resized != NULL ? TNInlineMakePlain(resized, size, request.hint) : NULL;
}

static void deallocate(void *block, void *info) {
    const TNRequest request = plain_request(block);
    deallocate_counted(info, tn_plain_header(block), &request, TN_ALIGNMENT);
}

static TNIndex block_size(const void *block, void *info) {
    (void)info;
    return tn_plain_header(block)->size;
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(((TNAllocatorRef)info)->parent, size, hint);
}

static bool grows_without_copying(TNAllocatorRef allocator, void *block, const TNRequest *grown) {
    return tn_grows_without_copying(allocator->parent, block, grown);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_tracker *const self = info;
    tn_lock_acquire(&self->lock);
    tn_credit_read(self, statistics);
    statistics->limit = self->limit < LONG_MAX ? self->limit : -1;
    statistics->maxInUse = self->peak;
    statistics->numReserves = self->reserves;
    tn_lock_release(&self->lock);
    statistics->totalAllocated = statistics->inUse;
    statistics->numArenaExtensions = statistics->numArenaShrinkages = 0;
    statistics->maxAllocSize = TN_PEEK(self->max_size);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    tn_tracker *const self = info;
    visitor("NumRefusals", self->base.refusals, context);
    if (self->records.bytes > 0) {
        tn_records_visit(&self->records, visitor, context);
    }
    tn_classes_visit(self, visitor, context);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const tn_tracker *const self = info;
    TNAllocatorStatistics now = {.inUse = 0};
    if (TN_PEEK(self->limit) < LONG_MAX) {
        get_statistics(&now, info);
    }
    return tn_min(TN_PEEK(self->limit) - now.inUse, tn_available_with(&self->base, hint, 0));
}

static bool relieve(TNIndex shortfall, void *info) {
    const tn_tracker *const self = info;
    return self->pressure(&self->base, shortfall, self->pressure_info);
}

static void reset_peak(void *info) {
    tn_tracker *const self = info;
    tn_account *const account = tn_credit_own_account(self);
    tn_lock_acquire(&self->lock);
    tn_credit_call_in(self, account);
    TN_POKE(self->peak, self->used);
    tn_lock_release(&self->lock);
    tn_classes_reset_peaks(self);
}

static const tn_depot *get_profile(const void *info) {
    const tn_tracker *const self = info;
    return self->sampler != NULL ? &self->sampler->depot : NULL;
}

static void destroy(const void *info) {
    tn_credit_destroy(tn_unconst(info));
    tn_classes_destroy(tn_unconst(info));
    tn_sampler_destroy(tn_unconst(info));
}

#define TRACKING_KIND(its_relieve) \
    { \
        .context = {.base = {.base = {.version = 2, \
                                      .release = destroy, \
                                      .allocate = allocate, \
                                      .reallocate = reallocate, \
                                      .deallocate = deallocate, \
                                      .preferredSize = preferred_size}, \
                             .kind = "tracking", \
                             .flags = kTNContextClearsMemory | kTNContextTrimsOnAnyThread | kTNContextPassesThrough, \
                             .allocateBlock = allocate_block, \
                             .resizeBlock = resize_block, \
                             .deallocateBlock = deallocate_block, \
                             .getBlockSize = block_size, \
                             .getStatistics = get_statistics, \
                             .visitFigures = visit_figures, \
                             .getAvailable = get_available}, \
                    .relieve = (its_relieve), \
                    .resetPeak = reset_peak}, \
        .grows_without_copying = grows_without_copying, .get_profile = get_profile, \
        .count_resident = tn_tracker_count_resident, .sum_references = tn_tracker_sum_references, \
    }

/* Callers secure their arguments only against a limit that has a pressure callback. */
static const tn_kind quiet_kind = TRACKING_KIND(NULL);
static const tn_kind pressing_kind = TRACKING_KIND(relieve);

tn_tracker *tn_as_tracker(const char *function, TNAllocatorRef allocator) {
    return tn_allocator_as_kind(function, allocator, &quiet_kind.context);
}

TNAllocatorRef TNTrackingAllocatorCreate(TNAllocatorRef parent, const TNTrackingOptions *options) {
    options = options != NULL ? options : &(TNTrackingOptions){0};
    if (options->version != 0 || options->limit < 0 || options->sampleInterval < 0) {
        return tn_fail(EINVAL);
    }
    const tn_kind *const kind = options->pressure != NULL ? &pressing_kind : &quiet_kind;
    tn_tracker *const self = tn_allocator_create_kind(__func__, parent, kind, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    if (!self->base.memory.hostAccessible) {
        /* No header can be written there; the front end's table adds nothing to the sizes either. */
        tn_fallback_derive_plain(&self->base);
    }
    tn_records_init(&self->records, self->base.parent);
    self->limit = tn_or_default(options->limit, LONG_MAX);
    self->pressure = options->pressure;
    self->pressure_info = options->pressureInfo;
    if (options->sampleInterval > 0 && !tn_sampler_create(self, options->sampleInterval)) {
        return tn_abandon(self);
    }
    tn_entries_choose(self);
    atomic_init(&self->base.sharded, true);
    return tn_tree_join(&self->base);
}

bool TNTrackingSetLimit(TNAllocatorRef tracker, TNIndex limit) {
    tn_tracker *const self = tn_as_tracker(__func__, tracker);
    if (self == NULL || limit < 0) {
        return tn_refuse(EINVAL);
    }
    tn_account *const account = tn_credit_own_account(self);
    tn_lock_acquire(&self->lock);
    TN_POKE(self->limit, tn_or_default(limit, LONG_MAX));
    tn_credit_call_in(self, account);
    /* An open account could regain what is freed, and spend it above a lower limit. */
    tn_credit_close_own(self, account);
    tn_lock_release(&self->lock);
    return true;
}

bool TNTrackingSetPeakTolerance(TNAllocatorRef tracker, TNIndex bytes) {
    tn_tracker *const self = tn_as_tracker(__func__, tracker);
    if (self == NULL || bytes < 0) {
        return tn_refuse(EINVAL);
    }
    tn_lock_acquire(&self->lock);
    self->peak_tolerance = bytes;
    tn_lock_release(&self->lock);
    return true;
}
