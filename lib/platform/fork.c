#include "platform/fork.h"

#include <pthread.h>
#include <unistd.h>

enum { SHUT = 1, UNFENCED = 2 };

atomic_uint tn_fork_gate = UNFENCED;

static atomic_uint generation;
static TN_THREAD_LOCAL pid_t forking_from; /* The parent's ID, while this thread has the gate shut. */
static TN_THREAD_LOCAL unsigned unnumbered_blocks;

unsigned tn_fork_generation(void) {
    return atomic_load_explicit(&generation, memory_order_relaxed);
}

static void open_gate(void) {
    forking_from = 0;
    atomic_fetch_and(&tn_fork_gate, ~(unsigned)SHUT);
}

static void resume_in_child(void) {
    if (forking_from != 0) {
        atomic_store(&tn_threads[0].fork_blocks, 0);
        atomic_fetch_add(&generation, 1);
        tn_thread_forget_others();
        open_gate();
    }
}

static void shut_gate(void) {
    for (unsigned attempt = 0; (atomic_fetch_or(&tn_fork_gate, SHUT) & SHUT) != 0; attempt++) {
        tn_thread_back_off(attempt);
    }
    forking_from = getpid();
    if ((atomic_load(&tn_fork_gate) & UNFENCED) == 0) {
        tn_thread_fence_all();
    }
    for (size_t number = 0; number < tn_thread_count(); number++) {
        const tn_thread *const other = &tn_threads[number];
        for (unsigned attempt = 0; other != tn_this_thread && atomic_load(&other->fork_blocks) != 0; attempt++) {
            tn_thread_back_off(attempt);
        }
    }
}

/* As early as can be: handlers that are registered later, and may wait for other threads, then run with it open. */
__attribute__((constructor(101))) void tn_fork_watch(void) {
    static atomic_flag watching = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&watching)) {
        pthread_atfork(shut_gate, open_gate, resume_in_child);
    }
}

static bool is_shut_to_this_thread(void) {
    if (forking_from != 0 && forking_from != getpid()) {
        /* A handler of the program's, in the child, that runs before ours. */
        resume_in_child();
    }
    return (atomic_load(&tn_fork_gate) & SHUT) != 0 && forking_from == 0;
}

void tn_fork_block_slowly(void) {
    tn_thread *self = tn_this_thread;
    if (self != NULL) {
        atomic_store_explicit(&self->fork_blocks, 0, memory_order_relaxed);
    } else if ((self = tn_thread_claim()) == NULL && unnumbered_blocks++ > 0) {
        return;
    }
    unsigned unfenced = UNFENCED;
    if (tn_thread_can_fence_all()) {
        atomic_compare_exchange_strong(&tn_fork_gate, &unfenced, 0);
    }
    atomic_uint *const blocks = self != NULL ? &self->fork_blocks : &tn_threads[0].fork_blocks;
    for (unsigned attempt = 0;; attempt++) {
        if (!is_shut_to_this_thread()) {
            atomic_fetch_add(blocks, 1);
            if (!is_shut_to_this_thread()) {
                return;
            }
            atomic_fetch_sub(blocks, 1);
        }
        tn_thread_back_off(attempt);
    }
}

void tn_fork_unblock_unnumbered(void) {
    if (--unnumbered_blocks == 0) {
        atomic_fetch_sub(&tn_threads[0].fork_blocks, 1);
    }
}
