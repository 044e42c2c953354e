/* Creating immutable arrays, and reading and searching any. */
#include "types/array.h"

#include "core/create.h"
#include "types/held.h"

#include <string.h>

void tn_array_clear(struct TNArray *array) {
    const void **const values = array->values;
    const TNIndex count = array->count;
    const TNIndex lead = array->lead;
    const TNIndex capacity = lead + array->room;
    array->values = NULL;
    array->count = array->room = array->lead = 0;
    for (TNIndex i = 0; (array->object.flags & TN_ARRAY_RELEASES) != 0 && i < count; i++) {
        tn_release_value(tn_array_callbacks(array), array->object.allocator, values[i]);
    }
    if (array->object.tag == TN_TAG_MUTABLE_ARRAY && capacity > 0) {
        tn_deallocate_storage(array->object.allocator, values - lead, tn_slots_size(capacity));
    }
}

static size_t head_size(bool has_own_class) {
    return sizeof(struct TNArray) + (has_own_class ? sizeof(tn_array_class) : 0);
}

static TNIndex finalize(tn_object *object) {
    struct TNArray *const array = (struct TNArray *)object;
    const TNIndex extra = object->tag == TN_TAG_ARRAY ? array->room : 0;
    tn_array_clear(array);
    return (TNIndex)head_size((object->flags & TN_HAS_OWN_CLASS) != 0) + tn_slots_size(extra);
}

#define ARRAY_CLASS \
    { .type = TN_TYPE_ARRAY, .finalize = finalize, .link_offset = offsetof(struct TNArray, link) }

static const tn_array_class class_for_pointers = {.class = ARRAY_CLASS};
static const tn_array_class class_for_objects = {ARRAY_CLASS, {TN_OBJECT_CALLBACKS(tn_retain_object)}};

TNTypeID TNArrayGetTypeID(void) {
    return TN_TYPE_ARRAY;
}

struct TNArray *tn_array_create_empty(const char *function, TNAllocatorRef allocator, tn_tag tag,
                                      const tn_callbacks *callbacks, TNIndex extra) {
    const tn_array_class *const shared = callbacks->retain != NULL ? &class_for_objects : &class_for_pointers;
    const bool has_own_class = !tn_same_callbacks(callbacks, &shared->callbacks);
    const size_t head = head_size(has_own_class);
    struct TNArray *const array =
        tn_object_create(function, allocator, tag, &shared->class, tn_size_with_items(head, extra, sizeof(void *)));
    if (array == NULL) {
        return NULL;
    }
    array->object.flags =
        (unsigned char)((callbacks->retain != NULL ? TN_ARRAY_RETAINS : 0) |
                        (callbacks->release != NULL ? TN_ARRAY_RELEASES : 0) | (has_own_class ? TN_HAS_OWN_CLASS : 0));
    array->values = extra > 0 ? (void *)((char *)array + head) : NULL;
    array->count = array->lead = 0;
    array->room = extra;
    if (has_own_class) {
        tn_array_class *const own = (void *)(array + 1);
        *own = (tn_array_class){shared->class, *callbacks};
        array->object.class = &own->class;
    }
    return array;
}

bool tn_array_retain_values(TNArrayRef array, const void *const *values, TNIndex count, const void **retained) {
    for (TNIndex i = 0; i < count; i++) {
        retained[i] = values[i];
        if (!tn_retain_value(tn_array_callbacks(array), array->object.allocator, &retained[i])) {
            while (i-- > 0) {
                tn_unretain_value(tn_array_callbacks(array), array->object.allocator, retained[i]);
            }
            return false;
        }
    }
    return true;
}

static TNArrayRef make(const char *function, TNAllocatorRef allocator, TNIndex capacity, const void *const *values,
                       TNIndex count, const tn_callbacks *callbacks) {
    struct TNArray *const array = tn_array_create_empty(function, allocator, TN_TAG_ARRAY, callbacks, capacity);
    if (array == NULL) {
        return NULL;
    }
    if (!tn_array_retain_values(array, values, count, array->values)) {
        return tn_abandon(array);
    }
    array->count = count;
    return array;
}

TNArrayRef tn_array_make_from_values(tn_array_maker *maker, const char *function, TNAllocatorRef allocator,
                                     TNIndex capacity, const void *const *values, TNIndex count,
                                     tn_callbacks callbacks) {
    const tn_attempt attempt = tn_attempt_begin();
    TNArrayRef array = maker(function, allocator, capacity, values, count, &callbacks);
    if (!tn_attempt_end(attempt, array != NULL)) {
        return array;
    }
    if (!tn_may_meet_pressure(allocator)) {
        return maker(function, allocator, capacity, values, count, &callbacks);
    }
    TNArrayRef held = tn_hold_values(&callbacks, values, count);
    array = held != NULL ? maker(function, allocator, capacity, held->values, count, &callbacks) : NULL;
    tn_let_go(held);
    return array;
}

static TNArrayRef create(const char *function, TNAllocatorRef allocator, const void *const *values, TNIndex count,
                         const tn_callbacks *callbacks) {
    return tn_array_make_from_values(make, function, allocator, count, values, count, *callbacks);
}

TNArrayRef TNArrayCreate(TNAllocatorRef allocator, const void *const *values, TNIndex count,
                         const TNArrayCallBacks *callBacks) {
    if (!tn_check_buffer(__func__, values, count) || !TN_CALLBACKS_ARE_KNOWN(callBacks)) {
        return tn_fail(EINVAL);
    }
    const tn_callbacks callbacks = TN_CALLBACKS_FROM(callBacks);
    return create(__func__, allocator, values, count, &callbacks);
}

TNArrayRef TNArrayCreateCopy(TNAllocatorRef allocator, TNArrayRef array) {
    return tn_check_array(__func__, array)
               ? create(__func__, allocator, array->values, array->count, tn_array_callbacks(array))
               : NULL;
}

static bool check_part(const char *function, TNArrayRef array, TNRange range) {
    return tn_check_array(function, array) && tn_check_range(function, range, array->count);
}

TNIndex TNArrayGetCount(TNArrayRef array) {
    return tn_check_array(__func__, array) ? array->count : 0;
}

const void *TNArrayGetValueAtIndex(TNArrayRef array, TNIndex index) {
    return tn_check_array(__func__, array) && tn_check_index(__func__, index, array->count) ? array->values[index]
                                                                                            : NULL;
}

void TNArrayGetValues(TNArrayRef array, TNRange range, const void **values) {
    if (check_part(__func__, array, range) && tn_check_buffer(__func__, values, range.length) && range.length > 0) {
        memcpy(values, array->values + range.location, (size_t)tn_slots_size(range.length));
    }
}

static TNIndex find(const char *function, TNArrayRef array, TNRange range, const void *value, bool backwards) {
    if (!check_part(function, array, range)) {
        return kTNNotFound;
    }
    for (TNIndex i = 0; i < range.length; i++) {
        const TNIndex index = range.location + (backwards ? range.length - 1 - i : i);
        if (tn_values_equal(tn_array_callbacks(array), value, array->values[index])) {
            return index;
        }
    }
    return kTNNotFound;
}

bool TNArrayContainsValue(TNArrayRef array, TNRange range, const void *value) {
    return find(__func__, array, range, value, false) != kTNNotFound;
}

TNIndex TNArrayGetFirstIndexOfValue(TNArrayRef array, TNRange range, const void *value) {
    return find(__func__, array, range, value, false);
}

TNIndex TNArrayGetLastIndexOfValue(TNArrayRef array, TNRange range, const void *value) {
    return find(__func__, array, range, value, true);
}

TNIndex TNArrayGetCountOfValue(TNArrayRef array, TNRange range, const void *value) {
    if (!check_part(__func__, array, range)) {
        return 0;
    }
    TNIndex count = 0;
    for (TNIndex i = 0; i < range.length; i++) {
        count += tn_values_equal(tn_array_callbacks(array), value, array->values[range.location + i]);
    }
    return count;
}

TNIndex TNArrayBSearchValues(TNArrayRef array, TNRange range, const void *value, TNComparatorFunction comparator,
                             void *context) {
    if (!check_part(__func__, array, range) || !tn_check_given(__func__, comparator != NULL, "comparator")) {
        return kTNNotFound;
    }
    TNIndex low = range.location;
    for (TNIndex high = low + range.length; low < high;) {
        const TNIndex middle = low + (high - low) / 2;
        if (comparator(array->values[middle], value, context) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void TNArrayApplyFunction(TNArrayRef array, TNRange range, TNArrayApplierFunction applier, void *context) {
    if (!check_part(__func__, array, range) || !tn_check_given(__func__, applier != NULL, "applier")) {
        return;
    }
    /* Checked each time, in case the applier shortens the array. */
    for (TNIndex i = 0; i < range.length && tn_check_index(__func__, range.location + i, array->count); i++) {
        applier(array->values[range.location + i], context);
    }
}
