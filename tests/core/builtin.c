/* The built-in allocators and the per-thread default. */
#include "support.h"

TEST(built_ins_are_distinct_and_immortal) {
    const TNAllocatorRef all[] = {kTNAllocatorSystemDefault, kTNAllocatorMalloc, kTNAllocatorNull, kTNAllocatorPages};
    for (int i = 0; i < COUNT_OF(all); i++) {
        TNRelease(all[i]);
        REQUIRE(TNRetain(all[i]) == all[i] && TNGetRetainCount(all[i]) == LONG_MAX);
        REQUIRE(TNGetAllocator(all[i]) == kTNAllocatorSystemDefault);
        REQUIRE(!TNEqual(all[i], all[(i + 1) % COUNT_OF(all)]));
    }
    REQUIRE(kTNAllocatorDefault == NULL && TNGetAllocator(NULL) == kTNAllocatorSystemDefault);
}

TEST(the_null_allocator_does_nothing) {
    char byte = 1;
    REQUIRE_ERROR(TNAllocatorAllocate(kTNAllocatorNull, 1, 0) == NULL, ENOMEM);
    REQUIRE(TNAllocatorReallocate(kTNAllocatorNull, &byte, 1, 0) == NULL);
    TNAllocatorDeallocate(kTNAllocatorNull, &byte);
    TNAllocatorDeallocateBlock(kTNAllocatorNull, &byte, (TNRequest){.size = 1});
    REQUIRE_ERROR(TNNumberCreateWithInteger(kTNAllocatorNull, 1) == NULL, ENOMEM);
    REQUIRE_EQUAL(TNAllocatorGetAvailable(kTNAllocatorNull, 0), 0);
}

TEST(malloc_blocks_pass_to_and_from_libc) {
    void *const block = TNAllocatorReallocate(kTNAllocatorMalloc, malloc(5), 50, 0);
    REQUIRE(TNAllocatorGetBlockSize(kTNAllocatorMalloc, block) >= 50);
    free(block);
}

TEST(any_allocators_context_can_be_called_and_wrapped) {
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    const TNAllocatorRef all[] = {kTNAllocatorMalloc, kTNAllocatorPages, pool};
    for (int i = 0; i < COUNT_OF(all); i++) {
        TNAllocatorContext context;
        TNAllocatorGetContext(all[i], &context);
        void *block = context.allocate(10, 0, context.info);
        fill_pattern(block, 10, 3);
        block = context.reallocate(block, 5000, 0, context.info);
        REQUIRE(context.version == 0 && has_pattern(block, 10, 3));
        context.deallocate(block, context.info);
        TNAllocatorRef wrapper = TNAllocatorCreate(kTNAllocatorMalloc, &context);
        REQUIRE(TNAllocatorGetPreferredSizeForSize(wrapper, 3, 0) == TNAllocatorGetPreferredSizeForSize(all[i], 3, 0));
        REQUIRE_TEXT(TNCopyDescription(wrapper), "TNAllocator custom\n  on malloc");
        TNRelease(wrapper);
    }
    REQUIRE_EQUAL(TNGetRetainCount(pool), 1);
    TNRelease(pool);
}

static void set_default_and_end(int index, void *allocator) {
    (void)index;
    REQUIRE(TNAllocatorGetDefault() == kTNAllocatorSystemDefault);
    TNAllocatorSetDefault(allocator);
    TNNumberRef number = TNNumberCreateWithInteger(NULL, 1);
    REQUIRE(TNGetAllocator(number) == allocator);
    TNRelease(number);
}

TEST(defect_5_a_default_is_released_and_can_be_undone) {
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    TNAllocatorSetDefault(pool);
    TNAllocatorSetDefault(pool);
    REQUIRE(TNAllocatorGetDefault() == pool && TNGetRetainCount(pool) == 2);
    TNAllocatorSetDefault(NULL);
    run_threads(4, set_default_and_end, (void *)pool);
    TNAllocatorSetDefault(pool);
    REQUIRE_EQUAL(TNGetRetainCount(pool), 2);
    TNAllocatorSetDefault(kTNAllocatorDefault);
    REQUIRE(TNAllocatorGetDefault() == kTNAllocatorSystemDefault && TNGetRetainCount(pool) == 1);
    TNRelease(pool);
}

TEST(what_is_not_an_allocator_is_misuse) {
    TNAllocatorRef wrong = (TNAllocatorRef)kTNNull;
    char byte = 0;
    REQUIRE_MISUSE(TNAllocatorAllocate(wrong, 1, 0), "TNAllocatorAllocate: expected TNAllocator, got TNNull");
    REQUIRE_MISUSE(TNAllocatorAllocateBlock(wrong, (TNRequest){.size = 1}), "TNAllocatorAllocateBlock");
    REQUIRE_MISUSE(TNAllocatorDeallocate(wrong, &byte), "TNAllocatorDeallocate");
    REQUIRE_MISUSE(TNAllocatorDeallocateBlock(base, &byte, (TNRequest){0}), "size of 0");
    REQUIRE_MISUSE(TNAllocatorSetDefault(wrong), "TNAllocatorSetDefault");
    REQUIRE_MISUSE(TNAllocatorCreate(wrong, &(TNAllocatorContext){0}), "TNAllocatorCreate");
    REQUIRE_MISUSE(TNPoolAllocatorCreate(wrong, NULL), "TNPoolAllocatorCreate");
    REQUIRE_MISUSE(TNAllocatorGetStatistics(base, NULL), "statistics is NULL");
    REQUIRE_MISUSE(TNAllocatorGetBlockSize(wrong, &byte), "TNAllocatorGetBlockSize");
    REQUIRE_MISUSE(TNAllocatorGetContext(base, NULL), "context is NULL");
    REQUIRE_MISUSE(TNAllocatorVisitFigures(base, NULL, NULL), "visitor is NULL");
    REQUIRE_MISUSE(TNAllocatorDeallocateAll(wrong), "TNAllocatorDeallocateAll");
    REQUIRE(TNAllocatorGetDefault() == base);
}
