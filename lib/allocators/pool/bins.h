/* The bins of a thread's cache, for its owner while it is in the cache, and for a visitor. */
#ifndef TN_ALLOCATORS_POOL_BINS_H
#define TN_ALLOCATORS_POOL_BINS_H

#include "allocators/pool/pool.h"

enum { TN_FREES_A_TURN = 31 };

static inline TNIndex tn_bin_room(const TNInlineBin *bin) {
    return TN_PEEK(bin->room) & UINT16_MAX;
}

static inline TNIndex tn_bin_count(const TNInlineBin *bin) {
    return TN_PEEK(bin->capacity) - tn_bin_room(bin);
}

static inline void tn_bin_set_room(TNInlineBin *bin, TNIndex room, uint32_t frees_until_turn) {
    TN_POKE(bin->room, frees_until_turn << 16 | (uint32_t)room);
}

/* Sets a bin's capacity, and returns the older blocks beyond the `kept` newest. */
static inline tn_chain tn_bin_reshape(const tn_pool *pool, tn_pool_cache *cache, size_t number, TNIndex capacity,
                                      TNIndex kept) {
    TNInlineBin *const bin = &cache->base.fast.bins[number];
    const TNIndex count = tn_bin_count(bin);
    tn_chain surplus = {NULL, 0};
    if (kept == 0) {
        surplus = (tn_chain){bin->head, count};
        bin->head = NULL;
    } else if (kept < count) {
        surplus = tn_chain_cut(pool->marked, (tn_chain){bin->head, count}, kept);
    }
    cache->granted += (capacity - bin->capacity) * tn_pool_block_size(number);
    TN_POKE(bin->capacity, (uint16_t)capacity);
    tn_bin_set_room(bin, capacity - (count - surplus.count), TN_FREES_A_TURN);
    return surplus;
}

#endif
