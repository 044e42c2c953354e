/* The calls that ask an allocator about itself, each with its answer for a context that has none. */
#include "core/allocator.h"
#include "platform/system.h"

static const TNAllocatorStatistics uncounted = {-1, -1, -1, -1, -1, -1, -1, -1, -1};

TNIndex TNAllocatorGetBlockSize(TNAllocatorRef allocator, const void *block) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || block == NULL) {
        return 0;
    }
    if (tn_plain_is_derived(allocator)) {
        return tn_derived_block_size(allocator, block);
    }
    const TNAllocatorContext1 *const context = &allocator->context;
    return context->getBlockSize != NULL ? context->getBlockSize(block, context->base.info) : -1;
}

TNIndex TNAllocatorGetPreferredSizeForSize(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || size <= 0) {
        return 0;
    }
    const TNAllocatorContext *const base = &allocator->context.base;
    if (base->preferredSize == NULL || size > TN_MAX_SIZE) {
        return size;
    }
    return tn_max(size, base->preferredSize(size, hint, base->info));
}

bool TNAllocatorDeallocateAll(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL) {
        return false;
    }
    const TNAllocatorContext1 *const context = &allocator->context;
    return context->deallocateAll != NULL ? context->deallocateAll(context->base.info) : tn_refuse(ENOTSUP);
}

bool TNAllocatorGetStatistics(TNAllocatorRef allocator, TNAllocatorStatistics *statistics) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, statistics != NULL, "statistics")) {
        return false;
    }
    *statistics = uncounted;
    if (allocator->context.getStatistics == NULL) {
        return tn_refuse(ENOTSUP);
    }
    allocator->context.getStatistics(statistics, allocator->context.base.info);
    return true;
}

void TNAllocatorVisitFigures(TNAllocatorRef allocator, TNFigureVisitor visitor, void *context) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, visitor != NULL, "visitor")) {
        return;
    }
    if (allocator->context.getStatistics != NULL) {
        TNAllocatorStatistics statistics = uncounted;
        allocator->context.getStatistics(&statistics, allocator->context.base.info);
        visitor("Limit", statistics.limit, context);
        visitor("InUse", statistics.inUse, context);
        visitor("TotalAllocated", statistics.totalAllocated, context);
        visitor("MaxInUse", statistics.maxInUse, context);
        visitor("NumAllocs", statistics.numAllocs, context);
        visitor("NumReserves", statistics.numReserves, context);
        visitor("NumArenaExtensions", statistics.numArenaExtensions, context);
        visitor("NumArenaShrinkages", statistics.numArenaShrinkages, context);
        visitor("MaxAllocSize", statistics.maxAllocSize, context);
    }
    if (allocator->context.visitFigures != NULL) {
        allocator->context.visitFigures(visitor, context, allocator->context.base.info);
    }
}

TNIndex TNAllocatorTrim(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || allocator->context.trim == NULL) {
        return 0;
    }
    return allocator->context.trim(allocator->context.base.info);
}

TNIndex TNAllocatorGetAvailable(TNAllocatorRef allocator, TNOptionFlags hint) {
    for (allocator = tn_resolve(__func__, allocator); allocator != NULL; allocator = allocator->parent) {
        const TNAllocatorContext1 *const context = &allocator->context;
        if (context->getAvailable != NULL) {
            return tn_max(0, context->getAvailable(hint, context->base.info));
        }
        if (context->base.allocate == NULL && context->allocateBlock == NULL) {
            break;
        }
        if (allocator->parent == allocator) {
            return tn_system_available();
        }
    }
    return 0;
}

TNMemoryInfo TNAllocatorGetMemoryInfo(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->memory : (TNMemoryInfo){.name = ""};
}

const char *TNAllocatorGetKind(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->context.kind : NULL;
}

const char *TNAllocatorGetName(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->context.name : NULL;
}

static TNStringRef forward_description(const void *info) {
    const TNAllocatorContext *const base = &((TNAllocatorRef)info)->context.base;
    return base->copyDescription != NULL ? base->copyDescription(base->info) : NULL;
}

static void *forward_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorAllocate(info, size, hint);
}

static void *forward_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorReallocate(info, block, size, hint);
}

static void forward_deallocate(void *block, void *info) {
    TNAllocatorDeallocate(info, block);
}

static TNIndex forward_preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    return TNAllocatorGetPreferredSizeForSize(info, size, hint);
}

void TNAllocatorGetContext(TNAllocatorRef allocator, TNAllocatorContext *context) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, context != NULL, "context")) {
        return;
    }
    if (allocator->context.base.version == 0 || (allocator->immortal && allocator->context.base.allocate != NULL)) {
        /* malloc's callbacks ignore `info`, so a program may copy them beside an `info` of its own. */
        *context = allocator->context.base;
        context->version = 0;
        return;
    }
    *context = (TNAllocatorContext){0,
                                    tn_unconst(allocator),
                                    TNRetain,
                                    TNRelease,
                                    forward_description,
                                    forward_allocate,
                                    forward_reallocate,
                                    forward_deallocate,
                                    forward_preferred_size};
}
