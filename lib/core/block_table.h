/*
 * Remembers the request of each of an allocator's live blocks, outside the blocks. All zeros is empty.
 *
 * Each call takes `owner`'s lock, and storage comes from its bookkeeper. Room is reserved before a block
 * exists and an entry is taken out before its block is freed, so recording never fails halfway and an
 * address that another thread gets next is never still listed.
 */
#ifndef TN_CORE_BLOCK_TABLE_H
#define TN_CORE_BLOCK_TABLE_H

#include <tenure/allocator.h>

typedef struct {
    void *block;
    TNRequest request;
} tn_block_entry;

typedef struct {
    tn_block_entry *entries;
    TNIndex capacity;
    TNIndex reserved; /* Entries, filled or promised. */
    TNIndex bytes;    /* The sum of the listed sizes. */
} tn_block_table;

/* Allocates from `source`, which may be `owner` itself, and lists the block. */
void *tn_block_table_allocate(tn_block_table *table, TNAllocatorRef owner, TNAllocatorRef source,
                              const TNRequest *request);

/*
 * Resizes a listed block in `source`, or frees it if `new_size` is 0. A `stream` replaces the listed one. A
 * block that is not listed is misuse.
 */
void *tn_block_table_resize(tn_block_table *table, TNAllocatorRef owner, TNAllocatorRef source, void *block,
                            void *stream, TNIndex new_size);

/* Frees every listed block into the owner's parent, after showing it to `farewell`, if given. */
void tn_block_table_free_all(tn_block_table *table, TNAllocatorRef owner, void (*farewell)(void *block, size_t size));

TNIndex tn_block_table_bytes(const tn_block_table *table, TNAllocatorRef owner);

/* -1 if the block is not listed. */
TNIndex tn_block_table_size_of(const tn_block_table *table, TNAllocatorRef owner, const void *block);

/* Frees the storage if nothing is listed or promised, and returns its size. */
TNIndex tn_block_table_trim(tn_block_table *table, TNAllocatorRef owner);

/* Forgets everything. No other thread may be using the table. */
void tn_block_table_clear(tn_block_table *table, TNAllocatorRef owner);

#endif
