/* The bins of a thread's cache, for its owner while it is in the cache, and for a visitor. */
#ifndef TN_ALLOCATORS_POOL_BINS_H
#define TN_ALLOCATORS_POOL_BINS_H

#include "allocators/pool/pool.h"

enum { TN_FREES_A_TURN = 31 };

static inline TNIndex tn_bin_room(const TNInlineBin *bin) {
    return TN_PEEK(bin->room) & UINT16_MAX;
}

static inline uint32_t tn_bin_frees_until_turn(const TNInlineBin *bin) {
    return TN_PEEK(bin->room) >> 16;
}

static inline TNIndex tn_bin_count(const TNInlineBin *bin) {
    return TN_PEEK(bin->capacity) - tn_bin_room(bin);
}

/* Of the blocks in a range of bins. Any thread may ask, and gets a rough answer while the owner is busy. */
static inline TNIndex tn_bins_bytes(const tn_pool_cache *cache, size_t first, size_t last) {
    TNIndex bytes = 0;
    for (size_t number = first; number <= last; number++) {
        bytes += tn_max(0, tn_bin_count(&cache->base.fast.bins[number])) * tn_pool_block_size(number);
    }
    return bytes;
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
    bin->loanMask = tn_bin_may_borrow(number) ? TN_LOAN_MASK : 0;
    TN_POKE(bin->capacity, (uint16_t)capacity);
    tn_bin_set_room(bin, capacity - (count - surplus.count), TN_FREES_A_TURN);
    return surplus;
}

/* What an owner finds to do while it is in its cache, and does once it has left. */
typedef struct {
    size_t bin;
    tn_chain surplus;
    bool is_for_origin; /* This thread only frees such blocks, so they are wanted where they came from. */
    bool lacks_allowance;
    bool has_spent_its_part; /* In a crowded pool, where the threads of one core may earn more together. */
} tn_errands;

/* capacity.c, for the owner. */

/* For a bin that has no block, and for one that has no room. It may still have none afterwards. */
void tn_bin_note_dry(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later);
void tn_bin_note_full(tn_pool *pool, tn_pool_cache *cache, size_t number, tn_errands *later);

/* At a bin's turn: takes away the room of bins whose blocks had better go back and be sorted. */
void tn_bin_check_order(const tn_pool *pool, tn_pool_cache *cache, size_t number);

/* How many blocks a dry bin should get from the store. */
TNIndex tn_bin_refill_count(size_t number, TNIndex capacity);

#endif
