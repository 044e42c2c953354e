/* A table's block: sizing it, moving into a larger one, and purging tombstones in place. */
#include "core/create.h"
#include "types/table.h"

enum { SMALLEST_CAPACITY = 3 };

static TNIndex control_size(TNIndex capacity) {
    return tn_max(capacity, TN_GROUP_SIZE);
}

static size_t entry_size(const tn_table *table) {
    return tn_table_width(table) * sizeof(void *) + (tn_table_keeps_hashes(table) ? sizeof(uint32_t) : 0);
}

/* `capacity` is small enough that this cannot overflow. */
static TNIndex storage_size(const tn_table *table, TNIndex capacity) {
    return capacity * (TNIndex)entry_size(table) + control_size(capacity) + control_size(capacity) / TN_GROUP_SIZE;
}

TNIndex tn_table_storage_size(const tn_table *table) {
    return table->max_count > 0 ? storage_size(table, tn_table_capacity(table)) : 0;
}

static TNIndex next_capacity(TNIndex capacity) {
    return capacity == SMALLEST_CAPACITY ? TN_SMALL_TABLE : tn_max(2 * capacity, TN_GROUP_SIZE);
}

static TNIndex max_count_of(TNIndex capacity) {
    return capacity - capacity / 8;
}

void tn_table_free_storage(const tn_table *table) {
    if (table->max_count > 0) {
        tn_deallocate_storage(table->object.allocator, table->slots, tn_table_storage_size(table));
    }
}

/* Inlined for each width, with `to` copied so that stores to control bytes do not force reloads. */
TN_INLINE void move_entries(const tn_table *from, const tn_table *target, size_t width) {
    tn_table to;
    to.control = target->control;
    to.group_mask = target->group_mask;
    to.seed = target->seed;
    const void **const slots = target->slots;
    const bool keeps_hashes = tn_table_keeps_hashes(target);
    for (size_t first = 0; first <= from->group_mask; first += TN_GROUP_SIZE) {
        for (unsigned full = tn_table_full_slots(from, first); full != 0; full &= full - 1) {
            const size_t old = first + (unsigned)__builtin_ctz(full);
            const TNHashCode hash = keeps_hashes ? *tn_table_hash_at(from, old) : (uintptr_t)from->slots[old * width];
            const tn_probe probe = tn_probe_start(&to, hash);
            const size_t index = tn_table_find_vacancy(&to, probe);
            to.control[index] = (unsigned char)probe.byte;
            memcpy(&slots[index * width], &from->slots[old * width], width * sizeof(void *));
            if (keeps_hashes) {
                *tn_table_hash_at(&to, index) = (uint32_t)hash;
            }
        }
    }
}

/* With one group before and after, every entry keeps its index. */
static void copy_entries(const tn_table *from, const tn_table *to) {
    memcpy(to->control, from->control, TN_GROUP_SIZE);
    for (size_t i = 0; i < (size_t)tn_table_capacity(from); i++) {
        tn_table_slot(to, i)[0] = tn_table_slot(from, i)[0];
        tn_table_slot(to, i)[tn_table_width(to) - 1] = tn_table_slot(from, i)[tn_table_width(to) - 1];
        if (tn_table_keeps_hashes(to)) {
            *tn_table_hash_at(to, i) = *tn_table_hash_at(from, i);
        }
    }
}

/* The control and overflow bytes are left to the caller. */
TN_INLINE void lay_out(tn_table *table, void *block, TNIndex capacity) {
    table->slots = block;
    table->control = (unsigned char *)block + (size_t)capacity * entry_size(table);
    table->group_mask = (size_t)(control_size(capacity) - TN_GROUP_SIZE);
    table->max_count = max_count_of(capacity);
    table->tombstones = 0;
}

bool tn_table_start_from_cache(tn_table *table) {
    void *block = NULL;
    if (!tn_try_cache(table->object.allocator, &(TNRequest){.size = storage_size(table, TN_SMALL_TABLE)}, &block)) {
        return false;
    }
    lay_out(table, block, TN_SMALL_TABLE);
    __builtin_prefetch((char *)block + TN_CACHE_LINE, 1);
    memset(table->control, TN_SLOT_EMPTY, TN_GROUP_SIZE);
    *tn_table_overflow_at(table, 0) = 0;
    return true;
}

bool tn_table_reserve(tn_table *table, TNIndex count) {
    if (count <= table->max_count) {
        return true;
    }
    if (count > TN_MAX_SIZE / 128) {
        return tn_refuse(ENOMEM);
    }
    TNIndex capacity = SMALLEST_CAPACITY;
    while (max_count_of(capacity) < count) {
        capacity = next_capacity(capacity);
    }
    /* A preferred size helps only if it holds the next capacity whole, which a pool's never does. */
    TNAllocatorRef allocator = table->object.allocator;
    const TNIndex preferred =
        TNInlineIsPool(allocator) ? 0 : TNAllocatorGetPreferredSizeForSize(allocator, storage_size(table, capacity), 0);
    while (preferred <= TN_MAX_SIZE / 4 && storage_size(table, next_capacity(capacity)) <= preferred) {
        capacity = next_capacity(capacity);
    }
    void *const slots = tn_allocate_storage(allocator, storage_size(table, capacity));
    if (slots == NULL) {
        return false;
    }
    tn_table old;
    tn_table_snapshot(table, &old);
    lay_out(table, slots, capacity);
    if (table->group_mask == 0) {
        *tn_table_overflow_at(table, 0) = 0;
        copy_entries(&old, table);
    } else {
        memset(table->control, TN_SLOT_EMPTY, (size_t)capacity);
        memset(tn_table_overflow_at(table, 0), 0, (size_t)capacity / TN_GROUP_SIZE);
        if (tn_table_width(table) == TN_SET_WIDTH) {
            move_entries(&old, table, TN_SET_WIDTH);
        } else {
            move_entries(&old, table, TN_DICTIONARY_WIDTH);
        }
    }
    tn_table_free_storage(&old);
    return true;
}

static void swap_bytes(void *first, void *second, size_t size) {
    void *words[TN_DICTIONARY_WIDTH];
    memcpy(words, first, size);
    memcpy(first, second, size);
    memcpy(second, words, size);
}

/* Tombstones become empty, and "deleted" comes to mean an entry that has yet to find its place. */
void tn_table_purge(tn_table *table) {
    unsigned char *const control = table->control;
    memset(tn_table_overflow_at(table, 0), 0, table->group_mask / TN_GROUP_SIZE + 1);
    for (TNIndex i = 0; i < tn_table_capacity(table); i++) {
        control[i] = control[i] > TN_SLOT_HASH_MASK ? TN_SLOT_EMPTY : TN_SLOT_DELETED;
    }
    for (size_t i = 0; i < (size_t)tn_table_capacity(table); i++) {
        while (control[i] == TN_SLOT_DELETED) {
            const tn_probe probe = tn_probe_start(table, tn_table_stored_hash(table, i));
            size_t target = tn_table_find_vacancy(table, probe);
            if (target / TN_GROUP_SIZE == i / TN_GROUP_SIZE) {
                target = i;
            } else {
                swap_bytes(tn_table_slot(table, i), tn_table_slot(table, target),
                           tn_table_width(table) * sizeof(void *));
                if (tn_table_keeps_hashes(table)) {
                    swap_bytes(tn_table_hash_at(table, i), tn_table_hash_at(table, target), sizeof(uint32_t));
                }
                control[i] = control[target];
            }
            control[target] = (unsigned char)probe.byte;
        }
    }
    table->tombstones = 0;
}
