/* The tracker's state, and the parts that its usual path leaves out: memory classes and sampling. */
#ifndef TN_ALLOCATORS_TRACKING_H
#define TN_ALLOCATORS_TRACKING_H

#include "allocators/kind.h"
#include "core/depot.h"

#include <tenure/tracking.h>

enum { TN_CLASS_PAGES = 16, TN_THREAD_SLOTS = 16, TN_SAMPLE_FILTER_SIZE = 4096 };

typedef struct tn_class_page tn_class_page;

typedef struct {
    TNIndex interval;
    uint64_t random; /* Under the lock, as are the next two. */
    tn_depot depot;
    tn_index samples;
    /* How many live samples hash to each place, so that most frees need not look. Sticks at 255. */
    atomic_uchar filter[TN_SAMPLE_FILTER_SIZE];
} tn_sampler;

/* Written by the thread with this number alone. Slot 0 is shared by those with none, or a higher one. */
typedef struct {
    _Atomic TNIndex allocations;
    _Atomic TNIndex bytes_to_sample;
} tn_thread_slot;

typedef struct {
    struct TNAllocator base;
    tn_sampler *sampler;
    TNPressureCallBack pressure;
    void *pressure_info;
    _Atomic TNIndex limit; /* 0 for none. */
    _Atomic TNIndex max_in_use;
    _Atomic TNIndex max_size;
    _Atomic(tn_class_page *) class_pages[TN_CLASS_PAGES];
    _Atomic TNIndex in_use;
    _Atomic TNIndex reserves;
    _Atomic TNIndex refusals;
    tn_thread_slot slots[TN_THREAD_SLOTS];
} tn_tracker;

static inline void tn_raise_peak(_Atomic TNIndex *peak, TNIndex value) {
    TNIndex seen = atomic_load_explicit(peak, memory_order_relaxed);
    while (TN_UNLIKELY(value > seen) && !atomic_compare_exchange_weak(peak, &seen, value)) {
    }
}

tn_tracker *tn_as_tracker(const char *function, TNAllocatorRef allocator);

/* Makes sure that a class has counters. */
bool tn_classes_prepare(tn_tracker *self, TNOptionFlags memory_class);

/* For a prepared class other than 0. */
void tn_classes_count(tn_tracker *self, TNOptionFlags memory_class, TNIndex bytes, TNIndex allocations);

void tn_classes_visit(tn_tracker *self, TNFigureVisitor visitor, void *context);
void tn_classes_destroy(tn_tracker *self);

bool tn_sampler_create(tn_tracker *self, TNIndex interval);
void tn_sampler_destroy(tn_tracker *self);

/* Records a block that took a slot's countdown to `countdown`, 0 or less. Returns the next countdown. */
TNIndex tn_sampler_record(tn_tracker *self, const void *block, TNIndex size, TNIndex countdown);

static inline atomic_uchar *tn_sampler_filter(tn_sampler *sampler, const void *block) {
    return &sampler->filter[tn_mix((uintptr_t)block) % TN_SAMPLE_FILTER_SIZE];
}

/* Takes the block's sample, if any, out of the profile. It must go before the parent can reuse the address. */
void *tn_sampler_withdraw(tn_tracker *self, const void *block);

/* Frees a withdrawn sample, or puts it back if the block turned out to live on. */
void tn_sampler_settle(tn_tracker *self, void *withdrawn, bool lives_on);

#endif
