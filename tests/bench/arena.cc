// A thousand blocks of 16 to 128 bytes, and then a reset. Every contender keeps its memory between resets.
#include "bench.hpp"

#include <apr_pools.h>

namespace bench {
namespace {

constexpr size_t batchSize = 1000, batches = 4000;

template <class Take, class Reset>
__attribute__((noinline)) double run(const std::vector<uint8_t> &sizes, Take take, Reset reset) {
    return timePer(batchSize * batches, [&, take, reset] {
        for (size_t batch = 0; batch < batches; batch++) {
            for (const uint8_t size : sizes) {
                use(take(size));
            }
            reset();
        }
    });
}

} // namespace

void arenaRows() {
    if (!wanted({"arena-fastest", "arena-apr"})) {
        return;
    }
    std::mt19937 random(1);
    std::vector<uint8_t> sizes(batchSize);
    for (uint8_t &size : sizes) {
        size = static_cast<uint8_t>(16 + random() % 113);
    }
    const Allocator owner = tenure::adopt(TNArenaAllocatorCreate(nullptr, nullptr));
    apr_pool_t *pool = nullptr;
    if (apr_initialize() != APR_SUCCESS || apr_pool_create(&pool, nullptr) != APR_SUCCESS) {
        fail("APR did not start");
    }
    std::vector<char> buffer(batchSize * 128);
    std::pmr::monotonic_buffer_resource monotonic(buffer.data(), buffer.size());
    // As a container holds it: by a pointer to the base class.
    std::pmr::memory_resource *volatile opaque = &monotonic;
    const auto medians = race({
        {"Tenure",
         [&, arena = owner.get()] {
             return run(
                 sizes,
                 [arena](TNIndex size) {
                     return TNAllocatorAllocateBlock(arena, TNRequest{size, 0, 0, nullptr});
                 },
                 [arena] { TNArenaReset(arena); });
         }},
        {"APR",
         [&] {
             return run(
                 sizes, [pool](size_t size) { return apr_palloc(pool, size); }, [pool] { apr_pool_clear(pool); });
         }},
        {"pmr",
         [&, resource = opaque] {
             return run(
                 sizes, [resource](size_t size) { return resource->allocate(size); }, [&] { monotonic.release(); });
         }},
    });
    againstFastest("arena-fastest", medians, 2.5);
    againstFastest("arena-apr", {medians[0], medians[1]}, 2);
    apr_terminate();
}

} // namespace bench
