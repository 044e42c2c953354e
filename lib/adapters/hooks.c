/* Blocks for hosts that do not repeat a request: | padding up to the alignment | header | the host's bytes | */
#include "platform/thread.h"

#include <limits.h>
#include <tenure/adapters/hooks.h>
#include <tenure/misuse.h>

enum { HEADER_SIZE = 16, CHECK = 0x484f4f4b };

typedef struct {
    int64_t size;
    uint16_t hint;
    uint16_t alignment_shift;
    uint32_t check; /* Tells a hook block from one that is foreign, freed or overwritten. */
} header;

_Static_assert(sizeof(header) == HEADER_SIZE, "the host's bytes must stay aligned");

static uint32_t check_for(const header *self) {
    return CHECK ^ (uint32_t)self->size ^ ((uint32_t)self->hint << 16 | self->alignment_shift);
}

static TNRequest request_of(const header *self) {
    const TNIndex alignment = 1L << self->alignment_shift;
    return (TNRequest){(TNIndex)self->size + alignment, alignment, self->hint, NULL};
}

static bool fits(size_t size, TNIndex alignment) {
    return size <= (size_t)(LONG_MAX - alignment) || TNHookRefuse(ENOMEM);
}

static void *stamp(char *memory, header fields) {
    if (memory == NULL) {
        return NULL;
    }
    char *const block = memory + (1L << fields.alignment_shift);
    fields.check = check_for(&fields);
    ((header *)(void *)block)[-1] = fields;
    return block;
}

void *TNHookAllocate(TNAllocatorRef allocator, size_t size, TNIndex alignment, TNOptionFlags hint) {
    if (alignment < 0 || (alignment & (alignment - 1)) != 0 || !TNAllocatorGetMemoryInfo(allocator).hostAccessible) {
        errno = EINVAL;
        return NULL;
    }
    alignment = alignment > HEADER_SIZE ? alignment : HEADER_SIZE;
    const header fields = {(int64_t)size, (uint16_t)hint, (uint16_t)__builtin_ctzl((unsigned long)alignment), 0};
    return fits(size, alignment) ? stamp(TNAllocatorAllocateBlock(allocator, request_of(&fields)), fields) : NULL;
}

static header *checked_header(const char *function, TNAllocatorRef allocator, void *block) {
    header *const found = block != NULL ? (header *)block - 1 : NULL;
    if (found != NULL && found->check == check_for(found)) {
        return found;
    }
    const char *const kind = TNAllocatorGetKind(allocator);
    if (found != NULL && kind != NULL && strcmp(kind, "debug") == 0 && TNAllocatorGetBlockSize(allocator, found) < 0) {
        /* It knows more: whether the block is foreign or was freed, and where. */
        TNAllocatorDeallocate(allocator, found);
    } else {
        TNReportMisuse(function, "the block is not a hook's, was freed already, or has been underrun");
    }
    return NULL;
}

void *TNHookReallocate(TNAllocatorRef allocator, void *block, size_t size) {
    const header *const found = checked_header(__func__, allocator, block);
    if (found == NULL || !fits(size, request_of(found).alignment)) {
        return NULL;
    }
    const TNRequest request = request_of(found);
    const header fields = {(int64_t)size, found->hint, found->alignment_shift, 0};
    return stamp(
        TNAllocatorResizeBlock(allocator, (char *)block - request.alignment, request, request_of(&fields).size),
        fields);
}

void TNHookDeallocate(TNAllocatorRef allocator, void *block) {
    header *const found = block != NULL ? checked_header(__func__, allocator, block) : NULL;
    if (found != NULL) {
        const TNRequest request = request_of(found);
        found->check = ~found->check;
        TNAllocatorDeallocateBlock(allocator, (char *)block - request.alignment, request);
    }
}

size_t TNHookGetSize(const void *block) {
    return block != NULL ? (size_t)((const header *)block)[-1].size : 0;
}

TNHookLockFunction TNHookSwapLock(TNHookLockFunction lock) {
    const TNHookLockFunction previous = tn_thread_host_lock;
    tn_thread_host_lock = lock;
    return previous;
}
