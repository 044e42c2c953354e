/*
 * How blocks move between a thread's cache and the store.
 *
 * A bin widens each time it runs dry, and narrows when it keeps overflowing, so a thread that only frees holds one
 * batch a class. A cache grows past its part of a few MiB only while its thread misses often. The inline path also
 * comes here now and then when a bin has room: that is the library's turn.
 */
#include "allocators/pool/bins.h"

#include "platform/system.h"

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

/* What an owner finds to do while it is in its cache, and does once it has left. */
typedef struct {
    size_t bin;
    tn_chain surplus;
    bool is_for_origin; /* This thread only frees such blocks, so they are wanted where they came from. */
    bool lacks_allowance;
} errands;

/* Halves the next bin that has far more than `bytes`. */
static void narrow_another(const tn_pool *pool, tn_pool_cache *cache, TNIndex bytes, errands *later) {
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
 * To a thread that seldom misses. By default all of them share a few MiB, however many they are. One that was robbed
 * while it waited for a core need not earn the same again.
 */
static TNIndex freely_granted(const tn_pool *pool, const tn_pool_cache *cache) {
    enum { SHARED = 4 << 20 };
    const TNIndex others = (TNIndex)atomic_load_explicit(&pool->caches_made, memory_order_relaxed);
    return pool->is_cache_size_given ? pool->cache_limit : tn_max(SHARED >> tn_log2(2 * others + 1), cache->robbed_of);
}

static void widen(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
    const TNIndex capacity = cache->base.fast.bins[number].capacity;
    const TNIndex size = tn_pool_block_size(number);
    if (number < TN_COUNT_OF(pool->misfits) &&
        atomic_load_explicit(&pool->misfits[number], memory_order_relaxed) != 0) {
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
    const TNIndex freely = freely_granted(pool, cache);
    /* To miss a large block may cost page faults, however seldom it happens. */
    const bool may_grow = wanted <= freely || number > TN_LAST_SMALL_BIN ||
                          (misses_often(cache, batch) && wanted - freely <= TN_PEEK(pool->spilled));
    const TNIndex limit = may_grow ? pool->cache_limit : freely;
    const bool is_within_limit = wanted <= limit;
    if (!is_within_limit || !tn_pool_draw_allowance(pool, cache, step * size)) {
        later->lacks_allowance = is_within_limit;
        step = cache->granted + size <= tn_min(cache->allowance, limit);
    }
    if (step > 0) {
        cache->base.fast.bins[number].loanMask = tn_bin_may_borrow(number) ? TN_LOAN_MASK : 0;
        tn_bin_reshape(pool, cache, number, capacity + step, LONG_MAX);
    } else {
        narrow_another(pool, cache, (capacity + 1) * size, later);
    }
}

static void put_back(tn_pool *pool, tn_shard *home, size_t bin, tn_chain chain) {
    tn_chores chores = {.large = NULL};
    if (tn_pool_shelve(pool, home, bin, chain)) {
        return;
    }
    tn_pool_put(pool, home, bin, chain, &chores);
    if (chores.slabs.first != NULL || chores.large != NULL || chores.stray != NULL) {
        tn_pool_do_chores(pool, &chores);
    }
}

static void run_errands(tn_pool *pool, tn_pool_cache *cache, const errands *later) {
    if (later->surplus.count > 0) {
        tn_shard *const origin = later->is_for_origin ? tn_pool_origin_of(pool, later->surplus.head) : NULL;
        put_back(pool, origin != NULL ? origin : cache->home, later->bin, later->surplus);
    }
    if (later->lacks_allowance) {
        tn_pool_look_for_allowance(pool, cache);
    }
}

TN_NOINLINE static tn_pool_cache *create_cache(tn_pool *pool) {
    tn_pool_cache *const cache =
        pool->cache_limit >= TN_ALIGNMENT ? (void *)tn_caches_create_own(&pool->caching) : NULL;
    if (cache != NULL) {
        /* The first shard serves while another is being made, since the parent may come back here. */
        TN_POKE(cache->home, &pool->first_shard);
        if (cache->base.block != pool->first_cache) {
            TN_POKE(cache->home, tn_pool_choose_shard(pool, ++pool->caches_made));
        }
    }
    return cache;
}

/* NULL if this thread has none. */
TN_INLINE tn_pool_cache *own_cache(tn_pool *pool) {
    tn_pool_cache *const cache = (tn_pool_cache *)tn_caches_at(tn_pool_allocator(pool), tn_thread_number());
    tn_caches_note_offset();
    return TN_LIKELY(cache != NULL) ? cache : create_cache(pool);
}

/* Caches that ended threads have left behind serve before the parent does. */
static tn_chain take_from_store(tn_pool *pool, tn_pool_cache *cache, size_t bin, TNIndex capacity) {
    const TNIndex wanted = tn_min(capacity / 2 + 1, 4 * tn_max(batch_of(bin), FIRST_STEP));
    tn_shard *const home = cache != NULL ? cache->home : &pool->first_shard;
    tn_chain chain = tn_pool_take_held(pool, home, bin, wanted, capacity + 1);
    if (TN_LIKELY(chain.count > 0)) {
        return chain;
    }
    tn_pool_note_time(pool, cache);
    if (tn_pool_empty_abandoned_caches(pool)) {
        chain = tn_pool_take_held(pool, home, bin, wanted, capacity + 1);
    }
    bool is_pinched = false;
    chain = chain.count > 0 ? chain : tn_pool_take_new(pool, home, bin, wanted, &is_pinched);
    if (is_pinched && cache != NULL) {
        TN_POKE(cache->loan_room, tn_pool_loan_room(pool));
    }
    return chain;
}

/* Returns the first block of a chain, and keeps the rest in a bin that is still empty. */
static void *keep_rest(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_chain chain) {
    if (chain.count <= 1) {
        return chain.head;
    }
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    tn_chain rest = {tn_link_get(pool->marked, chain.head), chain.count - 1};
    if (tn_cache_enter(&pool->caching, &cache->base)) {
        if (bin->head == NULL && rest.count <= tn_bin_room(bin)) {
            bin->head = rest.head;
            TN_ADD(bin->room, -(uint32_t)rest.count);
            rest.count = 0;
        }
        tn_cache_leave(&cache->base);
    }
    if (TN_UNLIKELY(rest.count > 0)) {
        put_back(pool, cache->home, number, rest);
    }
    return chain.head;
}

/* `misaligned` is a block from the cache that was for a smaller alignment, or NULL. */
static void *take_from_heap(tn_pool *pool, size_t number, const TNRequest *request, void *misaligned) {
    if (misaligned != NULL) {
        tn_pool_deallocate_large(pool, misaligned);
    }
    tn_pool_keep_time(pool, tn_milliseconds());
    const TNRequest whole = {.size = tn_pool_block_size(number),
                             .alignment = request->alignment,
                             .hint = request->hint & (kTNHintZero | kTNHintOptional)};
    char *const block = tn_pool_allocate_large(pool, &whole);
    if (block != NULL && pool->marked) {
        tn_mark_forbidden(block + request->size, whole.size - request->size);
    }
    return block;
}

/* The nearest class from `number` on that has a block to hand, or else `number`. */
static size_t choose_lender(tn_pool_cache *cache, size_t number) {
    for (size_t other = number; other <= number + TN_FURTHEST_LENDER && other <= TN_LAST_SMALL_BIN; other++) {
        if (cache->base.fast.bins[other].head != NULL || TN_PEEK(cache->home->classes[other].spare) > 0) {
            TN_ADD(cache->loan_room, tn_bin_size(number) - tn_bin_size(other));
            return other;
        }
    }
    return number;
}

void *tn_pool_take(tn_pool *pool, size_t number, const TNRequest *request, tn_return_way way) {
    const size_t borrower = number;
    tn_pool_cache *const cache = own_cache(pool);
    errands later = {.lacks_allowance = false};
    TNIndex capacity = 0;
    void *block = NULL;
    tn_transit_begin(tn_pool_allocator(pool));
    if (cache != NULL && tn_cache_enter_patiently(&pool->caching, &cache->base)) {
        if (TN_PEEK(cache->loan_room) > 0 && tn_bin_may_borrow(number) && request->alignment <= TN_ALIGNMENT) {
            number = choose_lender(cache, number);
        }
        TNInlineBin *const bin = &cache->base.fast.bins[number];
        if ((block = bin->head) != NULL) {
            bin->head = tn_link_get(pool->marked, block);
            TN_ADD(bin->room, 1);
        } else {
            /* A large block is worth keeping only in a class that has been wanted again after a free. */
            if (number <= TN_LAST_SMALL_BIN || bin->overflows > 0) {
                widen(pool, cache, number, &later);
            }
            bin->overflows = 0;
            capacity = bin->capacity;
        }
        tn_cache_leave(&cache->base);
        run_errands(pool, cache, &later);
    }
    if (number > TN_LAST_SMALL_BIN && (block == NULL || tn_padding(block, tn_max(request->alignment, 1)) != 0)) {
        block = take_from_heap(pool, number, request, block);
        tn_transit_end(block != NULL);
        return block;
    }
    if (block == NULL) {
        block = keep_rest(pool, cache, number, take_from_store(pool, cache, number, capacity));
    }
    tn_transit_end(block != NULL);
    if (block != NULL && way == TN_BY_SIZE) {
        block = (char *)block + (number - borrower) * kTNInlineGrain;
    }
    if (block != NULL && pool->marked) {
        tn_mark_fresh(block, request->size);
    }
    return block != NULL && (request->hint & kTNHintZero) != 0 ? memset(block, 0, (size_t)request->size) : block;
}

/* Large blocks move one at a time, so a full bin keeps its own until it has overflowed far more than by chance. */
static void note_large_overflow(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    if (++bin->overflows > tn_min(OVERFLOWS_BEFORE_NARROWING + 4 * bin->capacity, UCHAR_MAX - 1)) {
        bin->overflows = 1;
        later->bin = number;
        later->surplus = tn_bin_reshape(pool, cache, number, bin->capacity / 2, 0);
    }
}

/* The larger a class, the fewer blocks a bin holds, and the more often chance alone overfills it. */
static unsigned char patience_of(size_t number) {
    return OVERFLOWS_BEFORE_NARROWING << (number >= TN_FIRST_SHELVED_BIN);
}

/* For a bin that is full. A bin that swings between dry and full is too narrow. */
static void make_room(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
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

/* A wrong guess at the inline path's branch costs about as much as eight right ones save. */
static void sample_size(tn_pool_cache *cache, size_t number) {
    enum { WRONG_GUESS = 8, MEMORY = 64 };
    cache->smallness = number <= TN_LAST_DIRECT_BIN ? (int)tn_min(cache->smallness + 1, MEMORY)
                                                    : (int)tn_max(cache->smallness - WRONG_GUESS, -MEMORY);
    tn_cache_set_direct_limit(&cache->base, cache->smallness > 0 ? TN_LARGEST_DIRECT : 0);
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

static bool is_long_and_shuffled(const tn_pool *pool, const tn_pool_cache *cache, size_t number) {
    const TNInlineBin *const bin = &cache->base.fast.bins[number];
    return number <= TN_LAST_SMALL_BIN && tn_bin_count(bin) > SHORT_CHAIN && is_shuffled(pool, bin, number);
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
    for (size_t number = 1; total > NEARBY_BLOCKS && number <= TN_LAST_SMALL_BIN; number++) {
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
    if (count > 0 && spilled < pool->cache_limit) {
        TN_POKE(pool->spilled, spilled + tn_min(count * tn_pool_block_size(number), pool->cache_limit - spilled));
    }
}

void tn_pool_give(tn_pool *pool, size_t number, void *block) {
    tn_pool_cache *const cache = own_cache(pool);
    bool is_kept = false;
    bool is_turn = cache == NULL;
    if (pool->marked) {
        tn_mark_forbidden(block, tn_pool_block_size(number));
    }
    tn_transit_begin(tn_pool_allocator(pool));
    errands later = {.lacks_allowance = false};
    if (cache != NULL && tn_cache_enter_patiently(&pool->caching, &cache->base)) {
        TNInlineBin *const bin = &cache->base.fast.bins[number];
        is_turn = bin->room >> 16 == 0;
        if (is_turn) {
            if (is_long_and_shuffled(pool, cache, number)) {
                close_shuffled_bins(pool, cache);
            }
            tn_bin_set_room(bin, tn_bin_room(bin), (uint32_t)TN_FREES_A_TURN << cache->haste);
            sample_size(cache, number);
        }
        if (tn_bin_room(bin) == 0) {
            const uint32_t frees_until_turn = bin->room >> 16;
            (number <= TN_LAST_SMALL_BIN ? make_room : note_large_overflow)(pool, cache, number, &later);
            tn_bin_set_room(bin, tn_bin_room(bin), frees_until_turn);
        }
        is_kept = tn_bin_room(bin) > 0;
        note_spill(pool, is_kept ? later.bin : number, later.surplus.count + !is_kept);
        TN_ADD(bin->room, is_kept ? -0x10001U : -0x10000U);
        if (is_kept) {
            tn_link_set(pool->marked, block, bin->head);
            bin->head = block;
        }
        tn_cache_leave(&cache->base);
        run_errands(pool, cache, &later);
    }
    if (!is_kept && number > TN_LAST_SMALL_BIN) {
        tn_pool_deallocate_large(pool, block);
    } else if (!is_kept) {
        tn_link_set(pool->marked, block, NULL);
        put_back(pool, cache != NULL ? cache->home : &pool->first_shard, number, (tn_chain){block, 1});
    }
    tn_transit_end(!is_kept || later.surplus.count > 0);
    if (is_turn) {
        tn_pool_note_time(pool, cache);
    }
}
