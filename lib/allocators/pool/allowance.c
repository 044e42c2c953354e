/*
 * The cap that the caches share.
 *
 * Capacity counts against a cache's allowance, and allowances against the cap. A thread that finds the cap used up, and
 * gains nothing on its own core (cores.c), empties the caches of those that have been away for much longer than it
 * takes to miss one; threads that take short turns would otherwise do little but take from each other. If it keeps
 * finding none, it takes half from one that has over twice as much.
 */
#include "allocators/pool/bins.h"
#include "allocators/pool/emptying.h"

#include "platform/system.h"

enum {
    ALLOWANCE_STEP = 64 << 10,
    PERIOD_MICROSECONDS = 1000 * TN_PERIOD_MILLISECONDS,
    ABSENT_MICROSECONDS = 400,
    ABSENCE_FACTOR = 16,
    STOLEN_SHARE = 4, /* Of the cap, at one look. */
    WANTS_BETWEEN_LOOKS = 64,
    LOOKS_BEFORE_SHARING = 8
};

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

/* Stamps are dear, and matter only once the cap is in sight. They must then come well within an absence. */
bool tn_pool_stamp(const tn_pool *pool, tn_pool_cache *cache, bool seems_soon) {
    if (atomic_load_explicit(&pool->total_allowance, memory_order_relaxed) <= tn_pool_uncontested_allowance(pool)) {
        return seems_soon;
    }
    const uint32_t last = cache->stamp;
    TN_POKE(cache->stamp, tn_microseconds());
    return cache->stamp - last < ABSENT_MICROSECONDS / 4;
}

typedef struct {
    tn_emptying base;
    uint32_t now;
    uint32_t absence; /* That makes a cache fair game. */
    TNIndex stolen;
} look;

static bool can_spare(const tn_thread_cache *base, size_t number, void *context) {
    look *const self = context;
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    const tn_pool_cache *const taker = self->base.taker;
    (void)number;
    if (self->stolen > self->base.pool->total_cache_limit / STOLEN_SHARE) {
        return false;
    }
    /* A stamp may be a little newer than `now`, or so old that the clock has wrapped. */
    const bool is_away = self->now - TN_PEEK(cache->stamp) + PERIOD_MICROSECONDS >= self->absence + PERIOD_MICROSECONDS;
    const TNIndex own = TN_PEEK(taker->allowance);
    const bool is_rival = self->base.rival == NULL && TN_PEEK(taker->looks) >= LOOKS_BEFORE_SHARING &&
                          TN_PEEK(cache->allowance) > own + own + own / 4 + ALLOWANCE_STEP / 4;
    /* Last, as it reads the line that the owner writes at every call. */
    if (!(is_away || is_rival) || !tn_emptying_can_take(&self->base, cache)) {
        return false;
    }
    if (is_away) {
        self->stolen += TN_PEEK(cache->allowance);
    } else {
        self->base.rival = cache;
    }
    return true;
}

/* A look holds the lock of all caches, so those that find nothing come ever further apart. */
void tn_pool_look_for_allowance(tn_pool *pool, tn_pool_cache *cache) {
    if (cache->wants++ % WANTS_BETWEEN_LOOKS != 0) {
        return;
    }
    const uint32_t now = tn_microseconds();
    const uint32_t pace = now - cache->last_look < PERIOD_MICROSECONDS ? now - cache->last_look : PERIOD_MICROSECONDS;
    const unsigned looks = TN_PEEK(cache->looks);
    look self = {.base = {.pool = pool, .taker = cache, .is_for_allowance = true},
                 .now = now,
                 .absence = (uint32_t)tn_max(ABSENT_MICROSECONDS, ABSENCE_FACTOR * (TNIndex)pace)};
    TN_POKE(cache->stamp, cache->last_look = now);
    if ((looks & (looks - 1)) == 0) {
        tn_pool_empty_chosen(&self.base, can_spare);
    }
    TN_POKE(cache->looks, self.stolen > 0 || self.base.rival != NULL ? 0 : looks + 1);
}

TNIndex tn_pool_cached_bytes(const tn_pool *pool) {
    TNIndex bytes = 0;
    for (size_t number = 1; number < tn_caches_count(tn_pool_allocator(pool)); number++) {
        const tn_pool_cache *const cache = (tn_pool_cache *)tn_caches_at(tn_pool_allocator(pool), number);
        bytes += cache != NULL && tn_pool_cache_is_in_use(cache) ? tn_bins_bytes(cache, 1, TN_BIN_COUNT - 1) : 0;
    }
    return bytes;
}
