/*
 * Which bin of a thread's cache serves a size.
 *
 * Bin 0 is no class. Steps are 16 bytes up to 1 KiB, and a sixteenth of each power of two from there. Only enough of
 * those bins are used to waste less than a tenth: fewer classes run dry less often, and hold less.
 */
#ifndef TN_CORE_SIZE_CLASSES_H
#define TN_CORE_SIZE_CLASSES_H

#include "support/requests.h"

enum {
    TN_LARGEST_DIRECT = 1 << 10,
    TN_LARGEST_SMALL = 64 << 10,
    TN_LARGEST_SLAB_ALIGNMENT = 256,
    /* A large class has room for a header too, so that a plain block of a round size does not fall into the next. */
    TN_LARGEST_CACHED = (3840 << 10) + kTNInlineGrain,
    TN_LAST_DIRECT_BIN = TN_LARGEST_DIRECT / kTNInlineGrain,
    TN_LAST_SMALL_BIN = 160
};

TN_INLINE size_t tn_bin_for_size(TNIndex size) {
    if (size <= TN_LARGEST_DIRECT) {
        return (size_t)(size + TN_ALIGNMENT - 1) / kTNInlineGrain;
    }
    const int shift = tn_log2(size - 1) - 4;
    const TNIndex sixteenths = (size - 1) >> shift;
    return (size_t)((shift - 3) * 16 + (sixteenths | (sixteenths >= 20)) + 1);
}

static inline TNIndex tn_bin_size(size_t bin) {
    return bin <= TN_LAST_DIRECT_BIN ? (TNIndex)bin * TN_ALIGNMENT
                                     : (TNIndex)((bin - 1) % 16 + 17) << ((bin - 1) / 16 + 2);
}

/* The class of the slab that `block` is in, or 0. */
TN_INLINE size_t tn_mapped_bin(unsigned char **map, const void *block) {
    const unsigned char *const granule = TNInlineFindGranule(map, block);
    return granule != NULL ? TN_PEEK(*granule) : 0;
}

/* Any size may be asked about. */
TN_INLINE bool tn_has_large_bin(size_t size) {
    return size - (TN_LARGEST_SMALL + 1) < TN_LARGEST_CACHED - TN_LARGEST_SMALL;
}

TN_INLINE size_t tn_large_bin_for(TNIndex size) {
    return tn_bin_for_size(tn_max(size - TN_ALIGNMENT, TN_LARGEST_SMALL + 1));
}

#endif
