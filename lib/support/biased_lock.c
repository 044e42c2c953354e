#include "support/biased_lock.h"

#include "platform/system.h"

enum { SHORTEST_RUN = 256, MOST_DOUBTS = 22, WORTHWHILE_MILLISECONDS = 100 };

/* The fence interrupts every running thread, so a favour that ends soon makes the next one harder to get. */
static void end_favour(tn_biased_lock *lock, const tn_thread *favourite) {
    __atomic_store_n(&lock->favourite, NULL, __ATOMIC_SEQ_CST);
    tn_thread_fence_all();
    for (unsigned attempt = 0; __atomic_load_n(&favourite->biased_lock, __ATOMIC_SEQ_CST) == lock; attempt++) {
        tn_thread_back_off(attempt);
    }
    if (tn_milliseconds() - lock->favoured_at < WORTHWHILE_MILLISECONDS) {
        lock->doubts += lock->doubts < MOST_DOUBTS;
    } else {
        lock->doubts /= 2;
    }
}

void tn_biased_lock_acquire_plainly(tn_biased_lock *lock) {
    tn_lock_acquire(&lock->plain);
    const tn_thread *const self = tn_this_thread;
    const tn_thread *const favourite = TN_PEEK(lock->favourite);
    if (TN_UNLIKELY(favourite != NULL)) {
        end_favour(lock, favourite);
    }
    lock->run = lock->last == self ? lock->run + 1 : 0;
    lock->last = self;
    if (TN_UNLIKELY(lock->run == (unsigned)SHORTEST_RUN << lock->doubts) && tn_thread_can_fence_all()) {
        lock->favoured_at = tn_milliseconds();
        TN_POKE(lock->favourite, self);
    }
}
