/* When pressure callbacks run, and when they stop. */
#include "support.h"

enum { LIMIT = 2 << 20, ENTRY = 200, MOST_ENTRIES = 1 << 15 };

static struct {
    TNAllocatorRef top;
    void *entries[MOST_ENTRIES];
    long oldest;
    long next;
    long calls;
} cache;

static bool evict_one(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)info;
    REQUIRE(shortfall > 0);
    cache.calls++;
    if (cache.oldest == cache.next) {
        return false;
    }
    TNAllocatorDeallocateBlock(cache.top, cache.entries[cache.oldest++ % MOST_ENTRIES], (TNRequest){ENTRY});
    return true;
}

static bool agree_and_do_nothing(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)shortfall, (void)info;
    TNAllocatorDeallocate(cache.top, TNAllocatorAllocate(cache.top, 16, 0));
    cache.calls++;
    return true;
}

static const char *const stacks[] = {"", "p", "h", "pt", "hp", "pp", "wp", "pw", "vp", "pv", "pc", "ps"};

static TNAllocatorRef create_under(TNPressureCallBack pressure, const char *layers) {
    TNAllocatorRef limit = TNTrackingAllocatorCreate(kTNAllocatorSystemDefault,
                                                     &(TNTrackingOptions){.limit = LIMIT, .pressure = pressure});
    cache.oldest = cache.next = cache.calls = 0;
    cache.top = create_layers(layers, limit);
    set_failure_note(layers);
    return limit;
}

static void add_entries(long count) {
    while (count-- > 0) {
        void *const entry = TNAllocatorAllocateBlock(cache.top, (TNRequest){ENTRY});
        REQUIRE(entry != NULL);
        cache.entries[cache.next++ % MOST_ENTRIES] = entry;
    }
}

static void finish(TNAllocatorRef limit) {
    while (evict_one(limit, 1, NULL)) {
    }
    TNRelease(cache.top);
    REQUIRE_EQUAL(figure_of(limit, "InUse"), 0);
    TNRelease(limit);
}

TEST_EACH(a_cache_that_evicts_one_entry_a_call_is_never_refused, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_under(evict_one, stacks[each]);
    add_entries(LIMIT / ENTRY + 2000);
    REQUIRE(cache.next - cache.oldest > LIMIT / ENTRY / 2);
    void *const large = TNAllocatorAllocateBlock(cache.top, (TNRequest){LIMIT / 4});
    REQUIRE(large != NULL && cache.next - cache.oldest > LIMIT / ENTRY / 4);
    TNAllocatorDeallocateBlock(cache.top, large, (TNRequest){LIMIT / 4});
    finish(limit);
}

TEST_EACH(idle_memory_goes_before_anything_is_evicted, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_under(evict_one, stacks[each]);
    TNAllocatorRef sibling = create_layer('h', limit);
    TNAllocatorDeallocate(sibling, TNAllocatorAllocate(sibling, LIMIT / 4 * 3, 0));
    add_entries(LIMIT / ENTRY / 2);
    REQUIRE_EQUAL(cache.calls, 0);
    TNRelease(sibling);
    finish(limit);
}

TEST_EACH(a_callback_that_frees_nothing_is_called_once, COUNT_OF(stacks)) {
    TNAllocatorRef limit = create_under(agree_and_do_nothing, stacks[each]);
    TNAllocatorDeallocate(cache.top, TNAllocatorAllocate(cache.top, 16, 0));
    REQUIRE_ERROR(TNAllocatorAllocate(cache.top, LIMIT + 1, kTNHintOptional) == NULL, ENOMEM);
    REQUIRE_EQUAL(cache.calls, 0);
    REQUIRE_ERROR(TNAllocatorAllocate(cache.top, LIMIT + 1, 0) == NULL, ENOMEM);
    REQUIRE_EQUAL(cache.calls, 1);
    finish(limit);
}

static bool trim_only(TNAllocatorRef limit, TNIndex shortfall, void *is_by_tree) {
    (void)shortfall;
    REQUIRE(++cache.calls < 100);
    return (*(bool *)is_by_tree ? TNAllocatorTrimTree(limit) : TNAllocatorTrim(cache.top)) > 0;
}

/* At some sizes, each try leaves records that a trim can free again. */
TEST_EACH(a_callback_that_only_trims_does_not_go_on_for_ever, 2) {
    bool is_by_tree = each;
    const TNTrackingOptions options = {.limit = 200000, .pressure = trim_only, .pressureInfo = &is_by_tree};
    for (TNIndex size = 1000; size < 5000; size += 37) {
        TN_AUTO TNAllocatorRef heap = adopt(TNHeapAllocatorCreate(TNTrackingAllocatorCreate(NULL, &options), NULL));
        cache.top = heap;
        do {
            cache.calls = 0;
        } while (TNAllocatorAllocate(heap, size, 0) != NULL);
        REQUIRE(errno == ENOMEM && cache.calls > 0);
    }
}

static void *allocate_beside_a_buffer(TNIndex size, TNOptionFlags hint, void *arena) {
    void *const buffer = TNAllocatorAllocate(arena, LIMIT / 4, hint);
    void *const block = buffer != NULL ? TNAllocatorAllocate(arena, size, hint) : NULL;
    TNAllocatorDeallocate(arena, buffer);
    return block;
}

TEST(a_callback_that_trims_what_each_try_leaves_in_an_arena_does_not_go_on_for_ever) {
    bool is_by_tree = true;
    const TNTrackingOptions options = {.limit = LIMIT, .pressure = trim_only, .pressureInfo = &is_by_tree};
    TN_AUTO TNAllocatorRef arena = adopt(TNArenaAllocatorCreate(TNTrackingAllocatorCreate(NULL, &options), NULL));
    const TNAllocatorContext2 context = {
        .base.base = {.version = 2, .info = (void *)arena, .allocate = allocate_beside_a_buffer}};
    TN_AUTO TNAllocatorRef top = TNAllocatorCreate(arena, &context.base.base);
    cache.calls = 0;
    REQUIRE_ERROR(TNAllocatorAllocate(top, LIMIT - LIMIT / 8, 0) == NULL, ENOMEM);
    REQUIRE(cache.calls > 1);
}

static bool fill_an_array(TNAllocatorRef allocator, void *layers) {
    TNAllocatorRef top = create_layers(layers, allocator);
    TNMutableArrayRef array = top != NULL ? TNArrayCreateMutable(top, 0, NULL) : NULL;
    bool done = array != NULL;
    for (int i = 0; done && i < 3000; i++) {
        done = TNArrayAppendValue(array, NULL);
    }
    if (array != NULL) {
        TNRelease(array);
    }
    if (top != NULL) {
        TNRelease(top);
    }
    return done;
}

TEST_EACH(a_second_try_neither_swallows_nor_hides_a_failure, 4) {
    static const char *const layers[] = {"", "t", "w", "a"};
    REQUIRE_SWEEP(fill_an_array, (void *)layers[each], 0);
}

TEST(a_failure_on_purpose_calls_for_no_pressure) {
    TNAllocatorRef limit = create_under(evict_one, "f");
    add_entries(10);
    REQUIRE(TNFailingSetOptions(cache.top, &(TNFailingOptions){.mode = kTNFailOnce}));
    REQUIRE_ERROR(TNAllocatorAllocate(cache.top, 100, 0) == NULL, ENOMEM);
    REQUIRE(cache.calls == 0 && TNFailingGetRequestCount(cache.top) == 1);
    finish(limit);
}
