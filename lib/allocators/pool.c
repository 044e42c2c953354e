/*
 * The pool: what runs when the inline path cannot, and all its dealings with the parent.
 *
 * A small block is in exactly one place: with the user, in a thread's cache (core/thread_cache.c), on a
 * shelf (pool_cache.h) or in its slab (slabs.h). Other blocks are the parent's, and are listed so that they
 * can go back when the pool ends. The parent is only ever called with the lock released.
 */
#include "allocators/kind.h"
#include "allocators/pool_cache.h"
#include "platform/thread.h"

#include <tenure/pool.h>

enum { DEFAULT_CACHE_SIZE = 1 << 20, DEFAULT_MAX_IDLE = 2 << 20, NOT_SMALL = TN_BIN_COUNT };

typedef struct {
    tn_caching_allocator caching;
    TNIndex max_idle;
    /* Gaps keep what every thread reads, what one thread writes and what the lock guards on separate lines. */
    char first_gap[TN_CACHE_LINE];
    tn_pool_cache first_cache;
    char second_gap[TN_CACHE_LINE];
    unsigned exits_seen;
    tn_block_table large;
    tn_pool_store store;
} pool_allocator;

static TNAllocatorRef as_allocator(const pool_allocator *self) {
    return &self->caching.base;
}

static void lock(const pool_allocator *self) {
    tn_lock_acquire(self->caching.base.lock);
}

static TNIndex free_slabs(const pool_allocator *self, tn_slab *slab) {
    TNIndex bytes = 0;
    while (slab != NULL) {
        tn_slab *const next = slab->next;
        const TNIndex size = slab->size;
        if (self->store.slabs.marked) {
            tn_mark_fresh(slab, size);
        }
        tn_deallocate_bytes(as_allocator(self)->parent, slab, size);
        bytes += size;
        slab = next;
    }
    return bytes;
}

/* Releases the lock, and then does what had to wait for that. Returns the bytes given to the parent. */
static TNIndex unlock_keeping(pool_allocator *self, TNIndex idle_bytes) {
    tn_slabs *const slabs = &self->store.slabs;
    tn_slab *const surplus = slabs->idle_bytes > idle_bytes ? tn_slabs_detach_idle(slabs, idle_bytes) : NULL;
    void *const stray = slabs->stray;
    slabs->stray = NULL;
    tn_lock_release(self->caching.base.lock);
    if (TN_UNLIKELY(stray != NULL)) {
        tn_misuse("TNAllocatorDeallocate", "%p was freed into a pool that it did not come from", stray);
    }
    return free_slabs(self, surplus);
}

static void unlock(pool_allocator *self) {
    unlock_keeping(self, self->max_idle);
}

static TNIndex buckets_size(TNIndex count) {
    return count * (TNIndex)sizeof(tn_slab *);
}

static TNIndex free_buckets(const pool_allocator *self, tn_slab **buckets, TNIndex count) {
    if (buckets == self->store.slabs.first_buckets) {
        return 0;
    }
    tn_deallocate_bytes(as_allocator(self)->parent, buckets, buckets_size(count));
    return buckets_size(count);
}

/* Moves the index to `buckets` if they still suit it, and frees whichever set is left over. */
static TNIndex offer_buckets(pool_allocator *self, tn_slab **buckets, TNIndex count) {
    tn_slabs *const slabs = &self->store.slabs;
    lock(self);
    tn_slab **const old = slabs->buckets;
    const TNIndex old_count = slabs->bucket_count;
    const bool suits = count != old_count && count >= slabs->count;
    if (suits) {
        tn_slabs_rehash(slabs, buckets, count);
    }
    unlock(self);
    return suits ? free_buckets(self, old, old_count) : free_buckets(self, buckets, count);
}

static void flush_any(tn_thread_cache *cache, size_t number, void *store) {
    (void)number;
    tn_store_flush_cache(store, (tn_pool_cache *)cache);
}

static void flush_if_ended(tn_thread_cache *cache, size_t number, void *store) {
    if (tn_thread_get_state(number) != TN_THREAD_LIVE) {
        flush_any(cache, number, store);
    }
}

static TNIndex trim(void *info) {
    pool_allocator *const self = info;
    const bool hoards = as_allocator(self)->hoards;
    lock(self);
    tn_caches_visit(&self->caching, flush_any, &self->store);
    tn_store_flush_shelves(&self->store);
    TNIndex bytes = unlock_keeping(self, hoards ? LONG_MAX : 0);
    if (!hoards) {
        bytes += offer_buckets(self, self->store.slabs.first_buckets, TN_FIRST_BUCKETS);
        bytes += tn_block_table_trim(&self->large, as_allocator(self));
    }
    return bytes;
}

/* Under the lock: a block from what the pool already has. */
static void *take_held(pool_allocator *self, tn_pool_cache *cache, size_t bin, bool desperate) {
    void *block = tn_store_take(&self->store, cache, bin);
    if (block == NULL && self->exits_seen != tn_thread_exit_count()) {
        self->exits_seen = tn_thread_exit_count();
        tn_caches_visit(&self->caching, flush_if_ended, &self->store);
        block = tn_store_take(&self->store, cache, bin);
    }
    if (block == NULL && tn_slabs_reopen_idle(&self->store.slabs, bin, desperate)) {
        block = tn_store_take(&self->store, cache, bin);
    }
    return block;
}

static void *take_from_new_slab(pool_allocator *self, tn_pool_cache *cache, size_t bin, TNIndex size) {
    TNAllocatorRef parent = as_allocator(self)->parent;
    tn_slabs *const slabs = &self->store.slabs;
    size = tn_min(TNAllocatorGetPreferredSizeForSize(parent, size, 0), TN_LARGEST_SLAB);
    void *const memory = tn_allocate_bytes(parent, size);
    if (memory == NULL) {
        return NULL;
    }
    lock(self);
    tn_slabs_add(slabs, bin, memory, size);
    void *const block = take_held(self, cache, bin, true);
    const TNIndex wanted_buckets = slabs->count > slabs->bucket_count ? slabs->bucket_count * 4 : 0;
    unlock(self);
    /* Without more buckets the pool is only slower, so a failure here is not the caller's. */
    tn_slab **const buckets = tn_allocate_bytes(parent, buckets_size(wanted_buckets));
    if (buckets != NULL) {
        offer_buckets(self, buckets, wanted_buckets);
    }
    return block;
}

static void *take_shared(pool_allocator *self, tn_pool_cache *cache, size_t bin) {
    lock(self);
    void *block = take_held(self, cache, bin, false);
    TNIndex size = block == NULL ? tn_slabs_next_size(&self->store.slabs, bin) : 0;
    unlock(self);
    if (block != NULL || (block = take_from_new_slab(self, cache, bin, size)) != NULL) {
        return block;
    }
    trim(self);
    lock(self);
    block = take_held(self, cache, bin, true);
    unlock(self);
    for (; block == NULL && size >= TN_SMALLEST_SLAB; size /= 2) {
        block = take_from_new_slab(self, cache, bin, size);
    }
    return block;
}

static tn_pool_cache *own_cache(pool_allocator *self) {
    return self->store.cache_limit >= TN_ALIGNMENT ? (tn_pool_cache *)tn_caches_get_own(&self->caching) : NULL;
}

/* After a true result, call TNInlineLeave(). */
static bool enter(const pool_allocator *self, tn_pool_cache *cache) {
    if (cache == NULL || self->caching.open_limit == 0) {
        return cache != NULL && tn_cache_enter_fenced(&cache->base);
    }
    if (TNInlineEnter(&cache->base.fast) != 0) {
        return true;
    }
    TNInlineLeave(&cache->base.fast);
    return false;
}

static void *allocate_small(pool_allocator *self, size_t bin, const TNRequest *request) {
    tn_pool_cache *const cache = own_cache(self);
    void *block = NULL;
    if (enter(self, cache)) {
        block = tn_bin_pop(&self->store.slabs, &cache->base.fast.bins[bin]);
        TNInlineLeave(&cache->base.fast);
    }
    if (block == NULL && (block = take_shared(self, cache, bin)) == NULL) {
        return NULL;
    }
    if (self->store.slabs.marked) {
        tn_mark_fresh(block, request->size);
    }
    return (request->hint & kTNHintZero) != 0 ? memset(block, 0, (size_t)request->size) : block;
}

static void deallocate_small(pool_allocator *self, size_t bin, void *block) {
    tn_pool_cache *const cache = own_cache(self);
    if (self->store.slabs.marked) {
        tn_mark_forbidden(block, tn_bin_size(bin));
    }
    if (enter(self, cache)) {
        const bool done = tn_bin_push(&self->store.slabs, &cache->base.fast.bins[bin], block);
        TNInlineLeave(&cache->base.fast);
        if (done) {
            return;
        }
    }
    lock(self);
    tn_store_give(&self->store, cache, bin, block);
    unlock(self);
}

static void *allocate_large(pool_allocator *self, const TNRequest *request) {
    const TNRequest forwarded = tn_forwarded(request);
    if (!tn_block_table_reserve(&self->large, as_allocator(self))) {
        return NULL;
    }
    void *const block = tn_allocate(as_allocator(self)->parent, &forwarded);
    tn_block_table_fill(&self->large, as_allocator(self), block, &forwarded);
    return block;
}

/* Resizing to 0 frees. */
static void *resize_large(pool_allocator *self, void *block, const TNRequest *request, TNIndex new_size) {
    TNRequest listed;
    if (!tn_block_table_take(&self->large, as_allocator(self), block, &listed)) {
        tn_misuse(new_size > 0 ? "TNAllocatorResizeBlock" : "TNAllocatorDeallocateBlock",
                  "%p is not a live block of %ld bytes in this pool", block, request->size);
        return NULL;
    }
    listed.stream = request->stream;
    void *resized = tn_resize(as_allocator(self)->parent, block, &listed, new_size);
    if (resized == NULL && new_size > 0 && trim(self) > 0) {
        resized = tn_resize(as_allocator(self)->parent, block, &listed, new_size);
    }
    const bool failed = resized == NULL && new_size > 0;
    listed.size = failed ? listed.size : new_size;
    tn_block_table_fill(&self->large, as_allocator(self), failed ? block : resized, &listed);
    return resized;
}

/* A class whose size is a multiple of the alignment has all its blocks aligned. */
static size_t bin_for(const pool_allocator *self, const TNRequest *request, TNIndex size) {
    if (size > TN_LARGEST_CACHED || request->alignment > TN_SLAB_ALIGNMENT || request->stream != NULL ||
        !as_allocator(self)->memory.hostAccessible) {
        return NOT_SMALL;
    }
    return (size_t)tn_round_up(size, tn_max(request->alignment, TN_ALIGNMENT)) / TN_ALIGNMENT - 1;
}

static void *allocate(const TNRequest *request, void *info) {
    pool_allocator *const self = info;
    const size_t bin = bin_for(self, request, request->size);
    if (bin != NOT_SMALL) {
        return allocate_small(self, bin, request);
    }
    void *const block = allocate_large(self, request);
    return block != NULL || trim(self) == 0 ? block : allocate_large(self, request);
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    pool_allocator *const self = info;
    const size_t bin = bin_for(self, request, request->size);
    if (bin != NOT_SMALL) {
        deallocate_small(self, bin, block);
    } else {
        resize_large(self, block, request, 0);
    }
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    pool_allocator *const self = info;
    const size_t bin = bin_for(self, request, request->size);
    if (bin != bin_for(self, request, new_size)) {
        return tn_resize_by_moving(as_allocator(self), block, request, new_size);
    }
    if (bin == NOT_SMALL) {
        return resize_large(self, block, request, new_size);
    }
    if (self->store.slabs.marked) {
        tn_mark_resized(block, request->size, new_size, tn_bin_size(bin));
    }
    return block;
}

typedef struct {
    TNIndex in_use;
    TNIndex held;
    TNIndex cached;
    TNIndex idle;
    TNIndex large;
    TNIndex slab_count;
    TNIndex returned_count;
} figures;

static void add_cached(tn_thread_cache *cache, size_t number, void *total) {
    (void)number;
    *(TNIndex *)total += tn_pool_cache_bytes((tn_pool_cache *)cache);
}

static figures measure(pool_allocator *self) {
    const tn_slabs *const slabs = &self->store.slabs;
    lock(self);
    TNIndex cached = self->store.shelved_bytes;
    tn_caches_visit(&self->caching, add_cached, &cached);
    const TNIndex large = self->large.bytes;
    const figures now = {slabs->taken_bytes - cached + large,
                         slabs->held + large,
                         cached,
                         slabs->idle_bytes,
                         large,
                         slabs->count,
                         slabs->returned_count};
    unlock(self);
    return now;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const figures now = measure(info);
    statistics->inUse = now.in_use;
    statistics->totalAllocated = now.held;
    statistics->numArenaExtensions = now.slab_count;
    statistics->numArenaShrinkages = now.returned_count;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const figures now = measure(info);
    visitor("CachedBytes", now.cached, context);
    visitor("IdleBytes", now.idle, context);
    visitor("LargeBytes", now.large, context);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const figures now = measure(info);
    return tn_available_with(info, hint, now.held - now.in_use);
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return size <= TN_LARGEST_CACHED ? tn_round_up(size, TN_ALIGNMENT) : tn_parents_preferred_size(size, hint, info);
}

static void destroy(const void *info) {
    pool_allocator *const self = tn_unconst(info);
    for (TNIndex i = 0; i < self->large.capacity; i++) {
        const tn_block_entry *const entry = &self->large.entries[i];
        tn_deallocate(as_allocator(self)->parent, entry->block, &entry->request);
    }
    tn_block_table_clear(&self->large, as_allocator(self));
    free_slabs(self, tn_slabs_detach_all(&self->store.slabs));
    free_buckets(self, self->store.slabs.buckets, self->store.slabs.bucket_count);
    tn_caches_destroy(&self->caching);
}

static const TNAllocatorContext1 pool_context = {
    .base = {.version = 1, .release = destroy, .preferredSize = preferred_size},
    .kind = "pool",
    .flags = kTNContextClearsMemory,
    .allocateBlock = allocate,
    .resizeBlock = resize,
    .deallocateBlock = deallocate,
    .getStatistics = get_statistics,
    .visitFigures = visit_figures,
    .getAvailable = get_available,
    .trim = trim,
};

TNAllocatorRef TNPoolAllocatorCreate(TNAllocatorRef parent, const TNPoolOptions *options) {
    options = options != NULL ? options : &(TNPoolOptions){0};
    if (options->version != 0 || options->threadCacheSize < 0 || options->maxIdleBytes < 0) {
        return tn_fail(EINVAL);
    }
    pool_allocator *const self = tn_allocator_create_kind(__func__, parent, &pool_context, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    const bool host = as_allocator(self)->memory.hostAccessible;
    const bool marked = host && tn_marks_wanted();
    self->max_idle = as_allocator(self)->hoards ? LONG_MAX : tn_or_default(options->maxIdleBytes, DEFAULT_MAX_IDLE);
    self->exits_seen = tn_thread_exit_count();
    tn_store_init(&self->store, tn_or_default(options->threadCacheSize, DEFAULT_CACHE_SIZE), marked);
    tn_caches_init(&self->caching, &self->first_cache.base, sizeof self->first_cache,
                   host && !marked && self->store.cache_limit >= TN_ALIGNMENT);
    return tn_allocator_publish(&self->caching.base);
}
