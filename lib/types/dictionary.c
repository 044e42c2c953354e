/* Dictionary's public calls, on the shared table. */
#include "types/table.h"

#include <limits.h>
#include <tenure/dictionary.h>

struct TNDictionary {
    tn_table table;
};

static bool check(const char *function, TNDictionaryRef dictionary) {
    return tn_check_tags(function, dictionary, TN_TAG_DICTIONARY, TN_TAG_MUTABLE_DICTIONARY, TN_TYPE_DICTIONARY);
}

static bool check_mutable(const char *function, TNDictionaryRef dictionary) {
    return tn_check_tags(function, dictionary, TN_TAG_MUTABLE_DICTIONARY, TN_TAG_MUTABLE_DICTIONARY,
                         TN_TYPE_DICTIONARY);
}

TNTypeID TNDictionaryGetTypeID(void) {
    return TN_TYPE_DICTIONARY;
}

static bool convert(const TNDictionaryKeyCallBacks *keys, const TNDictionaryValueCallBacks *values,
                    tn_table_callbacks *callbacks) {
    if (!TN_CALLBACKS_ARE_KNOWN(keys) || !TN_CALLBACKS_ARE_KNOWN(values)) {
        return tn_refuse(EINVAL);
    }
    *callbacks =
        (tn_table_callbacks){TN_CALLBACKS_FROM(keys), keys != NULL ? keys->hash : NULL, TN_CALLBACKS_FROM(values)};
    return true;
}

TNDictionaryRef TNDictionaryCreate(TNAllocatorRef allocator, const void *const *keys, const void *const *values,
                                   TNIndex count, const TNDictionaryKeyCallBacks *keyCallBacks,
                                   const TNDictionaryValueCallBacks *valueCallBacks) {
    tn_table_callbacks callbacks;
    if (!tn_check_buffer(__func__, keys, count) || !tn_check_buffer(__func__, values, count) ||
        !convert(keyCallBacks, valueCallBacks, &callbacks)) {
        return NULL;
    }
    return (TNDictionaryRef)tn_table_create_filled(__func__, allocator, TN_TAG_DICTIONARY, &callbacks, keys, values,
                                                   count);
}

TNMutableDictionaryRef TNDictionaryCreateMutable(TNAllocatorRef allocator, TNIndex capacity,
                                                 const TNDictionaryKeyCallBacks *keyCallBacks,
                                                 const TNDictionaryValueCallBacks *valueCallBacks) {
    if (keyCallBacks == &kTNTypeDictionaryKeyCallBacks && valueCallBacks == &kTNTypeDictionaryValueCallBacks) {
        return (void *)tn_table_create_for_objects(__func__, allocator, capacity);
    }
    tn_table_callbacks callbacks;
    return convert(keyCallBacks, valueCallBacks, &callbacks)
               ? (void *)tn_table_create(__func__, allocator, TN_TAG_MUTABLE_DICTIONARY, capacity, &callbacks)
               : NULL;
}

static void *copy(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex capacity,
                  TNDictionaryRef original) {
    return check(function, original) ? tn_table_create_copy(function, allocator, tag, capacity, &original->table)
                                     : NULL;
}

TNDictionaryRef TNDictionaryCreateCopy(TNAllocatorRef allocator, TNDictionaryRef dictionary) {
    return copy(__func__, allocator, TN_TAG_DICTIONARY, 0, dictionary);
}

TNMutableDictionaryRef TNDictionaryCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity,
                                                     TNDictionaryRef dictionary) {
    return copy(__func__, allocator, TN_TAG_MUTABLE_DICTIONARY, capacity, dictionary);
}

TNIndex TNDictionaryGetCount(TNDictionaryRef dictionary) {
    return check(__func__, dictionary) ? dictionary->table.count : 0;
}

TN_INLINE const void **find(const char *function, TNDictionaryRef dictionary, const void *key) {
    return tn_table_find_checked(function, (const tn_table *)dictionary, TN_DICTIONARY_WIDTH, key);
}

TNIndex TNDictionaryGetCountOfKey(TNDictionaryRef dictionary, const void *key) {
    return find(__func__, dictionary, key) != NULL;
}

bool TNDictionaryContainsKey(TNDictionaryRef dictionary, const void *key) {
    return find(__func__, dictionary, key) != NULL;
}

const void *TNDictionaryGetValue(TNDictionaryRef dictionary, const void *key) {
    const void *const *const slot = find(__func__, dictionary, key);
    return slot != NULL ? slot[1] : NULL;
}

bool TNDictionaryGetValueIfPresent(TNDictionaryRef dictionary, const void *key, const void **value) {
    const void *const *const slot = find(__func__, dictionary, key);
    if (slot != NULL && value != NULL) {
        *value = slot[1];
    }
    return slot != NULL;
}

static TNDictionaryIterator iterate(const char *function, TNDictionaryRef dictionary) {
    if (!check(function, dictionary)) {
        return (TNDictionaryIterator){0};
    }
    return (TNDictionaryIterator){NULL, NULL, &dictionary->table, {0, dictionary->table.additions}};
}

static bool next(const char *function, TNDictionaryIterator *iterator) {
    const void *const *const slot = tn_table_next(function, iterator->reservedTable, iterator->reservedWords);
    if (slot != NULL) {
        iterator->key = slot[0];
        iterator->value = slot[1];
    }
    return slot != NULL;
}

TNDictionaryIterator TNDictionaryIterate(TNDictionaryRef dictionary) {
    return iterate(__func__, dictionary);
}

bool TNDictionaryNext(TNDictionaryIterator *iterator) {
    return tn_check_given(__func__, iterator != NULL, "iterator") && next(__func__, iterator);
}

static TNIndex count_values(const char *function, TNDictionaryRef dictionary, const void *value, TNIndex enough) {
    TNIndex count = 0;
    for (TNDictionaryIterator i = iterate(function, dictionary); count < enough && next(function, &i);) {
        count += tn_values_equal(&tn_table_callbacks_of(&dictionary->table)->values, value, i.value);
    }
    return count;
}

TNIndex TNDictionaryGetCountOfValue(TNDictionaryRef dictionary, const void *value) {
    return count_values(__func__, dictionary, value, LONG_MAX);
}

bool TNDictionaryContainsValue(TNDictionaryRef dictionary, const void *value) {
    return count_values(__func__, dictionary, value, 1) > 0;
}

void TNDictionaryGetKeysAndValues(TNDictionaryRef dictionary, const void **keys, const void **values) {
    for (TNDictionaryIterator i = iterate(__func__, dictionary); next(__func__, &i);) {
        if (keys != NULL) {
            *keys++ = i.key;
        }
        if (values != NULL) {
            *values++ = i.value;
        }
    }
}

void TNDictionaryApplyFunction(TNDictionaryRef dictionary, TNDictionaryApplierFunction applier, void *context) {
    if (tn_check_given(__func__, applier != NULL, "applier")) {
        for (TNDictionaryIterator i = iterate(__func__, dictionary); next(__func__, &i);) {
            applier(i.key, i.value, context);
        }
    }
}

bool TNDictionaryAddValue(TNMutableDictionaryRef dictionary, const void *key, const void *value) {
    return check_mutable(__func__, dictionary) && tn_table_put(&dictionary->table, key, value, TN_PUT_ADD);
}

bool TNDictionaryReplaceValue(TNMutableDictionaryRef dictionary, const void *key, const void *value) {
    return check_mutable(__func__, dictionary) && tn_table_put(&dictionary->table, key, value, TN_PUT_REPLACE);
}

bool TNDictionarySetValue(TNMutableDictionaryRef dictionary, const void *key, const void *value) {
    return check_mutable(__func__, dictionary) && tn_table_put(&dictionary->table, key, value, TN_PUT_SET);
}

void TNDictionaryRemoveValue(TNMutableDictionaryRef dictionary, const void *key) {
    if (check_mutable(__func__, dictionary)) {
        tn_table_remove(&dictionary->table, key);
    }
}

void TNDictionaryRemoveAllValues(TNMutableDictionaryRef dictionary) {
    if (check_mutable(__func__, dictionary)) {
        tn_table_clear(&dictionary->table);
    }
}
