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

// An arena for each request. APR's pools have a parent and an allocator for each thread, which is its fastest way.
void requestRow(const std::string &name, int threads, const std::vector<uint8_t> &sizes) {
    constexpr int requests = 100000, blocks = 40;
    const Allocator pool = tenure::adopt(TNPoolAllocatorCreate(nullptr, nullptr));
    const auto ours = [&](int, const Signal &start, const Signal &stop) {
        start();
        for (int request = 0; request < requests; request++) {
            TNAllocatorRef arena = TNArenaAllocatorCreate(pool.get(), nullptr);
            for (size_t i = 0; i < blocks; i++) {
                touch(TNAllocatorAllocateBlock(arena, TNRequest{sizes[i], 0, 0, nullptr}));
            }
            TNRelease(arena);
        }
        stop();
    };
    const auto theirs = [&](int, const Signal &start, const Signal &stop) {
        apr_pool_t *parent = nullptr;
        apr_pool_create_unmanaged(&parent);
        start();
        for (int request = 0; request < requests; request++) {
            apr_pool_t *arena = nullptr;
            apr_pool_create(&arena, parent);
            for (size_t i = 0; i < blocks; i++) {
                touch(apr_palloc(arena, sizes[i]));
            }
            apr_pool_destroy(arena);
        }
        stop();
        apr_pool_destroy(parent);
    };
    if (wanted({name})) {
        againstFastest(name,
                       race({{"Tenure", [&] { return timeThreads(threads, threads * requests, ours); }},
                             {"APR", [&] { return timeThreads(threads, threads * requests, theirs); }}}),
                       0.6);
    }
}

} // namespace

void arenaRows() {
    if (!wanted({"arena-fastest", "arena-apr", "arena-request-1", "arena-request-2"})) {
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
    requestRow("arena-request-1", 1, sizes);
    requestRow("arena-request-2", 2, sizes);
    apr_terminate();
}

} // namespace bench
