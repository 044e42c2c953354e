#include "host.h"

#include <tenure/adapters/zstd.h>
#include <zstd_errors.h>

static size_t zstd_round_trip(TNAllocatorRef allocator) {
    static char original[300000];
    static char packed[sizeof original];
    ZSTD_CCtx *const in = ZSTD_createCCtx_advanced(TNZstdMakeCustomMem(allocator));
    ZSTD_DCtx *const out = ZSTD_createDCtx_advanced(TNZstdMakeCustomMem(allocator));
    REQUIRE(in != NULL && out != NULL && TNGetRetainCount(allocator) == 3);
    fill_pattern(original, sizeof original, 1);
    const size_t size = ZSTD_compressCCtx(in, packed, sizeof packed, original, sizeof original, 9);
    if (!ZSTD_isError(size)) {
        memset(original, 0, sizeof original);
        REQUIRE(ZSTD_decompressDCtx(out, original, sizeof original, packed, size) == sizeof original);
        REQUIRE(has_pattern(original, sizeof original, 1));
    }
    ZSTD_freeCCtx(in);
    ZSTD_freeDCtx(out);
    return size;
}

TEST(zstd_works_and_hits_its_limit) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(zstd_round_trip(budget) < 30000);
    tighten(budget, 300000);
    REQUIRE_EQUAL(ZSTD_getErrorCode(zstd_round_trip(budget)), ZSTD_error_memory_allocation);
    release_budget(budget);
}
