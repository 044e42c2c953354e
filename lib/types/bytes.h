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

static inline bool tn_bytes_equal(tn_bytes first, tn_bytes second) {
    return first.length == second.length &&
           (first.length == 0 || memcmp(first.start, second.start, (size_t)first.length) == 0);
}

/* The process's seed, never 0. */
size_t tn_hash_seed(void);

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
