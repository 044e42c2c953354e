/*
 * The pool's shards: stores of slabs, each slab cut into blocks of one size.
 *
 * Each thread has a shard, or else each core, so they seldom meet at a lock, and blocks that share a cache line stay
 * together. A block goes back to the shard that it came from. It finds its slab through the page map if the parent
 * allows that, and otherwise through each shard's index of the spans in which its slabs start.
 *
 * A class's slabs start at 1 KiB and grow with what it holds, so little is tied up in classes that are hardly used. A
 * slab notes its free blocks in a bitmap and hands them out in order of address, which keeps neighbours in time close.
 *
 * Few of the larger blocks fit in a thread's cache, so they come and go often. Their classes have a shelf, where whole
 * chains wait as idle memory for the next bin that runs dry, and no slab is touched.
 */
#ifndef TN_ALLOCATORS_POOL_SLABS_H
#define TN_ALLOCATORS_POOL_SLABS_H

#include "allocators/pool/loans.h"
#include "platform/marks.h"
#include "support/biased_lock.h"
#include "support/idle.h"
#include "support/index.h"
#include "support/list.h"

enum { TN_FIRST_SHELVED_BIN = 81 };

typedef struct tn_shard tn_shard;

typedef struct {
    union {
        tn_index_entry entry;
        tn_link among_all; /* If the page map finds it. */
    };
    tn_link link; /* Among its class's open or idle slabs. A full one is in no list. */
    tn_shard *shard;
    int32_t size;
    uint32_t reciprocal; /* Of the blocks' size, times 2^32. */
    uint16_t first;      /* The first block's offset. */
    uint16_t count;
    uint16_t free_count;
    unsigned char first_word; /* No word of `free_bits` before this has a bit set. */
    unsigned char bin;
    uint64_t free_bits[];
} tn_slab;

/* Other threads may peek at the figures. */
typedef struct {
    tn_list open;
    tn_list idle;
    void *shelf;
    TNIndex held; /* In slabs that are not idle. */
    TNIndex taken;
    TNIndex spare; /* Free blocks, in slabs or on the shelf. */
} tn_slab_class;

/* The time slice under way on a shard's core, as far as the pool has seen. Any thread may poke it. See cores.c. */
typedef struct {
    const void *cache; /* Of the thread that is running. */
    TNIndex misses;    /* That a wider cache would have spared it. */
    uint32_t start;    /* In microseconds. */
    bool is_long;      /* Its thread has been seen well after the start. The time since then may have been sleep. */
} tn_slice;

struct tn_shard {
    const void *owner;
    tn_biased_lock lock;
    bool marked;
    bool mapped;
    unsigned char **map;
    TNIndex held;
    TNIndex taken;
    TNIndex shelved; /* Counted both as taken and as idle. */
    TNIndex slab_count;
    TNIndex returned_count;
    uint32_t latest_grown; /* The classes of its last four slabs, a byte each. */
    TNIndex return_time;   /* Without the lock: the nanoseconds that a slab last took to go back. */
    bool was_refused;      /* Without the lock: its latest request for a slab. */
    TNIndex loan_room;     /* Without the lock: the bytes that its next loans may waste. See lending.c. */
    tn_slice slice;
    tn_idle idle;
    size_t next_to_give_up;
    tn_list all;
    tn_index indexes[16];
    tn_slab_class classes[TN_LAST_SMALL_BIN + 1];
    unsigned char next_donors[TN_LAST_SMALL_BIN + 1]; /* Without the lock: where each class looks next for blocks. */
    tn_borrower borrowers[TN_BORROWING_BINS];         /* Without the lock too. */
};

/* Free blocks, linked through their first words. */
typedef struct {
    void *head;
    TNIndex count;
} tn_chain;

/* What must wait until all locks are released. */
typedef struct {
    tn_list slabs; /* For the parent. */
    void *large;   /* Blocks for the heap, linked as in a chain. */
    void *stray;   /* A block that is in no slab, or was free already. */
} tn_chores;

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

/* Ends a chain after `kept` blocks, at least one and not all, and returns the rest. */
static inline tn_chain tn_chain_cut(bool marked, tn_chain chain, TNIndex kept) {
    void *last = chain.head;
    for (TNIndex i = 1; i < kept; i++) {
        last = tn_link_get(marked, last);
    }
    const tn_chain rest = {tn_link_get(marked, last), chain.count - kept};
    tn_link_set(marked, last, NULL);
    return rest;
}

static inline tn_slab *tn_slab_at(const tn_link *link) {
    return TN_RECORD_OF(link, tn_slab, link);
}

static inline bool tn_shard_lends(const tn_shard *shard) {
    return TN_PEEK(shard->loan_room) > 0;
}

/* Loans keep caches from growing as they otherwise would, so they end unless the reason for them comes up again. */
static inline void tn_shard_set_lending(tn_shard *shard, bool lends) {
    enum { LEAST_ROOM = 4 << 20, SHARE = 6 };
    if (lends || tn_shard_lends(shard)) {
        TN_POKE(shard->loan_room, lends ? tn_max(LEAST_ROOM, TN_PEEK(shard->held) / SHARE) : 0);
    }
}

/* What to ask of the parent for a slab. */
typedef struct {
    TNIndex least;
    TNIndex wanted;
    TNIndex step;
    TNIndex alignment;
} tn_slab_order;

/* These two need no lock. `budget` is the most that the pool could come to hold. */
tn_slab_order tn_shard_plan_slab(const tn_shard *shard, size_t bin, TNIndex budget);
TNIndex tn_slab_alignment(bool mapped, size_t bin);

/* The rest are called with the shard's lock held. */

/* Opens a new slab in `memory`, which is in the page map already if the shard is mapped. See tn_idle_note_growth(). */
bool tn_shard_add_slab(tn_shard *shard, size_t bin, void *memory, TNIndex size, TNIndex nanoseconds, TNIndex grant);

/* Takes `wanted` blocks; fewer, or none, if the slabs run out. */
tn_chain tn_shard_take(tn_shard *shard, size_t bin, TNIndex wanted);

bool tn_shard_shelve(tn_shard *shard, size_t bin, tn_chain chain, TNIndex allowance);

/* Takes the latest chain off a shelf, or its first `most` blocks. */
tn_chain tn_shard_unshelve(tn_shard *shard, size_t bin, TNIndex most);

/* The shard's slab that holds `block`, or NULL. */
tn_slab *tn_shard_find_slab(const tn_shard *shard, const void *block);

/* Puts back the blocks of a chain that are the shard's, and returns the others. It keeps `allowance` idle bytes. */
tn_chain tn_shard_put(tn_shard *shard, tn_chain chain, TNIndex allowance, tn_chores *chores);

/* Whether the class's slabs are nearly all empty, so that a few cached blocks would keep many from going back. */
static inline bool tn_shard_is_sparse(const tn_shard *shard, size_t bin) {
    const TNIndex held = TN_PEEK(shard->classes[bin].held);
    return held > 2 * TN_LARGEST_SMALL && TN_PEEK(shard->classes[bin].taken) < held / 16;
}

/* Gives up idle slabs until `keep` idle bytes are left, or only shelved ones. */
void tn_shard_give_up_idle(tn_shard *shard, TNIndex keep, tn_chores *chores);

/* For the end of the pool. */
void tn_shard_give_up_all(tn_shard *shard, tn_chores *chores);

#endif
