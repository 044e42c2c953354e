/* A pool whose budget has room for what is live, but not for the peaks of all its classes. */
#include "clock.h"
#include "workload.h"

#include <pthread.h>

enum { TIGHT_LIMIT = 12 << 20, TIGHT_COUNT = 700, TIGHT_ROUNDS = 100 };

/* Half of the limit is live, and the peaks of all classes together would not fit. */
static TNAllocatorRef create_cramped_pool(void) {
    TNAllocatorRef pool = create_stack("Stp");
    REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), TIGHT_LIMIT));
    workload *const work = create_workload(pool, false, TIGHT_COUNT, 1);
    churn(work, TIGHT_ROUNDS, 11);
    end_workload(work);
    return pool;
}

/* With trims in place of loans, it sends back a slab for every forty calls or so. */
TEST(a_pool_that_keeps_meeting_its_limit_lends_and_trades_few_slabs) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_cramped_pool();
    REQUIRE(figure_of(pool, "NumArenaShrinkages") < TIGHT_ROUNDS * TIGHT_COUNT / 200);
}

TEST(a_cramped_pool_stops_lending_to_a_thread_that_only_allocates) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_cramped_pool();
    workload *const lenders = create_workload(pool, false, TIGHT_LIMIT / 4 / LARGEST, 1);
    for (int i = 0; i < lenders->count; i++) {
        replace(lenders, &lenders->blocks[i], 49000);
    }
    end_workload(lenders);
    REQUIRE(fill_with(pool, 36000) > TIGHT_LIMIT / 100 * 95);
}

/*
 * The temporary blocks keep a larger class supplied, and show that the thread frees too. Where two classes grow, one
 * lends to the other from its new slabs.
 */
TEST_EACH(a_cramped_pool_stops_lending_to_a_class_that_only_grows, 2) {
    TNRequest request = {8192};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_cramped_pool();
    TNIndex taken = 0;
    while (TNAllocatorAllocateBlock(pool, request) != NULL) {
        taken += request.size;
        void *temporaries[16];
        for (int i = 0; i < COUNT_OF(temporaries); i++) {
            temporaries[i] = TNAllocatorAllocate(pool, 11000, 0);
        }
        for (int i = 0; i < COUNT_OF(temporaries); i++) {
            TNAllocatorDeallocate(pool, temporaries[i]);
        }
        request.size = each == 1 && request.size == 8192 ? 7168 : 8192;
    }
    REQUIRE(taken > TIGHT_LIMIT / 100 * 95);
}

/* The class has blocks of its own coming back all the time, as if it only wavered. */
TEST(a_cramped_pool_stops_lending_to_a_growing_class_that_also_has_temporary_blocks) {
    enum { KEPT = 53000 };
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_cramped_pool();
    TNIndex taken = 0;
    for (bool has_room = true; has_room; taken += has_room ? KEPT : 0) {
        void *const temporary = TNAllocatorAllocate(pool, KEPT, 0);
        TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, LARGEST, 0));
        has_room = TNAllocatorAllocate(pool, KEPT, 0) != NULL;
        TNAllocatorDeallocate(pool, temporary);
    }
    REQUIRE(taken > TIGHT_LIMIT / 100 * 94);
}

static TNIndex count_trim(void *info) {
    ++*(long *)info;
    return 0;
}

static void *refuse(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size, (void)hint, (void)info;
    return NULL;
}

enum { THREADS = 2, TURNS = 60, ROUNDS_A_TURN = 5 };

typedef struct {
    TNAllocatorRef pool;
    int threads;
    pthread_barrier_t barrier;
} turns;

static void churn_in_turn(int index, void *context) {
    turns *const self = context;
    workload *const work = create_workload(self->pool, index == 0, TIGHT_COUNT / self->threads, (uint64_t)index + 1);
    for (int turn = 0; turn < TURNS * self->threads; turn++) {
        if (turn % self->threads == index) {
            churn(work, ROUNDS_A_TURN, 11);
        }
        pthread_barrier_wait(&self->barrier);
    }
    end_workload(work);
}

/* A trim reaches all that stands on the budget, so a bystander can count them. */
TEST_EACH(threads_with_plenty_unused_make_way_themselves_and_seldom_trim, THREADS) {
    enum { LIMIT = 14 << 20, CALLS = TURNS * ROUNDS_A_TURN * TIGHT_COUNT };
    long trims = 0;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack("Stp");
    TNAllocatorContext2 context = {.base = {.base = {.version = 2, .info = &trims, .allocate = refuse},
                                            .flags = kTNContextTrimsOnAnyThread,
                                            .trim = count_trim}};
    TN_AUTO TNAllocatorRef bystander = TNAllocatorCreate(TNGetAllocator(pool), &context.base.base);
    REQUIRE(bystander != NULL && TNTrackingSetLimit(TNGetAllocator(pool), LIMIT));
    turns state = {.pool = pool, .threads = each + 1};
    REQUIRE(pthread_barrier_init(&state.barrier, NULL, (unsigned)state.threads) == 0);
    run_threads(state.threads, churn_in_turn, &state);
    pthread_barrier_destroy(&state.barrier);
    REQUIRE(trims < CALLS / 40000 && figure_of(pool, "NumArenaShrinkages") < CALLS / 400);
    const long before = trims;
    REQUIRE_ERROR(TNAllocatorAllocate(pool, LIMIT, 0) == NULL, ENOMEM);
    REQUIRE(trims > before);
}

/* Every request must be met. With slabs of the usual sizes, some are refused once a little over half is live. */
TEST_EACH(a_small_budget_stays_usable_while_sizes_come_and_go, 6) {
    static const struct {
        TNIndex limit, largest;
        int octaves, percent;
    } cases[] = {{4 << 20, 8192, 8, 70}, {3 << 20, 8192, 3, 70}, {3 << 19, 1024, 5, 58}};
    const TNIndex limit = cases[each / 2].limit;
    const TNIndex largest = cases[each / 2].largest;
    const int octaves = cases[each / 2].octaves;
    const TNIndex mean_size = (largest - (largest >> octaves)) * 3 / 2 / octaves;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = create_stack(each % 2 == 0 ? "Stp" : "Btp");
    REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), limit));
    workload *const work = create_workload(pool, false, (int)(limit / 100 * cases[each / 2].percent / mean_size), 1);
    work->largest = largest;
    churn(work, 40, octaves);
    REQUIRE(work->live > limit / 100 * (cases[each / 2].percent - 5));
    end_workload(work);
}

/* The cached blocks that are left lie all over a heap or a buffer, and hide from a new class that it is alone. */
TEST_EACH(a_small_budget_fills_with_one_size_after_others_have_come_and_gone, 3) {
    enum { LIMIT = 2 << 20 };
    static _Alignas(4096) char buffer[LIMIT];
    const TNIndex size = each == 0 ? 500 : 28000;
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef parent =
        each == 0   ? TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, &(TNTrackingOptions){.limit = LIMIT / 2})
        : each == 1 ? TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.limit = LIMIT})
                    : TNArenaAllocatorCreateInBuffer(buffer, LIMIT);
    const TNIndex limit = each == 0 ? LIMIT / 2 : LIMIT;
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(parent, NULL);
    workload *const work = create_workload(pool, false, (int)(limit / 18000), 1);
    work->largest = 16 << 10;
    churn(work, 100, 2);
    end_workload(work);
    REQUIRE(fill_with(pool, size) + size >= limit / 10 * 9);
}

typedef struct {
    TNAllocatorRef pool;
    int calls;
} inquiry;

static void *allocate_from_system(const TNRequest *request, void *info) {
    (void)info;
    return TNAllocatorAllocateBlock(kTNAllocatorSystemDefault, *request);
}

static void give_to_system(void *start, const TNRequest *request, void *info) {
    (void)info;
    TNAllocatorDeallocateBlock(kTNAllocatorSystemDefault, start, *request);
}

static TNIndex answer_with_scratch_memory(TNOptionFlags hint, void *info) {
    inquiry *const self = info;
    if (self->pool != NULL) {
        REQUIRE(++self->calls == 1);
        TNAllocatorDeallocate(self->pool, TNAllocatorAllocate(self->pool, 100, hint));
    }
    return 1 << 30;
}

TEST(a_parent_may_use_the_pool_while_that_asks_what_is_available) {
    inquiry state = {NULL, 0};
    STOP_CLOCK();
    TNAllocatorContext1 context = {.base = {.version = 1, .info = &state},
                                   .allocateBlock = allocate_from_system,
                                   .deallocateBlock = give_to_system,
                                   .getAvailable = answer_with_scratch_memory};
    TN_AUTO TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(TNAllocatorCreate(NULL, &context.base), NULL));
    state.pool = pool;
    for (int i = 0; i < 100; i++) {
        REQUIRE(TNAllocatorAllocate(pool, 5000, 0) != NULL);
    }
    REQUIRE_EQUAL(state.calls, 1);
}
