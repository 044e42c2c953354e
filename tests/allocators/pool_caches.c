/* How far a thread's cache grows. */
#include "clock.h"
#include "support.h"

#include <pthread.h>

enum { MOST_BLOCKS = 200000 };

/* A structure that is built and then freed. */
typedef struct {
    int count;
    TNIndex smallest;
    TNIndex largest;
    bool is_shuffled;
    uint64_t microseconds; /* For every 16 calls. */
} structure;

/* Returns the most that was cached as it was freed. */
static TNIndex build_and_free(TNAllocatorRef pool, structure self) {
    static void *blocks[MOST_BLOCKS];
    uint64_t seed = 1;
    TNIndex most_cached = 0;
    for (int i = 0; i < self.count; i++) {
        const TNIndex size = self.smallest + random_below(&seed, self.largest - self.smallest + 1);
        const TNIndex place = self.is_shuffled ? random_below(&seed, i + 1) : i;
        blocks[i] = blocks[place];
        REQUIRE((blocks[place] = TNAllocatorAllocate(pool, size, 0)) != NULL);
        pass_microseconds(i % 16 == 0 ? self.microseconds : 0);
    }
    for (int i = self.count; i-- > 0;) {
        TNAllocatorDeallocate(pool, blocks[i]);
        const TNIndex cached = i % (1 + self.count / 50) == 0 ? figure_of(pool, "CachedBytes") : 0;
        most_cached = cached > most_cached ? cached : most_cached;
        pass_microseconds(i % 16 == 0 ? self.microseconds : 0);
    }
    REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
    return most_cached;
}

static TNIndex repeat(TNAllocatorRef pool, int rounds, structure self) {
    while (--rounds > 0) {
        build_and_free(pool, self);
    }
    return build_and_free(pool, self);
}

TEST_EACH(a_structure_that_is_built_and_freed_once_leaves_little_cached_at_any_pace, 6) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    build_and_free(pool, (structure){MOST_BLOCKS, 16, 512, .microseconds = (uint64_t)each});
    REQUIRE(figure_of(pool, "CachedBytes") < 2 << 20);
}

TEST(a_structure_that_is_built_again_after_a_pause_is_cached_no_more_than_the_first) {
    const structure large = {MOST_BLOCKS, 16, 512};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    const TNIndex at_first = build_and_free(pool, large);
    REQUIRE(repeat(pool, 2, large) > 2 * at_first);
    pass_microseconds(3000000);
    repeat(pool, 200, (structure){10, 16, 16});
    REQUIRE(build_and_free(pool, large) <= at_first + at_first / 4);
}

/* In one class, or spread over eight, where a block has 72 bytes on average. */
TEST_EACH(a_cache_keeps_many_blocks_only_if_they_are_freed_in_order, 4) {
    enum { SORTING_THRESHOLD = 16384, LONGEST_TURN = 992 };
    const bool is_shuffled = each % 2 == 1;
    const structure self = each < 2 ? (structure){30000, 48, 48, is_shuffled} : (structure){48000, 1, 128, is_shuffled};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    const TNIndex all = self.count * (self.smallest + self.largest) / 2;
    const TNIndex most_cached = repeat(pool, 4, self);
    const TNIndex header = memory_is_checked() ? 16 : 0;
    const TNIndex sorted_from = (SORTING_THRESHOLD + LONGEST_TURN) * (header + (each < 2 ? 48 : 72));
    REQUIRE(is_shuffled ? most_cached <= sorted_from : most_cached > all * 9 / 10);
}

TEST_EACH(a_busy_thread_that_is_alone_may_fill_the_cap_unless_its_size_was_given, 2) {
    const TNIndex given = each == 0 ? 0 : 16 << 20;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = given});
    const TNIndex most_cached = repeat(pool, 12, (structure){1100, 8 << 10, 40 << 10});
    REQUIRE(given == 0 ? most_cached > 20 << 20 && most_cached <= 32 << 20 : most_cached <= given);
}

TEST_EACH(a_large_class_that_has_no_room_does_not_keep_smaller_ones_out_of_the_cache, 4) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = 1 << 20});
    TNIndex smaller = 0;
    for (int round = 0; round < 100; round++) {
        for (int i = -1; i <= each; i++) {
            const TNRequest request = {i < 0 ? 2 << 20 : 100000 + 40000 * i};
            TNAllocatorDeallocateBlock(pool, TNAllocatorAllocateBlock(pool, request), request);
            smaller += round == 0 && i >= 0 ? request.size : 0;
        }
    }
    REQUIRE(figure_of(pool, "CachedBytes") >= smaller);
}

static pthread_barrier_t barrier;

/* The first fills the cap and waits. With no idle memory, the second trades with the parent until it has a cache. */
static void take_turns(int index, void *pool) {
    const structure small = {20, 20000, 20000};
    if (index == 0) {
        repeat(pool, 20, (structure){85, 10000, 10000});
    }
    pthread_barrier_wait(&barrier);
    if (index == 1) {
        REQUIRE(figure_of(pool, "CachedBytes") > 800000);
        pass_microseconds(100000);
        repeat(pool, 40, small);
        const TNIndex returned = figure_of(pool, "NumArenaShrinkages");
        repeat(pool, 5, small);
        REQUIRE_EQUAL(figure_of(pool, "NumArenaShrinkages"), returned);
        REQUIRE(figure_of(pool, "CachedBytes") < 600000);
    }
    pthread_barrier_wait(&barrier);
}

TEST(a_busy_thread_takes_over_the_share_of_one_that_waits) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.maxIdleBytes = 1});
    REQUIRE(TNPoolSetCacheLimit(pool, 1 << 20) && pthread_barrier_init(&barrier, NULL, 2) == 0);
    run_threads(2, take_turns, (void *)pool);
    pthread_barrier_destroy(&barrier);
}
