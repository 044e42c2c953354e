/*
 * The heap's spans, and bins that find a good fit among them in bounded time.
 *
 * As in TLSF, each power of two is cut into sixteen bins, and two levels of bitmaps say which hold anything.
 * Unlike it, a search looks at a few spans of the size's own bin first, so an exact fit is not passed over.
 */
#ifndef TN_ALLOCATORS_HEAP_BINS_H
#define TN_ALLOCATORS_HEAP_BINS_H

#include "core/allocator.h"
#include "core/index.h"

typedef enum { TN_SPAN_SPARE, TN_SPAN_FREE, TN_SPAN_PENDING, TN_SPAN_LIVE } tn_span_state;

/* A run of a region's bytes. Its neighbours are the runs on either side. */
typedef struct tn_span {
    union {
        tn_index_entry entry; /* Live: found by its address. */
        struct {              /* Otherwise: in a bin, or some other list. */
            struct tn_span *next;
            struct tn_span *previous;
        };
    };
    char *start;
    TNIndex size;
    struct tn_span *lower;
    struct tn_span *higher;
    struct tn_region *region;
    void *stream; /* That it was allocated on, or if pending, freed on. */
    union {
        TNIndex requested; /* Live. */
        size_t ticket;     /* Pending: when it was freed. */
    };
    unsigned char state;
    uint16_t bin;
} tn_span;

enum { TN_BIN_STEPS = 16, TN_BIN_LEVELS = sizeof(TNIndex) * CHAR_BIT - 8, TN_NO_BIN = UINT16_MAX };

typedef struct {
    uint64_t levels;
    uint16_t steps[TN_BIN_LEVELS];
    tn_span *heads[TN_BIN_LEVELS * TN_BIN_STEPS];
} tn_bins;

/* Sizes below 256 get a bin each. */
static inline unsigned tn_bin_of(TNIndex size) {
    const unsigned level =
        (unsigned)(sizeof(long) * CHAR_BIT - 9) - (unsigned)__builtin_clzl((unsigned long)size | 256);
    return level * TN_BIN_STEPS + (unsigned)(size >> (level + 4));
}

static inline void tn_bins_add(tn_bins *bins, tn_span *span) {
    const unsigned bin = tn_bin_of(span->size);
    span->bin = (uint16_t)bin;
    span->previous = NULL;
    span->next = bins->heads[bin];
    if (span->next != NULL) {
        span->next->previous = span;
    }
    bins->heads[bin] = span;
    bins->levels |= (uint64_t)1 << bin / TN_BIN_STEPS;
    bins->steps[bin / TN_BIN_STEPS] |= (uint16_t)(1U << bin % TN_BIN_STEPS);
}

static inline void tn_bins_remove(tn_bins *bins, const tn_span *span) {
    const unsigned bin = span->bin;
    if (span->next != NULL) {
        span->next->previous = span->previous;
    }
    if (span->previous != NULL) {
        span->previous->next = span->next;
    } else if ((bins->heads[bin] = span->next) == NULL &&
               (bins->steps[bin / TN_BIN_STEPS] &= (uint16_t) ~(1U << bin % TN_BIN_STEPS)) == 0) {
        bins->levels &= ~((uint64_t)1 << bin / TN_BIN_STEPS);
    }
}

/* The first bin from `bin` on that holds anything, or TN_NO_BIN. */
static inline unsigned tn_bins_skip_empty(const tn_bins *bins, unsigned bin) {
    const unsigned level = bin / TN_BIN_STEPS;
    const unsigned steps = level < TN_BIN_LEVELS ? (unsigned)bins->steps[level] >> bin % TN_BIN_STEPS : 0;
    if (steps != 0) {
        return bin + (unsigned)__builtin_ctz(steps);
    }
    const uint64_t higher = bins->levels >> level >> 1;
    if (higher == 0) {
        return TN_NO_BIN;
    }
    const unsigned next = level + 1 + (unsigned)__builtin_ctzll(higher);
    return next * TN_BIN_STEPS + (unsigned)__builtin_ctz(bins->steps[next]);
}

/* A span that can hold `size` bytes at `alignment`, still in its bin; or NULL. */
static inline tn_span *tn_bins_find(const tn_bins *bins, TNIndex size, TNIndex alignment) {
    enum { SPANS_A_BIN = 8, BINS_BEFORE_A_SURE_FIT = 4 };
    unsigned bin = tn_bin_of(size);
    for (int tried = 1; (bin = tn_bins_skip_empty(bins, bin)) != TN_NO_BIN; tried++) {
        tn_span *best = NULL;
        tn_span *span = bins->heads[bin];
        for (int i = 0; span != NULL && i < SPANS_A_BIN; i++, span = span->next) {
            if (span->size - tn_padding(span->start, alignment) >= size && (best == NULL || span->size < best->size)) {
                best = span;
            }
        }
        if (best != NULL) {
            return best;
        }
        bin = 1 +
              (unsigned)tn_max((TNIndex)bin, tried < BINS_BEFORE_A_SURE_FIT ? 0 : (TNIndex)tn_bin_of(size + alignment));
    }
    return NULL;
}

#endif
