/**
 * @file
 * Apple's BNNS Graph: the allocation callbacks for workspace and for outputs. Out of memory, the callback
 * returns an error and leaves the item as it was.
 *
 * @code
 * TNBNNSContext *memory = TNBNNSContextCreate(allocator);
 * BNNSGraphContextSetWorkspaceAllocationCallback(graph, TNBNNSReallocate, TNBNNSFreeAll, sizeof *memory, memory);
 * @endcode
 *
 * Workspace and outputs may share a context, or have one each.
 */
#ifndef TENURE_ADAPTERS_BNNS_H
#define TENURE_ADAPTERS_BNNS_H

#include <limits.h>
#include <tenure/adapters/hooks.h>
#include <tenure/scope.h>

TN_BEGIN_DECLS

/** What BNNS calls the user memory context. */
typedef struct {
    TNAllocatorRef scope; /**< Holds the context's blocks, and has its figures. */
} TNBNNSContext;

/** Creates a context, which retains `allocator`. Memory that the host may not touch gives EINVAL. */
static inline TNBNNSContext *TNBNNSContextCreate(TNAllocatorRef allocator) {
    const TNScopeOptions options = {0, "BNNS"};
    allocator = TNHookResolve(allocator);
    TNBNNSContext *const context = (TNBNNSContext *)TNHookAllocate(allocator, sizeof *context, 0, 0);
    if (context != NULL && (context->scope = TNScopeAllocatorCreate(allocator, &options)) == NULL) {
        TNHookDeallocate(allocator, context);
        errno = ENOMEM;
        return NULL;
    }
    return context;
}

/** Frees the context and its blocks. Call it after `BNNSGraphContextDestroy`. NULL does nothing. */
static inline void TNBNNSContextRelease(TNBNNSContext *context) {
    if (context != NULL) {
        TNAllocatorRef scope = context->scope;
        TNHookDeallocate(TNGetAllocator(scope), context);
        TNRelease(scope);
    }
}

/**
 * A `bnns_graph_realloc_fn_t`. It keeps a block that is large and aligned enough, and otherwise moves its
 * contents. Size 0 gives a real block. Returns 0, or an errno value.
 */
static inline int TNBNNSReallocate(void *context, size_t contextSize, void **item, size_t alignment, size_t size) {
    (void)contextSize;
    TNAllocatorRef scope = ((const TNBNNSContext *)context)->scope;
    const TNIndex held = TNAllocatorGetBlockSize(scope, *item);
    if (held < 0 || alignment > LONG_MAX || (alignment & (alignment - 1)) != 0) {
        return EINVAL;
    }
    if (*item != NULL && (size_t)held >= size && (alignment == 0 || (uintptr_t)*item % alignment == 0)) {
        return 0;
    }
    const TNRequest request = {size > LONG_MAX ? LONG_MAX : size > 0 ? (TNIndex)size : 1, (TNIndex)alignment, 0, NULL};
    void *const block = TNAllocatorAllocateBlock(scope, request);
    if (block == NULL) {
        return ENOMEM;
    }
    if (*item != NULL) {
        memcpy(block, *item, (size_t)(held < request.size ? held : request.size));
        TNAllocatorDeallocate(scope, *item);
    }
    *item = block;
    return 0;
}

/** A `bnns_graph_free_all_fn_t`. It frees this context's blocks and no others. The context can be used again. */
static inline void TNBNNSFreeAll(void *context, size_t contextSize) {
    (void)contextSize;
    TNAllocatorDeallocateAll(((const TNBNNSContext *)context)->scope);
}

TN_END_DECLS

#endif
