/* The front end: sizes, alignment, clearing and errno are dealt with here, before any callback runs. */
#define TN_NO_INLINE
#include "core/allocator.h"

#include <string.h>

TN_THREAD_LOCAL unsigned tn_optional_depth;

TN_INLINE bool must_clear(TNAllocatorRef allocator, TNOptionFlags hint) {
    return (hint & kTNHintZero) != 0 && (allocator->context.flags & kTNContextClearsMemory) == 0;
}

TN_INLINE bool is_possible(TNIndex size, TNIndex alignment) {
    if (size < 0 || alignment < 0 || (alignment & (alignment - 1)) != 0) {
        return tn_refuse(EINVAL);
    }
    return size <= TN_MAX_SIZE - alignment || tn_refuse(ENOMEM);
}

TN_INLINE bool admits(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint) {
    if (TN_UNLIKELY(must_clear(allocator, hint)) && !allocator->memory.hostAccessible) {
        return tn_refuse(EINVAL);
    }
    return is_possible(size, alignment) && size > 0;
}

static void *finish(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint) {
    if (TN_UNLIKELY(block == NULL)) {
        return tn_fail(ENOMEM);
    }
    return TN_UNLIKELY(must_clear(allocator, hint)) ? memset(block, 0, (size_t)size) : block;
}

void *tn_allocate_by_callback(TNAllocatorRef allocator, const TNRequest *request) {
    if (TN_UNLIKELY(!admits(allocator, request->size, request->alignment, request->hint))) {
        return NULL;
    }
    void *const block = allocator->request.allocate(request, allocator->request.info);
    return finish(allocator, block, request->size, request->hint);
}

void *tn_resize_by_moving(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size) {
    if (!allocator->memory.hostAccessible) {
        return NULL;
    }
    const TNRequest grown = tn_move_destination(request, new_size);
    void *const moved = tn_allocate(allocator, &grown);
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(request->size, new_size));
        tn_deallocate(allocator, block, request);
    }
    return moved;
}

void *tn_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size) {
    if (block == NULL) {
        return tn_allocate(allocator, &(TNRequest){new_size, request->alignment, request->hint, request->stream});
    }
    if (request->size <= 0 || !is_possible(request->size, request->alignment)) {
        return tn_fail(EINVAL);
    }
    if (new_size == 0) {
        tn_deallocate(allocator, block, request);
        return NULL;
    }
    if (!admits(allocator, new_size, request->alignment, request->hint)) {
        return NULL;
    }
    char *const resized = allocator->request.resize != NULL
                              ? allocator->request.resize(block, request, new_size, allocator->request.info)
                              : tn_resize_by_moving(allocator, block, request, new_size);
    if (resized == NULL) {
        return tn_fail(ENOMEM);
    }
    if ((request->hint & kTNHintZero) != 0 && new_size > request->size && allocator->memory.hostAccessible) {
        memset(resized + request->size, 0, (size_t)(new_size - request->size));
    }
    return resized;
}

/* Whether a request needs nothing from the front end but to be passed on. */
TN_INLINE bool is_ordinary(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint) {
    return TN_LIKELY(tn_is_allocator(allocator) && (((size_t)size - 1) | (size_t)alignment) < TN_MAX_SIZE / 2 &&
                     (alignment & (alignment - 1)) == 0 && (hint & kTNHintZero) == 0);
}

TN_NOINLINE static void *allocate_block(TNAllocatorRef allocator, const TNRequest *request) {
    void *block = NULL;
    allocator = tn_resolve("TNAllocatorAllocateBlock", allocator);
    if (allocator == NULL || TNInlineTryAllocateBlock(allocator, *request, &block)) {
        return block;
    }
    return tn_allocate_by_callback(allocator, request);
}

void *TNAllocatorAllocateBlock(TNAllocatorRef allocator, TNRequest request) {
    return allocate_block(allocator, &request);
}

void *TNInlineAllocateBlock(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                            void *stream) {
    const TNRequest request = {size, alignment, hint, stream};
    if (!is_ordinary(allocator, size, alignment, hint)) {
        return allocate_block(allocator, &request);
    }
    void *const block = allocator->request.allocate(&request, allocator->request.info);
    return TN_LIKELY(block != NULL) ? block : tn_fail(ENOMEM);
}

/* Moves a pool's small block to another size class, within one visit to this thread's cache. */
TN_INLINE bool resize_cached(TNAllocatorRef pool, void **block, size_t old_size, size_t new_size) {
    TNInlineCache *const cache = TNInlineGetCache(pool);
    if (cache == NULL) {
        return false;
    }
    const size_t limit = TNInlineEnter(cache);
    void *const old = *block;
    bool done = old_size - 1 < limit && new_size - 1 < limit;
    if (done && TNInlineGetBin(cache, old_size) != TNInlineGetBin(cache, new_size)) {
        done = TNInlineGetBin(cache, old_size)->room > 0 && TNInlinePop(cache, limit, new_size, block);
        for (size_t i = 0; done && i < old_size && i < new_size; i += TN_ALIGNMENT) {
            memcpy((char *)*block + i, (char *)old + i, TN_ALIGNMENT);
        }
        done = done && TNInlinePush(cache, limit, old_size, old);
    }
    TNInlineLeave(cache);
    return done;
}

TN_NOINLINE static void *resize_block(TNAllocatorRef allocator, void *block, const TNRequest *request,
                                      TNIndex new_size) {
    allocator = tn_resolve("TNAllocatorResizeBlock", allocator);
    return allocator != NULL ? tn_resize(allocator, block, request, new_size) : NULL;
}

void *TNInlineResizeBlock(TNAllocatorRef allocator, void *block, TNIndex newSize, TNIndex size, TNIndex alignment,
                          TNOptionFlags hint, void *stream) {
    if (TNInlineHasTag(allocator, TN_TAG_CACHE_ALLOCATOR) && block != NULL && (hint & kTNHintZero) == 0 &&
        TNInlineIsSimple(alignment, stream) && resize_cached(allocator, &block, (size_t)size, (size_t)newSize)) {
        return block;
    }
    return resize_block(allocator, block, &(TNRequest){size, alignment, hint, stream}, newSize);
}

void *TNAllocatorResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request, TNIndex newSize) {
    return TNInlineResizeBlock(allocator, block, newSize, request.size, request.alignment, request.hint,
                               request.stream);
}

TN_NOINLINE static void deallocate_block(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    allocator = tn_resolve("TNAllocatorDeallocateBlock", allocator);
    if (allocator != NULL && block != NULL && request->size <= 0) {
        tn_misuse("TNAllocatorDeallocateBlock", "a block cannot have a size of %ld", request->size);
    } else if (allocator != NULL) {
        tn_deallocate(allocator, block, request);
    }
}

void TNAllocatorDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    deallocate_block(allocator, block, &request);
}

void TNInlineDeallocateBlock(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                             void *stream) {
    const TNRequest request = {size, alignment, hint, stream};
    if (TN_LIKELY(tn_is_allocator(allocator) && block != NULL && size > 0)) {
        allocator->request.deallocate(block, &request, allocator->request.info);
    } else {
        deallocate_block(allocator, block, &request);
    }
}

TN_NOINLINE static void *allocate_plain(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    void *block = NULL;
    allocator = tn_resolve("TNAllocatorAllocate", allocator);
    if (allocator == NULL || TNInlineTryAllocate(allocator, size, hint, &block) || !admits(allocator, size, 0, hint)) {
        return block;
    }
    return finish(allocator, allocator->plain.allocate(size, hint, allocator->plain.info), size, hint);
}

void *TNAllocatorAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    if (!is_ordinary(allocator, size, 0, hint) || tn_tag_of(allocator) != TN_TAG_ALLOCATOR) {
        return allocate_plain(allocator, size, hint);
    }
    void *const block = allocator->plain.allocate(size, hint, allocator->plain.info);
    return TN_LIKELY(block != NULL) ? block : tn_fail(ENOMEM);
}

TN_NOINLINE static void deallocate_plain(TNAllocatorRef allocator, void *block) {
    allocator = tn_resolve("TNAllocatorDeallocate", allocator);
    if (allocator != NULL && block != NULL && !TNInlineTryDeallocate(allocator, block)) {
        allocator->plain.deallocate(block, allocator->plain.info);
    }
}

void TNAllocatorDeallocate(TNAllocatorRef allocator, void *block) {
    if (TN_LIKELY(TNInlineHasTag(allocator, TN_TAG_ALLOCATOR) && block != NULL)) {
        allocator->plain.deallocate(block, allocator->plain.info);
    } else {
        deallocate_plain(allocator, block);
    }
}

void *TNAllocatorReallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !is_possible(size, 0)) {
        return NULL;
    }
    if (block == NULL) {
        return TNAllocatorAllocate(allocator, size, hint);
    }
    if (size == 0) {
        TNAllocatorDeallocate(allocator, block);
        return NULL;
    }
    void *moved = NULL;
    if (allocator->plain.reallocate != NULL) {
        moved = allocator->plain.reallocate(block, size, hint, allocator->plain.info);
    } else if (allocator->memory.hostAccessible) {
        const TNIndex old_size = TNAllocatorGetBlockSize(allocator, block);
        moved = old_size >= 0 ? TNAllocatorAllocate(allocator, size, hint) : NULL;
        if (moved != NULL) {
            memcpy(moved, block, (size_t)tn_min(old_size, size));
            TNAllocatorDeallocate(allocator, block);
        }
    }
    return moved != NULL ? moved : tn_fail(ENOMEM);
}
