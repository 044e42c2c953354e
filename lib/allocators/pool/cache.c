/*
 * How blocks move between a thread's cache and the store.
 *
 * The inline path comes here when a bin is dry or full, and now and then when it has room: that is the library's turn.
 */
#include "allocators/pool/bins.h"

enum { MOST_FREES_COUNTED = 1 << 24 };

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

static void run_errands(tn_pool *pool, tn_pool_cache *cache, const tn_errands *later) {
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
        tn_pool_choose_home(pool, cache);
    }
    return cache;
}

/* NULL if this thread has none. */
TN_INLINE tn_pool_cache *own_cache(tn_pool *pool) {
    tn_pool_cache *const cache = (tn_pool_cache *)tn_caches_at(tn_pool_allocator(pool), tn_thread_number());
    tn_caches_note_offset();
    return TN_LIKELY(cache != NULL) ? cache : create_cache(pool);
}

TN_INLINE tn_shard *home_of(tn_pool *pool, const tn_pool_cache *cache) {
    return cache != NULL ? cache->home : &pool->first_shard;
}

/* A free never takes a core over, or else a consumer would get the wide bins of a producer, and fill them. */
TN_INLINE void take_back_core(tn_pool *pool, tn_pool_cache *cache) {
    const TNIndex misses_ahead = cache != NULL ? TN_PEEK(cache->misses_ahead) : 0;
    if (TN_UNLIKELY(misses_ahead > 0)) {
        TN_POKE(cache->misses_ahead, 0);
        tn_pool_take_over_core(pool, cache, misses_ahead);
    }
}

/* Since frees do not count, a dry bin stands for the overflow that goes with it too. */
TN_INLINE bool take_over_for_room(tn_pool *pool, tn_pool_cache *cache, tn_errands *later) {
    const bool took_over =
        (later->lacks_allowance || later->has_spent_its_part) && tn_pool_take_over_core(pool, cache, 2);
    later->lacks_allowance = later->lacks_allowance && !took_over;
    return took_over;
}

/* From inside the cache. NULL if the bin is dry. */
TN_INLINE void *pop(const tn_pool *pool, TNInlineBin *bin) {
    void *const block = bin->head;
    if (block != NULL) {
        bin->head = tn_link_get(pool->marked, block);
        TN_ADD(bin->room, 1);
    }
    return block;
}

/* The bin was dry, but its thread may have taken over another since. */
static tn_chain take_from_own(tn_pool *pool, tn_pool_cache *cache, size_t bin) {
    void *block = NULL;
    if (tn_cache_enter(&pool->caching, &cache->base)) {
        block = pop(pool, &cache->base.fast.bins[bin]);
        tn_cache_leave(&cache->base);
    }
    return (tn_chain){block, block != NULL};
}

static tn_chain take_from_parent(tn_pool *pool, tn_pool_cache *cache, size_t bin, TNIndex wanted) {
    tn_chain chain = tn_pool_take_new(pool, home_of(pool, cache), bin, wanted);
    if (cache == NULL) {
        return chain;
    }
    if (chain.count == 0 && !tn_shortage_is_final() && tn_pool_make_way(pool, cache, tn_bin_size(bin))) {
        chain = tn_pool_take_new(pool, cache->home, bin, wanted);
    }
    if (chain.count > 0 && tn_bin_may_borrow(bin)) {
        tn_loans_note_growth(cache, bin);
    }
    return chain;
}

/* The caches of threads that have ended, or are waiting for this core, serve before the parent does. */
static tn_chain take_from_store(tn_pool *pool, tn_pool_cache *cache, size_t bin, TNIndex capacity) {
    const TNIndex wanted = tn_bin_refill_count(bin, capacity);
    tn_shard *const home = home_of(pool, cache);
    tn_chain chain = tn_pool_take_held(pool, home, bin, wanted, capacity + 1);
    if (TN_LIKELY(chain.count > 0)) {
        return chain;
    }
    tn_pool_note_time(pool, cache);
    const bool took_over = cache != NULL && tn_pool_take_over_before_growing(pool, cache);
    chain = cache != NULL ? take_from_own(pool, cache, bin) : chain;
    /* The thread may have found that it is on another core, whose shard it has not tried. */
    if (chain.count == 0 && (tn_pool_empty_abandoned_caches(pool) || took_over || home_of(pool, cache) != home)) {
        chain = tn_pool_take_held(pool, home_of(pool, cache), bin, wanted, capacity + 1);
    }
    return chain.count > 0 ? chain : take_from_parent(pool, cache, bin, wanted);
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
    const TNRequest whole = {.size = tn_pool_block_size(number),
                             .alignment = request->alignment,
                             .hint = request->hint & (kTNHintZero | kTNHintOptional)};
    char *const block = tn_pool_allocate_large(pool, &whole);
    if (block != NULL && pool->marked) {
        tn_mark_forbidden(block + request->size, whole.size - request->size);
    }
    return block;
}

void *tn_pool_take(tn_pool *pool, size_t number, const TNRequest *request, tn_return_way way) {
    const size_t borrower = number;
    tn_pool_cache *const cache = own_cache(pool);
    tn_errands later = {.lacks_allowance = false};
    TNIndex capacity = 0;
    void *block = NULL;
    take_back_core(pool, cache);
    tn_transit_begin(tn_pool_allocator(pool));
    if (cache != NULL && tn_cache_enter_patiently(&pool->caching, &cache->base)) {
        if (tn_bin_may_borrow(number) && tn_shard_lends(cache->home) && request->alignment <= TN_ALIGNMENT) {
            number = tn_loans_choose_lender(cache, number);
        }
        TNInlineBin *const bin = &cache->base.fast.bins[number];
        if ((block = pop(pool, bin)) == NULL) {
            tn_bin_note_dry(pool, cache, number, &later);
            capacity = bin->capacity;
        }
        tn_cache_leave(&cache->base);
        const bool took_over = take_over_for_room(pool, cache, &later);
        run_errands(pool, cache, &later);
        block = took_over ? take_from_own(pool, cache, number).head : block;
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

/* A wrong guess at the inline path's branch costs about as much as eight right ones save. */
static void sample_size(tn_pool_cache *cache, size_t number) {
    enum { WRONG_GUESS = 8, MEMORY = 64 };
    cache->smallness = number <= TN_LAST_DIRECT_BIN ? (int)tn_min(cache->smallness + 1, MEMORY)
                                                    : (int)tn_max(cache->smallness - WRONG_GUESS, -MEMORY);
    tn_cache_set_direct_limit(&cache->base, cache->smallness > 0 ? TN_LARGEST_DIRECT : 0);
}

/* Such as a new thread's argument. If it served here next, this thread would share a line with the one that made it. */
TN_INLINE bool is_first_from_afar(const tn_pool *pool, const tn_pool_cache *cache, size_t number, const void *block) {
    const TNInlineBin *const bin = &cache->base.fast.bins[number];
    const bool is_first = bin->capacity == 0 && bin->overflows == 0 && tn_bin_size(number) < TN_CACHE_LINE;
    const tn_shard *const origin = is_first ? tn_pool_origin_of(pool, block) : NULL;
    return origin != NULL && origin != cache->home;
}

void tn_pool_give(tn_pool *pool, size_t number, void *block) {
    tn_pool_cache *const cache = own_cache(pool);
    bool is_kept = false;
    bool is_turn = cache == NULL;
    if (pool->marked) {
        tn_mark_forbidden(block, tn_pool_block_size(number));
    }
    tn_transit_begin(tn_pool_allocator(pool));
    tn_errands later = {.lacks_allowance = false};
    if (cache != NULL && tn_cache_enter_patiently(&pool->caching, &cache->base)) {
        TNInlineBin *const bin = &cache->base.fast.bins[number];
        is_turn = tn_bin_frees_until_turn(bin) == 0;
        if (is_turn) {
            tn_bin_check_order(pool, cache, number);
            tn_bin_set_room(bin, tn_bin_room(bin), (uint32_t)TN_FREES_A_TURN << cache->haste);
            sample_size(cache, number);
            cache->frees_counted =
                tn_min(cache->frees_counted + (TNIndex)tn_bin_frees_until_turn(bin), MOST_FREES_COUNTED);
        }
        if (TN_UNLIKELY(is_first_from_afar(pool, cache, number, block))) {
            bin->overflows = 1;
        } else if (tn_bin_room(bin) == 0) {
            tn_bin_note_full(pool, cache, number, &later);
            if (tn_bin_may_borrow(number)) {
                tn_loans_note_spare(cache->home, number);
            }
        }
        is_kept = tn_bin_room(bin) > 0;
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
        put_back(pool, home_of(pool, cache), number, (tn_chain){block, 1});
    }
    tn_transit_end(!is_kept || later.surplus.count > 0);
    if (is_turn) {
        tn_pool_note_time(pool, cache);
    }
}
