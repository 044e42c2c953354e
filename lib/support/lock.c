#include "support/lock.h"

enum { SPINS = 80 };

void tn_lock_wait(tn_lock *lock) {
    /* Locks are held briefly, so waiting is usually cheaper than sleeping. */
    for (unsigned attempt = 0; attempt < SPINS; attempt++) {
        unsigned state = atomic_load_explicit(&lock->state, memory_order_relaxed);
        if (state == TN_LOCK_FREE && atomic_compare_exchange_strong(&lock->state, &state, TN_LOCK_HELD)) {
            return;
        }
        tn_thread_back_off(attempt);
    }
    /*
     * A release can overlook only the mark that turns a held lock into an awaited one. Whoever made that keeps looking,
     * and wakes the next in its own release. If all did, thousands of waiters would leave no time for the holder.
     */
    bool has_marked = false;
    for (unsigned attempt = 0, state = 0; (state = atomic_exchange(&lock->state, TN_LOCK_AWAITED)) != TN_LOCK_FREE;) {
        has_marked = has_marked || state == TN_LOCK_HELD;
        tn_thread_doze(&lock->state, TN_LOCK_AWAITED, has_marked ? attempt++ : TN_UNTIL_WOKEN);
    }
}
