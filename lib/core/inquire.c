/* The calls that ask an allocator about itself, each with its answer for a context that has none. */
#include "core/fallback.h"
#include "core/oversized.h"
#include "core/shortage.h"
#include "platform/system.h"

static const TNAllocatorStatistics uncounted = {-1, -1, -1, -1, -1, -1, -1, -1, -1};

TNIndex TNAllocatorGetBlockSize(TNAllocatorRef allocator, const void *block) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || block == NULL) {
        return 0;
    }
    return tn_fallback_block_size(allocator, block);
}

TNIndex TNAllocatorGetPreferredSizeForSize(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || size <= 0) {
        return 0;
    }
    const TNAllocatorContext *const base = &tn_context_of(allocator)->base;
    if (base->preferredSize == NULL || size > TN_MAX_SIZE) {
        return size;
    }
    return tn_max(size, base->preferredSize(size, hint, allocator->info));
}

bool TNAllocatorDeallocateAll(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL) {
        return false;
    }
    const TNAllocatorContext1 *const context = tn_context_of(allocator);
    if (context->deallocateAll == NULL) {
        return tn_refuse(ENOTSUP);
    }
    if (!tn_allocator_is_vacant(allocator) || !context->deallocateAll(allocator->info)) {
        return false;
    }
    tn_oversized_forget_all(allocator);
    if (allocator->listed != NULL) {
        tn_block_table_forget_all(allocator->listed);
    }
    return true;
}

bool TNAllocatorResetPeak(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL) {
        return false;
    }
    if (allocator->kind->context.resetPeak == NULL) {
        return tn_refuse(ENOTSUP);
    }
    allocator->kind->context.resetPeak(allocator->info);
    return true;
}

TNOptionFlags TNAllocatorGetFlags(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->flags % TN_TRAIT_IMMORTAL : 0;
}

bool TNAllocatorGetStatistics(TNAllocatorRef allocator, TNAllocatorStatistics *statistics) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, statistics != NULL, "statistics")) {
        return false;
    }
    *statistics = uncounted;
    if (tn_context_of(allocator)->getStatistics == NULL) {
        return tn_refuse(ENOTSUP);
    }
    tn_context_of(allocator)->getStatistics(statistics, allocator->info);
    return true;
}

void TNAllocatorVisitFigures(TNAllocatorRef allocator, TNFigureVisitor visitor, void *context) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, visitor != NULL, "visitor")) {
        return;
    }
    if (tn_context_of(allocator)->getStatistics != NULL) {
        TNAllocatorStatistics statistics = uncounted;
        tn_context_of(allocator)->getStatistics(&statistics, allocator->info);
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
    if (tn_context_of(allocator)->visitFigures != NULL) {
        tn_context_of(allocator)->visitFigures(visitor, context, allocator->info);
    }
}

TNIndex TNAllocatorTrim(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || tn_context_of(allocator)->trim == NULL) {
        return 0;
    }
    return tn_shortage_call_trim(allocator);
}

static TNIndex estimate_available(TNAllocatorRef allocator, TNOptionFlags hint) {
    for (; allocator != NULL; allocator = allocator->parent) {
        const TNAllocatorContext1 *const context = tn_context_of(allocator);
        if (context->getAvailable != NULL) {
            return tn_max(0, context->getAvailable(hint, allocator->info));
        }
        if (context->base.allocate == NULL && context->allocateBlock == NULL) {
            break;
        }
        if (tn_is_root(allocator)) {
            return tn_system_available();
        }
    }
    return 0;
}

/* A free may lead here, and must leave errno alone. */
TNIndex TNAllocatorGetAvailable(TNAllocatorRef allocator, TNOptionFlags hint) {
    allocator = tn_resolve(__func__, allocator);
    const int saved = errno;
    const TNIndex available = estimate_available(allocator, hint);
    errno = saved;
    return available;
}

TNMemoryInfo TNAllocatorGetMemoryInfo(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->memory : (TNMemoryInfo){.name = ""};
}

const char *TNAllocatorGetKind(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? tn_context_of(allocator)->kind : NULL;
}

const char *TNAllocatorGetName(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->name : NULL;
}

static TNStringRef forward_description(const void *info) {
    TNAllocatorRef allocator = info;
    const TNAllocatorContext *const base = &tn_context_of(allocator)->base;
    return base->copyDescription != NULL ? base->copyDescription(allocator->info) : NULL;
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
    if (tn_context_of(allocator)->base.version == 0 ||
        (tn_has(allocator, TN_TRAIT_IMMORTAL) && tn_context_of(allocator)->base.allocate != NULL)) {
        /* malloc's callbacks ignore `info`, so a program may copy them beside an `info` of its own. */
        *context = tn_context_of(allocator)->base;
        context->version = 0;
        context->info = allocator->info;
        return;
    }
    *context = (TNAllocatorContext){.info = tn_unconst(allocator),
                                    .retain = TNRetain,
                                    .release = TNRelease,
                                    .copyDescription = forward_description,
                                    .allocate = forward_allocate,
                                    .reallocate = forward_reallocate,
                                    .deallocate = forward_deallocate,
                                    .preferredSize = forward_preferred_size};
}
