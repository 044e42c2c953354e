/* What an object holds, for leak reports. */
#ifndef TN_TYPES_REFERENCES_H
#define TN_TYPES_REFERENCES_H

#include "core/object.h"

typedef struct tn_reference_visitor {
    /* Gets each pointer that the object owns. It may be anything, and must not be followed unchecked. */
    void (*visit)(struct tn_reference_visitor *self, const void *pointer);
    bool (*may_read)(struct tn_reference_visitor *self, const void *storage, TNIndex size);
} tn_reference_visitor;

/*
 * Visits the references and the storage of the object of `type` in a block. Another thread may be making or changing
 * it: nothing is read outside the block, or storage that `may_read` has vouched for.
 */
void tn_visit_references(const void *block, TNIndex size, TNTypeID type, tn_reference_visitor *visitor);

#endif
