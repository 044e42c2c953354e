/*
 * The caches taken together: the cap that they share, and the pool's clock.
 *
 * Capacity counts against a cache's allowance, and allowances against the cap. A thread that finds the cap used up
 * empties the caches of those that have been away for much longer than it takes to miss one; threads that take short
 * turns would otherwise do little but take from each other. If it keeps finding none, it takes half from one that has
 * over twice as much.
 *
 * Once a period, all caches are emptied, and what has lain idle for the whole period goes back to the parent.
 */
#include "allocators/pool/bins.h"

#include "platform/system.h"

enum {
    ALLOWANCE_STEP = 64 << 10,
    PERIOD_MILLISECONDS = 1000,
    PERIOD_MICROSECONDS = 1000 * PERIOD_MILLISECONDS,
    MOST_HASTE = 5,
    ABSENT_MICROSECONDS = 400,
    ABSENCE_FACTOR = 16,
    STOLEN_SHARE = 4, /* Of the cap, at one look. */
    WANTS_BETWEEN_LOOKS = 64,
    LOOKS_BEFORE_SHARING = 8
};

static uint32_t microseconds(void) {
    return (uint32_t)(tn_nanoseconds() / 1000);
}

bool tn_pool_draw_allowance(tn_pool *pool, tn_pool_cache *cache, TNIndex bytes) {
    const TNIndex missing = cache->granted + bytes - cache->allowance;
    TNIndex total = missing > 0 ? atomic_load_explicit(&pool->total_allowance, memory_order_relaxed) : 0;
    for (TNIndex drawn = 0; missing > 0;) {
        const TNIndex left = atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed) - total;
        if (missing > left) {
            return false;
        }
        drawn = tn_max(missing, tn_min(tn_max(ALLOWANCE_STEP, cache->allowance / 4), left / 4));
        if (atomic_compare_exchange_weak(&pool->total_allowance, &total, total + drawn)) {
            TN_ADD(cache->allowance, drawn);
            break;
        }
    }
    return true;
}

typedef struct {
    tn_pool *pool;
    tn_chores chores;
    tn_pool_cache *thief;
    uint32_t now;
    uint32_t absence; /* That makes a cache fair game. */
    TNIndex stolen;
    const tn_pool_cache *rival; /* It is in use, and gives the thief half. */
    bool moved;
} emptying;

static void empty_cache(tn_thread_cache *base, const TNInlineBin *busy, void *context) {
    emptying *const self = context;
    tn_pool_cache *const cache = (tn_pool_cache *)base;
    TN_POKE(cache->robbed_of, self->thief != NULL ? tn_max(cache->robbed_of, cache->granted) : 0);
    cache->misses = 0;
    for (size_t number = 1; number < TN_BIN_COUNT && cache->granted > 0; number++) {
        TNInlineBin *const bin = &base->fast.bins[number];
        if (bin != busy && bin->capacity > 0) {
            const TNIndex kept = cache == self->rival ? bin->capacity / 2 : 0;
            const tn_chain surplus = tn_bin_reshape(self->pool, cache, number, kept, kept);
            bin->overflows = 0;
            self->moved |= surplus.count > 0;
            tn_pool_put(self->pool, TN_PEEK(cache->home), number, surplus, &self->chores);
        }
    }
    if (cache == self->rival) {
        const TNIndex half = tn_min(cache->allowance / 2, cache->allowance - cache->granted);
        TN_ADD(cache->allowance, -half);
        TN_ADD(self->thief->allowance, half);
    } else {
        atomic_fetch_sub(&self->pool->total_allowance, cache->allowance - cache->granted);
        TN_POKE(cache->allowance, cache->left_with = cache->granted);
    }
    TN_POKE(cache->looks, 0);
    TN_POKE(cache->loan_room, 0);
}

static bool is_in_use(const tn_thread_cache *base, size_t number, void *context) {
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    (void)number, (void)context;
    return TN_PEEK(cache->allowance) > 0 || TN_PEEK(cache->robbed_of) > 0;
}

static bool is_any(const tn_thread_cache *cache, size_t number, void *context) {
    (void)cache, (void)number, (void)context;
    return true;
}

static bool has_ended(const tn_thread_cache *cache, size_t number, void *context) {
    return is_in_use(cache, number, context) && tn_thread_get_state(number) != TN_THREAD_LIVE;
}

/* An owner that was switched out in the middle of a call keeps what it was busy with, however often it is visited. */
static bool is_stuck(const tn_pool_cache *cache) {
    const size_t busy = TN_PEEK(cache->base.fast.busy);
    return busy == (uintptr_t)cache || (busy != 0 && TN_PEEK(cache->allowance) == cache->left_with);
}

static bool can_spare(const tn_thread_cache *base, size_t number, void *context) {
    emptying *const self = context;
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    (void)number;
    if (self->stolen > self->pool->total_cache_limit / STOLEN_SHARE || cache == self->thief ||
        TN_PEEK(cache->allowance) == 0) {
        return false;
    }
    /* A stamp may be a little newer than `now`, or so old that the clock has wrapped. */
    if (self->now - TN_PEEK(cache->stamp) + PERIOD_MICROSECONDS >= self->absence + PERIOD_MICROSECONDS) {
        const bool is_worth_a_visit = !is_stuck(cache);
        self->stolen += is_worth_a_visit ? TN_PEEK(cache->allowance) : 0;
        return is_worth_a_visit;
    }
    const TNIndex own = TN_PEEK(self->thief->allowance);
    if (self->rival == NULL && TN_PEEK(self->thief->looks) >= LOOKS_BEFORE_SHARING &&
        TN_PEEK(cache->allowance) > own + own + own / 4 + ALLOWANCE_STEP / 4) {
        self->rival = cache;
    }
    return cache == self->rival;
}

static TNIndex empty_chosen(emptying *self, bool (*choose)(const tn_thread_cache *, size_t, void *), bool insists) {
    tn_transit_begin(tn_pool_allocator(self->pool));
    tn_caches_visit(&self->pool->caching, &(tn_cache_visit){choose, empty_cache, self, insists});
    const TNIndex bytes = tn_pool_do_chores(self->pool, &self->chores);
    tn_transit_end(self->moved);
    return bytes;
}

TNIndex tn_pool_empty_caches(tn_pool *pool) {
    return empty_chosen(&(emptying){.pool = pool}, is_in_use, true);
}

void tn_pool_restart_caches(tn_pool *pool) {
    empty_chosen(&(emptying){.pool = pool}, is_any, true);
}

bool tn_pool_empty_abandoned_caches(tn_pool *pool) {
    const unsigned exits = tn_thread_exit_count();
    if (atomic_load_explicit(&pool->exits_seen, memory_order_relaxed) == exits) {
        return false;
    }
    atomic_store_explicit(&pool->exits_seen, exits, memory_order_relaxed);
    empty_chosen(&(emptying){.pool = pool}, has_ended, false);
    return true;
}

/* A look holds the lock of all caches, so those that find nothing come ever further apart. */
void tn_pool_look_for_allowance(tn_pool *pool, tn_pool_cache *cache) {
    if (cache->wants++ % WANTS_BETWEEN_LOOKS != 0) {
        return;
    }
    const uint32_t now = microseconds();
    const uint32_t pace = now - cache->last_look < PERIOD_MICROSECONDS ? now - cache->last_look : PERIOD_MICROSECONDS;
    const unsigned looks = TN_PEEK(cache->looks);
    emptying look = {.pool = pool,
                     .thief = cache,
                     .now = now,
                     .absence = (uint32_t)tn_max(ABSENT_MICROSECONDS, ABSENCE_FACTOR * (TNIndex)pace)};
    TN_POKE(cache->stamp, cache->last_look = now);
    if ((looks & (looks - 1)) == 0) {
        empty_chosen(&look, can_spare, false);
    }
    TN_POKE(cache->looks, look.stolen > 0 || look.rival != NULL ? 0 : looks + 1);
}

void tn_pool_keep_time(tn_pool *pool, uint32_t now) {
    uint32_t start = atomic_load_explicit(&pool->period_start, memory_order_relaxed);
    if (TN_LIKELY(now - start + PERIOD_MILLISECONDS < 2 * PERIOD_MILLISECONDS) ||
        !atomic_compare_exchange_strong(&pool->period_start, &start, now)) {
        return;
    }
    tn_transit_begin(tn_pool_allocator(pool));
    TN_POKE(pool->spilled, 0);
    tn_pool_end_period(pool, false);
    for (size_t i = 0; i < pool->heap_count; i++) {
        if (tn_pool_heap_at(pool, i) != NULL) {
            tn_heap_end_period(tn_pool_heap_at(pool, i));
        }
    }
    empty_chosen(&(emptying){.pool = pool}, is_in_use, false);
    tn_transit_end(true);
}

void tn_pool_note_time(tn_pool *pool, tn_pool_cache *cache) {
    const uint32_t now = tn_milliseconds();
    if (cache != NULL) {
        bool is_soon = now == cache->last_time;
        /* Stamps are dear, and matter only once the cap is in sight. They must then come well within an absence. */
        if (atomic_load_explicit(&pool->total_allowance, memory_order_relaxed) >
            atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed) / 4 * 3) {
            const uint32_t stamp = microseconds();
            is_soon = stamp - cache->stamp < ABSENT_MICROSECONDS / 4;
            TN_POKE(cache->stamp, stamp);
        }
        cache->haste = is_soon ? cache->haste + (cache->haste < MOST_HASTE) : 0;
        cache->last_time = now;
    }
    tn_pool_keep_time(pool, now);
}

TNIndex tn_pool_cached_bytes(const tn_pool *pool) {
    TNIndex bytes = 0;
    for (size_t number = 1; number < tn_caches_count(tn_pool_allocator(pool)); number++) {
        const tn_thread_cache *const cache = tn_caches_at(tn_pool_allocator(pool), number);
        for (size_t bin = 1; cache != NULL && is_in_use(cache, number, NULL) && bin < TN_BIN_COUNT; bin++) {
            bytes += tn_max(0, tn_bin_count(&cache->fast.bins[bin])) * tn_pool_block_size(bin);
        }
    }
    return bytes;
}
