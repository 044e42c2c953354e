#include "support.h"

/* One letter a request: 'x' if it failed. */
static void run_requests(TNAllocatorRef failing, char *outcomes, int count) {
    for (int i = 0; i < count; i++) {
        void *const block = TNAllocatorAllocate(failing, 8, 0);
        outcomes[i] = block != NULL ? '.' : 'x';
        TNAllocatorDeallocate(failing, block);
    }
    outcomes[count] = '\0';
}

TEST(it_fails_once_or_from_then_on) {
    char outcomes[8];
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, &(TNFailingOptions){.mode = kTNFailOnce, .request = 3});
    run_requests(failing, outcomes, 5);
    ck_assert_str_eq(outcomes, "..x..");
    REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn, .request = 2}));
    run_requests(failing, outcomes, 5);
    ck_assert_str_eq(outcomes, ".xxxx");
    REQUIRE(figure_of(failing, "NumRequests") == 5 && figure_of(failing, "NumFailures") == 4);
    REQUIRE_ERROR(!TNFailingSetOptions(failing, &(TNFailingOptions){.rate = 1.5}), EINVAL);
    REQUIRE_ERROR(TNFailingAllocatorCreate(NULL, &(TNFailingOptions){.request = -1}) == NULL, EINVAL);
    REQUIRE_MISUSE(TNFailingGetRequestCount(base), "kind failing");
    TNRelease(failing);
}

TEST(random_failures_follow_the_rate_and_the_seed) {
    static char outcomes[3][10001];
    for (int i = 0; i < 3; i++) {
        TNAllocatorRef failing =
            TNFailingAllocatorCreate(NULL, &(TNFailingOptions){.mode = kTNFailAtRandom, .rate = 0.25, .seed = i / 2});
        run_requests(failing, outcomes[i], 10000);
        REQUIRE(labs(TNFailingGetFailureCount(failing) - 2500) < 150);
        TNRelease(failing);
    }
    REQUIRE(strcmp(outcomes[0], outcomes[1]) == 0 && strcmp(outcomes[0], outcomes[2]) != 0);
}

typedef struct {
    TNSweepOutcome fault; /* The one to commit. */
    int runs;
    TNAllocatorRef leaked_from;
    void *leaked;
} subject;

static bool allocate_twice(TNAllocatorRef allocator, void *context) {
    subject *const self = context;
    if (self->fault == kTNSweepUnrepeatable && self->runs++ > 2) {
        return true;
    }
    void *const first = TNAllocatorAllocateBlock(allocator, (TNRequest){.size = 10});
    void *const second = first != NULL ? TNAllocatorAllocate(allocator, 20, 0) : NULL;
    if (first != NULL && second == NULL && self->fault == kTNSweepLeaked) {
        self->leaked_from = TNRetain(allocator);
        self->leaked = first;
        return false;
    }
    TNAllocatorDeallocateBlock(allocator, first, (TNRequest){.size = 10});
    TNAllocatorDeallocate(allocator, second);
    return self->fault != kTNSweepAlwaysFails && (self->fault == kTNSweepSwallowed ? first : second) != NULL;
}

TEST_EACH(a_sweep_tells_faults_apart, kTNSweepNotRun) {
    subject self = {(TNSweepOutcome)each};
    const TNSweepResult result = TNSweepFailures(NULL, allocate_twice, &self, 0);
    const bool passed_or_broken = each == kTNSweepPassed || each == kTNSweepAlwaysFails;
    REQUIRE_EQUAL(result.outcome, each);
    REQUIRE(result.requestCount == 2 && result.request == (passed_or_broken ? 0 : 2));
    REQUIRE_EQUAL(result.mode, passed_or_broken ? kTNFailNever : kTNFailOnce);
    REQUIRE(result.leakedBlocks == (each == kTNSweepLeaked) && result.leakedBytes == 10 * result.leakedBlocks);
    if (self.leaked != NULL) {
        TNAllocatorDeallocateBlock(self.leaked_from, self.leaked, (TNRequest){.size = 10});
        TNRelease(self.leaked_from);
    }
}

TEST(a_sweep_can_allow_recovery_and_says_when_it_cannot_run) {
    subject self = {kTNSweepSwallowed};
    REQUIRE_EQUAL(TNSweepFailures(NULL, allocate_twice, &self, kTNSweepAllowRecovery).outcome, kTNSweepPassed);
    REQUIRE_ERROR(TNSweepFailures(kTNAllocatorNull, allocate_twice, &self, 0).outcome == kTNSweepNotRun, ENOMEM);
    REQUIRE_ERROR(TNSweepFailures(NULL, allocate_twice, &self, 8).outcome == kTNSweepNotRun, EINVAL);
}
