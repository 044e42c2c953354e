/* An allocator's per-thread caches, and the per-thread count of the objects that live in it. */
#ifndef TN_CORE_THREAD_CACHE_H
#define TN_CORE_THREAD_CACHE_H

#include "core/allocator.h"
#include "core/size_classes.h"

#include <string.h>

enum {
    TN_BIN_COUNT = 256,
    TN_NEAR_CACHE_COUNT = 512,
    TN_CACHE_LEEWAY = 2048 /* A cache's block is this much larger than the cache, which may lie anywhere in it. */
};

/* A kind's cache is a struct that starts with this one. */
typedef struct {
    tn_brood nursery;  /* Allocators that this thread has made on the cache's. See tree.c. */
    TNIndex residents; /* Objects made minus objects ended on this thread; may be negative. */
    void *block;
    _Alignas(TN_CACHE_LINE) TNInlineCache fast;
} tn_thread_cache;

/* An allocator with thread caches starts with this struct. */
typedef struct {
    struct TNAllocator base;
    bool fenced;        /* The inline path is off, and owners fence for themselves. */
    bool has_its_share; /* Of a limit, in caches. No more are made until any thread clears this. */
    tn_lock lock;
    tn_records *records;
    _Atomic TNIndex claimed_bytes; /* By the caches that are records, or are about to be. */
    TNIndex cache_block_size;
    void *spare; /* Part of the allocator's own block, until a thread takes it. */
    /* The table of caches until there are more threads than this. The inline path always uses it. */
    TNInlineCache *near[TN_NEAR_CACHE_COUNT];
} tn_caching_allocator;

static inline tn_thread_cache *tn_cache_from_inline(const TNInlineCache *fast) {
    return fast != NULL ? tn_unconst((const char *)fast - offsetof(tn_thread_cache, fast)) : NULL;
}

/* Lets the inline path find this thread's caches. */
static inline void tn_caches_note_offset(void) {
    const size_t first = offsetof(tn_caching_allocator, near) - offsetof(TNInlinePool, noCache);
    const size_t slot = TNInlineCacheSlot;
    TNInlineCacheOffset = slot < TN_NEAR_CACHE_COUNT ? first + slot * sizeof(TNInlineCache *) : 0;
}

/* Any thread may go through the caches by number. A cache lasts as long as its allocator. */
static inline size_t tn_caches_count(TNAllocatorRef allocator) {
    return __atomic_load_n(&allocator->pool.cacheCount, __ATOMIC_ACQUIRE);
}

static inline tn_thread_cache *tn_caches_at(TNAllocatorRef allocator, size_t number) {
    return tn_cache_from_inline(TNInlineGetCache(allocator, number));
}

/*
 * `first_block` is for the first cache, and has `block_size` bytes. The allocator takes `tag`, which turns the inline
 * path on, if the system can fence all threads.
 */
void tn_caches_init(tn_caching_allocator *self, void *first_block, TNIndex block_size, tn_records *records, tn_tag tag);

/* Frees the caches and tables, whatever they hold. */
void tn_caches_destroy(tn_caching_allocator *self);

/* Makes this thread's cache. NULL if there is no memory to spare for one. */
tn_thread_cache *tn_caches_create_own(tn_caching_allocator *self);

/* For its owner. After a true result, change any part of the cache without blocking, and call tn_cache_leave(). */
TN_INLINE bool tn_cache_enter(const tn_caching_allocator *self, tn_thread_cache *cache) {
    TNInlineCache *const fast = &cache->fast;
    if (TN_UNLIKELY(self->fenced)) {
        __atomic_store_n(&fast->busy, (uintptr_t)cache, __ATOMIC_SEQ_CST);
        if (__atomic_load_n(&fast->limit, __ATOMIC_SEQ_CST) != 0) {
            return true;
        }
    } else if (TNInlineEnter(fast, cache)) {
        return true;
    }
    TNInlineLeave(fast);
    return false;
}

/*
 * The same, but if the cache is closed, it first waits for the visit to end. A visitor that is switched out may stay
 * away for many time slices, and an owner that went on without its cache would only keep it from the processor.
 */
TN_INLINE bool tn_cache_enter_patiently(const tn_caching_allocator *self, tn_thread_cache *cache) {
    if (TN_LIKELY(tn_cache_enter(self, cache))) {
        return true;
    }
    tn_lock_acquire(&self->lock);
    tn_lock_release(&self->lock);
    return tn_cache_enter(self, cache);
}

TN_INLINE void tn_cache_leave(tn_thread_cache *cache) {
    TNInlineLeave(&cache->fast);
}

/* For its owner, while in it. Closing the cache sets this back to 0. */
void tn_cache_set_direct_limit(tn_thread_cache *cache, size_t limit);

/* A visit to caches by a thread that need not own them. The callbacks run under the caches' lock. */
typedef struct {
    bool (*choose)(const tn_thread_cache *cache, size_t number, void *context); /* It may only peek. */
    /* It must leave `busy` alone, which is NULL if the visit insists, unless a fork has lost the owner. */
    void (*visit)(tn_thread_cache *cache, const TNInlineBin *busy, void *context);
    void *context;
    bool insists; /* Otherwise it does not wait for an owner that is busy. */
} tn_cache_visit;

void tn_caches_visit(tn_caching_allocator *self, const tn_cache_visit *visit);

/* For the kind's tn_kind. */
bool tn_caches_count_resident(struct TNAllocator *allocator, TNIndex change);
TNIndex tn_caches_sum_references(struct TNAllocator *allocator, bool unshards);

/* The inline path's way in. Whatever it returns, call TNInlineLeave(). NULL if the cache cannot serve `size` now. */
TN_INLINE TNInlineBin *tn_cache_enter_bin(TNAllocatorRef allocator, TNInlineCache *cache, TNIndex size,
                                          const void *given) {
    TNInlineBin *bin = NULL;
    return TNInlineEnterFor(allocator, cache, (size_t)size, given, &bin) ? bin : NULL;
}

/* All alignments share the bins of the heap's blocks, so the first block may not do. */
TN_INLINE bool tn_cache_take_from(TNInlineCache *cache, size_t number, TNIndex alignment, void **block) {
    TNInlineBin *const bin = &cache->bins[number];
    const bool done = TNInlineEnter(cache, bin) && tn_padding(bin->head, alignment) == 0 && TNInlinePop(bin, block);
    TNInlineLeave(cache);
    return done;
}

/* The inline path's table ends at the small classes, so the library takes its steps for large ones. Any allocator. */
TN_INLINE TNInlineCache *tn_cache_for_large(TNAllocatorRef allocator, size_t size) {
    return tn_has_large_bin(size) && TNInlineIsPool(allocator) ? TNInlineGetOwnCache(allocator) : NULL;
}

TN_INLINE bool tn_cache_take_large(TNAllocatorRef allocator, size_t size, TNOptionFlags hint, void **block) {
    TNInlineCache *const cache = (hint & kTNHintZero) == 0 ? tn_cache_for_large(allocator, size) : NULL;
    return cache != NULL && tn_cache_take_from(cache, tn_large_bin_for((TNIndex)size), 1, block);
}

TN_INLINE bool tn_cache_give_large(TNAllocatorRef allocator, size_t size, void *block) {
    TNInlineCache *const cache = tn_cache_for_large(allocator, size);
    return cache != NULL && TNInlineGiveTo(cache, &cache->bins[tn_large_bin_for((TNIndex)size)], block);
}

/* Moves an object's block and its reference to the allocator, in one visit to this thread's cache. */
TN_INLINE bool tn_cache_move_resident(TNAllocatorRef allocator, TNIndex size, void **block, TNIndex change) {
    TNInlineCache *const cache = TNInlineIsPool(allocator) ? TNInlineGetOwnCache(allocator) : NULL;
    if (cache == NULL) {
        return false;
    }
    TNInlineBin *const bin = tn_cache_enter_bin(allocator, cache, size, change > 0 ? NULL : *block);
    const bool done = TN_LIKELY(bin != NULL && atomic_load_explicit(&allocator->sharded, memory_order_relaxed)) &&
                      (change > 0 ? TNInlinePop(bin, block) : TNInlinePush(bin, *block));
    if (TN_LIKELY(done)) {
        tn_cache_from_inline(cache)->residents += change;
        if (change > 0) {
            /* An object is written at once, and a locked retain soon waits for that. NULL would cost a page walk. */
            __builtin_prefetch(bin->head != NULL ? bin->head : *block, 1);
        }
    }
    TNInlineLeave(cache);
    return done;
}

TN_INLINE bool tn_cache_take_resident(TNAllocatorRef allocator, TNIndex size, void **block) {
    return tn_cache_move_resident(allocator, size, block, 1);
}

TN_INLINE bool tn_cache_give_resident(TNAllocatorRef allocator, TNIndex size, void *block) {
    return tn_cache_move_resident(allocator, size, &block, -1);
}

/* Moves a small block to another bin, in one visit. A larger one would keep others waiting for the cache. */
TN_INLINE bool tn_cache_resize(TNAllocatorRef allocator, void **block, size_t old_size, size_t new_size) {
    enum { LARGEST = 512 };
    TNInlineCache *const cache = TNInlineGetOwnCache(allocator);
    if (cache == NULL || ((old_size - 1) | (new_size - 1)) >= LARGEST) {
        return false;
    }
    TNInlineBin *const from = TNInlineGetBin(allocator, cache, old_size);
    TNInlineBin *const to = TNInlineGetBin(allocator, cache, new_size);
    void *const old = *block;
    bool done = TNInlineEnter(cache, tn_cache_from_inline(cache));
    if (done && from != to) {
        done = TNInlineHasRoom(from->room) && TNInlinePop(to, block);
        for (size_t i = 0; done && i < old_size && i < new_size; i += TN_ALIGNMENT) {
            memcpy((char *)*block + i, (char *)old + i, TN_ALIGNMENT);
        }
        done = done && TNInlinePush(from, old);
    }
    TNInlineLeave(cache);
    return done;
}

#endif
