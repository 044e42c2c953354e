/**
 * @file
 * zstd, through its advanced API. Out of memory, creation gives NULL and other calls ZSTD_error_memory_allocation.
 *
 * A context with `ZSTD_c_nbWorkers` above 0 meets two faults of zstd's own, which no adapter can avoid:
 * - It sets up its workers when it first compresses with them, and again when their number changes. If one of those few
 *   small requests fails, zstd 1.5.4 clears the NULL that it got, and crashes. zstd mended that in March 2026. So start
 *   the workers before memory can run short: `ZSTD_compressStream2` with empty input and `ZSTD_e_continue`, and then
 *   `ZSTD_CCtx_reset` with `ZSTD_reset_session_only`.
 * - Once it has reported an error, compressing with it again can crash a worker. Free it and create another.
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
