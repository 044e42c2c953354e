/* Keeps each distinct call stack once, until its owner ends. Thread-safe. */
#ifndef TN_SUPPORT_DEPOT_H
#define TN_SUPPORT_DEPOT_H

#include "platform/stack.h"
#include "support/index.h"
#include "support/lock.h"
#include "support/records.h"

typedef struct {
    int64_t count;
    int64_t bytes;
} tn_tally;

/* Only the tallies ever change, under the depot's lock. They are a heap profile's. */
typedef struct tn_kept_stack {
    tn_index_entry entry;
    struct tn_kept_stack *older;
    tn_tally live;
    tn_tally total;
    int depth;
    void *frames[];
} tn_kept_stack;

typedef struct {
    tn_records *records;
    tn_lock lock;
    tn_kept_stack *newest;
    tn_index index;
} tn_depot;

/* `depot` is zeroed. */
void tn_depot_init(tn_depot *depot, tn_records *records);

/* The caller's own stack, or NULL if there is no memory to keep it. `allocate` is one of those in records.h. */
tn_kept_stack *tn_depot_capture(tn_depot *depot, void *(*allocate)(tn_records *records, TNIndex size));

void tn_depot_destroy(tn_depot *depot);

#endif
