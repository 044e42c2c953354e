/*
 * Once a pool is crowded, its memory follows the cores and not the threads.
 *
 * A thread then uses the shard of the core that it is on. If it finds the cap on caches used up, or a large pool would
 * have to grow, it takes over the caches of those that ran there before it, whose blocks are still warm. Each of them
 * does the same when it is back, so one wide cache goes from hand to hand.
 *
 * That takes a fence on every core. So it happens once in a time slice, and not while slices are short, or where
 * cores must share shards.
 */
#include "allocators/pool/emptying.h"

#include "platform/system.h"

enum { LONG_SLICE_MICROSECONDS = 40 /* For each core. */, MOST_HASTE = 8 };

/* A visitor may be the next to use the shard, which may be new. */
static void move_home(tn_pool *pool, tn_pool_cache *cache, size_t number) {
    __atomic_store_n(&cache->home, tn_pool_choose_shard(pool, number), __ATOMIC_RELEASE);
}

static void follow_core(tn_pool *pool, tn_pool_cache *cache) {
    const unsigned core = tn_pool_is_crowded(pool) ? tn_current_processor() : 0;
    if (core != 0 && core != cache->core) {
        /* First, since the parent may come back here while a shard is being made. */
        TN_POKE(cache->core, core);
        move_home(pool, cache, core - 1);
    }
}

void tn_pool_choose_home(tn_pool *pool, tn_pool_cache *cache) {
    /* The first shard serves while another is being made. */
    TN_POKE(cache->home, &pool->first_shard);
    const size_t number = cache->base.block != pool->first_cache ? ++pool->caches_made : 0;
    follow_core(pool, cache);
    if (cache->core == 0) {
        move_home(pool, cache, number);
    }
}

void tn_pool_note_core(tn_pool *pool, tn_pool_cache *cache) {
    follow_core(pool, cache);
    tn_slice *const slice = &cache->home->slice;
    if (cache->core == 0 || pool->shard_count < (size_t)pool->core_count || TN_PEEK(slice->cache) == cache) {
        return;
    }
    const uint32_t now = tn_microseconds();
    const bool was_long = now - TN_PEEK(slice->start) >= (uint32_t)(LONG_SLICE_MICROSECONDS * pool->core_count);
    const int haste = TN_PEEK(slice->haste);
    TN_POKE(slice->cache, cache);
    TN_POKE(slice->start, now);
    TN_POKE(slice->haste, was_long ? haste - (haste > 0) : haste + (haste < MOST_HASTE));
    TN_POKE(slice->may_take_over, haste <= MOST_HASTE / 2);
}

static bool ran_here_before(const tn_thread_cache *base, size_t number, void *context) {
    const tn_emptying *const self = context;
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    (void)number;
    return TN_PEEK(cache->core) == self->taker->core && tn_emptying_can_take(self, cache);
}

bool tn_pool_take_over_core(tn_pool *pool, tn_pool_cache *cache) {
    tn_pool_note_core(pool, cache);
    if (cache->core == 0 || !TN_PEEK(cache->home->slice.may_take_over)) {
        return false;
    }
    TN_POKE(cache->home->slice.may_take_over, false);
    tn_emptying visit = {.pool = pool, .taker = cache, .takes_over = true};
    tn_pool_empty_chosen(&visit, ran_here_before);
    return visit.has_visited;
}

bool tn_pool_take_over_before_growing(tn_pool *pool, tn_pool_cache *cache) {
    const TNIndex cap = atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed);
    return TN_PEEK(cache->home->held) > tn_pool_part_of(pool, cap) && tn_pool_take_over_core(pool, cache);
}
