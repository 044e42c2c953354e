/* The scope and the secure allocator: both list their blocks, and the second wipes each on its way out. */
#include "allocators/kind.h"
#include "platform/system.h"

#include <tenure/scope.h>
#include <tenure/secure.h>

typedef struct {
    struct TNAllocator base;
    tn_block_table blocks;
    void (*farewell)(void *block, size_t size);
} listing_allocator;

static void *allocate_block(const TNRequest *request, void *info) {
    listing_allocator *const self = info;
    return tn_block_table_allocate(&self->blocks, &self->base, self->base.parent, request);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    listing_allocator *const self = info;
    return tn_block_table_resize(&self->blocks, &self->base, self->base.parent, block, request->stream, new_size);
}

static TNIndex block_size(const void *block, void *info) {
    const listing_allocator *const self = info;
    return tn_block_table_size_of(&self->blocks, &self->base, block);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    const listing_allocator *const self = info;
    if (self->farewell != NULL) {
        /* By the listed size, so that a caller's wrong one cannot leave a part unwiped. */
        self->farewell(block, (size_t)tn_max(0, block_size(block, info)));
    }
    resize_block(block, request, 0, info);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return allocate_block(&(TNRequest){.size = size, .hint = hint}, info);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    return resize_block(block, &(TNRequest){0}, size, info);
}

static void deallocate(void *block, void *info) {
    deallocate_block(block, &(TNRequest){0}, info);
}

static bool deallocate_all(void *info) {
    listing_allocator *const self = info;
    if (atomic_load(&self->base.residents) != 0) {
        return tn_refuse(EBUSY);
    }
    tn_block_table_free_all(&self->blocks, &self->base, self->farewell);
    return true;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const listing_allocator *const self = info;
    statistics->inUse = statistics->totalAllocated = tn_block_table_bytes(&self->blocks, &self->base);
}

static TNIndex trim(void *info) {
    listing_allocator *const self = info;
    return tn_block_table_trim(&self->blocks, &self->base);
}

static void destroy(const void *info) {
    listing_allocator *const self = tn_unconst(info);
    deallocate_all(self);
    tn_block_table_clear(&self->blocks, &self->base);
}

static const TNAllocatorContext1 scope_context = {
    .base = {1, .release = destroy, .allocate = allocate, reallocate, deallocate, tn_parents_preferred_size},
    .kind = "scope",
    .flags = kTNContextClearsMemory,
    .allocateBlock = allocate_block,
    .resizeBlock = resize_block,
    .deallocateBlock = deallocate_block,
    .getBlockSize = block_size,
    .getStatistics = get_statistics,
    .trim = trim,
    .deallocateAll = deallocate_all,
};

static TNAllocatorRef create(const char *function, TNAllocatorRef parent, const TNAllocatorContext1 *context,
                             const char *name, void (*farewell)(void *block, size_t size)) {
    listing_allocator *const self = tn_allocator_create_kind(function, parent, context, name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    if (farewell != NULL && !self->base.memory.hostAccessible) {
        errno = EINVAL;
        return tn_abandon(self);
    }
    self->base.counts_residents = true;
    self->farewell = farewell;
    return tn_allocator_publish(&self->base);
}

TNAllocatorRef TNScopeAllocatorCreate(TNAllocatorRef parent, const TNScopeOptions *options) {
    options = options != NULL ? options : &(TNScopeOptions){0};
    return options->version == 0 ? create(__func__, parent, &scope_context, options->name, NULL) : tn_fail(EINVAL);
}

TNAllocatorRef TNSecureAllocatorCreate(TNAllocatorRef parent, const TNSecureOptions *options) {
    options = options != NULL ? options : &(TNSecureOptions){0};
    TNAllocatorContext1 context = scope_context;
    context.kind = "secure";
    /* The parent's resize could leave a copy behind. Without these, the front end moves and frees. */
    context.base.reallocate = NULL;
    context.resizeBlock = NULL;
    return options->version == 0 ? create(__func__, parent, &context, options->name, tn_wipe) : tn_fail(EINVAL);
}
