/* Forks, threads that are stopped, cancelled or ending, and fibers that change threads. */
#include "support.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LIMIT = 8 << 20 };

static const char *const stacks[] = {"p", "h", "t", "c", "s", "d", "pt", "hp"};

static TNAllocatorRef create_limit(TNPressureCallBack pressure) {
    return TNTrackingAllocatorCreate(kTNAllocatorPages, &(TNTrackingOptions){.limit = LIMIT, .pressure = pressure});
}

static bool use_briefly(TNAllocatorRef allocator, TNIndex largest) {
    for (TNIndex size = 24; size <= largest; size *= 5) {
        void *const block = TNAllocatorAllocate(allocator, size, 0);
        if (block == NULL) {
            return false;
        }
        TNAllocatorDeallocate(allocator, block);
    }
    return true;
}

static atomic_bool is_over;

static void fork_or_work(int index, void *top) {
    while (index > 0 && !is_over) {
        TNAllocatorRef child = create_layer('t', top);
        REQUIRE(use_briefly(child, 100000) && TNAllocatorTrimTree(top) >= 0);
        TNRelease(child);
    }
    for (int i = 0; index == 0 && i < 30; i++) {
        const pid_t child = fork();
        if (child == 0) {
            alarm(60);
            /* Ending by a signal keeps leak checkers from blaming the threads that were left behind. */
            raise(use_briefly(top, LIMIT / 4) && TNAllocatorTrimTree(top) >= 0 ? SIGKILL : SIGABRT);
        }
        int status = 0;
        REQUIRE(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    is_over = true;
}

TEST_EACH(a_child_of_a_fork_at_any_moment_can_go_on, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_limit(NULL);
    TNAllocatorRef top = create_layers(stacks[each], limit);
    is_over = false;
    run_threads(3, fork_or_work, (void *)top);
    TNRelease(top);
    TNRelease(limit);
}

enum { PAIR_SIZE = 100, PAIRS_BETWEEN_STOPS = 100 };

static atomic_long pairs;
static atomic_int stops;
static atomic_int call_ins;

static void nap(void) {
    nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
}

/* It goes on after a while anyway, as it may have the tracker's lock. */
static void stop_for_a_call_in(int number) {
    (void)number;
    const int saved = errno;
    stops++;
    for (int i = 0; i < 20 && call_ins < stops; i++) {
        nap();
    }
    errno = saved;
}

static void *allocate_and_free(void *tracker) {
    for (; !is_over; atomic_store_explicit(&pairs, pairs + 1, memory_order_relaxed)) {
        void *const block = TNAllocatorAllocateBlock(tracker, (TNRequest){PAIR_SIZE});
        REQUIRE(block != NULL);
        TNAllocatorDeallocateBlock(tracker, block, (TNRequest){PAIR_SIZE});
    }
    return NULL;
}

TEST(credit_that_is_called_in_at_any_moment_of_a_call_is_counted_once) {
    enum { KEPT = 5000 };
    TN_AUTO TNAllocatorRef tracker = create_stack("Spt");
    TNAllocatorDeallocate(tracker, TNAllocatorAllocate(tracker, 10 * KEPT, 0));
    void *const kept = TNAllocatorAllocate(tracker, KEPT, 0);
    pthread_t worker;
    is_over = false;
    pairs = 0;
    stops = 0;
    call_ins = 0;
    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stop_for_a_call_in}, NULL) == 0);
    REQUIRE(pthread_create(&worker, NULL, allocate_and_free, (void *)tracker) == 0);
    for (; call_ins < (memory_is_checked() ? 100 : 2000); call_ins++) {
        for (const long start = pairs; pairs < start + PAIRS_BETWEEN_STOPS;) {
            nap();
        }
        REQUIRE(pthread_kill(worker, SIGUSR1) == 0);
        while (stops == call_ins) {
            nap();
        }
        REQUIRE(TNTrackingSetLimit(tracker, LIMIT));
        const TNIndex in_use = figure_of(tracker, "InUse");
        REQUIRE(in_use == KEPT || in_use == KEPT + PAIR_SIZE);
    }
    is_over = true;
    REQUIRE(pthread_join(worker, NULL) == 0);
    REQUIRE_EQUAL(figure_of(tracker, "InUse"), KEPT);
    REQUIRE_EQUAL(figure_of(tracker, "NumAllocs"), pairs + 2);
    TNAllocatorDeallocate(tracker, kept);
}

static bool cancel_itself(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)shortfall, (void)info;
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return false;
}

static void *ask_too_much(void *top) {
    return TNAllocatorAllocate(top, LIMIT + 1, 0);
}

TEST_EACH(a_thread_that_is_cancelled_under_pressure_leaves_nothing_behind, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_limit(cancel_itself);
    TNAllocatorRef top = create_layers(stacks[each], limit);
    pthread_t thread;
    void *result = NULL;
    REQUIRE(pthread_create(&thread, NULL, ask_too_much, (void *)top) == 0 && pthread_join(thread, &result) == 0);
    REQUIRE(result == PTHREAD_CANCELED && use_briefly(top, LIMIT / 2) && TNGetRetainCount(top) == 1);
    TNRelease(top);
    REQUIRE(TNGetRetainCount(limit) == 1 && figure_of(limit, "InUse") == 0);
    TNRelease(limit);
}

static pthread_key_t key;
static _Thread_local int rounds_of_destructors;

/* ThreadSanitizer ends its own record of a thread in the fourth round. */
static void use_while_ending(void *top) {
    REQUIRE(use_briefly(top, 100000));
    if (++rounds_of_destructors < 3) {
        pthread_setspecific(key, top);
    }
}

static void arrange_last_words(int index, void *top) {
    REQUIRE(index == 0 || use_briefly(top, 1000));
    pthread_setspecific(key, top);
}

TEST_EACH(a_threads_last_destructors_may_allocate, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_limit(NULL);
    TNAllocatorRef top = create_layers(stacks[each], limit);
    REQUIRE(use_briefly(top, 1000) && pthread_key_create(&key, use_while_ending) == 0);
    for (int i = 0; i < 100; i++) {
        run_threads(2, arrange_last_words, (void *)top);
    }
    TNAllocatorTrimTree(limit);
    REQUIRE_EQUAL(figure_of(top, "InUse"), 0);
    REQUIRE(figure_of(limit, "InUse") < 256 << 10);
    pthread_key_delete(key);
    TNRelease(top);
    TNRelease(limit);
}
