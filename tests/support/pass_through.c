/* What a user would write to put a layer of their own in a stack, in each version of the context. */
#define TN_NO_INLINE /* An arena beneath takes its lock only when it is called through the library. */
#include "support.h"

static void *allocate(TNIndex size, TNOptionFlags hint, void *parent) {
    return TNAllocatorAllocate(parent, size, hint);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *parent) {
    return TNAllocatorReallocate(parent, block, size, hint);
}

static void deallocate(void *block, void *parent) {
    TNAllocatorDeallocate(parent, block);
}

static TNIndex block_size(const void *block, void *parent) {
    return TNAllocatorGetBlockSize(parent, block);
}

static void *allocate_block(const TNRequest *request, void *parent) {
    return TNAllocatorAllocateBlock(parent, *request);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex size, void *parent) {
    return TNAllocatorResizeBlock(parent, block, *request, size);
}

static void deallocate_block(void *block, const TNRequest *request, void *parent) {
    TNAllocatorDeallocateBlock(parent, block, *request);
}

TNAllocatorRef create_pass_through(TNAllocatorRef parent, TNIndex version) {
    const TNAllocatorContext2 context = {
        .base = {.base = {.version = version,
                          .info = (void *)parent,
                          .allocate = allocate,
                          .reallocate = reallocate,
                          .deallocate = deallocate},
                 .flags =
                     kTNContextClearsMemory | (version >= 2 ? kTNContextPassesThrough | kTNContextTrimsOnAnyThread : 0),
                 .allocateBlock = allocate_block,
                 .resizeBlock = resize_block,
                 .deallocateBlock = deallocate_block,
                 .getBlockSize = block_size}};
    return TNAllocatorCreate(parent, &context.base.base);
}
