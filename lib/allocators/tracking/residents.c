/*
 * The references that objects, and blocks captured from malloc, hold on a tracker. Each thread counts them in its own
 * account, so that threads share no cache line, until the last user's reference goes.
 *
 * An account's word is 0 while it is shut, and otherwise 1 more than twice its count, which may wrap. Words are opened
 * and shut only under the lock, and change only by compare-and-swap. So a change either is in the sum that shuts its
 * word, or waits for the lock and then goes to the object's count. One that succeeds is its thread's last access.
 */
#include "allocators/tracking/tracking.h"

enum { SHUT = 0, OPEN = 1, EACH = 2 };

TN_INLINE bool add_if_open(atomic_size_t *word, size_t amount) {
    size_t seen = atomic_load_explicit(word, memory_order_relaxed);
    if (seen != SHUT && tn_thread_is_alone()) {
        atomic_store_explicit(word, seen + amount, memory_order_relaxed);
        return true;
    }
    while (seen != SHUT && !atomic_compare_exchange_weak(word, &seen, seen + amount)) {
    }
    return seen != SHUT;
}

/* A thread with no account of its own shares one of the first. */
TN_INLINE size_t choose_account(const tn_tracker *self) {
    const size_t own = TNInlineCacheSlot;
    return own < TN_FIRST_ACCOUNTS || tn_account_of(self, own) != NULL ? own : own % TN_FIRST_ACCOUNTS;
}

TN_NOINLINE static bool open_and_add(tn_tracker *self, size_t number, size_t amount) {
    atomic_size_t *const word = &tn_account_of(self, number)->residents;
    tn_lock_acquire(&self->lock);
    const bool is_sharded = tn_allocator_is_sharded(&self->base);
    if (is_sharded && !add_if_open(word, amount)) {
        atomic_store(word, OPEN + amount);
        self->residents_end = number < self->residents_end ? self->residents_end : number + 1;
    }
    tn_lock_release(&self->lock);
    return is_sharded;
}

bool tn_tracker_count_resident(struct TNAllocator *allocator, TNIndex change) {
    tn_tracker *const self = (tn_tracker *)allocator;
    const size_t number = choose_account(self);
    const size_t amount = EACH * (size_t)change;
    return add_if_open(&tn_account_of(self, number)->residents, amount) || open_and_add(self, number, amount);
}

/* Even to read them it shuts every word, or else an object that passes between threads could be missed. */
TNIndex tn_tracker_sum_references(struct TNAllocator *allocator, bool unshards) {
    tn_tracker *const self = (tn_tracker *)allocator;
    size_t sum = 0;
    tn_lock_acquire(&self->lock);
    for (size_t number = 0; number < self->residents_end; number++) {
        tn_account *const account = tn_account_of(self, number);
        const size_t word = account != NULL ? atomic_exchange(&account->residents, SHUT) : SHUT;
        sum += word != SHUT ? word - OPEN : 0;
    }
    const TNIndex total = tn_allocator_total_with(allocator, (TNIndex)(sum / EACH), unshards);
    if (!unshards && sum != 0) {
        atomic_store(&self->accounts[0].residents, OPEN + sum);
    }
    tn_lock_release(&self->lock);
    return total;
}
