/* The failing allocator's state, which a sweep reads. */
#ifndef TN_ALLOCATORS_FAILING_H
#define TN_ALLOCATORS_FAILING_H

#include "support/depot.h"

#include <pthread.h>
#include <tenure/failing.h>

typedef struct {
    TNAllocatorRef parent;
    bool aligns_alike;
    _Atomic TNIndex live_blocks;
    _Atomic TNIndex live_bytes;
    tn_lock lock; /* For the rest. */
    TNFailingOptions options;
    TNIndex requests;
    TNIndex failures;
    TNIndex needed_failures;
    bool awaits_needed; /* An optional request of `asker`'s has failed. */
    pthread_t asker;
    tn_stack *first_failure; /* Gets the stack of the next request that fails, unless NULL. */
} tn_failing;

/* NULL after reporting misuse. */
tn_failing *tn_as_failing(TNAllocatorRef allocator);

#endif
