/* Per-thread state: a small reusable number, a record that other threads can read, and a fence that reaches all. */
#ifndef TN_PLATFORM_THREAD_H
#define TN_PLATFORM_THREAD_H

#include "platform/compiler.h"

#include <stdatomic.h>

#ifdef HAVE_SYS_SINGLE_THREADED_H
#include <sys/single_threaded.h>
#endif

typedef enum {
    TN_THREAD_ENDED, /* The number is free for the next thread. */
    TN_THREAD_LIVE,
    TN_THREAD_LOST /* Its thread vanished in a fork, perhaps halfway through a step. Never reused. */
} tn_thread_state;

/* Bytes that a thread has added to `*total`, and must take off again. A fork does so for the threads that it loses. */
typedef struct tn_claim {
    struct tn_claim *outer;
    TNIndex *total;
    TNIndex bytes;
} tn_claim;

/* Written by its thread alone. It outlasts the thread, so reading it is always safe. */
typedef struct {
    _Alignas(TN_CACHE_LINE) atomic_uint fork_blocks; /* See fork.h. */
    atomic_int state;
    int system_id;
    unsigned transits; /* These three belong to core/transit.h. */
    unsigned moves;
    const void *family;
    tn_claim *claims;
    const void *biased_lock; /* That it holds as the favourite. See support/biased_lock.h. */
} tn_thread;

/* By number. Number 0 stands for all threads that have none. */
extern tn_thread tn_threads[];

/* NULL until the thread has claimed a number, and again once it is ending. Its slot and offset are 0 then. */
extern TN_THREAD_LOCAL tn_thread *tn_this_thread;

/*
 * The thread's cache in the pool of libtenure-malloc, which sets this to skip the way there; or NULL. It is cleared
 * with the slot, and when the thread gets a default.
 */
TN_EXPORT_DATA TN_THREAD_LOCAL TNInlineCache *tn_capture_cache;

/* Until the slot is set again, the inline paths and malloc call the library. */
static inline void tn_thread_clear_slot(void) {
    TNInlineCacheSlot = TNInlineCacheOffset = 0;
    tn_capture_cache = NULL;
}

/* Takes the lowest free number. NULL if there is none, or if the thread is in its last destructors. */
tn_thread *tn_thread_claim(void);

static inline tn_thread *tn_thread_self(void) {
    return TN_LIKELY(tn_this_thread != NULL) ? tn_this_thread : tn_thread_claim();
}

static inline size_t tn_thread_number(void) {
    const tn_thread *const self = tn_thread_self();
    return self != NULL ? (size_t)(self - tn_threads) : 0;
}

static inline tn_thread_state tn_thread_get_state(size_t number) {
    return (tn_thread_state)atomic_load(&tn_threads[number].state);
}

/* A lock of a host's that this thread holds, and lets go of while a pressure callback runs. */
typedef void tn_host_lock(bool take);
extern TN_THREAD_LOCAL tn_host_lock *tn_thread_host_lock;

/* While it is above 0, libc allocates for Tenure's own needs, which must not be charged to the thread's default. */
extern TN_THREAD_LOCAL unsigned tn_thread_own_errands;

/* One more than the highest number so far. */
size_t tn_thread_count(void);

/* Changes whenever a numbered thread ends. */
unsigned tn_thread_exit_count(void);

/* Runs `hook` when this thread ends. A thread has one hook. */
void tn_thread_at_exit(void (*hook)(void));

/* For the child of a fork. */
void tn_thread_forget_others(void);

/* Whether the process is known never to have had a second thread. */
TN_INLINE bool tn_thread_is_alone(void) {
#ifdef HAVE_SYS_SINGLE_THREADED_H
    return __libc_single_threaded != 0;
#else
    return false;
#endif
}

/* Whether tn_thread_fence_all() may be relied on. If this turns false later, that still works, but very slowly. */
bool tn_thread_can_fence_all(void);

/* Acts as a full memory fence in every thread, so that they need only stop the compiler reordering. */
void tn_thread_fence_all(void);

/* Waits a little for another thread, longer as `attempt` grows. It is no cancellation point. */
void tn_thread_back_off(unsigned attempt);

enum { TN_UNTIL_WOKEN = INT_MAX / 2 };

/*
 * Sleeps while `*word` is `value`: until it is woken, or for some milliseconds unless `attempt` is TN_UNTIL_WOKEN. It
 * is no cancellation point either.
 */
void tn_thread_doze(const atomic_uint *word, unsigned value, unsigned attempt);
void tn_thread_wake_one(const atomic_uint *word);

/* The first returns what the second takes. */
int tn_thread_forbid_cancel(void);
void tn_thread_restore_cancel(int state);

/* Calls `work`. If the thread is cancelled or exits inside it, calls `undo` on the way out. */
void tn_thread_call_guarded(void (*work)(void *context), void (*undo)(void *context), void *context);

#endif
