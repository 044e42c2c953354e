/*
 * Keeps a fork from cutting through a thread's work on shared state.
 *
 * A thread counts its blocks in its own record, and then looks at the gate. A forking thread shuts the gate, fences
 * all threads, and waits for every count to be 0. So no lock is held in the child, though no list of locks exists.
 * The forking thread itself passes the gate, so a program's own fork handlers may allocate, in any order.
 */
#ifndef TN_PLATFORM_FORK_H
#define TN_PLATFORM_FORK_H

#include "platform/thread.h"

/* 0 when it is open and the forking thread will supply the fence. */
extern atomic_uint tn_fork_gate;

void tn_fork_block_slowly(void);
void tn_fork_unblock_unnumbered(void);

/* Blocks nest. Between the two calls, call no allocator, callback or handler. */
TN_INLINE void tn_fork_block(void) {
    tn_thread *const self = tn_this_thread;
    if (TN_LIKELY(self != NULL)) {
        const unsigned blocks = atomic_load_explicit(&self->fork_blocks, memory_order_relaxed);
        atomic_store_explicit(&self->fork_blocks, blocks + 1, memory_order_relaxed);
        atomic_signal_fence(memory_order_seq_cst);
        if (TN_LIKELY(atomic_load_explicit(&tn_fork_gate, memory_order_acquire) == 0) || blocks > 0) {
            return;
        }
    }
    tn_fork_block_slowly();
}

TN_INLINE void tn_fork_unblock(void) {
    tn_thread *const self = tn_this_thread;
    if (TN_LIKELY(self != NULL)) {
        const unsigned blocks = atomic_load_explicit(&self->fork_blocks, memory_order_relaxed);
        atomic_store_explicit(&self->fork_blocks, blocks - 1, memory_order_release);
    } else {
        tn_fork_unblock_unnumbered();
    }
}

/* How many forks lie between the first process and this one. */
unsigned tn_fork_generation(void);

/* Registers the fork handlers, once. It runs as a constructor too. */
void tn_fork_watch(void);

#endif
