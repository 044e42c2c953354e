/*
 * Thread caches that their owners use without locked instructions, and that others can still reach.
 * tests/models/cache.pml models this protocol.
 *
 * A cache belongs to a thread number, not to a thread: when a thread ends, the next to get its number
 * inherits the cache. So nothing runs at thread exit, and nothing races with the allocator's end.
 *
 * Invariants:
 * 1. A cache's bins and residents are changed only (a) by its owner between setting and clearing `busy`, having seen
 *    it open after setting `busy`; or (b) by the lock's holder, if it is the owner, or has closed the cache and then
 *    seen `busy` clear. `busy` names the one bin that the owner is changing, by its address or by a size, or else the
 *    whole cache. A visit may empty the other bins, so a thread that was switched out in the middle of a call does not
 *    keep its whole cache. A cache is open while either of its limits is above 0.
 * 2. Closing stores, fences, and then reads `busy`. The owner stores `busy`, then loads. With a fence on both sides
 *    one of them sees the other; the closer supplies the owner's too, through tn_thread_fence_all(). Where that is
 *    missing the inline path is off, and owners fence for themselves.
 * 3. An owner never blocks while busy, and touches nothing of the allocator's after clearing `busy`.
 * 4. The table grows under the lock. It is published before its count, and old tables stay until the end,
 *    so a reader's table is always long enough. The first table, `near`, is kept up to date.
 * 5. While `sharded`, the object's count holds users' references alone and is at least 1; objects' are in
 *    the caches and in `residents`. Whoever would drop the last user's reference first moves all the others
 *    into the count, with the caches closed, and clears `sharded`. So the count reaches 0 exactly when the
 *    last reference of either sort goes, on the thread that drops it.
 * 6. What an owner was busy with when a fork left it behind is never changed again.
 */
#include "core/thread_cache.h"

_Static_assert(TN_COUNT_OF(((TNInlineCache *)NULL)->bins) == TN_BIN_COUNT, "the bins must match");
_Static_assert(offsetof(TNInlinePool, cacheCount) == sizeof(tn_object), "the inline view must match");

enum { CALLS_BETWEEN_TRIES = 256 };

enum { FIRST_CACHE_COUNT = 8 };

typedef struct grown_table {
    struct grown_table *previous;
    size_t count;
    TNInlineCache *entries[];
} grown_table;

static TNIndex table_size(size_t count) {
    return (TNIndex)(sizeof(grown_table) + count * sizeof(TNInlineCache *));
}

static grown_table *newest_grown_table(const tn_caching_allocator *self) {
    TNInlineCache **const entries = self->base.pool.caches;
    return entries != self->near ? (void *)((char *)entries - offsetof(grown_table, entries)) : NULL;
}

void tn_caches_init(tn_caching_allocator *self, void *first_block, TNIndex block_size, tn_records *records,
                    tn_tag tag) {
    self->spare = first_block;
    self->cache_block_size = block_size;
    self->records = records;
    self->base.pool.caches = self->near;
    self->base.pool.cacheCount = FIRST_CACHE_COUNT;
    self->fenced = tag == TN_TAG_ALLOCATOR || !tn_thread_can_fence_all();
    if (!self->fenced) {
        self->base.object.tag = (unsigned char)tag;
        atomic_init(&self->base.sharded, true);
    }
}

void tn_caches_destroy(tn_caching_allocator *self) {
    for (size_t number = 0; number < tn_caches_count(&self->base); number++) {
        tn_thread_cache *const cache = tn_caches_at(&self->base, number);
        if (cache != NULL && (uintptr_t)cache - (uintptr_t)self >= (uintptr_t)self->base.block_size) {
            tn_records_free(self->records, cache->block, self->cache_block_size);
        }
    }
    for (grown_table *table = newest_grown_table(self), *previous = NULL; table != NULL; table = previous) {
        previous = table->previous;
        tn_records_free(self->records, table, table_size(table->count));
    }
}

static bool make_room_in_table(tn_caching_allocator *self, size_t number) {
    TNInlinePool *const pool = &self->base.pool;
    size_t count = tn_caches_count(&self->base);
    if (number < count) {
        return true;
    }
    while (count <= number) {
        count *= 2;
    }
    if (count <= TN_NEAR_CACHE_COUNT) {
        tn_lock_acquire(&self->lock);
        if (tn_caches_count(&self->base) < count) {
            __atomic_store_n(&pool->cacheCount, count, __ATOMIC_RELEASE);
        }
        tn_lock_release(&self->lock);
        return true;
    }
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): it takes the inline tests for NULL to apply here
    grown_table *table = tn_records_try(self->records, table_size(count));
    if (table == NULL) {
        return false;
    }
    memset(table, 0, (size_t)table_size(count));
    tn_lock_acquire(&self->lock);
    if (pool->cacheCount < count) {
        table->previous = newest_grown_table(self);
        table->count = count;
        memcpy(table->entries, pool->caches, pool->cacheCount * sizeof(TNInlineCache *));
        __atomic_store_n(&pool->caches, &table->entries[0], __ATOMIC_RELEASE);
        __atomic_store_n(&pool->cacheCount, count, __ATOMIC_RELEASE);
        table = NULL;
    }
    tn_lock_release(&self->lock);
    tn_records_free(self->records, table, table_size(count));
    return true;
}

/*
 * A processor matches loads with earlier stores by their place in a page. Where the words that every call reads share
 * a place with busy bins, about one cache in ten runs at half speed. So the first bins go where they are furthest from
 * those words.
 */
static tn_thread_cache *place_cache(const tn_caching_allocator *self, size_t number, char *block) {
    /* The caller also reads its global offset table, which linkers put at the end of a page. */
    enum { PAGE = 4096, OFFSET_TABLE = 512 };
    const void *const read[] = {self,
                                &self->base.pool.pageMap,
                                &self->near[number % TN_NEAR_CACHE_COUNT],
                                self->base.pool.binsBySize,
                                &TNInlineCacheOffset,
                                (void *)(PAGE - OFFSET_TABLE),
                                (void *)(PAGE - 1)};
    TNIndex best = 0;
    TNIndex widest = -1;
    for (TNIndex start = tn_padding(block, TN_CACHE_LINE); start < TN_CACHE_LEEWAY; start += TN_CACHE_LINE) {
        const uintptr_t bins = (uintptr_t)block + (uintptr_t)start + offsetof(tn_thread_cache, fast);
        TNIndex clearance = PAGE;
        for (size_t i = 0; i < TN_COUNT_OF(read); i++) {
            clearance = tn_min(clearance, (TNIndex)(((uintptr_t)read[i] - bins) % PAGE));
        }
        best = clearance > widest ? start : best;
        widest = tn_max(widest, clearance);
    }
    tn_thread_cache *const cache = memset(block + best, 0, (size_t)(self->cache_block_size - TN_CACHE_LEEWAY));
    cache->block = block;
    return cache;
}

/* Gives the thread a cache in `block`, or if that is NULL, in the spare one. */
static tn_thread_cache *install(tn_caching_allocator *self, size_t number, void *block) {
    tn_lock_acquire(&self->lock);
    if (block == NULL) {
        block = self->spare; // NOLINT(clang-analyzer-core.NullDereference): as above
        self->spare = NULL;
    }
    tn_thread_cache *const cache = block != NULL ? place_cache(self, number, block) : NULL;
    if (cache != NULL) {
        cache->fast.limit = kTNInlineLargest;
        __atomic_store_n(&self->base.pool.caches[number], &cache->fast, __ATOMIC_RELEASE);
        if (number < TN_NEAR_CACHE_COUNT) {
            __atomic_store_n(&self->near[number], &cache->fast, __ATOMIC_RELEASE);
        }
    }
    tn_lock_release(&self->lock);
    return cache;
}

/* Of `allocator` and those that it takes blocks from, or LONG_MAX. An older context's need not be its parent's. */
static TNIndex lowest_limit(TNAllocatorRef allocator) {
    for (TNIndex lowest = LONG_MAX;; allocator = allocator->parent) {
        TNAllocatorStatistics statistics;
        TNAllocatorGetStatistics(allocator, &statistics);
        lowest = statistics.limit > 0 ? tn_min(lowest, statistics.limit) : lowest;
        if (tn_is_root(allocator) || tn_context_of(allocator)->base.version < 2) {
            return lowest;
        }
    }
}

/* Caches are never given back. So each must be a small part of what is left, and all `claimed` bytes of any limit. */
static bool can_afford_a_cache(tn_caching_allocator *self, TNIndex claimed) {
    enum { SHARE_OF_THE_REST = 40, SHARE_OF_A_LIMIT = 16 };
    const TNIndex available = TNAllocatorGetAvailable(self->records->source, 0);
    if (claimed > available / SHARE_OF_A_LIMIT && claimed > lowest_limit(self->records->source) / SHARE_OF_A_LIMIT) {
        TN_POKE(self->has_its_share, true);
        return false;
    }
    return self->cache_block_size <= available / SHARE_OF_THE_REST;
}

static tn_thread_cache *create_for(tn_caching_allocator *self, size_t number) {
    if (number == 0 || !make_room_in_table(self, number)) {
        return NULL;
    }
    tn_thread_cache *const cache = install(self, number, NULL);
    if (cache != NULL) {
        return cache;
    }
    const TNIndex claimed = atomic_fetch_add(&self->claimed_bytes, self->cache_block_size) + self->cache_block_size;
    void *const block =
        can_afford_a_cache(self, claimed) ? tn_records_try(self->records, self->cache_block_size) : NULL;
    if (block == NULL) {
        self->claimed_bytes -= self->cache_block_size;
        return NULL;
    }
    return install(self, number, block);
}

tn_thread_cache *tn_caches_create_own(tn_caching_allocator *self) {
    /* Calls pass for a while after a failure, and while a cache is being made: the parent may come back here. */
    static TN_THREAD_LOCAL const void *shunned;
    static TN_THREAD_LOCAL unsigned calls_to_skip;
    if (TN_PEEK(self->has_its_share)) {
        return NULL;
    }
    if (shunned == self && calls_to_skip > 0) {
        calls_to_skip--;
        return NULL;
    }
    shunned = self;
    calls_to_skip = UINT_MAX;
    tn_thread_cache *cache = create_for(self, tn_thread_number());
    shunned = self;
    calls_to_skip = cache != NULL ? 0 : CALLS_BETWEEN_TRIES;
    return cache;
}

/* A closer clears `limit` first. So either it clears this one afterwards, or the owner sees that and does. */
void tn_cache_set_direct_limit(tn_thread_cache *cache, size_t limit) {
    if (TN_PEEK(cache->fast.directLimit) != limit) {
        __atomic_store_n(&cache->fast.directLimit, limit, __ATOMIC_SEQ_CST);
        if (__atomic_load_n(&cache->fast.limit, __ATOMIC_SEQ_CST) == 0) {
            TN_POKE(cache->fast.directLimit, 0);
        }
    }
}

/* Under the lock, as are the next two. Returns the number after the last that it closed, or 0. */
static size_t close_chosen(const tn_caching_allocator *self, const tn_cache_visit *visit) {
    size_t end = 0;
    bool others = false;
    for (size_t number = 1; number < tn_caches_count(&self->base); number++) {
        tn_thread_cache *const cache = tn_caches_at(&self->base, number);
        if (cache != NULL && (visit == NULL || visit->choose(cache, number, visit->context))) {
            __atomic_store_n(&cache->fast.limit, 0, __ATOMIC_SEQ_CST);
            __atomic_store_n(&cache->fast.directLimit, 0, __ATOMIC_SEQ_CST);
            others = others || number != tn_thread_number();
            end = number + 1;
        }
    }
    if (others && !self->fenced) {
        tn_thread_fence_all();
    }
    return end;
}

static void reopen(tn_thread_cache *cache) {
    __atomic_store_n(&cache->fast.limit, kTNInlineLargest, __ATOMIC_RELEASE);
}

/* What a closed cache's owner is busy with, after waiting if asked to. */
static size_t await_owner(const tn_thread_cache *cache, size_t number, bool wait) {
    for (unsigned attempt = 0;; attempt++) {
        const size_t busy = __atomic_load_n(&cache->fast.busy, __ATOMIC_SEQ_CST);
        if (busy == 0 || !wait || tn_thread_get_state(number) == TN_THREAD_LOST) {
            return busy;
        }
        tn_thread_back_off(attempt);
    }
}

/* A size that is past the limit names nothing, as its call is about to fail. */
static const TNInlineBin *bin_named(const tn_caching_allocator *self, tn_thread_cache *cache, size_t busy) {
    const size_t offset = busy - (uintptr_t)cache->fast.bins;
    if (offset < sizeof cache->fast.bins) {
        return &cache->fast.bins[offset / sizeof(TNInlineBin)];
    }
    return busy - 1 < kTNInlineLargest ? TNInlineGetBin(&self->base, &cache->fast, busy) : NULL;
}

void tn_caches_visit(tn_caching_allocator *self, const tn_cache_visit *visit) {
    tn_lock_acquire(&self->lock);
    const size_t end = close_chosen(self, visit);
    for (size_t number = 1; number < end; number++) {
        tn_thread_cache *const cache = tn_caches_at(&self->base, number);
        if (cache != NULL && TN_PEEK(cache->fast.limit) == 0) {
            const size_t busy = await_owner(cache, number, visit->insists);
            if (busy != (uintptr_t)cache) {
                visit->visit(cache, bin_named(self, cache, busy), visit->context);
            }
            reopen(cache);
        }
    }
    tn_lock_release(&self->lock);
}

bool tn_caches_count_resident(struct TNAllocator *allocator, TNIndex change) {
    const tn_caching_allocator *const self = (tn_caching_allocator *)allocator;
    tn_thread_cache *const cache = tn_caches_at(allocator, tn_thread_number());
    if (cache != NULL && tn_cache_enter(self, cache)) {
        const bool sharded = atomic_load_explicit(&allocator->sharded, memory_order_relaxed);
        cache->residents += sharded ? change : 0;
        tn_cache_leave(cache);
        return sharded;
    }
    tn_lock_acquire(&self->lock);
    const bool sharded = atomic_load(&allocator->sharded);
    if (sharded) {
        atomic_fetch_add(&allocator->residents, change);
    }
    tn_lock_release(&self->lock);
    return sharded;
}

/* A cache lost in a fork still has a usable count. */
TNIndex tn_caches_sum_references(struct TNAllocator *allocator, bool unshards) {
    const tn_caching_allocator *const self = (tn_caching_allocator *)allocator;
    tn_lock_acquire(&self->lock);
    TNIndex total = tn_count_plus(&allocator->object, 0);
    if (atomic_load(&allocator->sharded)) {
        TNIndex sum = unshards ? atomic_exchange(&allocator->residents, 0) : atomic_load(&allocator->residents);
        close_chosen(self, NULL);
        for (size_t number = 1; number < tn_caches_count(allocator); number++) {
            if (tn_caches_at(allocator, number) != NULL) {
                await_owner(tn_caches_at(allocator, number), number, true);
                sum += tn_caches_at(allocator, number)->residents;
            }
        }
        total = tn_allocator_total_with(allocator, sum, unshards);
        for (size_t number = 1; number < tn_caches_count(allocator); number++) {
            if (tn_caches_at(allocator, number) != NULL) {
                reopen(tn_caches_at(allocator, number));
            }
        }
    }
    tn_lock_release(&self->lock);
    return total;
}
