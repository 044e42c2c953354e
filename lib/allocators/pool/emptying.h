/* A visit that empties thread caches: into the store, or into the cache of a thread that takes them over. */
#ifndef TN_ALLOCATORS_POOL_EMPTYING_H
#define TN_ALLOCATORS_POOL_EMPTYING_H

#include "allocators/pool/pool.h"

/* A chooser gets this as its context, which may be the start of a larger struct. */
typedef struct {
    tn_pool *pool;
    tn_pool_cache *taker;       /* The visiting thread's own, which must not be chosen; or NULL. */
    const tn_pool_cache *rival; /* It is in use, and gives the taker only half of its allowance. */
    bool takes_over;            /* The taker gets their bins. */
    bool is_for_allowance;      /* Their owners will want the blocks again. */
    bool insists;               /* As in tn_cache_visit. */
    bool has_visited;
    bool moved;
    tn_chores chores;
} tn_emptying;

typedef bool (*tn_cache_chooser)(const tn_thread_cache *cache, size_t number, void *emptying);

/* An owner that was switched out in the middle of a call keeps what it was busy with, however often it is visited. */
static inline bool tn_emptying_can_take(const tn_emptying *self, const tn_pool_cache *cache) {
    if (cache == self->taker || TN_PEEK(cache->allowance) == 0) {
        return false;
    }
    const size_t busy = TN_PEEK(cache->base.fast.busy);
    return busy == 0 || (busy != (uintptr_t)cache && TN_PEEK(cache->allowance) != cache->left_with);
}

/* Call it from outside any cache. Returns the bytes of the slabs that it gave back. */
TNIndex tn_pool_empty_chosen(tn_emptying *self, tn_cache_chooser choose);

#endif
