/* The tree of allocators: who stands on whom. Walks are safe while other threads create and end allocators. */
#ifndef TN_CORE_TREE_H
#define TN_CORE_TREE_H

#include "core/allocator.h"

/* Lets walks find the allocator under its parent, and returns it. */
TNAllocatorRef tn_tree_join(struct TNAllocator *allocator);

/* Waits for any trim that has reached it. From inside a trim it cannot: it returns false, and that trim will end it. */
bool tn_tree_leave(struct TNAllocator *allocator);

/* A reference to the child after `previous` (NULL = the first), which the caller must hold. Oldest first. */
TNAllocatorRef tn_tree_copy_next_child(TNAllocatorRef parent, TNAllocatorRef previous);

/* Whether a trim that starts beneath `allocator` goes on to the allocators that stand on it. */
bool tn_tree_lets_trims_through(TNAllocatorRef allocator);

/*
 * Trims what stands on `root`, as far as is safe, and then `root` if its context is of version 2. The caller must be
 * entitled to use `root`. Returns the bytes given to parents, or -1 if there was nothing to call.
 */
TNIndex tn_tree_trim(TNAllocatorRef root);

#endif
