/*
 * Memory in transit: on its way between an allocator and its parent, where neither a trim nor a request can find it.
 *
 * A thread notes its transits in its own record, with plain stores. One that is about to refuse a request waits for
 * those in its family, and tries again if any moved memory.
 */
#ifndef TN_CORE_TRANSIT_H
#define TN_CORE_TRANSIT_H

#include "core/allocator.h"

/* Begin before the memory goes out of sight, and end when it is in sight again. Transits nest. */
static inline void tn_transit_begin(TNAllocatorRef allocator) {
    tn_thread *const self = tn_thread_self();
    if (self != NULL) {
        TN_POKE(self->family, self->transits == 0 ? allocator->family : self->family);
        __atomic_store_n(&self->transits, self->transits + 1, __ATOMIC_RELEASE);
    }
}

/* `moved` says whether a request that was refused meanwhile might fit now. */
static inline void tn_transit_end(bool moved) {
    tn_thread *const self = tn_this_thread;
    if (self != NULL) {
        __atomic_store_n(&self->moves, self->moves + moved, __ATOMIC_RELEASE);
        __atomic_store_n(&self->transits, self->transits - 1, __ATOMIC_RELEASE);
    }
}

/* A number that changes when another thread moves memory within the family. Until `deadline`, it waits for them. */
unsigned tn_transit_count_moves(TNAllocatorRef allocator, uint64_t deadline);

/* A transit whose bytes count against a limit, in `*claim.total`, which `lock` guards. */
typedef struct {
    tn_claim claim;
    const tn_lock *lock;
} tn_claimed_transit;

/* Call both with the lock held. */
void tn_claim_begin(tn_claimed_transit *transit, TNAllocatorRef allocator, const tn_lock *lock, TNIndex *total,
                    TNIndex bytes);
void tn_claim_end(const tn_claimed_transit *transit, bool moved);

/* Without the lock: calls tn_obtain() on `allocator`'s parent. If the thread is cancelled in there, the claim ends. */
void *tn_claim_obtain(const tn_claimed_transit *transit, TNAllocatorRef allocator, void *block, TNRequest *request,
                      TNIndex least, TNIndex wanted, TNIndex step);

#endif
