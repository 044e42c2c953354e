#ifndef TN_TYPES_ARRAY_H
#define TN_TYPES_ARRAY_H

#include "types/callbacks.h"

#include <tenure/array.h>

/* An immutable array's values follow it. A mutable one's lie in a buffer with room at both ends. */
struct TNArray {
    tn_object object;
    const void **values;
    TNIndex count;
    TNIndex room; /* The count at which `values` would reach the buffer's end. */
    TNIndex lead; /* Unused slots before `values`. */
    tn_object *link;
};

typedef struct {
    tn_class class;
    tn_callbacks callbacks;
} tn_array_class;

/* The header's flags: which of these callbacks it has. */
enum { TN_ARRAY_RETAINS = 1, TN_ARRAY_RELEASES = 2 };

static inline const tn_callbacks *tn_array_callbacks(TNArrayRef array) {
    return &((const tn_array_class *)array->object.class)->callbacks;
}

static inline bool tn_check_array(const char *function, TNArrayRef array) {
    return tn_check_tags(function, array, TN_TAG_ARRAY, TN_TAG_MUTABLE_ARRAY, TN_TYPE_ARRAY);
}

static inline bool tn_check_mutable_array(const char *function, TNArrayRef array) {
    return tn_check_tags(function, array, TN_TAG_MUTABLE_ARRAY, TN_TAG_MUTABLE_ARRAY, TN_TYPE_ARRAY);
}

static inline TNIndex tn_slots_size(TNIndex count) {
    return count * (TNIndex)sizeof(void *);
}

/* An empty array with `extra` slots after it. */
struct TNArray *tn_array_create_empty(const char *function, TNAllocatorRef allocator, tn_tag tag,
                                      const tn_callbacks *callbacks, TNIndex extra);

typedef TNArrayRef tn_array_maker(const char *function, TNAllocatorRef allocator, TNIndex capacity,
                                  const void *const *values, TNIndex count, const tn_callbacks *callbacks);

/* Calls `maker`, with the values held if a pressure callback may run. */
TNArrayRef tn_array_make_from_values(tn_array_maker *maker, const char *function, TNAllocatorRef allocator,
                                     TNIndex capacity, const void *const *values, TNIndex count,
                                     tn_callbacks callbacks);

/* Retains `count` values into `retained`; on failure, none stays retained. */
bool tn_array_retain_values(TNArrayRef array, const void *const *values, TNIndex count, const void **retained);

/* Releases the values and frees a mutable array's buffer. */
void tn_array_clear(struct TNArray *array);

#endif
