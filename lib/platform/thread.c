#include "platform/thread.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/syscall.h>
#endif

enum { NUMBER_COUNT = 16384 };

TN_THREAD_LOCAL size_t tn_thread_number;
TN_THREAD_LOCAL size_t TNInlineCacheSlot;

static TN_THREAD_LOCAL void (*exit_hook)(void);
static TN_THREAD_LOCAL bool refused_a_number;
static atomic_uchar states[NUMBER_COUNT];
static atomic_uint exit_count;

/* The library's only key, however many allocators there are. */
static pthread_key_t exit_key;
static atomic_bool have_exit_key;

/* If a later destructor uses Tenure again, the key is set again and this runs once more. */
static void end_thread(void *unused) {
    (void)unused;
    while (exit_hook != NULL) {
        void (*const hook)(void) = exit_hook;
        exit_hook = NULL;
        hook();
    }
    const size_t number = tn_thread_number;
    if (number != 0) {
        tn_thread_number = TNInlineCacheSlot = 0;
        atomic_store(&states[number], TN_THREAD_ENDED);
        atomic_fetch_add(&exit_count, 1);
    }
}

static void create_exit_key(void) {
    atomic_store(&have_exit_key, pthread_key_create(&exit_key, end_thread) == 0);
}

/* The shared library is never unloaded, but a plug-in that holds the static one can be. */
__attribute__((destructor)) static void delete_exit_key(void) {
    if (atomic_exchange(&have_exit_key, false)) {
        pthread_key_delete(exit_key);
    }
}

static bool watch_for_exit(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_exit_key);
    return atomic_load(&have_exit_key) && pthread_setspecific(exit_key, &exit_key) == 0;
}

size_t tn_thread_claim_number(void) {
    if (tn_thread_number != 0 || refused_a_number || !watch_for_exit()) {
        return tn_thread_number;
    }
    for (size_t number = 1; number < NUMBER_COUNT; number++) {
        unsigned char state = atomic_load_explicit(&states[number], memory_order_relaxed);
        if (state == TN_THREAD_ENDED && atomic_compare_exchange_strong(&states[number], &state, TN_THREAD_LIVE)) {
            tn_thread_number = number;
            return number;
        }
    }
    refused_a_number = true;
    return 0;
}

tn_thread_state tn_thread_get_state(size_t number) {
    return (tn_thread_state)atomic_load(&states[number]);
}

unsigned tn_thread_exit_count(void) {
    return atomic_load_explicit(&exit_count, memory_order_acquire);
}

void tn_thread_at_exit(void (*hook)(void)) {
    exit_hook = hook;
    watch_for_exit();
}

void tn_thread_forget_others(void) {
    for (size_t number = 1; number < NUMBER_COUNT; number++) {
        if (number != tn_thread_number &&
            atomic_load_explicit(&states[number], memory_order_relaxed) == TN_THREAD_LIVE) {
            atomic_store(&states[number], TN_THREAD_LOST);
        }
    }
}

static void sleep_for(long nanoseconds) {
    const int saved = errno;
    int cancel_state = 0;
    struct timespec left = {0, nanoseconds};
    /* Callers hold a lock, which a cancellation here would leave held. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
    pthread_setcancelstate(cancel_state, &cancel_state);
    errno = saved;
}

/* Values of Linux's membarrier commands; musl's toolchain has no header for them. */
enum { FENCE_THIS_PROCESS = 1 << 3, REGISTER_THIS_PROCESS = 1 << 4 };

static bool run_fence_command(int command) {
#ifdef SYS_membarrier
    const int saved = errno;
    const bool done = syscall(SYS_membarrier, command, 0, 0) == 0;
    errno = saved;
    return done;
#else
    (void)command;
    return false;
#endif
}

bool tn_thread_can_fence_all(void) {
    enum { UNKNOWN, YES, NO };
    static atomic_int answer;
    if (atomic_load(&answer) == UNKNOWN) {
        atomic_store(&answer, run_fence_command(REGISTER_THIS_PROCESS) ? YES : NO);
    }
    return atomic_load(&answer) == YES;
}

void tn_thread_fence_all(void) {
    if (!run_fence_command(FENCE_THIS_PROCESS)) {
        /* A sandbox has since forbidden the call. Other cores drain their stores long before this ends. */
        sleep_for(20L * 1000 * 1000);
    }
}

void tn_thread_back_off(unsigned attempt) {
    if (attempt < 64) {
        tn_thread_pause();
    } else if (attempt < 128) {
        sched_yield();
    } else {
        sleep_for(50L * 1000);
    }
}
