/* What the kinds that are built on the core have in common. */
#ifndef TN_ALLOCATORS_KIND_H
#define TN_ALLOCATORS_KIND_H

#include "core/allocate.h"
#include "core/transit.h"
#include "core/tree.h"
#include "platform/marks.h"

/* The parent's estimate, plus `own` bytes that need no help from it. */
static inline TNIndex tn_available_with(TNAllocatorRef self, TNOptionFlags hint, TNIndex own) {
    const TNIndex parents = tn_is_root(self) ? 0 : TNAllocatorGetAvailable(self->parent, hint);
    return own + tn_min(parents, LONG_MAX - own);
}

/* kTNHintOptional, if the request that is being served has it. */
static inline TNOptionFlags tn_optional_hint(void) {
    return (tn_shortage.mode & TN_MODE_OPTIONAL) != 0 ? kTNHintOptional : 0;
}

/* Whether what the allocator gives to its parent is lost until a reset, as when that is an arena. */
static inline bool tn_hoards(TNAllocatorRef self) {
    return !tn_is_root(self) && tn_has(self->parent, kTNContextKeepsFreed);
}

/* For a kind that cuts up its parent's blocks, and clears only what is not fresh. It cannot clear a device's memory. */
static inline void tn_declare_cutter(struct TNAllocator *self) {
    self->flags |= self->memory.hostAccessible ? kTNContextClearsMemory : 0;
    self->flags |= tn_is_root(self) ? 0 : self->parent->flags & TN_TRAIT_UNMAPPED;
}

/* For a kind whose blocks a checker cannot tell apart: whether one is watching, and must be told of them. */
static inline bool tn_declare_marks(struct TNAllocator *self) {
    const bool marked = self->memory.hostAccessible && tn_marks_wanted();
    self->flags |= marked && tn_has(self, TN_TRAIT_ON_MALLOC) ? TN_TRAIT_HAS_STAND_INS : 0;
    return marked;
}

#endif
