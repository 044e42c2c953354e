/*
 * How blocks move between a thread's cache and the slabs. The caller holds the pool's lock.
 *
 * They move in batches. A bin's capacity grows by a batch each time it runs dry and halves when it keeps
 * overflowing, so a thread that only frees holds one batch a class. Such a thread's batches wait whole on a shelf
 * for the next that runs dry, which spares both the slabs' bookkeeping. A thread that also allocates sends its
 * surplus to the slabs, where it will find it again. A full shelf means that memory is being freed for good:
 * the class then drains to its slabs, so that they can empty.
 */
#ifndef TN_ALLOCATORS_POOL_CACHE_H
#define TN_ALLOCATORS_POOL_CACHE_H

#include "allocators/slabs.h"

typedef struct {
    tn_thread_cache base;
    TNIndex granted; /* The bins' capacities, in bytes. */
    size_t next_to_shrink;
    int32_t capacities[TN_BIN_COUNT];
    unsigned char overflows[TN_BIN_COUNT]; /* In a row. */
    bool takes[TN_BIN_COUNT];              /* The thread has allocated this size lately. */
} tn_pool_cache;

typedef struct {
    TNIndex cache_limit;
    TNIndex shelved_bytes;
    void *shelves[TN_BIN_COUNT]; /* Batches, linked through their first blocks' second words. */
    unsigned char batch_counts[TN_BIN_COUNT];
    bool draining[TN_BIN_COUNT];
    tn_slabs slabs;
} tn_pool_store;

void tn_store_init(tn_pool_store *store, TNIndex cache_limit, bool marked);

/* A block, or NULL if the class needs another slab. `cache` may be NULL, here and below. */
void *tn_store_take(tn_pool_store *store, tn_pool_cache *cache, size_t bin);

void tn_store_give(tn_pool_store *store, tn_pool_cache *cache, size_t bin, void *block);

/* Sends all that they hold to the slabs. */
void tn_store_flush_cache(tn_pool_store *store, tn_pool_cache *cache);
void tn_store_flush_shelves(tn_pool_store *store);

TNIndex tn_pool_cache_bytes(const tn_pool_cache *cache);

/* The inline path's two steps, for memory that may be marked. They also serve an owner without the lock. */
static inline void *tn_bin_pop(const tn_slabs *slabs, TNInlineBin *bin) {
    void *const block = bin->head;
    if (block != NULL) {
        bin->head = tn_link_get(slabs->marked, block);
        bin->room++;
    }
    return block;
}

static inline bool tn_bin_push(const tn_slabs *slabs, TNInlineBin *bin, void *block) {
    if (bin->room <= 0) {
        return false;
    }
    tn_link_set(slabs->marked, block, bin->head);
    bin->head = block;
    bin->room--;
    return true;
}

#endif
