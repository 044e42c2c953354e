/* How an allocator, or a container, asks for memory. */
#ifndef TN_SUPPORT_REQUESTS_H
#define TN_SUPPORT_REQUESTS_H

#include "platform/compiler.h"

/* The parent that a user's argument stands for, or NULL after misuse has been reported. */
static inline TNAllocatorRef tn_parent_or_default(TNAllocatorRef parent) {
    if (parent == NULL) {
        return TNAllocatorGetDefault();
    }
    return TNAllocatorGetKind(parent) != NULL ? parent : NULL;
}

static inline bool tn_is_optional(const TNRequest *request) {
    return (request->hint & kTNHintOptional) != 0;
}

static inline TNRequest tn_with_size(const TNRequest *request, TNIndex size) {
    return (TNRequest){size, request->alignment, request->hint, request->stream};
}

/* A request as it goes on to a parent, which may be a user's that aligns to only 8 unless asked. */
static inline TNRequest tn_forwarded(const TNRequest *request) {
    return (TNRequest){request->size, tn_max(request->alignment, TN_ALIGNMENT), request->hint, request->stream};
}

/* A request as it is remembered: whether it was optional says nothing about the block. */
static inline TNRequest tn_remembered(const TNRequest *request) {
    return (TNRequest){request->size, request->alignment, request->hint & ~(TNOptionFlags)kTNHintOptional,
                       request->stream};
}

/*
 * For a block that the host copies into at once. On a stream, only a cleared block has no work in flight. A block that
 * shrinks can stay where it is, so its new place is optional.
 */
static inline TNRequest tn_move_destination(const TNRequest *request, TNIndex size) {
    const TNOptionFlags hint =
        (request->stream != NULL ? kTNHintZero : 0) | (size <= request->size ? kTNHintOptional : 0);
    return (TNRequest){size, request->alignment, request->hint | hint, request->stream};
}

/* The function and not its macro, which would bump an arena without its lock. */
static inline void *tn_parent_allocate(TNAllocatorRef parent, const TNRequest *request) {
    return (TNAllocatorAllocateBlock)(parent, *request);
}

static inline void tn_parent_deallocate(TNAllocatorRef parent, void *block, const TNRequest *request) {
    TNAllocatorDeallocateBlock(parent, block, *request);
}

/*
 * Allocates `least` bytes, or resizes `block` to that, and takes up to `wanted` if it can. What it takes beyond `least`
 * is a multiple of `step`. `request->size` is the block's size, before the call and after it.
 *
 * Each try asks optionally for a quarter of the last one's surplus, and only the last try is needed. An optional
 * request gets the first try alone, so tries add up along a stack and do not multiply.
 */
void *tn_obtain(TNAllocatorRef parent, void *block, TNRequest *request, TNIndex least, TNIndex wanted, TNIndex step);

#endif
