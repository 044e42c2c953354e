/*
 * The failing allocator, written as a user's would be. Whether a request fails depends on its number alone, so runs
 * repeat.
 *
 * A caller whose optional request fails asks again for less. Those tries are the same request: they fail too, without
 * being counted, up to and including the needed one. So the failure reaches the code that is being tested.
 */
#include "failing.h"

#include "support/requests.h"

#include <string.h>
#include <tenure/object.h>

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

static bool must_fail(tn_failing *self, const TNRequest *request) {
    tn_lock_acquire(&self->lock);
    const bool is_repeat = self->awaits_needed && pthread_equal(self->asker, pthread_self());
    const bool fails = is_repeat || is_chosen(&self->options, ++self->requests);
    if (fails) {
        self->failures += !is_repeat;
        self->needed_failures += !tn_is_optional(request);
        self->awaits_needed = tn_is_optional(request);
        self->asker = pthread_self();
    }
    tn_stack *const stack = fails ? TNSteal(&self->first_failure) : NULL;
    tn_lock_release(&self->lock);
    if (stack != NULL) {
        tn_stack_capture(stack);
    }
    return fails;
}

/* How much a heap or arena fits into a block depends on its address, and a sweep needs every run to be the same. */
static TNRequest for_parent(const tn_failing *self, const TNRequest *request, TNIndex size) {
    enum { LEAST_CUT_UP = 2048, COMMON_ALIGNMENT = 256 };
    TNRequest forwarded = tn_forwarded(request);
    forwarded.size = size;
    if (self->aligns_alike && size >= LEAST_CUT_UP && request->stream == NULL) {
        forwarded.alignment = tn_max(forwarded.alignment, COMMON_ALIGNMENT);
    }
    return forwarded;
}

static void *resize_in_parent(const tn_failing *self, void *block, const TNRequest *request, TNIndex new_size) {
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
    tn_failing *const self = info;
    const TNRequest forwarded = for_parent(self, request, request->size);
    void *const block = must_fail(self, request) ? NULL : tn_parent_allocate(self->parent, &forwarded);
    if (block != NULL) {
        self->live_blocks++;
        self->live_bytes += request->size;
    }
    return block;
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    tn_failing *const self = info;
    void *const resized =
        new_size > request->size && must_fail(self, request) ? NULL : resize_in_parent(self, block, request, new_size);
    if (resized != NULL) {
        self->live_bytes += new_size - request->size;
    }
    return resized;
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    tn_failing *const self = info;
    const TNRequest forwarded = for_parent(self, request, request->size);
    self->live_blocks--;
    self->live_bytes -= request->size;
    tn_parent_deallocate(self->parent, block, &forwarded);
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(((const tn_failing *)info)->parent, size, hint);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = statistics->totalAllocated = ((tn_failing *)info)->live_bytes;
}

static TNIndex read_count(const tn_failing *self, const TNIndex *count) {
    tn_lock_acquire(&self->lock);
    const TNIndex value = *count;
    tn_lock_release(&self->lock);
    return value;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const tn_failing *const self = info;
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
    .infoSize = sizeof(tn_failing),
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
    context.base.base.info = &(tn_failing){.parent = parent, .options = *options};
    context.base.name = options->name;
    return TNAllocatorCreate(parent, &context.base.base);
}

tn_failing *tn_as_failing(TNAllocatorRef allocator) {
    return TNAllocatorGetInfo(allocator, &failing_context);
}

bool TNFailingSetOptions(TNAllocatorRef failing, const TNFailingOptions *options) {
    tn_failing *const self = tn_as_failing(failing);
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
    const tn_failing *const self = tn_as_failing(failing);
    return self != NULL ? read_count(self, &self->requests) : 0;
}

TNIndex TNFailingGetFailureCount(TNAllocatorRef failing) {
    const tn_failing *const self = tn_as_failing(failing);
    return self != NULL ? read_count(self, &self->failures) : 0;
}
