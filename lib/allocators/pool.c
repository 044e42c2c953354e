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
        tn_misuse_block(as_allocator(self), stray, 0);
    }
    return free_slabs(self, surplus);
}

static void unlock(pool_allocator *self) {
    unlock_keeping(self, self->max_idle);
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
    lock(self);
    tn_caches_visit(&self->caching, flush_any, &self->store);
    tn_store_flush_shelves(&self->store);
    const TNIndex bytes = unlock_keeping(self, as_allocator(self)->hoards ? LONG_MAX : 0);
    return bytes + tn_index_fit(&self->store.slabs.index, as_allocator(self)) +
           tn_block_table_trim(&self->large, as_allocator(self));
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
    const bool crowded = tn_index_is_crowded(&slabs->index);
    unlock(self);
    if (crowded) {
        tn_index_fit(&slabs->index, as_allocator(self));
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
    return tn_block_table_allocate(&self->large, as_allocator(self), as_allocator(self)->parent, request);
}

/* Resizing to 0 frees. */
static void *resize_large(pool_allocator *self, void *block, const TNRequest *request, TNIndex new_size) {
    return tn_block_table_resize(&self->large, as_allocator(self), as_allocator(self)->parent, block, request->stream,
                                 new_size);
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
        void *const resized = resize_large(self, block, request, new_size);
        return resized != NULL || errno != ENOMEM || trim(self) == 0 ? resized
                                                                     : resize_large(self, block, request, new_size);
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
                         slabs->index.count,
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
    tn_block_table_free_all(&self->large, as_allocator(self), NULL);
    tn_block_table_clear(&self->large, as_allocator(self));
    free_slabs(self, tn_slabs_detach_all(&self->store.slabs));
    tn_index_destroy(&self->store.slabs.index, as_allocator(self));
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
