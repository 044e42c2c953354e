/*
 * A lock that one thread takes nearly always, and then takes without a locked instruction. All zeros is free. The rules
 * of lock.h hold, and a thread may have only one of these at a time. tests/models/bias.pml models the protocol.
 *
 * A thread that has taken the plain lock many times in a row becomes the favourite. It then only names the lock in its
 * own record, and looks whether it is the favourite still. Any other thread takes the plain lock, ends the favour,
 * fences all threads, and waits until that record no longer names the lock.
 */
#ifndef TN_SUPPORT_BIASED_LOCK_H
#define TN_SUPPORT_BIASED_LOCK_H

#include "support/lock.h"

/* All but `favourite` is only used under the plain lock. */
typedef struct {
    tn_lock plain;
    unsigned run; /* How often `last` has taken it in a row. */
    const tn_thread *last;
    const tn_thread *favourite;
    uint32_t favoured_at; /* In milliseconds. */
    unsigned doubts;      /* Each doubles the run that it takes. */
} tn_biased_lock;

void tn_biased_lock_acquire_plainly(tn_biased_lock *lock);

TN_INLINE void tn_biased_lock_leave(tn_thread *self) {
    __atomic_store_n(&self->biased_lock, NULL, __ATOMIC_RELEASE);
    tn_fork_unblock();
}

TN_INLINE void tn_biased_lock_acquire(const tn_biased_lock *lock) {
    tn_thread *const self = tn_this_thread;
    if (self != NULL && TN_PEEK(lock->favourite) == self) {
        tn_fork_block();
        __atomic_store_n(&self->biased_lock, lock, __ATOMIC_RELEASE);
        atomic_signal_fence(memory_order_seq_cst);
        if (TN_LIKELY(__atomic_load_n(&lock->favourite, __ATOMIC_ACQUIRE) == self)) {
            return;
        }
        tn_biased_lock_leave(self);
    }
    tn_biased_lock_acquire_plainly(tn_unconst(lock));
}

TN_INLINE void tn_biased_lock_release(const tn_biased_lock *lock) {
    tn_thread *const self = tn_this_thread;
    if (self != NULL && TN_PEEK(self->biased_lock) == lock) {
        tn_biased_lock_leave(self);
    } else {
        tn_lock_release(&lock->plain);
    }
}

#endif
