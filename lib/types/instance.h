/* Comparing and hashing the fields of a user's instances, apart from the references that their class names. */
#ifndef TN_TYPES_INSTANCE_H
#define TN_TYPES_INSTANCE_H

#include "core/object.h"

/* Whether it is an instance whose value takes in references. */
static inline bool tn_is_compound_instance(const void *object) {
    return tn_tag_within(object, TN_TAG_INSTANCE, TN_TAG_INSTANCE) &&
           tn_instance_definition(object)->referenceCount > 0 &&
           (tn_instance_definition(object)->flags & kTNClassComparesByIdentity) == 0;
}

/* For two different instances of one class. */
bool tn_instance_fields_equal(const void *first, const void *second);

TNHashCode tn_instance_hash_fields(const void *instance);

#endif
