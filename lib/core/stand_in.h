/*
 * Letting a leak checker see the objects of a pool, arena or heap.
 *
 * A checker knows only malloc's blocks, and a chunk that is in use seems to keep all of its objects alive. So under
 * one, an object lives in a block of malloc's that stands in for the allocator's, as does a container's storage. The
 * allocator's own block is taken all the same, so figures and limits do not change. Its address ends the stand-in.
 */
#ifndef TN_CORE_STAND_IN_H
#define TN_CORE_STAND_IN_H

#include "core/allocate.h"

static inline bool tn_has_stand_ins(TNAllocatorRef allocator) {
    return TN_UNLIKELY(tn_has(allocator, TN_TRAIT_HAS_STAND_INS));
}

/* For `block`, which was made with `request`. If that fails, it frees the block. */
void *tn_stand_in_create(TNAllocatorRef allocator, void *block, const TNRequest *request);

/* For a block that has grown to `size`. If that fails, the block shrinks again. `stand_in` may be NULL. */
void *tn_stand_in_resize(TNAllocatorRef allocator, void *stand_in, TNIndex old_size, void *block, TNIndex size);

/* Returns the block that it stood for. */
void *tn_stand_in_destroy(void *stand_in, TNIndex size);

/* The block that it stands for. NULL gives NULL. */
void *tn_stand_in_get_block(void *stand_in, TNIndex size);

/* Memory in which a container keeps references. */
TN_INLINE void *tn_allocate_storage(TNAllocatorRef allocator, TNIndex size) {
    void *const block = tn_allocate(allocator, &(TNRequest){.size = size});
    return tn_has_stand_ins(allocator) && block != NULL
               ? tn_stand_in_create(allocator, block, &(TNRequest){.size = size})
               : block;
}

TN_INLINE void tn_deallocate_storage(TNAllocatorRef allocator, void *storage, TNIndex size) {
    tn_deallocate(allocator, tn_has_stand_ins(allocator) ? tn_stand_in_destroy(storage, size) : storage,
                  &(TNRequest){.size = size});
}

#endif
