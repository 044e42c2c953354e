/* What compiled programs depend on, but the exported symbols do not show. These values never change. */
#include "support.h"

#include <tenure/adapters/hooks.h>

#define WORDS(count) ((count) * sizeof(void *))

TEST(constants_keep_their_values) {
    const long actual[] = {kTNHintClassMask,
                           kTNHintZero,
                           kTNHintReserve,
                           kTNHintObject,
                           kTNContextClearsMemory,
                           kTNDeviceCPU,
                           kTNDeviceGPU,
                           kTNDeviceFPGA,
                           kTNDeviceNPU,
                           kTNDataSearchBackwards,
                           kTNDataSearchAnchored,
                           kTNSweepAllowRecovery,
                           kTNNotFound,
                           kTNArenaMinimumBufferSize,
                           kTNInlineBumpTag,
                           kTNInlineCacheTag,
                           kTNInlineGrain,
                           *(const unsigned char *)TNSTR("")};
    const long expected[] = {0xff, 0x100, 0x200, 0x400, 1, 0, 1, 2, 3, 1, 2, 1, -1, 2048, 0xc2, 0xc3, 16, 0xf5};
    for (int i = 0; i < COUNT_OF(actual); i++) {
        REQUIRE_EQUAL(actual[i], expected[i]);
    }
}

TEST(the_version_1_context_keeps_its_layout) {
#define AT(member) offsetof(TNAllocatorContext1, member)
    const size_t offsets[] = {AT(kind),          AT(name),
                              AT(flags),         AT(allocateBlock),
                              AT(resizeBlock),   AT(deallocateBlock),
                              AT(getBlockSize),  AT(getStatistics),
                              AT(visitFigures),  AT(getAvailable),
                              AT(trim),          AT(deallocateAll),
                              AT(getMemoryInfo), sizeof(TNAllocatorContext1)};
    for (int i = 0; i < COUNT_OF(offsets); i++) {
        REQUIRE_EQUAL(offsets[i], WORDS(9 + i));
    }
}

TEST(what_is_inlined_keeps_its_layout) {
    REQUIRE_EQUAL(sizeof(TNObjectHeader), 8 + WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlineAllocator, cursor), 8 + WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlineAllocator, end), 8 + WORDS(3));
    REQUIRE_EQUAL(offsetof(TNInlineCache, limit), WORDS(1));
    REQUIRE_EQUAL(offsetof(TNInlineCache, bins), WORDS(2));
    REQUIRE_EQUAL(sizeof(TNInlineCache), WORDS(2 + 64 * 2));
    REQUIRE_EQUAL(offsetof(TNInlineBin, room), WORDS(1));
    REQUIRE_EQUAL(offsetof(TNInlinePlainHeader, hint), WORDS(1));
    REQUIRE_EQUAL(sizeof(TNHookBinding), WORDS(2));
}
