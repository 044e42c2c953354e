/* Blocks that one of a pool's classes lends to another. */
#include "clock.h"
#include "workload.h"

#include <pthread.h>

enum { SMALLEST = 4 << 10 };

/* A small cache keeps the workload that it takes to come to loans small too. */
static TNAllocatorRef create_pool(const char *parent) {
    return adopt(TNPoolAllocatorCreate(create_stack(parent), &(TNPoolOptions){.threadCacheSize = 1 << 20}));
}

static void require_empty(TNAllocatorRef pool) {
    REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

/* Of those that are freed by their size. */
static bool is_lent(block each) {
    return each.size > SMALLEST && each.size <= LARGEST && !is_aligned(each.start, 128);
}

static int count_loans(const workload *self) {
    int count = 0;
    for (int i = 0; i < self->count; i++) {
        count += is_lent(self->blocks[i]);
    }
    return count;
}

/* Without loans, over one in a hundred of these calls would send a slab back. */
TEST_EACH(a_busy_pool_holds_little_and_seldom_goes_to_its_parent, 4) {
    const int rounds = memory_is_checked() ? 8 : 60;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack(each < 2 ? "Sp" : "Bp");
    workload *const work = create_workload(pool, each % 2 == 0, 11300, 1);
    double live = 0;
    double held = 0;
    for (int round = 0; round < rounds; round += 2) {
        churn(work, 2, 11);
        live += (double)work->live;
        held += (double)figure_of(pool, "TotalAllocated");
    }
    REQUIRE(work->live > 95000000 && held <= 1.2 * live);
    REQUIRE(figure_of(pool, "NumArenaShrinkages") < rounds * work->count / 300);
    end_workload(work);
    require_empty(pool);
}

/* What is live here falls by over an eighth now and then, and that must not earn it idle slabs. */
TEST(a_small_pool_that_lends_does_not_take_a_chance_dip_for_emptying) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_pool("S");
    workload *const work = create_workload(pool, false, 2000, 1);
    TNIndex most_idle = 0;
    for (int round = 0; round < 100; round += 2) {
        churn(work, 2, 11);
        most_idle = figure_of(pool, "IdleBytes") > most_idle ? figure_of(pool, "IdleBytes") : most_idle;
    }
    REQUIRE(count_loans(work) > 0 && most_idle <= 2 << 20);
    end_workload(work);
}

TEST_EACH(a_lent_block_can_be_resized_and_shrinks_at_a_full_budget, 4) {
    static const TNIndex new_sizes[] = {100, SMALLEST, SMALLEST + 1, 9000};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_pool(each < 2 ? "St" : "Bt");
    TNAllocatorRef budget = TNGetAllocator(pool);
    const bool is_full = each % 2 == 0;
    workload *const work = create_workload(pool, false, 2000, 1);
    churn(work, 10, 3);
    REQUIRE(count_loans(work) > 20 && TNTrackingSetLimit(budget, is_full));
    for (int i = 0; i < work->count; i++) {
        block *const resized = &work->blocks[i];
        for (int step = 0; step < 2 && is_lent(*resized) && resized->size > 9000; step++) {
            const TNIndex size = step == 0 ? resized->size - 1 - random_below(&work->seed, 900)
                                 : is_full ? new_sizes[i % COUNT_OF(new_sizes)]
                                           : EDGE * 2 + random_below(&work->seed, 2 * LARGEST);
            resized->start = TNAllocatorResizeBlock(pool, resized->start, (TNRequest){resized->size}, size);
            REQUIRE(resized->start != NULL && has_pattern(resized->start, EDGE, (unsigned)resized->size));
            resized->size = size;
            mark_edges(*resized);
        }
    }
    REQUIRE(TNTrackingSetLimit(budget, 0));
    churn(work, 3, 9);
    end_workload(work);
    require_empty(pool);
}

/* This parent's blocks do not all start on round addresses, as ASan's do. */
TEST(a_large_block_that_shrank_in_place_is_not_taken_for_a_lent_one) {
    TN_AUTO TNAllocatorRef pool = create_pool("0t");
    workload *const work = create_workload(pool, false, 64, 1);
    for (int i = 0; i < work->count; i++) {
        replace(work, &work->blocks[i], 100000);
    }
    REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), 1));
    for (int i = 0; i < work->count; i++) {
        block *const shrunk = &work->blocks[i];
        const TNIndex size = LARGEST - i % 8 * 8000;
        *shrunk = (block){TNAllocatorResizeBlock(pool, shrunk->start, (TNRequest){shrunk->size}, size), size};
        REQUIRE(shrunk->start != NULL);
        mark_edges(*shrunk);
    }
    REQUIRE(count_loans(work) > 0 && TNTrackingSetLimit(TNGetAllocator(pool), 0));
    churn(work, 20, 4);
    end_workload(work);
    require_empty(pool);
}

/* Held as lean as a large one, it would trade four times as many. Threads would then share their cache lines. */
TEST(a_small_shard_that_lends_trades_few_slabs) {
    enum { COUNT = 1000, ROUNDS = 200 };
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = 128 << 10});
    workload *const work = create_workload(pool, false, COUNT, 1);
    churn(work, ROUNDS, 11);
    REQUIRE(figure_of(pool, "NumArenaShrinkages") < ROUNDS * COUNT / 100);
    end_workload(work);
}

TEST(a_pool_that_only_grows_soon_stops_lending) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_pool("S");
    workload *const wavering = create_workload(pool, false, 2000, 1);
    workload *const growing = create_workload(pool, false, 4000, 1);
    churn(wavering, 10, 3);
    REQUIRE(count_loans(wavering) > 0);
    for (int i = 0; i < growing->count; i++) {
        replace(growing, &growing->blocks[i], LARGEST);
        replace(growing, &growing->blocks[i], 50000);
        REQUIRE(i < growing->count / 2 || !is_lent(growing->blocks[i]));
    }
    end_workload(growing);
    end_workload(wavering);
    require_empty(pool);
}

TEST_EACH(loans_do_not_keep_a_budget_from_filling, 3) {
    static const TNIndex limits[] = {16 << 20, 32 << 20, 64 << 20};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Stp");
    REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), limits[each]));
    workload *const work = create_workload(pool, false, (int)(limits[each] / 2 / LARGEST), 1);
    churn(work, 30, 1);
    end_workload(work);
    REQUIRE(fill_with(pool, 35000) > limits[each] / 100 * 92);
}

TEST(lent_blocks_that_wait_on_a_stream_are_not_in_use) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_pool("Sh");
    workload *const work = create_workload(pool, false, 2000, 1);
    int stream = 0;
    churn(work, 10, 3);
    REQUIRE(count_loans(work) > 0);
    for (int i = 0; i < work->count; i++) {
        TNAllocatorDeallocateBlock(pool, work->blocks[i].start, (TNRequest){work->blocks[i].size, .stream = &stream});
    }
    free(work);
    REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
    TNHeapNoteStreamIdle(TNGetAllocator(pool), &stream);
    require_empty(pool);
}

enum { THREADS = 4 };

typedef struct {
    TNAllocatorRef pool;
    pthread_barrier_t barrier;
    workload *work[THREADS];
    int loans[THREADS];
} exchange;

static void churn_in_turn(int index, void *context) {
    exchange *const self = context;
    for (int turn = 0; turn < 2 * THREADS; turn++) {
        workload *const work = self->work[(index + turn) % THREADS];
        churn(work, 3, 4);
        self->loans[index] += count_loans(work);
        if (index == 0 && turn == THREADS) {
            TNAllocatorTrim(self->pool);
        }
        pthread_barrier_wait(&self->barrier);
    }
}

TEST_EACH(any_thread_may_free_a_lent_block, 3) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_pool(each == 0 ? "B" : "S");
    TNAllocatorRef top = create_layers(each == 2 ? "t" : "", pool);
    exchange state = {.pool = pool};
    for (int i = 0; i < THREADS; i++) {
        state.work[i] = create_workload(top, false, 800, (uint64_t)i + 1);
    }
    REQUIRE(pthread_barrier_init(&state.barrier, NULL, THREADS) == 0);
    run_threads(THREADS, churn_in_turn, &state);
    pthread_barrier_destroy(&state.barrier);
    REQUIRE(state.loans[0] > 0);
    for (int i = 0; i < THREADS; i++) {
        end_workload(state.work[i]);
    }
    TNRelease(top);
    require_empty(pool);
}
