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

/* Promises room for one entry, which fill() uses or gives up. */
static bool reserve(tn_block_table *table, TNAllocatorRef owner) {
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
        spare.entries = tn_allocate_record(owner, storage_size(wanted));
        if (spare.entries == NULL) {
            return false;
        }
        memset(spare.entries, 0, (size_t)storage_size(wanted));
        spare.capacity = wanted;
    }
}

static void fill(tn_block_table *table, TNAllocatorRef owner, void *block, const TNRequest *request) {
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

/* Removes an entry but keeps its room promised. */
static bool take(tn_block_table *table, TNAllocatorRef owner, const void *block, TNRequest *request) {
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

void *tn_block_table_allocate(tn_block_table *table, TNAllocatorRef owner, TNAllocatorRef source,
                              const TNRequest *request) {
    const TNRequest forwarded = tn_forwarded(request);
    if (!reserve(table, owner)) {
        return NULL;
    }
    void *const block = tn_allocate(source, &forwarded);
    fill(table, owner, block, &forwarded);
    return block;
}

void *tn_block_table_resize(tn_block_table *table, TNAllocatorRef owner, TNAllocatorRef source, void *block,
                            void *stream, TNIndex new_size) {
    TNRequest request;
    if (!take(table, owner, block, &request)) {
        tn_misuse_block(owner, block, new_size);
        return NULL;
    }
    request.stream = stream != NULL ? stream : request.stream;
    void *const resized = tn_resize(source, block, &request, new_size);
    const bool failed = resized == NULL && new_size > 0;
    request.size = failed ? request.size : new_size;
    fill(table, owner, failed ? block : resized, &request);
    return resized;
}

void tn_block_table_free_all(tn_block_table *table, TNAllocatorRef owner, void (*farewell)(void *block, size_t size)) {
    for (TNIndex index = 0;;) {
        tn_block_entry found = {NULL, {0}};
        tn_lock_acquire(owner->lock);
        while (index < table->capacity && table->entries[index].block == NULL) {
            index++;
        }
        if (index < table->capacity) {
            found = table->entries[index];
            table->bytes -= found.request.size;
            table->reserved--;
            remove_entry(table, &table->entries[index]);
        }
        tn_lock_release(owner->lock);
        if (found.block == NULL) {
            return;
        }
        if (farewell != NULL) {
            farewell(found.block, (size_t)found.request.size);
        }
        tn_deallocate(owner->parent, found.block, &found.request);
    }
}

TNIndex tn_block_table_bytes(const tn_block_table *table, TNAllocatorRef owner) {
    tn_lock_acquire(owner->lock);
    const TNIndex bytes = table->bytes;
    tn_lock_release(owner->lock);
    return bytes;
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
    if (table->reserved == 0 && !owner->hoards) {
        unused = *table;
        *table = (tn_block_table){0};
    }
    tn_lock_release(owner->lock);
    const TNIndex size = storage_size(unused.capacity);
    tn_block_table_clear(&unused, owner);
    return size;
}

void tn_block_table_clear(tn_block_table *table, TNAllocatorRef owner) {
    tn_deallocate_record(owner, table->entries, storage_size(table->capacity));
    *table = (tn_block_table){0};
}
