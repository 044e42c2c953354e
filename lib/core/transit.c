#include "core/transit.h"

#include "platform/system.h"
#include "support/requests.h"

static unsigned await_moves(const tn_thread *other, const void *family, uint64_t deadline) {
    const unsigned moves = __atomic_load_n(&other->moves, __ATOMIC_ACQUIRE);
    for (unsigned attempt = 0;
         __atomic_load_n(&other->transits, __ATOMIC_ACQUIRE) != 0 && TN_PEEK(other->family) == family &&
         TN_PEEK(other->moves) == moves && deadline != 0 && tn_nanoseconds() < deadline;
         attempt++) {
        tn_thread_back_off(attempt);
    }
    return TN_PEEK(other->family) == family ? __atomic_load_n(&other->moves, __ATOMIC_ACQUIRE) : 0;
}

unsigned tn_transit_count_moves(TNAllocatorRef allocator, uint64_t deadline) {
    unsigned moves = 0;
    const tn_thread *const end = tn_threads + tn_thread_count();
    for (const tn_thread *other = tn_threads + 1; other < end; other++) {
        moves += other != tn_this_thread ? await_moves(other, allocator->family, deadline) : 0;
    }
    return moves;
}

void tn_claim_begin(tn_claimed_transit *transit, TNAllocatorRef allocator, const tn_lock *lock, TNIndex *total,
                    TNIndex bytes) {
    tn_transit_begin(allocator);
    tn_thread *const self = tn_this_thread;
    *transit = (tn_claimed_transit){{self != NULL ? self->claims : NULL, total, bytes}, lock};
    TN_ADD(*total, bytes);
    if (self != NULL) {
        self->claims = &transit->claim;
    }
}

void tn_claim_end(const tn_claimed_transit *transit, bool moved) {
    if (tn_this_thread != NULL) {
        tn_this_thread->claims = transit->claim.outer;
    }
    TN_ADD(*transit->claim.total, -transit->claim.bytes);
    tn_transit_end(moved);
}

typedef struct {
    const tn_claimed_transit *transit;
    TNAllocatorRef parent;
    void *block;
    TNRequest *request;
    TNIndex least;
    TNIndex wanted;
    TNIndex step;
} errand;

static void run_errand(void *context) {
    errand *const self = context;
    self->block = tn_obtain(self->parent, self->block, self->request, self->least, self->wanted, self->step);
}

static void abandon_errand(void *context) {
    const tn_claimed_transit *const transit = ((const errand *)context)->transit;
    tn_lock_acquire(transit->lock);
    tn_claim_end(transit, true);
    tn_lock_release(transit->lock);
}

void *tn_claim_obtain(const tn_claimed_transit *transit, TNAllocatorRef allocator, void *block, TNRequest *request,
                      TNIndex least, TNIndex wanted, TNIndex step) {
    errand state = {transit, allocator->parent, block, request, least, wanted, step};
    if (tn_has(allocator, TN_TRAIT_FOREIGN)) {
        tn_thread_call_guarded(run_errand, abandon_errand, &state);
    } else {
        run_errand(&state);
    }
    return state.block;
}
