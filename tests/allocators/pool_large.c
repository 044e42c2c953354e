/* The heaps behind a pool's large blocks. */
#include "clock.h"
#include "support.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { FIRST_REGION = 16 << 20, UNCACHED_ALIGNMENT = 8192 };

static const TNRequest small = {.size = 1 << 17, .alignment = UNCACHED_ALIGNMENT};
static const TNRequest medium = {.size = 1 << 20, .alignment = UNCACHED_ALIGNMENT};

typedef struct {
    TNAllocatorRef budget;
    TNAllocatorRef pool;
    char *first_region;
    void *resident; /* A medium block there. */
    atomic_bool has_moved;
} contest;

static void leave_room(int index, void *context) {
    contest *const self = context;
    const TNRequest whole = {.size = FIRST_REGION, .alignment = UNCACHED_ALIGNMENT};
    (void)index;
    self->first_region = TNAllocatorAllocateBlock(self->pool, whole);
    TNAllocatorDeallocateBlock(self->pool, self->first_region, whole);
    REQUIRE((self->resident = TNAllocatorAllocateBlock(self->pool, medium)) != NULL);
}

/* Resizing in place holds the first heap's lock much of the time, which sends the other thread to a heap of its own. */
static void *disturb(void *context) {
    contest *const self = context;
    for (TNRequest request = medium; !self->has_moved;) {
        const TNIndex size = medium.size - (request.size == medium.size);
        REQUIRE(TNAllocatorResizeBlock(self->pool, self->resident, request, size) == self->resident);
        request.size = size;
    }
    return NULL;
}

/* This thread takes its number first, since the next one's may make the first heap its own for good. */
static void *allocate_in_another_heap(contest *self) {
    char *block = TNAllocatorAllocateBlock(self->pool, small);
    pthread_t disturber;
    REQUIRE(pthread_create(&disturber, NULL, disturb, self) == 0);
    for (int i = 1; (uintptr_t)block - (uintptr_t)self->first_region < FIRST_REGION; i++) {
        REQUIRE(i < 100000000);
        TNAllocatorDeallocateBlock(self->pool, block, small);
        /* On one core, the other thread must be switched out with the lock just before this one allocates. */
        if (i % 16 == 0) {
            sched_yield();
        }
        block = TNAllocatorAllocateBlock(self->pool, small);
    }
    self->has_moved = true;
    REQUIRE(pthread_join(disturber, NULL) == 0);
    return block;
}

/* Runs `then` with a small block in this thread's own heap, while the first heap has much room. */
static void with_a_second_heap(void (*then)(const contest *self, void *block)) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef budget = adopt(create_layer('t', adopt(TNFailingAllocatorCreate(create_stack("B"), NULL))));
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(budget, &(TNPoolOptions){.maxIdleBytes = 64 << 20});
    contest state = {budget, pool};
    run_threads(1, leave_room, &state);
    then(&state, allocate_in_another_heap(&state));
}

static void grow_at_a_full_budget(const contest *self, void *block) {
    TNAllocatorTrim(self->pool);
    REQUIRE(TNTrackingSetLimit(self->budget, figure_of(self->budget, "InUse") + 65536));
    REQUIRE(TNAllocatorResizeBlock(self->pool, block, small, medium.size) != NULL);
}

TEST(a_large_block_grows_into_room_that_another_thread_left) {
    with_a_second_heap(grow_at_a_full_budget);
}

static void allocate_without_growing(const contest *self, void *block) {
    (void)block;
    const TNIndex held = figure_of(self->pool, "TotalAllocated");
    for (int i = 0; i < 12; i++) {
        REQUIRE(TNAllocatorAllocateBlock(self->pool, medium) != NULL);
    }
    REQUIRE(figure_of(self->pool, "TotalAllocated") <= held);
}

TEST(room_that_another_thread_left_serves_before_the_parent_does) {
    with_a_second_heap(allocate_without_growing);
}

static void fail_each_call_to_the_parent(const contest *self, void *block) {
    (void)block;
    TNAllocatorRef failing = TNGetAllocator(self->budget);
    int failures = 0;
    for (int i = 0; i < 100; i++) {
        REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailOnce}));
        const bool has_failed = TNAllocatorAllocateBlock(self->pool, small) == NULL;
        REQUIRE_EQUAL(TNFailingGetFailureCount(failing), has_failed);
        REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){0}));
        REQUIRE(!has_failed || TNAllocatorAllocateBlock(self->pool, small) != NULL);
        failures += has_failed;
    }
    REQUIRE(failures > 0);
}

TEST(a_failure_on_purpose_is_not_hidden_by_another_heap) {
    with_a_second_heap(fail_each_call_to_the_parent);
}

TEST(large_blocks_that_stay_do_not_tie_up_the_room_of_those_that_left) {
    enum { COUNT = 28 };
    const TNRequest large = {.size = 8 << 20};
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = 256 << 20});
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(budget, NULL);
    void *blocks[COUNT];
    TNAllocatorDeallocateBlock(pool, TNAllocatorAllocateBlock(pool, large), large);
    for (int i = 0; i < COUNT; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, large)) != NULL);
    }
    for (int i = 0; i < COUNT; i++) {
        TNAllocatorDeallocateBlock(pool, i % 4 != 0 ? blocks[i] : NULL, large);
    }
    REQUIRE(TNAllocatorAllocateBlock(pool, (TNRequest){.size = 190 << 20}) != NULL);
}

TEST(a_region_that_is_dear_to_retake_earns_room_for_several) {
    enum { COUNT = 24, SEVERAL = 8 };
    const TNRequest large = {.size = 16 << 20};
    void *blocks[COUNT];
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Pp");
    for (int i = 0; i < COUNT; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, large)) != NULL);
    }
    TNAllocatorDeallocateBlock(pool, blocks[0], large);
    REQUIRE((blocks[0] = TNAllocatorAllocateBlock(pool, large)) != NULL);
    const TNIndex returned = figure_of(pool, "NumArenaShrinkages");
    REQUIRE_EQUAL(returned, 1);
    for (int i = 0; i < COUNT; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i], large);
        REQUIRE((figure_of(pool, "NumArenaShrinkages") == returned) == (i < SEVERAL));
    }
}

enum { OLD_PEAK = 192 << 20, MOST_IN_A_BURST = 192 };

static void keep_a_peak_idle(TNAllocatorRef pool, int count) {
    const TNRequest request = {.size = OLD_PEAK / count};
    void *blocks[MOST_IN_A_BURST];
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < count; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, request)) != NULL);
        }
        for (int i = 0; i < count; i++) {
            TNAllocatorDeallocateBlock(pool, blocks[i], request);
        }
    }
    REQUIRE(figure_of(pool, "TotalAllocated") >= OLD_PEAK);
}

TEST(a_block_that_stays_is_given_no_region_as_large_as_an_old_peak) {
    const TNRequest lasting = {.size = 8 << 20};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    keep_a_peak_idle(pool, MOST_IN_A_BURST);
    REQUIRE(TNAllocatorAllocateBlock(pool, lasting) != NULL);
    TNAllocatorTrim(pool);
    REQUIRE(figure_of(pool, "TotalAllocated") < 3 * lasting.size);
}

/* The two blocks take turns, so the old region that they start in is never empty. */
TEST_EACH(blocks_that_keep_coming_back_do_not_keep_an_old_peak, 2) {
    const TNRequest request = {.size = 5 << 20};
    void *blocks[2] = {NULL, NULL};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.maxIdleBytes = each * 2 * OLD_PEAK});
    keep_a_peak_idle(pool, 2);
    for (int i = 0; i < 50; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i % 2], request);
        REQUIRE((blocks[i % 2] = TNAllocatorAllocateBlock(pool, request)) != NULL);
        pass_microseconds(100000);
    }
    REQUIRE(figure_of(pool, "TotalAllocated") < 5 * request.size);
}

/* The first block keeps the region through each lull, in which it is retired. */
TEST(an_old_region_that_cannot_go_back_serves_the_next_burst) {
    enum { BURST = 30 };
    const TNRequest request = {.size = 5 << 20};
    void *blocks[BURST];
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    keep_a_peak_idle(pool, 1);
    REQUIRE(TNAllocatorAllocateBlock(pool, request) != NULL);
    for (int round = 0; round < 6; round++) {
        const int count = round % 3 == 2 ? BURST : 1;
        pass_microseconds(1100000);
        for (int i = 0; i < count; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, request)) != NULL);
        }
        REQUIRE(figure_of(pool, "TotalAllocated") < OLD_PEAK + 5 * request.size);
        for (int i = 0; i < count; i++) {
            TNAllocatorDeallocateBlock(pool, blocks[i], request);
        }
    }
}

/* The stack is libtenure-malloc's. */
TEST(buffers_that_are_cut_down_and_kept_leave_no_holes) {
    enum { COUNT = 1000, WHOLE = 1 << 20, KEPT = 100000 };
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.regionSize = 4 << 20});
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(heap, NULL);
    for (unsigned i = 0; i < COUNT; i++) {
        void *const whole = TNAllocatorAllocate(pool, WHOLE, 0);
        REQUIRE(whole != NULL);
        fill_pattern(whole, 100, i);
        void *const kept = TNAllocatorReallocate(pool, whole, KEPT, 0);
        REQUIRE(kept != NULL && has_pattern(kept, 100, i));
    }
    REQUIRE(figure_of(heap, "TotalAllocated") < COUNT * KEPT * 3 / 2);
    static char stranger[16];
    REQUIRE_MISUSE(TNAllocatorResizeBlock(pool, stranger, (TNRequest){.size = WHOLE}, KEPT), "not a live block");
}

TEST(a_buffer_that_only_doubles_earns_no_room) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Pp");
    void *buffer = NULL;
    for (TNIndex size = 4 << 20; size <= 64 << 20; size *= 2) {
        void *const larger = TNAllocatorAllocate(pool, size, 0);
        REQUIRE(larger != NULL);
        TNAllocatorDeallocate(pool, buffer);
        buffer = larger;
    }
    TNAllocatorDeallocate(pool, buffer);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

TEST(a_reserve_that_grows_earns_no_room) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Pp");
    const TNRequest ordinary = {.size = 8 << 20};
    TNRequest reserve = {.size = 8 << 20, .hint = kTNHintReserve};
    void *const block = TNAllocatorAllocateBlock(pool, ordinary);
    TNAllocatorDeallocateBlock(pool, TNAllocatorAllocateBlock(pool, ordinary), ordinary);
    void *const grown = TNAllocatorResizeBlock(pool, TNAllocatorAllocateBlock(pool, reserve), reserve, 12 << 20);
    REQUIRE(block != NULL && grown != NULL);
    reserve.size = 12 << 20;
    TNAllocatorDeallocateBlock(pool, grown, reserve);
    TNAllocatorDeallocateBlock(pool, block, ordinary);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

/* Each region that goes back must be faulted in again. */
TEST(a_pool_soon_stops_giving_back_regions_while_large_blocks_come_and_go) {
    enum { POOLS = 10, LIVE = 8, STEPS = 300 };
    uint64_t seed = 1;
    TNIndex returned = 0;
    STOP_CLOCK();
    for (int i = 0; i < POOLS; i++) {
        TN_AUTO TNAllocatorRef pool = create_stack("Pp");
        void *blocks[LIVE] = {NULL};
        for (int step = 0; step < STEPS; step++) {
            void **const block = &blocks[random_below(&seed, LIVE)];
            TNAllocatorDeallocate(pool, *block);
            REQUIRE((*block = TNAllocatorAllocate(pool, (4 << 20) + random_below(&seed, 8 << 20), 0)) != NULL);
            REQUIRE(figure_of(pool, "TotalAllocated") <= LIVE * (16 << 20));
        }
        returned += figure_of(pool, "NumArenaShrinkages");
    }
    REQUIRE(returned <= 2 * POOLS);
}

static void replace_large_blocks(int index, void *allocator) {
    enum { LIVE = 3, EDGE = 64 };
    uint64_t seed = (uint64_t)index + 1;
    char *blocks[LIVE] = {NULL};
    TNIndex sizes[LIVE] = {0};
    for (int i = 0; i < (memory_is_checked() ? 100 : 1000); i++) {
        const TNIndex slot = random_below(&seed, LIVE);
        const int pattern = index * LIVE + (int)slot;
        REQUIRE(blocks[slot] == NULL ||
                (has_pattern(blocks[slot], EDGE, pattern) && has_pattern(blocks[slot] + sizes[slot], EDGE, pattern)));
        TNAllocatorDeallocate(allocator, blocks[slot]);
        sizes[slot] = (1 + random_below(&seed, 1 << 16)) << 7;
        REQUIRE((blocks[slot] = TNAllocatorAllocate(allocator, sizes[slot] + EDGE, 0)) != NULL);
        fill_pattern(blocks[slot], EDGE, pattern);
        fill_pattern(blocks[slot] + sizes[slot], EDGE, pattern);
        if (i % 16 == index) {
            TNAllocatorTrim(allocator);
        }
    }
}

TEST_EACH(regions_regrow_while_other_threads_allocate_and_trim, 4) {
    TN_AUTO TNAllocatorRef allocator = create_stack((const char *[]){"Ptp", "Pth", "Phtp", "Stp"}[each]);
    TNAllocatorRef meter = TNGetAllocator(allocator);
    run_threads(4, replace_large_blocks, (void *)allocator);
    REQUIRE(figure_of(allocator, "TotalAllocated") <= figure_of(meter, "InUse"));
}
