/*
 * Random stacks of allocators, driven from several threads that swap blocks through shared slots.
 * Every other stack stands on a tight budget, whose pressure callback empties slots.
 * STRESS_OPERATIONS and STRESS_SEED set the length and the seed. A failure names its stack.
 */
#include "support.h"

#include <stdatomic.h>

enum { THREADS = 4, SLOTS = 512, ROUND_OPERATIONS = 20000, MAX_LAYERS = 4 };

/* A bit for each 8 bytes that a live block covers, in leaves of 1 MiB that are found by hashing. */
enum { LEAVES = 1 << 16, LEAF_SHIFT = 20, LEAF_WORDS = (1 << LEAF_SHIFT) / 8 / 32 };

typedef struct {
    uintptr_t number;
    atomic_uint words[LEAF_WORDS];
} leaf;

static _Atomic(leaf *) leaves[LEAVES];

static atomic_uint *word_for(uintptr_t address) {
    const uintptr_t number = address >> LEAF_SHIFT;
    for (uintptr_t probe = number; probe != number + LEAVES; probe++) {
        leaf *found = leaves[probe % LEAVES];
        if (found == NULL) {
            leaf *const fresh = calloc(1, sizeof *fresh);
            REQUIRE(fresh != NULL);
            fresh->number = number;
            if (atomic_compare_exchange_strong(&leaves[probe % LEAVES], &found, fresh)) {
                found = fresh;
            } else {
                free(fresh);
            }
        }
        if (found->number == number) {
            return &found->words[address / 8 / 32 % LEAF_WORDS];
        }
    }
    fail_test(__FILE__, __LINE__, "the map of live blocks is full");
}

/* Relaxed, so that the map does not order the threads and hide a race from ThreadSanitizer. */
static void mark_owned(const void *start, TNIndex size, bool owned) {
    const uintptr_t end = ((uintptr_t)start + (uintptr_t)size + 7) / 8;
    for (uintptr_t grain = (uintptr_t)start / 8, count = 0; grain < end; grain += count) {
        count = end - grain < 32 - grain % 32 ? end - grain : 32 - grain % 32;
        const unsigned bits = (count == 32 ? ~0U : (1U << count) - 1) << grain % 32;
        const unsigned before = atomic_fetch_xor_explicit(word_for(grain * 8), bits, memory_order_relaxed);
        REQUIRE((before & bits) == (owned ? 0 : bits));
    }
}

typedef struct {
    atomic_bool taken;
    bool plain;
    void *block;
    TNRequest request;
    unsigned pattern;
    TNNumberRef object;
} slot;

typedef struct {
    TNAllocatorRef layers[MAX_LAYERS];
    int depth;
    uint64_t seed;
    slot slots[SLOTS];
    atomic_long refusals;
    atomic_long evictions;
} round_state;

static TNIndex random_size(uint64_t *seed) {
    const TNIndex sort = random_below(seed, 1000);
    return 1 + random_below(seed, sort < 700 ? 128 : sort < 960 ? 1100 : sort < 999 ? 9000 : 300000);
}

/* Resizes a slot's block, which also allocates and frees. */
static bool resize_slot(TNAllocatorRef allocator, slot *self, TNIndex size) {
    const TNIndex old_size = self->request.size;
    REQUIRE(has_pattern(self->block, old_size, self->pattern));
    mark_owned(self->block, old_size, false);
    char *block = NULL;
    if (self->plain) {
        block = size > 0 ? TNAllocatorReallocate(allocator, self->block, size, self->request.hint)
                         : (TNAllocatorDeallocate(allocator, self->block), NULL);
    } else if (self->block == NULL) {
        block = TNAllocatorAllocateBlock(allocator, (TNRequest){size, self->request.alignment, self->request.hint});
    } else {
        block = size > 0 ? TNAllocatorResizeBlock(allocator, self->block, self->request, size)
                         : (TNAllocatorDeallocateBlock(allocator, self->block, self->request), NULL);
    }
    const bool done = block != NULL || size == 0;
    if (block != NULL) {
        const bool cleared =
            (self->request.hint & kTNHintZero) != 0 && size > old_size && (!self->plain || old_size == 0);
        REQUIRE(is_aligned(block, self->request.alignment > 16 ? self->request.alignment : 16));
        REQUIRE(has_pattern(block, size < old_size ? size : old_size, self->pattern) &&
                (!cleared || is_all(block + old_size, size - old_size, 0)));
        fill_pattern(block, size, ++self->pattern);
    }
    REQUIRE(done || errno == ENOMEM);
    self->block = done ? block : self->block;
    self->request.size = done ? size : old_size;
    mark_owned(self->block, self->request.size, true);
    return done;
}

static bool operate(const round_state *state, slot *self, uint64_t *seed) {
    static const TNOptionFlags hints[] = {0, 0, 0, 0, 0, 3, kTNHintZero, kTNHintReserve | 77};
    TNAllocatorRef top = state->layers[state->depth - 1];
    const TNIndex choice = random_below(seed, 1000);
    if (choice == 0) {
        return TNAllocatorTrim(state->layers[random_below(seed, state->depth)]) >= 0;
    }
    if (choice < 100) {
        if (self->object != NULL) {
            REQUIRE_EQUAL(TNNumberGetInteger(self->object), self - state->slots);
            TNRelease(self->object);
        }
        return (self->object = TNNumberCreateWithInteger(top, self - state->slots)) != NULL;
    }
    if (self->block == NULL) {
        self->plain = choice % 3 == 0;
        self->pattern = (unsigned)random_below(seed, 1 << 30);
        self->request = (TNRequest){0, self->plain || choice % 4 != 0 ? 0 : 1L << random_below(seed, 13),
                                    hints[random_below(seed, COUNT_OF(hints))]};
    }
    return resize_slot(top, self, self->block != NULL && choice < 750 ? 0 : random_size(seed));
}

static bool empty_a_slot(TNAllocatorRef tracker, TNIndex shortfall, void *context) {
    (void)tracker;
    round_state *const state = context;
    for (TNIndex i = 0; i < SLOTS; i++) {
        slot *const self = &state->slots[(shortfall + 7 * i) % SLOTS];
        if (!atomic_exchange(&self->taken, true)) {
            const bool evicts = self->block != NULL && resize_slot(state->layers[state->depth - 1], self, 0);
            self->taken = false;
            if (evicts) {
                state->evictions++;
                return true;
            }
        }
    }
    return false;
}

static void work(int index, void *context) {
    round_state *const state = context;
    uint64_t seed = state->seed + (uint64_t)index * 0x9e3779b97f4a7c15U;
    for (int done = 0; done < ROUND_OPERATIONS / THREADS;) {
        slot *const self = &state->slots[random_below(&seed, SLOTS)];
        if (!atomic_exchange(&self->taken, true)) {
            state->refusals += !operate(state, self, &seed);
            self->taken = false;
            done++;
        }
    }
}

/* The top is never an arena, which only one thread may use. */
static long run_round(uint64_t *seed, long *evictions) {
    static const char kinds[] = "pppqquhhitrdscwfa";
    static round_state state;
    char story[96];
    memset(&state, 0, sizeof state);
    state.depth = 1 + (int)random_below(seed, MAX_LAYERS);
    state.seed = *seed;
    const TNIndex limit = random_below(seed, 2) * (150000 + random_below(seed, 1000000));
    const char root[] = {"B0NSSSP"[random_below(seed, 7)], '\0'};
    TNAllocatorRef below = create_stack(root);
    TNAllocatorRef budget =
        TNTrackingAllocatorCreate(below, &(TNTrackingOptions){.pressure = empty_a_slot, .pressureInfo = &state});
    TNRelease(below);
    /* A pool leaves out its headers only where no allocator of a user's is beneath it. */
    const double rate = (double[]){0, 0, 0, 0.001, 0.05, 0.5}[random_below(seed, 6)];
    TNAllocatorRef failing = rate > 0 ? create_layer('f', budget) : TNRetain(budget);
    int length = snprintf(story, sizeof story, "stack %s, limit %ld, rate %g, ", root, limit, rate);
    for (int i = 0; i < state.depth; i++) {
        story[length] = kinds[random_below(seed, COUNT_OF(kinds) - (i + 1 < state.depth ? 1 : 2))];
        state.layers[i] = adopt(create_layer(story[length++], i > 0 ? state.layers[i - 1] : failing));
    }
    story[length] = '\0';
    set_failure_note(story);
    REQUIRE(TNAllocatorResetPeak(budget) && TNTrackingSetLimit(budget, limit));
    REQUIRE(rate == 0 ||
            TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailAtRandom, .rate = rate, .seed = *seed}));
    run_threads(THREADS, work, &state);
    REQUIRE(limit > 0 ? figure_of(budget, "MaxInUse") <= limit : rate > 0 || state.refusals == 0);
    for (slot *self = state.slots; self < state.slots + SLOTS; self++) {
        resize_slot(state.layers[state.depth - 1], self, 0);
        if (self->object != NULL) {
            TNRelease(self->object);
        }
    }
    TNAllocatorStatistics top;
    REQUIRE(!TNAllocatorGetStatistics(state.layers[state.depth - 1], &top) || top.inUse == 0);
    TNRelease(state.layers[state.depth - 1]);
    REQUIRE(figure_of(budget, "InUse") == 0 && TNGetRetainCount(budget) == 1);
    TNRelease(budget);
    *evictions += state.evictions;
    set_failure_note(NULL);
    return state.refusals;
}

static long setting(const char *name, long fallback) {
    const char *const text = getenv(name);
    return text != NULL ? strtol(text, NULL, 10) : fallback;
}

TEST(random_stacks_keep_every_block_whole_and_apart) {
    const long rounds = setting("STRESS_OPERATIONS", 1000000) / ROUND_OPERATIONS;
    uint64_t seed = (uint64_t)setting("STRESS_SEED", 1);
    long refusals = 0;
    long evictions = 0;
    REQUIRE(rounds > 0);
    for (long i = 0; i < rounds; i++) {
        refusals += run_round(&seed, &evictions);
    }
    printf("stress: %ld operations on %ld stacks, %ld refused for want of memory, %ld evictions\n",
           rounds * ROUND_OPERATIONS, rounds, refusals, evictions);
}
