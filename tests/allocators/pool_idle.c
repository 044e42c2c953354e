/* What a pool keeps when nothing asks it to trim. */
#include "support.h"

#include <pthread.h>
#include <time.h>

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

static void churn_and_wait(int index, void *pool) {
    churn(pool, 3000 + 100 * index);
    if (pthread_barrier_wait(&barrier) != 0) {
        most_cached = figure_of(pool, "CachedBytes");
    }
    pthread_barrier_wait(&barrier);
}

TEST_EACH(all_caches_together_stay_under_the_cap, 2) {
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

TEST(idle_memory_goes_back_as_the_program_runs_on) {
    TNAllocatorRef pool = create_stack("Sp");
    churn(pool, 30000);
    churn(pool, 200000);
    REQUIRE(figure_of(pool, "TotalAllocated") > 20 << 20);
    for (int tenths = 0; figure_of(pool, "TotalAllocated") > 1 << 20; tenths++) {
        REQUIRE(tenths < 600);
        nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
        churn(pool, 16);
    }
    TNRelease(pool);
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
