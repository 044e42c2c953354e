/*
 * The hash table behind Dictionary and Set: open addressing, probed a group of sixteen at a time.
 *
 * One block holds all of it: | slots | hashes, the last first | control bytes | overflow bytes |
 *
 * A slot is a key, and for a dictionary its value. Keys with a hash callback keep 32 bits of their hashes, so growing
 * calls no callback, and hashing a table need not descend into its keys. A table smaller than a group has 3 or 7
 * slots, which are the group's first.
 *
 * Each group also has an overflow byte. A key that finds the group full sets one of its bits, by hash, so a
 * search goes past a group only if a key like its own did. A group with a bit set has no empty slot.
 *
 * It grows at 7/8 full. Tombstones are purged in place when they bring that to 15/16, so when it allocates
 * depends on the count alone, never on the seed, and out-of-memory tests repeat.
 */
#ifndef TN_TYPES_TABLE_H
#define TN_TYPES_TABLE_H

#include "types/callbacks.h"
#include "types/group.h"

typedef struct {
    tn_callbacks keys;
    TNHashCallBack hash;
    tn_callbacks values;
} tn_table_callbacks;

typedef struct {
    tn_class class;
    tn_table_callbacks callbacks;
} tn_table_class;

/* The most slots in a table that is smaller than a group. */
enum { TN_SMALL_TABLE = TN_GROUP_SIZE / 2 - 1 };

/* The header's flags. */
enum {
    TN_TABLE_BY_IDENTITY = 1,  /* Keys have no `equal` or `hash`. */
    TN_TABLE_OF_OBJECTS = 2,   /* They have TNEqual and TNHash. */
    TN_TABLE_OWNS_NOTHING = 4, /* There is no `retain` or `release`. */
    TN_TABLE_KEEPS_HASHES = 8,
    TN_TABLE_RELEASES_KEYS = 16,
    TN_TABLE_RELEASES_VALUES = 32,
    TN_TABLE_JUST_RETAINS = 64 /* Its keys have the standard callbacks for objects, and its values those or none. */
};

typedef struct {
    tn_object object;
    unsigned char *control;
    const void **slots;
    size_t group_mask; /* Picks a group's first index from a mixed hash. */
    TNIndex count;
    TNIndex max_count;
    TNIndex tombstones;
    union {
        struct {
            uint32_t seed;      /* Its own, so that filling one table in another's order causes no clustering. */
            uint32_t additions; /* Lets an iterator notice that the order may have changed. */
        };
        tn_object *link;
    };
} tn_table;

static inline const tn_table_callbacks *tn_table_callbacks_of(const tn_table *table) {
    return &((const tn_table_class *)table->object.class)->callbacks;
}

static inline TNIndex tn_table_capacity(const tn_table *table) {
    return table->max_count <= TN_SMALL_TABLE ? table->max_count : (TNIndex)table->group_mask + TN_GROUP_SIZE;
}

static inline bool tn_table_keeps_hashes(const tn_table *table) {
    return (table->object.flags & TN_TABLE_KEEPS_HASHES) != 0;
}

static inline uint32_t *tn_table_hash_at(const tn_table *table, size_t index) {
    return (uint32_t *)(void *)table->control - 1 - index;
}

static inline unsigned char *tn_table_overflow_at(const tn_table *table, size_t index) {
    return &table->control[table->group_mask + TN_GROUP_SIZE + index / TN_GROUP_SIZE];
}

/* What is kept of a callback's hash. Every bit of that reaches the product's upper half. */
static inline TNHashCode tn_table_shorten(TNHashCode hash) {
    return (TNHashCode)(hash * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

/* Words in a slot. */
enum { TN_SET_WIDTH = 1, TN_DICTIONARY_WIDTH = 2 };

typedef enum { TN_PUT_ADD = 1, TN_PUT_REPLACE = 2, TN_PUT_SET = 3 } tn_put_mode;

static inline size_t tn_table_width(const tn_table *table) {
    return table->object.tag >= TN_TAG_SET ? TN_SET_WIDTH : TN_DICTIONARY_WIDTH;
}

static inline const void **tn_table_slot(const tn_table *table, size_t index) {
    return &table->slots[index * tn_table_width(table)];
}

static inline TNHashCode tn_table_stored_hash(const tn_table *table, size_t index) {
    return tn_table_keeps_hashes(table) ? *tn_table_hash_at(table, index) : (uintptr_t)*tn_table_slot(table, index);
}

typedef struct {
    size_t first; /* The group's first index. */
    size_t step;
    unsigned byte;
    unsigned overflow_bit;
} tn_probe;

TN_INLINE tn_probe tn_probe_start(const tn_table *table, TNHashCode hash) {
    const size_t mixed = tn_mix(hash ^ table->seed);
    return (tn_probe){mixed & table->group_mask, 0, (unsigned)(mixed >> (sizeof mixed * 8 - 7)), (unsigned)mixed % 8};
}

/* Triangular steps reach every group. */
TN_INLINE void tn_probe_advance(const tn_table *table, tn_probe *probe) {
    probe->step += TN_GROUP_SIZE;
    probe->first = (probe->first + probe->step) & table->group_mask;
}

typedef bool tn_key_test(const tn_table *table, size_t index, const void *key, const void *wanted);

/* False if the search must go on. Or else `*found` is the slot that `matches`, or NULL. Inlined, so that is too. */
TN_INLINE bool tn_table_search_group(const tn_table *table, size_t width, tn_probe probe, const void *wanted,
                                     tn_key_test *matches, const void ***found) {
    const tn_group group = tn_group_load(table->control + probe.first);
    for (unsigned hits = tn_group_match(group, probe.byte); hits != 0; hits &= hits - 1) {
        const size_t index = probe.first + (unsigned)__builtin_ctz(hits);
        *found = &table->slots[index * width];
        if (TN_LIKELY(matches(table, index, **found, wanted))) {
            return true;
        }
    }
    *found = NULL;
    return TN_LIKELY((*tn_table_overflow_at(table, probe.first) >> probe.overflow_bit & 1) == 0);
}

TN_INLINE const void **tn_table_search(const tn_table *table, size_t width, TNHashCode hash, const void *wanted,
                                       tn_key_test *matches) {
    const void **slot = NULL;
    for (tn_probe probe = tn_probe_start(table, hash);
         !tn_table_search_group(table, width, probe, wanted, matches, &slot);) {
        tn_probe_advance(table, &probe);
    }
    return slot;
}

TN_INLINE bool tn_is_same_key(const tn_table *table, size_t index, const void *key, const void *wanted) {
    (void)table, (void)index;
    return key == wanted;
}

const void **tn_table_find_by_callbacks(const tn_table *table, const void *key);

/* The key's slot, or NULL, in what a user passed as a table. All but the commonest case is one call away. */
TN_INLINE const void **tn_table_find_checked(const char *function, const tn_table *table, size_t width,
                                             const void *key) {
    const tn_tag tag = width == TN_SET_WIDTH ? TN_TAG_SET : TN_TAG_DICTIONARY;
    if (TN_UNLIKELY(!tn_tag_within(table, tag, tag + 1))) {
        tn_misuse_type(function, table, width == TN_SET_WIDTH ? TN_TYPE_SET : TN_TYPE_DICTIONARY);
        return NULL;
    }
    /* With only the first group here, it needs no register saved. */
    const void **slot = NULL;
    if (TN_MORE_OFTEN((table->object.flags & TN_TABLE_BY_IDENTITY) != 0) &&
        tn_table_search_group(table, width, tn_probe_start(table, (uintptr_t)key), key, tn_is_same_key, &slot)) {
        return slot;
    }
    /* A literal keeps no hash, but is mostly the very key that was put in. Small tables fill from the first slot. */
    if (table->max_count <= TN_SMALL_TABLE && (table->object.flags & TN_TABLE_OF_OBJECTS) != 0 &&
        tn_tag_within(key, TN_TAG_LITERAL, TN_TAG_LITERAL)) {
        for (size_t i = 0; i < (size_t)table->count; i++) {
            if (table->slots[i * width] == key && table->control[i] <= TN_SLOT_HASH_MASK) {
                return &table->slots[i * width];
            }
        }
    }
    return tn_table_find_by_callbacks(table, key);
}

/* `tag` is that of a dictionary or a set. */
tn_table *tn_table_create(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                          const tn_table_callbacks *callbacks);

/* The same for a mutable dictionary with the standard callbacks for objects. */
tn_table *tn_table_create_for_objects(const char *function, TNAllocatorRef allocator, TNIndex capacity);

tn_table *tn_table_create_copy(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                               const tn_table *original);

/* A set's values are its keys. */
tn_table *tn_table_create_filled(const char *function, TNAllocatorRef allocator, tn_tag tag,
                                 const tn_table_callbacks *callbacks, const void *const *keys,
                                 const void *const *values, TNIndex count);

/* The first two are for a table that just retains. */
bool tn_table_put_in_dictionary(tn_table *table, const void *key, const void *value, tn_put_mode mode);
bool tn_table_put_in_set(tn_table *table, const void *key, const void *value, tn_put_mode mode);
bool tn_table_put_in_any(tn_table *table, const void *key, const void *value, tn_put_mode mode);

TN_INLINE bool tn_table_put(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    if ((table->object.flags & TN_TABLE_JUST_RETAINS) == 0) {
        return tn_table_put_in_any(table, key, value, mode);
    }
    return tn_table_width(table) == TN_SET_WIDTH ? tn_table_put_in_set(table, key, value, mode)
                                                 : tn_table_put_in_dictionary(table, key, value, mode);
}

void tn_table_remove(tn_table *table, const void *key);
void tn_table_clear(tn_table *table);

/* A bit for each full slot of the group that starts at `first`. */
static inline unsigned tn_table_full_slots(const tn_table *table, size_t first) {
    return ~tn_group_match_vacant(tn_group_load(table->control + first)) & 0xffff;
}

/* The first full slot's index from `index` on, or else at least the capacity. */
static inline size_t tn_table_skip_vacant(const tn_table *table, size_t index) {
    for (; index < (size_t)tn_table_capacity(table); index = (index | (TN_GROUP_SIZE - 1)) + 1) {
        const unsigned full = tn_table_full_slots(table, index & -(size_t)TN_GROUP_SIZE) >> index % TN_GROUP_SIZE;
        if (full != 0) {
            return index + (unsigned)__builtin_ctz(full);
        }
    }
    return index;
}

/* An iterator's `state` is its next index and the additions that it expects. */
const void **tn_table_next(const char *function, const tn_table *table, size_t state[2]);

/* Storage, for table.c. */
bool tn_table_reserve(tn_table *table, TNIndex count);
/* Gives a table that has no block a small one, if this thread's cache has it. */
bool tn_table_start_from_cache(tn_table *table);
void tn_table_purge(tn_table *table);
void tn_table_free_storage(const tn_table *table);
TNIndex tn_table_storage_size(const tn_table *table);

static inline void tn_table_forget_storage(tn_table *table) {
    static const uint64_t no_slots[3] = {0x8080808080808080U, 0x8080808080808080U, 0};
    table->control = tn_unconst(no_slots);
    table->slots = NULL;
    table->group_mask = 0;
    table->count = table->max_count = table->tombstones = 0;
}

/* Copies what it takes to read the entries and to free the block. */
static inline void tn_table_snapshot(const tn_table *table, tn_table *copy) {
    copy->control = table->control;
    copy->slots = table->slots;
    copy->group_mask = table->group_mask;
    copy->max_count = table->max_count;
    copy->object.tag = table->object.tag;
    copy->object.flags = table->object.flags;
    copy->object.allocator = table->object.allocator;
    copy->object.class = table->object.class;
}

/* The first slot on the hash's probe that is not full. The caller must fill it. */
TN_INLINE size_t tn_table_find_vacancy(const tn_table *table, tn_probe probe) {
    for (;; tn_probe_advance(table, &probe)) {
        const unsigned vacant = tn_group_match_vacant(tn_group_load(table->control + probe.first));
        if (TN_LIKELY(vacant != 0)) {
            return probe.first + (unsigned)__builtin_ctz(vacant);
        }
        *tn_table_overflow_at(table, probe.first) |= (unsigned char)(1U << probe.overflow_bit);
    }
}

#endif
