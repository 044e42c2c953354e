#include "core/fallback.h"

#include "core/allocate.h"

#include <string.h>

enum { PLAIN_ALIGNMENT = 8 };

static void *refuse_plain(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size, (void)hint, (void)info;
    return NULL;
}

bool tn_fallback_admit(TNAllocatorRef allocator) {
    static _Atomic(TNAllocatorRef) last_warned;
    if (allocator->plain.allocate != refuse_plain) {
        return true;
    }
    if (atomic_exchange(&last_warned, allocator) != allocator) {
        fprintf(stderr, "tenure: an allocator was asked for memory, but its context has no %s\n",
                tn_context_of(allocator)->base.version == 0
                    ? "allocate callback. If it has an allocateBlock callback, set base.version to 1 or 2."
                    : "allocate or allocateBlock callback.");
    }
    return tn_refuse(EINVAL);
}

static void ignore_plain(void *block, void *info) {
    (void)block, (void)info;
}

static void ignore_request(void *block, const TNRequest *request, void *info) {
    (void)block, (void)request, (void)info;
}

void *tn_headed_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    TNAllocatorRef self = info;
    const TNRequest request = tn_with_header(size, hint);
    void *const block = self->request.allocate(&request, self->request.info);
    return block != NULL ? TNInlineMakePlain(block, size, hint) : NULL;
}

/* The block keeps its first hint, since its request must be repeated on return. */
void *tn_headed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    TNInlinePlainHeader *const header = tn_plain_header(block);
    const TNRequest request = tn_with_header(header->size, tn_plain_hint(block));
    void *const resized = tn_resize(info, header, &request, size + TN_ALIGNMENT);
    return resized != NULL ? TNInlineMakePlain(resized, size, request.hint) : NULL;
}

void tn_headed_deallocate(void *block, void *info) {
    TNInlinePlainHeader *const header = tn_plain_header(block);
    const TNRequest request = tn_with_header(header->size, tn_plain_hint(block));
    tn_deallocate(info, header, &request);
}

static void *listed_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return tn_block_table_allocate(((TNAllocatorRef)info)->listed, &(TNRequest){.size = size, .hint = hint}, size);
}

static void *listed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    return tn_block_table_resize(((TNAllocatorRef)info)->listed, block, &(TNRequest){.hint = hint}, size);
}

static void listed_deallocate(void *block, void *info) {
    listed_reallocate(block, 0, 0, info);
}

TNIndex tn_fallback_block_size(TNAllocatorRef allocator, const void *block) {
    if (allocator->plain.allocate == tn_headed_allocate) {
        return tn_plain_header(block)->size;
    }
    if (allocator->plain.allocate == listed_allocate) {
        return tn_block_table_look_up(allocator->listed, block).size;
    }
    const TNAllocatorContext1 *const context = tn_context_of(allocator);
    return context->getBlockSize != NULL ? context->getBlockSize(block, allocator->info) : -1;
}

void *tn_fallback_reallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint) {
    if (allocator->plain.reallocate != NULL) {
        return allocator->plain.reallocate(block, size, hint, allocator->plain.info);
    }
    const TNIndex old_size = allocator->memory.hostAccessible ? tn_fallback_block_size(allocator, block) : -1;
    void *const moved =
        old_size >= 0 ? (TNAllocatorAllocate)(allocator, size, hint | (size <= old_size ? kTNHintOptional : 0)) : NULL;
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(old_size, size));
        (TNAllocatorDeallocate)(allocator, block);
    }
    return moved;
}

static char *padded_block_in(char *start, TNIndex alignment) {
    return start + PLAIN_ALIGNMENT + tn_padding(start + PLAIN_ALIGNMENT, alignment);
}

static void *note_start(char *block, const char *start) {
    memcpy(block - sizeof start, &start, sizeof start);
    return block;
}

static char *start_of(const char *block) {
    char *start = NULL;
    memcpy(&start, block - sizeof start, sizeof start);
    return start;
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
        return note_start(padded_block_in(start, request->alignment), start);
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
    self->plain.deallocate(is_padded(self, request) ? start_of(block) : block, self->plain.info);
}

static void *aligning_resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    TNAllocatorRef self = info;
    if (self->plain.reallocate == NULL || (request->alignment > PLAIN_ALIGNMENT && !is_padded(self, request))) {
        return tn_resize_by_moving(self, block, request, new_size);
    }
    if (!is_padded(self, request)) {
        return self->plain.reallocate(block, new_size, request->hint, self->plain.info);
    }
    const ptrdiff_t offset = (char *)block - start_of(block);
    char *const start =
        self->plain.reallocate(start_of(block), new_size + request->alignment, request->hint, self->plain.info);
    if (start == NULL) {
        return NULL;
    }
    char *const resized = padded_block_in(start, request->alignment);
    if (resized != start + offset) {
        memmove(resized, start + offset, (size_t)tn_min(request->size, new_size));
    }
    return note_start(resized, start);
}

void tn_fallback_derive_plain(struct TNAllocator *allocator) {
    allocator->plain = allocator->memory.hostAccessible
                           ? (tn_plain_calls){tn_headed_allocate, tn_headed_reallocate, tn_headed_deallocate, allocator}
                           : (tn_plain_calls){listed_allocate, listed_reallocate, listed_deallocate, allocator};
}

void tn_fallback_bind(struct TNAllocator *allocator) {
    const TNAllocatorContext1 *const context = tn_context_of(allocator);
    const TNAllocatorContext *const base = &context->base;
    if (context->allocateBlock != NULL && base->allocate == NULL) {
        tn_fallback_derive_plain(allocator);
    } else {
        allocator->plain =
            (tn_plain_calls){base->allocate != NULL ? base->allocate : refuse_plain, base->reallocate,
                             base->deallocate != NULL ? base->deallocate : ignore_plain, allocator->info};
    }
    if (context->allocateBlock != NULL) {
        allocator->request = (tn_request_calls){
            context->allocateBlock, context->resizeBlock,
            context->deallocateBlock != NULL ? context->deallocateBlock : ignore_request, allocator->info};
    } else {
        allocator->request = (tn_request_calls){aligning_allocate, aligning_resize, aligning_deallocate, allocator};
    }
}
