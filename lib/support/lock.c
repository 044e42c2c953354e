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
    for (unsigned attempt = 0; atomic_exchange(&lock->state, TN_LOCK_AWAITED) != TN_LOCK_FREE; attempt++) {
        tn_thread_doze(&lock->state, TN_LOCK_AWAITED, attempt);
    }
}
