/*
 * Once a pool is crowded, its memory follows the cores and not the threads.
 *
 * A thread then uses the shard of the core that it is on. If it keeps finding the cap on caches or its part of it used
 * up, or a large pool keeps growing, it takes over the caches of those that ran there before it, whose blocks are still
 * warm. Each may do the same when it is back, so one wide cache goes from hand to hand until the period ends.
 *
 * That takes a fence on every core. So it happens once in a time slice, when the slice's misses have cost as much or
 * are foreseen to, or slices are long; and never in a pool that has fewer shards than there are cores.
 */
#include "allocators/pool/emptying.h"

#include "platform/system.h"

/* In misses, of a new slab. */
enum { PRICE_OF_GROWTH = 16 };

/* In microseconds. Taking over is a small part of such a slice, so after one the first miss is reason enough. */
enum { LONG_SLICE = 1000, LONG_SLICE_A_CORE = 50 };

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

static void start_slice(tn_slice *slice) {
    TN_POKE(slice->start, tn_microseconds());
    TN_POKE(slice->is_long, false);
}

/* Returns the slice under way on the owner's core, which is new if another thread has run there since. */
static tn_slice *enter_slice(tn_pool *pool, tn_pool_cache *cache) {
    follow_core(pool, cache);
    tn_slice *const slice = &cache->home->slice;
    if (cache->core != 0 && TN_PEEK(slice->cache) != cache) {
        TN_POKE(slice->cache, cache);
        TN_POKE(slice->misses, TN_PEEK(slice->is_long) ? tn_pool_fence_price(pool) - 1 : 0);
        start_slice(slice);
    }
    return slice;
}

void tn_pool_note_core(tn_pool *pool, tn_pool_cache *cache) {
    tn_slice *const slice = enter_slice(pool, cache);
    if (cache->core != 0 && !TN_PEEK(slice->is_long)) {
        /* Read first, or another thread might make it later than the clock. */
        const uint32_t start = TN_PEEK(slice->start);
        const uint32_t length = tn_microseconds() - start;
        TN_POKE(slice->is_long, length >= (uint32_t)tn_max(LONG_SLICE, LONG_SLICE_A_CORE * pool->core_count));
    }
}

static bool ran_here_before(const tn_thread_cache *base, size_t number, void *context) {
    const tn_emptying *const self = context;
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    (void)number;
    return TN_PEEK(cache->core) == self->taker->core && tn_emptying_can_take(self, cache);
}

bool tn_pool_take_over_core(tn_pool *pool, tn_pool_cache *cache, TNIndex misses) {
    tn_slice *const slice = enter_slice(pool, cache);
    if (cache->core == 0 || pool->shard_count < (size_t)pool->core_count) {
        return false;
    }
    const TNIndex unpaid = tn_pool_fence_price(pool) - TN_PEEK(slice->misses);
    if (unpaid <= 0) {
        return false;
    }
    TN_ADD(slice->misses, misses);
    if (misses < unpaid) {
        return false;
    }
    tn_emptying visit = {.pool = pool, .taker = cache, .takes_over = true};
    tn_pool_empty_chosen(&visit, ran_here_before);
    /* A cache that keeps changing hands may serve every call, and never come to a turn. */
    tn_pool_keep_time(pool, tn_milliseconds());
    /* Or else one slow fence would be the reason for the next. */
    start_slice(slice);
    return visit.has_visited;
}

bool tn_pool_take_over_before_growing(tn_pool *pool, tn_pool_cache *cache) {
    const TNIndex cap = atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed);
    return TN_PEEK(cache->home->held) > tn_pool_part_of(pool, cap) &&
           tn_pool_take_over_core(pool, cache, PRICE_OF_GROWTH);
}
