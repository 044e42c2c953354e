/*
 * The arena: a stack of chunks, one of which is being bumped through.
 *
 * A position counts the bytes handed out so far, across chunks, so a mark holds no address and cannot lead anywhere
 * unsafe. `floor` is the latest mark: a block below it is never given back or changed in size, since a rewind must find
 * everything before the mark as it was.
 *
 * A block that would waste much of a chunk is a *single*: it has a chunk to itself, which the parent can resize and
 * take back. Singles have serial numbers in place of positions.
 *
 * In a user's buffer there are no singles, and reserves come from the far end. Allocators that stand on the arena keep
 * their records there, so that their blocks lie side by side and can merge.
 *
 * The callbacks take the lock, which lets thread-safe kinds stand on an arena, and any thread take its idle chunks. The
 * inline path does not.
 */
#ifndef TN_ALLOCATORS_ARENA_H
#define TN_ALLOCATORS_ARENA_H

#include "allocators/kind.h"
#include "platform/marks.h"

#include <tenure/arena.h>

/* At the start of its memory, unless the host may not touch that or it would waste a large alignment. */
typedef struct tn_chunk {
    tn_index_entry entry; /* A single is found by its block, or while idle, by its class of size. */
    tn_link link;
    char *start;
    char *end;
    char *fresh;      /* From here on, its bytes have never been handed out, and are zero. */
    TNIndex position; /* Of `start`. */
    char *memory;     /* The parent's block, of this size and alignment; NULL for a user's buffer. */
    TNIndex size;
    TNIndex alignment;
} tn_chunk;

typedef struct tn_gap tn_gap;
typedef struct tn_clean_up tn_clean_up;
typedef struct tn_register tn_register;

typedef struct {
    struct TNAllocator base;
    tn_lock lock;
    bool marked;
    tn_list chunks; /* The newest first. Those before `current` are idle, and with no `current`, all are. */
    tn_chunk *current;
    tn_list singles;
    tn_index singles_by_block;
    tn_index idle_singles;
    tn_index roomy; /* Blocks that have grown, and were given room to grow further. */
    tn_gap *gaps;
    tn_clean_up *clean_ups; /* The latest first. */
    bool ends_with_users;   /* They are due when the last user's reference goes. */
    tn_register *objects;   /* Made for the first, on a debug allocator. */
    tn_records records;
    TNIndex first_size;
    TNIndex max_idle;
    TNIndex floor;
    TNIndex serial;
    TNIndex serial_floor;
    TNIndex epoch;
    TNIndex single_bytes;
    TNIndex held;
    TNIndex idle_bytes;
    TNIndex chunk_count;
    TNIndex returned_count;
    TNIndex max_in_use;
} tn_arena;

static inline tn_chunk *tn_chunk_at(const tn_link *link) {
    return TN_RECORD_OF(link, tn_chunk, link);
}

static inline void tn_arena_forbid(const tn_arena *self, const char *start, const char *end) {
    if (self->marked) {
        tn_mark_forbidden(start, end - start);
    }
}

/* arena.c */

/* A user's argument as an arena, or NULL after reporting misuse. */
tn_arena *tn_as_arena(const char *function, TNAllocatorRef allocator);

/* The present position. No later call takes the arena back before it, except a rewind. */
TNArenaMark tn_arena_set_floor(tn_arena *self);

/* clean_ups.c. Call these without the lock. */

/* Runs those that were added after `mark`, the latest first. */
void tn_arena_clean_up(tn_arena *self, TNArenaMark mark);
void tn_arena_lose_users(void *info);

/* residents.c, for an arena on a debug allocator. Call these without the lock. */

void tn_arena_note_object(tn_arena *self, const void *block, const TNRequest *request);
void tn_arena_forget_object(tn_arena *self, const void *block);

/* With `for_good`, it frees the register too. */
void tn_arena_forget_objects(tn_arena *self, bool for_good);

/* chunks.c. The first five are called with the lock held; those that ask the parent let go of it for a while. */

/* A new chunk in no list, with at least `room` bytes and about `usual` in all. */
tn_chunk *tn_arena_obtain_chunk(tn_arena *self, TNIndex room, TNIndex usual);

/* A single in no list, of at least the request's size and up to `wanted`. */
tn_chunk *tn_arena_obtain_single(tn_arena *self, const TNRequest *request, TNIndex wanted);

/* A chunk in no list from this thread's cache, if the parent is a pool. That calls nothing, so the lock stays held. */
tn_chunk *tn_arena_take_cached_chunk(tn_arena *self, const TNRequest *request);

/* Has the parent resize a single that is in no list. Returns it, as it was if that fails. */
tn_chunk *tn_arena_resize_single(tn_arena *self, tn_chunk *single, TNIndex size, TNIndex wanted);

void tn_arena_make_single_idle(tn_arena *self, tn_chunk *single);

/* Unlocks, and gives idle chunks back until at most `keep` bytes of them are left. Returns the bytes given. */
TNIndex tn_arena_unlock_keeping(tn_arena *self, TNIndex keep);

/* Gives back a list of chunks without counting them. */
TNIndex tn_arena_free_chunks(tn_arena *self, tn_list *chunks);

/* Sets a chunk's usable bytes to the whole grains from `start` to `end`. */
void tn_arena_lay_out(const tn_arena *self, tn_chunk *chunk, char *start, char *end);

/* gaps.c, under the lock: bytes behind the cursor that have been given up. A rewind forgets them. */

void tn_arena_add_gap(tn_arena *self, char *start, TNIndex size);

/* `size` is a whole number of grains. NULL if the largest gap is too small. */
char *tn_arena_take_from_gap(tn_arena *self, TNIndex size, TNIndex alignment);

#endif
