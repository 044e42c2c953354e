/*
 * Passes blocks on from a source, and remembers the request of each outside the block. Thread-safe.
 *
 * Room is promised before a block exists, and an entry is taken out before its block is freed. So recording never
 * fails halfway, and an address that another thread gets next is never still listed.
 */
#ifndef TN_SUPPORT_BLOCK_TABLE_H
#define TN_SUPPORT_BLOCK_TABLE_H

#include "support/index.h"
#include "support/lock.h"
#include "support/records.h"

typedef struct tn_block_page tn_block_page;

typedef struct {
    TNAllocatorRef source;
    const char *kind; /* Of the allocator that it serves, for messages. */
    tn_records records;
    tn_lock lock;
    TNIndex count;
    TNIndex promised; /* Entries, filled or not. */
    TNIndex capacity;
    TNIndex bytes;
    tn_block_page *pages; /* Those with entries, newest first. Only the newest has room. */
    tn_block_page *spares;
    tn_index indexes[8];
} tn_block_table;

/* `table` is zeroed. Its records come from `parent`, which may be `source`. */
void tn_block_table_init(tn_block_table *table, TNAllocatorRef source, TNAllocatorRef parent, const char *kind);

/* Allocates up to `wanted` bytes, as tn_obtain() does, and lists the block. */
void *tn_block_table_allocate(tn_block_table *table, const TNRequest *request, TNIndex wanted);

/*
 * Resizes a listed block, or frees it if `new_size` is 0. Of `given`, only a stream and whether it is optional count. A
 * block that is not listed is misuse.
 */
void *tn_block_table_resize(tn_block_table *table, void *block, const TNRequest *given, TNIndex new_size);

/* Frees every listed block, after showing it to `farewell`, if given. */
void tn_block_table_free_all(tn_block_table *table, void (*farewell)(void *block, size_t size));

/* Forgets every block, for a source that has freed them all by itself. */
void tn_block_table_forget_all(tn_block_table *table);

/* The block's request, or one with a size of -1 if it is not listed. */
TNRequest tn_block_table_look_up(const tn_block_table *table, const void *block);

/* The sum of the listed sizes. */
static inline TNIndex tn_block_table_bytes(const tn_block_table *table) {
    return TN_PEEK(table->bytes);
}

/* Frees the records that are not in use, and returns their size. */
TNIndex tn_block_table_trim(tn_block_table *table);

/* Forgets every block and frees all records. */
void tn_block_table_destroy(tn_block_table *table);

/* Reports a block that an allocator of `kind` does not know, met in a resize or, if `new_size` is 0, a free. */
TN_COLD void tn_misuse_block(const char *kind, const void *block, TNIndex new_size);

#endif
