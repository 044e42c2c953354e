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

TEST(started_workers_survive_running_out_at_any_point) {
    static char original[3 << 20];
    static char packed[sizeof original];
    TN_AUTO TNAllocatorRef failing = create_stack("0f");
    fill_pattern(original, sizeof original, 1);
    size_t size = 0;
    int request = 0;
    do {
        REQUIRE(TNFailingSetOptions(failing, NULL));
        ZSTD_CCtx *const context = ZSTD_createCCtx_advanced(TNZstdMakeCustomMem(failing));
        REQUIRE(!ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_nbWorkers, 2)));
        REQUIRE(!ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_jobSize, 1 << 20)));
        REQUIRE(!ZSTD_isError(ZSTD_compressStream2(context, &(ZSTD_outBuffer){packed, sizeof packed},
                                                   &(ZSTD_inBuffer){original}, ZSTD_e_continue)));
        ZSTD_CCtx_reset(context, ZSTD_reset_session_only);
        REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn, .request = ++request}));
        size = ZSTD_compress2(context, packed, sizeof packed, original, sizeof original);
        REQUIRE(!ZSTD_isError(size) || ZSTD_getErrorCode(size) == ZSTD_error_memory_allocation);
        ZSTD_freeCCtx(context);
    } while (ZSTD_isError(size));
    REQUIRE(request > 2);
}
