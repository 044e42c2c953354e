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

static bool fits(TNAllocatorRef allocator, TNIndex size) {
    void *const block = TNAllocatorAllocate(allocator, size, 0);
    TNAllocatorDeallocate(allocator, block);
    return block != NULL;
}

static bool use_briefly(TNAllocatorRef allocator, TNIndex largest) {
    for (TNIndex size = 24; size <= largest; size *= 5) {
        if (!fits(allocator, size)) {
            return false;
        }
    }
    return true;
}

static atomic_bool is_over;

/* Forks now and then, and at last ends the other threads' work. */
static void require_in_children(bool (*holds)(TNAllocatorRef allocator), TNAllocatorRef allocator) {
    for (int i = 0; i < 30; i++) {
        const pid_t child = fork();
        if (child == 0) {
            alarm(60);
            /* Ending by a signal keeps leak checkers from blaming the threads that were left behind. */
            raise(holds(allocator) ? SIGKILL : SIGABRT);
        }
        int status = 0;
        REQUIRE(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    is_over = true;
}

static bool can_go_on(TNAllocatorRef top) {
    return use_briefly(top, LIMIT / 4) && TNAllocatorTrimTree(top) >= 0;
}

static void fork_or_work(int index, void *top) {
    while (index > 0 && !is_over) {
        TNAllocatorRef child = create_layer('t', top);
        REQUIRE(use_briefly(child, 100000) && TNAllocatorTrimTree(top) >= 0);
        TNRelease(child);
    }
    if (index == 0) {
        require_in_children(can_go_on, top);
    }
}

TEST_EACH(a_child_of_a_fork_at_any_moment_can_go_on, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_limit(NULL);
    TNAllocatorRef top = create_layers(stacks[each], limit);
    is_over = false;
    run_threads(3, fork_or_work, (void *)top);
    TNRelease(top);
    TNRelease(limit);
}

/* A limit has room for only one such block. */
enum { OVER_HALF = LIMIT / 8 * 5 };

static bool has_room_unless_in_use(TNAllocatorRef heap) {
    return figure_of(heap, "InUse") > 0 || fits(heap, OVER_HALF);
}

static void fork_or_regrow(int index, void *heap) {
    for (TNIndex step = 0; index > 0 && !is_over; step = (step + 1) % 64) {
        REQUIRE((step > 0 || TNAllocatorTrim(heap) >= 0) && fits(heap, OVER_HALF + step * 4096));
    }
    if (index == 0) {
        require_in_children(has_room_unless_in_use, heap);
    }
}

TEST(a_child_of_a_fork_has_its_whole_limit_though_a_region_was_regrowing) {
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.limit = LIMIT});
    is_over = false;
    run_threads(2, fork_or_regrow, (void *)heap);
}

enum { PAIR_SIZE = 100, KEPT = 5000, PAIRS_BETWEEN_STOPS = 100 };

static atomic_long pairs;
static atomic_int stops;
static atomic_int checks;

static void nap(void) {
    nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
}

/* It goes on after a while anyway, as it may have a lock. */
static void stop_for_a_check(int number) {
    (void)number;
    const int saved = errno;
    stops++;
    for (int i = 0; i < 20 && checks < stops; i++) {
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

/* Runs `check` at `count` moments of `work`, which counts its `pairs` and is stopped for a while each time. */
static void interrupt(void *(*work)(void *), void (*check)(TNAllocatorRef), TNAllocatorRef allocator, int count) {
    pthread_t worker;
    is_over = false;
    pairs = 0;
    stops = 0;
    checks = 0;
    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stop_for_a_check}, NULL) == 0);
    REQUIRE(pthread_create(&worker, NULL, work, (void *)allocator) == 0);
    for (; checks < (memory_is_checked() ? count / 20 : count); checks++) {
        for (const long start = pairs; pairs < start + PAIRS_BETWEEN_STOPS;) {
            nap();
        }
        REQUIRE(pthread_kill(worker, SIGUSR1) == 0);
        while (stops == checks) {
            nap();
        }
        check(allocator);
    }
    is_over = true;
    REQUIRE(pthread_join(worker, NULL) == 0);
}

static void call_in_credit(TNAllocatorRef tracker) {
    REQUIRE(TNTrackingSetLimit(tracker, LIMIT));
    const TNIndex in_use = figure_of(tracker, "InUse");
    REQUIRE(in_use == KEPT || in_use == KEPT + PAIR_SIZE);
}

TEST(credit_that_is_called_in_at_any_moment_of_a_call_is_counted_once) {
    TN_AUTO TNAllocatorRef tracker = create_stack("Spt");
    TNAllocatorDeallocate(tracker, TNAllocatorAllocate(tracker, 10 * KEPT, 0));
    void *const kept = TNAllocatorAllocate(tracker, KEPT, 0);
    interrupt(allocate_and_free, call_in_credit, tracker, 2000);
    REQUIRE_EQUAL(figure_of(tracker, "InUse"), KEPT);
    REQUIRE_EQUAL(figure_of(tracker, "NumAllocs"), pairs + 2);
    TNAllocatorDeallocate(tracker, kept);
}

static atomic_bool is_asking_in_vain;

/* It makes a region idle, and then tries to regrow that past the limit. After a stop there, it awaits the check. */
static void *regrow_in_vain(void *heap) {
    for (; !is_over; pairs++) {
        REQUIRE(fits(heap, OVER_HALF));
        is_asking_in_vain = true;
        REQUIRE(TNAllocatorAllocate(heap, 2 * LIMIT, kTNHintOptional) == NULL);
        is_asking_in_vain = false;
        while (checks < stops) {
            nap();
        }
    }
    return NULL;
}

static void ask_for_what_fits(TNAllocatorRef heap) {
    REQUIRE(!is_asking_in_vain || fits(heap, OVER_HALF));
}

TEST(a_request_that_fits_gets_the_region_that_another_thread_fails_to_regrow) {
    TN_AUTO TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(create_limit(NULL), NULL));
    interrupt(regrow_in_vain, ask_for_what_fits, heap, 1000);
}

static bool cancel_itself(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)shortfall, (void)info;
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return false;
}

static bool is_cancelled_in(void *(*work)(void *), TNAllocatorRef top) {
    pthread_t thread;
    void *result = NULL;
    REQUIRE(pthread_create(&thread, NULL, work, (void *)top) == 0 && pthread_join(thread, &result) == 0);
    return result == PTHREAD_CANCELED;
}

static void *ask_too_much(void *top) {
    return TNAllocatorAllocate(top, LIMIT + 1, 0);
}

TEST_EACH(a_thread_that_is_cancelled_under_pressure_leaves_nothing_behind, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_limit(cancel_itself);
    TNAllocatorRef top = create_layers(stacks[each], limit);
    REQUIRE(is_cancelled_in(ask_too_much, top) && use_briefly(top, LIMIT / 2) && TNGetRetainCount(top) == 1);
    TNRelease(top);
    REQUIRE(TNGetRetainCount(limit) == 1 && figure_of(limit, "InUse") == 0);
    TNRelease(limit);
}

static _Thread_local bool is_doomed;

static void *record_event(void *stream, void *info) {
    (void)info;
    return stream;
}

static bool complete_or_cancel(void *event, void *info) {
    (void)event;
    return !is_doomed || cancel_itself(NULL, 0, info);
}

static void release_event(void *event, void *info) {
    (void)event, (void)info;
}

static void *ask_while_doomed(void *top) {
    is_doomed = true;
    return TNAllocatorAllocate(top, OVER_HALF, 0);
}

TEST_EACH(a_thread_that_is_cancelled_in_an_event_callback_leaves_the_limit_above_whole, 2) {
    const TNEventCallBacks events = {
        .record = record_event, .isComplete = complete_or_cancel, .wait = complete_or_cancel, .release = release_event};
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.events = events});
    TN_AUTO TNAllocatorRef top = each == 0 ? TNTrackingAllocatorCreate(heap, &(TNTrackingOptions){.limit = LIMIT})
                                           : TNHeapAllocatorCreate(heap, &(TNHeapOptions){.limit = LIMIT});
    const TNRequest on_a_stream = {.size = 4096, .stream = (void *)&events};
    REQUIRE(fits(top, LIMIT / 2));
    TNAllocatorDeallocateBlock(heap, TNAllocatorAllocateBlock(heap, on_a_stream), on_a_stream);
    REQUIRE(is_cancelled_in(ask_while_doomed, top) && fits(top, OVER_HALF));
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
