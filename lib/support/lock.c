#include "support/lock.h"

void tn_lock_wait(tn_lock *lock) {
    for (unsigned attempt = 0; atomic_load_explicit(&lock->held, memory_order_relaxed) != 0 || !tn_lock_seize(lock);
         attempt++) {
        tn_thread_back_off(attempt);
    }
}
