/* A pool with more threads than cores. */
#include "clock.h"
#include "fences.h"
#include "support.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

enum { SIZE = 512, BLOCKS = 25, LARGEST = 64 << 10, CAP = 2 << 20, GROWTH_A_CORE = 16, BUSY_ROUNDS_A_CORE = 8 };

/* Counted from 1, or 0 for the true one. */
static _Thread_local int pretended_core;

/* NULL until the constructors run, when a preloaded malloc may ask already. */
static int (*find_true_core)(void);

__attribute__((constructor)) static void find_true_function(void) {
    void *const address = dlsym(RTLD_NEXT, "sched_getcpu");
    memcpy(&find_true_core, &address, sizeof address);
}

/* A program's own comes before libc's. */
int sched_getcpu(void) {
    return pretended_core == 0 && find_true_core != NULL ? find_true_core() : pretended_core - 1;
}

typedef struct rota rota;

/* What a thread does when its turn comes. All have one turn in each lap. */
typedef void slice_function(const rota *self, int lap, int thread);

struct rota {
    TNAllocatorRef pool;
    int threads;
    int laps;
    slice_function *run_slice;
    int rounds;                  /* In each slice. */
    TNIndex sizes;               /* That a light slice uses. */
    TNIndex block_size;          /* Of a thread that takes one slice. */
    TNAllocatorRef budget;       /* To be filled, or NULL. */
    uint64_t microseconds;       /* Of each slice. */
    bool sleeps;                 /* That time passes after its last call. */
    bool has_usual_caches;       /* Which grow only for a thread that misses often. */
    uint64_t fence_microseconds; /* Or 0. */
    TNIndex cache_size;          /* Of caches that are not the usual ones, or 0 for CAP. */
    TNIndex cap_a_thread;        /* Or 0: CAP in a large pool, and none in a small one. */
    pthread_barrier_t barrier;
};

static int count_cores(void) {
    return (int)sysconf(_SC_NPROCESSORS_ONLN);
}

static bool has_a_shard_for_each_core(void) {
    return count_cores() <= (memory_is_checked() ? 32 : 256);
}

/* As short as will do, since all caches are emptied once a second. */
static uint64_t long_slice(void) {
    return count_cores() < 20 ? 1000 : 50 * (uint64_t)count_cores();
}

static void churn_at(TNAllocatorRef pool, TNIndex size, int rounds) {
    void *blocks[BLOCKS];
    for (int round = 0; round < rounds; round++) {
        for (int i = 0; i < BLOCKS; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, (TNRequest){size})) != NULL);
        }
        for (int i = 0; i < BLOCKS; i++) {
            TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){size});
        }
    }
}

static void churn(TNAllocatorRef pool, int rounds) {
    churn_at(pool, SIZE, rounds);
}

/* The blocks last until the pool ends. */
static void grow(TNAllocatorRef pool, TNIndex blocks) {
    for (TNIndex i = 0; i < blocks; i++) {
        REQUIRE(TNAllocatorAllocateBlock(pool, (TNRequest){LARGEST}) != NULL);
    }
}

/* Enough for the next thread that needs a slab to take over its core, if the pool is large. */
static void grow_if(bool is_time, const rota *self) {
    grow(self->pool, is_time ? GROWTH_A_CORE * count_cores() : 0);
}

/*
 * The threads run one at a time, even as they join the pool, or else the scheduler would decide who has whose cache.
 * None ends before the last slice has.
 */
static void take_turns(int index, void *context) {
    rota *const self = context;
    pretended_core = 1;
    for (int slice = 0; slice < (1 + self->laps) * self->threads; slice++) {
        if (slice == index) {
            TNAllocatorDeallocate(self->pool, TNAllocatorAllocate(self->pool, 16, 0));
        } else if (slice % self->threads == index) {
            self->run_slice(self, slice / self->threads - 1, index);
        }
        pthread_barrier_wait(&self->barrier);
    }
}

/* Returns the pool that they have used. A large one holds more than its cap. */
static TNAllocatorRef create_used_pool(rota *state, int laps, slice_function *run_slice, bool is_large) {
    state->threads = 8 + 2 * count_cores();
    state->laps = laps;
    state->run_slice = run_slice;
    const TNIndex cache_size = state->cache_size > 0 ? state->cache_size : CAP;
    const TNPoolOptions options = {.threadCacheSize = state->has_usual_caches ? 0 : cache_size};
    state->pool = TNPoolAllocatorCreate(kTNAllocatorSystemDefault, &options);
    const TNIndex lasting = is_large ? CAP / LARGEST * state->threads + 1 : 0;
    const TNIndex cap_a_thread = is_large && state->cap_a_thread == 0 ? CAP : state->cap_a_thread;
    REQUIRE(TNPoolSetCacheLimit(state->pool, cap_a_thread > 0 ? cap_a_thread * state->threads : LONG_MAX / 2));
    pretended_core = 1;
    grow(state->pool, lasting);
    pretended_core = 0;
    REQUIRE(pthread_barrier_init(&state->barrier, NULL, (unsigned)state->threads) == 0);
    run_threads(state->threads, take_turns, state);
    pthread_barrier_destroy(&state->barrier);
    REQUIRE_EQUAL(figure_of(state->pool, "InUse"), (lasting + GROWTH_A_CORE * count_cores()) * LARGEST);
    return state->pool;
}

static void churn_around_time(const rota *self, int lap, int thread) {
    grow_if(lap == 1 && thread == 0, self);
    churn(self->pool, self->rounds);
    pass_microseconds(self->sleeps ? 0 : self->microseconds);
    churn(self->pool, self->rounds);
    pass_microseconds(self->sleeps ? self->microseconds : 0);
}

/* Returns how many threads' worth of blocks the caches are left with. */
static double run_rota(rota state, bool is_large) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 2, churn_around_time, is_large);
    return (double)figure_of(pool, "CachedBytes") / (BLOCKS * SIZE);
}

TEST_EACH(threads_with_busy_or_long_slices_hand_one_cache_on_once_a_large_pool_grows, 2) {
    const double caches = each == 0 ? run_rota((rota){.rounds = BUSY_ROUNDS_A_CORE * count_cores()}, true)
                                    : run_rota((rota){.rounds = 2, .microseconds = long_slice()}, true);
    /* Slabs that are not in the page map make the one bin wider, and its last refill may add 41 blocks. */
    const double most = memory_is_checked() ? 2.7 : 1.5;
    REQUIRE(has_a_shard_for_each_core() ? caches > 0.9 && caches < most : caches > 3);
}

TEST(threads_keep_their_own_caches_while_the_pool_is_small) {
    REQUIRE(run_rota((rota){.rounds = BUSY_ROUNDS_A_CORE * count_cores()}, false) > 3);
}

TEST_EACH(threads_keep_their_own_caches_while_they_free_little_in_short_slices_even_between_long_sleeps, 2) {
    REQUIRE(run_rota((rota){.rounds = 2, .microseconds = each == 0 ? 1 : long_slice(), .sleeps = true}, true) > 3);
}

static void **allocate_many(TNAllocatorRef pool, TNIndex count) {
    void **const blocks = calloc((size_t)count, sizeof *blocks);
    for (TNIndex i = 0; i < count; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, (TNRequest){SIZE})) != NULL);
    }
    return blocks;
}

static void free_all(TNAllocatorRef pool, void **blocks, TNIndex count) {
    REQUIRE(blocks != NULL);
    for (TNIndex i = 0; i < count; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){SIZE});
    }
    free(blocks);
}

static TNIndex count_wide_blocks(void) {
    return 2048 + 128 * count_cores();
}

/* Each thread misses seldom, by the clock, and all of them together do so often. */
static void use_many_blocks(const rota *self, int lap, int thread) {
    pass_microseconds(self->microseconds);
    grow_if(lap == 1 && thread == 0, self);
    free_all(self->pool, allocate_many(self->pool, count_wide_blocks()), count_wide_blocks());
}

TEST(a_cache_that_changes_hands_grows_by_the_misses_of_all_its_owners) {
    STOP_CLOCK();
    rota state = {.microseconds = 400, .has_usual_caches = true, .cap_a_thread = CAP / 2};
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 4, use_many_blocks, true);
    const double caches = (double)figure_of(pool, "CachedBytes") / (double)(count_wide_blocks() * SIZE);
    REQUIRE(!has_a_shard_for_each_core() || (caches >= 1 && caches < 2));
}

enum { HEAVY = LARGEST / 2, HEAVY_BYTES = BLOCKS * HEAVY, LIGHT = 3 << 10 };

/* Each misses seldom, by the clock. The last one's blocks are heavy, whatever the others' are. */
static void churn_slowly(const rota *self, int lap, int thread) {
    const bool is_last = thread == self->threads - 1;
    grow_if(lap == 0 && thread == 0, self);
    for (int round = 0; round < (is_last ? self->rounds : 3); round++) {
        churn_at(self->pool, is_last ? HEAVY : self->block_size, 1);
        pass_microseconds(self->microseconds);
    }
}

TEST_EACH(a_thread_in_a_crowd_may_cache_most_of_its_part_of_the_cap_however_seldom_it_misses, 2) {
    STOP_CLOCK();
    rota state = {.rounds = 3, .block_size = HEAVY, .has_usual_caches = true};
    state.cap_a_thread = each == 0 ? 4 * HEAVY_BYTES : HEAVY_BYTES;
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 1, churn_slowly, false);
    const double part = (double)figure_of(pool, "CachedBytes") / state.threads / HEAVY_BYTES;
    REQUIRE(each == 0 ? part > 0.95 : part < 0.75);
}

TEST(a_full_cache_of_a_given_size_has_nothing_to_gain_and_leaves_the_others_alone) {
    STOP_CLOCK();
    rota state = {.rounds = 192 * count_cores(), .block_size = LIGHT, .microseconds = 2, .cache_size = HEAVY_BYTES / 2};
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 1, churn_slowly, false);
    REQUIRE(figure_of(pool, "CachedBytes") > (state.threads - 1) * BLOCKS * LIGHT);
}

TEST(a_thread_that_has_spent_its_part_takes_over_its_core_while_the_cap_has_room) {
    STOP_CLOCK();
    rota state = {.rounds = 192 * count_cores(), .block_size = LIGHT, .microseconds = 80, .has_usual_caches = true};
    state.cap_a_thread = HEAVY_BYTES;
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 1, churn_slowly, false);
    REQUIRE(!has_a_shard_for_each_core() || figure_of(pool, "CachedBytes") < HEAVY_BYTES + 4 * BLOCKS * LIGHT);
}

/* The first builds something large and frees it, while the rest wait with what they have cached. */
static void load_beside_others(const rota *self, int lap, int thread) {
    const TNIndex count = 6144L * count_cores();
    if (lap == 0) {
        grow_if(thread == 0, self);
        churn_at(self->pool, LIGHT, 3);
    } else if (thread == 0) {
        const TNIndex cached = figure_of(self->pool, "CachedBytes");
        void **const blocks = allocate_many(self->pool, count);
        REQUIRE(figure_of(self->pool, "CachedBytes") > cached / 2);
        free_all(self->pool, blocks, count);
    }
}

TEST(a_thread_that_only_allocates_leaves_the_others_alone_while_the_pool_is_small) {
    STOP_CLOCK();
    rota state = {.has_usual_caches = true, .cap_a_thread = 2L * CAP * count_cores()};
    TNRelease(create_used_pool(&state, 2, load_beside_others, false));
}

enum { PRODUCED = 2048 };

/* All are busy in turn. Then the first takes their caches over as it only allocates, and the second only frees. */
static void produce_then_consume(const rota *self, int lap, int thread) {
    static void **blocks;
    if (lap == 0) {
        churn(self->pool, self->rounds);
    } else if (thread == 0) {
        grow_if(true, self);
        blocks = allocate_many(self->pool, PRODUCED);
    } else if (thread == 1) {
        free_all(self->pool, blocks, PRODUCED);
    }
}

TEST(a_thread_that_only_frees_does_not_take_over_the_room_of_one_that_only_allocates) {
    STOP_CLOCK();
    rota state = {.rounds = BUSY_ROUNDS_A_CORE * count_cores()};
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 2, produce_then_consume, true);
    REQUIRE(!has_a_shard_for_each_core() || figure_of(pool, "CachedBytes") < PRODUCED * SIZE / 10);
}

/* Each uses a few small blocks. Once all have, one slice also grows the pool, and leaves memory unused. */
static void use_few_blocks(const rota *self, int lap, int thread) {
    const bool leaves_unused = lap == 1 && thread == 0;
    watch_fences(lap > 0, self->fence_microseconds);
    pass_microseconds(lap > 0 ? self->microseconds : 0);
    grow_if(leaves_unused, self);
    churn_at(self->pool, LARGEST / 2, leaves_unused);
    for (TNIndex size = 16; size <= 16 * self->sizes; size += 16) {
        churn_at(self->pool, size, self->rounds);
    }
    watch_fences(false, 0);
}

/* Enough frees to hand it on, but too few of any one size to read the clock. */
TEST(a_cache_that_keeps_changing_hands_gives_up_what_lies_unused) {
    STOP_CLOCK();
    rota state = {.rounds = 1, .sizes = count_cores() <= 8 ? 6 * count_cores() : 12, .microseconds = 100000};
    TN_AUTO TNAllocatorRef pool = create_used_pool(&state, 6, use_few_blocks, true);
    const TNIndex used = state.sizes * (state.sizes + 1) / 2 * 16 * BLOCKS;
    REQUIRE(figure_of(pool, "CachedBytes") < used + BLOCKS * LARGEST / 4);
}

TEST(a_slow_fence_does_not_make_its_slice_seem_long) {
    STOP_CLOCK();
    rota state = {.rounds = 2, .sizes = 1, .microseconds = 1, .fence_microseconds = long_slice()};
    const long before = count_watched_fences();
    TNRelease(create_used_pool(&state, 6, use_few_blocks, true));
    REQUIRE(count_watched_fences() - before < 10);
}

enum { SCATTERED = 32768 };

/* Each has a shard in turn. The last leaves every other block free in its own, and the first then needs as many. */
static void scatter_or_gather(int index, void *context) {
    static void *blocks[2 * SCATTERED];
    rota *const self = context;
    for (int turn = 0; turn < self->threads; turn++) {
        if (turn == index) {
            churn(self->pool, 1);
        }
        pthread_barrier_wait(&self->barrier);
    }
    for (int i = 0; index == self->threads - 1 && i < 2 * SCATTERED; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocateBlock(self->pool, (TNRequest){SIZE})) != NULL);
    }
    for (int i = 0; index == self->threads - 1 && i < 2 * SCATTERED; i += 2) {
        TNAllocatorDeallocateBlock(self->pool, blocks[i], (TNRequest){SIZE});
    }
    pthread_barrier_wait(&self->barrier);
    if (index == 0 && self->budget != NULL) {
        REQUIRE(TNTrackingSetLimit(self->budget, figure_of(self->budget, "InUse")));
    }
    const TNRequest request = {SIZE, .hint = self->budget != NULL ? kTNHintOptional : 0};
    for (int i = 0; index == 0 && i < SCATTERED - LARGEST / SIZE; i++) {
        REQUIRE(TNAllocatorAllocateBlock(self->pool, request) != NULL);
    }
    pthread_barrier_wait(&self->barrier);
}

TEST_EACH(free_blocks_in_the_furthest_shard_serve_before_the_pool_grows_much_or_refuses, 2) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, NULL);
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(budget, &(TNPoolOptions){.threadCacheSize = LARGEST});
    rota state = {pool, 2 * count_cores(), .budget = each == 0 ? NULL : budget};
    REQUIRE(pthread_barrier_init(&state.barrier, NULL, (unsigned)state.threads) == 0);
    run_threads(state.threads, scatter_or_gather, &state);
    pthread_barrier_destroy(&state.barrier);
    const TNIndex unused = figure_of(pool, "TotalAllocated") - figure_of(pool, "InUse");
    REQUIRE(unused < SCATTERED * SIZE / 8 + state.threads * LARGEST);
}

static void join_crowd(int index, void *context) {
    rota *const self = context;
    (void)index;
    churn(self->pool, 1);
    pthread_barrier_wait(&self->barrier);
}

TEST(a_thread_that_moves_to_another_core_in_the_smallest_crowd_uses_the_slabs_that_it_left) {
    enum { COUNT = 500 };
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(
        kTNAllocatorSystemDefault, &(TNPoolOptions){.threadCacheSize = 64, .maxIdleBytes = LONG_MAX});
    rota state = {pool, 2 * count_cores()};
    churn(pool, 1);
    REQUIRE(pthread_barrier_init(&state.barrier, NULL, (unsigned)state.threads) == 0);
    run_threads(state.threads, join_crowd, &state);
    pthread_barrier_destroy(&state.barrier);
    const TNIndex crowds_share = figure_of(pool, "TotalAllocated");
    for (pretended_core = 1; pretended_core <= 2; pretended_core++) {
        void *blocks[COUNT];
        grow(pool, 1);
        for (int i = 0; i < COUNT; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, (TNRequest){LARGEST / 2})) != NULL);
        }
        for (int i = 0; i < COUNT; i++) {
            TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){LARGEST / 2});
        }
    }
    pretended_core = 0;
    REQUIRE(figure_of(pool, "TotalAllocated") - crowds_share < COUNT * (LARGEST / 2) * 3 / 2);
}

enum { RACERS = 6, LIVE = 150 };

typedef struct {
    TNAllocatorRef pool;
    pthread_barrier_t barrier;
} race;

/* They claim the same few cores while they do run at once, so caches are taken over in the middle of calls. */
static void race_for_cores(int index, void *context) {
    race *const self = context;
    TNRequest requests[LIVE] = {{0}};
    void *blocks[LIVE] = {NULL};
    uint64_t seed = (uint64_t)index + 1;
    TNAllocatorDeallocate(self->pool, TNAllocatorAllocate(self->pool, 16, 0));
    pthread_barrier_wait(&self->barrier);
    for (int i = 0; index < RACERS && i < (memory_is_checked() ? 4000 : 60000); i++) {
        const int slot = (int)random_below(&seed, LIVE);
        const unsigned pattern = (unsigned)(slot * RACERS + index);
        if (i % 64 == 0) {
            pretended_core = 1 + (int)random_below(&seed, 2);
            pass_microseconds(1000);
        }
        REQUIRE(blocks[slot] == NULL || has_pattern(blocks[slot], 32, pattern));
        TNAllocatorDeallocateBlock(self->pool, blocks[slot], requests[slot]);
        requests[slot].size = 32 + random_below(&seed, 1L << (6 + random_below(&seed, 13)));
        REQUIRE((blocks[slot] = TNAllocatorAllocateBlock(self->pool, requests[slot])) != NULL);
        fill_pattern(blocks[slot], 32, pattern);
    }
    for (int slot = 0; slot < LIVE; slot++) {
        TNAllocatorDeallocateBlock(self->pool, blocks[slot], requests[slot]);
    }
}

TEST_EACH(caches_that_are_taken_over_while_in_use_lose_no_block_and_stay_under_the_cap, 2) {
    enum { SMALL_CAP = 1 << 20 };
    const int threads = RACERS + 2 * count_cores();
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack(each == 0 ? "Sp" : "Bp");
    race state = {pool};
    REQUIRE(TNPoolSetCacheLimit(pool, SMALL_CAP) && pthread_barrier_init(&state.barrier, NULL, (unsigned)threads) == 0);
    run_threads(threads, race_for_cores, &state);
    pthread_barrier_destroy(&state.barrier);
    REQUIRE(figure_of(pool, "InUse") == 0 && figure_of(pool, "CachedBytes") <= SMALL_CAP);
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

static TNIndex estimate_and_set_errno(TNOptionFlags hint, void *calls) {
    (void)hint;
    ++*(int *)calls;
    errno = ENOENT;
    return LONG_MAX;
}

static void free_and_keep_errno(int index, void *block_and_pool) {
    void **const given = block_and_pool;
    errno = index;
    TNAllocatorDeallocate(given[1], given[0]);
    REQUIRE_EQUAL(errno, index);
}

TEST(a_free_that_needs_a_new_cache_or_shard_leaves_errno_alone) {
    int calls = 0;
    TNAllocatorContext1 context = {
        {.version = 1, .info = &calls, .allocate = allocate_with_malloc, .deallocate = deallocate_with_free},
        .getAvailable = estimate_and_set_errno};
    TN_AUTO TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(TNAllocatorCreate(NULL, &context.base), NULL));
    void *given[] = {TNAllocatorAllocate(pool, 64, 0), (void *)pool};
    calls = 0;
    run_threads(1, free_and_keep_errno, given);
    REQUIRE(calls > 0);
}
