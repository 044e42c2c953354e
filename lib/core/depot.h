/* Keeps each distinct call stack once, until its owner ends. */
#ifndef TN_CORE_DEPOT_H
#define TN_CORE_DEPOT_H

#include "core/index.h"
#include "platform/stack.h"

typedef struct {
    int64_t count;
    int64_t bytes;
} tn_tally;

/* Only the tallies ever change, under the owner's lock. They are a heap profile's. */
typedef struct tn_kept_stack {
    tn_index_entry entry;
    struct tn_kept_stack *older;
    tn_tally live;
    tn_tally total;
    int depth;
    void *frames[];
} tn_kept_stack;

typedef struct tn_depot {
    tn_kept_stack *newest; /* Under the owner's lock. */
    tn_index index;
} tn_depot;

/* `depot` is zeroed. */
void tn_depot_init(tn_depot *depot);

/* Call these without the lock. The caller's own stack, or NULL if there is no memory to keep it. */
tn_kept_stack *tn_depot_capture(tn_depot *depot, TNAllocatorRef owner);
void tn_depot_destroy(tn_depot *depot, TNAllocatorRef owner);

#endif
