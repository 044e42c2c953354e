// Caches that evict when their budget is full. No peer has a limit, so the measure is the same work on one thread.
#include "sources.hpp"

#include <atomic>
#include <deque>

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr size_t sizeCount = 1 << 16;

struct Shape {
    std::string name;
    size_t largest; // Sizes are spread evenly in their logarithm, from 16.
    TNIndex bytes;
};

// A thread's own entries, the oldest first.
struct Entries {
    TNAllocatorRef allocator;
    std::deque<Block> blocks;
    TNIndex bytes = 0;

    bool evict(size_t most) {
        const bool hasAny = !blocks.empty();
        for (; most > 0 && !blocks.empty(); most--) {
            Requests{allocator}.give(blocks.front().address, blocks.front().size);
            bytes -= static_cast<TNIndex>(blocks.front().size);
            blocks.pop_front();
        }
        return hasAny;
    }

    // A thread whose entries have all gone to make room for the others' is refused.
    void add(size_t size) {
        void *const address = Requests{allocator}.take(size);
        if (address != nullptr) {
            blocks.push_back({touch(address), size});
            bytes += static_cast<TNIndex>(size);
        }
    }
};

thread_local Entries *ownEntries;

bool evictOwn(TNAllocatorRef /*budget*/, TNIndex /*shortfall*/, void *batch) {
    return ownEntries->evict(*static_cast<const size_t *>(batch));
}

// Each thread keeps adding entries. It evicts by itself when it has more than `bytesAThread`.
double timeCache(TNAllocatorRef allocator, const Shape &shape, int threads, TNIndex bytesAThread) {
    std::mt19937 random(1);
    std::vector<size_t> sizes(sizeCount);
    std::generate(sizes.begin(), sizes.end(), [&] { return logUniform(random, 16, shape.largest); });
    std::atomic<size_t> operations{0};
    std::atomic<Clock::time_point> end{};
    const double time = timeThreads(threads, 1, [&](int thread, const Signal &start, const Signal &stop) {
        Entries entries{allocator, {}};
        ownEntries = &entries;
        size_t next = static_cast<size_t>(thread) * 7919;
        for (TNIndex added = 0; added < shape.bytes / threads; next++) {
            entries.add(sizes[next % sizeCount]);
            added += static_cast<TNIndex>(sizes[next % sizeCount]);
        }
        start();
        Clock::time_point unset{};
        end.compare_exchange_strong(unset, Clock::now() + std::chrono::milliseconds(100));
        const size_t first = next;
        for (; next % 64 != 0 || Clock::now() < end.load(); next++) {
            entries.add(sizes[next % sizeCount]);
            while (entries.bytes > bytesAThread) {
                entries.evict(1);
            }
        }
        stop();
        operations += next - first;
        entries.evict(SIZE_MAX);
        ownEntries = nullptr;
    });
    return time / static_cast<double>(operations);
}

enum class Place { beneath, onTop };

double timeAtLimit(const Shape &shape, Place place, int threads, size_t batch) {
    TNTrackingOptions options{};
    options.limit = shape.bytes;
    options.pressure = evictOwn;
    options.pressureInfo = &batch;
    const Allocator pool = place == Place::onTop ? createPool() : Allocator();
    const Allocator budget = tenure::adopt(TNTrackingAllocatorCreate(pool.get(), &options));
    const Allocator top = place == Place::onTop ? budget : createPool(budget.get());
    return timeCache(top.get(), shape, threads, 2 * shape.bytes / threads);
}

// Threads on a full budget take turns at its lock, so the target is only that they do not make it much slower.
void evictingRow(const Shape &shape, Place place, int threads) {
    constexpr size_t batch = 1000;
    const std::string name =
        "evicting-" + shape.name + (place == Place::onTop ? "-on-top" : "") + "-t" + std::to_string(threads);
    if (!wanted({name})) {
        return;
    }
    const auto withRoom = [&] {
        const Allocator top =
            place == Place::onTop ? createBudget(createPool().get()) : createPool(createBudget().get());
        return timeCache(top.get(), shape, threads, shape.bytes / threads);
    };
    const auto medians = race({{"singly", [&] { return timeAtLimit(shape, place, threads, 1); }},
                               {"on one thread", [&] { return timeAtLimit(shape, place, 1, 1); }},
                               {"1,000 at a time", [&] { return timeAtLimit(shape, place, threads, batch); }},
                               {"with room", withRoom}},
                              5);
    atLeast(name, medians[1].nanoseconds / medians[0].nanoseconds, 0.5, describe(medians));
}

} // namespace

void budgetRows() {
    for (const Shape &shape : {Shape{"1k", 1 << 10, 20 << 20}, Shape{"64k", 64 << 10, 100 << 20}}) {
        for (const int threads : {2, 16}) {
            evictingRow(shape, Place::beneath, threads);
            evictingRow(shape, Place::onTop, threads);
        }
    }
}

} // namespace bench
