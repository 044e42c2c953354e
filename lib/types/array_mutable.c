/* Creating and changing mutable arrays. A change moves whichever side of it is shorter. */
#include "core/create.h"
#include "types/array.h"
#include "types/bytes.h"

#include <string.h>

enum { STACK_VALUES = 32 };

static void move_values(const void **to, const void *const *from, TNIndex count) {
    if (count > 0) {
        memmove(to, from, (size_t)tn_slots_size(count));
    }
}

static void set_lead(TNMutableArrayRef array, TNIndex lead) {
    array->values += lead - array->lead;
    array->room -= lead - array->lead;
    array->lead = lead;
}

static bool grow(TNMutableArrayRef array, TNIndex needed) {
    const TNRequest request = {.size = tn_slots_size(array->lead + array->room)};
    const TNIndex wanted =
        tn_grown_size(array->object.allocator, request.size, tn_size_with_items(0, needed, sizeof(void *)));
    const TNIndex capacity = wanted / (TNIndex)sizeof(void *);
    const void **const buffer =
        tn_resize(array->object.allocator, request.size > 0 ? array->values - array->lead : NULL, &request,
                  tn_slots_size(capacity));
    if (buffer == NULL) {
        return false;
    }
    array->values = buffer + array->lead;
    array->room = capacity - array->lead;
    return true;
}

/* Makes `extra` free slots at one end. Values slide only when that frees room in proportion to the work. */
static bool make_room(TNMutableArrayRef array, TNIndex extra, bool at_front) {
    if ((at_front ? array->lead : array->room - array->count) >= extra) {
        return true;
    }
    if (extra > TN_MAX_SIZE / (TNIndex)sizeof(void *)) {
        return tn_refuse(ENOMEM);
    }
    const TNIndex needed = array->count + extra;
    if (array->lead + array->room - needed < array->count / 4 && !grow(array, array->lead + needed)) {
        return false;
    }
    if (at_front || array->room < needed) {
        const TNIndex lead = (array->lead + array->room - needed) / 2 + (at_front ? extra : 0);
        move_values(array->values - array->lead + lead, array->values, array->count);
        set_lead(array, lead);
    }
    return true;
}

static bool front_is_shorter(TNArrayRef array, TNRange range) {
    return range.location < array->count - range.location - range.length;
}

/* Turns `range` into a gap of `count` slots, for which there is room. */
static void resize_gap(TNMutableArrayRef array, TNRange range, TNIndex count) {
    const TNIndex shift = count - range.length;
    const TNIndex end = range.location + range.length;
    if (shift == 0) {
        return;
    }
    if (front_is_shorter(array, range)) {
        move_values(array->values - shift, array->values, range.location);
        set_lead(array, array->lead - shift);
    } else {
        move_values(array->values + end + shift, array->values + end, array->count - end);
    }
    array->count += shift;
}

/* `retained` is scratch for `count` values. `values` may lie in the array, so it is read before any move. */
static bool replace_through(TNMutableArrayRef array, TNRange range, const void *const *values, TNIndex count,
                            const void **retained) {
    TNAllocatorRef allocator = array->object.allocator;
    if (!tn_array_retain_values(array, values, count, retained)) {
        return false;
    }
    if (!make_room(array, count - range.length, front_is_shorter(array, range))) {
        for (TNIndex i = 0; i < count; i++) {
            tn_unretain_value(&array->callbacks, allocator, retained[i]);
        }
        return false;
    }
    /* The last one goes when the array is whole again, so a single removal is safe for its finalizer to see. */
    const void *const last = range.length > 0 ? array->values[range.location + range.length - 1] : NULL;
    for (TNIndex i = 0; i < range.length - 1; i++) {
        tn_release_value(&array->callbacks, allocator, array->values[range.location + i]);
    }
    resize_gap(array, range, count);
    for (TNIndex i = 0; i < count; i++) {
        array->values[range.location + i] = retained[i];
    }
    if (range.length > 0) {
        tn_release_value(&array->callbacks, allocator, last);
    }
    return true;
}

static bool replace(TNMutableArrayRef array, TNRange range, const void *const *values, TNIndex count) {
    if (count <= STACK_VALUES) {
        const void *retained[STACK_VALUES];
        return replace_through(array, range, values, count, retained);
    }
    TNAllocatorRef allocator = array->object.allocator;
    const TNIndex size = tn_size_with_items(0, count, sizeof(void *));
    const void **const retained = tn_allocate_bytes(allocator, size);
    const bool done = retained != NULL && replace_through(array, range, values, count, retained);
    const int error = errno;
    tn_deallocate_bytes(allocator, retained, size);
    errno = error;
    return done;
}

/* Needs no scratch: the values are retained straight into the spare room. */
static bool append_part(TNMutableArrayRef array, TNArrayRef other, TNRange range) {
    if (range.length == 0) {
        return true;
    }
    if (!make_room(array, range.length, false) ||
        !tn_array_retain_values(array, other->values + range.location, range.length, array->values + array->count)) {
        return false;
    }
    array->count += range.length;
    return true;
}

static TNMutableArrayRef create(const char *function, TNAllocatorRef allocator, TNIndex capacity,
                                const tn_callbacks *callbacks) {
    if (capacity < 0) {
        return tn_fail(EINVAL);
    }
    TNMutableArrayRef array = tn_array_create_empty(function, allocator, TN_TAG_MUTABLE_ARRAY, callbacks, 0);
    return array == NULL || make_room(array, capacity, false) ? array : tn_abandon(array);
}

TNMutableArrayRef TNArrayCreateMutable(TNAllocatorRef allocator, TNIndex capacity, const TNArrayCallBacks *callBacks) {
    if (!TN_CALLBACKS_ARE_KNOWN(callBacks)) {
        return tn_fail(EINVAL);
    }
    const tn_callbacks callbacks = TN_CALLBACKS_FROM(callBacks);
    return create(__func__, allocator, capacity, &callbacks);
}

TNMutableArrayRef TNArrayCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity, TNArrayRef array) {
    if (!tn_check_array(__func__, array)) {
        return NULL;
    }
    TNMutableArrayRef copy = create(__func__, allocator, capacity, &array->callbacks);
    return copy == NULL || append_part(copy, array, TNRangeMake(0, array->count)) ? copy : tn_abandon(copy);
}

TN_NOINLINE static bool append_slowly(TNMutableArrayRef array, const void *value) {
    if (!tn_check_mutable_array("TNArrayAppendValue", array) ||
        (array->count == array->room && !make_room(array, 1, false)) ||
        !tn_retain_value(&array->callbacks, array->object.allocator, &value)) {
        return false;
    }
    array->values[array->count++] = value;
    return true;
}

bool TNArrayAppendValue(TNMutableArrayRef array, const void *value) {
    if (TN_LIKELY(tn_tag_within(array, TN_TAG_MUTABLE_ARRAY, TN_TAG_MUTABLE_ARRAY) && array->count < array->room &&
                  array->callbacks.retain == NULL)) {
        array->values[array->count++] = value;
        return true;
    }
    return append_slowly(array, value);
}

bool TNArrayAppendArray(TNMutableArrayRef array, TNArrayRef other, TNRange range) {
    return tn_check_mutable_array(__func__, array) && tn_check_array(__func__, other) &&
           tn_check_range(__func__, range, other->count) && append_part(array, other, range);
}

bool TNArrayInsertValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value) {
    return tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count + 1) &&
           replace(array, TNRangeMake(index, 0), &value, 1);
}

bool TNArraySetValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value) {
    return tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count + 1) &&
           replace(array, TNRangeMake(index, index < array->count), &value, 1);
}

bool TNArrayReplaceValues(TNMutableArrayRef array, TNRange range, const void *const *values, TNIndex count) {
    return tn_check_mutable_array(__func__, array) && tn_check_range(__func__, range, array->count) &&
           tn_check_buffer(__func__, values, count) && replace(array, range, values, count);
}

void TNArrayRemoveValueAtIndex(TNMutableArrayRef array, TNIndex index) {
    if (tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count)) {
        replace(array, TNRangeMake(index, 1), NULL, 0);
    }
}

void TNArrayRemoveAllValues(TNMutableArrayRef array) {
    if (tn_check_mutable_array(__func__, array)) {
        tn_array_clear(array);
    }
}

void TNArrayExchangeValuesAtIndices(TNMutableArrayRef array, TNIndex first, TNIndex second) {
    if (tn_check_mutable_array(__func__, array) && tn_check_index(__func__, first, array->count) &&
        tn_check_index(__func__, second, array->count)) {
        const void *const value = array->values[first];
        array->values[first] = array->values[second];
        array->values[second] = value;
    }
}
