/* The scope and the secure allocator. Both list their blocks, and are written as a user's allocator would be. */
#include "support/block_table.h"
#include "support/requests.h"

#include <string.h>
#include <tenure/scope.h>
#include <tenure/secure.h>

static void *allocate_block(const TNRequest *request, void *info) {
    return tn_block_table_allocate(info, request, request->size);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    return tn_block_table_resize(info, block, request, new_size);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    tn_block_table_resize(info, block, request, 0);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return allocate_block(&(TNRequest){.size = size, .hint = hint}, info);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    return resize_block(block, &(TNRequest){.hint = hint}, size, info);
}

static void deallocate(void *block, void *info) {
    deallocate_block(block, &(TNRequest){0}, info);
}

static TNIndex block_size(const void *block, void *info) {
    return tn_block_table_look_up(info, block).size;
}

static bool deallocate_all(void *info) {
    tn_block_table_free_all(info, NULL);
    return true;
}

static void destroy(const void *info) {
    deallocate_all(tn_unconst(info));
    tn_block_table_destroy(tn_unconst(info));
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(((const tn_block_table *)info)->source, size, hint);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = statistics->totalAllocated = tn_block_table_bytes(info);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    tn_records_visit(&((const tn_block_table *)info)->records, visitor, context);
}

static TNIndex trim(void *info) {
    return tn_block_table_trim(info);
}

static const TNAllocatorContext2 scope_context = {
    .base = {.base = {.version = 2,
                      .release = destroy,
                      .allocate = allocate,
                      .reallocate = reallocate,
                      .deallocate = deallocate,
                      .preferredSize = preferred_size},
             .kind = "scope",
             .flags = kTNContextClearsMemory | kTNContextTrimsOnAnyThread | kTNContextPassesThrough,
             .allocateBlock = allocate_block,
             .resizeBlock = resize_block,
             .deallocateBlock = deallocate_block,
             .getBlockSize = block_size,
             .getStatistics = get_statistics,
             .visitFigures = visit_figures,
             .trim = trim,
             .deallocateAll = deallocate_all},
    .infoSize = sizeof(tn_block_table),
};

static TNAllocatorRef create(TNAllocatorRef parent, TNAllocatorContext2 context, const char *name) {
    parent = tn_parent_or_default(parent);
    if (parent == NULL) {
        return NULL;
    }
    tn_block_table table = {0};
    tn_block_table_init(&table, parent, parent, context.base.kind);
    context.base.base.info = &table;
    context.base.name = name;
    return TNAllocatorCreate(parent, &context.base.base);
}

TNAllocatorRef TNScopeAllocatorCreate(TNAllocatorRef parent, const TNScopeOptions *options) {
    options = options != NULL ? options : &(TNScopeOptions){0};
    return options->version == 0 ? create(parent, scope_context, options->name) : tn_fail(EINVAL);
}

/* By the listed size, so that a caller's wrong one cannot leave a part unwiped. */
static void wipe_block(void *block, const TNRequest *request, void *info) {
    tn_wipe(block, (size_t)tn_max(0, block_size(block, info)));
    deallocate_block(block, request, info);
}

static void wipe(void *block, void *info) {
    wipe_block(block, &(TNRequest){0}, info);
}

static bool wipe_all(void *info) {
    tn_block_table_free_all(info, tn_wipe);
    return true;
}

static void wipe_and_destroy(const void *info) {
    wipe_all(tn_unconst(info));
    destroy(info);
}

/* The parent's resize could leave a copy behind. So a block moves here, with room to grow, or stays where it is. */
static void *move_block(void *block, const TNRequest *given, TNIndex new_size, void *info) {
    TNRequest listed = tn_block_table_look_up(info, block);
    if (listed.size < 0) {
        return resize_block(block, given, new_size, info);
    }
    listed.stream = given->stream != NULL ? given->stream : listed.stream;
    const bool grows = new_size > listed.size;
    const TNRequest destination = tn_move_destination(&listed, new_size);
    void *const moved =
        grows || new_size < listed.size - listed.size / 4
            ? tn_block_table_allocate(info, &destination, tn_with_headroom(new_size, grows ? new_size / 8 : 0))
            : NULL;
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(listed.size, new_size));
        wipe_block(block, given, info);
        return moved;
    }
    if (!grows && new_size < given->size) {
        tn_wipe((char *)block + new_size, (size_t)(listed.size - new_size));
    }
    return grows ? NULL : block;
}

static void *move(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    return move_block(block, &(TNRequest){.hint = hint}, size, info);
}

TNAllocatorRef TNSecureAllocatorCreate(TNAllocatorRef parent, const TNSecureOptions *options) {
    options = options != NULL ? options : &(TNSecureOptions){0};
    if (options->version != 0 || !TNAllocatorGetMemoryInfo(parent).hostAccessible) {
        return tn_fail(EINVAL);
    }
    TNAllocatorContext2 context = scope_context;
    context.base.kind = "secure";
    context.base.base.release = wipe_and_destroy;
    context.base.base.reallocate = move;
    context.base.base.deallocate = wipe;
    context.base.resizeBlock = move_block;
    context.base.deallocateBlock = wipe_block;
    context.base.deallocateAll = wipe_all;
    return create(parent, context, options->name);
}
