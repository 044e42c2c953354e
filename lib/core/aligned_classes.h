/*
 * Classes for blocks whose alignment is past a slab's, up to a page's. A slab would lose a whole step to its header, so
 * they come from the heap as large blocks do, and are cached in the bins that no large class uses.
 *
 * Sizes step by 512 bytes below 8 KiB, and by 4 KiB from there until the large classes take over. All alignments share
 * them, so whoever takes a block must check it.
 */
#ifndef TN_CORE_ALIGNED_CLASSES_H
#define TN_CORE_ALIGNED_CLASSES_H

#include "core/size_classes.h"

enum {
    TN_FINE_STEP = 2 * TN_LARGEST_SLAB_ALIGNMENT,
    TN_COARSE_STEP = 4096,
    TN_FINE_CLASSES = 2 * TN_COARSE_STEP / TN_FINE_STEP - 1,
    TN_LARGEST_ALIGNED = TN_LARGEST_SMALL + TN_COARSE_STEP, /* With room for a header that is a page long. */
    /* Of the 16 bins to a power of two, every other one is free from the fifth on. */
    TN_FIRST_FREE_BIN = 4,
    TN_FREE_BINS = 6
};

static inline size_t tn_aligned_bin_of_rank(TNIndex rank) {
    return TN_LAST_SMALL_BIN + 1 + (size_t)rank / TN_FREE_BINS * 16 + TN_FIRST_FREE_BIN +
           (size_t)rank % TN_FREE_BINS * 2;
}

/* 0 if there is none, or it would waste so much that blocks could not fill nine tenths of a budget. */
static inline size_t tn_aligned_bin_for(TNIndex size, TNIndex alignment) {
    if (alignment > TN_COARSE_STEP || size > TN_LARGEST_CACHED) {
        return 0;
    }
    const TNIndex least = tn_round_up(size, alignment);
    if (least <= TN_FINE_CLASSES * TN_FINE_STEP) {
        return tn_aligned_bin_of_rank(least / TN_FINE_STEP - 1);
    }
    const bool is_large = size > TN_LARGEST_ALIGNED;
    const TNIndex room = is_large ? tn_round_up(tn_bin_size(tn_large_bin_for(size)) + TN_ALIGNMENT, alignment)
                                  : tn_round_up(least, TN_COARSE_STEP);
    if (room > least && room - size > size / 11) {
        return 0;
    }
    return is_large ? tn_large_bin_for(size) : tn_aligned_bin_of_rank(TN_FINE_CLASSES + room / TN_COARSE_STEP - 2);
}

/* The class of a request that no slab serves, or 0. */
TN_INLINE size_t tn_heap_bin_for(TNIndex size, TNIndex alignment) {
    if (TN_UNLIKELY(alignment > TN_LARGEST_SLAB_ALIGNMENT)) {
        return tn_aligned_bin_for(size, alignment);
    }
    return tn_has_large_bin((size_t)size) ? tn_large_bin_for(size) : 0;
}

static inline bool tn_bin_is_aligned(size_t bin) {
    return bin > TN_LAST_SMALL_BIN && bin % 2 == 1 && bin % 16 > TN_FIRST_FREE_BIN;
}

static inline TNIndex tn_aligned_bin_size(size_t bin) {
    const TNIndex rank = (TNIndex)((bin - TN_LAST_SMALL_BIN) / 16 * TN_FREE_BINS + (bin % 16 - TN_FIRST_FREE_BIN) / 2);
    return rank < TN_FINE_CLASSES ? (rank + 1) * TN_FINE_STEP : (rank - TN_FINE_CLASSES + 2) * TN_COARSE_STEP;
}

#endif
