/* The pool, from one thread. */
#include "clock.h"
#include "support.h"

static void *take(TNAllocatorRef pool, TNIndex size) {
    return TNAllocatorAllocateBlock(pool, (TNRequest){.size = size});
}

/* Live blocks are chained through their own first words, each with its size after the link. */
typedef struct link {
    struct link *next;
    TNIndex size;
} link;

static TNIndex fill(TNAllocatorRef pool, link **list, TNIndex bytes, TNIndex smallest, TNIndex largest) {
    uint64_t seed = 1;
    TNIndex taken = 0;
    while (taken < bytes) {
        const TNIndex size = smallest + random_below(&seed, largest - smallest + 1);
        link *const block = take(pool, size);
        if (block == NULL) {
            break;
        }
        *block = (link){*list, size};
        *list = block;
        taken += size;
    }
    return taken;
}

static void drain(TNAllocatorRef pool, link **list) {
    while (*list != NULL) {
        link *const block = *list;
        *list = block->next;
        TNAllocatorDeallocateBlock(pool, block, (TNRequest){.size = block->size});
    }
}

TEST(empty_slabs_go_back_and_trim_restores_the_baseline) {
    STOP_CLOCK();
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    const TNIndex baseline = counts_of(base).bytes;
    link *list = NULL;
    const TNIndex live = fill(pool, &list, 50 << 20, 16, 512);
    REQUIRE(counts_of(base).bytes < live + live / 10);
    REQUIRE(figure_of(pool, "InUse") >= live && figure_of(pool, "InUse") < live + live / 20);
    drain(pool, &list);
    const TNIndex held = counts_of(base).bytes - baseline;
    REQUIRE(held < 6 << 20 && figure_of(pool, "InUse") == 0 && figure_of(pool, "IdleBytes") <= 2 << 20);
    REQUIRE_EQUAL(TNAllocatorTrim(pool), held);
    REQUIRE(counts_of(base).bytes == baseline && figure_of(pool, "TotalAllocated") == 0);
    TNRelease(pool);
}

TEST(a_thread_cache_stays_within_its_size) {
    STOP_CLOCK();
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = 50000});
    link *list = NULL;
    for (int round = 0; round < 20; round++) {
        fill(pool, &list, 20000 << round % 8, 16, 1024);
        drain(pool, &list);
        /* The shelves may hold as much again. */
        REQUIRE(figure_of(pool, "CachedBytes") > 0 && figure_of(pool, "CachedBytes") <= 2 * 50000);
    }
    TNRelease(pool);
}

TEST_EACH(a_parent_of_256_kib_is_enough_for_any_mix_of_sizes, 2) {
    static char buffer[256 << 10];
    TNAllocatorRef parent = each == 0 ? create_counting(COUNTING_VERSION_0, sizeof buffer)
                                      : TNArenaAllocatorCreateInBuffer(buffer, sizeof buffer);
    TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(parent, NULL));
    link *list = NULL;
    for (TNIndex size = 16; size <= 1024; size += 16) {
        REQUIRE(fill(pool, &list, 1, size, size) == size);
    }
    for (int round = 0; round < 12; round++) {
        drain(pool, &list);
        const TNIndex size = 16 << round % 6;
        REQUIRE(fill(pool, &list, LONG_MAX, size, size) > 160 << 10 && errno == ENOMEM);
    }
    drain(pool, &list);
    REQUIRE(fill(pool, &list, LONG_MAX, 16, 512) > 128 << 10);
    TNRelease(pool);
}

TEST(cached_memory_is_given_up_for_a_large_block) {
    TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(create_counting(0, 256 << 10), NULL));
    link *list = NULL;
    void *const large = take(pool, 2000);
    fill(pool, &list, LONG_MAX, 64, 64);
    drain(pool, &list);
    REQUIRE(TNAllocatorResizeBlock(pool, large, (TNRequest){.size = 2000}, 100 << 10) != NULL);
    fill(pool, &list, LONG_MAX, 64, 64);
    drain(pool, &list);
    REQUIRE(take(pool, 120 << 10) != NULL);
    TNRelease(pool);
}

/* Blocks of every alignment up to a page share the classes, and some come into theirs by a resize. */
TEST_EACH(aligned_blocks_are_cached_and_stay_aligned, 2) {
    STOP_CLOCK();
    enum { LIVE = 100 };
    const bool is_large = each == 1;
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    TNRequest requests[LIVE] = {{0}};
    void *blocks[LIVE] = {NULL};
    uint64_t seed = 1;
    for (int i = 0; i < (memory_is_checked() ? 3000 : 30000) / (is_large ? 10 : 1); i++) {
        const unsigned slot = (unsigned)random_below(&seed, LIVE);
        const TNIndex size = (is_large ? 64 << 10 : 0) + 1 + random_below(&seed, i % 8 == 0 ? 72 << 10 : 9 << 10);
        TNRequest *const request = &requests[slot];
        REQUIRE(has_pattern(blocks[slot], request->size, slot));
        if (blocks[slot] != NULL && i % 3 == 0) {
            blocks[slot] = TNAllocatorResizeBlock(pool, blocks[slot], *request, size);
            request->size = size;
        } else {
            TNAllocatorDeallocateBlock(pool, blocks[slot], *request);
            *request = (TNRequest){.size = size, .alignment = 4096 >> random_below(&seed, is_large ? 8 : 4)};
            blocks[slot] = TNAllocatorAllocateBlock(pool, *request);
        }
        REQUIRE(blocks[slot] != NULL && (uintptr_t)blocks[slot] % (uintptr_t)request->alignment == 0);
        fill_pattern(blocks[slot], size, slot);
    }
    for (int slot = 0; slot < LIVE; slot++) {
        TNAllocatorDeallocateBlock(pool, blocks[slot], requests[slot]);
    }
    REQUIRE(figure_of(pool, "InUse") == 0 && figure_of(pool, "CachedBytes") > 0);
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

TEST_EACH(a_page_aligned_buffer_of_a_round_size_is_cached, 5) {
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    const TNRequest request = {.size = (128 << 10) << each, .alignment = 4096};
    for (int round = 0; round < 4; round++) {
        void *const block = TNAllocatorAllocateBlock(pool, request);
        REQUIRE(block != NULL && is_aligned(block, request.alignment));
        TNAllocatorDeallocateBlock(pool, block, request);
    }
    REQUIRE(figure_of(pool, "CachedBytes") >= request.size);
}

/* Each size is just past a step, where its alignment and its class would both waste the most. */
TEST_EACH(large_aligned_blocks_fill_a_budget, 4) {
    enum { LIMIT = 128 << 20 };
    const TNIndex alignment = 512 << each;
    for (TNIndex step = 16 * alignment; step <= 88 << 10; step += 4 << 10) {
        TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = LIMIT});
        TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(budget, NULL);
        const TNRequest request = {.size = step + 17, .alignment = alignment};
        TNIndex taken = 0;
        while (TNAllocatorAllocateBlock(pool, request) != NULL) {
            taken += request.size;
        }
        REQUIRE(taken + request.size > LIMIT / 10 * 9);
    }
}

TEST(aligned_blocks_of_mixed_sizes_fill_a_budget) {
    enum { LIMIT = 4 << 20 };
    TN_AUTO TNAllocatorRef pool = adopt(TNPoolAllocatorCreate(create_counting(0, LIMIT), NULL));
    TNIndex taken = 0;
    for (TNIndex size = 4096; TNAllocatorAllocateBlock(pool, (TNRequest){size, 512}) != NULL; size ^= 512) {
        taken += size;
    }
    REQUIRE(taken > LIMIT / 10 * 9);
}

TEST_EACH(a_thread_at_leisure_keeps_large_blocks_or_what_it_was_told_to, 2) {
    STOP_CLOCK();
    const TNIndex size = each == 0 ? 2 << 20 : 64 << 10;
    const TNIndex count = (8 << 20) / size;
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.threadCacheSize = each * (64 << 20)});
    void *blocks[128];
    for (int round = 0; figure_of(pool, "CachedBytes") <= 5 << 20; round++) {
        REQUIRE(round < 200);
        for (int i = 0; i < count; i++) {
            REQUIRE((blocks[i] = take(pool, size)) != NULL);
            pass_microseconds(20);
        }
        for (int i = 0; i < count; i++) {
            TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){.size = size});
        }
    }
}

TEST(large_and_stream_blocks_take_no_slab_and_end_with_the_pool) {
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    int stream = 0;
    REQUIRE(take(pool, (128 << 10) + 16) != NULL &&
            TNAllocatorAllocateBlock(pool, (TNRequest){.size = 8, .stream = &stream}) != NULL);
    REQUIRE(figure_of(pool, "LargeBytes") == (128 << 10) + 16 + 8 && figure_of(pool, "NumArenaExtensions") == 1);
    REQUIRE_MISUSE(TNAllocatorDeallocateBlock(pool, &stream, (TNRequest){.size = 50 << 20}), "not a live block");
    REQUIRE_ERROR(TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.version = 1}) == NULL, EINVAL);
    REQUIRE_ERROR(TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.maxIdleBytes = -1}) == NULL, EINVAL);
    TNRelease(pool);
}

TEST(a_foreign_block_is_reported_when_it_reaches_the_slabs) {
    static _Alignas(16) char foreign[16];
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    TNAllocatorDeallocateBlock(pool, foreign, (TNRequest){.size = 16});
    REQUIRE_MISUSE(TNAllocatorTrim(pool), "not a live block of this pool");
    TNRelease(pool);
}

TEST_EACH(a_block_freed_twice_among_its_neighbours_is_reported_and_they_are_not_lost, 2) {
    enum { COUNT = 5, SIZE = 32 };
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    void *blocks[COUNT];
    for (int i = 0; i < COUNT; i++) {
        REQUIRE((blocks[each == 0 ? i : COUNT - 1 - i] = take(pool, SIZE)) != NULL);
    }
    TNAllocatorDeallocateBlock(pool, blocks[2], (TNRequest){SIZE});
    TNAllocatorTrim(pool);
    for (int i = 0; i < COUNT - 1; i++) {
        TNAllocatorDeallocateBlock(pool, blocks[i], (TNRequest){SIZE});
    }
    char address[32];
    snprintf(address, sizeof address, "%p", blocks[2]);
    REQUIRE_MISUSE(TNAllocatorTrim(pool), address);
    REQUIRE_EQUAL(figure_of(pool, "InUse"), SIZE);
    TNAllocatorDeallocateBlock(pool, blocks[COUNT - 1], (TNRequest){SIZE});
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
}

/* Runs go up or down through memory, and across the ends of slabs and of their bitmaps' words. */
TEST_EACH(blocks_freed_in_runs_come_back_once_each, 3) {
    enum { COUNT = 3000 };
    static void *blocks[COUNT];
    const TNRequest request = {.size = (TNIndex[]){16, 48, 1100}[each]};
    TN_AUTO TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    uint64_t seed = 1;
    memset(blocks, 0, sizeof blocks);
    for (int round = 0; round < 40; round++) {
        const TNIndex length = 1 + random_below(&seed, 300);
        const TNIndex first = random_below(&seed, COUNT - length + 1);
        for (int i = 0; i < COUNT; i++) {
            if (blocks[i] == NULL) {
                REQUIRE((blocks[i] = TNAllocatorAllocateBlock(pool, request)) != NULL);
                fill_pattern(blocks[i], 16, (unsigned)i);
            }
        }
        const TNIndex room = figure_of(pool, "InUse") / COUNT;
        for (int i = 0; i < COUNT; i++) {
            REQUIRE(has_pattern(blocks[i], 16, (unsigned)i));
        }
        for (TNIndex i = 0; i < length; i++) {
            void **const block = &blocks[first + (round % 2 == 0 ? i : length - 1 - i)];
            TNAllocatorDeallocateBlock(pool, *block, request);
            *block = NULL;
        }
        TNAllocatorTrim(pool);
        REQUIRE_EQUAL(figure_of(pool, "InUse"), (COUNT - length) * room);
    }
}

TEST(free_memory_and_slack_are_marked_for_checkers) {
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    char *const block = take(pool, 20);
    REQUIRE(!is_forbidden(block + 19) && is_forbidden(block + 20) == memory_is_checked());
    REQUIRE(TNAllocatorResizeBlock(pool, block, (TNRequest){.size = 20}, 30) == block && !is_forbidden(block + 29));
    TNAllocatorDeallocateBlock(pool, block, (TNRequest){.size = 30});
    REQUIRE(is_forbidden(block) == memory_is_checked());
    TNRelease(pool);
}

/* A thread that frees only small blocks finds their bins in another way than one that frees large ones too. */
TEST_EACH(every_size_goes_back_to_its_own_class, 2) {
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    const TNRequest usual = {each == 0 ? 48 : 5000};
    for (TNIndex size = 1; size <= 70000; size += 1 + size / 600) {
        for (int i = 0; i < (memory_is_checked() ? 1 : 300); i++) {
            TNAllocatorDeallocateBlock(pool, TNAllocatorAllocateBlock(pool, usual), usual);
        }
        const TNIndex room = TNAllocatorGetPreferredSizeForSize(pool, size, 0);
        void *const block = TNAllocatorAllocateBlock(pool, (TNRequest){size});
        REQUIRE(room >= size && (room < size + 16 || room <= size + size / 10));
        REQUIRE_EQUAL(figure_of(pool, "InUse"), room);
        TNAllocatorDeallocateBlock(pool, memset(block, 1, (size_t)size), (TNRequest){size});
        REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
    }
}

TEST(large_blocks_start_at_more_than_one_place_in_a_granule) {
    TN_AUTO TNAllocatorRef pool = create_stack("Sp");
    unsigned places = 0;
    for (int i = 0; i < 200; i++) {
        const uintptr_t block = (uintptr_t)TNAllocatorAllocateBlock(pool, (TNRequest){40960, 256});
        REQUIRE(block != 0 && block % 256 == 0);
        places |= 1U << block % 1024 / 256;
    }
    REQUIRE(__builtin_popcount(places) >= 2);
}

/* A block of each class comes round until it is cached, and then serves its neighbours in size, by either call. */
TEST_EACH(a_cached_large_block_fits_its_next_owner, 2) {
    enum { LARGEST_CACHED = 3840 << 10 };
    static const TNIndex edges[] = {64 << 10, 68 << 10, 1 << 20, LARGEST_CACHED};
    STOP_CLOCK();
    TN_AUTO TNAllocatorRef pool = each == 0 ? create_stack("Sp") : TNPoolAllocatorCreate(NULL, NULL);
    for (int i = 0; i < COUNT_OF(edges); i++) {
        for (TNIndex size = edges[i] - 17; size <= edges[i] + 33; size += memory_is_checked() ? 17 : 1) {
            const TNOptionFlags hint = size % 3 == 0 ? kTNHintZero : 0;
            void *const plain = TNAllocatorAllocate(pool, size, hint);
            REQUIRE(plain != NULL && TNAllocatorGetBlockSize(pool, plain) >= size);
            REQUIRE(TNAllocatorGetBlockSize(pool, plain) <= figure_of(pool, "InUse"));
            REQUIRE(hint == 0 || is_all(plain, size, 0));
            TNAllocatorDeallocate(pool, memset(plain, 1, (size_t)size));

            const TNRequest request = {.size = size, .hint = size % 3 == 1 ? kTNHintZero : 0};
            void *const block = TNAllocatorAllocateBlock(pool, request);
            REQUIRE(block != NULL && figure_of(pool, "InUse") >= size && (request.hint == 0 || is_all(block, size, 0)));
            TNAllocatorDeallocateBlock(pool, memset(block, 1, (size_t)size), request);
            REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
        }
    }
    REQUIRE(figure_of(pool, "CachedBytes") > LARGEST_CACHED);
}

/* With the budget full, it cannot move. Its address then comes round again, for other sizes. */
TEST(a_block_that_shrank_in_place_on_a_stream_is_freed_like_any_other) {
    static const TNIndex sizes[] = {5 << 20, 2 << 20, 100 << 10, 20000, 1000, 24};
    enum { COUNT = 60 };
    int stream = 0;
    for (int pair = 0; pair < COUNT_OF(sizes) * COUNT_OF(sizes); pair++) {
        const TNRequest from = {sizes[pair / COUNT_OF(sizes)]};
        const TNRequest to = {sizes[pair % COUNT_OF(sizes)]};
        if (to.size >= from.size) {
            continue;
        }
        TN_AUTO TNAllocatorRef pool = create_stack("Shtp");
        for (int i = 0; i < 4; i++) {
            TNAllocatorDeallocateBlock(pool, take(pool, to.size), to);
        }
        void *const other = take(pool, to.size);
        void *const block = take(pool, from.size);
        REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), 1));
        REQUIRE(TNAllocatorResizeBlock(pool, block, (TNRequest){from.size, .stream = &stream}, to.size) == block);
        REQUIRE(TNTrackingSetLimit(TNGetAllocator(pool), 0));
        TNAllocatorDeallocateBlock(pool, block, to);
        TNAllocatorDeallocateBlock(pool, other, to);
        for (int round = 0; round < 3; round++) {
            const TNRequest request = {round == 1 || to.size < 1 << 20 ? to.size : 70000};
            void *blocks[COUNT];
            TNAllocatorTrim(pool);
            for (int i = 0; i < COUNT; i++) {
                REQUIRE((blocks[i] = take(pool, request.size)) != NULL);
            }
            for (int i = 0; i < COUNT; i++) {
                TNAllocatorDeallocateBlock(pool, blocks[i], request);
            }
            REQUIRE_EQUAL(figure_of(pool, "InUse"), 0);
        }
        TNAllocatorTrim(pool);
        REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
    }
}
