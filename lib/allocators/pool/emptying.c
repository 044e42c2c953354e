#include "allocators/pool/emptying.h"

#include "allocators/pool/bins.h"

/*
 * The taker keeps the wider of its own bin and one of `capacity` with `blocks`, so it neither walks a chain nor has to
 * earn the room. Returns the blocks of the other.
 */
static tn_chain keep_wider(const tn_emptying *self, size_t number, TNIndex capacity, tn_chain blocks) {
    TNInlineBin *const own = &self->taker->base.fast.bins[number];
    const TNIndex growth = (capacity - own->capacity) * tn_pool_block_size(number);
    if (growth <= 0 || self->taker->granted + growth > self->pool->cache_limit) {
        return blocks;
    }
    const tn_chain surplus = tn_bin_reshape(self->pool, self->taker, number, capacity, 0);
    own->head = blocks.head;
    TN_ADD(own->room, -(uint32_t)blocks.count);
    return surplus;
}

static void empty_bin(tn_emptying *self, tn_pool_cache *cache, size_t number) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    const TNIndex capacity = bin->capacity;
    const TNIndex kept = cache == self->rival ? capacity / 2 : 0;
    const tn_chain surplus = tn_bin_reshape(self->pool, cache, number, kept, kept);
    bin->overflows = 0;
    self->moved |= surplus.count > 0;
    tn_pool_put(self->pool, __atomic_load_n(&cache->home, __ATOMIC_ACQUIRE), number,
                self->takes_over ? keep_wider(self, number, capacity, surplus) : surplus, &self->chores);
}

static void pass_allowance(tn_pool_cache *from, tn_pool_cache *to, TNIndex bytes) {
    TN_ADD(from->allowance, -bytes);
    TN_ADD(to->allowance, bytes);
}

/* A cache that goes from hand to hand grows by how often all its owners miss, since each runs only a little. */
static void inherit(tn_pool_cache *taker, tn_pool_cache *cache) {
    pass_allowance(cache, taker, tn_max(0, taker->granted - taker->allowance));
    tn_pace_follow(&taker->miss_pace, &cache->miss_pace);
}

/* Or else the shard would take the loss of a cache for the end of a round, and earn as much again in idle slabs. */
static void discount_peak(tn_shard *shard) {
    tn_biased_lock_acquire(&shard->lock);
    tn_idle_discount_peak(&shard->idle);
    tn_biased_lock_release(&shard->lock);
}

/*
 * A full budget trims at every request. So another thread's cache that has not paid for the fence, and for being
 * filled again, stays empty for as many misses as that costs. The trims that follow then have nothing to visit.
 */
static void sit_out_unless_paid(const tn_pool *pool, tn_pool_cache *cache, TNIndex misses_spared) {
    const TNIndex price = 2 * tn_pool_fence_price(pool);
    if (misses_spared < price && &cache->base != tn_caches_at(tn_pool_allocator(pool), tn_thread_number())) {
        cache->misses_to_sit_out = price;
    }
}

static void empty_cache(tn_thread_cache *base, const TNInlineBin *busy, void *context) {
    tn_emptying *const self = context;
    tn_pool_cache *const cache = (tn_pool_cache *)base;
    tn_pool_cache *const taker = self->taker;
    self->has_visited = true;
    if (self->is_for_allowance) {
        discount_peak(__atomic_load_n(&cache->home, __ATOMIC_ACQUIRE));
    }
    /* About so many since the last visit, by the bins' countdowns. Each would be a miss in an empty cache. */
    TNIndex frees = cache->frees_counted;
    for (size_t number = 1; number < TN_BIN_COUNT && cache->granted > 0; number++) {
        if (&base->fast.bins[number] != busy && base->fast.bins[number].capacity > 0) {
            frees += TN_FREES_A_TURN - (TNIndex)tn_bin_frees_until_turn(&base->fast.bins[number]);
            empty_bin(self, cache, number);
        }
    }
    if (self->takes_over) {
        inherit(taker, cache);
    }
    if (cache == self->rival) {
        pass_allowance(cache, taker, tn_min(cache->allowance / 2, cache->allowance - cache->granted));
    } else {
        atomic_fetch_sub(&self->pool->total_allowance, cache->allowance - cache->granted);
        TN_POKE(cache->allowance, cache->granted);
        cache->left_with = cache->granted;
    }
    if (self->insists) {
        sit_out_unless_paid(self->pool, cache, frees);
    }
    cache->misses = 0;
    cache->frees_counted = 0;
    TN_POKE(cache->misses_ahead, self->takes_over ? tn_max(1, frees) : 0);
    TN_POKE(cache->looks, 0);
}

TNIndex tn_pool_empty_chosen(tn_emptying *self, tn_cache_chooser choose) {
    tn_transit_begin(tn_pool_allocator(self->pool));
    tn_caches_visit(&self->pool->caching, &(tn_cache_visit){choose, empty_cache, self, self->insists});
    const TNIndex bytes = tn_pool_do_chores(self->pool, &self->chores);
    tn_transit_end(self->moved);
    return bytes;
}

static bool is_in_use(const tn_thread_cache *cache, size_t number, void *context) {
    (void)number, (void)context;
    return tn_pool_cache_is_in_use((const tn_pool_cache *)cache);
}

static bool is_any(const tn_thread_cache *cache, size_t number, void *context) {
    (void)cache, (void)number, (void)context;
    return true;
}

/* Not if a fork lost it: its pages are the parent process's too, so to reuse them costs more than new ones. */
static bool has_ended(const tn_thread_cache *cache, size_t number, void *context) {
    return is_in_use(cache, number, context) && tn_thread_get_state(number) == TN_THREAD_ENDED;
}

TNIndex tn_pool_empty_caches(tn_pool *pool, bool insists) {
    return tn_pool_empty_chosen(&(tn_emptying){.pool = pool, .insists = insists}, is_in_use);
}

void tn_pool_restart_caches(tn_pool *pool) {
    tn_pool_empty_chosen(&(tn_emptying){.pool = pool, .insists = true}, is_any);
}

bool tn_pool_empty_abandoned_caches(tn_pool *pool) {
    const unsigned exits = tn_thread_exit_count();
    if (atomic_load_explicit(&pool->exits_seen, memory_order_relaxed) == exits) {
        return false;
    }
    atomic_store_explicit(&pool->exits_seen, exits, memory_order_relaxed);
    tn_pool_empty_chosen(&(tn_emptying){.pool = pool}, has_ended);
    return true;
}
