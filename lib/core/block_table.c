/* Linear probing, at most half full; a removal shifts its followers back, so there are no tombstones. */
#include "core/block_table.h"

#include "core/allocator.h"

#include <string.h>

enum { FIRST_CAPACITY = 8 };

static TNIndex storage_size(TNIndex capacity) {
    return capacity * (TNIndex)sizeof(tn_block_entry);
}

static size_t home_of(const tn_block_table *table, const void *block) {
    return tn_mix((uintptr_t)block) & (size_t)(table->capacity - 1);
}

/* The block's entry, or the empty one where it would go. */
static tn_block_entry *find(const tn_block_table *table, const void *block) {
    size_t index = home_of(table, block);
    while (table->entries[index].block != NULL && table->entries[index].block != block) {
        index = (index + 1) & (size_t)(table->capacity - 1);
    }
    return &table->entries[index];
}

bool tn_block_table_reserve(tn_block_table *table, TNAllocatorRef owner) {
    tn_block_table spare = {0};
    for (;;) {
        tn_lock_acquire(owner->lock);
        if (spare.capacity > table->capacity) {
            const tn_block_table old = *table;
            table->entries = spare.entries;
            table->capacity = spare.capacity;
            for (TNIndex i = 0; i < old.capacity; i++) {
                if (old.entries[i].block != NULL) {
                    *find(table, old.entries[i].block) = old.entries[i];
                }
            }
            spare = old;
        }
        const bool has_room = table->reserved < table->capacity / 2;
        const TNIndex wanted = tn_max(FIRST_CAPACITY, table->capacity * 2);
        table->reserved += has_room;
        tn_lock_release(owner->lock);
        tn_block_table_clear(&spare, owner);
        if (has_room) {
            return true;
        }
        spare.entries = tn_allocate_bytes(tn_bookkeeper(owner), storage_size(wanted));
        if (spare.entries == NULL) {
            return false;
        }
        memset(spare.entries, 0, (size_t)storage_size(wanted));
        spare.capacity = wanted;
    }
}

void tn_block_table_fill(tn_block_table *table, TNAllocatorRef owner, void *block, const TNRequest *request) {
    tn_lock_acquire(owner->lock);
    if (block == NULL) {
        table->reserved--;
    } else {
        tn_block_entry *const entry = find(table, block);
        if (entry->block != NULL) {
            /* Left over from before a rewind, which frees blocks without naming them. */
            table->reserved--;
            table->bytes -= entry->request.size;
        }
        *entry = (tn_block_entry){block, *request};
        table->bytes += request->size;
    }
    tn_lock_release(owner->lock);
}

static void remove_entry(tn_block_table *table, const tn_block_entry *entry) {
    const size_t mask = (size_t)(table->capacity - 1);
    size_t hole = (size_t)(entry - table->entries);
    for (size_t next = (hole + 1) & mask; table->entries[next].block != NULL; next = (next + 1) & mask) {
        if (((next - home_of(table, table->entries[next].block)) & mask) >= ((next - hole) & mask)) {
            table->entries[hole] = table->entries[next];
            hole = next;
        }
    }
    table->entries[hole].block = NULL;
}

static const tn_block_entry *look_up(const tn_block_table *table, const void *block) {
    const tn_block_entry *const entry = table->capacity > 0 ? find(table, block) : NULL;
    return entry != NULL && entry->block != NULL ? entry : NULL;
}

bool tn_block_table_take(tn_block_table *table, TNAllocatorRef owner, const void *block, TNRequest *request) {
    tn_lock_acquire(owner->lock);
    const tn_block_entry *const entry = look_up(table, block);
    if (entry != NULL) {
        *request = entry->request;
        table->bytes -= request->size;
        remove_entry(table, entry);
    }
    tn_lock_release(owner->lock);
    return entry != NULL;
}

TNIndex tn_block_table_size_of(const tn_block_table *table, TNAllocatorRef owner, const void *block) {
    tn_lock_acquire(owner->lock);
    const tn_block_entry *const entry = look_up(table, block);
    const TNIndex size = entry != NULL ? entry->request.size : -1;
    tn_lock_release(owner->lock);
    return size;
}

TNIndex tn_block_table_trim(tn_block_table *table, TNAllocatorRef owner) {
    tn_block_table unused = {0};
    tn_lock_acquire(owner->lock);
    if (table->reserved == 0) {
        unused = *table;
        *table = (tn_block_table){0};
    }
    tn_lock_release(owner->lock);
    const TNIndex size = storage_size(unused.capacity);
    tn_block_table_clear(&unused, owner);
    return size;
}

void tn_block_table_clear(tn_block_table *table, TNAllocatorRef owner) {
    tn_deallocate_bytes(tn_bookkeeper(owner), table->entries, storage_size(table->capacity));
    *table = (tn_block_table){0};
}
