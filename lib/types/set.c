/* Set's public calls, on the shared table. */
#include "types/table.h"

#include <tenure/set.h>

struct TNSet {
    tn_table table;
};

static bool check(const char *function, TNSetRef set) {
    return tn_check_tags(function, set, TN_TAG_SET, TN_TAG_MUTABLE_SET, TN_TYPE_SET);
}

static bool check_mutable(const char *function, TNSetRef set) {
    return tn_check_tags(function, set, TN_TAG_MUTABLE_SET, TN_TAG_MUTABLE_SET, TN_TYPE_SET);
}

TNTypeID TNSetGetTypeID(void) {
    return TN_TYPE_SET;
}

static bool convert(const TNSetCallBacks *given, tn_table_callbacks *callbacks) {
    if (!TN_CALLBACKS_ARE_KNOWN(given)) {
        return tn_refuse(EINVAL);
    }
    *callbacks = (tn_table_callbacks){.keys = TN_CALLBACKS_FROM(given), .hash = given != NULL ? given->hash : NULL};
    return true;
}

TNSetRef TNSetCreate(TNAllocatorRef allocator, const void *const *values, TNIndex count,
                     const TNSetCallBacks *callBacks) {
    tn_table_callbacks callbacks;
    return tn_check_buffer(__func__, values, count) && convert(callBacks, &callbacks)
               ? (TNSetRef)tn_table_create_filled(__func__, allocator, TN_TAG_SET, &callbacks, values, values, count)
               : NULL;
}

TNMutableSetRef TNSetCreateMutable(TNAllocatorRef allocator, TNIndex capacity, const TNSetCallBacks *callBacks) {
    tn_table_callbacks callbacks;
    return convert(callBacks, &callbacks)
               ? (TNMutableSetRef)tn_table_create(__func__, allocator, TN_TAG_MUTABLE_SET, capacity, &callbacks)
               : NULL;
}

TNSetRef TNSetCreateCopy(TNAllocatorRef allocator, TNSetRef set) {
    return check(__func__, set) ? (void *)tn_table_create_copy(__func__, allocator, TN_TAG_SET, 0, &set->table) : NULL;
}

TNMutableSetRef TNSetCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity, TNSetRef set) {
    return check(__func__, set)
               ? (void *)tn_table_create_copy(__func__, allocator, TN_TAG_MUTABLE_SET, capacity, &set->table)
               : NULL;
}

TNIndex TNSetGetCount(TNSetRef set) {
    return check(__func__, set) ? set->table.count : 0;
}

TN_INLINE const void **find(const char *function, TNSetRef set, const void *value) {
    return tn_table_find_checked(function, (const tn_table *)set, TN_SET_WIDTH, value);
}

TNIndex TNSetGetCountOfValue(TNSetRef set, const void *value) {
    return find(__func__, set, value) != NULL;
}

bool TNSetContainsValue(TNSetRef set, const void *value) {
    return find(__func__, set, value) != NULL;
}

const void *TNSetGetValue(TNSetRef set, const void *value) {
    const void *const *const slot = find(__func__, set, value);
    return slot != NULL ? *slot : NULL;
}

bool TNSetGetValueIfPresent(TNSetRef set, const void *value, const void **member) {
    const void *const *const slot = find(__func__, set, value);
    if (slot != NULL && member != NULL) {
        *member = *slot;
    }
    return slot != NULL;
}

static TNSetIterator iterate(const char *function, TNSetRef set) {
    return check(function, set) ? (TNSetIterator){NULL, &set->table, {0, set->table.additions}} : (TNSetIterator){0};
}

static bool next(const char *function, TNSetIterator *iterator) {
    const void *const *const slot = tn_table_next(function, iterator->reservedTable, iterator->reservedWords);
    if (slot != NULL) {
        iterator->value = *slot;
    }
    return slot != NULL;
}

TNSetIterator TNSetIterate(TNSetRef set) {
    return iterate(__func__, set);
}

bool TNSetNext(TNSetIterator *iterator) {
    return tn_check_given(__func__, iterator != NULL, "iterator") && next(__func__, iterator);
}

void TNSetGetValues(TNSetRef set, const void **values) {
    if (check(__func__, set) && tn_check_buffer(__func__, values, set->table.count) && values != NULL) {
        for (TNSetIterator i = iterate(__func__, set); next(__func__, &i);) {
            *values++ = i.value;
        }
    }
}

void TNSetApplyFunction(TNSetRef set, TNSetApplierFunction applier, void *context) {
    if (tn_check_given(__func__, applier != NULL, "applier")) {
        for (TNSetIterator i = iterate(__func__, set); next(__func__, &i);) {
            applier(i.value, context);
        }
    }
}

bool TNSetAddValue(TNMutableSetRef set, const void *value) {
    return check_mutable(__func__, set) && tn_table_put(&set->table, value, value, TN_PUT_ADD);
}

bool TNSetReplaceValue(TNMutableSetRef set, const void *value) {
    return check_mutable(__func__, set) && tn_table_put(&set->table, value, value, TN_PUT_REPLACE);
}

bool TNSetSetValue(TNMutableSetRef set, const void *value) {
    return check_mutable(__func__, set) && tn_table_put(&set->table, value, value, TN_PUT_SET);
}

void TNSetRemoveValue(TNMutableSetRef set, const void *value) {
    if (check_mutable(__func__, set)) {
        tn_table_remove(&set->table, value);
    }
}

void TNSetRemoveAllValues(TNMutableSetRef set) {
    if (check_mutable(__func__, set)) {
        tn_table_clear(&set->table);
    }
}
