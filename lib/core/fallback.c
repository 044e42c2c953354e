/*
 * Builds the family of calls that a context lacks on the one that it has.
 *
 * Plain on request: size and hint go in a header, or in a table if the host may not touch the memory.
 * Request on plain: alignment above 8 takes a larger block, with its start stored just below the result.
 */
#include "core/allocator.h"

#include <string.h>

enum { PLAIN_ALIGNMENT = 8 };

static void *refuse_plain(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size, (void)hint, (void)info;
    return NULL;
}

static void ignore_plain(void *block, void *info) {
    (void)block, (void)info;
}

static void ignore_request(void *block, const TNRequest *request, void *info) {
    (void)block, (void)request, (void)info;
}

static TNRequest with_header(TNIndex size, TNOptionFlags hint) {
    return (TNRequest){size + TN_ALIGNMENT, TN_ALIGNMENT, hint, NULL};
}

void *tn_headed_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    TNAllocatorRef self = info;
    const TNRequest request = with_header(size, hint);
    void *const block = self->request.allocate(&request, self->request.info);
    return block != NULL ? TNInlineMakePlain(block, size, hint) : NULL;
}

/* The block keeps its first hint, since its request must be repeated on return. */
void *tn_headed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    TNInlinePlainHeader *const header = tn_plain_header(block);
    const TNRequest request = with_header(header->size, header->hint);
    void *const resized = tn_resize(info, header, &request, size + TN_ALIGNMENT);
    return resized != NULL ? TNInlineMakePlain(resized, size, request.hint) : NULL;
}

void tn_headed_deallocate(void *block, void *info) {
    TNInlinePlainHeader *const header = tn_plain_header(block);
    const TNRequest request = with_header(header->size, header->hint);
    tn_deallocate(info, header, &request);
}

static void *listed_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    struct TNAllocator *const self = info;
    return tn_block_table_allocate(&self->plain_blocks, self, self, &(TNRequest){.size = size, .hint = hint});
}

static void *listed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    struct TNAllocator *const self = info;
    return tn_block_table_resize(&self->plain_blocks, self, self, block, NULL, size);
}

static void listed_deallocate(void *block, void *info) {
    listed_reallocate(block, 0, 0, info);
}

TNIndex tn_derived_block_size(TNAllocatorRef allocator, const void *block) {
    return allocator->memory.hostAccessible ? tn_plain_header(block)->size
                                            : tn_block_table_size_of(&allocator->plain_blocks, allocator, block);
}

static bool is_padded(TNAllocatorRef self, const TNRequest *request) {
    return request->alignment > PLAIN_ALIGNMENT && self->memory.hostAccessible;
}

static void *aligning_allocate(const TNRequest *request, void *info) {
    TNAllocatorRef self = info;
    const bool padded = is_padded(self, request);
    char *const start =
        self->plain.allocate(request->size + (padded ? request->alignment : 0), request->hint, self->plain.info);
    if (start == NULL) {
        return NULL;
    }
    if (padded) {
        char *const block = start + PLAIN_ALIGNMENT + tn_padding(start + PLAIN_ALIGNMENT, request->alignment);
        memcpy(block - sizeof start, &start, sizeof start);
        return block;
    }
    if (request->alignment > PLAIN_ALIGNMENT && tn_padding(start, request->alignment) != 0) {
        /* Device memory has nowhere to keep the start. */
        self->plain.deallocate(start, self->plain.info);
        return NULL;
    }
    return start;
}

static void aligning_deallocate(void *block, const TNRequest *request, void *info) {
    TNAllocatorRef self = info;
    if (is_padded(self, request)) {
        memcpy(&block, (char *)block - sizeof block, sizeof block);
    }
    self->plain.deallocate(block, self->plain.info);
}

static void *aligning_resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    TNAllocatorRef self = info;
    if (self->plain.reallocate == NULL || request->alignment > PLAIN_ALIGNMENT) {
        return tn_resize_by_moving(self, block, request, new_size);
    }
    return self->plain.reallocate(block, new_size, request->hint, self->plain.info);
}

void tn_allocator_bind(struct TNAllocator *allocator) {
    const TNAllocatorContext1 *const context = &allocator->context;
    const TNAllocatorContext *const base = &context->base;
    if (!tn_plain_is_derived(allocator)) {
        allocator->plain = (tn_plain_calls){base->allocate != NULL ? base->allocate : refuse_plain, base->reallocate,
                                            base->deallocate != NULL ? base->deallocate : ignore_plain, base->info};
    } else if (allocator->memory.hostAccessible) {
        allocator->plain = (tn_plain_calls){tn_headed_allocate, tn_headed_reallocate, tn_headed_deallocate, allocator};
    } else {
        allocator->plain = (tn_plain_calls){listed_allocate, listed_reallocate, listed_deallocate, allocator};
    }
    if (context->allocateBlock != NULL) {
        allocator->request = (tn_request_calls){
            context->allocateBlock, context->resizeBlock,
            context->deallocateBlock != NULL ? context->deallocateBlock : ignore_request, base->info};
    } else {
        allocator->request = (tn_request_calls){aligning_allocate, aligning_resize, aligning_deallocate, allocator};
    }
}
