/* The records of a heap that has very many blocks. */
#include "support.h"

enum { SIZE = 20000, COUNT = 20000, KEPT_APART = 100 };

static void allocate_all(TNAllocatorRef heap, void **blocks, int count) {
    for (int i = 0; i < count; i++) {
        REQUIRE((blocks[i] = TNAllocatorAllocate(heap, SIZE + i % 7, 0)) != NULL);
    }
}

/* Frees every so many, or all the others. */
static void free_some(TNAllocatorRef heap, void **blocks, int count, bool are_kept_apart) {
    for (int i = 0; i < count; i++) {
        if ((i % KEPT_APART == 0) == are_kept_apart) {
            REQUIRE_EQUAL(TNAllocatorGetBlockSize(heap, blocks[i]), SIZE + i % 7);
            TNAllocatorDeallocate(heap, blocks[i]);
        }
    }
}

TEST(records_come_in_few_pieces_and_go_back_as_blocks_do) {
    static void *blocks[COUNT];
    TN_AUTO TNAllocatorRef meter = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(meter, &(TNHeapOptions){.regionSize = 16 << 20});
    const TNIndex empty = figure_of(meter, "InUse");
    allocate_all(heap, blocks, COUNT);
    REQUIRE(figure_of(meter, "NumAllocs") < COUNT / 100 && figure_of(heap, "RecordBytes") < 96 * COUNT);
    free_some(heap, blocks, COUNT, false);
    const TNIndex before = figure_of(meter, "InUse");
    const TNIndex trimmed = TNAllocatorTrim(heap);
    REQUIRE_EQUAL(trimmed, before - figure_of(meter, "InUse"));
    REQUIRE(figure_of(heap, "RecordBytes") < 300 * COUNT / KEPT_APART);
    free_some(heap, blocks, COUNT, true);
    TNAllocatorTrim(heap);
    REQUIRE_EQUAL(figure_of(meter, "InUse"), empty);
}

TEST(a_heap_that_ends_with_very_many_blocks_gives_all_its_records_back) {
    static void *blocks[COUNT];
    TN_AUTO TNAllocatorRef meter = create_stack("Pt");
    TNAllocatorRef heap = TNHeapAllocatorCreate(meter, NULL);
    allocate_all(heap, blocks, COUNT);
    TNRelease(heap);
    REQUIRE_EQUAL(figure_of(meter, "InUse"), 0);
}

TEST(a_budget_with_room_for_only_a_small_batch_of_records_is_not_refused) {
    enum { SMALL_BATCH = 2048 };
    TN_AUTO TNAllocatorRef budget = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(budget, &(TNHeapOptions){.regionSize = 4 << 20});
    for (int i = 0; i < COUNT; i++) {
        REQUIRE(TNAllocatorAllocate(heap, 16, 0) != NULL);
        REQUIRE(TNTrackingSetLimit(budget, figure_of(budget, "InUse") + SMALL_BATCH));
    }
}

TEST(a_large_batch_of_records_never_takes_the_room_that_a_request_needs) {
    enum { RESERVE = 100000, SPARE = 3000 };
    TN_AUTO TNAllocatorRef budget = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(budget, NULL);
    for (int i = 0; i < COUNT / 4; i++) {
        REQUIRE(TNTrackingSetLimit(budget, figure_of(budget, "InUse") + RESERVE + SPARE));
        REQUIRE(TNAllocatorAllocate(heap, RESERVE, kTNHintReserve) != NULL);
    }
}

TEST(many_roots_are_not_taken_from_a_budget_that_has_little_left) {
    enum { LEFT = 1 << 20 };
    TN_AUTO TNAllocatorRef budget = create_stack("Pt");
    TN_AUTO TNAllocatorRef heap = TNHeapAllocatorCreate(budget, NULL);
    for (int i = 0; i < COUNT / 4; i++) {
        REQUIRE(TNTrackingSetLimit(budget, figure_of(budget, "InUse") + LEFT));
        REQUIRE(TNAllocatorAllocate(heap, SIZE, 0) != NULL);
    }
    REQUIRE(figure_of(heap, "RecordBytes") < 96 * COUNT / 4);
}

static void swell_and_shrink(int index, void *heap) {
    enum { OWN = COUNT / 4 };
    void *blocks[OWN];
    for (int round = 0; round < (memory_is_checked() ? 2 : 10); round++) {
        allocate_all(heap, blocks, OWN - index);
        free_some(heap, blocks, OWN - index, false);
        TNAllocatorTrim(heap);
        free_some(heap, blocks, OWN - index, true);
    }
}

TEST(every_block_is_found_while_other_threads_swell_the_heap_and_trim_it) {
    TN_AUTO TNAllocatorRef heap = create_stack("Ph");
    run_threads(3, swell_and_shrink, (void *)heap);
    TNAllocatorTrim(heap);
    REQUIRE(figure_of(heap, "InUse") == 0 && figure_of(heap, "RecordBytes") == 0);
}
