/* What it costs to stay at a full budget, where every request is refused at first and trims all that stands on it. */
#include "clock.h"
#include "fences.h"
#include "support.h"

#include <pthread.h>
#include <unistd.h>

enum { LIMIT = 4 << 20, SMALLEST = 1000, LARGEST = 9000, MOST_ENTRIES = LIMIT / SMALLEST + 1, TURNS = 3000 };

/* Two threads share it, and take turns. */
typedef struct {
    TNAllocatorRef top;
    void *entries[MOST_ENTRIES];
    long oldest;
    long next;
    uint64_t seed;
    pthread_barrier_t barrier;
} cache;

static bool evict_oldest(TNAllocatorRef budget, TNIndex shortfall, void *info) {
    (void)budget, (void)shortfall;
    cache *const self = info;
    REQUIRE(self->oldest < self->next);
    TNAllocatorDeallocate(self->top, self->entries[self->oldest++ % MOST_ENTRIES]);
    return true;
}

static void add_entry(cache *self) {
    void *const entry = TNAllocatorAllocate(self->top, SMALLEST + random_below(&self->seed, LARGEST - SMALLEST), 0);
    REQUIRE(entry != NULL);
    self->entries[self->next++ % MOST_ENTRIES] = entry;
}

/* They fill the budget themselves, as a thread that came later would get no cache. */
static void add_in_turn(int thread, void *context) {
    cache *const self = context;
    for (int turn = 0; turn < TURNS; turn++) {
        if (turn % 2 == thread) {
            watch_fences(self->oldest > 0, 0);
            add_entry(self);
            watch_fences(false, 0);
        }
        pthread_barrier_wait(&self->barrier);
    }
}

TEST_EACH(threads_that_evict_at_every_request_seldom_fence, 4) {
    static const char *const stacks[] = {"", "p", "h", "pp"};
    static cache state;
    state = (cache){.seed = 1};
    const TNTrackingOptions options = {.limit = LIMIT, .pressure = evict_oldest, .pressureInfo = &state};
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, &options);
    TN_AUTO TNAllocatorRef top = state.top = create_layers(stacks[each], budget);
    const long before = count_watched_fences();
    pthread_barrier_init(&state.barrier, NULL, 2);
    run_threads(2, add_in_turn, &state);
    pthread_barrier_destroy(&state.barrier);
    REQUIRE(state.oldest > TURNS / 2);
    REQUIRE(count_watched_fences() - before < TURNS / 20);
    while (state.oldest < state.next) {
        evict_oldest(budget, 1, &state);
    }
}

enum { VISITS = 4000, BLOCKS_A_VISIT = 4 };

static void visit_in_turn(int thread, void *context) {
    cache *const self = context;
    for (int turn = 0; turn < VISITS; turn++) {
        watch_fences(true, 0);
        for (int i = 0; turn % 2 == thread && i < BLOCKS_A_VISIT; i++) {
            TNAllocatorDeallocate(self->top, self->entries[i]);
            self->entries[i] = TNAllocatorAllocate(self->top, 16 << random_below(&self->seed, 8), 0);
            REQUIRE(self->entries[i] != NULL);
        }
        watch_fences(false, 0);
        pthread_barrier_wait(&self->barrier);
    }
}

/* As with a budget for each connection, which any worker may serve. Its peak is never far away. */
TEST(threads_that_take_turns_at_a_small_tracker_seldom_fence) {
    static cache state;
    TN_AUTO TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = 1 << 20});
    state = (cache){.top = tracker, .seed = 1};
    const long before = count_watched_fences();
    pthread_barrier_init(&state.barrier, NULL, 2);
    run_threads(2, visit_in_turn, &state);
    pthread_barrier_destroy(&state.barrier);
    REQUIRE(count_watched_fences() - before < VISITS / 40);
    for (int i = 0; i < BLOCKS_A_VISIT; i++) {
        TNAllocatorDeallocate(tracker, state.entries[i]);
    }
}

/* Returns the bytes in all caches afterwards. */
static TNIndex take_and_give(TNAllocatorRef pool, TNIndex size, long times) {
    while (times-- > 0) {
        TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, size, 0));
    }
    return figure_of(pool, "CachedBytes");
}

static void trim(int thread, void *pool) {
    (void)thread;
    TNAllocatorTrim(pool);
}

TEST_EACH(a_cache_rests_for_a_while_only_if_another_thread_trimmed_it_before_it_had_paid, 2) {
    const TNIndex size = each == 0 ? 100 : 100000;
    STOP_CLOCK();
    const long many = 1000 * sysconf(_SC_NPROCESSORS_ONLN);
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    REQUIRE(take_and_give(pool, size, 2) > 0);
    TNAllocatorTrim(pool);
    REQUIRE(take_and_give(pool, size, 2) > 0);
    run_threads(1, trim, (void *)pool);
    REQUIRE_EQUAL(take_and_give(pool, size, 10), 0);
    REQUIRE(take_and_give(pool, size, many) > 0);
    run_threads(1, trim, (void *)pool);
    REQUIRE(take_and_give(pool, size, 2) > 0);
}

TEST(a_pool_that_was_just_refused_asks_only_for_what_it_needs) {
    enum { REQUESTS = 100, TRIES_A_REQUEST = 2 };
    TN_AUTO TNAllocatorRef parent = create_counting(0, LIMIT);
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(parent, NULL);
    while (TNAllocatorAllocate(pool, SMALLEST, 0) != NULL) {
    }
    const TNIndex before = counts_of(parent).calls;
    for (int i = 0; i < REQUESTS; i++) {
        REQUIRE_ERROR(TNAllocatorAllocate(pool, SMALLEST, 0) == NULL, ENOMEM);
    }
    REQUIRE_EQUAL(counts_of(parent).calls - before, REQUESTS * TRIES_A_REQUEST);
}
