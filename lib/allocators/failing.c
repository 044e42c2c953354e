/*
 * The failing allocator, written as a user's would be. Whether a request fails depends on its number alone, so runs
 * repeat.
 *
 * A caller whose optional request fails asks again for less. Those tries are the same request: they fail too, without
 * being counted, up to and including the needed one. So the failure reaches the code that is being tested.
 */
#include "support/lock.h"
#include "support/requests.h"

#include <pthread.h>
#include <string.h>
#include <tenure/failing.h>
#include <tenure/misuse.h>
#include <tenure/object.h>

typedef struct {
    TNAllocatorRef parent;
    bool aligns_alike;
    _Atomic TNIndex live_blocks;
    _Atomic TNIndex live_bytes;
    tn_lock lock; /* For the rest. */
    TNFailingOptions options;
    TNIndex requests;
    TNIndex failures;
    TNIndex needed_failures;
    bool awaits_needed; /* An optional request of `asker`'s has failed. */
    pthread_t asker;
} failing_state;

/* SplitMix64's output for step `number`, scaled to [0, 1). The same on every platform. */
static double chance_of(uint64_t seed, TNIndex number) {
    uint64_t bits = seed + (uint64_t)number * 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return (double)((bits ^ (bits >> 31)) >> 11) * 0x1p-53;
}

static bool is_chosen(const TNFailingOptions *options, TNIndex number) {
    const TNIndex first = tn_or_default(options->request, 1);
    return (options->mode == kTNFailOnce && number == first) ||
           (options->mode == kTNFailFromThenOn && number >= first) ||
           (options->mode == kTNFailAtRandom && number >= first && chance_of(options->seed, number) < options->rate);
}

static bool must_fail(failing_state *self, const TNRequest *request) {
    tn_lock_acquire(&self->lock);
    const bool is_repeat = self->awaits_needed && pthread_equal(self->asker, pthread_self());
    const bool fails = is_repeat || is_chosen(&self->options, ++self->requests);
    if (fails) {
        self->failures += !is_repeat;
        self->needed_failures += !tn_is_optional(request);
        self->awaits_needed = tn_is_optional(request);
        self->asker = pthread_self();
    }
    tn_lock_release(&self->lock);
    return fails;
}

/* How much a heap or arena fits into a block depends on its address, and a sweep needs every run to be the same. */
static TNRequest for_parent(const failing_state *self, const TNRequest *request, TNIndex size) {
    enum { LEAST_CUT_UP = 2048, COMMON_ALIGNMENT = 256 };
    TNRequest forwarded = tn_forwarded(request);
    forwarded.size = size;
    if (self->aligns_alike && size >= LEAST_CUT_UP && request->stream == NULL) {
        forwarded.alignment = tn_max(forwarded.alignment, COMMON_ALIGNMENT);
    }
    return forwarded;
}

static void *resize_in_parent(const failing_state *self, void *block, const TNRequest *request, TNIndex new_size) {
    const TNRequest from = for_parent(self, request, request->size);
    const TNRequest to = for_parent(self, request, new_size);
    if (from.alignment == to.alignment) {
        return TNAllocatorResizeBlock(self->parent, block, from, new_size);
    }
    void *const moved = tn_parent_allocate(self->parent, &to);
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(from.size, to.size));
        tn_parent_deallocate(self->parent, block, &from);
    }
    return moved;
}

static void *allocate(const TNRequest *request, void *info) {
    failing_state *const self = info;
    const TNRequest forwarded = for_parent(self, request, request->size);
    void *const block = must_fail(self, request) ? NULL : tn_parent_allocate(self->parent, &forwarded);
    if (block != NULL) {
        self->live_blocks++;
        self->live_bytes += request->size;
    }
    return block;
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    failing_state *const self = info;
    void *const resized =
        new_size > request->size && must_fail(self, request) ? NULL : resize_in_parent(self, block, request, new_size);
    if (resized != NULL) {
        self->live_bytes += new_size - request->size;
    }
    return resized;
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    failing_state *const self = info;
    const TNRequest forwarded = for_parent(self, request, request->size);
    self->live_blocks--;
    self->live_bytes -= request->size;
    tn_parent_deallocate(self->parent, block, &forwarded);
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(((const failing_state *)info)->parent, size, hint);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = statistics->totalAllocated = ((failing_state *)info)->live_bytes;
}

static TNIndex read_count(const failing_state *self, const TNIndex *count) {
    tn_lock_acquire(&self->lock);
    const TNIndex value = *count;
    tn_lock_release(&self->lock);
    return value;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const failing_state *const self = info;
    visitor("NumRequests", read_count(self, &self->requests), context);
    visitor("NumFailures", read_count(self, &self->failures), context);
}

static const TNAllocatorContext2 failing_context = {
    .base = {.base = {.version = 2, .preferredSize = preferred_size},
             .kind = "failing",
             .flags = kTNContextClearsMemory | kTNContextTrimsOnAnyThread | kTNContextPassesThrough |
                      kTNContextFailsOnPurpose,
             .allocateBlock = allocate,
             .resizeBlock = resize,
             .deallocateBlock = deallocate,
             .getStatistics = get_statistics,
             .visitFigures = visit_figures},
    .infoSize = sizeof(failing_state),
};

static bool are_valid(const TNFailingOptions *options) {
    return (options->version == 0 && (unsigned)options->mode <= kTNFailAtRandom && options->request >= 0 &&
            options->rate >= 0 && options->rate <= 1) ||
           tn_refuse(EINVAL);
}

TNAllocatorRef TNFailingAllocatorCreate(TNAllocatorRef parent, const TNFailingOptions *options) {
    options = options != NULL ? options : &(TNFailingOptions){0};
    if (!are_valid(options) || (parent = tn_parent_or_default(parent)) == NULL) {
        return NULL;
    }
    TNAllocatorContext2 context = failing_context;
    context.base.base.info = &(failing_state){.parent = parent, .options = *options};
    context.base.name = options->name;
    return TNAllocatorCreate(parent, &context.base.base);
}

bool TNFailingSetOptions(TNAllocatorRef failing, const TNFailingOptions *options) {
    failing_state *const self = TNAllocatorGetInfo(failing, &failing_context);
    options = options != NULL ? options : &(TNFailingOptions){0};
    if (self == NULL || !are_valid(options)) {
        return false;
    }
    tn_lock_acquire(&self->lock);
    self->options = *options;
    self->requests = self->failures = self->needed_failures = 0;
    self->awaits_needed = false;
    tn_lock_release(&self->lock);
    return true;
}

TNIndex TNFailingGetRequestCount(TNAllocatorRef failing) {
    const failing_state *const self = TNAllocatorGetInfo(failing, &failing_context);
    return self != NULL ? read_count(self, &self->requests) : 0;
}

TNIndex TNFailingGetFailureCount(TNAllocatorRef failing) {
    const failing_state *const self = TNAllocatorGetInfo(failing, &failing_context);
    return self != NULL ? read_count(self, &self->failures) : 0;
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
        TNFailingAllocatorCreate(state->parent, &(TNFailingOptions){.name = "sweep", .mode = mode, .request = request});
    if (allocator == NULL) {
        result->outcome = kTNSweepNotRun;
        return false;
    }
    failing_state *const self = TNAllocatorGetInfo(allocator, &failing_context);
    self->aligns_alike = TNAllocatorGetMemoryInfo(allocator).hostAccessible;
    const bool succeeded = state->function(allocator, state->context);
    const TNIndex requests = TNFailingGetRequestCount(allocator);
    const bool disturbed = TNFailingGetFailureCount(allocator) > 0;
    const bool first = result->requestCount < 0;
    *result = (TNSweepResult){.outcome = kTNSweepPassed,
                              .mode = mode,
                              .request = request,
                              .requestCount = first ? requests : result->requestCount,
                              .leakedBlocks = self->live_blocks,
                              .leakedBytes = self->live_bytes};
    if (result->leakedBlocks != 0 || TNGetRetainCount(allocator) != 1) {
        result->outcome = kTNSweepLeaked;
    } else if (mode == kTNFailNever ? requests != result->requestCount : !disturbed) {
        result->outcome = kTNSweepUnrepeatable;
    } else if (mode == kTNFailNever && !succeeded) {
        result->outcome = first ? kTNSweepAlwaysFails : kTNSweepUnrepeatable;
    } else if (succeeded && read_count(self, &self->needed_failures) > 0 && !state->may_recover) {
        result->outcome = kTNSweepSwallowed;
    }
    TNRelease(allocator);
    return result->outcome == kTNSweepPassed;
}

TNSweepResult TNSweepFailures(TNAllocatorRef parent, TNSweepFunction function, void *context, TNOptionFlags options) {
    if (function == NULL) {
        TNReportMisuse(__func__, "function is NULL");
    }
    if (function == NULL || (options & ~(TNOptionFlags)kTNSweepAllowRecovery) != 0) {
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
