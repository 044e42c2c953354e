/*
 * The heap's spans, and bins that find a good fit among them in bounded time.
 *
 * As in TLSF, each power of two is cut into eight bins, and two levels of bitmaps say which hold anything.
 * Unlike it, a search looks at a few spans of the size's own bin first, so an exact fit is not passed over.
 */
#ifndef TN_ALLOCATORS_HEAP_BINS_H
#define TN_ALLOCATORS_HEAP_BINS_H

#include "support/index.h"
#include "support/list.h"

/* One block of the parent's. */
typedef struct {
    tn_link link;
    char *memory;
    TNRequest request;     /* As the parent saw it. */
    TNIndex size;          /* Of its spans. */
    TNIndex least;         /* A smaller block would tie up too much by living here. */
    TNIndex tail;          /* What a run of blocks like the first would leave over, since it was last idle. */
    char *fresh;           /* From here on, its bytes have never been handed out, and are zero. */
    struct tn_span *empty; /* Its only span, while that is free. */
} tn_region;

enum {
    TN_SPAN_SPARE, /* A record that describes nothing. */
    TN_SPAN_FREE,
    TN_SPAN_PENDING,
    TN_SPAN_LIVE,
    TN_SPAN_RECORDS, /* It holds a batch of the heap's own records. */
    TN_SPAN_AWAY     /* A thread that has let go of the lock is keeping its address. */
};

/* A run of a region's bytes. Its neighbours are the runs on either side. */
typedef struct tn_span {
    union {
        tn_index_entry entry; /* Live: found by its address. */
        struct {              /* Otherwise: in a bin, or some other list. */
            struct tn_span *next;
            struct tn_span *previous;
            char *start; /* The entry's key. */
        };
    };
    TNIndex size;
    struct tn_span *lower;
    struct tn_span *higher;
    tn_region *region;
    void *stream; /* That it was allocated on, or if pending, freed on. */
    union {
        TNIndex requested; /* Live. */
        size_t ticket;     /* Pending: when it was freed. */
    };
    unsigned char state;
    uint16_t bin;
} tn_span;

_Static_assert(offsetof(tn_span, start) == offsetof(tn_index_entry, key), "a live span's key is its start");

enum { TN_BIN_STEPS = 8, TN_BIN_LEVELS = 32, TN_LAST_BIN = TN_BIN_LEVELS * TN_BIN_STEPS - 1, TN_NO_BIN = UINT16_MAX };

typedef struct {
    uint64_t levels;
    TNIndex retired_past; /* The size of a region, or 0. See regions.c. */
    unsigned char steps[TN_BIN_LEVELS];
    tn_span *heads[TN_BIN_LEVELS * TN_BIN_STEPS];
} tn_bins;

/* Sizes below 256 get a bin each, and those from 240 GiB on share one. */
static inline unsigned tn_bin_of(TNIndex size) {
    const int level = tn_log2(size | 128) - 7;
    return (unsigned)tn_min(level * TN_BIN_STEPS + (size >> (level + 4)), TN_LAST_BIN);
}

/* A list that is linked both ways, and ends in NULL at both ends. */
static inline void tn_spans_push(tn_span **head, tn_span *span) {
    span->previous = NULL;
    span->next = *head;
    if (span->next != NULL) {
        span->next->previous = span;
    }
    *head = span;
}

static inline void tn_spans_remove(tn_span **head, const tn_span *span) {
    if (span->next != NULL) {
        span->next->previous = span->previous;
    }
    *(span->previous != NULL ? &span->previous->next : head) = span->next;
}

static inline void tn_bins_add(tn_bins *bins, tn_span *span) {
    const unsigned bin = tn_bin_of(span->size);
    span->bin = (uint16_t)bin;
    tn_spans_push(&bins->heads[bin], span);
    bins->levels |= (uint64_t)1 << bin / TN_BIN_STEPS;
    bins->steps[bin / TN_BIN_STEPS] |= (unsigned char)(1U << bin % TN_BIN_STEPS);
}

static inline void tn_bins_remove(tn_bins *bins, const tn_span *span) {
    const unsigned bin = span->bin;
    tn_spans_remove(&bins->heads[bin], span);
    if (bins->heads[bin] == NULL &&
        (bins->steps[bin / TN_BIN_STEPS] &= (unsigned char)~(1U << bin % TN_BIN_STEPS)) == 0) {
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

/* The smaller, or else the lower, which leaves the higher one a chance to merge. */
TN_INLINE bool tn_span_precedes(const tn_span *span, const tn_span *other) {
    return span->size != other->size ? span->size < other->size : (uintptr_t)span->start < (uintptr_t)other->start;
}

/* How hard a search tries. A desperate one takes a span in any region, and looks further down each bin. */
typedef enum { TN_SEARCH_QUICK = 8, TN_SEARCH_DESPERATE = 1024 } tn_search;

/* A region with no `least` is too small to be worth retiring. */
TN_INLINE bool tn_region_welcomes(const tn_bins *bins, const tn_region *region, TNIndex size) {
    return size >= region->least &&
           (bins->retired_past == 0 || region->size <= bins->retired_past || region->least == 0);
}

/* A span that can hold `size` bytes at `alignment`, still in its bin; or NULL. */
TN_INLINE tn_span *tn_bins_find(const tn_bins *bins, TNIndex size, TNIndex alignment, tn_search search) {
    for (unsigned bin = tn_bin_of(size); (bin = tn_bins_skip_empty(bins, bin)) != TN_NO_BIN; bin++) {
        tn_span *best = NULL;
        tn_span *span = bins->heads[bin];
        for (int i = 0; span != NULL && i < (int)search; i++, span = span->next) {
            if (span->size - tn_padding(span->start, alignment) >= size &&
                (best == NULL || tn_span_precedes(span, best)) &&
                (tn_region_welcomes(bins, span->region, size) || search == TN_SEARCH_DESPERATE)) {
                best = span;
            }
        }
        if (best != NULL) {
            return best;
        }
    }
    return NULL;
}

#endif
