/* What compiled programs depend on, but the exported symbols do not show. These values never change. */
#include "support.h"

#include <tenure/adapters/hooks.h>

#define WORDS(count) ((count) * sizeof(void *))

TEST(constants_keep_their_values) {
    const long actual[] = {kTNHintClassMask,
                           kTNHintZero,
                           kTNHintReserve,
                           kTNHintObject,
                           kTNHintOptional,
                           kTNContextClearsMemory,
                           kTNContextFreshIsClear,
                           kTNContextKeepsFreed,
                           kTNContextTrimsOnAnyThread,
                           kTNContextOneThread,
                           kTNContextPassesThrough,
                           kTNContextFailsOnPurpose,
                           kTNDeviceCPU,
                           kTNDeviceGPU,
                           kTNDeviceFPGA,
                           kTNDeviceNPU,
                           kTNDataSearchBackwards,
                           kTNDataSearchAnchored,
                           kTNSweepAllowRecovery,
                           kTNSweepShowFault,
                           kTNClassComparesByIdentity,
                           kTNClassIsSized,
                           kTNNotFound,
                           kTNArenaMinimumBufferSize,
                           kTNInlineBumpTag,
                           kTNInlineHeadedPoolTag,
                           kTNInlineMappedPoolTag,
                           kTNInlineGranuleShift,
                           kTNInlineLeafGranules,
                           kTNInlineGrain,
                           kTNInlineLargest,
                           *(const unsigned char *)TNSTR("")};
    const long expected[] = {0xff, 0x100, 0x200, 0x400, 0x800, 1,  2,       4,  8,     16,  32,
                             64,   0,     1,     2,     3,     1,  2,       1,  16,    1,   2,
                             -1,   2048,  0xc2,  0xc6,  0xc7,  10, 1 << 20, 16, 65536, 0xf5};
    for (int i = 0; i < COUNT_OF(actual); i++) {
        REQUIRE_EQUAL(actual[i], expected[i]);
    }
}

TEST(the_contexts_keep_their_layout) {
#define AT(member) offsetof(TNAllocatorContext1, member)
    const size_t offsets[] = {AT(kind),
                              AT(name),
                              AT(flags),
                              AT(allocateBlock),
                              AT(resizeBlock),
                              AT(deallocateBlock),
                              AT(getBlockSize),
                              AT(getStatistics),
                              AT(visitFigures),
                              AT(getAvailable),
                              AT(trim),
                              AT(deallocateAll),
                              AT(getMemoryInfo),
                              offsetof(TNAllocatorContext2, infoSize),
                              offsetof(TNAllocatorContext2, relieve),
                              offsetof(TNAllocatorContext2, resetPeak),
                              sizeof(TNAllocatorContext2)};
    for (int i = 0; i < COUNT_OF(offsets); i++) {
        REQUIRE_EQUAL(offsets[i], WORDS(9 + i));
    }
}

TEST(what_is_inlined_keeps_its_layout) {
    REQUIRE_EQUAL(sizeof(TNObjectHeader), 8 + WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlineAllocator, cursor), 8 + WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlineAllocator, end), 8 + WORDS(3));
    REQUIRE_EQUAL(offsetof(TNInlineCache, busy), 0);
    REQUIRE_EQUAL(offsetof(TNInlineCache, limit), WORDS(1));
    REQUIRE_EQUAL(offsetof(TNInlineCache, directLimit), WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlineCache, bins), WORDS(4));
    REQUIRE_EQUAL(sizeof(TNInlineBin), WORDS(1) + 8);
    REQUIRE_EQUAL(offsetof(TNInlinePool, cacheCount), 8 + WORDS(2));
    REQUIRE_EQUAL(offsetof(TNInlinePool, caches), 8 + WORDS(3));
    REQUIRE_EQUAL(offsetof(TNInlinePool, binsBySize), 8 + WORDS(4));
    REQUIRE_EQUAL(offsetof(TNInlinePool, pageMap), 8 + WORDS(5));
    REQUIRE_EQUAL(offsetof(TNInlinePool, noCache), 8 + WORDS(6));
    REQUIRE_EQUAL(offsetof(TNInlineBin, room), WORDS(1));
    REQUIRE_EQUAL(offsetof(TNInlineBin, loanMask), WORDS(1) + 7);
    REQUIRE_EQUAL(offsetof(TNInlinePlainHeader, hint), WORDS(1));
    REQUIRE_EQUAL(sizeof(TNHookBinding), WORDS(2));
    REQUIRE_EQUAL(sizeof(TNHookThrower), WORDS(5));
    REQUIRE_EQUAL(sizeof(TNSizedObjectHeader), 8 + WORDS(4));
}
