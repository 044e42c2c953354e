#include "platform/thread.h"

#include <pthread.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/syscall.h>
#endif

enum { NUMBER_COUNT = 16384, PROBES = 2 };

tn_thread tn_threads[NUMBER_COUNT];
TN_THREAD_LOCAL tn_thread *tn_this_thread;
TN_THREAD_LOCAL size_t TNInlineCacheSlot;
TN_THREAD_LOCAL size_t TNInlineCacheOffset;
TN_THREAD_LOCAL TNInlineCache *tn_capture_cache;
TN_THREAD_LOCAL unsigned tn_thread_own_errands;
TN_THREAD_LOCAL tn_host_lock *tn_thread_host_lock;

static TN_THREAD_LOCAL void (*exit_hook)(void);
static TN_THREAD_LOCAL bool goes_without_number;
static atomic_size_t thread_count = 1;
static atomic_uint exit_count;

/* The library's only key, however many allocators there are. */
static pthread_key_t exit_key;
static atomic_bool have_exit_key;

static void give_up(tn_thread *thread) {
    TN_POKE(thread->system_id, 0);
    TN_POKE(thread->transits, 0);
    atomic_store(&thread->state, TN_THREAD_ENDED);
    atomic_fetch_add(&exit_count, 1);
}

/* Later destructors do without a number, since nothing may run after them to give it back. */
static void end_thread(void *unused) {
    (void)unused;
    while (exit_hook != NULL) {
        void (*const hook)(void) = exit_hook;
        exit_hook = NULL;
        hook();
    }
    tn_thread *const self = tn_this_thread;
    goes_without_number = true;
    tn_this_thread = NULL;
    tn_thread_clear_slot();
    if (self != NULL) {
        give_up(self);
    }
}

static void create_exit_key(void) {
    atomic_store(&have_exit_key, pthread_key_create(&exit_key, end_thread) == 0);
}

/* The shared library is never unloaded, but a plug-in that holds the static one can be. */
__attribute__((destructor(101))) static void delete_exit_key(void) {
    if (atomic_exchange(&have_exit_key, false)) {
        pthread_key_delete(exit_key);
    }
}

static bool watch_for_exit(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_exit_key);
    tn_thread_own_errands++;
    const bool done = atomic_load(&have_exit_key) && pthread_setspecific(exit_key, &exit_key) == 0;
    tn_thread_own_errands--;
    return done;
}

#ifdef __linux__

static int own_system_id(void) {
    return (int)syscall(SYS_gettid);
}

static bool has_vanished(int system_id) {
    return syscall(SYS_tgkill, getpid(), system_id, 0) != 0 && errno == ESRCH;
}

#else

static int own_system_id(void) {
    return 0;
}

static bool has_vanished(int system_id) {
    (void)system_id;
    return false;
}

#endif

/* A thread that first comes here in its last round of destructors never runs ours. The system knows that it is gone. */
static void look_for_vanished(size_t count) {
    static atomic_size_t next;
    for (int i = 0; i < PROBES; i++) {
        tn_thread *const other = &tn_threads[atomic_fetch_add(&next, 1) % count];
        int system_id = __atomic_load_n(&other->system_id, __ATOMIC_ACQUIRE);
        if (system_id != 0 && has_vanished(system_id) &&
            __atomic_compare_exchange_n(&other->system_id, &system_id, 0, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
            give_up(other);
        }
    }
}

static tn_thread *take_number(void) {
    for (size_t number = 1; number < NUMBER_COUNT; number++) {
        tn_thread *const thread = &tn_threads[number];
        int state = atomic_load_explicit(&thread->state, memory_order_relaxed);
        if (state == TN_THREAD_ENDED && atomic_compare_exchange_strong(&thread->state, &state, TN_THREAD_LIVE)) {
            size_t count = atomic_load(&thread_count);
            if (count <= number) {
                look_for_vanished(count);
            }
            while (count <= number && !atomic_compare_exchange_weak(&thread_count, &count, number + 1)) {
            }
            __atomic_store_n(&thread->system_id, own_system_id(), __ATOMIC_RELEASE);
            TNInlineCacheSlot = number;
            return thread;
        }
    }
    return NULL;
}

tn_thread *tn_thread_claim(void) {
    if (!goes_without_number) {
        const int saved = errno;
        /* Set first, since setting a key may call malloc, and that may be ours. */
        goes_without_number = true;
        tn_this_thread = watch_for_exit() ? take_number() : NULL;
        errno = saved;
    }
    return tn_this_thread;
}

size_t tn_thread_count(void) {
    return atomic_load(&thread_count);
}

unsigned tn_thread_exit_count(void) {
    return atomic_load_explicit(&exit_count, memory_order_acquire);
}

void tn_thread_at_exit(void (*hook)(void)) {
    if (exit_hook != hook) {
        exit_hook = hook;
        watch_for_exit();
    }
}

void tn_thread_forget_others(void) {
    for (size_t number = 1; number < tn_thread_count(); number++) {
        tn_thread *const thread = &tn_threads[number];
        if (thread == tn_this_thread) {
            thread->system_id = own_system_id();
        } else if (tn_thread_get_state(number) == TN_THREAD_LIVE) {
            for (const tn_claim *claim = thread->claims; claim != NULL; claim = claim->outer) {
                TN_ADD(*claim->total, -claim->bytes);
            }
            thread->system_id = 0;
            thread->transits = 0;
            atomic_store(&thread->fork_blocks, 0);
            atomic_store(&thread->state, TN_THREAD_LOST);
        }
    }
}

int tn_thread_forbid_cancel(void) {
    int state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return state;
}

void tn_thread_restore_cancel(int state) {
    pthread_setcancelstate(state, &state);
}

void tn_thread_call_guarded(void (*work)(void *context), void (*undo)(void *context), void *context) {
    pthread_cleanup_push(undo, context);
    work(context);
    pthread_cleanup_pop(0);
}

static void sleep_for(long nanoseconds) {
    const int saved = errno;
    const int cancel_state = tn_thread_forbid_cancel();
    struct timespec left = {0, nanoseconds};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
    tn_thread_restore_cancel(cancel_state);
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

enum { UNKNOWN, YES, NO };
static atomic_int can_fence_all;

bool tn_thread_can_fence_all(void) {
    if (atomic_load(&can_fence_all) == UNKNOWN) {
        atomic_store(&can_fence_all, run_fence_command(REGISTER_THIS_PROCESS) ? YES : NO);
    }
    return atomic_load(&can_fence_all) == YES;
}

void tn_thread_fence_all(void) {
    if (!run_fence_command(FENCE_THIS_PROCESS)) {
        /* A sandbox has since forbidden the call. Other cores drain their stores long before this ends. */
        atomic_store(&can_fence_all, NO);
        sleep_for(20L * 1000 * 1000);
    }
}

static void pause_briefly(void) {
#if defined(__x86_64__) || defined(__i386__)
    __asm__ volatile("pause");
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

void tn_thread_back_off(unsigned attempt) {
    if (attempt < 64) {
        pause_briefly();
    } else if (attempt < 128) {
        sched_yield();
    } else {
        sleep_for(50L * 1000 << tn_min((TNIndex)attempt - 128, 5));
    }
}

#ifdef SYS_futex

/* Values of Linux's futex commands. */
enum { WAIT_IN_THIS_PROCESS = 128, WAKE_IN_THIS_PROCESS = 129 };

void tn_thread_doze(const atomic_uint *word, unsigned value, unsigned attempt) {
    const int saved = errno;
    const long timeout[2] = {0, 2000000L << tn_min((TNIndex)attempt, 4)};
    syscall(SYS_futex, word, WAIT_IN_THIS_PROCESS, value, attempt != TN_UNTIL_WOKEN ? timeout : NULL);
    errno = saved;
}

void tn_thread_wake_one(const atomic_uint *word) {
    const int saved = errno;
    syscall(SYS_futex, word, WAKE_IN_THIS_PROCESS, 1);
    errno = saved;
}

#else

void tn_thread_doze(const atomic_uint *word, unsigned value, unsigned attempt) {
    (void)word, (void)value;
    tn_thread_back_off(64 + attempt);
}

void tn_thread_wake_one(const atomic_uint *word) {
    (void)word;
}

#endif
