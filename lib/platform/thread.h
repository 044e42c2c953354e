/* Per-thread state: a small reusable number, one hook at exit, and a fence that reaches all threads. */
#ifndef TN_PLATFORM_THREAD_H
#define TN_PLATFORM_THREAD_H

#include "platform/compiler.h"

typedef enum {
    TN_THREAD_ENDED, /* The number is free for the next thread. */
    TN_THREAD_LIVE,
    TN_THREAD_LOST /* Its thread vanished in a fork, perhaps halfway through a step. Never reused. */
} tn_thread_state;

/* 0 until it is claimed. It and TNInlineCacheSlot return to 0 when the thread ends. */
extern TN_THREAD_LOCAL size_t tn_thread_number;

/* Sets tn_thread_number to the lowest free number, if it is still 0. Returns it: 0 if none is left. */
size_t tn_thread_claim_number(void);

tn_thread_state tn_thread_get_state(size_t number);

/* Changes whenever a numbered thread ends. */
unsigned tn_thread_exit_count(void);

/* Runs `hook` when this thread ends. A thread has one hook. */
void tn_thread_at_exit(void (*hook)(void));

/* For the child of a fork. */
void tn_thread_forget_others(void);

/* Whether tn_thread_fence_all() works here. */
bool tn_thread_can_fence_all(void);

/* Acts as a full memory fence in every thread, so that they need only stop the compiler reordering. */
void tn_thread_fence_all(void);

/* Waits a little for another thread, longer as `attempt` grows. */
void tn_thread_back_off(unsigned attempt);

static inline void tn_thread_pause(void) {
#if defined(__x86_64__) || defined(__i386__)
    __asm__ volatile("pause");
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

#endif
