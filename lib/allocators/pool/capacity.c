/*
 * How many blocks each bin of a thread's cache may hold.
 *
 * A bin widens each time it runs dry, and narrows when it keeps overflowing, so a thread that only frees holds one
 * batch a class. A cache grows past its part of what is freely granted only while its thread misses often.
 */
#include "allocators/pool/bins.h"

enum {
    BATCH_BYTES = 8 << 10,
    HANDED_OVER_BYTES = 128 << 10, /* For a shelf that another thread takes from. */
    LARGEST_BATCH = 64,
    FIRST_STEP = 4,
    SHORT_CHAIN = 4 * LARGEST_BATCH, /* Its blocks are still in the nearest cache, so it is cheap to walk. */
    LARGEST_CAPACITY = INT16_MAX,
    OVERFLOWS_BEFORE_NARROWING = 3
};

static TNIndex blocks_in(TNIndex bytes, size_t bin) {
    return tn_max(1, tn_min(LARGEST_BATCH, bytes >> tn_log2(tn_bin_size(bin))));
}

static TNIndex batch_of(size_t bin) {
    return blocks_in(BATCH_BYTES, bin);
}

/* Halves the next bin that has far more than `bytes`. */
static void narrow_another(const tn_pool *pool, tn_pool_cache *cache, TNIndex bytes, tn_errands *later) {
    enum { BINS_TO_TRY = 8 };
    for (int i = 0; i < BINS_TO_TRY && later->surplus.count == 0; i++) {
        const size_t other = cache->next_to_narrow++ % TN_BIN_COUNT;
        const TNIndex capacity = cache->base.fast.bins[other].capacity;
        if (capacity > 0 && capacity * tn_pool_block_size(other) > 3 * bytes) {
            later->bin = other;
            later->surplus = tn_bin_reshape(pool, cache, other, capacity / 2, capacity / 2);
            return;
        }
    }
}

/*
 * Whether trips to the store take enough of the thread's time to be worth the memory that would spare them. It puts up
 * with a burst of a few thousand blocks.
 */
static bool misses_often(tn_pool_cache *cache, TNIndex batch) {
    enum { MISSES = 32, NANOSECONDS_APART = 16000, BURST = MISSES * LARGEST_BATCH };
    if (cache->misses++ % MISSES == 0) {
        cache->miss_debt =
            tn_pace_add(&cache->miss_pace, (uint64_t)MISSES * NANOSECONDS_APART, (uint64_t)BURST * NANOSECONDS_APART);
    }
    return cache->miss_debt * (uint64_t)batch > (uint64_t)BURST * NANOSECONDS_APART;
}

/*
 * To a thread that seldom misses. By default a few threads share a few MiB. One in a crowd is too seldom on a core for
 * the clock to tell, so they share what the cap can give without any taking from another.
 */
static TNIndex freely_granted(const tn_pool *pool) {
    enum { SHARED = 4 << 20 };
    const TNIndex others = (TNIndex)atomic_load_explicit(&pool->caches_made, memory_order_relaxed);
    if (pool->is_cache_size_given) {
        return pool->cache_limit;
    }
    return tn_pool_is_crowded(pool) ? tn_min(pool->cache_limit, tn_pool_uncontested_allowance(pool) / (others + 1))
                                    : SHARED >> tn_log2(2 * others + 1);
}

/* By default it doubles, to the whole of the usual cap, as long as other threads want little. */
static TNIndex limit_of(const tn_pool *pool, const tn_pool_cache *cache) {
    enum { DEFERENCE = 4 };
    const TNIndex others = atomic_load_explicit(&pool->total_allowance, memory_order_relaxed) - cache->allowance;
    const TNIndex unwanted = tn_max(0, pool->cache_limit / DEFERENCE - others) * DEFERENCE;
    return pool->cache_limit + (pool->is_cache_size_given ? 0 : unwanted);
}

static void widen(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    const TNIndex capacity = cache->base.fast.bins[number].capacity;
    const TNIndex size = tn_pool_block_size(number);
    if (number < TN_COUNT_OF(pool->misfits) &&
        atomic_load_explicit(&pool->misfits[number], memory_order_relaxed) != 0) {
        return;
    }
    if (cache->misses_to_sit_out > 0) {
        cache->misses_to_sit_out--;
        cache->frees_counted = 0;
        return;
    }
    if (capacity == LARGEST_CAPACITY) {
        return;
    }
    const TNIndex batch = batch_of(number);
    TNIndex step = capacity < batch ? tn_min(batch - capacity, FIRST_STEP + capacity)
                                    : tn_min(tn_max(batch, capacity / 4), LARGEST_CAPACITY - capacity);
    if (step * size > pool->cache_limit / 16) {
        step = tn_max(1, pool->cache_limit / 16 / size);
    }
    const TNIndex wanted = cache->granted + step * size;
    const TNIndex freely = freely_granted(pool);
    /* To miss a large block may cost page faults, however seldom it happens. */
    const bool may_grow = wanted <= freely || number > TN_LAST_SMALL_BIN ||
                          (misses_often(cache, batch) && wanted - freely <= TN_PEEK(pool->spilled));
    const TNIndex limit = may_grow ? limit_of(pool, cache) : freely;
    const bool is_within_limit = wanted <= limit;
    if (!is_within_limit || !tn_pool_draw_allowance(pool, cache, step * size)) {
        later->lacks_allowance = is_within_limit;
        later->has_spent_its_part = !may_grow && wanted <= pool->cache_limit && tn_pool_is_crowded(pool);
        step = cache->granted + size <= tn_min(cache->allowance, limit);
    }
    if (step > 0) {
        tn_bin_reshape(pool, cache, number, capacity + step, LONG_MAX);
    } else {
        narrow_another(pool, cache, (capacity + 1) * size, later);
    }
}

/* Large blocks move one at a time, so a full bin keeps its own until it has overflowed far more than by chance. */
static void note_large_overflow(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    if (++bin->overflows > tn_min(OVERFLOWS_BEFORE_NARROWING + 4 * bin->capacity, UCHAR_MAX - 1)) {
        bin->overflows = 1;
        later->bin = number;
        later->surplus = tn_bin_reshape(pool, cache, number, bin->capacity / 2, 0);
    }
}

/* The larger a class, the fewer blocks a bin holds, and the more often chance alone overfills it. */
static unsigned char patience_of(size_t number) {
    return number >= TN_FIRST_SHELVED_BIN ? 2 * OVERFLOWS_BEFORE_NARROWING : OVERFLOWS_BEFORE_NARROWING;
}

/* For a bin that is full. A bin that swings between dry and full is too narrow. */
static void make_room(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    const TNIndex patience = patience_of(number);
    const bool is_sparse = bin->overflows > 0 && tn_shard_is_sparse(cache->home, number);
    const bool hands_over = bin->overflows == patience && number >= TN_FIRST_SHELVED_BIN;
    const TNIndex batch = hands_over ? blocks_in(HANDED_OVER_BYTES, number) : batch_of(number);
    if (bin->overflows == 0 || (bin->capacity < batch && !is_sparse)) {
        widen(pool, cache, number, later);
    }
    bin->overflows = (unsigned char)tn_min(bin->overflows + 1, patience);
    if (tn_bin_room(bin) > 0 || later->surplus.count > 0) {
        return;
    }
    later->bin = number;
    if (bin->overflows < patience && !is_sparse) {
        later->surplus = tn_bin_reshape(pool, cache, number, bin->capacity, tn_min(bin->capacity / 2, SHORT_CHAIN));
    } else {
        const TNIndex capacity = tn_max(bin->capacity / 2, tn_min(bin->capacity, batch));
        later->is_for_origin = hands_over;
        later->surplus = tn_bin_reshape(pool, cache, number, is_sparse ? 0 : capacity, 0);
    }
}

static bool is_shuffled(const tn_pool *pool, const TNInlineBin *bin, size_t number) {
    enum { SAMPLED_STEPS = 2, BLOCKS_APART = 2 };
    const uintptr_t near = (uintptr_t)(BLOCKS_APART * tn_bin_size(number));
    const void *block = bin->head;
    bool is_so = true;
    for (int i = 0; is_so && i < SAMPLED_STEPS; i++) {
        const void *const next = tn_link_get(pool->marked, block);
        is_so = (uintptr_t)next - (uintptr_t)block + near > 2 * near;
        block = next;
    }
    return is_so;
}

/* A shelf would give a chain back as it was. */
static bool is_long_and_shuffled(const tn_pool *pool, const tn_pool_cache *cache, size_t number) {
    const TNInlineBin *const bin = &cache->base.fast.bins[number];
    return number < TN_FIRST_SHELVED_BIN && tn_bin_count(bin) > SHORT_CHAIN && is_shuffled(pool, bin, number);
}

/*
 * Long chains pay only while they run through memory in order, or all fit in the processor's cache. Or else each step
 * waits for a line, and the program's new blocks lie far apart. So they count as full, and come back from the slabs
 * sorted.
 */
static void close_shuffled_bins(const tn_pool *pool, tn_pool_cache *cache) {
    enum { NEARBY_BLOCKS = 16384 };
    TNIndex total = 0;
    for (size_t number = 1; number <= TN_LAST_SMALL_BIN; number++) {
        total += tn_bin_count(&cache->base.fast.bins[number]);
    }
    for (size_t number = 1; total > NEARBY_BLOCKS && number < TN_FIRST_SHELVED_BIN; number++) {
        if (is_long_and_shuffled(pool, cache, number)) {
            TNInlineBin *const bin = &cache->base.fast.bins[number];
            tn_bin_reshape(pool, cache, number, tn_bin_count(bin), LONG_MAX);
            bin->overflows = patience_of(number);
        }
    }
}

/* More room spares only the misses that follow some thread's overflow, and none while a pool just grows. */
static void note_spill(tn_pool *pool, size_t number, TNIndex count) {
    const TNIndex spilled = TN_PEEK(pool->spilled);
    const TNIndex cap = atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed);
    if (count > 0 && spilled < cap) {
        TN_POKE(pool->spilled, spilled + tn_min(count * tn_pool_block_size(number), cap - spilled));
    }
}

TNIndex tn_bin_refill_count(size_t number, TNIndex capacity) {
    return tn_min(capacity / 2 + 1, 4 * tn_max(batch_of(number), FIRST_STEP));
}

/*
 * A few such blocks fill a cache. To try for more room at every miss would then add a tenth to what each costs. Where
 * it is the cap that has no room, it does try again, since each try counts towards taking some from others.
 */
static void widen_large(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    enum { MISSES_AFTER_FAILING = 15 };
    const TNIndex granted = cache->granted;
    if (cache->large_misses_to_skip > 0 && tn_pool_block_size(number) >= cache->refused_size) {
        cache->large_misses_to_skip--;
        return;
    }
    const bool is_resting = cache->misses_to_sit_out > 0;
    widen(pool, cache, number, later);
    cache->refused_size = tn_pool_block_size(number);
    const bool has_failed = cache->granted == granted && !later->lacks_allowance && !is_resting;
    cache->large_misses_to_skip = has_failed ? MISSES_AFTER_FAILING : 0;
}

void tn_bin_note_dry(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    if (number <= TN_LAST_SMALL_BIN) {
        widen(pool, cache, number, later);
        /* More room would not help a thread that only allocates. */
        later->has_spent_its_part = later->has_spent_its_part && bin->overflows > 0;
    } else if (bin->overflows > 0) {
        /* A large block is worth keeping only in a class that has been wanted again after a free. */
        widen_large(pool, cache, number, later);
    }
    bin->overflows = 0;
}

void tn_bin_note_full(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    const uint32_t frees_until_turn = tn_bin_frees_until_turn(bin);
    (number <= TN_LAST_SMALL_BIN ? make_room : note_large_overflow)(pool, cache, number, later);
    tn_bin_set_room(bin, tn_bin_room(bin), frees_until_turn);
    note_spill(pool, later->bin, later->surplus.count);
    note_spill(pool, number, tn_bin_room(bin) == 0);
}

void tn_bin_check_order(const tn_pool *pool, tn_pool_cache *cache, size_t number) {
    if (is_long_and_shuffled(pool, cache, number)) {
        close_shuffled_bins(pool, cache);
    }
}
