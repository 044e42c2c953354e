/* For `tenure sweep`: listing the stacks that allocate, or failing one of them. */
#ifndef TN_MALLOC_FAULTS_H
#define TN_MALLOC_FAULTS_H

#include "malloc/blocks.h"
#include "malloc/process.h"

/* Whether the environment asks for either. */
bool tn_faults_set_up(void);

bool tn_faults_consider(tn_caller caller);

TN_INLINE bool tn_must_fail(tn_caller caller) {
    return TN_UNLIKELY(tn_process.mode == TN_FAILING) && tn_faults_consider(caller);
}

#endif
