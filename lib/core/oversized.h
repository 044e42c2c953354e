/*
 * Blocks that a user's context refused to shrink. They stay as they are, and the front end remembers their true size
 * for when they go back. That context's parent is likely to be full, so the notes are kept in the system's allocator.
 */
#ifndef TN_CORE_OVERSIZED_H
#define TN_CORE_OVERSIZED_H

#include "core/allocator.h"

static inline bool tn_may_be_oversized(TNAllocatorRef allocator) {
    return atomic_load_explicit(&allocator->has_oversized, memory_order_relaxed);
}

/* Takes the block's note, if any, out of the allocator, and corrects `*size`. Pass the result to one of the next two.
 */
void *tn_oversized_take(TNAllocatorRef allocator, const void *block, TNIndex *size);

/* Notes that the block has `size` bytes. A NULL note is made anew, which can fail. */
bool tn_oversized_keep(TNAllocatorRef allocator, void *note, const void *block, TNIndex size);

void tn_oversized_discard(void *note);

/* For when the context has freed all its blocks at once. */
void tn_oversized_forget_all(TNAllocatorRef allocator);

#endif
