/* A table's block: sizing it, moving into a larger one, and purging tombstones in place. */
#include "core/create.h"
#include "types/table.h"

enum { SMALLEST_CAPACITY = 4 };

static TNIndex control_size(TNIndex capacity) {
    return tn_max(capacity, TN_GROUP_SIZE);
}

static TNIndex overflows_size(TNIndex capacity) {
    return tn_round_up(control_size(capacity) / TN_GROUP_SIZE, sizeof(void *));
}

static TNIndex storage_size(const tn_table *table, TNIndex capacity) {
    const size_t words = tn_table_width(table) + (table->callbacks.hash != NULL);
    return tn_size_with_items((size_t)(control_size(capacity) + overflows_size(capacity)), capacity,
                              words * sizeof(void *));
}

static TNIndex max_count_of(TNIndex capacity) {
    return capacity < TN_GROUP_SIZE ? capacity : capacity - capacity / 8;
}

void tn_table_forget_storage(tn_table *table) {
    static const uint64_t no_slots[3] = {0x8080808080808080U, 0x8080808080808080U, 0};
    table->control = tn_unconst(no_slots);
    table->overflows = table->control + TN_GROUP_SIZE;
    table->slots = NULL;
    table->hashes = NULL;
    table->group_mask = 0;
    table->count = table->max_count = table->tombstones = table->capacity = 0;
}

void tn_table_free_storage(const tn_table *table) {
    if (table->capacity > 0) {
        tn_deallocate_bytes(table->object.allocator, table->control, storage_size(table, table->capacity));
    }
}

/* Inlined for each width, with `to` copied so that stores to control bytes do not force reloads. */
TN_INLINE void move_entries(const tn_table *from, const tn_table *target, size_t width) {
    tn_table to;
    to.control = target->control;
    to.overflows = target->overflows;
    to.group_mask = target->group_mask;
    to.seed = target->seed;
    const void **const slots = target->slots;
    TNHashCode *const hashes = target->hashes;
    for (size_t first = 0; first < (size_t)from->capacity; first += TN_GROUP_SIZE) {
        unsigned full = ~tn_group_match_vacant(tn_group_load(from->control + first)) & 0xffff;
        for (; full != 0; full &= full - 1) {
            const size_t old = first + (unsigned)__builtin_ctz(full);
            const TNHashCode hash = hashes != NULL ? from->hashes[old] : (uintptr_t)from->slots[old * width];
            const tn_probe probe = tn_probe_start(&to, hash);
            const size_t index = tn_table_find_vacancy(&to, probe);
            to.control[index] = (unsigned char)probe.byte;
            memcpy(&slots[index * width], &from->slots[old * width], width * sizeof(void *));
            if (hashes != NULL) {
                hashes[index] = hash;
            }
        }
    }
}

bool tn_table_reserve(tn_table *table, TNIndex count) {
    if (count <= table->max_count) {
        return true;
    }
    if (count > TN_MAX_SIZE / 16) {
        return tn_refuse(ENOMEM);
    }
    TNIndex capacity = SMALLEST_CAPACITY;
    while (max_count_of(capacity) < count) {
        capacity *= 2;
    }
    /* Capacities are powers of two, so a preferred size helps only if it holds the next one whole. */
    const TNIndex preferred =
        TNAllocatorGetPreferredSizeForSize(table->object.allocator, storage_size(table, capacity), 0);
    while (preferred <= TN_MAX_SIZE && storage_size(table, capacity * 2) <= preferred) {
        capacity *= 2;
    }
    unsigned char *const control = tn_allocate_bytes(table->object.allocator, storage_size(table, capacity));
    if (control == NULL) {
        return false;
    }
    tn_table old;
    tn_table_snapshot(table, &old);
    table->control = memset(control, TN_SLOT_EMPTY, (size_t)control_size(capacity));
    table->overflows = memset(control + control_size(capacity), 0, (size_t)overflows_size(capacity));
    table->slots = (void *)(table->overflows + overflows_size(capacity));
    table->hashes = table->callbacks.hash != NULL ? (void *)tn_table_slot(table, (size_t)capacity) : NULL;
    table->group_mask = (size_t)(control_size(capacity) - TN_GROUP_SIZE);
    table->capacity = capacity;
    table->max_count = max_count_of(capacity);
    table->tombstones = 0;
    if (tn_table_width(table) == TN_SET_WIDTH) {
        move_entries(&old, table, TN_SET_WIDTH);
    } else {
        move_entries(&old, table, TN_DICTIONARY_WIDTH);
    }
    tn_table_free_storage(&old);
    return true;
}

static void swap_words(void *first, void *second, size_t count) {
    void *words[TN_DICTIONARY_WIDTH];
    memcpy(words, first, count * sizeof(void *));
    memcpy(first, second, count * sizeof(void *));
    memcpy(second, words, count * sizeof(void *));
}

/* Tombstones become empty, and "deleted" comes to mean an entry that has yet to find its place. */
void tn_table_purge(tn_table *table) {
    unsigned char *const control = table->control;
    memset(table->overflows, 0, (size_t)overflows_size(table->capacity));
    for (TNIndex i = 0; i < table->capacity; i++) {
        control[i] = control[i] > TN_SLOT_HASH_MASK ? TN_SLOT_EMPTY : TN_SLOT_DELETED;
    }
    for (size_t i = 0; i < (size_t)table->capacity; i++) {
        while (control[i] == TN_SLOT_DELETED) {
            const tn_probe probe = tn_probe_start(table, tn_table_stored_hash(table, i));
            size_t target = tn_table_find_vacancy(table, probe);
            if (target / TN_GROUP_SIZE == i / TN_GROUP_SIZE) {
                target = i;
            } else {
                swap_words(tn_table_slot(table, i), tn_table_slot(table, target), tn_table_width(table));
                if (table->hashes != NULL) {
                    swap_words(&table->hashes[i], &table->hashes[target], 1);
                }
                control[i] = control[target];
            }
            control[target] = (unsigned char)probe.byte;
        }
    }
    table->tombstones = 0;
}
