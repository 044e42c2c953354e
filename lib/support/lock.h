/*
 * A lock of one word. All zeros is free, and it needs no end, so an allocator in a user's buffer leaves nothing behind.
 * A fork waits until none is held. While holding one, CALL NO ALLOCATOR, CALLBACK OR HANDLER.
 * tests/models/lock.pml models how waiters are woken.
 */
#ifndef TN_SUPPORT_LOCK_H
#define TN_SUPPORT_LOCK_H

#include "platform/fork.h"

typedef struct {
    atomic_uint state;
} tn_lock;

enum { TN_LOCK_FREE, TN_LOCK_HELD, TN_LOCK_AWAITED };

void tn_lock_wait(tn_lock *lock);

/* Only a hint, as it may change at once. */
static inline bool tn_lock_is_held(const tn_lock *lock) {
    return atomic_load_explicit(&((tn_lock *)tn_unconst(lock))->state, memory_order_relaxed) != TN_LOCK_FREE;
}

/* A lock is const so that figures can be read through a const handle. */
TN_INLINE void tn_lock_acquire(const tn_lock *lock) {
    tn_lock *const self = tn_unconst(lock);
    unsigned state = TN_LOCK_FREE;
    tn_fork_block();
    if (TN_UNLIKELY(!atomic_compare_exchange_strong_explicit(&self->state, &state, TN_LOCK_HELD, memory_order_acquire,
                                                             memory_order_relaxed))) {
        tn_lock_wait(self);
    }
}

/*
 * A plain store, which halves the cost of a lock. A waiter that comes between the load and the store is not woken, and
 * so that one never sleeps for long. The store is the last access, so the next holder may free the lock's memory.
 */
TN_INLINE void tn_lock_release(const tn_lock *lock) {
    tn_lock *const self = tn_unconst(lock);
    const unsigned state = atomic_load_explicit(&self->state, memory_order_relaxed);
    atomic_store_explicit(&self->state, TN_LOCK_FREE, memory_order_release);
    if (TN_UNLIKELY(state == TN_LOCK_AWAITED)) {
        tn_thread_wake_one(&self->state);
    }
    tn_fork_unblock();
}

#endif
