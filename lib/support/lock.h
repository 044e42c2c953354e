/*
 * A lock of one word. All zeros is free, and it needs no end, so an allocator in a user's buffer leaves nothing behind.
 * A fork waits until none is held. While holding one, CALL NO ALLOCATOR, CALLBACK OR HANDLER.
 */
#ifndef TN_SUPPORT_LOCK_H
#define TN_SUPPORT_LOCK_H

#include "platform/fork.h"

typedef struct {
    atomic_uint held;
} tn_lock;

void tn_lock_wait(tn_lock *lock);

/* A lock is const so that figures can be read through a const handle. */
TN_INLINE bool tn_lock_seize(const tn_lock *lock) {
    return atomic_exchange_explicit(&((tn_lock *)tn_unconst(lock))->held, 1, memory_order_acquire) == 0;
}

TN_INLINE void tn_lock_acquire(const tn_lock *lock) {
    tn_fork_block();
    if (TN_UNLIKELY(!tn_lock_seize(lock))) {
        tn_lock_wait(tn_unconst(lock));
    }
}

static inline bool tn_lock_try(const tn_lock *lock) {
    tn_fork_block();
    if (tn_lock_seize(lock)) {
        return true;
    }
    tn_fork_unblock();
    return false;
}

/* It touches the lock for the last time as it frees it, so the next holder may free the lock's memory. */
TN_INLINE void tn_lock_release(const tn_lock *lock) {
    atomic_store_explicit(&((tn_lock *)tn_unconst(lock))->held, 0, memory_order_release);
    tn_fork_unblock();
}

#endif
