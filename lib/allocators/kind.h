/* What Tenure's kinds of allocator have in common. */
#ifndef TN_ALLOCATORS_KIND_H
#define TN_ALLOCATORS_KIND_H

#include "core/allocator.h"

static inline TNIndex tn_or_default(TNIndex option, TNIndex fallback) {
    return option != 0 ? option : fallback;
}

/* The parent's estimate, plus `own` bytes that need no help from it. */
static inline TNIndex tn_available_with(TNAllocatorRef self, TNOptionFlags hint, TNIndex own) {
    const TNIndex parents = self->parent != self ? TNAllocatorGetAvailable(self->parent, hint) : 0;
    return own + tn_min(parents, LONG_MAX - own);
}

/* A preferredSize callback for kinds that pass sizes on unchanged. */
static inline TNIndex tn_parents_preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(((TNAllocatorRef)info)->parent, size, hint);
}

#endif
