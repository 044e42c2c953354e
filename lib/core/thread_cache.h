/* An allocator's per-thread caches, and the per-thread count of the objects that live in it. */
#ifndef TN_CORE_THREAD_CACHE_H
#define TN_CORE_THREAD_CACHE_H

#include "core/allocator.h"

enum { TN_BIN_COUNT = 64, TN_FIRST_CACHE_COUNT = 128 };
#define TN_LARGEST_CACHED (TN_BIN_COUNT * TN_ALIGNMENT)

/* A kind's cache is a struct that starts with this one. */
typedef struct {
    TNIndex residents; /* Objects made minus objects ended on this thread; may be negative. */
    atomic_bool frozen;
    TNInlineCache fast;
} tn_thread_cache;

/* An allocator with thread caches starts with this struct. */
typedef struct {
    struct TNAllocator base;
    size_t open_limit; /* What an unfrozen cache's `limit` is; 0 if the inline path is off. */
    TNIndex cache_size;
    tn_thread_cache *first_cache; /* Part of the allocator's own block. */
    bool first_cache_taken;
    size_t table_count;
    TNInlineCache **table; /* Indexed by thread number. */
    /* The inline path reads this one alone. Threads with higher numbers reach their caches through a call. */
    TNInlineCache *first_table[TN_FIRST_CACHE_COUNT];
} tn_caching_allocator;

static inline tn_thread_cache *tn_cache_from_inline(TNInlineCache *fast) {
    return fast != NULL ? (void *)((char *)fast - offsetof(tn_thread_cache, fast)) : NULL;
}

/* `first_cache` is zeroed, of `cache_size` bytes. The inline path is used if `allow_inline` and the OS agree. */
void tn_caches_init(tn_caching_allocator *self, tn_thread_cache *first_cache, TNIndex cache_size, bool allow_inline);

/* Frees the caches and tables, whatever they hold. */
void tn_caches_destroy(tn_caching_allocator *self);

/* This thread's cache, made if need be. NULL if there is no memory for one. Call it without the lock. */
tn_thread_cache *tn_caches_get_own(tn_caching_allocator *self);

/* The owner's way in when the inline path is off. After a true result, call TNInlineLeave(). */
bool tn_cache_enter_fenced(tn_thread_cache *cache);

/* Under the lock: calls `visit` on every cache while all are frozen. `number` is the owning thread's. */
void tn_caches_visit(tn_caching_allocator *self, void (*visit)(tn_thread_cache *cache, size_t number, void *context),
                     void *context);

/* Adds to the residents and returns true, if they are counted per thread. */
bool tn_caches_count_resident(struct TNAllocator *allocator, TNIndex change);

/* The references that are not in the object's count. */
TNIndex tn_caches_sum_residents(struct TNAllocator *allocator);

/* Moves them into the object's count, for good. The caller holds a reference. */
void tn_caches_unshard(struct TNAllocator *allocator);

#endif
