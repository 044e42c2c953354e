/* Creating and changing mutable arrays. A change moves whichever side of it is shorter. */
#include "core/create.h"
#include "types/array.h"
#include "types/held.h"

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
    TNIndex size = tn_slots_size(array->lead + array->room);
    const TNIndex old_size = size;
    TNAllocatorRef allocator = array->object.allocator;
    const void **const old = size > 0 ? array->values - array->lead : NULL;
    const void **buffer =
        tn_grow_buffer(allocator, tn_has_stand_ins(allocator) ? tn_stand_in_get_block(old, size) : old, &size,
                       tn_size_with_items(0, needed, sizeof(void *)), sizeof(void *));
    if (buffer != NULL && tn_has_stand_ins(allocator)) {
        buffer = tn_stand_in_resize(allocator, old, old_size, buffer, size);
    }
    if (buffer == NULL) {
        return false;
    }
    array->values = buffer + array->lead;
    array->room = size / (TNIndex)sizeof(void *) - array->lead;
    return true;
}

static bool has_room(TNArrayRef array, TNIndex extra, bool at_front) {
    return (at_front ? array->lead : array->room - array->count) >= extra;
}

/* The slots that would be left over. */
static TNIndex slack_of(TNArrayRef array, TNIndex extra) {
    return array->lead + array->room - array->count - extra;
}

static void slide(TNMutableArrayRef array, TNIndex extra, bool at_front) {
    const TNIndex lead = slack_of(array, extra) / 2 + (at_front ? extra : 0);
    move_values(array->values - array->lead + lead, array->values, array->count);
    set_lead(array, lead);
}

/* Makes `extra` free slots at one end. Values slide only when that frees room in proportion to the work. */
static bool make_room(TNMutableArrayRef array, TNIndex extra, bool at_front) {
    if (has_room(array, extra, at_front)) {
        return true;
    }
    if (extra > TN_MAX_SIZE / (TNIndex)sizeof(void *)) {
        return tn_refuse(ENOMEM);
    }
    const TNIndex slack = slack_of(array, extra);
    if (slack < array->count / 4) {
        /* With a little slack, growing only saves time. */
        const bool can_do_without = slack > 0 && slack >= array->count / 64;
        const tn_attempt attempt = {tn_shortage.mode, tn_shortage.refusals};
        const int saved = errno;
        tn_shortage.mode |= can_do_without ? TN_MODE_OPTIONAL : 0;
        const bool grown = grow(array, array->count + extra);
        tn_attempt_end(attempt, true);
        if (!grown && !can_do_without) {
            return false;
        }
        errno = saved;
    }
    if (!has_room(array, extra, at_front)) {
        slide(array, extra, at_front);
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
            tn_unretain_value(tn_array_callbacks(array), allocator, retained[i]);
        }
        return false;
    }
    /* The last one goes when the array is whole again, so a single removal is safe for its finalizer to see. */
    const bool may_end = range.length > 1 && tn_array_callbacks(array)->release != NULL;
    if (may_end) {
        /* Any of the others may hold the array's last reference. */
        TNRetain(array);
    }
    const void *const last = range.length > 0 ? array->values[range.location + range.length - 1] : NULL;
    for (TNIndex i = 0; i < range.length - 1; i++) {
        tn_release_value(tn_array_callbacks(array), allocator, array->values[range.location + i]);
    }
    resize_gap(array, range, count);
    for (TNIndex i = 0; i < count; i++) {
        array->values[range.location + i] = retained[i];
    }
    if (range.length > 0) {
        tn_release_value(tn_array_callbacks(array), allocator, last);
    }
    if (may_end) {
        TNRelease(array);
    }
    return true;
}

static bool replace_once(TNMutableArrayRef array, TNRange range, const void *const *values, TNIndex count) {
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

/* One change. If a pressure callback takes its range away, it fails with ENOMEM. */
typedef struct {
    tn_task task;
    TNMutableArrayRef array;
    const TNRange *where; /* NULL for the end. */
    const void *const *values;
    TNIndex count;
    TNArrayRef held;
} change;

/* The values may be the array's own, which move with it. */
static bool make_room_for(change *self, bool (*make)(TNMutableArrayRef array, TNIndex extra, bool at_front)) {
    TNMutableArrayRef array = self->array;
    const uintptr_t offset = ((uintptr_t)self->values - (uintptr_t)array->values) / sizeof(void *);
    const TNRange range = self->where != NULL ? *self->where : TNRangeMake(array->count, 0);
    const bool done = make(array, self->count - range.length, self->where != NULL && front_is_shorter(array, range));
    self->values = offset < (uintptr_t)array->count ? array->values + offset : self->values;
    return done;
}

/* An append needs no scratch: the values are retained straight into the spare room. */
static bool append(change *self) {
    TNMutableArrayRef array = self->array;
    if (!make_room_for(self, make_room) ||
        !tn_array_retain_values(array, self->values, self->count, array->values + array->count)) {
        return false;
    }
    array->count += self->count;
    return true;
}

static bool is_in_range(const change *self) {
    return self->where == NULL || self->where->length <= self->array->count - self->where->location;
}

static bool run_change(tn_task *task) {
    change *const self = (change *)task;
    if (self->where == NULL) {
        return append(self);
    }
    return is_in_range(self) ? replace_once(self->array, *self->where, self->values, self->count) : tn_refuse(ENOMEM);
}

static bool slide_if_it_helps(TNMutableArrayRef array, TNIndex extra, bool at_front) {
    const bool helps = !has_room(array, extra, at_front) && slack_of(array, extra) >= 0;
    if (helps) {
        slide(array, extra, at_front);
    }
    return helps;
}

/* With no more memory to be had, any free slot will do, however far the values must slide. */
static bool squeeze_in(tn_task *task) {
    change *const self = (change *)task;
    return is_in_range(self) && make_room_for(self, slide_if_it_helps) && run_change(task);
}

static void let_go_of_change(tn_task *task) {
    const change *const self = (change *)task;
    tn_let_go(self->held);
    tn_let_go(self->array);
}

TN_NOINLINE static bool recover(change *self) {
    TNAllocatorRef allocator = self->array->object.allocator;
    self->task = (tn_task){.run = run_change, .last_resort = squeeze_in};
    if (tn_may_meet_pressure(allocator)) {
        self->held = tn_hold_values(tn_array_callbacks(self->array), self->values, self->count);
        if (self->held == NULL) {
            return false;
        }
        TNRetain(self->array);
        self->values = self->held->values;
        self->task.let_go = let_go_of_change;
    }
    return tn_recover(allocator, &self->task);
}

TN_INLINE bool replace(TNMutableArrayRef array, const TNRange *where, const void *const *values, TNIndex count) {
    change self = {.array = array, .where = where, .values = values, .count = count};
    const tn_attempt attempt = tn_attempt_begin();
    const bool done = run_change(&self.task);
    return tn_attempt_end(attempt, done) ? recover(&self) : done;
}

static TNMutableArrayRef create(const char *function, TNAllocatorRef allocator, TNIndex capacity,
                                const tn_callbacks *callbacks) {
    if (capacity < 0) {
        return tn_fail(EINVAL);
    }
    TNMutableArrayRef array = tn_array_create_empty(function, allocator, TN_TAG_MUTABLE_ARRAY, callbacks, 0);
    return array == NULL || capacity == 0 || make_room(array, capacity, false) ? array : tn_abandon(array);
}

TNMutableArrayRef TNArrayCreateMutable(TNAllocatorRef allocator, TNIndex capacity, const TNArrayCallBacks *callBacks) {
    if (!TN_CALLBACKS_ARE_KNOWN(callBacks)) {
        return tn_fail(EINVAL);
    }
    const tn_callbacks callbacks = TN_CALLBACKS_FROM(callBacks);
    return create(__func__, allocator, capacity, &callbacks);
}

static TNArrayRef make_copy(const char *function, TNAllocatorRef allocator, TNIndex capacity, const void *const *values,
                            TNIndex count, const tn_callbacks *callbacks) {
    TNMutableArrayRef copy = create(function, allocator, capacity < 0 ? capacity : tn_max(capacity, count), callbacks);
    if (copy == NULL || !tn_array_retain_values(copy, values, count, copy->values)) {
        return copy != NULL ? tn_abandon(copy) : NULL;
    }
    copy->count = count;
    return copy;
}

TNMutableArrayRef TNArrayCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity, TNArrayRef array) {
    return tn_check_array(__func__, array)
               ? tn_unconst(tn_array_make_from_values(make_copy, __func__, allocator, capacity, array->values,
                                                      array->count, *tn_array_callbacks(array)))
               : NULL;
}

TN_NOINLINE static bool append_slowly(TNMutableArrayRef array, const void *value) {
    if (!tn_check_mutable_array("TNArrayAppendValue", array)) {
        return false;
    }
    if (array->count < array->room && tn_array_callbacks(array)->retain == tn_retain_object && value != NULL) {
        array->values[array->count] = tn_retain(value);
        return array->values[array->count] != NULL && ++array->count > 0;
    }
    return replace(array, NULL, &value, 1);
}

bool TNArrayAppendValue(TNMutableArrayRef array, const void *value) {
    if (TN_LIKELY(tn_tag_within(array, TN_TAG_MUTABLE_ARRAY, TN_TAG_MUTABLE_ARRAY) && array->count < array->room &&
                  (array->object.flags & TN_ARRAY_RETAINS) == 0)) {
        array->values[array->count++] = value;
        return true;
    }
    return append_slowly(array, value);
}

bool TNArrayAppendArray(TNMutableArrayRef array, TNArrayRef other, TNRange range) {
    return tn_check_mutable_array(__func__, array) && tn_check_array(__func__, other) &&
           tn_check_range(__func__, range, other->count) &&
           (range.length == 0 || replace(array, NULL, other->values + range.location, range.length));
}

bool TNArrayInsertValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value) {
    return tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count + 1) &&
           replace(array, &(TNRange){index, 0}, &value, 1);
}

bool TNArraySetValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value) {
    return tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count + 1) &&
           replace(array, index < array->count ? &(TNRange){index, 1} : NULL, &value, 1);
}

bool TNArrayReplaceValues(TNMutableArrayRef array, TNRange range, const void *const *values, TNIndex count) {
    return tn_check_mutable_array(__func__, array) && tn_check_range(__func__, range, array->count) &&
           tn_check_buffer(__func__, values, count) && replace(array, &range, values, count);
}

void TNArrayRemoveValueAtIndex(TNMutableArrayRef array, TNIndex index) {
    if (tn_check_mutable_array(__func__, array) && tn_check_index(__func__, index, array->count)) {
        replace_once(array, TNRangeMake(index, 1), NULL, 0);
    }
}

void TNArrayRemoveAllValues(TNMutableArrayRef array) {
    if (tn_check_mutable_array(__func__, array)) {
        /* A value may hold the array's last reference. */
        TNRetain(array);
        tn_array_clear(array);
        TNRelease(array);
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
