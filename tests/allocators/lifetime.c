/* Stacks of allocators across fork, and released in any order. */
#include "support.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *const forked_stacks[] = {"Pfp", "Phpd", "Pahrcs"};

typedef struct {
    TNAllocatorRef top;
    atomic_bool done;
    atomic_long rounds;
} workshop;

static bool work_once(TNAllocatorRef allocator, uint64_t *seed) {
    void *const block = TNAllocatorAllocate(allocator, 1 + random_below(seed, 3000), 0);
    TNNumberRef number = TNNumberCreateWithInteger(allocator, 1);
    TNAllocatorDeallocate(allocator, block);
    TNRelease(number);
    return block != NULL;
}

static void fork_children(workshop *shop) {
    for (uint64_t i = 0; i < 200; i++) {
        const pid_t child = fork();
        if (child == 0) {
            signal(SIGALRM, SIG_DFL);
            alarm(20);
            const bool worked = work_once(shop->top, &i);
            TNAllocatorTrim(shop->top);
            _exit(!(worked && work_once(shop->top, &i) && TNGetRetainCount(shop->top) > 0));
        }
        int status = -1;
        REQUIRE(waitpid(child, &status, 0) == child);
        REQUIRE_EQUAL(status, 0);
    }
    for (const long rounds = shop->rounds; shop->rounds == rounds;) {
        usleep(100);
    }
    shop->done = true;
}

static void churn_or_fork(int index, void *context) {
    workshop *const shop = context;
    uint64_t seed = (uint64_t)index;
    if (index == 0) {
        fork_children(shop);
    }
    while (!shop->done) {
        REQUIRE(work_once(shop->top, &seed));
        if (shop->rounds++ % 256 == 0) {
            usleep(100);
        }
    }
}

/* The stacks stand on pages, because a sanitizer's own malloc does not survive fork. */
TEST_EACH(pitfall_1_a_forked_child_can_allocate, COUNT_OF(forked_stacks)) {
    workshop shop = {create_stack(forked_stacks[each])};
    run_threads(5, churn_or_fork, &shop);
    TNRelease(shop.top);
}

static char ended[8];

typedef struct {
    TNAllocatorRef parent;
    char letter;
} layer;

static void *relay_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorAllocate(((layer *)info)->parent, size, hint);
}

static void relay_deallocate(void *block, void *info) {
    TNAllocatorDeallocate(((layer *)info)->parent, block);
}

static void note_end(const void *info) {
    ended[strlen(ended)] = ((const layer *)info)->letter;
}

TEST(pitfall_13_layers_end_once_and_outermost_first) {
    layer layers[3];
    TNAllocatorRef top = TNRetain(base);
    for (int i = 0; i < COUNT_OF(layers); i++) {
        layers[i] = (layer){adopt(create_layer("apq"[i], top)), (char)('1' + i)};
        const TNAllocatorContext context = {0,    &layers[i],     NULL, note_end,
                                            NULL, relay_allocate, NULL, relay_deallocate};
        top = adopt(TNAllocatorCreate(layers[i].parent, &context));
    }
    TNMutableArrayRef array = TNArrayCreateMutable(top, 0, NULL);
    TNRelease(top);
    for (int i = 0; i < 10000; i++) {
        REQUIRE(TNArrayAppendValue(array, NULL));
    }
    ck_assert_str_eq(ended, "");
    TNRelease(array);
    ck_assert_str_eq(ended, "321");
}
