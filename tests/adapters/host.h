/* What a host library is tested on: a budget, on a debug allocator that fails the test at any finding. */
#ifndef TN_TESTS_HOST_H
#define TN_TESTS_HOST_H

#include "support.h"

static inline TNAllocatorRef create_checked_budget(void) {
    return create_stack("0dt");
}

/* Leaves `room` bytes to spare. */
static inline void tighten(TNAllocatorRef budget, TNIndex room) {
    REQUIRE(TNTrackingSetLimit(budget, figure_of(budget, "InUse") + room));
}

/* The host must have done real work, hit the limit, and given everything back. */
static inline void release_budget(TNAllocatorRef budget) {
    REQUIRE(figure_of(budget, "NumAllocs") > 0 && figure_of(budget, "NumRefusals") > 0);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 0);
    REQUIRE_EQUAL(TNGetRetainCount(budget), 1);
    TNRelease(budget);
}

#endif
