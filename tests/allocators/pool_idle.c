/* What a pool keeps when nothing asks it to trim. */
#include "clock.h"
#include "support.h"

#include <limits.h>
#include <pthread.h>
#include <unistd.h>

enum { THREADS = 48, BLOCKS = 400 };

static pthread_barrier_t barrier;
static TNIndex most_cached;

static void churn(TNAllocatorRef pool, TNIndex size) {
    void *blocks[BLOCKS];
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < BLOCKS; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocate(pool, size, 0)) != NULL);
        }
        for (int i = 0; i < BLOCKS; i++) {
            TNAllocatorDeallocate(pool, blocks[i]);
        }
    }
}

static void measure_when_all_are_done(TNAllocatorRef pool) {
    if (pthread_barrier_wait(&barrier) != 0) {
        most_cached = figure_of(pool, "CachedBytes");
    }
    pthread_barrier_wait(&barrier);
}

static void churn_and_wait(int index, void *pool) {
    churn(pool, 3000 + 100 * index);
    measure_when_all_are_done(pool);
}

TEST_EACH(all_caches_together_stay_under_the_cap, 2) {
    STOP_CLOCK();
    const TNIndex cap = each == 0 ? 32 << 20 : 1 << 20;
    TNAllocatorRef pool = create_stack("Sp");
    REQUIRE(each == 0 || TNPoolSetCacheLimit(pool, cap));
    pthread_barrier_init(&barrier, NULL, THREADS);
    run_threads(THREADS, churn_and_wait, (void *)pool);
    pthread_barrier_destroy(&barrier);
    REQUIRE(most_cached > 0 && most_cached <= cap);
    REQUIRE_ERROR(!TNPoolSetCacheLimit(pool, -1), EINVAL);
    TNRelease(pool);
}

/* Each thread has its cache before any of them fills it. */
static void churn_at_leisure(int index, void *pool) {
    enum { LIVE = 40 };
    void *blocks[LIVE];
    TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, 16, 0));
    pthread_barrier_wait(&barrier);
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < LIVE; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocate(pool, 20000 + index, 0)) != NULL);
            pass_microseconds(50);
        }
        for (int i = 0; i < LIVE; i++) {
            TNAllocatorDeallocate(pool, blocks[i]);
            pass_microseconds(50);
        }
    }
    measure_when_all_are_done(pool);
}

TEST(threads_with_other_work_to_do_share_a_few_mib_of_cache) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    pthread_barrier_init(&barrier, NULL, THREADS);
    run_threads(THREADS, churn_at_leisure, (void *)pool);
    pthread_barrier_destroy(&barrier);
    REQUIRE(most_cached > 0 && most_cached <= 6 << 20);
}

static void churn_in_turn(int index, void *pool) {
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    (void)index;
    TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, 16, 0));
    pthread_barrier_wait(&barrier);
    pthread_mutex_lock(&turn);
    churn(pool, 8000);
    pthread_mutex_unlock(&turn);
}

TEST(threads_that_share_shards_use_each_others_idle_slabs) {
    const int threads = 8 * (int)sysconf(_SC_NPROCESSORS_ONLN) + 1;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool =
        TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = 64, .maxIdleBytes = LONG_MAX});
    pthread_barrier_init(&barrier, NULL, (unsigned)threads);
    run_threads(threads, churn_in_turn, (void *)pool);
    pthread_barrier_destroy(&barrier);
    REQUIRE(figure_of(pool, "TotalAllocated") < BLOCKS * 8000 * 3 / 2);
}

/* The second starts once the first has the whole cap, and neither pauses. */
static void vie_for_the_cap(int index, void *pool) {
    enum { LIVE = 200 };
    static TNRequest requests[2][LIVE];
    static void *blocks[2][LIVE];
    uint64_t seed = (uint64_t)index + 1;
    for (int i = index == 0 ? -20000 : 0; i < (memory_is_checked() ? 5000 : 200000); i++) {
        const int slot = (int)random_below(&seed, LIVE);
        TNRequest *const request = &requests[index][slot];
        if (i == 0) {
            pthread_barrier_wait(&barrier);
        }
        REQUIRE(request->size == 0 || has_pattern(blocks[index][slot], 16, (unsigned)(2 * slot + index)));
        TNAllocatorDeallocateBlock(pool, blocks[index][slot], *request);
        request->size = 16 + random_below(&seed, 4000);
        REQUIRE((blocks[index][slot] = TNAllocatorAllocateBlock(pool, *request)) != NULL);
        fill_pattern(blocks[index][slot], 16, (unsigned)(2 * slot + index));
    }
    for (int slot = 0; slot < LIVE; slot++) {
        TNAllocatorDeallocateBlock(pool, blocks[index][slot], requests[index][slot]);
    }
}

TEST(busy_threads_share_a_small_cap_and_lose_no_block) {
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    REQUIRE(TNPoolSetCacheLimit(pool, 200000) && pthread_barrier_init(&barrier, NULL, 2) == 0);
    run_threads(2, vie_for_the_cap, (void *)pool);
    REQUIRE(figure_of(pool, "InUse") == 0 && figure_of(pool, "CachedBytes") <= 200000);
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

TEST_EACH(idle_memory_goes_back_as_the_program_runs_on, 2) {
    STOP_CLOCK();
    TNAllocatorRef pool = create_stack("Sp");
    churn(pool, 30000);
    churn(pool, 200000);
    REQUIRE(figure_of(pool, "TotalAllocated") > 20 << 20);
    for (int tenths = 0; figure_of(pool, "TotalAllocated") > 1 << 20; tenths++) {
        REQUIRE(tenths < 300);
        pass_microseconds(100000);
        if (each == 0) {
            churn(pool, 16);
        }
        for (int i = 0; each == 1 && i < 4; i++) {
            TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, 16, 0));
        }
    }
    TNRelease(pool);
}

/* The work comes after each call, or after a burst of them. */
TEST_EACH(a_program_with_other_work_to_do_holds_little_more_than_is_live, 2) {
    enum { COUNT = 3000, WORK_MICROSECONDS = 20 };
    void *blocks[COUNT] = {NULL};
    TNIndex sizes[COUNT] = {0};
    const int burst = each == 0 ? 1 : 500;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    uint64_t seed = 1;
    TNIndex live = 0;
    for (int i = 0; i < (memory_is_checked() ? 2 : 25) * COUNT; i++) {
        const TNIndex slot = i < COUNT ? i : random_below(&seed, COUNT);
        TNAllocatorDeallocate(pool, blocks[slot]);
        live -= sizes[slot];
        live += sizes[slot] = (8 << 10) + random_below(&seed, 56 << 10);
        REQUIRE((blocks[slot] = TNAllocatorAllocate(pool, sizes[slot], 0)) != NULL);
        pass_microseconds(i % burst == 0 ? burst * WORK_MICROSECONDS : 0);
        REQUIRE(i % 100 != 0 || figure_of(pool, "CachedBytes") <= 4 << 20);
    }
    REQUIRE(figure_of(pool, "TotalAllocated") <= live + live / 7);
}

static void *allocate_slowly(TNIndex size, TNOptionFlags hint, void *is_slow) {
    (void)hint;
    if (*(bool *)is_slow) {
        pass_microseconds(4000);
    }
    return malloc((size_t)size);
}

enum { SWING = 128, STEADY = 1000, SWUNG_SIZE = 64 << 10 };

static void keep_blocks(TNAllocatorRef pool, int count) {
    for (int i = 0; i < count; i++) {
        REQUIRE(TNAllocatorAllocateBlock(pool, (TNRequest){SWUNG_SIZE}) != NULL);
    }
}

static void swing(TNAllocatorRef pool) {
    void *blocks[SWING];
    for (int i = 0; i < SWING; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, (TNRequest){SWUNG_SIZE})) != NULL);
    }
    for (int i = 0; i < SWING; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){SWUNG_SIZE});
    }
}

static void miss_often(int index, void *pool) {
    (void)index;
    for (TNIndex size = 16; size <= 1024; size += 16) {
        churn(pool, size);
    }
}

TEST(a_cache_that_is_taken_for_its_allowance_does_not_come_back_as_idle_slabs) {
    enum { CAP = SWING * SWUNG_SIZE };
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = CAP});
    REQUIRE(TNPoolSetCacheLimit(pool, CAP));
    keep_blocks(pool, SWING);
    swing(pool);
    pass_microseconds(10000);
    const TNIndex returned = figure_of(pool, "NumArenaShrinkages");
    run_threads(1, miss_often, (void *)pool);
    REQUIRE(figure_of(pool, "NumArenaShrinkages") > returned + SWING / 4);
    swing(pool);
    REQUIRE(figure_of(pool, "IdleBytes") <= 3 << 20);
}

TEST(a_pool_stops_trading_with_a_slow_parent) {
    STOP_CLOCK();
    bool is_slow = false;
    TNAllocatorContext context = {.info = &is_slow, .allocate = allocate_slowly, .deallocate = deallocate_with_free};
    TN_AUTO TNAllocatorRef pool =
        adopt(TNPoolAllocatorCreate(TNAllocatorCreate(NULL, &context), &(TNPoolOptions){.threadCacheSize = 1}));
    keep_blocks(pool, STEADY);
    is_slow = true;
    for (TNIndex round = 0, returned = -1; returned != figure_of(pool, "NumArenaShrinkages"); round++) {
        REQUIRE(round < 20);
        returned = figure_of(pool, "NumArenaShrinkages");
        swing(pool);
    }
    REQUIRE(figure_of(pool, "NumArenaShrinkages") > 0 && figure_of(pool, "IdleBytes") >= SWING * SWUNG_SIZE);
}

static void deallocate_after_a_wait(void *block, void *microseconds) {
    pass_microseconds(*(uint64_t *)microseconds);
    *(uint64_t *)microseconds = 0;
    free(block);
}

TEST(a_thread_that_was_switched_out_in_its_parent_does_not_make_the_pool_keep_more) {
    STOP_CLOCK();
    const TNRequest request = {.size = SWUNG_SIZE};
    uint64_t wait = 0;
    TNAllocatorContext context = {
        .info = &wait, .allocate = allocate_with_malloc, .deallocate = deallocate_after_a_wait};
    TN_AUTO TNAllocatorRef pool =
        adopt(TNPoolAllocatorCreate(TNAllocatorCreate(NULL, &context), &(TNPoolOptions){.threadCacheSize = 1}));
    void *blocks[SWING];
    keep_blocks(pool, STEADY);
    for (int round = 0; round < 4; round++) {
        for (int i = 0; i < SWING; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, request)) != NULL);
        }
        for (int i = 0; i < SWING; i++) {
            wait = round == 0 && i == SWING - 1 ? 20000 : 0;
            TNAllocatorDeallocateBlock(pool, blocks[i], request);
        }
    }
    REQUIRE(figure_of(pool, "IdleBytes") <= 2 << 20);
}

TEST(blocks_freed_at_random_do_not_pin_their_slabs_from_the_cache) {
    enum { COUNT = 400000 };
    static void *blocks[COUNT];
    TNAllocatorRef pool = create_stack("Sp");
    uint64_t seed = 1;
    for (int i = 0; i < COUNT; i++) {
        const TNIndex other = random_below(&seed, i + 1);
        blocks[i] = blocks[other];
        blocks[other] = TNAllocatorAllocateBlock(pool, (TNRequest){128});
    }
    for (int i = 0; i < COUNT; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){128});
    }
    REQUIRE(figure_of(pool, "TotalAllocated") < COUNT * 128 / 10);
    TNRelease(pool);
}

static void *large[8];

static void swap_large_blocks(int index, void *pool) {
    uint64_t seed = (uint64_t)index + 1;
    for (int i = 0; i < (memory_is_checked() ? 100 : 4000); i++) {
        void **const slot = &large[random_below(&seed, COUNT_OF(large))];
        void *block = TNAllocatorAllocate(pool, (8 << 20) + random_below(&seed, 1 << 20), 0);
        REQUIRE(block != NULL);
        block = __atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL);
        if (block != NULL && i % 90 == 0) {
            REQUIRE((block = TNAllocatorReallocate(pool, block, 100000, 0)) != NULL);
        }
        TNAllocatorDeallocate(pool, block);
    }
}

TEST(any_thread_may_resize_or_free_a_large_block) {
    TNAllocatorRef pool = create_stack("Ptp");
    run_threads(4, swap_large_blocks, (void *)pool);
    for (int i = 0; i < COUNT_OF(large); i++) {
        TNAllocatorDeallocate(pool, large[i]);
    }
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
    TNRelease(pool);
}
