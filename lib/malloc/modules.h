/* The loaded modules, and walks along the calls that led to malloc. Nothing here allocates. */
#ifndef TN_MALLOC_MODULES_H
#define TN_MALLOC_MODULES_H

#include "malloc/blocks.h"

typedef struct {
    const char *name; /* Without its folder. "" is the executable, and NULL is code in no module. */
    uintptr_t offset;
} tn_location;

tn_location tn_locate(const void *return_address);

/* Whether the module only allocates for its callers: libc, the loader, the C++ runtime, or Tenure. */
bool tn_is_runtime(const char *name);

/* Passes `visit` the caller and then each of its own callers, until that returns false. */
void tn_walk_callers(tn_caller first, bool (*visit)(tn_caller each, void *context), void *context);

#endif
