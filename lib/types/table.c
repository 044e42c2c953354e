/* A table's entries: finding, adding, replacing and removing them. */
#include "types/table.h"

#include "core/create.h"
#include "types/array.h"
#include "types/held.h"
#include "types/string.h"

TN_INLINE void release_entry(const tn_table *table, const void *key, const void *value) {
    tn_release_value(&tn_table_callbacks_of(table)->values, table->object.allocator, value);
    tn_release_value(&tn_table_callbacks_of(table)->keys, table->object.allocator, key);
}

/* For an entry that has left the table. Its value may hold the table's last reference. */
static void release_removed(const tn_table *table, const void *key, const void *value) {
    const TNReleaseCallBack release_key = tn_table_callbacks_of(table)->keys.release;
    if (release_key == NULL || release_key == tn_release_object ||
        tn_table_callbacks_of(table)->values.release == NULL) {
        TNAllocatorRef allocator = table->object.allocator;
        tn_release_value(&tn_table_callbacks_of(table)->values, allocator, value);
        if (release_key != NULL) {
            release_key(allocator, key);
        }
    } else {
        TNRetain(table);
        release_entry(table, key, value);
        TNRelease(table);
    }
}

/* For a set, this is the key again, for which there are no value callbacks. */
TN_INLINE const void *value_in(const tn_table *table, const void *const *slot) {
    return slot[tn_table_width(table) - 1];
}

/* The callbacks are copied, since the compiler cannot know that they stay as they are. */
TN_INLINE void release_all(const tn_table *table) {
    const tn_callbacks keys = {.release = tn_table_callbacks_of(table)->keys.release};
    const tn_callbacks values = {.release = tn_table_callbacks_of(table)->values.release};
    for (size_t first = 0; first <= table->group_mask; first += TN_GROUP_SIZE) {
        for (unsigned full = tn_table_full_slots(table, first); full != 0; full &= full - 1) {
            const void *const *const slot = tn_table_slot(table, first + (unsigned)__builtin_ctz(full));
            const void *const key = *slot;
            tn_release_value(&values, table->object.allocator, value_in(table, slot));
            tn_release_value(&keys, table->object.allocator, key);
        }
    }
}

static void clear(tn_table *table) {
    tn_table old;
    tn_table_snapshot(table, &old);
    tn_table_forget_storage(table);
    if ((table->object.flags & TN_TABLE_OWNS_NOTHING) == 0) {
        release_all(&old);
    }
    tn_table_free_storage(&old);
}

void tn_table_clear(tn_table *table) {
    TNRetain(table);
    clear(table);
    TNRelease(table);
}

static TNIndex size_of(bool has_own_class) {
    return (TNIndex)(sizeof(tn_table) + (has_own_class ? sizeof(tn_table_class) : 0));
}

static TNIndex finalize(tn_object *object) {
    clear((tn_table *)object);
    return size_of((object->flags & TN_HAS_OWN_CLASS) != 0);
}

#define NOTHING() NULL, NULL, NULL, NULL
#define OBJECTS() TN_OBJECT_CALLBACKS(tn_retain_object)
#define COPIES() TN_OBJECT_CALLBACKS(tn_retain_string_copy)
#define CLASS(its_type, its_keys, its_hash, its_values) \
    { \
        .class = {.type = (its_type), .finalize = finalize, .link_offset = offsetof(tn_table, link)}, \
        .callbacks = {.keys = {its_keys()}, .hash = (its_hash), .values = {its_values()}}, \
    }
#define CLASSES(type, values) \
    { CLASS(type, NOTHING, NULL, values), CLASS(type, OBJECTS, TNHash, values), CLASS(type, COPIES, TNHash, values) }

/* By whether the values are objects, and then by the keys: nothing, objects, or copies of strings. */
static const tn_table_class dictionary_classes[2][3] = {CLASSES(TN_TYPE_DICTIONARY, NOTHING),
                                                        CLASSES(TN_TYPE_DICTIONARY, OBJECTS)};
static const tn_table_class set_classes[3] = CLASSES(TN_TYPE_SET, NOTHING);

/* The shared class that these callbacks would have if they were the standard ones. */
static const tn_table_class *likeliest_class(tn_tag tag, const tn_table_callbacks *callbacks) {
    const int keys = (callbacks->keys.retain != NULL) + (callbacks->keys.retain == tn_retain_string_copy);
    return tag >= TN_TAG_SET ? &set_classes[keys] : &dictionary_classes[callbacks->values.retain != NULL][keys];
}

TN_INLINE unsigned flags_for(const tn_table_callbacks *callbacks) {
    const tn_callbacks *const keys = &callbacks->keys;
    const tn_callbacks *const values = &callbacks->values;
    const bool owns =
        keys->retain != NULL || keys->release != NULL || values->retain != NULL || values->release != NULL;
    return (keys->equal == NULL && callbacks->hash == NULL ? TN_TABLE_BY_IDENTITY : 0U) |
           (keys->equal == TNEqual && callbacks->hash == TNHash ? TN_TABLE_OF_OBJECTS : 0U) |
           (owns ? 0U : TN_TABLE_OWNS_NOTHING) | (callbacks->hash != NULL ? TN_TABLE_KEEPS_HASHES : 0U) |
           (keys->release != NULL ? TN_TABLE_RELEASES_KEYS : 0U) |
           (values->release != NULL ? TN_TABLE_RELEASES_VALUES : 0U);
}

/* `own` is NULL if the shared class has the callbacks. */
TN_INLINE tn_table *create(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                           const tn_table_class *shared, const tn_table_callbacks *own) {
    if (capacity < 0) {
        return tn_fail(EINVAL);
    }
    tn_table *const table = tn_object_create(function, allocator, tag, &shared->class, size_of(own != NULL));
    if (table == NULL) {
        return NULL;
    }
    if (own != NULL) {
        tn_table_class *const class = (void *)(table + 1);
        *class = (tn_table_class){shared->class, *own};
        table->object.class = &class->class;
        table->object.flags = (unsigned char)(flags_for(own) | TN_HAS_OWN_CLASS);
    } else {
        const bool just_retains = shared->callbacks.keys.retain == tn_retain_object;
        table->object.flags =
            (unsigned char)(flags_for(&shared->callbacks) | (just_retains ? TN_TABLE_JUST_RETAINS : 0U));
    }
    table->seed = (uint32_t)tn_scramble((uintptr_t)table);
    table->additions = 0;
    tn_table_forget_storage(table);
    return capacity == 0 || tn_table_reserve(table, capacity) ? table : tn_abandon(table);
}

tn_table *tn_table_create(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                          const tn_table_callbacks *callbacks) {
    const tn_table_class *const shared = likeliest_class(tag, callbacks);
    const bool is_standard = callbacks->hash == shared->callbacks.hash &&
                             tn_same_callbacks(&callbacks->keys, &shared->callbacks.keys) &&
                             tn_same_callbacks(&callbacks->values, &shared->callbacks.values);
    return create(function, allocator, tag, capacity, shared, is_standard ? NULL : callbacks);
}

tn_table *tn_table_create_for_objects(const char *function, TNAllocatorRef allocator, TNIndex capacity) {
    return create(function, allocator, TN_TAG_MUTABLE_DICTIONARY, capacity, &dictionary_classes[1][1], NULL);
}

typedef struct {
    const void *key;
    TNHashCode hash;
} hashed_key;

TN_INLINE bool is_equal_key(const tn_table *table, size_t index, const void *key, const void *wanted) {
    const hashed_key *const other = wanted;
    return key == other->key || ((!tn_table_keeps_hashes(table) || *tn_table_hash_at(table, index) == other->hash) &&
                                 tn_values_equal(&tn_table_callbacks_of(table)->keys, key, other->key));
}

/* A string's text usually follows its header, and can be on its way while that is read. */
TN_INLINE void prefetch_text(const void *string) {
    __builtin_prefetch((const void *)((uintptr_t)string + sizeof(struct TNString) + TN_ALIGNMENT));
}

TN_INLINE bool is_equal_string(const tn_table *table, size_t index, const void *key, const void *wanted) {
    const hashed_key *const other = wanted;
    if (key == other->key || *tn_table_hash_at(table, index) != other->hash) {
        return key == other->key;
    }
    prefetch_text(key);
    return tn_is_string(key) ? tn_bytes_equal(tn_string_bytes(key), tn_string_bytes(other->key))
                             : TNEqual(key, other->key);
}

/* `*hash` gets what the table would keep for the key. */
TN_INLINE const void **find_with_hash(const tn_table *table, const void *key, TNHashCode *hash) {
    if ((table->object.flags & TN_TABLE_OF_OBJECTS) != 0 && tn_is_string(key)) {
        prefetch_text(key);
        *hash = tn_table_shorten(tn_string_hash(key));
        return tn_table_search(table, tn_table_width(table), *hash, &(hashed_key){key, *hash}, is_equal_string);
    }
    *hash = tn_table_keeps_hashes(table) ? tn_table_shorten(tn_table_callbacks_of(table)->hash(key)) : (uintptr_t)key;
    return tn_table_search(table, tn_table_width(table), *hash, &(hashed_key){key, *hash}, is_equal_key);
}

const void **tn_table_find_by_callbacks(const tn_table *table, const void *key) {
    TNHashCode hash = 0;
    return find_with_hash(table, key, &hash);
}

TN_INLINE bool retain_entry(const tn_table *table, const void **key, const void **value) {
    if (!tn_retain_value(&tn_table_callbacks_of(table)->values, table->object.allocator, value)) {
        return false;
    }
    if (!tn_retain_value(&tn_table_callbacks_of(table)->keys, table->object.allocator, key)) {
        tn_unretain_value(&tn_table_callbacks_of(table)->values, table->object.allocator, *value);
        return false;
    }
    return true;
}

TN_INLINE void store_entry(const tn_table *table, const void **slot, const void *key, const void *value) {
    slot[tn_table_width(table) - 1] = value;
    slot[0] = key;
}

/* Adds a key that is absent and already retained. */
TN_INLINE bool insert(tn_table *table, const void *key, const void *value, TNHashCode hash) {
    if (TN_UNLIKELY(table->count + table->tombstones >= table->max_count)) {
        /* A table that was given no capacity skips the smallest, which it would soon have to leave. */
        if (!tn_table_reserve(table, tn_max(table->count + 1, table->max_count == 0 ? TN_SMALL_TABLE : 0))) {
            return false;
        }
        if (table->tombstones > 0 &&
            table->count + table->tombstones >= tn_table_capacity(table) - tn_table_capacity(table) / 16) {
            tn_table_purge(table);
        }
    }
    const tn_probe probe = tn_probe_start(table, hash);
    const size_t index = tn_table_find_vacancy(table, probe);
    table->tombstones -= table->control[index] == TN_SLOT_DELETED;
    store_entry(table, tn_table_slot(table, index), key, value);
    if (tn_table_keeps_hashes(table)) {
        *tn_table_hash_at(table, index) = (uint32_t)hash;
    }
    table->count++;
    table->additions++;
    table->control[index] = (unsigned char)probe.byte;
    return true;
}

TN_INLINE bool retain_and_insert(tn_table *table, const void *key, const void *value, TNHashCode hash) {
    if (!retain_entry(table, &key, &value)) {
        return false;
    }
    /* Without a hash callback the stored pointer is the hash, and `retain` may have changed it. */
    if (!insert(table, key, value, tn_table_keeps_hashes(table) ? hash : (uintptr_t)key)) {
        release_entry(table, key, value);
        return tn_refuse(ENOMEM);
    }
    return true;
}

TN_INLINE bool put_once(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    if ((table->object.flags & TN_TABLE_OF_OBJECTS) != 0 && !tn_is_string(key) && !tn_check_object("TNHash", key)) {
        return false;
    }
    TNHashCode hash = 0;
    const void **const slot = find_with_hash(table, key, &hash);
    if (slot == NULL) {
        return (mode & TN_PUT_ADD) == 0 || retain_and_insert(table, key, value, hash);
    }
    if ((mode & TN_PUT_REPLACE) != 0) {
        if (!retain_entry(table, &key, &value)) {
            return false;
        }
        const void *const old_key = *slot;
        const void *const old_value = value_in(table, slot);
        store_entry(table, slot, key, value);
        release_removed(table, old_key, old_value);
    }
    return true;
}

typedef struct {
    tn_task task;
    tn_table *table;
    const void *key;
    const void *value;
    tn_put_mode mode;
    TNArrayRef held_key;
    TNArrayRef held_value;
} insertion;

static bool run_insertion(tn_task *task) {
    const insertion *const self = (insertion *)task;
    return put_once(self->table, self->key, self->value, self->mode);
}

static void let_go_of_insertion(tn_task *task) {
    const insertion *const self = (insertion *)task;
    tn_let_go(self->held_key);
    tn_let_go(self->held_value);
    tn_let_go(self->table);
}

TN_NOINLINE static bool recover(insertion *self) {
    tn_table *const table = self->table;
    self->task.run = run_insertion;
    if (tn_may_meet_pressure(table->object.allocator)) {
        TNRetain(table);
        self->task.let_go = let_go_of_insertion;
        self->held_key = tn_hold_values(&tn_table_callbacks_of(table)->keys, &self->key, 1);
        self->held_value = tn_hold_values(&tn_table_callbacks_of(table)->values, &self->value, 1);
        if (self->held_key == NULL || self->held_value == NULL) {
            let_go_of_insertion(&self->task);
            return tn_refuse(ENOMEM);
        }
        self->key = self->held_key->values[0];
        self->value = self->held_value->values[0];
    }
    return tn_recover(table->object.allocator, &self->task);
}

TN_NOINLINE static bool put_with_care(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    const tn_attempt attempt = tn_attempt_begin();
    const bool done = put_once(table, key, value, mode);
    return tn_attempt_end(attempt, done)
               ? recover(&(insertion){.table = table, .key = key, .value = value, .mode = mode})
               : done;
}

TN_INLINE bool add_to_group(tn_table *table, size_t width, size_t first, unsigned byte, TNHashCode hash,
                            const void *key, const void *value) {
    unsigned char *const control = table->control + first;
    const tn_group group = tn_group_load(control);
    const unsigned vacant = tn_group_match_vacant(group);
    if (TN_UNLIKELY(tn_group_match(group, byte) != 0) || TN_UNLIKELY(vacant == 0)) {
        return false;
    }
    const size_t index = first + (unsigned)__builtin_ctz(vacant);
    const void **const slot = &table->slots[index * width];
    uint32_t *const stored_hash = tn_table_hash_at(table, index);
    table->count++;
    table->additions++;
    slot[width - 1] = value;
    slot[0] = key;
    *stored_hash = (uint32_t)hash;
    tn_group_set(control, group, (unsigned)__builtin_ctz(vacant), byte);
    return true;
}

TN_INLINE bool is_plain_to_retain(const void *object) {
    return tn_is_plainly_counted(object) || tn_is_static(object);
}

TN_INLINE void retain_plainly(const void *object) {
    if (!tn_is_static(object)) {
        tn_count_up(tn_unconst(object), 1);
    }
}

/*
 * For a table that just retains, and has room. A string that matches no control byte of a group with a vacancy is new,
 * unless there are tombstones, and then nothing can need memory or fail.
 */
TN_INLINE bool put_hashed(tn_table *table, size_t width, const void *key, const void *value, tn_put_mode mode,
                          TNHashCode whole_hash) {
    const bool retains_value = (table->object.flags & TN_TABLE_RELEASES_VALUES) != 0;
    const TNHashCode hash = tn_table_shorten(whole_hash);
    const tn_probe probe = tn_probe_start(table, hash);
    /* A branch, so that a small table's stores have their addresses before the hash is known. */
    const bool is_added = table->group_mask == 0
                              ? add_to_group(table, width, 0, probe.byte, hash, key, value)
                              : add_to_group(table, width, probe.first, probe.byte, hash, key, value);
    if (TN_UNLIKELY(!is_added)) {
        return put_with_care(table, key, value, mode);
    }
    retain_plainly(key);
    if (retains_value) {
        retain_plainly(value);
    }
    return true;
}

/* Apart, so that the usual case makes no call and saves no registers. */
TN_NOINLINE static bool prepare_and_put(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    if (table->count == table->max_count && (table->count > 0 || !tn_table_start_from_cache(table))) {
        return put_with_care(table, key, value, mode);
    }
    return put_hashed(table, tn_table_width(table), key, value, mode, tn_string_hash(key));
}

TN_INLINE bool put_object(tn_table *table, size_t width, const void *key, const void *value, tn_put_mode mode) {
    if (TN_UNLIKELY(!tn_is_string(key) || !is_plain_to_retain(key) || (mode & TN_PUT_ADD) == 0 ||
                    table->tombstones > 0 ||
                    ((table->object.flags & TN_TABLE_RELEASES_VALUES) != 0 && !is_plain_to_retain(value)))) {
        return put_with_care(table, key, value, mode);
    }
    const TNHashCode hash = table->count < table->max_count ? tn_string_quick_hash(key) : 0;
    return hash != 0 ? put_hashed(table, width, key, value, mode, hash) : prepare_and_put(table, key, value, mode);
}

bool tn_table_put_in_dictionary(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    return put_object(table, TN_DICTIONARY_WIDTH, key, value, mode);
}

bool tn_table_put_in_set(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    return put_object(table, TN_SET_WIDTH, key, value, mode);
}

bool tn_table_put_in_any(tn_table *table, const void *key, const void *value, tn_put_mode mode) {
    if (table->object.flags != (TN_TABLE_BY_IDENTITY | TN_TABLE_OWNS_NOTHING) ||
        TN_UNLIKELY(table->count == table->max_count)) {
        return put_with_care(table, key, value, mode);
    }
    const void **const slot = tn_table_search(table, tn_table_width(table), (uintptr_t)key, key, tn_is_same_key);
    if (slot == NULL) {
        return (mode & TN_PUT_ADD) == 0 || insert(table, key, value, (uintptr_t)key);
    }
    if ((mode & TN_PUT_REPLACE) != 0) {
        store_entry(table, slot, key, value);
    }
    return true;
}

void tn_table_remove(tn_table *table, const void *key) {
    const void **const slot = tn_table_find_by_callbacks(table, key);
    if (slot == NULL) {
        return;
    }
    const size_t index = (size_t)(slot - table->slots) >> (tn_table_width(table) - 1);
    const bool ends_probes = *tn_table_overflow_at(table, index) == 0;
    table->control[index] = ends_probes ? TN_SLOT_EMPTY : TN_SLOT_DELETED;
    table->tombstones += !ends_probes;
    table->count--;
    release_removed(table, *slot, value_in(table, slot));
}

static tn_table *fill(tn_table *table, const void *const *keys, const void *const *values, TNIndex count) {
    for (TNIndex i = 0; table != NULL && i < count; i++) {
        if (!put_once(table, keys[i], values[i], TN_PUT_ADD)) {
            return tn_abandon(table);
        }
    }
    return table;
}

tn_table *tn_table_create_filled(const char *function, TNAllocatorRef allocator, tn_tag tag,
                                 const tn_table_callbacks *callbacks, const void *const *keys,
                                 const void *const *values, TNIndex count) {
    const tn_attempt attempt = tn_attempt_begin();
    tn_table *table = fill(tn_table_create(function, allocator, tag, count, callbacks), keys, values, count);
    if (!tn_attempt_end(attempt, table != NULL)) {
        return table;
    }
    if (!tn_may_meet_pressure(allocator)) {
        return fill(tn_table_create(function, allocator, tag, count, callbacks), keys, values, count);
    }
    TNArrayRef held_keys = tn_hold_values(&callbacks->keys, keys, count);
    TNArrayRef held_values = tn_hold_values(&callbacks->values, values, count);
    if (held_keys != NULL && held_values != NULL) {
        table = fill(tn_table_create(function, allocator, tag, count, callbacks), held_keys->values,
                     held_values->values, count);
    }
    tn_let_go(held_keys);
    tn_let_go(held_values);
    return table;
}

static tn_table *copy_once(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                           const tn_table *original) {
    tn_table *const copy =
        tn_table_create(function, allocator, tag, capacity < 0 ? capacity : tn_max(capacity, original->count),
                        tn_table_callbacks_of(original));
    for (size_t i = 0; copy != NULL && (i = tn_table_skip_vacant(original, i)) < (size_t)tn_table_capacity(original);
         i++) {
        const void *const *const slot = tn_table_slot(original, i);
        if (!retain_and_insert(copy, *slot, value_in(original, slot), tn_table_stored_hash(original, i))) {
            return tn_abandon(copy);
        }
    }
    return copy;
}

tn_table *tn_table_create_copy(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                               const tn_table *original) {
    tn_attempt attempt = tn_attempt_begin();
    tn_table *copy = copy_once(function, allocator, tag, capacity, original);
    if (!tn_attempt_end(attempt, copy != NULL)) {
        return copy;
    }
    if (!tn_may_meet_pressure(allocator)) {
        return copy_once(function, allocator, tag, capacity, original);
    }
    attempt = tn_attempt_begin();
    const tn_table *const held = copy_once(function, &tn_system_allocator, tag, 0, original);
    tn_attempt_end(attempt, true);
    copy = held != NULL ? copy_once(function, allocator, tag, capacity, held) : NULL;
    tn_let_go(held);
    return copy;
}

const void **tn_table_next(const char *function, const tn_table *table, size_t state[2]) {
    if (table == NULL) {
        return NULL;
    }
    if (state[1] != table->additions) {
        tn_misuse(function, "a key was added during iteration");
        return NULL;
    }
    const size_t index = tn_table_skip_vacant(table, state[0]);
    if (index >= (size_t)tn_table_capacity(table)) {
        return NULL;
    }
    state[0] = index + 1;
    return tn_table_slot(table, index);
}
