/*
 * A thread that is refused a slab, while it has plenty of blocks of other sizes.
 *
 * A trim would fence every core, and give back all that the pool must then take again. So the thread first gives back
 * a little of its own, and its shard starts to lend. With little unused it does neither: a trim packs the slabs better,
 * and what loans waste would bring the last refusal nearer.
 */
#include "allocators/pool/bins.h"

/* Of what the shard holds. */
enum { PLENTIFUL_SHARE = 16, GIVEN_SHARE = 32 };

/* Smaller blocks seldom leave a slab empty. */
enum { FIRST_GIVING_BIN = TN_FIRST_BORROWING_BIN };

/* A full budget asks at every request, and then the allowance tells without a look at each bin. */
static bool has_plenty_unused(const tn_pool_cache *cache) {
    const TNIndex needed = TN_PEEK(cache->home->held) / PLENTIFUL_SHARE - TN_PEEK(cache->home->idle.bytes);
    return TN_PEEK(cache->allowance) > needed && tn_bins_bytes(cache, FIRST_GIVING_BIN, TN_LAST_SMALL_BIN) > needed;
}

/* Where a byte spares the fewest misses. Those fall as one over a bin's count, so its last block spares the square. */
static size_t richest_bin(const tn_pool_cache *cache) {
    size_t richest = FIRST_GIVING_BIN;
    uint64_t most = 0;
    for (size_t number = FIRST_GIVING_BIN; number <= TN_LAST_SMALL_BIN; number++) {
        const uint64_t count = (uint64_t)tn_bin_count(&cache->base.fast.bins[number]);
        const uint64_t riches = count * count * (uint64_t)tn_bin_size(number);
        richest = riches > most ? number : richest;
        most = riches > most ? riches : most;
    }
    return richest;
}

/* Puts back about `bytes` from one bin, or half of it. Returns how many bytes that was. */
static TNIndex shed(tn_pool *pool, tn_pool_cache *cache, TNIndex bytes, tn_chores *chores) {
    if (!tn_cache_enter(&pool->caching, &cache->base)) {
        return 0;
    }
    const size_t number = richest_bin(cache);
    const TNInlineBin *const bin = &cache->base.fast.bins[number];
    const TNIndex kept = tn_max(tn_bin_count(bin) / 2, tn_bin_count(bin) - bytes / tn_bin_size(number) - 1);
    const tn_chain surplus = tn_bin_reshape(pool, cache, number, bin->capacity, kept);
    tn_cache_leave(&cache->base);
    if (surplus.count > 0) {
        tn_loans_note_spare(cache->home, number);
        tn_pool_put(pool, cache->home, number, surplus, chores);
    }
    return surplus.count * tn_bin_size(number);
}

/* A heap or a buffer would put new slabs in the scattered holes, and leave gaps that no trim could then join. */
static bool was_refused_by_count_alone(const tn_pool *pool) {
    TNAllocatorRef layer = tn_pool_allocator(pool)->parent;
    while (layer != tn_shortage.refuser && tn_has(layer, kTNContextPassesThrough) && !tn_is_root(layer)) {
        layer = layer->parent;
    }
    return !pool->hoards && layer == tn_shortage.refuser && tn_has(layer, kTNContextPassesThrough);
}

bool tn_pool_make_way(tn_pool *pool, tn_pool_cache *cache, TNIndex size) {
    const bool may_give = was_refused_by_count_alone(pool);
    tn_pool_take_over_core(pool, cache, tn_pool_fence_price(pool));
    tn_shard *const home = cache->home;
    const bool has_plenty = has_plenty_unused(cache);
    tn_shard_set_lending(home, has_plenty);
    if (!has_plenty || !may_give) {
        return false;
    }
    tn_chores chores = {.large = NULL};
    tn_transit_begin(tn_pool_allocator(pool));
    TNIndex missing = tn_max(2 * size, TN_PEEK(home->held) / GIVEN_SHARE) - TN_PEEK(home->idle.bytes);
    for (TNIndex found = 1; missing > 0 && found > 0; missing -= found) {
        found = shed(pool, cache, missing, &chores);
    }
    tn_pool_give_up_idle(pool, home, 0, &chores);
    const bool gave = tn_pool_do_chores(pool, &chores) > 0;
    TN_POKE(home->was_refused, !gave);
    tn_transit_end(true);
    return gave;
}
