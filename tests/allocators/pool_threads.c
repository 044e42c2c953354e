/* The pool, from many threads. */
#include "clock.h"
#include "support.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

enum { QUEUE_SLOTS = 1000, CONSUMERS = 16, PASSED_BLOCKS = 1000000 };

typedef struct {
    TNAllocatorRef pool;
    _Atomic(TNIndex *) slots[QUEUE_SLOTS];
    atomic_long claimed;
} pipeline;

static void produce_or_consume(int index, void *context) {
    pipeline *const line = context;
    uint64_t seed = 1;
    for (long i = 0; index == 0 && i < PASSED_BLOCKS; i++) {
        const TNIndex size = 16 + random_below(&seed, 497);
        TNIndex *const block = TNAllocatorAllocateBlock(line->pool, (TNRequest){.size = size});
        *block = size;
        while (line->slots[i % QUEUE_SLOTS] != NULL) {
            sched_yield();
        }
        line->slots[i % QUEUE_SLOTS] = block;
    }
    for (long i = 0; index != 0 && (i = line->claimed++) < PASSED_BLOCKS;) {
        TNIndex *block = NULL;
        while ((block = atomic_exchange(&line->slots[i % QUEUE_SLOTS], NULL)) == NULL) {
            sched_yield();
        }
        TNAllocatorDeallocateBlock(line->pool, block, (TNRequest){.size = *block});
    }
}

/* Each consumer may hold 8 KiB of each of 32 classes: 4 MiB in all, of the 264 MB that pass. */
TEST(pitfall_4_freeing_threads_do_not_hoard) {
    static pipeline line;
    line.pool = TNPoolAllocatorCreate(NULL, NULL);
    run_threads(1 + CONSUMERS, produce_or_consume, &line);
    REQUIRE(counts_of(base).peak_bytes < 8 << 20 && figure_of(line.pool, "InUse") == 0);
    TNRelease(line.pool);
}

enum { SPIKE = 64 };

typedef struct {
    TNAllocatorRef pool;
    pthread_barrier_t all_alive;
} spike;

static void use_once(int index, void *context) {
    spike *const self = context;
    (void)index;
    pthread_barrier_wait(&self->all_alive);
    void *const block = TNAllocatorAllocate(self->pool, 64, 0);
    REQUIRE(block != NULL);
    TNAllocatorDeallocate(self->pool, block);
    pthread_barrier_wait(&self->all_alive);
}

static void *allocate_after_a_nap(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    usleep(1000);
    return malloc((size_t)size);
}

static TNIndex records_after_a_spike(TNAllocatorRef pool) {
    spike state = {pool};
    REQUIRE(pthread_barrier_init(&state.all_alive, NULL, SPIKE) == 0);
    run_threads(SPIKE, use_once, &state);
    pthread_barrier_destroy(&state.all_alive);
    return figure_of(pool, "RecordBytes");
}

/* The parent is slow, so the threads all ask before the first has its answer. */
TEST(the_caches_of_many_threads_take_a_sixteenth_of_a_budget_at_most) {
    enum { LIMIT = 2 << 20, RAISED_LIMIT = 32 << 20 };
    const TNAllocatorContext context = {.allocate = allocate_after_a_nap, .deallocate = deallocate_with_free};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef slow = TNAllocatorCreate(NULL, &context);
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(slow, &(TNTrackingOptions){.limit = LIMIT});
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(budget, NULL);
    REQUIRE(records_after_a_spike(pool) <= LIMIT / 16);
    /* What is left would not pay for them, but it is the limit that counts. */
    REQUIRE(TNTrackingSetLimit(budget, RAISED_LIMIT));
    pass_microseconds(1100000);
    REQUIRE(TNAllocatorAllocate(pool, RAISED_LIMIT - LIMIT, 0) != NULL);
    REQUIRE(records_after_a_spike(pool) > SPIKE * 4096);
}

enum { MANY_POOLS = 5000 };

static void use_each_pool(int index, void *pools) {
    for (int i = 0; i < MANY_POOLS; i++) {
        TNAllocatorRef pool = ((TNAllocatorRef *)pools)[i];
        TNNumberRef number = TNNumberCreateWithInteger(pool, index);
        REQUIRE(TNGetAllocator(number) == pool);
        TNRelease(number);
    }
}

TEST(pitfall_3_pools_take_no_thread_keys) {
    static TNAllocatorRef pools[MANY_POOLS];
    for (int i = 0; i < MANY_POOLS; i++) {
        pools[i] = TNPoolAllocatorCreate(NULL, NULL);
    }
    run_threads(2, use_each_pool, pools);
    pthread_key_t key;
    REQUIRE(pthread_key_create(&key, NULL) == 0 && pthread_key_delete(key) == 0);
    for (int i = 0; i < MANY_POOLS; i++) {
        TNRelease(pools[i]);
    }
}

static void churn(TNAllocatorRef pool, int count, TNIndex size) {
    void *blocks[256];
    for (int i = 0; i < count; i++) {
        blocks[i] = TNAllocatorAllocateBlock(pool, (TNRequest){.size = size});
        REQUIRE(blocks[i] != NULL);
        memset(blocks[i], i, (size_t)size);
    }
    for (int i = 0; i < count; i++) {
        REQUIRE(is_all(blocks[i], size, (unsigned char)i));
        TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){.size = size});
    }
}

typedef struct {
    TNAllocatorRef pool;
    atomic_int step;
} meeting;

static void wait_for_step(const meeting *state, int step) {
    while (state->step < step) {
        sched_yield();
    }
}

static void hoard_or_need(int index, void *context) {
    meeting *const state = context;
    wait_for_step(state, index);
    churn(state->pool, 250, index == 0 ? 704 : 720);
    if (index == 1) {
        TNAllocatorTrim(state->pool);
        REQUIRE_EQUAL(figure_of(state->pool, "TotalAllocated"), 0);
        TNRelease(state->pool);
    }
    state->step++;
    wait_for_step(state, 2);
}

TEST(a_waiting_threads_cache_is_reclaimed_and_the_thread_may_outlive_the_pool) {
    meeting state = {adopt(TNPoolAllocatorCreate(create_counting(0, 256 << 10), NULL))};
    run_threads(2, hoard_or_need, &state);
}

/* A busy thread reads the clock only once in a thousand frees. */
static TNIndex measure_caches_after_work(TNAllocatorRef pool) {
    for (int round = 0; round < 20; round++) {
        churn(pool, 100, 32);
    }
    return figure_of(pool, "CachedBytes");
}

static int count_seconds_to_empty_caches(TNAllocatorRef pool) {
    int seconds = 0;
    for (; seconds < 5 && measure_caches_after_work(pool) > 100000; seconds++) {
        pass_microseconds(1100000);
    }
    return seconds;
}

static void churn_briefly(int index, void *pool) {
    (void)index;
    churn(pool, 1, 16);
}

/* A thread has just ended, so the child does look for abandoned caches. */
static void hoard_or_fork(int index, void *context) {
    meeting *const state = context;
    wait_for_step(state, index);
    churn(state->pool, 250, index == 0 ? 704 : 16);
    if (index == 1) {
        int status = -1;
        run_threads(1, churn_briefly, (void *)state->pool);
        pass_microseconds(5000000);
        const pid_t child = fork();
        if (child == 0) {
            _exit(count_seconds_to_empty_caches(state->pool));
        }
        REQUIRE(waitpid(child, &status, 0) == child && WIFEXITED(status));
        REQUIRE_EQUAL(WEXITSTATUS(status), 1);
    }
    state->step++;
    wait_for_step(state, 2);
}

/* It stands on pages, because a sanitizer's own malloc does not survive fork. */
TEST(the_child_of_a_fork_leaves_other_threads_caches_alone_for_its_first_second) {
    STOP_CLOCK();
    meeting state = {create_stack("Pp")};
    run_threads(2, hoard_or_fork, &state);
    TNRelease(state.pool);
}

static void churn_or_trim(int index, void *context) {
    meeting *const state = context;
    for (int i = 0; index > 0 && i < 3000; i++) {
        churn(state->pool, 1 + i % 90, 16 + i % 7 * 40);
    }
    state->step += index > 0;
    while (index == 0 && state->step < 3) {
        TNAllocatorTrim(state->pool);
        REQUIRE(figure_of(state->pool, "InUse") >= 0);
    }
}

TEST(trimming_is_safe_while_others_allocate) {
    meeting state = {TNPoolAllocatorCreate(NULL, NULL)};
    run_threads(4, churn_or_trim, &state);
    REQUIRE_EQUAL(figure_of(state.pool, "InUse"), 0);
    TNRelease(state.pool);
}

/* Without caches, every call takes the one shard's lock. The second thread comes once that favours the first. */
static void settle_or_intrude(int index, void *context) {
    enum { LIVE = 8, SETTLED = 200 };
    meeting *const state = context;
    void *blocks[LIVE] = {NULL};
    wait_for_step(state, index == 0 ? 0 : 1);
    for (int i = 0; index == 0 ? state->step < 2 : i < 4 * LIVE; i++) {
        void **const slot = &blocks[i % LIVE];
        const unsigned pattern = (unsigned)(2 * (i % LIVE) + index);
        REQUIRE(*slot == NULL || has_pattern(*slot, 32, pattern));
        TNAllocatorDeallocate(state->pool, *slot);
        REQUIRE((*slot = TNAllocatorAllocate(state->pool, 32, 0)) != NULL);
        fill_pattern(*slot, 32, pattern);
        if (i == SETTLED) {
            state->step++;
        }
        if (i > 10 * SETTLED) {
            sched_yield();
        }
    }
    state->step += index;
    for (int i = 0; i < LIVE; i++) {
        TNAllocatorDeallocate(state->pool, blocks[i]);
    }
}

TEST(a_thread_may_join_another_that_has_had_the_slabs_to_itself) {
    for (int round = 0; round < (memory_is_checked() ? 100 : 2000); round++) {
        meeting state = {TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = 1})};
        run_threads(2, settle_or_intrude, &state);
        REQUIRE_EQUAL(figure_of(state.pool, "InUse"), 0);
        TNAllocatorTrim(state.pool);
        REQUIRE_EQUAL(figure_of(state.pool, "TotalAllocated"), 0);
        TNRelease(state.pool);
    }
}

static void churn_together(int index, void *context) {
    meeting *const state = context;
    churn(state->pool, 100, 1000 + index % 2);
    state->step++;
    wait_for_step(state, 140);
}

TEST(the_caches_of_ended_threads_are_reused_before_the_pool_grows) {
    STOP_CLOCK();
    meeting state = {TNPoolAllocatorCreate(NULL, NULL)};
    churn(state.pool, 1, 16);
    run_threads(140, churn_together, &state);
    REQUIRE(figure_of(state.pool, "CachedBytes") > 100 * 1000);
    churn(state.pool, 1, 32);
    REQUIRE(figure_of(state.pool, "CachedBytes") < 10 * 1000);
    TNRelease(state.pool);
}

typedef struct {
    TNAllocatorRef pool;
    TNTypeRef handed[3];
    atomic_int holders;
    atomic_int ends;
} ending;

static void note_end(const void *info) {
    ending *const state = (ending *)info;
    REQUIRE_EQUAL(state->holders, 0);
    state->ends++;
}

static void create_and_let_go(int index, void *context) {
    ending *const state = context;
    TNTypeRef held = index < 3 ? state->handed[index] : state->pool;
    for (int i = 0; i < 60 * (index + 1) % 200; i++) {
        TNAllocatorRef pool = TNRetain(index < 3 ? TNGetAllocator(held) : held);
        TNNumberRef number = TNNumberCreateWithInteger(pool, i);
        TNRelease(pool);
        TNRelease(number);
    }
    state->holders--;
    TNRelease(held);
}

TEST_EACH(a_pool_or_tracker_ends_with_its_last_reference_whichever_thread_has_it, 2) {
    for (int round = 0; round < 300; round++) {
        ending state = {.holders = 4};
        TNAllocatorContext context;
        TNAllocatorGetContext(kTNAllocatorMalloc, &context);
        context.info = &state;
        context.release = note_end;
        state.pool = adopt(create_layer("pt"[each], TNAllocatorCreate(NULL, &context)));
        for (int i = 0; i < COUNT_OF(state.handed); i++) {
            state.handed[i] = TNNumberCreateWithInteger(state.pool, i);
        }
        REQUIRE_EQUAL(TNGetRetainCount(state.pool), 4);
        run_threads(4, create_and_let_go, &state);
        REQUIRE_EQUAL(state.ends, 1);
    }
}

static void release_late(void *object) {
    TNRelease(TNNumberCreateWithInteger(TNGetAllocator(object), 2));
    TNRelease(object);
}

static void leave_object_to_destructor(int index, void *pool) {
    static pthread_key_t keys[4];
    TNNumberRef number = TNNumberCreateWithInteger(pool, 1);
    REQUIRE(pthread_key_create(&keys[index], release_late) == 0 && pthread_setspecific(keys[index], number) == 0);
}

TEST(a_pool_works_in_a_threads_last_destructors) {
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    run_threads(4, leave_object_to_destructor, (void *)pool);
    REQUIRE_EQUAL(TNGetRetainCount(pool), 1);
    TNRelease(pool);
}

enum { CROWD = 600 };

static pthread_barrier_t crowd;

/* All are alive at once, so some have numbers past those that the inline path knows. */
static void allocate_in_a_crowd(int index, void *pool) {
    void *blocks[20];
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocate(pool, 48, 0)) != NULL);
            fill_pattern(blocks[i], 48, (unsigned)(index + i));
        }
        TN_AUTO TNNumberRef number = TNNumberCreateWithInteger(pool, index);
        pthread_barrier_wait(&crowd);
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            REQUIRE(has_pattern(blocks[i], 48, (unsigned)(index + i)));
            TNAllocatorDeallocate(pool, blocks[i]);
        }
    }
}

static void *join_crowd(void *pool) {
    static atomic_int count;
    allocate_in_a_crowd(count++, pool);
    return NULL;
}

TEST(threads_past_the_first_table_of_caches_work_alike) {
    STOP_CLOCK();
    static pthread_t threads[CROWD];
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    const int count = memory_is_checked() ? CROWD / 10 : CROWD;
    pthread_attr_t small;
    REQUIRE(pthread_attr_init(&small) == 0 && pthread_attr_setstacksize(&small, 1 << 20) == 0);
    REQUIRE(pthread_barrier_init(&crowd, NULL, (unsigned)count) == 0);
    for (int i = 0; i < count; i++) {
        REQUIRE(pthread_create(&threads[i], &small, join_crowd, (void *)pool) == 0);
    }
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
    }
    REQUIRE(figure_of(pool, "InUse") == 0 && TNGetRetainCount(pool) == 1 && figure_of(pool, "CachedBytes") > 0);
}

typedef struct {
    TNAllocatorRef pool;
    void *block;
} argument;

static void replace_argument(int index, void *context) {
    argument *const self = context;
    (void)index;
    TNAllocatorDeallocateBlock(self->pool, self->block, (TNRequest){16});
    self->block = TNAllocatorAllocateBlock(self->pool, (TNRequest){16});
}

TEST(a_thread_that_frees_its_argument_does_not_go_on_in_its_makers_cache_line) {
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    argument given = {pool, NULL};
    uintptr_t neighbour = 0;
    while (neighbour == 0 || (uintptr_t)given.block / 64 != neighbour / 64) {
        neighbour = (uintptr_t)given.block;
        REQUIRE((given.block = TNAllocatorAllocateBlock(pool, (TNRequest){16})) != NULL);
    }
    run_threads(1, replace_argument, &given);
    /* Under a checker there is no page map to say whose a block is. */
    REQUIRE(given.block != NULL && ((uintptr_t)given.block / 64 != neighbour / 64 || memory_is_checked()));
}
