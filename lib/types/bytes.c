#include "types/bytes.h"

#include "platform/system.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { SMALLEST_BUFFER = 32, LARGEST_MOVED = 16 << 10, LEAST_FRESH_ZEROS = 64 << 10 };

void *tn_grow_buffer(TNAllocatorRef allocator, void *buffer, TNIndex *size, TNIndex needed, TNIndex step) {
    if (needed > TN_MAX_SIZE) {
        return tn_fail(ENOMEM);
    }
    const TNIndex least = tn_max(needed, tn_with_headroom(*size, *size / 32 & -step));
    const TNIndex doubled = tn_max(tn_max(tn_with_headroom(*size, *size), least), SMALLEST_BUFFER);
    TNRequest request = {.size = *size};
    void *cached = NULL;
    /* A pool would move a small block anyway, and what is in this thread's cache is there to spare. */
    if (doubled <= LARGEST_MOVED &&
        tn_try_cache(allocator, &(TNRequest){.size = tn_round_up(doubled, TN_ALIGNMENT)}, &cached)) {
        if (buffer != NULL) {
            tn_copy_short(cached, buffer, (size_t)*size);
            tn_deallocate(allocator, buffer, &request);
        }
        *size = tn_round_up(doubled, TN_ALIGNMENT);
        return cached;
    }
    buffer =
        tn_obtain(allocator, buffer, &request, least, TNAllocatorGetPreferredSizeForSize(allocator, doubled, 0), step);
    *size = request.size;
    return buffer;
}

static void copy(char *to, const char *from, TNIndex length) {
    if (length > 0) {
        memmove(to, from, (size_t)length);
    }
}

bool tn_bytes_reserve(TNAllocatorRef allocator, tn_bytes *bytes, TNIndex *capacity, TNIndex needed) {
    if (needed <= *capacity) {
        return true;
    }
    TNIndex size = *capacity;
    char *const start = tn_grow_buffer(allocator, size > 0 ? bytes->start : NULL, &size, needed, 1);
    if (start == NULL) {
        return false;
    }
    if (*capacity == 0) {
        copy(start, bytes->start, bytes->length);
    }
    bytes->start = start;
    *capacity = size;
    return true;
}

/* The allocator may know that its memory is clear already. */
static bool start_with_zeros(TNAllocatorRef allocator, tn_bytes *bytes, TNIndex *capacity, TNIndex length) {
    char *const start = tn_allocate(allocator, &(TNRequest){.size = length, .hint = kTNHintZero});
    if (start != NULL) {
        *bytes = (tn_bytes){start, length};
        *capacity = length;
    }
    return start != NULL;
}

bool tn_bytes_replace(TNAllocatorRef allocator, tn_bytes *bytes, TNIndex *capacity, TNRange range, tn_bytes source,
                      TNIndex spare) {
    if (source.length > TN_MAX_SIZE - bytes->length) {
        return tn_refuse(ENOMEM);
    }
    const TNIndex old_end = range.location + range.length;
    const TNIndex shift = source.length - range.length;
    const uintptr_t offset = (uintptr_t)source.start - (uintptr_t)bytes->start;
    const bool inside = source.start != NULL && *capacity > 0 && offset < (uintptr_t)(bytes->length + spare);
    if (source.length == 0 && range.length == 0) {
        return true;
    }
    if (source.start == NULL && *capacity == 0 && spare == 0 && source.length >= LEAST_FRESH_ZEROS) {
        return start_with_zeros(allocator, bytes, capacity, source.length);
    }
    if (!tn_bytes_reserve(allocator, bytes, capacity, bytes->length + shift + spare)) {
        return false;
    }
    char *const start = bytes->start;
    char *const gap = start + range.location;
    if (shift > 0) {
        /* A source may end with the string's own NUL. */
        copy(start + old_end + shift, start + old_end, bytes->length + (inside ? spare : 0) - old_end);
    }
    if (source.start == NULL) {
        memset(gap, 0, (size_t)source.length);
    } else if (!inside) {
        copy(gap, source.start, source.length);
    } else {
        /* The part of the source that lay in the tail has just moved with it. */
        const TNIndex unmoved = shift > 0 ? tn_max(0, tn_min(source.length, old_end - (TNIndex)offset)) : source.length;
        copy(gap, start + offset, unmoved);
        copy(gap + unmoved, start + offset + unmoved + tn_max(shift, 0), source.length - unmoved);
    }
    if (shift < 0) {
        copy(start + old_end + shift, start + old_end, bytes->length - old_end);
    }
    bytes->length += shift;
    return true;
}

atomic_size_t tn_chosen_seed;

size_t tn_choose_seed(void) {
    size_t unset = 0;
    atomic_compare_exchange_strong(&tn_chosen_seed, &unset, (size_t)tn_entropy() | 1);
    return atomic_load(&tn_chosen_seed);
}

static uint64_t load_four(const unsigned char *bytes) {
    return (uint64_t)bytes[0] | (uint64_t)bytes[1] << 8 | (uint64_t)bytes[2] << 16 | (uint64_t)bytes[3] << 24;
}

TNHashCode tn_bytes_hash(tn_bytes bytes) {
    const unsigned char *const start = (const unsigned char *)bytes.start;
    const TNIndex length = bytes.length;
    if (length > 8) {
        return (TNHashCode)XXH3_64bits_withSeed(start, (size_t)length, tn_hash_seed());
    }
    uint64_t word = 0;
    if (length >= 4) {
        word = load_four(start) | load_four(start + length - 4) << 8 * (length - 4);
    } else if (length > 0) {
        word = start[0] | (uint64_t)start[length / 2] << 8 * (length / 2) |
               (uint64_t)start[length - 1] << 8 * (length - 1);
    }
    return tn_word_hash(word, length);
}

TNIndex tn_bytes_find_first(tn_bytes bytes, tn_bytes wanted) {
    if (wanted.length == 0 || wanted.length > bytes.length) {
        return kTNNotFound;
    }
    const char *const match = memmem(bytes.start, (size_t)bytes.length, wanted.start, (size_t)wanted.length);
    return match != NULL ? match - bytes.start : kTNNotFound;
}

static bool match_starts_within(tn_bytes bytes, tn_bytes wanted, TNIndex low, TNIndex high) {
    const TNRange window = {low, high - low + wanted.length - 1};
    return tn_bytes_find_first(tn_bytes_slice(bytes, window), wanted) != kTNNotFound;
}

/* Widens a window from the end until it holds a match, then halves it, so the worst case stays memmem's. */
TNIndex tn_bytes_find_last(tn_bytes bytes, tn_bytes wanted) {
    if (wanted.length == 0) {
        return kTNNotFound;
    }
    const TNIndex starts = bytes.length - wanted.length + 1;
    for (TNIndex high = starts; high > 0;) {
        TNIndex low = tn_max(0, high - tn_max(wanted.length, starts - high));
        if (match_starts_within(bytes, wanted, low, high)) {
            while (high - low > 1) {
                const TNIndex middle = low + (high - low) / 2;
                *(match_starts_within(bytes, wanted, middle, high) ? &low : &high) = middle;
            }
            return low;
        }
        high = low;
    }
    return kTNNotFound;
}

void tn_bytes_disown(TNAllocatorRef deallocator, tn_bytes bytes) {
    TNAllocatorDeallocate(deallocator, bytes.start);
    TNRelease(deallocator);
}
