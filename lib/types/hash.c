/* TNHash. An array's hash chains its values' in order; a table's adds up its entries', in any order. */
#include "types/array.h"
#include "types/data.h"
#include "types/number.h"
#include "types/string.h"
#include "types/table.h"
#include "types/walk.h"

static TNHashCode scramble(TNHashCode value) {
    return tn_mix(value ^ tn_hash_seed());
}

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
    const TNClass *const definition = tn_tag_of(object) == TN_TAG_INSTANCE ? tn_instance_definition(object) : NULL;
    if (definition != NULL && definition->hash != NULL) {
        return definition->hash(object);
    }
    return scramble(definition != NULL && definition->equal != NULL ? type : (uintptr_t)object);
}

static bool is_array(const tn_frame *frame) {
    return tn_tag_of(frame->container) <= TN_TAG_MUTABLE_ARRAY;
}

/* Takes the next value and its callbacks, or returns NULL at the end. */
static const tn_callbacks *advance(tn_frame *frame, const void **value) {
    if (is_array(frame)) {
        TNArrayRef array = frame->container;
        if (frame->position == (size_t)array->count) {
            return NULL;
        }
        *value = array->values[frame->position++];
        return &array->callbacks;
    }
    const tn_table *const table = frame->container;
    const size_t index = tn_table_skip_vacant(table, frame->position);
    if (index >= (size_t)table->capacity) {
        return NULL;
    }
    frame->position = index + 1;
    *value = tn_table_width(table) == TN_DICTIONARY_WIDTH ? tn_table_slot(table, index)[1] : NULL;
    return &table->callbacks.values;
}

/* Takes in the hash of the value that advance() last gave. */
static void absorb(tn_frame *frame, TNHashCode hash) {
    if (is_array(frame)) {
        frame->hash = scramble(frame->hash) + hash;
    } else {
        frame->hash += scramble(scramble(tn_table_stored_hash(frame->container, frame->position - 1)) + hash);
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
            hash = scramble(frame->hash + tn_type_of(frame->container));
            if (--walk.depth == 0) {
                break;
            }
            absorb(--frame, hash);
        } else if (callbacks->equal != TNEqual) {
            absorb(frame, callbacks->equal == NULL ? (uintptr_t)value : 0);
        } else if (tn_is_container(value)) {
            frame = tn_walk_push(&walk, value);
        } else {
            absorb(frame, hash_leaf(value));
        }
    }
    tn_walk_end(&walk);
    return frame != NULL ? hash : 0;
}

TNHashCode TNHash(TNTypeRef object) {
    return tn_is_container(object) ? hash_container(object) : hash_leaf(object);
}
