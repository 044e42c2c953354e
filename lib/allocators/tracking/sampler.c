/*
 * A tracker's heap profile. Sample points lie along the bytes that each thread allocates, a random gap
 * apart so that no rhythm in the program can hide from them. A block stands for one interval's worth of
 * bytes for each point that it covers, which makes the estimates unbiased for blocks of any size.
 */
#include "allocators/tracking/tracking.h"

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
    tn_sampler *const sampler = tn_records_allocate(&self->records, sizeof *sampler);
    if (sampler == NULL) {
        return false;
    }
    memset(sampler, 0, sizeof *sampler);
    sampler->interval = tn_min(interval, LONG_MAX / 4);
    tn_depot_init(&sampler->depot, &self->records);
    self->sampler = sampler;
    return true;
}

void tn_sampler_destroy(tn_tracker *self) {
    tn_sampler *const sampler = self->sampler;
    if (sampler == NULL) {
        return;
    }
    for (size_t i = 0; i < TN_COUNT_OF(sampler->samples); i++) {
        while (sampler->samples[i].root != NULL) {
            tn_records_free(&self->records, tn_index_take_any(&sampler->samples[i]), sizeof(sample));
        }
    }
    tn_depot_destroy(&sampler->depot);
    tn_records_free(&self->records, sampler, sizeof *sampler);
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

/* Records a block that took a countdown to `countdown`, 0 or less. Returns the next countdown. */
static TNIndex record(tn_tracker *self, const void *block, TNIndex size, TNIndex countdown) {
    tn_sampler *const sampler = self->sampler;
    /* Without memory for its records, the profile loses a sample; the allocation still succeeds. */
    tn_kept_stack *const stack = tn_depot_capture(&sampler->depot, tn_records_try);
    sample *const fresh = stack != NULL ? tn_records_try(&self->records, sizeof *fresh) : NULL;
    int64_t bytes = -countdown / sampler->interval * sampler->interval;
    countdown += (TNIndex)bytes;
    tn_lock_acquire(&self->sampler->depot.lock);
    for (; countdown <= 0; countdown += next_gap(sampler)) {
        bytes += sampler->interval;
    }
    if (fresh != NULL) {
        *fresh = (sample){.stack = stack, .weight = {bytes > size ? (bytes + size / 2) / size : 1, bytes}};
        tn_index_add(TN_INDEX_FOR(sampler->samples, (uintptr_t)block), &fresh->entry, (uintptr_t)block);
        add_to(&stack->total, fresh->weight, 1);
        count_live(sampler, fresh, 1);
    }
    tn_lock_release(&self->sampler->depot.lock);
    return countdown;
}

/* In the shared countdown, a lost update only shifts the next sample. */
void tn_sampler_count(tn_tracker *self, tn_account *account, const void *block, TNIndex size) {
    tn_sampler *const sampler = self->sampler;
    TNIndex countdown = account != NULL ? account->bytes_to_sample : sampler->shared_countdown;
    if (countdown == 0) {
        tn_lock_acquire(&sampler->depot.lock);
        countdown = next_gap(sampler);
        tn_lock_release(&sampler->depot.lock);
    }
    countdown = countdown > size ? countdown - size : record(self, block, size, countdown - size);
    if (account != NULL) {
        account->bytes_to_sample = countdown;
    } else {
        sampler->shared_countdown = countdown;
    }
}

void *tn_sampler_withdraw(tn_tracker *self, const void *block) {
    tn_lock_acquire(&self->sampler->depot.lock);
    tn_index *const index = TN_INDEX_FOR(self->sampler->samples, (uintptr_t)block);
    sample *const found = tn_index_find(index, (uintptr_t)block);
    if (found != NULL) {
        tn_index_remove(index, &found->entry);
        count_live(self->sampler, found, -1);
    }
    tn_lock_release(&self->sampler->depot.lock);
    return found;
}

void tn_sampler_settle(tn_tracker *self, void *withdrawn, bool lives_on) {
    sample *const each = withdrawn;
    if (!lives_on) {
        tn_records_free(&self->records, each, sizeof *each);
        return;
    }
    tn_lock_acquire(&self->sampler->depot.lock);
    tn_index_add(TN_INDEX_FOR(self->sampler->samples, each->entry.key), &each->entry, each->entry.key);
    count_live(self->sampler, each, 1);
    tn_lock_release(&self->sampler->depot.lock);
}
