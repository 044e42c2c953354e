/* References and functions that an arena is handed. */
#include "support.h"

static char ended[16];

static void note_end(void *name) {
    ended[strlen(ended)] = *(const char *)name;
}

TEST(clean_ups_run_once_and_the_latest_first) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    REQUIRE(TNArenaAddCleanUp(arena, note_end, "a"));
    const TNArenaMark mark = TNArenaGetMark(arena);
    REQUIRE(TNArenaAddCleanUp(arena, note_end, "b") && TNArenaAddCleanUp(arena, note_end, "c"));
    REQUIRE(TNArenaRewind(arena, mark) && TNArenaRewind(arena, mark));
    ck_assert_str_eq(ended, "cb");
    REQUIRE(TNArenaAddCleanUp(arena, note_end, "d") && TNArenaReset(arena) && TNArenaReset(arena));
    ck_assert_str_eq(ended, "cbda");
    REQUIRE(TNArenaAddCleanUp(arena, note_end, "e"));
    REQUIRE_ERROR(!TNArenaRewind(arena, mark), EINVAL);
    ck_assert_str_eq(ended, "cbda");
    TNRelease(arena);
    ck_assert_str_eq(ended, "cbdae");
}

static void add_another(void *arena) {
    note_end("a");
    REQUIRE(TNArenaAddCleanUp(arena, note_end, "b"));
}

TEST_EACH(a_clean_up_may_add_another, 2) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    REQUIRE(TNArenaAddCleanUp(arena, add_another, (void *)arena) && (each == 0 || TNArenaReset(arena)));
    TNRelease(arena);
    ck_assert_str_eq(ended, "ab");
}

TEST_EACH(handed_references_end_with_a_reset_or_with_the_arena, 2) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    TN_AUTO TNStringRef outside = TNStringCreateWithCString(NULL, "outside");
    TNMutableArrayRef inside = TNArenaAutorelease(arena, TNArrayCreateMutable(arena, 0, &kTNTypeArrayCallBacks));
    REQUIRE(TNArenaAutorelease(arena, TNRetain(outside)) == outside && TNArrayAppendValue(inside, outside));
    REQUIRE(TNArenaAutorelease(arena, TNPoolAllocatorCreate(arena, NULL)) != NULL);
    REQUIRE(TNGetRetainCount(outside) == 3 && (each == 0 || TNArenaReset(arena)));
    TNRelease(arena);
    REQUIRE_EQUAL(TNGetRetainCount(outside), 1);
}

TEST(an_object_that_is_still_held_outlives_the_arenas_clean_ups) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    TNStringRef kept = TNRetain(TNArenaAutorelease(arena, TNStringCreateWithCString(arena, "kept")));
    REQUIRE_ERROR(!TNArenaReset(arena), EBUSY);
    TNRelease(arena);
    REQUIRE_TEXT(kept, "kept");
}

static bool hand_over_many(TNAllocatorRef allocator, void *unused) {
    (void)unused;
    TN_AUTO TNAllocatorRef arena = TNArenaAllocatorCreate(allocator, NULL);
    bool done = arena != NULL;
    for (int i = 0; done && i < 200; i++) {
        done = TNArenaAutorelease(arena, TNStringCreateWithFormat(allocator, "%d", i)) != NULL;
    }
    REQUIRE(done || errno == ENOMEM);
    return done;
}

TEST(a_reference_that_cannot_be_recorded_is_released) {
    REQUIRE_SWEEP(hand_over_many, NULL, 0);
}
