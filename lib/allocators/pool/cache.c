/*
 * How blocks move between a thread's cache and the store.
 *
 * A bin widens each time it runs dry, and narrows when it keeps overflowing, so a thread that only frees holds one
 * batch a class. Capacity counts against the cache's allowance, and allowances against the cap on all caches. A thread
 * that finds the cap used up empties the caches of those that have been away for much longer than it takes to miss one;
 * threads that take short turns would otherwise do little but take from each other. If it keeps finding none, it takes
 * half from one that has over twice as much.
 *
 * The inline path comes here now and then even when a bin has room, and less often on a busy thread. That is the pool's
 * clock: once a period, all caches are emptied, and what has lain idle for the whole period goes back to the parent.
 */
#include "allocators/pool/pool.h"

#include "platform/system.h"

enum {
    BATCH_BYTES = 8 << 10,
    LARGEST_BATCH = 64,
    FIRST_STEP = 4,
    LARGEST_CAPACITY = INT16_MAX,
    ALLOWANCE_STEP = 64 << 10,
    OVERFLOWS_BEFORE_NARROWING = 3,
    FREES_A_TURN = 31,
    FREES_A_BUSY_TURN = 2047,
    PERIOD_MILLISECONDS = 1000,
    ABSENT_MICROSECONDS = 400,
    STOLEN_SHARE = 4, /* Of the cap, at one look. */
    WANTS_BETWEEN_STEALS = 64,
    LOOKS_BEFORE_SHARING = 8,
    ABSENCE_FACTOR = 16
};

static uint32_t microseconds(void) {
    return (uint32_t)(tn_nanoseconds() / 1000);
}

static TNIndex room_of(const TNInlineBin *bin) {
    return TN_PEEK(bin->room) & UINT16_MAX;
}

static TNIndex count_of(const TNInlineBin *bin) {
    return TN_PEEK(bin->capacity) - room_of(bin);
}

static void set_room(TNInlineBin *bin, TNIndex room, uint32_t frees_until_turn) {
    TN_POKE(bin->room, frees_until_turn << 16 | (uint32_t)room);
}

static TNIndex batch_of(size_t bin) {
    return tn_max(1, tn_min(LARGEST_BATCH, BATCH_BYTES >> tn_log2(tn_bin_size(bin))));
}

/* Sets a bin's capacity, and returns the older blocks beyond the `kept` newest. */
static tn_chain reshape(const tn_pool *pool, tn_pool_cache *cache, size_t number, TNIndex capacity, TNIndex kept) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    const TNIndex count = count_of(bin);
    tn_chain surplus = {NULL, 0};
    if (kept == 0) {
        surplus = (tn_chain){bin->head, count};
        bin->head = NULL;
    } else if (kept < count) {
        surplus = tn_chain_cut(pool->marked, (tn_chain){bin->head, count}, kept);
    }
    cache->granted += (capacity - bin->capacity) * tn_pool_block_size(number);
    TN_POKE(bin->capacity, (uint16_t)capacity);
    set_room(bin, capacity - (count - surplus.count), FREES_A_TURN);
    return surplus;
}

/* What an owner finds to do while it is in its cache, and does once it has left. */
typedef struct {
    size_t bin;
    tn_chain surplus;
    bool lacks_allowance;
} errands;

static bool draw_allowance(tn_pool *pool, tn_pool_cache *cache, TNIndex bytes) {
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

/* Halves the next bin that has far more than `bytes`. */
static void narrow_another(const tn_pool *pool, tn_pool_cache *cache, TNIndex bytes, errands *later) {
    enum { BINS_TO_TRY = 8 };
    for (int i = 0; i < BINS_TO_TRY && later->surplus.count == 0; i++) {
        const size_t other = cache->next_to_narrow++ % TN_BIN_COUNT;
        const TNIndex capacity = cache->base.fast.bins[other].capacity;
        if (capacity > 0 && capacity * tn_pool_block_size(other) > 3 * bytes) {
            later->bin = other;
            later->surplus = reshape(pool, cache, other, capacity / 2, capacity / 2);
            return;
        }
    }
}

static void widen(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
    const TNIndex capacity = cache->base.fast.bins[number].capacity;
    const TNIndex size = tn_pool_block_size(number);
    if (number <= TN_LAST_SMALL_BIN && atomic_load_explicit(&pool->misfits[number], memory_order_relaxed) != 0) {
        return;
    }
    const TNIndex batch = batch_of(number);
    TNIndex step = capacity < batch ? tn_min(batch - capacity, FIRST_STEP + capacity)
                                    : tn_min(tn_max(batch, capacity / 4), LARGEST_CAPACITY - capacity);
    if (step * size > pool->cache_limit / 16) {
        step = tn_max(1, pool->cache_limit / 16 / size);
    }
    const bool is_within_limit = cache->granted + step * size <= pool->cache_limit;
    if (is_within_limit && draw_allowance(pool, cache, step * size)) {
        reshape(pool, cache, number, capacity + step, LONG_MAX);
    } else {
        later->lacks_allowance = is_within_limit;
        narrow_another(pool, cache, (capacity + step) * size, later);
    }
}

typedef struct {
    tn_pool *pool;
    tn_chores chores;
    tn_pool_cache *thief;
    uint32_t now;
    int32_t absence; /* That makes a cache fair game. */
    TNIndex stolen;
    const tn_pool_cache *rival; /* It is in use, and gives the thief half. */
    bool moved;
} emptying;

static void empty_cache(tn_thread_cache *base, const TNInlineBin *busy, void *context) {
    emptying *const self = context;
    tn_pool_cache *const cache = (tn_pool_cache *)base;
    for (size_t number = 1; number < TN_BIN_COUNT && cache->granted > 0; number++) {
        TNInlineBin *const bin = &base->fast.bins[number];
        if (bin != busy && bin->capacity > 0) {
            const TNIndex kept = cache == self->rival ? bin->capacity / 2 : 0;
            const tn_chain surplus = reshape(self->pool, cache, number, kept, kept);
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
        TN_POKE(cache->allowance, cache->granted);
    }
    TN_POKE(cache->looks, 0);
}

static bool is_in_use(const tn_thread_cache *cache, size_t number, void *context) {
    (void)number, (void)context;
    return TN_PEEK(((const tn_pool_cache *)cache)->allowance) > 0;
}

static bool is_any(const tn_thread_cache *cache, size_t number, void *context) {
    (void)cache, (void)number, (void)context;
    return true;
}

static bool has_ended(const tn_thread_cache *cache, size_t number, void *context) {
    return is_in_use(cache, number, context) && tn_thread_get_state(number) != TN_THREAD_LIVE;
}

static bool can_spare(const tn_thread_cache *base, size_t number, void *context) {
    emptying *const self = context;
    const tn_pool_cache *const cache = (const tn_pool_cache *)base;
    if (self->stolen > self->pool->total_cache_limit / STOLEN_SHARE || cache == self->thief ||
        !is_in_use(base, number, context)) {
        return false;
    }
    if ((int32_t)(self->now - TN_PEEK(cache->stamp)) >= self->absence) {
        self->stolen += TN_PEEK(cache->allowance);
        return true;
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

void tn_pool_keep_time(tn_pool *pool, uint32_t now) {
    uint32_t start = atomic_load_explicit(&pool->period_start, memory_order_relaxed);
    if (TN_LIKELY(now - start + PERIOD_MILLISECONDS < 2 * PERIOD_MILLISECONDS) ||
        !atomic_compare_exchange_strong(&pool->period_start, &start, now)) {
        return;
    }
    tn_transit_begin(tn_pool_allocator(pool));
    tn_pool_end_period(pool, false);
    for (size_t i = 0; i < pool->heap_count; i++) {
        if (tn_pool_heap_at(pool, i) != NULL) {
            tn_heap_end_period(tn_pool_heap_at(pool, i));
        }
    }
    empty_chosen(&(emptying){.pool = pool}, is_in_use, false);
    tn_transit_end(true);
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

/* A look holds the lock of all caches, so those that find nothing come ever further apart. */
static void look_for_allowance(tn_pool *pool, tn_pool_cache *cache) {
    const uint32_t now = microseconds();
    const uint32_t pace =
        now - cache->last_look < PERIOD_MILLISECONDS * 1000 ? now - cache->last_look : PERIOD_MILLISECONDS * 1000;
    const unsigned looks = TN_PEEK(cache->looks);
    emptying look = {.pool = pool,
                     .thief = cache,
                     .now = now,
                     .absence = (int32_t)tn_max(ABSENT_MICROSECONDS, ABSENCE_FACTOR * (TNIndex)pace)};
    TN_POKE(cache->stamp, cache->last_look = now);
    if ((looks & (looks - 1)) == 0) {
        empty_chosen(&look, can_spare, false);
    }
    TN_POKE(cache->looks, look.stolen > 0 || look.rival != NULL ? 0 : looks + 1);
}

static void run_errands(tn_pool *pool, tn_pool_cache *cache, const errands *later) {
    if (later->surplus.count > 0) {
        put_back(pool, cache->home, later->bin, later->surplus);
    }
    if (later->lacks_allowance && cache->wants++ % WANTS_BETWEEN_STEALS == 0) {
        look_for_allowance(pool, cache);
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

static void note_time(tn_pool *pool, tn_pool_cache *cache) {
    /* Stamps are dear, and matter only once the cap is in sight. */
    if (cache != NULL && atomic_load_explicit(&pool->total_allowance, memory_order_relaxed) >
                             atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed) / 4 * 3) {
        TN_POKE(cache->stamp, microseconds());
    }
    const uint32_t now = tn_milliseconds();
    if (cache != NULL) {
        cache->is_busy = now == cache->last_time;
        cache->last_time = now;
    }
    tn_pool_keep_time(pool, now);
}

/* Caches that ended threads have left behind serve before the parent does. */
static tn_chain take_from_store(tn_pool *pool, tn_pool_cache *cache, size_t bin, TNIndex wanted) {
    tn_shard *const home = cache != NULL ? cache->home : &pool->first_shard;
    tn_chain chain = tn_pool_take_held(pool, home, bin, wanted);
    if (TN_LIKELY(chain.count > 0)) {
        return chain;
    }
    note_time(pool, cache);
    const unsigned exits = tn_thread_exit_count();
    if (atomic_load_explicit(&pool->exits_seen, memory_order_relaxed) != exits) {
        atomic_store_explicit(&pool->exits_seen, exits, memory_order_relaxed);
        empty_chosen(&(emptying){.pool = pool}, has_ended, false);
        chain = tn_pool_take_held(pool, home, bin, wanted);
    }
    return chain.count > 0 ? chain : tn_pool_take_new(pool, home, bin, wanted);
}

/* Returns the first block of a chain, and keeps the rest in a bin that is still empty. */
static void *keep_rest(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_chain chain) {
    if (chain.count <= 1) {
        return chain.head;
    }
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    tn_chain rest = {tn_link_get(pool->marked, chain.head), chain.count - 1};
    if (tn_cache_enter(&pool->caching, &cache->base)) {
        if (bin->head == NULL && rest.count <= room_of(bin)) {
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

void *tn_pool_take(tn_pool *pool, size_t number, TNIndex size, TNOptionFlags hint) {
    tn_pool_cache *const cache = own_cache(pool);
    errands later = {.lacks_allowance = false};
    TNIndex wanted = 1;
    void *block = NULL;
    tn_transit_begin(tn_pool_allocator(pool));
    if (cache != NULL && tn_cache_enter_patiently(&pool->caching, &cache->base)) {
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
            wanted = tn_min(bin->capacity / 2 + 1, 4 * tn_max(batch_of(number), FIRST_STEP));
        }
        tn_cache_leave(&cache->base);
        run_errands(pool, cache, &later);
    }
    if (block == NULL && number > TN_LAST_SMALL_BIN) {
        tn_pool_keep_time(pool, tn_milliseconds());
        const TNRequest request = {.size = tn_pool_block_size(number), .hint = hint & (kTNHintZero | kTNHintOptional)};
        block = tn_pool_allocate_large(pool, &request);
        if (block != NULL && pool->marked) {
            tn_mark_forbidden((char *)block + size, request.size - size);
        }
        tn_transit_end(block != NULL);
        return block;
    }
    if (block == NULL) {
        block = keep_rest(pool, cache, number, take_from_store(pool, cache, number, wanted));
    }
    tn_transit_end(block != NULL);
    if (block != NULL && pool->marked) {
        tn_mark_fresh(block, size);
    }
    return block != NULL && (hint & kTNHintZero) != 0 ? memset(block, 0, (size_t)size) : block;
}

/* Large blocks move one at a time, so a full bin keeps what it has until it has overflowed far more than chance would.
 */
static void note_large_overflow(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    if (++bin->overflows > OVERFLOWS_BEFORE_NARROWING + 4 * bin->capacity) {
        bin->overflows = 1;
        later->bin = number;
        later->surplus = reshape(pool, cache, number, bin->capacity / 2, 0);
    }
}

/* For a bin that is full. A bin that swings between dry and full is too narrow. */
static void make_room(tn_pool *pool, tn_pool_cache *cache, size_t number, errands *later) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    /* The larger a class, the fewer blocks a bin holds, and the more often chance alone overfills it. */
    const TNIndex patience = OVERFLOWS_BEFORE_NARROWING << (number >= TN_FIRST_SHELVED_BIN);
    const bool is_sparse = bin->overflows > 0 && tn_shard_is_sparse(cache->home, number);
    if (bin->overflows == 0 || (bin->capacity < batch_of(number) && !is_sparse)) {
        widen(pool, cache, number, later);
    }
    bin->overflows = (uint16_t)tn_min(bin->overflows + 1, patience);
    if (room_of(bin) > 0 || later->surplus.count > 0) {
        return;
    }
    later->bin = number;
    if (bin->overflows < patience && !is_sparse) {
        later->surplus = reshape(pool, cache, number, bin->capacity, bin->capacity / 2);
    } else {
        const TNIndex capacity = tn_max(bin->capacity / 2, tn_min(bin->capacity, batch_of(number)));
        later->surplus = reshape(pool, cache, number, is_sparse ? 0 : capacity, 0);
    }
}

/* A wrong guess at the inline path's branch costs about as much as eight right ones save. */
static void sample_size(tn_pool_cache *cache, size_t number) {
    enum { WRONG_GUESS = 8, MEMORY = 64 };
    cache->smallness = number <= TN_LAST_DIRECT_BIN ? (int)tn_min(cache->smallness + 1, MEMORY)
                                                    : (int)tn_max(cache->smallness - WRONG_GUESS, -MEMORY);
    cache->base.fast.directLimit = cache->smallness > 0 ? TN_LARGEST_DIRECT : 0;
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
            set_room(bin, room_of(bin), cache->is_busy ? FREES_A_BUSY_TURN : FREES_A_TURN);
            sample_size(cache, number);
        }
        if (room_of(bin) == 0) {
            const uint32_t frees_until_turn = bin->room >> 16;
            (number <= TN_LAST_SMALL_BIN ? make_room : note_large_overflow)(pool, cache, number, &later);
            set_room(bin, room_of(bin), frees_until_turn);
        }
        is_kept = room_of(bin) > 0;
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
        note_time(pool, cache);
    }
}

TNIndex tn_pool_cached_bytes(const tn_pool *pool) {
    TNIndex bytes = 0;
    for (size_t number = 1; number < tn_caches_count(tn_pool_allocator(pool)); number++) {
        const tn_thread_cache *const cache = tn_caches_at(tn_pool_allocator(pool), number);
        for (size_t bin = 1; cache != NULL && is_in_use(cache, number, NULL) && bin < TN_BIN_COUNT; bin++) {
            bytes += tn_max(0, count_of(&cache->fast.bins[bin])) * tn_pool_block_size(bin);
        }
    }
    return bytes;
}
