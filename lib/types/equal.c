/* TNEqual. It descends without recursion into instances, and containers that compare their contents with TNEqual. */
#include "types/array.h"
#include "types/data.h"
#include "types/instance.h"
#include "types/number.h"
#include "types/string.h"
#include "types/table.h"
#include "types/walk.h"

static bool leaves_equal(TNTypeID type, const void *first, const void *second) {
    switch (type) {
    case TN_TYPE_STRING:
        return tn_bytes_equal(tn_string_bytes(first), tn_string_bytes(second));
    case TN_TYPE_DATA:
        return tn_bytes_equal(((TNDataRef)first)->bytes, ((TNDataRef)second)->bytes);
    case TN_TYPE_NUMBER:
        return TNNumberCompare(first, second) == kTNCompareEqualTo;
    default:
        return tn_tag_of(first) == TN_TAG_INSTANCE && tn_instance_fields_equal(first, second);
    }
}

static bool shapes_match(TNTypeID type, const void *first, const void *second) {
    if (type == TN_TYPE_ARRAY) {
        TNArrayRef a = first;
        TNArrayRef b = second;
        return a->count == b->count && tn_array_callbacks(a)->equal == tn_array_callbacks(b)->equal;
    }
    const tn_table *const a = first;
    const tn_table *const b = second;
    return a->count == b->count &&
           (a->count == 0 || (tn_table_callbacks_of(a)->keys.equal == tn_table_callbacks_of(b)->keys.equal &&
                              tn_table_callbacks_of(a)->hash == tn_table_callbacks_of(b)->hash &&
                              tn_table_callbacks_of(a)->values.equal == tn_table_callbacks_of(b)->values.equal));
}

/* False if they differ. True if they are equal, or now on the stack to be compared. */
static bool begin_objects(tn_walk *walk, const void *first, const void *second) {
    if (!tn_check_object("TNEqual", first) || !tn_check_object("TNEqual", second)) {
        return false;
    }
    const TNTypeID type = tn_type_of(first);
    if (first == second || type != tn_type_of(second)) {
        return first == second;
    }
    const bool may_be_equal = (tn_is_container(first) ? shapes_match : leaves_equal)(type, first, second);
    if (!may_be_equal || !(tn_is_container(first) || tn_is_compound_instance(first))) {
        return may_be_equal;
    }
    tn_frame *const frame = tn_walk_push(walk, first);
    if (frame != NULL) {
        frame->other = second;
    }
    return frame != NULL;
}

static bool begin_values(tn_walk *walk, const tn_callbacks *callbacks, const void *first, const void *second) {
    return callbacks->equal == TNEqual ? begin_objects(walk, first, second) : tn_values_equal(callbacks, first, second);
}

static bool step_array(tn_walk *walk, tn_frame *frame) {
    TNArrayRef a = frame->container;
    TNArrayRef b = frame->other;
    const size_t index = frame->position++;
    if (index == (size_t)a->count) {
        walk->depth--;
        return true;
    }
    return begin_values(walk, tn_array_callbacks(a), a->values[index], b->values[index]);
}

static bool step_instance(tn_walk *walk, tn_frame *frame) {
    const TNClass1 *const definition = tn_instance_definition(frame->container);
    const size_t number = frame->position++;
    if (number == (size_t)definition->referenceCount) {
        walk->depth--;
        return true;
    }
    TNTypeRef a = tn_instance_reference(frame->container, definition, number);
    TNTypeRef b = tn_instance_reference(frame->other, definition, number);
    return a == NULL || b == NULL ? a == b : begin_objects(walk, a, b);
}

typedef struct {
    TNHashCode hash;
    const void *const *skipped;
} candidate;

TN_INLINE bool has_hash(const tn_table *table, size_t index, const void *key, const void *wanted) {
    (void)key;
    const candidate *const other = wanted;
    return tn_table_stored_hash(table, index) == other->hash && tn_table_slot(table, index) != other->skipped;
}

/* The only slot of `b` that could hold the key. Keys are compared here only if their whole hashes collide. */
static const void *const *find_partner(const tn_table *b, const void *key, TNHashCode hash) {
    const size_t width = tn_table_width(b);
    const void *const *const slot = tn_table_search(b, width, hash, &(candidate){hash, NULL}, has_hash);
    if (slot != NULL && tn_table_search(b, width, hash, &(candidate){hash, slot}, has_hash) != NULL) {
        return tn_table_find_by_callbacks(b, key);
    }
    return slot;
}

/* The position counts words, so that a key and its value are separate steps. */
static bool step_table(tn_walk *walk, tn_frame *frame) {
    const tn_table *const a = frame->container;
    const size_t width = tn_table_width(a);
    const size_t word = frame->position % width;
    const size_t index = tn_table_skip_vacant(a, frame->position / width);
    if (index >= (size_t)tn_table_capacity(a)) {
        walk->depth--;
        return true;
    }
    frame->position = index * width + word + 1;
    const void *const *const slot = tn_table_slot(a, index);
    const void *const *const partner = find_partner(frame->other, slot[0], tn_table_stored_hash(a, index));
    return partner != NULL &&
           begin_values(walk, word == 0 ? &tn_table_callbacks_of(a)->keys : &tn_table_callbacks_of(a)->values,
                        slot[word], partner[word]);
}

bool TNEqual(TNTypeRef first, TNTypeRef second) {
    tn_walk walk;
    tn_walk_begin(&walk);
    bool equal = begin_objects(&walk, first, second);
    while (equal && walk.depth > 0) {
        tn_frame *const frame = &walk.frames[walk.depth - 1];
        if (tn_tag_of(frame->container) == TN_TAG_INSTANCE) {
            equal = step_instance(&walk, frame);
        } else {
            equal = tn_type_of(frame->container) == TN_TYPE_ARRAY ? step_array(&walk, frame) : step_table(&walk, frame);
        }
    }
    tn_walk_end(&walk);
    return equal;
}
