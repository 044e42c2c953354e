/* TNHash. An array's hash chains its values' in order, as an instance's does; a table's adds up its entries', in any
 * order. */
#include "types/array.h"
#include "types/data.h"
#include "types/instance.h"
#include "types/number.h"
#include "types/string.h"
#include "types/table.h"
#include "types/walk.h"

static TNHashCode hash_leaf(const void *object) {
    if (!tn_check_object("TNHash", object)) {
        return 0;
    }
    const TNTypeID type = tn_type_of(object);
    if (type == TN_TYPE_STRING) {
        return tn_string_hash(object);
    }
    if (type == TN_TYPE_DATA) {
        return tn_bytes_hash(((TNDataRef)object)->bytes);
    }
    if (type == TN_TYPE_NUMBER) {
        return tn_number_hash(object);
    }
    return tn_tag_of(object) == TN_TAG_INSTANCE ? tn_instance_hash_fields(object) : tn_scramble((uintptr_t)object);
}

static bool is_ordered(const tn_frame *frame) {
    return tn_tag_of(frame->container) <= TN_TAG_MUTABLE_ARRAY;
}

static bool is_compound(const void *object) {
    return tn_is_container(object) || tn_is_compound_instance(object);
}

/* Takes the next value and its callbacks, or returns NULL at the end. */
static const tn_callbacks *advance(tn_frame *frame, const void **value) {
    if (tn_tag_of(frame->container) == TN_TAG_INSTANCE) {
        static const tn_callbacks of_objects = {.equal = TNEqual};
        static const tn_callbacks of_null = {.equal = NULL};
        const TNClass1 *const definition = tn_instance_definition(frame->container);
        if (frame->position == (size_t)definition->referenceCount) {
            frame->hash = tn_scramble(frame->hash) + tn_instance_hash_fields(frame->container);
            return NULL;
        }
        *value = tn_instance_reference(frame->container, definition, frame->position++);
        return *value != NULL ? &of_objects : &of_null;
    }
    if (is_ordered(frame)) {
        TNArrayRef array = frame->container;
        if (frame->position == (size_t)array->count) {
            return NULL;
        }
        *value = array->values[frame->position++];
        return tn_array_callbacks(array);
    }
    const tn_table *const table = frame->container;
    const size_t index = tn_table_skip_vacant(table, frame->position);
    if (index >= (size_t)tn_table_capacity(table)) {
        return NULL;
    }
    frame->position = index + 1;
    *value = tn_table_width(table) == TN_DICTIONARY_WIDTH ? tn_table_slot(table, index)[1] : NULL;
    return &tn_table_callbacks_of(table)->values;
}

/* Takes in the hash of the value that advance() last gave. */
static void absorb(tn_frame *frame, TNHashCode hash) {
    if (is_ordered(frame)) {
        frame->hash = tn_scramble(frame->hash) + hash;
    } else {
        frame->hash += tn_scramble(tn_scramble(tn_table_stored_hash(frame->container, frame->position - 1)) + hash);
    }
}

static TNHashCode hash_container(const void *container) {
    tn_walk walk;
    tn_walk_begin(&walk);
    TNHashCode hash = 0;
    tn_frame *frame = tn_walk_push(&walk, container);
    while (frame != NULL) {
        const void *value = NULL;
        const tn_callbacks *const callbacks = advance(frame, &value);
        if (callbacks == NULL) {
            hash = tn_scramble(frame->hash + tn_type_of(frame->container));
            if (--walk.depth == 0) {
                break;
            }
            absorb(--frame, hash);
        } else if (callbacks->equal != TNEqual) {
            absorb(frame, callbacks->equal == NULL ? (uintptr_t)value : 0);
        } else if (is_compound(value)) {
            frame = tn_walk_push(&walk, value);
        } else {
            absorb(frame, hash_leaf(value));
        }
    }
    tn_walk_end(&walk);
    return frame != NULL ? hash : 0;
}

TNHashCode TNHash(TNTypeRef object) {
    return is_compound(object) ? hash_container(object) : hash_leaf(object);
}
