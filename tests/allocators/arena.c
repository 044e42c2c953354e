#include "support.h"

static char *take(TNAllocatorRef arena, TNIndex size) {
    return TNAllocatorAllocateBlock(arena, (TNRequest){.size = size});
}

TEST(rewinding_frees_only_what_came_after_the_mark) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    char *const kept = take(arena, 100);
    fill_pattern(kept, 100, 1);
    const TNArenaMark mark = TNArenaGetMark(arena);
    char *const first = take(arena, 1);
    REQUIRE(first == kept + 112);
    TNIndex calls = 0;
    for (int round = 0; round < 3; round++) {
        calls = counts_of(base).calls;
        for (int i = 0; i < 1000; i++) {
            memset(take(arena, 200), 0xff, 200);
        }
        REQUIRE(TNArenaRewind(arena, mark) && figure_of(arena, "InUse") == 112);
    }
    REQUIRE(counts_of(base).calls == calls && take(arena, 1) == first && has_pattern(kept, 100, 1));
    REQUIRE(figure_of(arena, "MaxInUse") > 200000);
    TNRelease(arena);
}

TEST(the_newest_block_changes_in_place_unless_a_mark_covers_it) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    char *const block = take(arena, 16);
    REQUIRE(TNAllocatorResizeBlock(arena, block, (TNRequest){.size = 16}, 500) == block);
    TNAllocatorDeallocateBlock(arena, block, (TNRequest){.size = 500});
    REQUIRE(take(arena, 16) == block);
    const TNArenaMark mark = TNArenaGetMark(arena);
    REQUIRE(TNAllocatorResizeBlock(arena, block, (TNRequest){.size = 16}, 500) == block + 16);
    REQUIRE(TNArenaRewind(arena, mark) && take(arena, 1) == block + 16);
    TNRelease(arena);
}

TEST(stale_and_foreign_marks_are_refused) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    TNAllocatorRef other = TNArenaAllocatorCreate(NULL, NULL);
    const TNArenaMark start = TNArenaGetMark(arena);
    take(arena, 10);
    const TNArenaMark later = TNArenaGetMark(arena);
    REQUIRE_ERROR(!TNArenaRewind(other, start), EINVAL);
    REQUIRE(TNArenaRewind(arena, start));
    REQUIRE_ERROR(!TNArenaRewind(arena, later), EINVAL);
    REQUIRE(TNAllocatorDeallocateAll(arena));
    REQUIRE_ERROR(!TNArenaRewind(arena, start), EINVAL);
    REQUIRE_MISUSE(TNArenaReset(base), "expected an allocator of kind arena, got counting");
    REQUIRE_MISUSE(TNArenaGetMark(base), "TNArenaGetMark");
    REQUIRE_ERROR(TNArenaAllocatorCreate(NULL, &(TNArenaOptions){.version = 1}) == NULL, EINVAL);
    REQUIRE_ERROR(TNArenaAllocatorCreate(NULL, &(TNArenaOptions){.chunkSize = -1}) == NULL, EINVAL);
    TNRelease(other);
    TNRelease(arena);
}

TEST(an_arena_with_objects_in_it_is_busy) {
    TNAllocatorRef arena = TNRetain(TNArenaAllocatorCreate(NULL, NULL));
    const TNArenaMark mark = TNArenaGetMark(arena);
    const TNTypeRef residents[] = {TNNumberCreateWithInteger(arena, 1), TNPoolAllocatorCreate(arena, NULL)};
    for (int i = 0; i < COUNT_OF(residents); i++) {
        REQUIRE_ERROR(!TNArenaReset(arena), EBUSY);
        REQUIRE_ERROR(!TNArenaRewind(arena, mark), EBUSY);
        TNRelease(residents[i]);
    }
    REQUIRE(TNArenaReset(arena));
    TNRelease(arena);
    TNRelease(arena);
}

TEST(a_tight_parent_is_used_to_the_end) {
    TNAllocatorRef parent = create_counting(0, 100000);
    TNAllocatorRef arena = adopt(TNArenaAllocatorCreate(parent, NULL));
    TNIndex taken = 0;
    while (take(arena, 160) != NULL) {
        taken += 160;
    }
    REQUIRE(errno == ENOMEM && taken > 95000);
    REQUIRE(TNArenaReset(arena) && take(arena, 90000) != NULL);
    TNRelease(arena);
}

TEST(an_arena_that_was_reset_and_used_again_leaves_its_parent_arena_as_it_was) {
    TN_AUTO TNAllocatorRef parent = TNArenaAllocatorCreate(NULL, &(TNArenaOptions){.chunkSize = 1 << 20});
    TNAllocatorRef arena = TNArenaAllocatorCreate(parent, NULL);
    for (int i = 0; i < 2000; i++) {
        REQUIRE(take(arena, 100) != NULL);
    }
    REQUIRE(TNArenaReset(arena) && take(arena, 30000) != NULL);
    TNRelease(arena);
    REQUIRE(figure_of(parent, "InUse") < 1024);
}

TEST(pitfall_7_any_buffer_works_or_fails_cleanly) {
    for (TNIndex size = 0; size <= kTNArenaMinimumBufferSize; size++) {
        const TNIndex offset = 1 + size % 16;
        char *const memory = malloc((size_t)(offset + size));
        TNAllocatorRef arena = TNArenaAllocatorCreateInBuffer(memory + offset, size);
        REQUIRE(arena != NULL || (errno == ENOMEM && size < kTNArenaMinimumBufferSize));
        if (arena != NULL) {
            REQUIRE(size < kTNArenaMinimumBufferSize || TNAllocatorAllocate(arena, 64, 0) != NULL);
            REQUIRE(TNArenaReset(arena) && take(arena, 1) != NULL && TNGetAllocator(arena) == arena);
            for (char *block = NULL; (block = take(arena, 16)) != NULL;) {
                REQUIRE(block > memory + offset && block + 16 <= memory + offset + size);
                memset(block, 1, 16);
            }
            REQUIRE_EQUAL(TNAllocatorGetAvailable(arena, 0), 0);
            TNRelease(arena);
        }
        free(memory);
    }
    REQUIRE_ERROR(TNArenaAllocatorCreateInBuffer(NULL, 5000) == NULL, EINVAL);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
}

static const TNIndex idle_limits[] = {0, 1, 23, 24, 47, 48, 4095, 4096, 10000, LONG_MAX};

TEST_EACH(pitfall_8_reset_keeps_what_it_is_told_to, COUNT_OF(idle_limits)) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, &(TNArenaOptions){.maxIdleBytes = idle_limits[each]});
    const TNIndex baseline = counts_of(base).bytes;
    while (figure_of(arena, "NumArenaExtensions") < 3) {
        memset(take(arena, 1000), 1, 1000);
    }
    REQUIRE(TNArenaReset(arena) && TNArenaReset(arena));
    const TNIndex kept = counts_of(base).bytes - baseline;
    REQUIRE(kept == figure_of(arena, "TotalAllocated") && (kept > 0) == (each == 0 || idle_limits[each] >= 4096));
    REQUIRE(each == 0 || kept <= idle_limits[each]);
    memset(take(arena, 3000), 1, 3000);
    REQUIRE(TNArenaReset(arena));
    TNAllocatorTrim(arena);
    REQUIRE_EQUAL(counts_of(base).bytes, baseline);
    TNRelease(arena);
}

/* Without ASan or Valgrind nothing is ever forbidden, which this checks too. */
TEST(pitfall_10_marks_follow_the_blocks_and_end_with_the_arena) {
    char buffer[4096];
    TNAllocatorRef arena = TNArenaAllocatorCreateInBuffer(buffer, sizeof buffer);
    const TNArenaMark mark = TNArenaGetMark(arena);
    char *const block = take(arena, 20);
    REQUIRE(!is_forbidden(block + 19) && is_forbidden(block + 20) == memory_is_checked());
    REQUIRE(TNArenaRewind(arena, mark) && is_forbidden(block) == memory_is_checked());
    TNRelease(arena);
    for (int i = 0; i < COUNT_OF(buffer); i++) {
        REQUIRE(!is_forbidden(buffer + i));
    }
    memset(buffer, 0, sizeof buffer);
}
