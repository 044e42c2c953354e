/* Entries fill pages in order, and the last one moves into each hole. So time and memory follow the live blocks. */
#include "support/block_table.h"

#include "support/requests.h"

#include <stdio.h>
#include <tenure/misuse.h>

enum { PAGE_ENTRIES = 16, SPARE_ENTRIES = 4 * PAGE_ENTRIES };

typedef struct {
    tn_index_entry entry;
    TNRequest request;
} listing;

struct tn_block_page {
    tn_block_page *next;
    listing entries[PAGE_ENTRIES];
};

void tn_misuse_block(const char *kind, const void *block, TNIndex new_size) {
    char cause[160];
    snprintf(cause, sizeof cause, "%p is not a live block of this %s allocator", block, kind);
    TNReportMisuse(new_size > 0 ? "TNAllocatorReallocate" : "TNAllocatorDeallocate", cause);
}

void tn_block_table_init(tn_block_table *table, TNAllocatorRef source, TNAllocatorRef parent, const char *kind) {
    table->source = source;
    table->kind = kind;
    tn_records_init(&table->records, parent);
}

static void move_page(tn_block_page **from, tn_block_page **to) {
    tn_block_page *const page = *from;
    *from = page->next;
    page->next = *to;
    *to = page;
}

/* Unlocks, and frees pages until little more than `spare_entries` are unused. Returns their size. */
static TNIndex unlock_keeping(tn_block_table *table, TNIndex spare_entries) {
    tn_block_page *surplus = NULL;
    for (; table->capacity - table->promised - PAGE_ENTRIES >= spare_entries; table->capacity -= PAGE_ENTRIES) {
        move_page(&table->spares, &surplus);
    }
    tn_lock_release(&table->lock);
    TNIndex bytes = 0;
    for (tn_block_page *next = NULL; surplus != NULL; surplus = next, bytes += (TNIndex)sizeof *next) {
        next = surplus->next;
        tn_records_free(&table->records, surplus, sizeof *surplus);
    }
    return bytes;
}

static void unlock(tn_block_table *table) {
    unlock_keeping(table, table->records.hoards ? LONG_MAX : SPARE_ENTRIES);
}

/* Promises room for one entry, which fill() uses or gives up. */
static bool promise(tn_block_table *table) {
    tn_lock_acquire(&table->lock);
    if (table->promised == table->capacity) {
        tn_lock_release(&table->lock);
        tn_block_page *const page = tn_records_allocate(&table->records, sizeof *page);
        if (page == NULL) {
            return false;
        }
        tn_lock_acquire(&table->lock);
        page->next = table->spares;
        table->spares = page;
        table->capacity += PAGE_ENTRIES;
    }
    table->promised++;
    tn_lock_release(&table->lock);
    return true;
}

static tn_index_entry **seek(const tn_block_table *table, uintptr_t key) {
    return tn_index_seek(TN_INDEX_FOR(table->indexes, key), key);
}

static listing *last_entry(const tn_block_table *table) {
    return &table->pages->entries[(table->count - 1) % PAGE_ENTRIES];
}

/* Under the lock: removes an entry but keeps its room promised. */
static TNRequest take(tn_block_table *table, tn_index_entry **link) {
    listing *const hole = tn_index_unlink(link);
    const TNRequest request = hole->request;
    const listing *const last = last_entry(table);
    if (last != hole) {
        *hole = *last;
        *seek(table, last->entry.key) = &hole->entry;
    }
    if (--table->count % PAGE_ENTRIES == 0) {
        move_page(&table->pages, &table->spares);
    }
    TN_ADD(table->bytes, -request.size);
    return request;
}

static void fill(tn_block_table *table, const void *block, const TNRequest *request) {
    const uintptr_t key = (uintptr_t)block;
    tn_lock_acquire(&table->lock);
    if (block == NULL) {
        table->promised--;
    } else {
        if (*seek(table, key) != NULL) {
            /* Left over from before a rewind, which frees blocks without naming them. */
            take(table, seek(table, key));
            table->promised--;
        }
        if (table->count++ % PAGE_ENTRIES == 0) {
            move_page(&table->spares, &table->pages);
        }
        last_entry(table)->request = tn_remembered(request);
        tn_index_add(TN_INDEX_FOR(table->indexes, key), &last_entry(table)->entry, key);
        TN_ADD(table->bytes, request->size);
    }
    unlock(table);
}

void *tn_block_table_allocate(tn_block_table *table, const TNRequest *request, TNIndex wanted) {
    TNRequest forwarded = tn_forwarded(request);
    if (!promise(table)) {
        return NULL;
    }
    void *const block = tn_obtain(table->source, NULL, &forwarded, request->size, wanted, TN_ALIGNMENT);
    fill(table, block, &forwarded);
    return block;
}

void *tn_block_table_resize(tn_block_table *table, void *block, const TNRequest *given, TNIndex new_size) {
    tn_lock_acquire(&table->lock);
    tn_index_entry **const link = seek(table, (uintptr_t)block);
    if (*link == NULL) {
        tn_lock_release(&table->lock);
        tn_misuse_block(table->kind, block, new_size);
        return NULL;
    }
    TNRequest request = take(table, link);
    request.stream = given->stream != NULL ? given->stream : request.stream;
    if (new_size == 0) {
        table->promised--;
        unlock(table);
        tn_parent_deallocate(table->source, block, &request);
        return NULL;
    }
    tn_lock_release(&table->lock);
    request.hint |= given->hint & kTNHintOptional;
    void *const resized = TNAllocatorResizeBlock(table->source, block, request, new_size);
    request.size = resized != NULL ? new_size : request.size;
    fill(table, resized != NULL ? resized : block, &request);
    return resized;
}

/* Newest first, which an arena can take back. */
static void *take_newest(tn_block_table *table, TNRequest *request) {
    tn_lock_acquire(&table->lock);
    const uintptr_t key = table->count > 0 ? last_entry(table)->entry.key : 0;
    if (key != 0) {
        *request = take(table, seek(table, key));
        table->promised--;
    }
    unlock(table);
    return (void *)key;
}

void tn_block_table_free_all(tn_block_table *table, void (*farewell)(void *block, size_t size)) {
    TNRequest request;
    for (void *block = NULL; (block = take_newest(table, &request)) != NULL;) {
        if (farewell != NULL) {
            farewell(block, (size_t)request.size);
        }
        tn_parent_deallocate(table->source, block, &request);
    }
}

void tn_block_table_forget_all(tn_block_table *table) {
    for (TNRequest request; take_newest(table, &request) != NULL;) {
    }
}

TNRequest tn_block_table_look_up(const tn_block_table *table, const void *block) {
    tn_lock_acquire(&table->lock);
    const listing *const found = (const listing *)*seek(table, (uintptr_t)block);
    const TNRequest request = found != NULL ? found->request : (TNRequest){.size = -1};
    tn_lock_release(&table->lock);
    return request;
}

TNIndex tn_block_table_trim(tn_block_table *table) {
    tn_lock_acquire(&table->lock);
    return unlock_keeping(table, table->records.hoards ? LONG_MAX : 0);
}

void tn_block_table_destroy(tn_block_table *table) {
    tn_block_table_forget_all(table);
    tn_lock_acquire(&table->lock);
    table->promised = 0;
    unlock_keeping(table, 0);
}
