/* Once a period, all caches are emptied, and what has lain idle for the whole period goes back to the parent. */
#include "allocators/pool/pool.h"

#include "platform/system.h"

enum { MOST_HASTE = 5 };

void tn_pool_keep_time(tn_pool *pool, uint32_t now) {
    uint32_t start = atomic_load_explicit(&pool->period_start, memory_order_relaxed);
    if (TN_LIKELY(now - start + TN_PERIOD_MILLISECONDS < 2 * TN_PERIOD_MILLISECONDS) ||
        !atomic_compare_exchange_strong(&pool->period_start, &start, now)) {
        return;
    }
    /* To end a period copies many of the parent process's pages, which a child that soon exits is spared. */
    if (atomic_exchange(&pool->forks_seen, tn_fork_generation()) != tn_fork_generation()) {
        return;
    }
    tn_transit_begin(tn_pool_allocator(pool));
    TN_POKE(pool->spilled, 0);
    TN_POKE(pool->budget, 0);
    TN_POKE(pool->caching.has_its_share, false);
    tn_pool_end_period(pool, false);
    for (size_t i = 0; i < pool->heap_count; i++) {
        if (tn_pool_heap_at(pool, i) != NULL) {
            tn_heap_end_period(tn_pool_heap_at(pool, i));
        }
    }
    tn_pool_empty_caches(pool, false);
    tn_transit_end(true);
}

void tn_pool_note_time(tn_pool *pool, tn_pool_cache *cache) {
    const uint32_t now = tn_milliseconds();
    if (cache != NULL) {
        tn_pool_note_core(pool, cache);
        const bool is_soon = tn_pool_stamp(pool, cache, now == cache->last_time);
        cache->haste = is_soon ? cache->haste + (cache->haste < MOST_HASTE) : 0;
        cache->last_time = now;
    }
    tn_pool_keep_time(pool, now);
}
