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

static bool use_scratch_only(TNAllocatorRef limit, TNIndex shortfall, void *layers) {
    (void)shortfall;
    REQUIRE(++cache.calls < 100);
    TN_AUTO TNAllocatorRef scratch = create_layers(layers, limit);
    TNRelease(TNDataCreate(scratch, (const uint8_t *)cache.entries, LIMIT / 64));
    return true;
}

TEST_EACH(a_callback_that_only_ends_an_allocator_that_it_made_does_not_go_on_for_ever, 6) {
    static const char *const layers[] = {"a", "p", "h", "pa", "hp", "tph"};
    const TNTrackingOptions options = {
        .limit = LIMIT, .pressure = use_scratch_only, .pressureInfo = (void *)layers[each]};
    TN_AUTO TNAllocatorRef limit = TNTrackingAllocatorCreate(NULL, &options);
    cache.calls = 0;
    REQUIRE_ERROR(TNAllocatorAllocate(limit, LIMIT + 1, 0) == NULL, ENOMEM);
    REQUIRE(cache.calls > 0);
}

static bool replace_own_allocator(TNAllocatorRef limit, TNIndex shortfall, void *layers) {
    (void)shortfall;
    REQUIRE(++cache.calls < 100);
    TNClear(&cache.top);
    cache.top = create_layers(layers, limit);
    return TNAllocatorAllocate(cache.top, LIMIT / 64, 0) != NULL;
}

TEST_EACH(a_callback_that_only_replaces_an_allocator_does_not_go_on_for_ever, 3) {
    static const char *const layers[] = {"a", "p", "h"};
    const TNTrackingOptions options = {
        .limit = LIMIT, .pressure = replace_own_allocator, .pressureInfo = (void *)layers[each]};
    TN_AUTO TNAllocatorRef limit = TNTrackingAllocatorCreate(NULL, &options);
    cache.top = NULL;
    cache.calls = 0;
    REQUIRE_ERROR(TNAllocatorAllocate(limit, LIMIT + 1, 0) == NULL, ENOMEM);
    REQUIRE(cache.top != NULL);
    TNClear(&cache.top);
}

enum { PINS = 100 };

/* The heap's region goes back only with the last entry, so until then no call brings the request nearer. */
static void require_all_pins_go(TNAllocatorRef limit) {
    void *const block = TNAllocatorAllocate(limit, LIMIT / 2, 0);
    REQUIRE(block != NULL && cache.oldest == PINS);
    TNAllocatorDeallocate(limit, block);
    TNRelease(cache.top);
}

static TNAllocatorRef create_under_one_region(TNPressureCallBack pressure, void *info) {
    TNAllocatorRef limit = TNTrackingAllocatorCreate(
        NULL, &(TNTrackingOptions){.limit = LIMIT, .pressure = pressure, .pressureInfo = info});
    cache.oldest = cache.next = 0;
    cache.top = TNHeapAllocatorCreate(limit, &(TNHeapOptions){.regionSize = LIMIT / 4 * 3});
    return limit;
}

static bool evict_beside_scratch(TNAllocatorRef limit, TNIndex shortfall, void *layers) {
    TN_AUTO TNAllocatorRef scratch = create_layers(layers, limit);
    REQUIRE(TNAllocatorAllocate(scratch, 2 * ENTRY, 0) != NULL);
    return evict_one(limit, shortfall, NULL);
}

TEST_EACH(a_scratch_allocator_does_not_hide_what_a_callback_evicts, 5) {
    static const char *const layers[] = {"a", "p", "h", "c", "rp"};
    TN_AUTO TNAllocatorRef limit = create_under_one_region(evict_beside_scratch, (void *)layers[each]);
    add_entries(PINS);
    require_all_pins_go(limit);
}

/* It keeps more than an arena's own record takes, so only the arena's chunk makes this progress. */
static bool end_an_older_arena(TNAllocatorRef limit, TNIndex shortfall, void *kept) {
    (void)shortfall;
    REQUIRE(cache.oldest < cache.next);
    TNRelease(cache.entries[cache.oldest]);
    ((TNDataRef *)kept)[cache.oldest++] = TNDataCreate(limit, (const uint8_t *)cache.entries, 2000);
    return true;
}

TEST(a_callback_that_ends_older_allocators_goes_on_for_as_long_as_it_takes) {
    TNDataRef kept[PINS] = {NULL};
    TN_AUTO TNAllocatorRef limit = create_under_one_region(end_an_older_arena, kept);
    while (cache.next < PINS) {
        TNAllocatorRef arena = TNArenaAllocatorCreate(cache.top, NULL);
        REQUIRE(TNAllocatorAllocate(arena, 8000, 0) != NULL);
        cache.entries[cache.next++] = (void *)arena;
    }
    require_all_pins_go(limit);
    for (int i = 0; i < PINS; i++) {
        TNRelease(kept[i]);
    }
    REQUIRE_EQUAL(figure_of(limit, "InUse"), 0);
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
