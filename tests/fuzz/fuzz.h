/* What the libFuzzer targets share. Each one's input is a script, read a few bytes at a time. */
#ifndef TN_TESTS_FUZZ_H
#define TN_TESTS_FUZZ_H

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <tenure/tenure.h>

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

typedef struct {
    const uint8_t *next;
    size_t left;
} script;

/* A number below `bound`, which is at most 65536. Zero once the script has run out. */
static inline TNIndex choose(script *input, TNIndex bound) {
    TNIndex value = 0;
    for (int i = 0; i < (bound > 256 ? 2 : 1) && input->left > 0; i++, input->left--) {
        value = value << 8 | *input->next++;
    }
    return value % bound;
}

/* A budget, on which the script can make any request fail. End it with release_budget(). */
static inline TNAllocatorRef create_budget(TNIndex limit) {
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = limit});
    TNAllocatorRef failing = TNFailingAllocatorCreate(tracker, NULL);
    TNRelease(tracker);
    return failing;
}

static inline void schedule_failure(TNAllocatorRef budget, script *input) {
    REQUIRE(TNFailingSetOptions(
        budget, &(TNFailingOptions){.mode = (TNFailureMode)choose(input, 3), .request = 1 + choose(input, 8)}));
}

static inline void release_budget(TNAllocatorRef budget) {
    TNAllocatorStatistics statistics;
    REQUIRE(TNAllocatorGetStatistics(budget, &statistics) && statistics.inUse == 0 && TNGetRetainCount(budget) == 1);
    TNRelease(budget);
}

#endif
