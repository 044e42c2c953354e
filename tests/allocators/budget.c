/* What fits under a limit is granted, on every stack. */
#include "support.h"

#include <sched.h>
#include <stdatomic.h>
#include <time.h>

enum { LIMIT = 16 << 20, MOST_BLOCKS = LIMIT / 48 };

/* The layers that stand on the limit. */
static const char *const stacks[] = {"",   "p",  "h",  "a",  "t",  "c",  "w",  "v",
                                     "pt", "hp", "pa", "wp", "pw", "hw", "wh", "wa"};

static void *blocks[MOST_BLOCKS];

static TNAllocatorRef create_limit(TNIndex limit) {
    return TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, &(TNTrackingOptions){.limit = limit});
}

#define BUDGET_TEST(name) \
    static void name##_on(TNAllocatorRef top, TNAllocatorRef limit, const char *layers); \
    TEST_EACH(name, COUNT_OF(stacks)) { \
        TNAllocatorRef limit = create_limit(LIMIT); \
        TNAllocatorRef top = create_layers(stacks[each], limit); \
        set_failure_note(stacks[each]); \
        name##_on(top, limit, stacks[each]); \
        TNRelease(top); \
        REQUIRE(figure_of(limit, "InUse") == 0 && figure_of(limit, "MaxInUse") <= LIMIT); \
        TNRelease(limit); \
    } \
    static void name##_on(TNAllocatorRef top, __attribute__((unused)) TNAllocatorRef limit, \
                          __attribute__((unused)) const char *layers)

static TNIndex fill(TNAllocatorRef allocator, TNRequest request) {
    TNIndex count = 0;
    while ((blocks[count] = TNAllocatorAllocateBlock(allocator, request)) != NULL) {
        REQUIRE(++count < MOST_BLOCKS);
    }
    REQUIRE_EQUAL(errno, ENOMEM);
    return count;
}

static void empty(TNAllocatorRef allocator, TNRequest request, TNIndex count) {
    for (TNIndex i = 0; i < count; i++) {
        TNAllocatorDeallocateBlock(allocator, blocks[i], request);
    }
    if (strcmp(TNAllocatorGetKind(allocator), "arena") == 0) {
        REQUIRE(TNArenaReset(allocator));
    }
}

BUDGET_TEST(nine_tenths_can_be_used_at_one_size_after_another) {
    static const TNRequest requests[] = {{1024},       {5 << 20},         {3000},  {70000},
                                         {4096, 4096}, {LIMIT / 5},       {40000}, {1 << 16, 1 << 16},
                                         {1100000},    {LIMIT / 100 * 95}};
    for (int i = 0; i < COUNT_OF(requests); i++) {
        const TNIndex count = fill(top, requests[i]);
        REQUIRE((count + 1) * requests[i].size > LIMIT / 10 * 9 && count > 0);
        empty(top, requests[i], count);
    }
}

/* The sizes that are rounded up the most are one byte past five quarters of a power of two. */
TEST(nine_tenths_can_be_used_at_a_pools_worst_sizes) {
    for (TNIndex size = 1280; size < 1 << 20; size *= 2) {
        TN_AUTO TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(create_limit(2 * LIMIT), NULL));
        const TNRequest request = {size + (size < 64 << 10 ? 1 : 17)};
        REQUIRE((fill(pool, request) + 1) * request.size > 2 * LIMIT / 10 * 9);
    }
}

BUDGET_TEST(one_block_grows_to_nine_tenths) {
    TNRequest request = {0};
    char *block = NULL;
    for (char *grown = NULL; (grown = TNAllocatorResizeBlock(top, block, request, request.size + 50000)) != NULL;) {
        block = grown;
        fill_pattern(block + request.size, 100, (unsigned)request.size);
        request.size += 50000;
    }
    REQUIRE(request.size >= LIMIT / 10 * 9);
    for (TNIndex at = 0; at < request.size; at += 50000) {
        REQUIRE(has_pattern(block + at, 100, (unsigned)at));
    }
    TNAllocatorDeallocateBlock(top, block, request);
}

BUDGET_TEST(an_array_a_string_and_data_grow_to_nine_tenths) {
    static char piece[4001];
    memset(piece, 'x', sizeof piece - 1);
    TNMutableArrayRef array = TNArrayCreateMutable(top, 0, NULL);
    while (TNArrayAppendValue(array, NULL)) {
    }
    REQUIRE(TNArrayGetCount(array) * (TNIndex)sizeof(void *) >= LIMIT / 10 * 9);
    TNRelease(array);
    TNMutableStringRef string = TNStringCreateMutable(top, 0);
    while (TNStringAppendCString(string, piece)) {
    }
    REQUIRE(TNStringGetLength(string) >= LIMIT / 10 * 9);
    TNRelease(string);
    TNMutableDataRef data = TNDataCreateMutable(top, 0);
    while (TNDataAppendBytes(data, (const uint8_t *)piece, sizeof piece)) {
    }
    REQUIRE(TNDataGetLength(data) >= LIMIT / 10 * 9);
    TNRelease(data);
}

BUDGET_TEST(a_sibling_gets_its_idle_memory) {
    const TNRequest most = {LIMIT / 10 * 9};
    for (TNIndex size = 100; size < LIMIT; size *= 30) {
        empty(top, (TNRequest){size}, fill(top, (TNRequest){size}));
        void *const block = TNAllocatorAllocateBlock(limit, most);
        REQUIRE(block != NULL);
        TNAllocatorDeallocateBlock(limit, block, most);
    }
}

BUDGET_TEST(a_small_block_does_not_pin_a_huge_idle_region) {
    const TNRequest huge = {LIMIT / 10 * 8};
    blocks[0] = TNAllocatorAllocateBlock(top, huge);
    empty(top, huge, 1);
    void *const small = TNAllocatorAllocateBlock(top, (TNRequest){100});
    void *const other = TNAllocatorAllocateBlock(limit, huge);
    REQUIRE(blocks[0] != NULL && small != NULL && other != NULL);
    TNAllocatorDeallocateBlock(limit, other, huge);
    TNAllocatorDeallocateBlock(top, small, (TNRequest){100});
}

BUDGET_TEST(shrinking_works_when_it_is_full_and_makes_room) {
    static const TNIndex sizes[] = {LIMIT / 2, LIMIT / 4, 100000, 30000, 900, 20};
    TNRequest request = {sizes[0]};
    char *block = TNAllocatorAllocateBlock(top, request);
    fill_pattern(block, 20, 1);
    const TNIndex count = fill(top, (TNRequest){2000});
    for (int i = 1; i < COUNT_OF(sizes); i++) {
        REQUIRE(TNTrackingSetLimit(limit, 1));
        block = TNAllocatorResizeBlock(top, block, request, sizes[i]);
        request.size = sizes[i];
        REQUIRE(block != NULL && has_pattern(block, 20, 1));
    }
    REQUIRE(TNTrackingSetLimit(limit, LIMIT));
    void *const again = TNAllocatorAllocateBlock(top, (TNRequest){LIMIT / 10 * 4});
    REQUIRE(again != NULL);
    TNAllocatorDeallocateBlock(top, again, (TNRequest){LIMIT / 10 * 4});
    TNAllocatorDeallocateBlock(top, block, request);
    empty(top, (TNRequest){2000}, count);
}

TEST_EACH(a_fixed_buffer_serves_any_size_whatever_was_freed_before, 12) {
    static char buffer[5 << 20];
    const TNIndex size = (4 << 20) + each / 2 * 150000;
    const TNIndex sizes[] = {4096, 300000, 1024, size / 10 * 9, 20000, 2048};
    TNAllocatorRef top = adopt(create_layer("hp"[each % 2], TNArenaAllocatorCreateInBuffer(buffer, size)));
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        const TNIndex count = fill(top, (TNRequest){sizes[i]});
        REQUIRE((count + 1) * sizes[i] > size / 10 * 9 && count > 0);
        empty(top, (TNRequest){sizes[i]}, count);
    }
    TNRelease(top);
}

TEST(a_pool_works_in_a_quarter_of_a_megabyte) {
    TNAllocatorRef pool = adopt(create_layer('p', create_limit(256 << 10)));
    for (TNIndex size = 64; size <= 64 << 10; size *= 4) {
        const TNIndex count = fill(pool, (TNRequest){size});
        REQUIRE((count + 1) * size > 200 << 10);
        empty(pool, (TNRequest){size}, count);
    }
    TNRelease(pool);
}

TEST(an_optional_request_takes_nothing_back) {
    TNAllocatorRef limit = create_limit(LIMIT);
    TNAllocatorRef heap = create_layer('h', limit);
    TNAllocatorDeallocate(heap, TNAllocatorAllocate(heap, LIMIT / 2, 0));
    REQUIRE_ERROR(TNAllocatorAllocate(limit, LIMIT / 4 * 3, kTNHintOptional) == NULL, ENOMEM);
    REQUIRE(figure_of(heap, "IdleBytes") >= LIMIT / 2);
    void *const block = TNAllocatorAllocate(limit, LIMIT / 4 * 3, 0);
    REQUIRE(block != NULL && figure_of(heap, "IdleBytes") == 0);
    TNAllocatorDeallocate(limit, block);
    TNRelease(heap);
    TNRelease(limit);
}

enum { RACERS = 4 };

/* All racers together never hold more than half of the limit. */
static void race(int index, void *tops) {
    TNAllocatorRef top = ((TNAllocatorRef *)tops)[index];
    uint64_t seed = (uint64_t)index + 1;
    for (int round = 0; round < 1500; round++) {
        const TNRequest request = {1 + random_below(&seed, LIMIT / 2 / RACERS / 4 >> random_below(&seed, 8))};
        void *held[4];
        for (int i = 0; i < COUNT_OF(held); i++) {
            REQUIRE((held[i] = TNAllocatorAllocateBlock(top, request)) != NULL);
        }
        for (int i = 0; i < COUNT_OF(held); i++) {
            TNAllocatorDeallocateBlock(top, held[i], request);
        }
    }
}

TEST_EACH(no_race_gives_a_false_refusal_or_passes_the_limit, 8) {
    static const char *const layers[] = {"p", "h", "pt", "wp"};
    TNAllocatorRef limit = create_limit(LIMIT);
    TNAllocatorRef tops[RACERS];
    for (int i = 0; i < RACERS; i++) {
        tops[i] = each % 2 == 0 || i == 0 ? create_layers(layers[each / 2], limit) : TNRetain(tops[0]);
    }
    run_threads(RACERS, race, tops);
    for (int i = 0; i < RACERS; i++) {
        TNRelease(tops[i]);
    }
    REQUIRE(figure_of(limit, "InUse") == 0 && figure_of(limit, "MaxInUse") <= LIMIT);
    TNRelease(limit);
}

static void take_the_last_bytes(int index, void *limit) {
    for (int i = 0; i < 10000; i++) {
        REQUIRE((blocks[index * 10000 + i] = TNAllocatorAllocateBlock(limit, (TNRequest){48})) != NULL);
    }
}

TEST(threads_can_fill_a_limit_to_the_byte) {
    TNAllocatorRef pool = create_stack("Sp");
    TNAllocatorRef limit = TNTrackingAllocatorCreate(pool, &(TNTrackingOptions){.limit = RACERS * 10000 * 48});
    run_threads(RACERS, take_the_last_bytes, (void *)limit);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(limit, (TNRequest){1}) == NULL, ENOMEM);
    REQUIRE(figure_of(limit, "MaxInUse") == RACERS * 10000 * 48 && figure_of(limit, "NumAllocs") == RACERS * 10000);
    empty(limit, (TNRequest){48}, RACERS * 10000);
    REQUIRE_EQUAL(figure_of(limit, "InUse"), 0);
    TNRelease(limit);
    TNRelease(pool);
}

TEST(a_limit_that_is_set_later_counts_what_is_in_use) {
    TNAllocatorRef limit = create_limit(0);
    void *const block = TNAllocatorAllocateBlock(limit, (TNRequest){1000});
    REQUIRE(TNTrackingSetLimit(limit, 1500));
    REQUIRE_EQUAL(fill(limit, (TNRequest){100}), 5);
    empty(limit, (TNRequest){100}, 5);
    TNAllocatorDeallocateBlock(limit, block, (TNRequest){1000});
    TNRelease(limit);
}

static atomic_int stage;

static void await_stage(int wanted) {
    while (stage < wanted) {
        sched_yield();
    }
}

static void end_slowly(const void *info) {
    (void)info;
    stage = 1;
    nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
}

static void release_or_ask(int index, void *pair) {
    TNAllocatorRef limit = ((TNAllocatorRef *)pair)[0];
    if (index == 0) {
        TNRelease(((TNAllocatorRef *)pair)[1]);
        return;
    }
    await_stage(1);
    void *const block = TNAllocatorAllocate(limit, LIMIT / 10 * 9, 0);
    REQUIRE(block != NULL);
    TNAllocatorDeallocate(limit, block);
}

TEST(a_request_waits_for_the_memory_of_an_allocator_that_is_ending) {
    TNAllocatorRef limit = create_limit(LIMIT);
    TNAllocatorRef heap = create_layer('h', limit);
    REQUIRE(TNAllocatorAllocate(heap, LIMIT / 2, 0) != NULL);
    TNAllocatorRef pair[] = {limit, TNAllocatorCreate(heap, &(TNAllocatorContext){.release = end_slowly})};
    TNRelease(heap);
    stage = 0;
    run_threads(2, release_or_ask, pair);
    TNRelease(limit);
}

static void *refuse_slowly_once(TNIndex size, TNOptionFlags hint, void *info) {
    if (hint == 1 << 16) {
        end_slowly(info);
        return NULL;
    }
    return malloc((size_t)size);
}

static void give_to_malloc(void *block, void *info) {
    (void)info;
    free(block);
}

static void fail_or_ask(int index, void *limit) {
    await_stage(index);
    void *const block = TNAllocatorAllocate(limit, 20000, 0);
    REQUIRE(block != NULL);
    TNAllocatorDeallocate(limit, block);
    REQUIRE(index == 1 || TNAllocatorAllocate(limit, 20000, kTNHintOptional | 1 << 16) == NULL);
}

TEST(a_request_waits_for_credit_that_is_about_to_be_refunded) {
    const TNAllocatorContext context = {.allocate = refuse_slowly_once, .deallocate = give_to_malloc};
    TNAllocatorRef limit =
        adopt(TNTrackingAllocatorCreate(TNAllocatorCreate(base, &context), &(TNTrackingOptions){.limit = 30000}));
    stage = 0;
    run_threads(2, fail_or_ask, (void *)limit);
    TNRelease(limit);
}
