/* What every allocator, and every stack of them, must do. */
#include "support.h"

static const char *const stacks[] = {"S",     "P",     "0",     "N",     "Ba",   "0a",   "Pa",   "Bp",    "0p", "Pp",
                                     "Bq",    "Bu",    "0f",    "Bap",   "Bpa",  "Bpp",  "0fqf", "Baa",   "Bh", "0h",
                                     "Pi",    "Bah",   "Bhh",   "0t",    "Br",   "Btt",  "0d",   "Bdd",   "0s", "Nc",
                                     "Bthpd", "0dpts", "Bdhca", "Bsiqr", "Ppt",  "Pptt", "Ppr",  "Pptp",  "Pv", "Pw",
                                     "Pwp",   "Ppw",   "Pvh",   "Bhv",   "Bawh", "Bwa",  "Baw",  "Pwpwtw"};

#define CONFORMANCE(name) \
    static void name##_on(TNAllocatorRef allocator); \
    TEST_EACH(name, COUNT_OF(stacks)) { \
        TNAllocatorRef allocator = create_stack(stacks[each]); \
        promised_alignment = \
            strcmp(stacks[each], "0") == 0 || strcmp(stacks[each], "N") == 0 ? 8 : _Alignof(max_align_t); \
        name##_on(allocator); \
        TNRelease(allocator); \
    } \
    static void name##_on(TNAllocatorRef allocator)

static TNIndex promised_alignment;
static const TNIndex sizes[] = {1, 7, 16, 17, 100, 512, 1008, 1009, 1024, 1025, 5000, 70000, 1100000};

CONFORMANCE(blocks_of_both_families_are_aligned_and_distinct) {
    void *plain[COUNT_OF(sizes)];
    void *requested[COUNT_OF(sizes)];
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        plain[i] = TNAllocatorAllocate(allocator, sizes[i], 0);
        requested[i] = TNAllocatorAllocateBlock(allocator, (TNRequest){.size = sizes[i]});
        REQUIRE(plain[i] != NULL && requested[i] != NULL);
        REQUIRE(is_aligned(plain[i], promised_alignment) && is_aligned(requested[i], promised_alignment));
        const TNIndex usable = TNAllocatorGetBlockSize(allocator, plain[i]);
        REQUIRE(usable == -1 || usable >= sizes[i]);
        REQUIRE(TNAllocatorGetPreferredSizeForSize(allocator, sizes[i], 0) >= sizes[i]);
        fill_pattern(plain[i], usable > 0 ? usable : sizes[i], 2 * i);
        fill_pattern(requested[i], sizes[i], 2 * i + 1);
    }
    TNAllocatorTrim(allocator);
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        REQUIRE(has_pattern(plain[i], sizes[i], 2 * i) && has_pattern(requested[i], sizes[i], 2 * i + 1));
        TNAllocatorDeallocate(allocator, plain[i]);
        TNAllocatorDeallocateBlock(allocator, requested[i], (TNRequest){.size = sizes[i]});
    }
    REQUIRE(TNAllocatorGetAvailable(allocator, 0) > 0);
}

CONFORMANCE(the_exported_calls_mix_with_the_inline_ones) {
    for (int i = 0; i < 200; i++) {
        const TNRequest request = {.size = 1 + i % 5 * 30};
        void *const first = (TNAllocatorAllocateBlock)(allocator, request);
        void *const second = TNAllocatorAllocateBlock(allocator, request);
        void *const third = (TNAllocatorAllocate)(allocator, request.size, 0);
        REQUIRE(first != NULL && second != NULL && third != NULL && first != second);
        TNAllocatorDeallocateBlock(allocator, first, request);
        (TNAllocatorDeallocateBlock)(allocator, second, request);
        TNAllocatorDeallocate(allocator, third);
    }
}

CONFORMANCE(empty_and_bad_requests_give_null) {
    void *const block = TNAllocatorAllocateBlock(allocator, (TNRequest){.size = 8});
    REQUIRE_ERROR(TNAllocatorAllocate(allocator, 0, 0) == NULL, 0);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){0}) == NULL, 0);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){8, 3}) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){8, 48}) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){8, LONG_MIN}) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorResizeBlock(allocator, block, (TNRequest){0}, 8) == NULL, EINVAL);
    TNAllocatorDeallocate(allocator, NULL);
    TNAllocatorDeallocateBlock(allocator, NULL, (TNRequest){.size = 8});
    REQUIRE_ERROR(TNAllocatorResizeBlock(allocator, block, (TNRequest){.size = 8}, 0) == NULL, 0);
}

static void check_refused(TNAllocatorRef allocator, void *plain, void *block, TNRequest request, TNIndex size) {
    const int error = size < 0 ? EINVAL : ENOMEM;
    REQUIRE_ERROR(TNAllocatorAllocate(allocator, size, 0) == NULL, error);
    REQUIRE_ERROR(TNAllocatorReallocate(allocator, plain, size, 0) == NULL, error);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){size, request.alignment}) == NULL, error);
    REQUIRE_ERROR(TNAllocatorResizeBlock(allocator, block, request, size) == NULL, error);
}

CONFORMANCE(pitfall_5_huge_sizes_do_not_wrap) {
    for (TNIndex alignment = 1; alignment <= 4096; alignment *= 16) {
        const TNRequest request = {40, alignment};
        void *const plain = TNAllocatorAllocate(allocator, 40, 0);
        void *const block = TNAllocatorAllocateBlock(allocator, request);
        TNAllocatorStatistics before;
        TNAllocatorStatistics after;
        fill_pattern(plain, 40, 1);
        fill_pattern(block, 40, 2);
        TNAllocatorGetStatistics(allocator, &before);
        for (TNIndex k = 0; k <= 4096; k++) {
            check_refused(allocator, plain, block, request, LONG_MAX - k);
            check_refused(allocator, plain, block, request, -1 - k);
            check_refused(allocator, plain, block, request, LONG_MIN + k);
        }
        TNAllocatorGetStatistics(allocator, &after);
        REQUIRE(memcmp(&before, &after, sizeof before) == 0 && has_pattern(plain, 40, 1) && has_pattern(block, 40, 2));
        TNAllocatorDeallocate(allocator, plain);
        TNAllocatorDeallocateBlock(allocator, block, request);
    }
}

/* The largest sizes that get past the front end, to layers that add headers of their own. */
CONFORMANCE(sizes_at_the_front_ends_limit_fail_cleanly) {
    void *const plain = TNAllocatorAllocate(allocator, 40, 0);
    void *const block = TNAllocatorAllocateBlock(allocator, (TNRequest){40, 64});
    for (TNIndex k = 0; k < 300 && TNGetRetainCount(allocator) != LONG_MAX && sizeof(long) == 8; k += 7) {
        check_refused(allocator, plain, block, (TNRequest){40, 64}, LONG_MAX - (1L << 24) - k);
    }
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){LONG_MAX / 2, LONG_MAX / 2 + 1}) == NULL, ENOMEM);
    TNAllocatorDeallocate(allocator, plain);
    TNAllocatorDeallocateBlock(allocator, block, (TNRequest){40, 64});
}

CONFORMANCE(pitfall_6_resizing_keeps_alignment_and_contents) {
    static const TNIndex steps[] = {30, 31, 300, 1024, 3000, 90000, 89000, 2000, 500, 3};
    for (TNIndex alignment = 1; alignment <= 16384; alignment *= 2) {
        TNRequest request = {0, alignment};
        void *block = NULL;
        for (int i = 0; i < COUNT_OF(steps); i++) {
            void *const neighbour = TNAllocatorAllocate(allocator, i % 2 * 24, 0);
            block = TNAllocatorResizeBlock(allocator, block, request, steps[i]);
            REQUIRE(block != NULL && is_aligned(block, alignment));
            REQUIRE(has_pattern(block, request.size < steps[i] ? request.size : steps[i], i));
            request.size = steps[i];
            fill_pattern(block, request.size, i + 1);
            TNAllocatorDeallocate(allocator, neighbour);
        }
        TNAllocatorDeallocateBlock(allocator, block, request);
    }
}

CONFORMANCE(reallocate_keeps_contents_or_fails_whole) {
    void *block = NULL;
    TNIndex size = 0;
    for (int i = 0; i < 2 * COUNT_OF(sizes); i++) {
        const TNIndex next = sizes[i < COUNT_OF(sizes) ? i : 2 * COUNT_OF(sizes) - 1 - i];
        void *const moved = TNAllocatorReallocate(allocator, block, next, 0);
        REQUIRE(moved != NULL || TNAllocatorGetBlockSize(allocator, block) == -1);
        if (moved != NULL) {
            REQUIRE(has_pattern(moved, size < next ? size : next, 5));
            block = moved;
            size = next;
            fill_pattern(block, size, 5);
        }
    }
    REQUIRE(TNAllocatorReallocate(allocator, block, 0, 0) == NULL);
}

CONFORMANCE(the_zero_hint_clears_reused_memory_and_growth) {
    for (int i = 0; i < COUNT_OF(sizes) * 2; i++) {
        TNRequest request = {sizes[i / 2], i % 2 * 64, kTNHintZero | (i % 3 == 0 ? kTNHintReserve : 9)};
        for (int round = 0; round < 2; round++) {
            char *block = TNAllocatorAllocateBlock(allocator, request);
            char *const plain = TNAllocatorAllocate(allocator, request.size, request.hint);
            REQUIRE(is_all(block, request.size, 0) && is_all(plain, request.size, 0));
            memset(plain, 0xff, (size_t)request.size);
            TNAllocatorDeallocate(allocator, plain);
            memset(block, 0xff, (size_t)request.size);
            block = TNAllocatorResizeBlock(allocator, block, request, request.size + 9);
            REQUIRE(is_all(block, request.size, 0xff) && is_all(block + request.size, 9, 0));
            TNAllocatorDeallocateBlock(allocator, block,
                                       (TNRequest){request.size + 9, request.alignment, request.hint});
        }
    }
}

CONFORMANCE(objects_live_in_it_and_keep_it_alive) {
    const TNIndex references = TNGetRetainCount(allocator);
    TNMutableDictionaryRef dictionary =
        TNDictionaryCreateMutable(allocator, 0, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks);
    for (int i = 0; i < 300; i++) {
        TNStringRef key = TNStringCreateWithFormat(allocator, "cl\xc3\xa9 %d", i);
        TNNumberRef value = TNNumberCreateWithInteger(allocator, i);
        REQUIRE(TNGetAllocator(key) == allocator && TNDictionarySetValue(dictionary, key, value));
        REQUIRE_EQUAL(TNStringGetIndexForUTF16Index(key, 3), 4);
        TNRelease(key);
        TNRelease(value);
    }
    REQUIRE_EQUAL(TNNumberGetInteger(TNDictionaryGetValue(dictionary, TNSTR("cl\xc3\xa9 123"))), 123);
    REQUIRE(references == LONG_MAX || TNGetRetainCount(allocator) == references + 601);
    TNStringRef description = TNCopyDescription(allocator);
    REQUIRE(strstr(TNStringGetCString(description), TNAllocatorGetKind(allocator)) != NULL);
    TNRelease(description);
    TNRelease(dictionary);
    REQUIRE_EQUAL(TNGetRetainCount(allocator), references);
}

static bool build_and_use(TNAllocatorRef parent, void *layers) {
    TNAllocatorRef top = create_layers(layers, parent);
    if (top == NULL) {
        return false;
    }
    void *blocks[COUNT_OF(sizes) - 2];
    bool done = true;
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = TNAllocatorAllocate(top, sizes[i], i % 3);
        if (blocks[i] != NULL) {
            fill_pattern(blocks[i], sizes[i], i);
            void *const grown = TNAllocatorReallocate(top, blocks[i], sizes[i] * 3, 0);
            blocks[i] = grown != NULL ? grown : blocks[i];
            done = done && grown != NULL;
        }
        done = done && blocks[i] != NULL;
    }
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        REQUIRE(blocks[i] == NULL || has_pattern(blocks[i], sizes[i], i));
        TNAllocatorDeallocate(top, blocks[i]);
    }
    TNRelease(top);
    return done;
}

TEST_EACH(a_failing_parent_loses_nothing, COUNT_OF(stacks)) {
    REQUIRE_SWEEP(build_and_use, (void *)(stacks[each] + 1), kTNSweepAllowRecovery);
}

static const char device_layers[] = "apfhtdcw";

TEST_EACH(device_memory_is_managed_without_being_touched, COUNT_OF(device_layers) - 1) {
    TNAllocatorRef device = create_device();
    TNAllocatorRef allocator = create_layer(device_layers[each], device);
    REQUIRE(TNGetAllocator(allocator) == device && TNAllocatorGetMemoryInfo(allocator).deviceType == kTNDeviceGPU);
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        void *const plain = TNAllocatorAllocate(allocator, sizes[i], 0);
        void *const block = TNAllocatorAllocateBlock(allocator, (TNRequest){sizes[i], 256});
        REQUIRE(block != NULL && is_aligned(block, 256) && TNAllocatorGetBlockSize(allocator, plain) >= sizes[i]);
        TNAllocatorDeallocateBlock(allocator, block, (TNRequest){sizes[i], 256});
        TNAllocatorDeallocate(allocator, plain);
    }
    TNRelease(allocator);
    REQUIRE_EQUAL(counts_of(device).blocks, 0);
    TNRelease(device);
}
