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

/* Promises room for one entry. Follow it with tn_block_table_fill(). */
bool tn_block_table_reserve(tn_block_table *table, TNAllocatorRef owner);

/* Uses the promised room for `block`, or gives it up if `block` is NULL. */
void tn_block_table_fill(tn_block_table *table, TNAllocatorRef owner, void *block, const TNRequest *request);

/* Removes an entry but keeps its room promised. Follow a success with tn_block_table_fill(). */
bool tn_block_table_take(tn_block_table *table, TNAllocatorRef owner, const void *block, TNRequest *request);

/* -1 if the block is not listed. */
TNIndex tn_block_table_size_of(const tn_block_table *table, TNAllocatorRef owner, const void *block);

/* Frees the storage if nothing is listed or promised, and returns its size. */
TNIndex tn_block_table_trim(tn_block_table *table, TNAllocatorRef owner);

/* Forgets everything. No other thread may be using the table. */
void tn_block_table_clear(tn_block_table *table, TNAllocatorRef owner);

#endif
