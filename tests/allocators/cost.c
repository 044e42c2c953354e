/* Cost follows what is live. It is measured in calls and bytes, since time is for the benchmarks. */
#include "support.h"

#include <sys/mman.h>
#include <unistd.h>

static const char *const growers[] = {"Ba", "Bp", "Bh", "Bs", "Bd", "Bc", "Bhp", "Bpa", "Bah", "P", "Pa", "Ph"};

TEST_EACH(two_blocks_that_grow_in_small_steps_cost_linear_time_and_memory, COUNT_OF(growers)) {
    enum { STEP = 256, END = 2 << 20 };
    TNAllocatorRef top = create_stack(growers[each]);
    char *blocks[2] = {NULL, NULL};
    TNIndex moved = 0;
    for (TNIndex size = 0; size < END; size += STEP) {
        for (int i = 0; i < COUNT_OF(blocks); i++) {
            char *const grown = TNAllocatorResizeBlock(top, blocks[i], (TNRequest){size}, size + STEP);
            REQUIRE(grown != NULL);
            moved += grown != blocks[i] ? size : 0;
            blocks[i] = grown;
        }
    }
    /* The counting allocator moves a block whenever it resizes one, and the system remaps pages without copying. */
    REQUIRE(growers[each][0] == 'P' || growers[each][1] == 'c' || moved < 2 * 40 * END);
    REQUIRE(counts_of(base).peak_bytes < 2 * 16 * END);
    TNAllocatorDeallocateBlock(top, blocks[0], (TNRequest){END});
    TNAllocatorDeallocateBlock(top, blocks[1], (TNRequest){END});
    TNRelease(top);
}

TEST_EACH(an_arena_holds_little_more_than_was_asked_for, 6) {
    static const TNIndex largest[] = {100, 3000, 70000, 600000, 3 << 20, 9 << 20};
    TNAllocatorRef arena = create_stack("Pa");
    uint64_t seed = 1;
    for (TNIndex asked = 0; asked < 100 * largest[each] + (20 << 20);) {
        const TNIndex size = (16 + random_below(&seed, largest[each])) / 16 * 16;
        REQUIRE(TNAllocatorAllocateBlock(arena, (TNRequest){size}) != NULL);
        asked += size;
        REQUIRE(size < largest[each] / 2 || figure_of(arena, "TotalAllocated") <= asked + asked / 4 + (64 << 10));
    }
    TNRelease(arena);
}

static bool is_resident(char *address) {
    unsigned char residence = 0;
    REQUIRE(mincore(address - (uintptr_t)address % (uintptr_t)getpagesize(), 1, &residence) == 0);
    return residence % 2 != 0;
}

TEST_EACH(fresh_pages_are_not_cleared_again, 7) {
    static const char *const stacks[] = {"P", "Pa", "Pp", "Ph", "Pt", "Pwh", "Pcp"};
    enum { SIZE = 256 << 20 };
    TNAllocatorRef top = create_stack(stacks[each]);
    char *const block = TNAllocatorAllocateBlock(top, (TNRequest){SIZE, 0, kTNHintZero});
    REQUIRE(!is_resident(block + SIZE / 4) && !is_resident(block + SIZE / 2));
    REQUIRE(block[0] == 0 && block[SIZE / 2] == 0 && block[SIZE - 1] == 0);
    TNAllocatorDeallocateBlock(top, block, (TNRequest){SIZE, 0, kTNHintZero});
    TNRelease(top);
}

TEST_EACH(records_show_in_the_figures_and_go_with_the_blocks, 4) {
    static void *blocks[20000];
    TNAllocatorRef top = create_layer("hcsd"[each], base);
    const TNIndex own = counts_of(base).bytes;
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = TNAllocatorAllocate(top, 16, 0);
    }
    const TNIndex records = figure_of(top, "RecordBytes");
    REQUIRE(records > COUNT_OF(blocks) * 16);
    REQUIRE_EQUAL(figure_of(top, "TotalAllocated") + records, counts_of(base).bytes - own);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        TNAllocatorDeallocate(top, blocks[i]);
    }
    TNAllocatorTrim(top);
    REQUIRE(counts_of(base).bytes - own < records / 50);
    TNRelease(top);
}
