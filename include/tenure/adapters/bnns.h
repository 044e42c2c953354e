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
 * Workspace and outputs may share a context, or have one each. A context belongs to one thread at a time.
 *
 * You may call TNBNNSFreeAll() between executions, though BNNS will then come back with its old pointers. Each of them
 * gets a new block. The context tells them from live ones by not using their addresses again for the next four calls
 * of TNBNNSFreeAll(), and after that, by the variable that each block was put in.
 */
#ifndef TENURE_ADAPTERS_BNNS_H
#define TENURE_ADAPTERS_BNNS_H

#include <limits.h>
#include <tenure/adapters/hooks.h>
#include <tenure/dictionary.h>
#include <tenure/scope.h>

TN_BEGIN_DECLS

/** What BNNS calls the user memory context. */
typedef struct {
    TNAllocatorRef scope; /**< Holds the context's blocks, and has its figures. */
    /** @cond INTERNAL */
    TNMutableDictionaryRef items; /* From each address that it remembers giving out to its TNBNNSItem. */
    TNIndex staleCount;
    bool hasForgotten;
    /** @endcond */
} TNBNNSContext;

/** @cond INTERNAL */
enum { kTNBNNSGenerations = 4 };

typedef struct {
    void *block; /* The scope's, in which the item lies. NULL once it is stale. */
    void **variable;
    size_t size;
    int age; /* The calls of TNBNNSFreeAll() since it became stale. */
} TNBNNSItem;

TN_HOOK_FUNCTION const void *TNBNNSCopyItem(TNAllocatorRef allocator, const void *item) {
    void *const copy = TNHookAllocate(allocator, sizeof(TNBNNSItem), 0, 0);
    return copy != NULL ? memcpy(copy, item, sizeof(TNBNNSItem)) : NULL;
}

TN_HOOK_FUNCTION void TNBNNSFreeItem(TNAllocatorRef allocator, const void *item) {
    TNHookDeallocate(allocator, (void *)(uintptr_t)item);
}

TN_HOOK_FUNCTION TNBNNSItem *TNBNNSFindItem(const TNBNNSContext *self, const void *address) {
    return self->items != NULL ? (TNBNNSItem *)(uintptr_t)TNDictionaryGetValue(self->items, address) : NULL;
}

/* Returns an address that is not a stale one, from a block with room to step past those. */
TN_HOOK_FUNCTION void *TNBNNSPlace(const TNBNNSContext *self, size_t alignment, TNBNNSItem *item) {
    const size_t step = alignment > 16 ? alignment : 16;
    for (size_t steps = self->staleCount > 0 ? kTNBNNSGenerations : 0;; steps = 2 * steps + 1) {
        const size_t padding = TNHookMultiply(steps, step);
        const bool isPossible = padding <= LONG_MAX && item->size <= LONG_MAX - padding;
        const TNRequest request = {isPossible ? (TNIndex)(item->size + padding) : LONG_MAX, (TNIndex)alignment, 0,
                                   NULL};
        if ((item->block = TNAllocatorAllocateBlock(self->scope, request)) == NULL) {
            return NULL;
        }
        for (size_t offset = 0; offset <= padding; offset += step) {
            if (TNBNNSFindItem(self, (char *)item->block + offset) == NULL) {
                return (char *)item->block + offset;
            }
        }
        TNAllocatorDeallocate(self->scope, item->block);
    }
}

TN_HOOK_FUNCTION void *TNBNNSAddItem(TNBNNSContext *self, size_t alignment, TNBNNSItem item) {
    const TNDictionaryValueCallBacks callbacks = {0, TNBNNSCopyItem, TNBNNSFreeItem, NULL, NULL};
    if (self->items == NULL) {
        self->items = TNDictionaryCreateMutable(TNGetAllocator(self->scope), 0, NULL, &callbacks);
    }
    void *const address = self->items != NULL ? TNBNNSPlace(self, alignment, &item) : NULL;
    if (address != NULL && !TNDictionaryAddValue(self->items, address, &item)) {
        TNAllocatorDeallocate(self->scope, item.block);
        return NULL;
    }
    return address;
}
/** @endcond */

/** Creates a context, which retains `allocator`. Memory that the host may not touch gives EINVAL. */
static inline TNBNNSContext *TNBNNSContextCreate(TNAllocatorRef allocator) {
    const TNScopeOptions options = {0, "BNNS"};
    allocator = TNHookResolve(allocator);
    TNBNNSContext *const context = (TNBNNSContext *)TNHookAllocate(allocator, sizeof *context, 0, kTNHintZero);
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
        TNClear(&context->items);
        TNHookDeallocate(TNGetAllocator(scope), context);
        TNRelease(scope);
    }
}

/**
 * A `bnns_graph_realloc_fn_t`. It keeps a block that is large and aligned enough, and otherwise moves its
 * contents. Size 0 gives a real block, and a stale or unknown pointer a new one. Returns 0, or an errno value.
 */
static inline int TNBNNSReallocate(void *context, size_t contextSize, void **item, size_t alignment, size_t size) {
    (void)contextSize;
    TNBNNSContext *const self = (TNBNNSContext *)context;
    if (alignment > LONG_MAX || (alignment & (alignment - 1)) != 0) {
        return EINVAL;
    }
    const TNBNNSItem *const old = TNBNNSFindItem(self, *item);
    const bool isLive = old != NULL && old->block != NULL;
    /* In another variable, it may be a forgotten pointer that equals another item's. That one's block must stay. */
    const bool isOwn = isLive && (old->variable == item || !self->hasForgotten);
    if (isOwn && old->size >= size && (alignment == 0 || (uintptr_t)*item % alignment == 0)) {
        return 0;
    }
    const TNBNNSItem fresh = {NULL, item, size > 0 ? size : 1, 0};
    void *const address = TNBNNSAddItem(self, alignment, fresh);
    if (address == NULL) {
        return ENOMEM;
    }
    if (isLive) {
        memcpy(address, *item, old->size < fresh.size ? old->size : fresh.size);
    }
    if (isOwn) {
        TNAllocatorDeallocate(self->scope, TNSteal(&TNBNNSFindItem(self, *item)->block));
        self->staleCount++;
    }
    *item = address;
    return 0;
}

/** A `bnns_graph_free_all_fn_t`. It frees this context's blocks and no others. The context can be used again. */
static inline void TNBNNSFreeAll(void *context, size_t contextSize) {
    (void)contextSize;
    TNBNNSContext *const self = (TNBNNSContext *)context;
    TNAllocatorDeallocateAll(self->scope);
    if (self->items == NULL) {
        return;
    }
    for (TNDictionaryIterator each = TNDictionaryIterate(self->items); TNDictionaryNext(&each);) {
        TNBNNSItem *const item = (TNBNNSItem *)(uintptr_t)each.value;
        item->block = NULL;
        if (++item->age > kTNBNNSGenerations) {
            TNDictionaryRemoveValue(self->items, each.key);
            self->hasForgotten = true;
        }
    }
    self->staleCount = TNDictionaryGetCount(self->items);
}

TN_END_DECLS

#endif
