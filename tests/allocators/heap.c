#include "support.h"
#include "trace.h"

#include <sys/mman.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

static char *take(TNAllocatorRef heap, TNIndex size) {
    return TNAllocatorAllocate(heap, size, 0);
}

TEST(blocks_split_merge_and_resize_in_place_without_being_touched) {
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(create_device(), NULL));
    char *const blocks[] = {take(heap, 1000), take(heap, 2000), take(heap, 3000), take(heap, 16)};
    REQUIRE(blocks[1] == blocks[0] + 1008 && blocks[2] == blocks[1] + 2000);
    TNAllocatorDeallocate(heap, blocks[1]);
    REQUIRE(TNAllocatorReallocate(heap, blocks[0], 3008, 0) == blocks[0]);
    REQUIRE_ERROR(TNAllocatorReallocate(heap, blocks[0], 3009, 0) == NULL, ENOMEM);
    REQUIRE(TNAllocatorReallocate(heap, blocks[0], 10, 0) == blocks[0] && take(heap, 2992) == blocks[0] + 16);
    TNAllocatorDeallocate(heap, blocks[0]);
    TNAllocatorDeallocate(heap, blocks[2]);
    TNAllocatorDeallocate(heap, blocks[0] + 16);
    REQUIRE(take(heap, 6016) == blocks[0] && figure_of(heap, "NumArenaExtensions") == 1);
    REQUIRE_MISUSE(TNAllocatorDeallocate(heap, blocks[2]), "not a live block of this heap");
    REQUIRE_MISUSE(TNAllocatorReallocate(heap, blocks[2], 1, 0), "not a live block of this heap");
    TNRelease(heap);
}

TEST(all_nine_statistics_are_kept_and_reserves_stay_outside) {
    TNAllocatorRef device = create_device();
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(device, &(TNHeapOptions){.limit = 1 << 20}));
    char *const reserve = TNAllocatorAllocate(heap, 1001, kTNHintReserve);
    REQUIRE(counts_of(device).bytes == 1001 && figure_of(heap, "ReservedBytes") == 1001);
    TNAllocatorDeallocate(heap, take(heap, 100000));
    char *const large = take(heap, 200000);
    TNAllocatorStatistics actual;
    const TNAllocatorStatistics expected = {1 << 20, 201001, 201001, 201001, 3, 1, 1, 1, 200000};
    REQUIRE(TNAllocatorGetStatistics(heap, &actual) && memcmp(&actual, &expected, sizeof actual) == 0);
    TNAllocatorDeallocate(heap, reserve);
    REQUIRE(counts_of(device).bytes == 200000 && figure_of(heap, "RequestedInUse") == 200000);
    TNAllocatorDeallocate(heap, large);
    REQUIRE(figure_of(heap, "IdleBytes") == 200000 && TNAllocatorTrim(heap) >= 200000 && counts_of(device).bytes == 0);
    TNRelease(heap);
}

TEST(the_limit_can_be_reached_but_not_passed) {
    TNAllocatorRef device = create_device();
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(device, &(TNHeapOptions){.limit = 1 << 20}));
    for (int parts = 4096; parts >= 1; parts /= 8) {
        static void *blocks[4096];
        for (int i = 0; i < parts; i++) {
            REQUIRE((blocks[i] = TNAllocatorAllocate(heap, (1 << 20) / parts, parts == 8 ? kTNHintReserve : 0)) !=
                    NULL);
        }
        REQUIRE_ERROR(TNAllocatorAllocate(heap, 1 << 20, kTNHintReserve) == NULL, ENOMEM);
        for (int i = 0; i < parts; i++) {
            TNAllocatorDeallocate(heap, blocks[i]);
        }
    }
    REQUIRE(counts_of(device).peak_bytes == 1 << 20 && TNAllocatorGetAvailable(heap, 0) == 1 << 20);
    REQUIRE_ERROR(take(heap, (1 << 20) + 1) == NULL, ENOMEM);
    REQUIRE_ERROR(TNHeapAllocatorCreate(NULL, &(TNHeapOptions){.limit = -1}) == NULL, EINVAL);
    TNRelease(heap);
}

TEST_EACH(pitfall_9_a_spike_does_not_stay, 2) {
    const TNIndex cap = each == 0 ? 1 << 20 : 0;
    TNAllocatorRef device = create_device();
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(device, &(TNHeapOptions){.maxIdleBytes = cap}));
    const TNIndex baseline = counts_of(base).bytes;
    void *blocks[512];
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = take(heap, 512 << 10);
    }
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        TNAllocatorDeallocate(heap, blocks[i]);
    }
    if (cap == 0) {
        TNAllocatorTrim(heap);
    }
    for (int i = 1; i < 1000; i++) {
        TNAllocatorDeallocate(heap, take(heap, i * 700));
        REQUIRE(counts_of(device).bytes <= 1 << 20);
    }
    TNAllocatorTrim(heap);
    REQUIRE(counts_of(device).bytes == 0 && counts_of(base).bytes == baseline);
    TNRelease(heap);
}

TEST(a_heap_in_a_static_buffer_needs_no_other_memory_and_can_use_it_all) {
    static char buffer[1 << 20];
    char *blocks[500] = {NULL};
    uint64_t seed = 1;
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(TNArenaAllocatorCreateInBuffer(buffer, sizeof buffer), NULL));
    for (int step = 0; step < 100000; step++) {
        char **const block = &blocks[random_below(&seed, COUNT_OF(blocks))];
        TNAllocatorDeallocate(heap, *block);
        *block = TNAllocatorAllocate(heap, 1 + random_below(&seed, 2000), step % 50 == 0 ? kTNHintReserve : 0);
        REQUIRE(*block > buffer && *block < buffer + sizeof buffer);
    }
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        TNAllocatorDeallocate(heap, blocks[i]);
    }
    TNAllocatorTrim(heap);
    for (TNIndex size = 500 << 10; size <= 900 << 10; size += 100 << 10) {
        REQUIRE((blocks[0] = take(heap, size)) != NULL);
        TNAllocatorDeallocate(heap, blocks[0]);
    }
    TNRelease(heap);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
}

/* Reserves are made in the first pass alone and stay, as a session's do. Returns the peak of live bytes. */
static TNIndex replay(TNAllocatorRef heap, const trace *calls, void **blocks, TNRequest *requests, bool first) {
    TNIndex live = figure_of(heap, "RequestedInUse");
    TNIndex peak = 0;
    for (const trace_call *call = calls->calls; call < calls->calls + calls->count; call++) {
        if (call->action == 'f' && requests[call->id].hint == 0) {
            TNAllocatorDeallocateBlock(heap, blocks[call->id], requests[call->id]);
            live -= requests[call->id].size;
        } else if (call->action == 'a' || (call->action == 'r' && first)) {
            requests[call->id] = (TNRequest){call->size, 64, call->action == 'r' ? kTNHintReserve : 0};
            REQUIRE((blocks[call->id] = TNAllocatorAllocateBlock(heap, requests[call->id])) != NULL);
            live += call->size;
            peak = live > peak ? live : peak;
        }
    }
    return peak;
}

TEST_EACH(recorded_inference_needs_little_slack_and_settles, 2) {
    const trace calls =
        read_trace(each == 0 ? SOURCE_DIR "/tests/data/encoder.trace" : SOURCE_DIR "/tests/data/ppocr_det.trace");
    REQUIRE(calls.count > 500);
    void **const blocks = calloc((size_t)calls.largest_id + 1, sizeof *blocks);
    TNRequest *const requests = calloc((size_t)calls.largest_id + 1, sizeof *requests);
    TNAllocatorRef device = create_device();
    TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(device, NULL));
    const TNIndex peak = replay(heap, &calls, blocks, requests, true);
    const TNIndex parent_calls = counts_of(device).calls + counts_of(base).calls;
    for (int pass = 0; pass < 3; pass++) {
        replay(heap, &calls, blocks, requests, false);
    }
    REQUIRE_EQUAL(counts_of(device).calls + counts_of(base).calls, parent_calls);
    REQUIRE(counts_of(device).peak_bytes + counts_of(base).peak_bytes <= peak + peak / 4);
    TNRelease(heap);
    free(requests);
    free(blocks);
    free(calls.calls);
}

static void use_small_blocks(int index, void *heap) {
    for (int i = 0; i < 3000; i++) {
        void *const block = take(heap, 100 + index);
        REQUIRE(block != NULL);
        TNAllocatorDeallocate(heap, block);
    }
}

/* The one region that the limit allows comes and goes all the time. */
TEST(threads_at_the_limit_neither_fail_nor_overshoot_while_a_region_is_in_transit) {
    TNAllocatorRef device = create_device();
    TNAllocatorRef heap = adopt(
        TNHeapAllocatorCreate(device, &(TNHeapOptions){.limit = 1 << 20, .maxIdleBytes = 1, .regionSize = 1 << 20}));
    run_threads(2, use_small_blocks, (void *)heap);
    REQUIRE_EQUAL(counts_of(device).peak_bytes, 1 << 20);
    TNRelease(heap);
}

TEST_EACH(what_stands_on_a_heap_can_use_its_free_spans_when_it_cannot_grow, 2) {
    enum { LIMIT = 8 << 20, SIZE = 200000 };
    TN_AUTO TNAllocatorRef lower =
        TNHeapAllocatorCreate(kTNAllocatorSystemDefault, &(TNHeapOptions){.limit = LIMIT, .regionSize = LIMIT});
    TN_AUTO TNAllocatorRef upper = each == 0 ? TNHeapAllocatorCreate(lower, NULL) : TNPoolAllocatorCreate(lower, NULL);
    TNIndex taken = 0;
    while (TNAllocatorAllocate(upper, SIZE, 0) != NULL) {
        taken += SIZE;
    }
    REQUIRE(errno == ENOMEM && taken > LIMIT / 10 * 8);
}

/* All of these can grow a large block without copying it. */
static const char *const remapping_stacks[] = {"Ph", "Pth", "Phh", "Phth"};

static bool is_resident(char *address) {
    unsigned char state = 0;
    REQUIRE(mincore(address - (uintptr_t)address % (uintptr_t)sysconf(_SC_PAGESIZE), 1, &state) == 0);
    return (state & 1) != 0;
}

TEST_EACH(an_idle_region_that_is_too_small_keeps_its_pages_and_grows, COUNT_OF(remapping_stacks)) {
    enum { SMALLER = 8 << 20, LARGER = 12 << 20 };
    TN_AUTO TNAllocatorRef heap = create_stack(remapping_stacks[each]);
    TNAllocatorDeallocate(heap, memset(take(heap, SMALLER), 1, 100));
    char *const block = take(heap, LARGER);
    REQUIRE(block != NULL && is_resident(block) && figure_of(heap, "NumArenaShrinkages") == 0);
#ifndef __SANITIZE_THREAD__ /* There, pages are copied. */
    REQUIRE(!is_resident(block + SMALLER / 2));
#endif
    REQUIRE_EQUAL(figure_of(heap, "TotalAllocated"), LARGER);
    TNAllocatorDeallocate(heap, memset(block, 2, LARGER));
}

TEST(a_region_that_has_regrown_leaves_the_rest_of_a_limit_to_others) {
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.limit = 25 << 20});
    TNAllocatorDeallocate(heap, take(heap, 1 << 20));
    REQUIRE(take(heap, 10 << 20) != NULL && figure_of(heap, "NumArenaShrinkages") == 0);
    REQUIRE(take(heap, 15 << 20) != NULL);
}

TEST(the_largest_size_is_refused_without_overflow_beside_live_and_idle_regions) {
    TN_AUTO TNAllocatorRef heap = create_stack("Ph");
    REQUIRE(take(heap, 32 << 20) != NULL);
    TNAllocatorDeallocate(heap, take(heap, 1 << 20));
    REQUIRE_ERROR(take(heap, LONG_MAX - (1 << 24) - 64) == NULL, ENOMEM);
}

TEST(phases_of_very_different_sizes_settle_where_regions_regrow) {
    enum { TOTAL = 64 << 20, MEDIUM = 132 << 10 };
    static void *blocks[TOTAL / MEDIUM];
    TN_AUTO TNAllocatorRef heap = create_stack("Ph");
    for (TNIndex round = 0, returned = -1; returned != figure_of(heap, "NumArenaShrinkages"); round++) {
        REQUIRE(round < 2);
        returned = figure_of(heap, "NumArenaShrinkages");
        TNAllocatorDeallocate(heap, take(heap, 64));
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            REQUIRE((blocks[i] = take(heap, MEDIUM)) != NULL);
        }
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            TNAllocatorDeallocate(heap, blocks[i]);
        }
        TNAllocatorDeallocate(heap, take(heap, TOTAL));
    }
}

TEST_EACH(an_idle_region_is_traded_if_growing_it_would_mean_copying_or_clearing, 2) {
    enum { SMALLER = 1 << 20, LARGER = 2 << 20 };
    TN_AUTO TNAllocatorRef heap = create_stack(each == 0 ? "Bth" : "Pth");
    TNAllocatorDeallocate(heap, memset(take(heap, SMALLER), 1, SMALLER));
    const char *const block = TNAllocatorAllocate(heap, LARGER, each == 1 ? kTNHintZero : 0);
    REQUIRE(block != NULL && figure_of(heap, "NumArenaShrinkages") == 1);
    REQUIRE(each == 0 || is_all(block, LARGER, 0));
}

TEST(a_budget_that_has_no_room_to_regrow_a_region_gets_the_others_back) {
    enum { SIZE = 8 << 20, COUNT = 9 };
    TN_AUTO TNAllocatorRef budget = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(budget, NULL);
    void *blocks[COUNT];
    for (int i = 0; i < COUNT; i++) {
        REQUIRE((blocks[i] = take(heap, SIZE)) != NULL);
    }
    REQUIRE(TNTrackingSetLimit(budget, figure_of(budget, "InUse")));
    TNAllocatorDeallocate(heap, blocks[0]);
    TNAllocatorDeallocate(heap, blocks[1]);
    errno = 0;
    REQUIRE(take(heap, 2 * SIZE) != NULL && errno == 0 && figure_of(heap, "NumArenaShrinkages") == 2);
    REQUIRE_ERROR(take(heap, SIZE) == NULL, ENOMEM);
}

/* A reserve always goes back, which is no sign that the heap should keep more. */
TEST_EACH(regions_that_are_kept_while_others_grow_stay_near_the_peak, 2) {
    enum { PEAK = 64 << 20, MOST_BLOCKS = 16 };
    TN_AUTO TNAllocatorRef meter = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(meter, NULL);
    if (each == 1) {
        const TNRequest reserve = {.size = PEAK / 4, .hint = kTNHintReserve};
        TNAllocatorDeallocateBlock(heap, TNAllocatorAllocateBlock(heap, reserve), reserve);
    }
    for (int count = MOST_BLOCKS; count > 0; count /= 2) {
        void *blocks[MOST_BLOCKS];
        for (int i = 0; i < count; i++) {
            REQUIRE((blocks[i] = take(heap, PEAK / count)) != NULL);
        }
        for (int i = 0; i < count; i++) {
            TNAllocatorDeallocate(heap, blocks[i]);
        }
    }
    REQUIRE(figure_of(meter, "MaxInUse") < PEAK + PEAK / 4 + PEAK / 64);
}

#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
TEST_EACH(a_region_of_mallocs_regrows_only_if_it_has_a_mapping_to_itself, 2) {
    const TNIndex size = each == 0 ? 70000 : 40 << 20;
    TN_AUTO TNAllocatorRef heap = create_stack("Sh");
    const size_t mappings = mallinfo2().hblks;
    TNAllocatorDeallocate(heap, take(heap, size));
    const bool is_mapped = mallinfo2().hblks > mappings;
    REQUIRE(take(heap, size + size / 4) != NULL);
    REQUIRE_EQUAL(figure_of(heap, "NumArenaShrinkages"), !is_mapped);
}
#endif
