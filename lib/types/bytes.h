/* Runs of bytes, as strings and data share them: growing, hashing and searching. */
#ifndef TN_TYPES_BYTES_H
#define TN_TYPES_BYTES_H

#include "core/allocate.h"

#include <string.h>

typedef struct {
    char *start;
    TNIndex length;
} tn_bytes;

/*
 * Grows a buffer of `*size` bytes, which is NULL if that is 0, to at least `needed` and by whole steps. It doubles if
 * the memory is there to spare. Even at a limit it adds a thirty-second, so that appending takes linear time.
 */
void *tn_grow_buffer(TNAllocatorRef allocator, void *buffer, TNIndex *size, TNIndex needed, TNIndex step);

/* Makes room for `needed` bytes. With a capacity of 0, `start` is not the allocator's, and is copied. */
bool tn_bytes_reserve(TNAllocatorRef allocator, tn_bytes *bytes, TNIndex *capacity, TNIndex needed);

/*
 * Replaces `range` with `source`, which may lie within `bytes`, leaving `spare` bytes of room after the end.
 * A source with no start stands for zeros.
 */
bool tn_bytes_replace(TNAllocatorRef allocator, tn_bytes *bytes, TNIndex *capacity, TNRange range, tn_bytes source,
                      TNIndex spare);

/* memcpy, without the call if there are few bytes. */
TN_INLINE void tn_copy_short(char *to, const char *from, size_t length) {
    if (length > 16) {
        memcpy(to, from, length);
    } else if (length >= 8) {
        memcpy(to, from, 8);
        memcpy(to + length - 8, from + length - 8, 8);
    } else if (length >= 4) {
        memcpy(to, from, 4);
        memcpy(to + length - 4, from + length - 4, 4);
    } else if (length > 0) {
        to[0] = from[0];
        to[length / 2] = from[length / 2];
        to[length - 1] = from[length - 1];
    }
}

static inline bool tn_bytes_equal(tn_bytes first, tn_bytes second) {
    return first.length == second.length &&
           (first.length == 0 || memcmp(first.start, second.start, (size_t)first.length) == 0);
}

extern atomic_size_t tn_chosen_seed;

TN_COLD size_t tn_choose_seed(void);

/* The process's seed, never 0. */
static inline size_t tn_hash_seed(void) {
    const size_t seed = atomic_load_explicit(&tn_chosen_seed, memory_order_relaxed);
    return TN_LIKELY(seed != 0) ? seed : tn_choose_seed();
}

static inline TNHashCode tn_scramble(TNHashCode value) {
    return tn_mix(value ^ tn_hash_seed());
}

/* For up to 8 bytes, the first of them lowest in `word`. */
static inline TNHashCode tn_word_hash(uint64_t word, TNIndex length) {
    return tn_mix(word ^ tn_hash_seed()) + (size_t)length;
}

TNHashCode tn_bytes_hash(tn_bytes bytes);

/* Offsets of a match, or kTNNotFound, as for an empty `wanted`. */
TNIndex tn_bytes_find_first(tn_bytes bytes, tn_bytes wanted);
TNIndex tn_bytes_find_last(tn_bytes bytes, tn_bytes wanted);

static inline tn_bytes tn_bytes_make(const void *start, TNIndex length) {
    return (tn_bytes){tn_unconst(start), length};
}

static inline tn_bytes tn_bytes_slice(tn_bytes bytes, TNRange range) {
    return (tn_bytes){range.length > 0 ? bytes.start + range.location : bytes.start, range.length};
}

/* Frees the buffer of a NoCopy object, and ends its reference to `deallocator`. */
void tn_bytes_disown(TNAllocatorRef deallocator, tn_bytes bytes);

#endif
