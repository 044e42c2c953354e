/* A pressure callback's own use of memory neither passes for progress, nor hides what it evicts. */
#include "support.h"

enum { LIMIT = 8 << 20, PIN = 16, PINS = 100, MOST_CALLS_IN_VAIN = 100 };

typedef enum { OLDER, FOR_EACH_CALL, KEPT, REPLACED_BEFORE_USE, REPLACED_AFTER_USE, LIFETIMES } lifetime;
typedef enum { FREE, GROW, FREE_ALL, MAKE_OBJECT, TRIM, TRIM_ALL, CHANGE_SETTINGS, LEAVE, ACTIONS } action;

static struct {
    TNAllocatorRef limit;
    /* Its region goes back only with the last pin, so until then no call brings a request nearer. */
    TNAllocatorRef heap;
    void *pins[PINS];
    int evicted;
    int calls;
    bool evicts;
    bool is_on_heap;
    char layers[4];
    lifetime lifetime;
    action action;
    TNIndex size;
    TNAllocatorRef scratch;
} plan;

/* An older kind of context, which takes a chunk for each block and gives them back only at its end. */
typedef struct {
    TNAllocatorRef parent;
    void **chunks;
} region;

static void *allocate_in_region(TNIndex size, TNOptionFlags hint, void *info) {
    region *const self = info;
    void **const chunk = TNAllocatorAllocate(self->parent, size + 4096, hint);
    REQUIRE(chunk != NULL);
    *chunk = self->chunks;
    self->chunks = chunk;
    return (char *)chunk + 16;
}

static void end_region(const void *info) {
    const region self = *(const region *)info;
    for (void **chunk = self.chunks, **next = NULL; chunk != NULL; chunk = next) {
        next = *chunk;
        TNAllocatorDeallocate(self.parent, chunk);
    }
    TNAllocatorDeallocate(self.parent, (void *)info);
}

static TNAllocatorRef create_region(TNAllocatorRef parent) {
    region *const self = TNAllocatorAllocate(parent, 256, 0);
    REQUIRE(self != NULL);
    *self = (region){parent};
    return TNAllocatorCreate(
        parent, &(TNAllocatorContext){.info = self, .release = end_region, .allocate = allocate_in_region});
}

static void replace_scratch(void) {
    TNAllocatorRef parent = plan.is_on_heap ? plan.heap : plan.limit;
    TNClear(&plan.scratch);
    plan.scratch = *plan.layers == 'R'   ? create_region(parent)
                   : *plan.layers == 'A' ? TNArenaAllocatorCreate(parent, &(TNArenaOptions){.maxIdleBytes = 1})
                                         : create_layers(plan.layers, parent);
    REQUIRE(plan.scratch != NULL);
}

static char top_layer(void) {
    return plan.layers[strlen(plan.layers) - 1];
}

static void use_scratch(void) {
    static const uint8_t bytes[200000];
    if (plan.action == MAKE_OBJECT) {
        TNRelease(TNDataCreate(plan.scratch, bytes, plan.size));
        return;
    }
    void *block = TNAllocatorAllocate(plan.scratch, plan.size, 0);
    REQUIRE(block != NULL);
    if (plan.action == LEAVE || (plan.action == FREE_ALL && TNAllocatorDeallocateAll(plan.scratch))) {
        return;
    }
    if (plan.action == GROW && *plan.layers != 'R') {
        REQUIRE((block = TNAllocatorReallocate(plan.scratch, block, 3 * plan.size, 0)) != NULL);
    }
    TNAllocatorDeallocate(plan.scratch, block);
    if (plan.action == TRIM) {
        TNAllocatorTrim(plan.scratch);
    } else if (plan.action == TRIM_ALL) {
        TNAllocatorTrimTree(plan.limit);
    } else if (plan.action == CHANGE_SETTINGS && strchr("pqu", top_layer()) != NULL) {
        REQUIRE(TNPoolSetCacheLimit(plan.scratch, 1 << 20));
    } else if (plan.action == CHANGE_SETTINGS && strchr("tr", top_layer()) != NULL) {
        REQUIRE(TNTrackingSetClassName(plan.scratch, 1, "scratch"));
    }
}

static bool evict_pin(void) {
    if (plan.evicted == PINS) {
        return false;
    }
    TNAllocatorDeallocate(plan.heap, plan.pins[plan.evicted++]);
    return true;
}

static bool follow_plan(TNAllocatorRef limit, TNIndex shortfall, void *info) {
    (void)limit, (void)shortfall, (void)info;
    REQUIRE(++plan.calls - plan.evicted < MOST_CALLS_IN_VAIN);
    if (plan.scratch == NULL || plan.lifetime == REPLACED_BEFORE_USE) {
        replace_scratch();
    }
    use_scratch();
    const bool agrees = !plan.evicts || evict_pin();
    if (plan.lifetime == FOR_EACH_CALL) {
        TNClear(&plan.scratch);
    } else if (plan.lifetime == REPLACED_AFTER_USE) {
        replace_scratch();
    }
    return agrees;
}

static void set_up(TNPressureCallBack pressure, void *info) {
    const TNTrackingOptions options = {.limit = LIMIT, .pressure = pressure, .pressureInfo = info};
    plan.limit = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, &options);
    plan.heap = TNHeapAllocatorCreate(plan.limit, &(TNHeapOptions){.regionSize = LIMIT / 2});
    plan.evicted = plan.calls = 0;
}

static void add_pins(void) {
    for (int i = 0; i < PINS; i++) {
        REQUIRE((plan.pins[i] = TNAllocatorAllocate(plan.heap, PIN, 0)) != NULL);
    }
}

static void finish(void) {
    TNClear(&plan.scratch);
    TNRelease(plan.heap);
    REQUIRE_EQUAL(figure_of(plan.limit, "InUse"), 0);
    TNRelease(plan.limit);
}

/* No plan uses more with each call, since that would rightly count against what it evicts. */
static void choose_plan(uint64_t *seed) {
    static const char *const stacks[] = {"a",  "A",  "R",  "p",  "q",  "u",   "h",  "i",  "t",  "r",
                                         "d",  "s",  "c",  "v",  "w",  "pa",  "hp", "ap", "qc", "ic",
                                         "cp", "rp", "pr", "pv", "vp", "tph", "dq", "qs", "at"};
    static const TNIndex sizes[] = {1, 100, 5000, 70000};
    strcpy(plan.layers, stacks[random_below(seed, COUNT_OF(stacks))]);
    plan.size = sizes[random_below(seed, COUNT_OF(sizes))];
    plan.lifetime = (lifetime)random_below(seed, LIFETIMES);
    plan.action = (action)random_below(seed, ACTIONS);
    plan.is_on_heap = random_below(seed, 2);
    const bool lasts = plan.lifetime == OLDER || plan.lifetime == KEPT;
    const bool ends_its_blocks = strchr("aAR", top_layer()) != NULL || (!lasts && strchr("pquhics", top_layer()));
    plan.action = plan.action == LEAVE && !ends_its_blocks ? FREE : plan.action;
    plan.action = lasts && strchr("aA", top_layer()) != NULL ? FREE_ALL : plan.action;
    plan.lifetime = lasts && *plan.layers == 'R' ? FOR_EACH_CALL : plan.lifetime;
    /* Under a checker an arena's blocks all count, and an older one's reset is not set against them. */
    const bool is_charged = memory_is_checked() && plan.evicts && strchr("aA", top_layer()) != NULL;
    plan.lifetime = is_charged && plan.lifetime == OLDER ? KEPT : plan.lifetime;
}

static void take_most_of_the_limit(int thread, void *context) {
    (void)thread, (void)context;
    void *const block = TNAllocatorAllocate(plan.limit, LIMIT / 4 * 3, 0);
    REQUIRE(block != NULL && plan.evicted == PINS);
    TNAllocatorDeallocate(plan.limit, block);
}

TEST_EACH(scratch_memory_is_neither_progress_nor_a_loss, 2) {
    static char note[100];
    uint64_t seed = 1;
    plan.evicts = each;
    for (int trial = 0; trial < (memory_is_checked() ? 100 : 1000); trial++) {
        choose_plan(&seed);
        snprintf(note, sizeof note, "%s, lifetime %d, action %d, size %ld, on the heap %d", plan.layers, plan.lifetime,
                 plan.action, plan.size, plan.is_on_heap);
        set_failure_note(note);
        set_up(follow_plan, NULL);
        add_pins();
        if (plan.lifetime == OLDER) {
            replace_scratch();
            use_scratch();
        }
        TNAllocatorRef requester = plan.lifetime == OLDER && random_below(&seed, 2) ? plan.scratch : plan.limit;
        /* Scratch on the heap may keep its region from going back. */
        if (plan.evicts && !plan.is_on_heap && requester == plan.limit) {
            take_most_of_the_limit(0, NULL);
        }
        REQUIRE_ERROR(TNAllocatorAllocate(requester, LIMIT + 1, 0) == NULL, ENOMEM);
        REQUIRE(plan.calls > 0);
        REQUIRE_EQUAL(plan.evicted, plan.evicts ? PINS : 0);
        finish();
    }
}

/* It keeps more than an arena's own record takes, so only the arena's chunk makes this progress. */
static bool end_an_older_arena(TNAllocatorRef limit, TNIndex shortfall, void *kept) {
    static const uint8_t bytes[2000];
    (void)shortfall;
    REQUIRE(plan.evicted < PINS);
    TNRelease(plan.pins[plan.evicted]);
    ((TNDataRef *)kept)[plan.evicted++] = TNDataCreate(limit, bytes, sizeof bytes);
    return true;
}

TEST(a_callback_that_ends_older_allocators_goes_on_for_as_long_as_it_takes) {
    TNDataRef kept[PINS] = {NULL};
    set_up(end_an_older_arena, kept);
    for (int i = 0; i < PINS; i++) {
        TNAllocatorRef arena = TNArenaAllocatorCreate(plan.heap, NULL);
        REQUIRE(TNAllocatorAllocate(arena, 8000, 0) != NULL);
        plan.pins[i] = (void *)arena;
    }
    take_most_of_the_limit(0, NULL);
    for (int i = 0; i < PINS; i++) {
        TNRelease(kept[i]);
    }
    finish();
}

static bool make_the_heap(TNAllocatorRef limit, TNIndex shortfall, void *info) {
    (void)limit, (void)shortfall, (void)info;
    TNRelease(plan.heap);
    plan.heap = TNHeapAllocatorCreate(plan.limit, &(TNHeapOptions){.regionSize = LIMIT / 2});
    return false;
}

static void make_the_heap_under_pressure(int thread, void *context) {
    (void)thread, (void)context;
    const TNTrackingOptions options = {.limit = 1, .pressure = make_the_heap};
    TN_AUTO TNAllocatorRef other = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault, &options);
    REQUIRE_ERROR(TNAllocatorAllocate(other, 2, 0) == NULL, ENOMEM);
}

/* Each is the first recovery of a new thread. */
TEST(what_another_threads_callback_made_is_not_scratch) {
    plan.evicts = true;
    plan.is_on_heap = false;
    plan.lifetime = FOR_EACH_CALL;
    plan.action = FREE;
    plan.size = 1;
    strcpy(plan.layers, "t");
    set_up(follow_plan, NULL);
    run_threads(1, make_the_heap_under_pressure, NULL);
    add_pins();
    run_threads(1, take_most_of_the_limit, NULL);
    finish();
}
