/*
 * Thread caches that their owners use without locked instructions, and that others can still reach.
 *
 * A cache belongs to a thread number, not to a thread: when a thread ends, the next to get its number
 * inherits the cache. So nothing runs at thread exit, and nothing races with the allocator's end.
 *
 * Invariants:
 * 1. A cache's bins and residents are touched only (a) by its owner between setting and clearing `busy`,
 *    having seen it unfrozen after setting `busy`; (b) by its owner under the allocator's lock; or (c) by
 *    the lock's holder while it is frozen.
 * 2. Freezing stores, fences, and then waits for `busy` to clear. The owner stores `busy`, then loads. With
 *    a fence on both sides one of them sees the other; the freezer supplies the owner's too, through
 *    tn_thread_fence_all(). Where that is missing the inline path is off, and owners fence for themselves.
 * 3. An owner never blocks while busy, and touches nothing of the allocator's after clearing `busy`.
 * 4. The table grows under the lock. It is published before its count, and old tables stay until the end,
 *    so a reader's table is always long enough. Only the owner reads an entry without the lock. The first
 *    table, which the inline path reads, is always kept up to date; slot 0 is the unused, NULL `cursor`.
 * 5. While `sharded`, the object's count holds users' references alone and is at least 1; objects' are in
 *    the caches and in `residents`. Whoever would drop the last user's reference first moves all the others
 *    into the count, with the caches frozen, and clears `sharded`. So the count reaches 0 exactly when the
 *    last reference of either sort goes, on the thread that drops it.
 * 6. A cache whose owner was busy when a fork left it behind is never touched again.
 */
#include "core/thread_cache.h"

#include "platform/thread.h"

#include <string.h>

_Static_assert(TN_COUNT_OF(((TNInlineCache *)NULL)->bins) == TN_BIN_COUNT, "one bin a size class");
_Static_assert(offsetof(TNInlineAllocator, cursor) == sizeof(tn_object), "the inline view must match");

enum { CALLS_BETWEEN_TRIES = 256 };

/* A grown table is preceded by the address of the one that it replaced. */
typedef struct grown_table {
    struct grown_table *previous;
    size_t count;
    TNInlineCache *entries[];
} grown_table;

static TNIndex table_size(size_t count) {
    return (TNIndex)(sizeof(grown_table) + count * sizeof(TNInlineCache *));
}

static grown_table *newest_grown_table(const tn_caching_allocator *self) {
    TNInlineCache **const entries = self->table;
    return entries != self->first_table ? (void *)((char *)entries - offsetof(grown_table, entries)) : NULL;
}

static TNRequest cache_request(const tn_caching_allocator *self) {
    return (TNRequest){.size = tn_round_up(self->cache_size, TN_CACHE_LINE), .alignment = TN_CACHE_LINE};
}

void tn_caches_init(tn_caching_allocator *self, tn_thread_cache *first_cache, TNIndex cache_size, bool allow_inline) {
    self->first_cache = first_cache;
    self->cache_size = cache_size;
    self->table = self->first_table;
    self->table_count = TN_FIRST_CACHE_COUNT;
    if (allow_inline && tn_thread_can_fence_all()) {
        self->open_limit = TN_LARGEST_CACHED;
        self->base.object.tag = TN_TAG_CACHE_ALLOCATOR;
        atomic_init(&self->base.sharded, true);
    }
}

void tn_caches_destroy(tn_caching_allocator *self) {
    TNAllocatorRef bookkeeper = tn_bookkeeper(&self->base);
    const TNRequest request = cache_request(self);
    for (size_t number = 0; number < self->table_count; number++) {
        tn_thread_cache *const cache = tn_cache_from_inline(self->table[number]);
        if (cache != self->first_cache) {
            tn_deallocate(bookkeeper, cache, &request);
        }
    }
    for (grown_table *table = newest_grown_table(self); table != NULL;) {
        grown_table *const previous = table->previous;
        tn_deallocate_bytes(bookkeeper, table, table_size(table->count));
        table = previous;
    }
}

static bool make_room_in_table(tn_caching_allocator *self, size_t number) {
    size_t count = __atomic_load_n(&self->table_count, __ATOMIC_ACQUIRE);
    if (number < count) {
        return true;
    }
    while (count <= number) {
        count *= 2;
    }
    grown_table *table = tn_allocate_bytes(tn_bookkeeper(&self->base), table_size(count));
    if (table == NULL) {
        return false;
    }
    memset(table, 0, (size_t)table_size(count));
    tn_lock_acquire(self->base.lock);
    if (self->table_count < count) {
        table->previous = newest_grown_table(self);
        table->count = count;
        memcpy(table->entries, self->table, self->table_count * sizeof(TNInlineCache *));
        __atomic_store_n(&self->table, &table->entries[0], __ATOMIC_RELEASE);
        __atomic_store_n(&self->table_count, count, __ATOMIC_RELEASE);
        table = NULL;
    }
    tn_lock_release(self->base.lock);
    tn_deallocate_bytes(tn_bookkeeper(&self->base), table, table_size(count));
    return true;
}

/* Gives the thread `offered`, or the first cache if that is NULL, unless it has one. Returns what it has. */
static tn_thread_cache *install(tn_caching_allocator *self, size_t number, tn_thread_cache *offered) {
    tn_lock_acquire(self->base.lock);
    TNInlineCache **const entry = &self->table[number];
    if (*entry == NULL && offered == NULL && !self->first_cache_taken) {
        self->first_cache_taken = true;
        offered = self->first_cache;
    }
    if (*entry == NULL && offered != NULL) {
        offered->fast.limit = self->open_limit;
        *entry = &offered->fast;
        if (number < TN_FIRST_CACHE_COUNT) {
            self->first_table[number] = *entry;
        }
    }
    tn_thread_cache *const cache = tn_cache_from_inline(*entry);
    tn_lock_release(self->base.lock);
    return cache;
}

TN_NOINLINE static tn_thread_cache *create_own(tn_caching_allocator *self) {
    const size_t number = tn_thread_claim_number();
    if (number == 0 || !make_room_in_table(self, number)) {
        return NULL;
    }
    tn_thread_cache *cache = install(self, number, NULL);
    if (cache != NULL) {
        return cache;
    }
    const TNRequest request = cache_request(self);
    tn_thread_cache *const offered = tn_allocate(tn_bookkeeper(&self->base), &request);
    if (offered == NULL) {
        return NULL;
    }
    memset(offered, 0, (size_t)request.size);
    cache = install(self, number, offered);
    if (cache != offered) {
        /* A callback of the parent's used this allocator meanwhile. */
        tn_deallocate(tn_bookkeeper(&self->base), offered, &request);
    }
    return cache;
}

/* A thread may have inherited a cache with its number, so this is also where it learns its slot. */
static tn_thread_cache *find_own(const tn_caching_allocator *self) {
    const size_t number = tn_thread_number;
    if (number != 0 && number < TN_FIRST_CACHE_COUNT) {
        TNInlineCacheSlot =
            (offsetof(tn_caching_allocator, first_table) - offsetof(TNInlineAllocator, cursor)) / sizeof(void *) +
            number;
    }
    if (number >= __atomic_load_n(&self->table_count, __ATOMIC_ACQUIRE)) {
        return NULL;
    }
    return tn_cache_from_inline(__atomic_load_n(&self->table, __ATOMIC_ACQUIRE)[number]);
}

tn_thread_cache *tn_caches_get_own(tn_caching_allocator *self) {
    /* Set while making a cache, since the parent's callbacks may come back here, and for a while after failing. */
    static TN_THREAD_LOCAL unsigned calls_to_skip;
    tn_thread_cache *cache = find_own(self);
    if (cache == NULL && calls_to_skip > 0) {
        calls_to_skip--;
    } else if (cache == NULL) {
        const int saved = tn_begin_optional();
        calls_to_skip = UINT_MAX;
        cache = create_own(self);
        calls_to_skip = cache != NULL ? 0 : CALLS_BETWEEN_TRIES;
        tn_end_optional(saved);
    }
    return cache;
}

bool tn_cache_enter_fenced(tn_thread_cache *cache) {
    __atomic_store_n(&cache->fast.busy, 1, __ATOMIC_SEQ_CST);
    if (!atomic_load(&cache->frozen)) {
        return true;
    }
    TNInlineLeave(&cache->fast);
    return false;
}

static tn_thread_cache *cache_at(const tn_caching_allocator *self, size_t number) {
    return tn_cache_from_inline(self->table[number]);
}

static void freeze(const tn_caching_allocator *self) {
    bool others = false;
    for (size_t number = 1; number < self->table_count; number++) {
        tn_thread_cache *const cache = cache_at(self, number);
        if (cache != NULL && number != tn_thread_number) {
            __atomic_store_n(&cache->fast.limit, 0, __ATOMIC_RELAXED);
            atomic_store(&cache->frozen, true);
            others = true;
        }
    }
    if (others && self->open_limit != 0) {
        tn_thread_fence_all();
    }
}

static void thaw(const tn_caching_allocator *self) {
    for (size_t number = 1; number < self->table_count; number++) {
        tn_thread_cache *const cache = cache_at(self, number);
        if (cache != NULL) {
            __atomic_store_n(&cache->fast.limit, self->open_limit, __ATOMIC_RELEASE);
            atomic_store_explicit(&cache->frozen, false, memory_order_release);
        }
    }
}

/* False if the owner will never leave. */
static bool wait_for_owner(tn_thread_cache *cache, size_t number) {
    for (unsigned attempt = 0; __atomic_load_n(&cache->fast.busy, __ATOMIC_SEQ_CST) != 0; attempt++) {
        if (tn_thread_get_state(number) == TN_THREAD_LOST) {
            return false;
        }
        tn_thread_back_off(attempt);
    }
    return true;
}

void tn_caches_visit(tn_caching_allocator *self, void (*visit)(tn_thread_cache *cache, size_t number, void *context),
                     void *context) {
    freeze(self);
    for (size_t number = 1; number < self->table_count; number++) {
        tn_thread_cache *const cache = cache_at(self, number);
        if (cache != NULL && wait_for_owner(cache, number)) {
            visit(cache, number, context);
        }
    }
    thaw(self);
}

bool tn_caches_count_resident(struct TNAllocator *allocator, TNIndex change) {
    if (!atomic_load_explicit(&allocator->sharded, memory_order_acquire)) {
        return false;
    }
    tn_thread_cache *const cache = find_own((tn_caching_allocator *)allocator);
    if (cache != NULL) {
        TNInlineCache *const fast = &cache->fast;
        const bool open = TNInlineEnter(fast) != 0 && atomic_load_explicit(&allocator->sharded, memory_order_relaxed);
        if (open) {
            cache->residents += change;
        }
        TNInlineLeave(fast);
        if (open) {
            return true;
        }
    }
    /* Copied, since the allocator may end as soon as the lock is free. */
    tn_lock *const lock = allocator->lock;
    tn_lock_acquire(lock);
    const bool sharded = atomic_load(&allocator->sharded);
    if (sharded) {
        atomic_fetch_add(&allocator->residents, change);
    }
    tn_lock_release(lock);
    return sharded;
}

/* Sums residents with the caches left frozen. A cache lost in a fork still has a usable count. */
static TNIndex freeze_and_sum(const tn_caching_allocator *self) {
    TNIndex sum = atomic_load(&self->base.residents);
    freeze(self);
    for (size_t number = 1; number < self->table_count; number++) {
        tn_thread_cache *const cache = cache_at(self, number);
        if (cache != NULL) {
            wait_for_owner(cache, number);
            sum += cache->residents;
        }
    }
    return sum;
}

TNIndex tn_caches_sum_residents(struct TNAllocator *allocator) {
    TNIndex sum = 0;
    if (atomic_load(&allocator->sharded)) {
        tn_lock_acquire(allocator->lock);
        if (atomic_load(&allocator->sharded)) {
            sum = freeze_and_sum((tn_caching_allocator *)allocator);
            thaw((tn_caching_allocator *)allocator);
        }
        tn_lock_release(allocator->lock);
    }
    return sum;
}

void tn_caches_unshard(struct TNAllocator *allocator) {
    tn_lock_acquire(allocator->lock);
    if (atomic_load(&allocator->sharded)) {
        const TNIndex sum = freeze_and_sum((tn_caching_allocator *)allocator);
        tn_count_up(&allocator->object, (size_t)sum < TN_COUNT_SATURATED ? (uint32_t)sum : TN_COUNT_SATURATED);
        atomic_store(&allocator->sharded, false);
        thaw((tn_caching_allocator *)allocator);
    }
    tn_lock_release(allocator->lock);
}
