/*
 * A tracker's heap profile. Sample points lie along the bytes that each thread allocates, a random gap
 * apart so that no rhythm in the program can hide from them. A block stands for one interval's worth of
 * bytes for each point that it covers, which makes the estimates unbiased for blocks of any size.
 */
#include "allocators/tracking.h"

#include <string.h>

enum { STUCK = 255 };

typedef struct {
    tn_index_entry entry;
    tn_kept_stack *stack;
    tn_tally weight;
} sample;

/* From about half an interval to one and a half. Under the lock. */
static TNIndex next_gap(tn_sampler *sampler) {
    const TNIndex spread = (sampler->interval - 1) / 2;
    sampler->random = sampler->random * 6364136223846793005U + 1442695040888963407U;
    return sampler->interval - spread + (TNIndex)((sampler->random >> 24) % (uint64_t)(2 * spread + 1));
}

bool tn_sampler_create(tn_tracker *self, TNIndex interval) {
    tn_sampler *const sampler = tn_allocate_record(&self->base, sizeof *sampler);
    if (sampler == NULL) {
        return false;
    }
    memset(sampler, 0, sizeof *sampler);
    sampler->interval = tn_min(interval, LONG_MAX / 4);
    tn_depot_init(&sampler->depot);
    tn_index_init(&sampler->samples);
    for (int i = 0; i < TN_THREAD_SLOTS; i++) {
        self->slots[i].bytes_to_sample = next_gap(sampler);
    }
    self->sampler = sampler;
    self->base.profile = &sampler->depot;
    return true;
}

void tn_sampler_destroy(tn_tracker *self) {
    tn_sampler *const sampler = self->sampler;
    if (sampler == NULL) {
        return;
    }
    for (sample *each = tn_index_next(&sampler->samples, NULL), *next = NULL; each != NULL; each = next) {
        next = tn_index_next(&sampler->samples, &each->entry);
        tn_deallocate_record(&self->base, each, sizeof *each);
    }
    tn_index_destroy(&sampler->samples, &self->base);
    tn_depot_destroy(&sampler->depot, &self->base);
    tn_deallocate_record(&self->base, sampler, sizeof *sampler);
}

static void add_to(tn_tally *tally, tn_tally weight, int sign) {
    tally->count += sign * weight.count;
    tally->bytes += sign * weight.bytes;
}

/* Under the lock: counts a sample as live, or with a sign of -1, as no longer so. */
static void count_live(tn_sampler *sampler, const sample *each, int sign) {
    atomic_uchar *const place = tn_sampler_filter(sampler, (const void *)each->entry.key);
    const int count = atomic_load_explicit(place, memory_order_relaxed);
    atomic_store_explicit(place, (unsigned char)(count == STUCK ? STUCK : count + sign), memory_order_relaxed);
    add_to(&each->stack->live, each->weight, sign);
}

TNIndex tn_sampler_record(tn_tracker *self, const void *block, TNIndex size, TNIndex countdown) {
    tn_sampler *const sampler = self->sampler;
    /* Without memory for its records, the profile loses a sample; the allocation still succeeds. */
    const int saved = tn_begin_optional();
    tn_kept_stack *const stack = tn_depot_capture(&sampler->depot, &self->base);
    sample *const fresh = stack != NULL ? tn_allocate_record(&self->base, sizeof *fresh) : NULL;
    tn_end_optional(saved);
    int64_t bytes = -countdown / sampler->interval * sampler->interval;
    countdown += (TNIndex)bytes;
    tn_lock_acquire(self->base.lock);
    for (; countdown <= 0; countdown += next_gap(sampler)) {
        bytes += sampler->interval;
    }
    if (fresh != NULL) {
        *fresh = (sample){.stack = stack, .weight = {bytes > size ? (bytes + size / 2) / size : 1, bytes}};
        tn_index_add(&sampler->samples, &fresh->entry, (uintptr_t)block);
        add_to(&stack->total, fresh->weight, 1);
        count_live(sampler, fresh, 1);
    }
    const bool crowded = tn_index_is_crowded(&sampler->samples);
    tn_lock_release(self->base.lock);
    if (crowded) {
        tn_index_fit(&sampler->samples, &self->base);
    }
    return countdown;
}

void *tn_sampler_withdraw(tn_tracker *self, const void *block) {
    tn_lock_acquire(self->base.lock);
    sample *const found = tn_index_find(&self->sampler->samples, (uintptr_t)block);
    if (found != NULL) {
        tn_index_remove(&self->sampler->samples, &found->entry);
        count_live(self->sampler, found, -1);
    }
    tn_lock_release(self->base.lock);
    return found;
}

void tn_sampler_settle(tn_tracker *self, void *withdrawn, bool lives_on) {
    sample *const each = withdrawn;
    if (!lives_on) {
        tn_deallocate_record(&self->base, each, sizeof *each);
        return;
    }
    tn_lock_acquire(self->base.lock);
    tn_index_add(&self->sampler->samples, &each->entry, each->entry.key);
    count_live(self->sampler, each, 1);
    tn_lock_release(self->base.lock);
}
