/* The front end: sizes, alignment, clearing and errno are dealt with here, before any callback runs. */
#define TN_NO_INLINE
#include "core/allocator.h"

#include <string.h>

static bool must_clear(TNAllocatorRef allocator, TNOptionFlags hint) {
    return (hint & kTNHintZero) != 0 && (allocator->context.flags & kTNContextClearsMemory) == 0;
}

static bool is_possible(TNIndex size, TNIndex alignment) {
    if (size < 0 || alignment < 0 || (alignment & (alignment - 1)) != 0) {
        return tn_refuse(EINVAL);
    }
    return size <= TN_MAX_SIZE - alignment || tn_refuse(ENOMEM);
}

static bool admits(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint) {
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
    const TNRequest grown = {new_size, request->alignment, request->hint, request->stream};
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

void *TNAllocatorAllocateBlock(TNAllocatorRef allocator, TNRequest request) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL) {
        return NULL;
    }
    void *block = NULL;
    return TNInlineTryAllocateBlock(allocator, request, &block) ? block : tn_allocate_by_callback(allocator, &request);
}

void *TNAllocatorResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request, TNIndex newSize) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? tn_resize(allocator, block, &request, newSize) : NULL;
}

void TNAllocatorDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || block == NULL) {
        return;
    }
    if (TN_UNLIKELY(request.size <= 0)) {
        tn_misuse(__func__, "a block cannot have a size of %ld", request.size);
        return;
    }
    tn_deallocate(allocator, block, &request);
}

TN_NOINLINE static void *allocate_plain(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    allocator = tn_resolve("TNAllocatorAllocate", allocator);
    if (allocator == NULL || !admits(allocator, size, 0, hint)) {
        return NULL;
    }
    return finish(allocator, allocator->plain.allocate(size, hint, allocator->plain.info), size, hint);
}

TN_NOINLINE static void *allocate_simple(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    void *const block = allocator->plain.allocate(size, hint, allocator->plain.info);
    return TN_LIKELY(block != NULL) ? block : tn_fail(ENOMEM);
}

void *TNAllocatorAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    if (TN_UNLIKELY(allocator == NULL || (size_t)size - 1 >= TN_MAX_SIZE || (hint & kTNHintZero) != 0)) {
        return allocate_plain(allocator, size, hint);
    }
    void *block = NULL;
    if (tn_tag_of(allocator) == TN_TAG_CACHE_ALLOCATOR &&
        TN_LIKELY(TNInlineTake(allocator, (size_t)(size + TN_ALIGNMENT), &block))) {
        return TNInlineMakePlain(block, size, hint);
    }
    return tn_is_allocator(allocator) ? allocate_simple(allocator, size, hint) : allocate_plain(allocator, size, hint);
}

void TNAllocatorDeallocate(TNAllocatorRef allocator, void *block) {
    if (TN_UNLIKELY(block == NULL)) {
        return;
    }
    if (TNInlineHasTag(allocator, TN_TAG_CACHE_ALLOCATOR)) {
        TNInlinePlainHeader *const header = tn_plain_header(block);
        if (TN_LIKELY(TNInlineGive(allocator, (size_t)(header->size + TN_ALIGNMENT), header))) {
            return;
        }
    }
    allocator = tn_resolve(__func__, allocator);
    if (allocator != NULL) {
        allocator->plain.deallocate(block, allocator->plain.info);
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
