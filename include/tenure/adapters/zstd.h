/**
 * @file
 * zstd, through its advanced API. Out of memory, creation gives NULL and other calls ZSTD_error_memory_allocation.
 */
#ifndef TENURE_ADAPTERS_ZSTD_H
#define TENURE_ADAPTERS_ZSTD_H

#include <tenure/adapters/hooks.h>

/** @cond INTERNAL */
#ifndef ZSTD_STATIC_LINKING_ONLY
#define ZSTD_STATIC_LINKING_ONLY
#endif
/** @endcond */
#include <zstd.h>

TN_BEGIN_DECLS

/**
 * The argument for `ZSTD_createCCtx_advanced` and its kin. The context that they make retains `allocator`,
 * which must be thread-safe if the context has workers.
 */
static inline ZSTD_customMem TNZstdMakeCustomMem(TNAllocatorRef allocator) {
    const ZSTD_customMem memory = {TNHookAllocateAndRetain, TNHookDeallocateAndRelease, TNHookAsInfo(allocator)};
    return memory;
}

TN_END_DECLS

#endif
