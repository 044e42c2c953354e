/* The calls through which the rest of the library takes memory, for a resolved allocator. They set errno. */
#ifndef TN_CORE_ALLOCATE_H
#define TN_CORE_ALLOCATE_H

#include "core/shortage.h"
#include "core/thread_cache.h"
#include "support/requests.h"

/* These never bump an arena without its lock, so allocators that stand on one may call it from many threads. */
void *tn_allocate_by_callback(TNAllocatorRef allocator, const TNRequest *request);
void *tn_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size);
void tn_deallocate_by_callback(TNAllocatorRef allocator, void *block, const TNRequest *request);

TN_INLINE bool tn_may_be_cached(TNAllocatorRef allocator, const TNRequest *request) {
    return TNInlineIsPool(allocator) && TNInlineIsSimple(request->alignment, request->stream);
}

TN_INLINE bool tn_try_cache(TNAllocatorRef allocator, const TNRequest *request, void **block) {
    return tn_may_be_cached(allocator, request) && (request->hint & kTNHintZero) == 0 &&
           TNInlineTake(allocator, (size_t)request->size, block);
}

TN_INLINE void *tn_allocate(TNAllocatorRef allocator, const TNRequest *request) {
    void *block = NULL;
    return tn_try_cache(allocator, request, &block) ? block : tn_allocate_by_callback(allocator, request);
}

TN_INLINE void tn_deallocate(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    if (block != NULL &&
        !(tn_may_be_cached(allocator, request) && TNInlineGive(allocator, (size_t)request->size, block))) {
        tn_deallocate_by_callback(allocator, block, request);
    }
}

/* The same for storage that needs only a size, and alignment to 8. */
static inline void *tn_allocate_bytes(TNAllocatorRef allocator, TNIndex size) {
    return tn_allocate(allocator, &(TNRequest){.size = size});
}

static inline void tn_deallocate_bytes(TNAllocatorRef allocator, void *block, TNIndex size) {
    tn_deallocate(allocator, block, &(TNRequest){.size = size});
}

/* A block from `allocator` and an object's reference to `held`, in one step: a pressure callback may end the others. */
void *tn_allocate_resident(TNAllocatorRef allocator, TNAllocatorRef held, const TNRequest *request);

/* Resizes by allocating, copying and freeing through `allocator`'s own callbacks. For use within its resize callback.
 */
void *tn_resize_by_moving(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size);

#endif
