#include "support.h"

static volatile int defeat_tail_calls;

void *profiled_site(TNAllocatorRef tracker, TNIndex size);
__attribute__((noinline)) void *profiled_site(TNAllocatorRef tracker, TNIndex size) {
    void *const block = TNAllocatorAllocate(tracker, size, 0);
    defeat_tail_calls++;
    return block;
}

static TNProfileFormat format;

static void write_profile(FILE *file, const void *tracker) {
    REQUIRE(TNAllocatorWriteProfile(tracker, format, file));
}

/* The sum over the lines whose stacks pass through profiled_site. */
static long long folded_bytes(TNAllocatorRef tracker, TNProfileFormat wanted) {
    format = wanted;
    char *const text = capture(write_profile, tracker);
    long long bytes = 0;
    for (const char *line = strtok(text, "\n"); line != NULL; line = strtok(NULL, "\n")) {
        bytes += strstr(line, ";profiled_site") != NULL ? strtoll(strrchr(line, ' '), NULL, 10) : 0;
    }
    free(text);
    return bytes;
}

TEST(an_interval_of_1_records_everything) {
    TNAllocatorRef tracker =
        TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = 100000, .sampleInterval = 1});
    void *blocks[100];
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = profiled_site(tracker, 10);
    }
    REQUIRE(TNAllocatorReallocate(tracker, blocks[0], 200000, 0) == NULL);
    for (int i = 1; i < COUNT_OF(blocks); i++) {
        TNAllocatorDeallocate(tracker, blocks[i]);
    }
    REQUIRE_EQUAL(folded_bytes(tracker, kTNProfileFoldedInUse), 10);
    REQUIRE_EQUAL(folded_bytes(tracker, kTNProfileFoldedAllocated), 1000);
    TNAllocatorDeallocate(tracker, blocks[0]);
    REQUIRE_ERROR(!TNAllocatorWriteProfile(base, kTNProfilePprof, stderr), ENOTSUP);
    REQUIRE_ERROR(!TNAllocatorWriteProfile(tracker, (TNProfileFormat)9, stderr), EINVAL);
    TNRelease(tracker);
}

TEST_EACH(samples_estimate_the_bytes_for_blocks_of_any_size, 3) {
    const TNIndex size = (TNIndex[]){64, 10000, 300000}[each];
    const TNIndex count = 20000000 / size;
    TNAllocatorRef tracker =
        TNTrackingAllocatorCreate(kTNAllocatorMalloc, &(TNTrackingOptions){.sampleInterval = 10000});
    for (TNIndex i = 0; i < count; i++) {
        TNAllocatorDeallocate(tracker, profiled_site(tracker, size));
    }
    REQUIRE(llabs(folded_bytes(tracker, kTNProfileFoldedAllocated) - count * size) < count * size / 25);
    REQUIRE_EQUAL(folded_bytes(tracker, kTNProfileFoldedInUse), 0);
    TNRelease(tracker);
}
