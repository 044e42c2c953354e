/* The failing allocator. Whether a request fails depends on its number alone, so runs repeat. */
#include "allocators/kind.h"

#include <tenure/failing.h>

typedef struct {
    struct TNAllocator base;
    TNFailingOptions options; /* These three are under the lock. */
    TNIndex requests;
    TNIndex failures;
    _Atomic TNIndex live_blocks;
    _Atomic TNIndex live_bytes;
} failing_allocator;

/* SplitMix64's output for step `number`, scaled to [0, 1). The same on every platform. */
static double chance_of(uint64_t seed, TNIndex number) {
    uint64_t bits = seed + (uint64_t)number * 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return (double)((bits ^ (bits >> 31)) >> 11) * 0x1p-53;
}

static bool next_fails(failing_allocator *self) {
    tn_lock_acquire(self->base.lock);
    const TNFailingOptions *const options = &self->options;
    const TNIndex number = ++self->requests;
    const TNIndex first = tn_or_default(options->request, 1);
    const bool fails =
        (options->mode == kTNFailOnce && number == first) || (options->mode == kTNFailFromThenOn && number >= first) ||
        (options->mode == kTNFailAtRandom && number >= first && chance_of(options->seed, number) < options->rate);
    self->failures += fails;
    tn_lock_release(self->base.lock);
    return fails;
}

static void *allocate(const TNRequest *request, void *info) {
    failing_allocator *const self = info;
    const TNRequest forwarded = tn_forwarded(request);
    void *const block = next_fails(self) ? NULL : tn_allocate(self->base.parent, &forwarded);
    if (block != NULL) {
        self->live_blocks++;
        self->live_bytes += request->size;
    }
    return block;
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    failing_allocator *const self = info;
    const TNRequest forwarded = tn_forwarded(request);
    void *const resized = next_fails(self) ? NULL : tn_resize(self->base.parent, block, &forwarded, new_size);
    if (resized != NULL) {
        self->live_bytes += new_size - request->size;
    }
    return resized;
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    failing_allocator *const self = info;
    const TNRequest forwarded = tn_forwarded(request);
    self->live_blocks--;
    self->live_bytes -= request->size;
    tn_deallocate(self->base.parent, block, &forwarded);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = statistics->totalAllocated = ((failing_allocator *)info)->live_bytes;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    visitor("NumRequests", TNFailingGetRequestCount(info), context);
    visitor("NumFailures", TNFailingGetFailureCount(info), context);
}

static const TNAllocatorContext1 failing_context = {
    .base = {.version = 1, .preferredSize = tn_parents_preferred_size},
    .kind = "failing",
    .flags = kTNContextClearsMemory,
    .allocateBlock = allocate,
    .resizeBlock = resize,
    .deallocateBlock = deallocate,
    .getStatistics = get_statistics,
    .visitFigures = visit_figures,
};

static bool are_valid(const TNFailingOptions *options) {
    return (options->version == 0 && (unsigned)options->mode <= kTNFailAtRandom && options->request >= 0 &&
            options->rate >= 0 && options->rate <= 1) ||
           tn_refuse(EINVAL);
}

TNAllocatorRef TNFailingAllocatorCreate(TNAllocatorRef parent, const TNFailingOptions *options) {
    options = options != NULL ? options : &(TNFailingOptions){0};
    failing_allocator *const self =
        are_valid(options) ? tn_allocator_create_kind(__func__, parent, &failing_context, options->name, sizeof *self)
                           : NULL;
    if (self == NULL) {
        return NULL;
    }
    self->options = *options;
    return tn_allocator_publish(&self->base);
}

bool TNFailingSetOptions(TNAllocatorRef failing, const TNFailingOptions *options) {
    failing_allocator *const self = tn_allocator_as_kind(__func__, failing, &failing_context);
    options = options != NULL ? options : &(TNFailingOptions){0};
    if (self == NULL || !are_valid(options)) {
        return false;
    }
    tn_lock_acquire(self->base.lock);
    self->options = *options;
    self->requests = self->failures = 0;
    tn_lock_release(self->base.lock);
    return true;
}

static TNIndex read_count(const char *function, TNAllocatorRef failing, bool failures) {
    const failing_allocator *const self = tn_allocator_as_kind(function, failing, &failing_context);
    if (self == NULL) {
        return 0;
    }
    tn_lock_acquire(self->base.lock);
    const TNIndex count = failures ? self->failures : self->requests;
    tn_lock_release(self->base.lock);
    return count;
}

TNIndex TNFailingGetRequestCount(TNAllocatorRef failing) {
    return read_count(__func__, failing, false);
}

TNIndex TNFailingGetFailureCount(TNAllocatorRef failing) {
    return read_count(__func__, failing, true);
}

typedef struct {
    TNAllocatorRef parent;
    TNSweepFunction function;
    void *context;
    bool may_recover;
    TNSweepResult result;
} sweep;

/* Makes one run and judges it. `result.requestCount` is -1 until the first. */
static bool run_passes(sweep *state, TNFailureMode mode, TNIndex request) {
    TNSweepResult *const result = &state->result;
    TNAllocatorRef allocator =
        TNFailingAllocatorCreate(state->parent, &(TNFailingOptions){.name = "sweep", mode, request});
    if (allocator == NULL) {
        result->outcome = kTNSweepNotRun;
        return false;
    }
    const bool succeeded = state->function(allocator, state->context);
    const failing_allocator *const self = (const failing_allocator *)allocator;
    const TNIndex requests = TNFailingGetRequestCount(allocator);
    const bool disturbed = TNFailingGetFailureCount(allocator) > 0;
    const bool first = result->requestCount < 0;
    *result = (TNSweepResult){
        kTNSweepPassed, mode, request, first ? requests : result->requestCount, self->live_blocks, self->live_bytes};
    if (result->leakedBlocks != 0 || TNGetRetainCount(allocator) != 1) {
        result->outcome = kTNSweepLeaked;
    } else if (mode == kTNFailNever ? requests != result->requestCount : !disturbed) {
        result->outcome = kTNSweepUnrepeatable;
    } else if (mode == kTNFailNever && !succeeded) {
        result->outcome = first ? kTNSweepAlwaysFails : kTNSweepUnrepeatable;
    } else if (disturbed && succeeded && !state->may_recover) {
        result->outcome = kTNSweepSwallowed;
    }
    TNRelease(allocator);
    return result->outcome == kTNSweepPassed;
}

TNSweepResult TNSweepFailures(TNAllocatorRef parent, TNSweepFunction function, void *context, TNOptionFlags options) {
    if (!tn_check_given(__func__, function != NULL, "function") ||
        (options & ~(TNOptionFlags)kTNSweepAllowRecovery) != 0) {
        errno = EINVAL;
        return (TNSweepResult){.outcome = kTNSweepNotRun};
    }
    sweep state = {parent, function, context, options != 0, {.requestCount = -1}};
    bool passing = run_passes(&state, kTNFailNever, 0);
    for (TNIndex request = 1; passing && request <= state.result.requestCount; request++) {
        passing = run_passes(&state, kTNFailOnce, request) && run_passes(&state, kTNFailFromThenOn, request);
    }
    if (passing) {
        run_passes(&state, kTNFailNever, 0);
    }
    state.result.requestCount = tn_max(state.result.requestCount, 0);
    return state.result;
}
