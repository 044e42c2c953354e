/*
 * The pool's shared store: slabs, each cut into blocks of one size. The caller holds the pool's lock.
 *
 * Slabs need no alignment, so any parent will do. A block finds its slab through a hash of the 64 KiB span
 * in which the slab starts, which is the block's own span or the one before. A class's slabs start at 2 KiB
 * and grow with what it holds, so little is tied up in classes that are hardly used. A slab notes its
 * free blocks in a bitmap and hands them out in order of address, which keeps what is allocated together close.
 *
 * Threads are spread over a few lanes, and take from their own lane's slabs first. Blocks that share a cache
 * line so tend to stay with one thread.
 */
#ifndef TN_ALLOCATORS_SLABS_H
#define TN_ALLOCATORS_SLABS_H

#include "core/index.h"
#include "core/thread_cache.h"
#include "platform/marks.h"

#include <string.h>

enum {
    TN_SLAB_LANES = 4,
    TN_SLAB_ORDERS = 6,
    TN_SMALLEST_SLAB = 2 << 10,
    TN_LARGEST_SLAB = TN_SMALLEST_SLAB << (TN_SLAB_ORDERS - 1),
    TN_SLAB_ALIGNMENT = 64 /* Of a slab's first block. */
};

typedef struct tn_slab {
    tn_index_entry entry;
    struct tn_slab *next; /* Among its class's open slabs, or the idle ones. */
    struct tn_slab *previous;
    int32_t size;
    int32_t uncut; /* The offset of the first byte that was never handed out. */
    int32_t free_count;
    int32_t taken_count;
    int32_t first_word; /* No word of `free_bits` before this has a bit set. */
    bool open;
    unsigned char lane;
    uint64_t free_bits[]; /* One for each 16 bytes; set where a free block starts. */
} tn_slab;

typedef struct {
    tn_slab *open[TN_SLAB_LANES]; /* Those with a block to give. */
    TNIndex held;
} tn_slab_class;

typedef struct {
    bool marked;
    void *stray; /* A block that was put back but is in no slab, or free already, for the caller to report. */
    TNIndex held;
    TNIndex idle_bytes;
    TNIndex taken_bytes;
    TNIndex returned_count;
    tn_slab *idle[TN_SLAB_ORDERS];
    tn_index index;
    tn_slab_class classes[TN_BIN_COUNT];
} tn_slabs;

/* Free blocks, linked through their first words. */
typedef struct {
    void *head;
    TNIndex count;
} tn_chain;

static inline TNIndex tn_bin_size(size_t bin) {
    return (TNIndex)(bin + 1) * TN_ALIGNMENT;
}

/* Links are in memory that is off limits to the program, so a checker must look away meanwhile. */
static inline void *tn_link_get(bool marked, const void *link) {
    void *value = NULL;
    if (TN_UNLIKELY(marked)) {
        tn_mark_readable(link, sizeof value);
    }
    memcpy(&value, link, sizeof value);
    if (TN_UNLIKELY(marked)) {
        tn_mark_forbidden(link, sizeof value);
    }
    return value;
}

static inline void tn_link_set(bool marked, void *link, const void *value) {
    if (TN_UNLIKELY(marked)) {
        tn_mark_fresh(link, sizeof value);
    }
    memcpy(link, &value, sizeof value);
    if (TN_UNLIKELY(marked)) {
        tn_mark_forbidden(link, sizeof value);
    }
}

void tn_slabs_init(tn_slabs *slabs, bool marked);

bool tn_slabs_has_open(const tn_slabs *slabs, size_t bin);

/* Takes `wanted` blocks; fewer, or none, if the open slabs run out. */
tn_chain tn_slabs_take(tn_slabs *slabs, size_t bin, TNIndex wanted);

/* Puts back the first `count` blocks of a chain, and returns the rest. Slabs that become empty turn idle. */
void *tn_slabs_put(tn_slabs *slabs, size_t bin, void *head, TNIndex count);

/* The size that the class's next slab should have. */
TNIndex tn_slabs_next_size(const tn_slabs *slabs, size_t bin);

/* Opens an idle slab for the class: one near the right size, or with `any_size`, whatever there is. */
bool tn_slabs_reopen_idle(tn_slabs *slabs, size_t bin, bool any_size);

/* Opens a new slab in `memory`. */
void tn_slabs_add(tn_slabs *slabs, size_t bin, void *memory, TNIndex size);

/* Unlinks idle slabs until `keep` bytes of them are left, and returns them, linked through `next`. */
tn_slab *tn_slabs_detach_idle(tn_slabs *slabs, TNIndex keep);

/* Returns every slab in the same way. For the end of the pool. */
tn_slab *tn_slabs_detach_all(tn_slabs *slabs);

#endif
