#include "platform/lock.h"

#include "platform/compiler.h"
#include "platform/marks.h"
#include "platform/thread.h"

#include <pthread.h>
#include <stdatomic.h>

/* ThreadSanitizer cannot follow a thread that holds more than 64 locks, as a forking one would. */
enum { LOCK_COUNT = 256, LOCK_COUNT_UNDER_TSAN = 32, SPINS = 64 };

enum { UNWINDER, GLOBAL, FIRST_DEALT };

struct tn_lock {
    _Alignas(TN_CACHE_LINE) pthread_mutex_t mutex;
};

static tn_lock locks[LOCK_COUNT];
static unsigned lock_count;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void acquire_all(void) {
    for (unsigned i = 0; i < lock_count; i++) {
        pthread_mutex_lock(&locks[i].mutex);
    }
}

static void release_all(void) {
    for (unsigned i = 0; i < lock_count; i++) {
        pthread_mutex_unlock(&locks[i].mutex);
    }
}

static void resume_in_child(void) {
    tn_thread_forget_others();
    release_all();
}

static void set_up(void) {
    lock_count = tn_under_thread_sanitizer() ? LOCK_COUNT_UNDER_TSAN : LOCK_COUNT;
    for (unsigned i = 0; i < lock_count; i++) {
        pthread_mutex_init(&locks[i].mutex, NULL);
    }
    pthread_atfork(acquire_all, release_all, resume_in_child);
}

/* At load, no other thread can be forking halfway through the set-up. */
__attribute__((constructor)) static void set_up_at_load(void) {
    pthread_once(&once, set_up);
}

tn_lock *tn_lock_assign(void) {
    static atomic_uint dealt;
    pthread_once(&once, set_up);
    return &locks[FIRST_DEALT +
                  atomic_fetch_add_explicit(&dealt, 1, memory_order_relaxed) % (lock_count - FIRST_DEALT)];
}

tn_lock *tn_lock_global(void) {
    pthread_once(&once, set_up);
    return &locks[GLOBAL];
}

tn_lock *tn_lock_unwinder(void) {
    pthread_once(&once, set_up);
    return &locks[UNWINDER];
}

void tn_lock_acquire(tn_lock *lock) {
    /* Locks are held briefly, so waiting is usually cheaper than sleeping. */
    for (int spin = 0; spin < SPINS; spin++) {
        if (pthread_mutex_trylock(&lock->mutex) == 0) {
            return;
        }
        tn_thread_pause();
    }
    pthread_mutex_lock(&lock->mutex);
}

void tn_lock_release(tn_lock *lock) {
    pthread_mutex_unlock(&lock->mutex);
}
