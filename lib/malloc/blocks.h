/*
 * Where malloc's blocks come from, and how a pointer says which it is.
 *
 * A small block of the process's pool has no header: a page map of malloc's own gives its class. Any other block of
 * ours has a header whose last bit is set. In front of a block of glibc's, that bit is a part of its size, and clear.
 *
 * A block with a header may lie inside a small one, as when the default is an arena in a buffer from malloc. Its
 * granule is then relabelled, and pointers into it are told apart by whether they start a block.
 */
#ifndef TN_MALLOC_BLOCKS_H
#define TN_MALLOC_BLOCKS_H

#include "core/capture.h"
#include "core/size_classes.h"
#include "platform/thread.h"

/* The pool whose caches malloc may use at once. Until there is one, and while all is counted, it has no caches. */
extern TNAllocatorRef tn_quick_pool;
extern unsigned char *tn_malloc_map[];

/* While it is set, this thread's malloc is glibc's. */
extern TN_THREAD_LOCAL bool tn_is_inside;

/* Not TNInlineTake(): the pool may be read only once the cache shows that it is set for good. */
TN_INLINE bool tn_malloc_try(size_t size, void **block) {
    TNInlineCache *const cache = tn_capture_cache;
    if (!TN_NEARLY_ALWAYS(cache != NULL)) {
        return false;
    }
    TNInlineBin *bin = NULL;
    const bool done = TNInlineEnterFor(tn_quick_pool, cache, size, NULL, &bin) && TNInlinePop(bin, block);
    TNInlineLeave(cache);
    return done;
}

/* A class whose size is a multiple of an alignment has all its blocks aligned. A size that wraps becomes 0. */
TN_INLINE bool tn_malloc_try_aligned(size_t size, size_t alignment, void **block) {
    return alignment <= TN_LARGEST_SLAB_ALIGNMENT && tn_malloc_try(((size - 1) | (alignment - 1)) + 1, block);
}

/* It leaves a block that was freed last, and NULL, to the caller: each equals the head of its bin. */
TN_INLINE bool tn_free_try(TNInlineCache *cache, void *block) {
    const unsigned char *const granule = TNInlineFindGranule(tn_malloc_map, block);
    if (!TN_NEARLY_ALWAYS(granule != NULL) || !TN_NEARLY_ALWAYS(cache != NULL)) {
        return false;
    }
    TNInlineBin *const bin = TNInlineHide(cache->bins + TN_PEEK(*granule));
    return TN_NEARLY_ALWAYS(TN_PEEK(bin->head) != block) && TNInlineGiveTo(cache, bin, block);
}

/* Who called: the return address, and the stack pointer as it will be there. */
typedef struct {
    const void *address;
    const void *frame;
} tn_caller;

#define TN_CALLER ((tn_caller){__builtin_return_address(0), __builtin_dwarf_cfa()})

/* `alignment` is 0 or a power of two. They set errno only on failure. */
void *tn_block_allocate(size_t size, size_t alignment, bool cleared, tn_caller caller);
void *tn_block_resize(void *block, size_t size, tn_caller caller);
void tn_block_free(void *block);
size_t tn_block_size(void *block);

TN_INLINE void tn_free(void *block) {
    if (TN_UNLIKELY(!tn_free_try(tn_capture_cache, block)) && block != NULL) {
        tn_block_free(block);
    }
}

/* Whether a block, as its allocator sees it, is one of malloc's. */
bool tn_block_has_header(const void *start);

#endif
