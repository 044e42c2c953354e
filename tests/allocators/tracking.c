#include "support.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

TEST_EACH(statistics_are_exact_in_requested_bytes, 2) {
    TNAllocatorRef tracker =
        adopt(TNTrackingAllocatorCreate(create_stack("Bp"), &(TNTrackingOptions){.limit = each * 5000}));
    void *plain = TNAllocatorAllocate(tracker, 101, kTNHintReserve);
    void *block = TNAllocatorAllocateBlock(tracker, (TNRequest){7, 256});
    plain = TNAllocatorReallocate(tracker, plain, 3001, 0);
    block = TNAllocatorResizeBlock(tracker, block, (TNRequest){7, 256}, 3);
    REQUIRE(TNAllocatorAllocate(tracker, LONG_MAX / 2, 0) == NULL);
    TNAllocatorDeallocate(tracker, plain);
    TNAllocatorStatistics actual;
    const TNAllocatorStatistics expected = {each ? 5000 : -1, 3, 3, 3008, 2, 1, 0, 0, 3001};
    REQUIRE(TNAllocatorGetStatistics(tracker, &actual) && memcmp(&actual, &expected, sizeof actual) == 0);
    TNAllocatorDeallocateBlock(tracker, block, (TNRequest){3, 256});
    TNRelease(tracker);
}

TEST(classes_are_counted_apart_and_named) {
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, NULL);
    TNAllocatorStatistics statistics;
    void *const unclassed = TNAllocatorAllocate(tracker, 5, 0);
    REQUIRE(TNTrackingGetClassStatistics(tracker, 0, &statistics) && statistics.maxInUse == 5);
    REQUIRE(TNTrackingSetClassName(tracker, 3, "PIXELS"));
    void *const pixels = TNAllocatorReallocate(tracker, TNAllocatorAllocate(tracker, 100, 3 | kTNHintZero), 60, 0);
    TNAllocatorDeallocate(tracker, TNAllocatorAllocate(tracker, 7, 255));
    REQUIRE(TNTrackingGetClassStatistics(tracker, 3, &statistics));
    REQUIRE(statistics.inUse == 60 && statistics.maxInUse == 100 && statistics.numAllocs == 1);
    REQUIRE(figure_of(tracker, "Class.3.PIXELS.InUse") == 60 && figure_of(tracker, "Class.255.MaxInUse") == 7);
    REQUIRE(figure_of(tracker, "Class.0.InUse") == 5 && figure_of(tracker, "Class.0.NumAllocs") == 1);
    REQUIRE_ERROR(!TNTrackingSetClassName(tracker, 256, "x"), EINVAL);
    REQUIRE_ERROR(!TNTrackingSetClassName(tracker, 1, "a name of more than thirty-one bytes"), EINVAL);
    REQUIRE_ERROR(!TNTrackingGetClassStatistics(tracker, -1, &statistics), EINVAL);
    REQUIRE_MISUSE(TNTrackingSetLimit(base, 1), "kind tracking");
    TNAllocatorDeallocate(tracker, pixels);
    TNAllocatorDeallocate(tracker, unclassed);
    TNRelease(tracker);
}

TEST(budgets_nest_and_can_change) {
    TNAllocatorRef program = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = 100000});
    TNAllocatorRef first = TNTrackingAllocatorCreate(program, &(TNTrackingOptions){.limit = 60000});
    TNAllocatorRef second = TNTrackingAllocatorCreate(program, &(TNTrackingOptions){.limit = 60000});
    void *block = TNAllocatorAllocate(first, 60000, 0);
    REQUIRE_ERROR(TNAllocatorAllocate(first, 1, 0) == NULL, ENOMEM);
    REQUIRE_ERROR(TNAllocatorAllocate(second, 50000, 0) == NULL, ENOMEM);
    REQUIRE(figure_of(second, "MaxInUse") == 0 && figure_of(program, "NumRefusals") == 1);
    REQUIRE_EQUAL(TNAllocatorGetAvailable(second, 0), 100000 - figure_of(program, "InUse"));
    REQUIRE(TNTrackingSetLimit(first, 10) && TNAllocatorGetAvailable(first, 0) == 0);
    REQUIRE((block = TNAllocatorReallocate(first, block, 500, 0)) != NULL &&
            TNAllocatorReallocate(first, block, 501, 0) == NULL);
    REQUIRE(TNTrackingSetLimit(first, 0) && (block = TNAllocatorReallocate(first, block, 70000, 0)) != NULL);
    REQUIRE_ERROR(!TNTrackingSetLimit(first, -1), EINVAL);
    REQUIRE_ERROR(TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.version = 1}) == NULL, EINVAL);
    TNAllocatorDeallocate(first, block);
    TNRelease(first);
    TNRelease(second);
    TNRelease(program);
}

typedef struct {
    void *spare[3];
    int calls;
} cache;

static bool drop_one(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    cache *const self = info;
    REQUIRE(shortfall > 0 && TNAllocatorAllocate(tracker, 5000, 0) == NULL);
    if (self->calls < COUNT_OF(self->spare)) {
        TNAllocatorDeallocate(tracker, self->spare[self->calls]);
    }
    self->calls++;
    return true;
}

TEST(pressure_is_applied_for_as_long_as_it_helps) {
    cache self = {{NULL}, 0};
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(
        NULL, &(TNTrackingOptions){.limit = 300, .pressure = drop_one, .pressureInfo = &self});
    for (int i = 0; i < COUNT_OF(self.spare); i++) {
        self.spare[i] = TNAllocatorAllocate(tracker, 100, 0);
    }
    void *const block = TNAllocatorAllocate(tracker, 150, 0);
    REQUIRE(block != NULL && self.calls == 2);
    REQUIRE(TNAllocatorAllocate(tracker, 200, 0) == NULL && self.calls == 4);
    TNAllocatorDeallocate(tracker, block);
    TNRelease(tracker);
}

static bool trim_child(TNAllocatorRef tracker, TNIndex shortfall, void *child) {
    (void)tracker, (void)shortfall;
    return *(TNAllocatorRef *)child != NULL && TNAllocatorTrim(*(TNAllocatorRef *)child) > 0;
}

TEST_EACH(pressure_may_trim_the_allocator_that_is_asking, 3) {
    TNAllocatorRef child = NULL;
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(
        NULL, &(TNTrackingOptions){.limit = 200000, .pressure = trim_child, .pressureInfo = &child});
    child = adopt(create_layer("phd"[each], tracker));
    void *blocks[4000];
    for (int round = 0; round < 4; round++) {
        int count = 0;
        while ((blocks[count] = TNAllocatorAllocate(child, 100 << round, 0)) != NULL) {
            count++;
        }
        REQUIRE(count > 100);
        while (count > 0) {
            TNAllocatorDeallocate(child, blocks[--count]);
        }
    }
    TNRelease(child);
}

enum { RACERS = 20, RACE_LIMIT = 10000 };

static atomic_long granted;

static void race_for_the_limit(int index, void *tracker) {
    uint64_t seed = (uint64_t)index;
    for (int i = 0; i < 5000; i++) {
        const TNRequest request = {1 + random_below(&seed, RACE_LIMIT / 2), 0, (TNOptionFlags)i % 3};
        void *const block = TNAllocatorAllocateBlock(tracker, request);
        granted += block != NULL;
        if (i % 64 == 0) {
            sched_yield();
        }
        TNAllocatorDeallocateBlock(tracker, block, request);
    }
}

TEST(threads_cannot_overshoot_the_limit_or_lose_a_count) {
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = RACE_LIMIT});
    REQUIRE(TNTrackingSetClassName(tracker, 1, "one"));
    const TNIndex baseline = counts_of(base).bytes;
    run_threads(RACERS, race_for_the_limit, (void *)tracker);
    REQUIRE(counts_of(base).peak_bytes - baseline <= RACE_LIMIT && figure_of(tracker, "MaxInUse") <= RACE_LIMIT);
    REQUIRE(figure_of(tracker, "InUse") == 0 && figure_of(tracker, "Class.2.InUse") == 0);
    REQUIRE(figure_of(tracker, "NumAllocs") == granted && figure_of(tracker, "NumRefusals") == RACERS * 5000 - granted);
    TNRelease(tracker);
}

enum { CLIMBERS = 4, STEPS = 3000, STEP_SIZE = 100 };

static pthread_barrier_t summit;

/* All are at the top at once, so the true peak is known. */
static void climb(int index, void *tracker) {
    static void *blocks[CLIMBERS][STEPS];
    for (int round = 0; round < 5; round++) {
        for (int i = 0; i < STEPS; i++) {
            REQUIRE((blocks[index][i] = TNAllocatorAllocateBlock(tracker, (TNRequest){STEP_SIZE})) != NULL);
        }
        pthread_barrier_wait(&summit);
        for (int i = 0; i < STEPS; i++) {
            TNAllocatorDeallocateBlock(tracker, blocks[index][i], (TNRequest){STEP_SIZE});
        }
    }
}

TEST_EACH(the_peak_is_exact_unless_given_a_tolerance, 4) {
    const TNIndex peak = CLIMBERS * STEPS * STEP_SIZE;
    const TNIndex tolerance = (TNIndex[]){0, 50000, 50000, LONG_MAX}[each];
    const TNIndex limit = each < 2 ? 2 * peak : peak + 10;
    TN_AUTO TNAllocatorRef tracker = create_stack("Spt");
    REQUIRE(TNTrackingSetLimit(tracker, limit) && TNTrackingSetPeakTolerance(tracker, tolerance));
    REQUIRE_ERROR(!TNTrackingSetPeakTolerance(tracker, -1), EINVAL);
    REQUIRE(pthread_barrier_init(&summit, NULL, CLIMBERS) == 0);
    run_threads(CLIMBERS, climb, (void *)tracker);
    const TNIndex excess = figure_of(tracker, "MaxInUse") - peak;
    REQUIRE(excess >= 0 && excess <= tolerance && peak + excess <= limit);
    REQUIRE(figure_of(tracker, "InUse") == 0 && figure_of(tracker, "NumAllocs") == 5 * CLIMBERS * STEPS);
    TNAllocatorResetPeak(tracker);
    TNAllocatorDeallocate(tracker, TNAllocatorAllocate(tracker, 1, 0));
    REQUIRE_EQUAL(figure_of(tracker, "MaxInUse"), tolerance < limit ? 1 + tolerance : limit);
}

/* A parent with one block of a marked size. Just after it takes the block back, another thread gets it. */
enum { MARKED_SIZE = 100000 };

typedef struct {
    TNAllocatorRef top;
    void *recycled;
    void *taken_by_other;
    bool armed;
} recycler;

static void take_recycled(int index, void *context) {
    recycler *const self = context;
    self->taken_by_other = TNAllocatorAllocate(self->top, MARKED_SIZE + index, 0);
    REQUIRE(self->recycled == NULL);
}

static void *recycle_allocate(const TNRequest *request, void *info) {
    recycler *const self = info;
    void *const block = request->size / 1000 == MARKED_SIZE / 1000 ? self->recycled : NULL;
    self->recycled = block != NULL ? NULL : self->recycled;
    return block != NULL ? block : TNAllocatorAllocateBlock(kTNAllocatorMalloc, *request);
}

static void recycle_deallocate(void *block, const TNRequest *request, void *info) {
    recycler *const self = info;
    if (self->armed && request->size / 1000 == MARKED_SIZE / 1000) {
        self->armed = false;
        self->recycled = block;
        run_threads(1, take_recycled, self);
    } else {
        TNAllocatorDeallocateBlock(kTNAllocatorMalloc, block, *request);
    }
}

static void write_live_profile(FILE *file, const void *tracker) {
    REQUIRE(TNAllocatorWriteProfile(tracker, kTNProfilePprof, file));
}

TEST_EACH(pitfall_11_records_survive_an_address_being_reused_at_once, 8) {
    recycler self = {NULL};
    const TNAllocatorContext1 context = {
        .base = {1, &self}, .allocateBlock = recycle_allocate, .deallocateBlock = recycle_deallocate};
    TNAllocatorRef parent = TNAllocatorCreate(NULL, &context.base);
    self.top = adopt(each / 2 == 0   ? TNTrackingAllocatorCreate(parent, &(TNTrackingOptions){.sampleInterval = 1})
                     : each / 2 == 1 ? TNDebugAllocatorCreate(parent, &(TNDebugOptions){.quarantineSize = 1})
                                     : create_layer("sc"[each / 2 - 2], parent));
    void *const block = TNAllocatorAllocate(self.top, MARKED_SIZE, 0);
    self.armed = true;
    void *const moved = TNAllocatorReallocate(self.top, block, each % 2 * 2 * MARKED_SIZE, 0);
    REQUIRE(self.taken_by_other == block);
    TNAllocatorDeallocate(self.top, moved);
    if (each / 2 == 0) {
        char *const profile = capture(write_live_profile, self.top);
        REQUIRE(strstr(profile, "heap profile: 1: 100000 [") == profile);
        free(profile);
    }
    TNAllocatorDeallocate(self.top, block);
    REQUIRE_EQUAL(figure_of(self.top, "InUse"), 0);
    TNRelease(self.top);
}

static bool count_call(TNAllocatorRef tracker, TNIndex shortfall, void *calls) {
    (void)tracker, (void)shortfall;
    ++*(int *)calls;
    return false;
}

static void release_object(int index, void *objects) {
    TNRelease(((TNTypeRef *)objects)[index]);
}

TEST_EACH(freeing_never_runs_a_pressure_callback, 2) {
    int calls = 0;
    TNAllocatorRef tracker =
        TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.pressure = count_call, .pressureInfo = &calls});
    TNAllocatorRef top = adopt(create_layer("pd"[each], tracker));
    TNTypeRef objects[] = {TNNumberCreateWithInteger(top, 1)};
    REQUIRE(TNTrackingSetLimit(tracker, 1));
    run_threads(1, release_object, objects);
    REQUIRE(calls == 0 && figure_of(top, "InUse") == 0);
    TNRelease(top);
}

enum { MAKERS = 24, KEPT = 50 };

typedef struct {
    TNAllocatorRef tracker;
    pthread_barrier_t barrier;
    TNNumberRef numbers[MAKERS][KEPT];
} makers;

/* All are there at once, so each has a thread number of its own. Each ends half of its neighbour's objects. */
static void make_and_end_numbers(int index, void *context) {
    makers *const self = context;
    for (int i = 0; i < KEPT; i++) {
        REQUIRE((self->numbers[index][i] = TNNumberCreateWithInteger(self->tracker, i)) != NULL);
    }
    pthread_barrier_wait(&self->barrier);
    for (int i = 0; i < KEPT / 2; i++) {
        TNClear(&self->numbers[(index + 1) % MAKERS][i]);
    }
}

/* Under the lower limit, it has no room for more than its first few accounts. */
TEST_EACH(objects_on_many_threads_each_hold_one_reference, 2) {
    makers state = {.tracker = TNTrackingAllocatorCreate(base, &(TNTrackingOptions){.limit = each * 100000})};
    TN_AUTO TNWeakRef weak = TNWeakCreate(base, state.tracker);
    pthread_barrier_init(&state.barrier, NULL, MAKERS);
    run_threads(MAKERS, make_and_end_numbers, &state);
    pthread_barrier_destroy(&state.barrier);
    TNIndex left = MAKERS * KEPT / 2;
    REQUIRE_EQUAL(TNGetRetainCount(state.tracker), 1 + left);
    TNRelease(state.tracker);
    for (int index = 0; index < MAKERS; index++) {
        for (int i = KEPT / 2; i < KEPT; i++) {
            REQUIRE_EQUAL(TNGetRetainCount(state.tracker), left--);
            TNRelease(state.numbers[index][i]);
        }
    }
    REQUIRE(TNWeakCopyObject(weak) == NULL);
}

enum { RELAYED = 20000 };

typedef struct {
    TNAllocatorRef allocator;
    _Atomic(TNNumberRef) baton;
    atomic_int finished;
} relay;

/* There is always at least one number, which one thread makes and either ends. */
static void pass_baton_or_count(int index, void *context) {
    relay *const self = context;
    for (int i = 0; index > 0 && i < RELAYED; i++) {
        TNRelease(atomic_exchange(&self->baton, TNNumberCreateWithInteger(self->allocator, i)));
    }
    self->finished += index > 0;
    while (index == 0 && self->finished < 2) {
        const TNIndex count = TNGetRetainCount(self->allocator);
        REQUIRE(count >= 2 && count <= 4);
        sched_yield();
    }
}

TEST(reading_the_retain_count_loses_no_reference_while_objects_pass_between_threads) {
    TN_AUTO TNAllocatorRef tracker = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, NULL);
    relay state = {tracker, TNNumberCreateWithInteger(tracker, 0)};
    run_threads(3, pass_baton_or_count, &state);
    TNRelease(state.baton);
    REQUIRE_EQUAL(TNGetRetainCount(tracker), 1);
}
