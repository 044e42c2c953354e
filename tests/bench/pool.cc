// Small blocks: the pool, a tracker over it, and a custom context. An operation is an allocation and its free.
#include "sources.hpp"

#include <atomic>
#include <cstring>
#include <numeric>

namespace bench {
namespace {

struct Step {
    uint16_t slot;
    uint16_t size;
};

constexpr size_t liveBlocks = 4096, batchSize = 1000, stepCount = 64000, repeats = 32;

const std::vector<Step> &steps() {
    static const std::vector<Step> all = [] {
        std::mt19937 random(1);
        std::vector<Step> result(stepCount);
        for (Step &step : result) {
            step = {static_cast<uint16_t>(random() % liveBlocks), static_cast<uint16_t>(16 + random() % 497)};
        }
        return result;
    }();
    return all;
}

struct RandomReplacement {
    template <class Source> __attribute__((noinline)) static double run(const Source source) {
        std::vector<Block> storage(liveBlocks);
        Block *const live = storage.data();
        for (size_t i = 0; i < liveBlocks; i++) {
            live[i] = {touch(source.take(steps()[i].size)), steps()[i].size};
        }
        const double time = timePer(stepCount * repeats, [=] {
            for (size_t repeat = 0; repeat < repeats; repeat++) {
                for (const Step step : steps()) {
                    source.give(live[step.slot].address, live[step.slot].size);
                    live[step.slot] = {touch(source.take(step.size)), step.size};
                }
            }
        });
        for (const Block &block : storage) {
            source.give(block.address, block.size);
        }
        return time;
    }
};

struct Batches {
    template <class Source> __attribute__((noinline)) static double run(const Source source) {
        return timePer(stepCount * repeats, [=] {
            void *blocks[batchSize];
            for (size_t done = 0; done < stepCount * repeats; done += batchSize) {
                const Step *const batch = &steps()[done % stepCount];
                for (size_t i = 0; i < batchSize; i++) {
                    blocks[i] = touch(source.take(batch[i].size));
                }
                for (size_t i = 0; i < batchSize; i++) {
                    source.give(blocks[i], batch[i].size);
                }
            }
        });
    }
};

// A structure of many blocks is built and then freed, in the order of its building or in a random one.
struct Bulk {
    std::vector<uint32_t> order;

    Bulk(size_t count, bool shuffled) : order(count) {
        std::iota(order.begin(), order.end(), 0);
        if (shuffled) {
            std::shuffle(order.begin(), order.end(), std::mt19937(1));
        }
    }

    template <class Source> __attribute__((noinline)) double run(const Source source) const {
        constexpr size_t size = 64, total = 1000000;
        std::vector<void *> blocks(order.size());
        return timePer(total, [&] {
            for (size_t done = 0; done < total; done += order.size()) {
                for (void *&block : blocks) {
                    block = touch(source.take(size));
                }
                for (const uint32_t index : order) {
                    source.give(blocks[index], size);
                }
            }
        });
    }
};

// Blocks cross in bundles, so that the queue itself costs little.
template <size_t scale> struct Handover {
    template <class Source> static double run(const Source source) {
        constexpr size_t bundle = 250, ringSize = 1000, total = stepCount * 8;
        std::vector<void *> ring(ringSize);
        alignas(128) std::atomic<size_t> made{0};
        alignas(128) std::atomic<size_t> freed{0};
        return timeTwoThreads(total, [&](int thread) {
            for (size_t done = 0; done < total; done += bundle) {
                const Step *const sizes = &steps()[done % stepCount];
                void **const blocks = &ring[done % ringSize];
                while (thread == 0 ? done - freed >= ringSize : made == done) {
                }
                for (size_t i = 0; thread == 0 && i < bundle; i++) {
                    blocks[i] = touch(source.take(scale * sizes[i].size));
                }
                for (size_t i = 0; thread == 1 && i < bundle; i++) {
                    source.give(blocks[i], scale * sizes[i].size);
                }
                (thread == 0 ? made : freed) = done + bundle;
            }
        });
    }
};

template <class Work, class Source>
void againstGlibc(const std::string &name, const Allocator &allocator, double target) {
    if (wanted({name})) {
        againstFastest(
            name,
            race({contender<Work>("Tenure", Source{allocator.get()}), contender<Work>("glibc", Peer<false>{glibc()})}),
            target);
    }
}

Allocator createMallocContext() {
    TNAllocatorContext context{};
    context.allocate = [](TNIndex size, TNOptionFlags, void *) { return malloc(static_cast<size_t>(size)); };
    context.deallocate = [](void *block, void *) { free(block); };
    return tenure::adopt(TNAllocatorCreate(nullptr, &context));
}

template <class Work> void singleThreadRows(const std::string &work) {
    if (wanted({"pool-request-" + work})) {
        const Allocator pool = createPool();
        againstFastest("pool-request-" + work,
                       raceMallocs<Work>({contender<Work>("Tenure", Requests{pool.get()})}, true), 1.2);
    }
    if (wanted({"pool-plain-" + work})) {
        const Allocator pool = createPool();
        againstFastest("pool-plain-" + work, raceMallocs<Work>({contender<Work>("Tenure", Plain{pool.get()})}, false),
                       0.9);
    }
    againstGlibc<Work, Requests>("pool-glibc-" + work, createPool(), 3);
    againstGlibc<Work, Requests>("tracking-" + work, createBudget(createPool().get()), 0.8);
    againstGlibc<Work, Plain>("context-" + work, createMallocContext(), 0.75);
}

void bulkRow(size_t count, bool shuffled) {
    const std::string name = "bulk-" + std::to_string(count) + (shuffled ? "-shuffled" : "-in-order");
    if (wanted({name})) {
        const Allocator pool = createPool();
        const Bulk work(count, shuffled);
        againstFastest(name, raceMallocs({contender("Tenure", Requests{pool.get()}, work)}, true, work, 11), 1);
    }
}

enum class Use { none, filled };

// With 100 MB live, blocks are replaced at random, `turnover` times as often as there are blocks.
template <class Source>
void heldRow(const std::string &name, size_t (*nextSize)(std::mt19937 &), size_t turnover = 4, Use usage = Use::none,
             int threads = 1) {
    if (!wanted({name})) {
        return;
    }
    const Allocator meter = tenure::adopt(TNTrackingAllocatorCreate(nullptr, nullptr));
    const Allocator pool = createPool(meter.get());
    const Source source{pool.get()};
    std::atomic<size_t> allLive{0};
    timeThreads(threads, 1, [&](int thread, const Signal &start, const Signal &stop) {
        std::mt19937 random(static_cast<unsigned>(1 + thread));
        std::vector<Block> blocks;
        size_t live = 0;
        const auto take = [&] {
            const size_t size = nextSize(random);
            void *const address = source.take(size);
            return Block{usage == Use::filled ? memset(address, 1, size) : address, size};
        };
        start();
        while (live < 100000000 / static_cast<size_t>(threads)) {
            live += blocks.emplace_back(take()).size;
        }
        for (size_t i = 0; i < turnover * blocks.size(); i++) {
            Block &block = blocks[random() % blocks.size()];
            source.give(block.address, block.size);
            live -= block.size;
            block = take();
            live += block.size;
        }
        stop();
        allLive += live;
    });
    TNAllocatorStatistics parent;
    TNAllocatorGetStatistics(meter.get(), &parent);
    atMost(name, static_cast<double>(parent.inUse) / static_cast<double>(allLive), 1.2, "bytes held over bytes live");
}

template <class Work> struct OnTwoThreads {
    template <class Source> static double run(const Source source) {
        return timeTwoThreads(2 * stepCount * repeats, [source](int) { Work::run(source); });
    }
};

template <class Work> void trackerThreadRows(const std::string &work) {
    twoThreadRow(
        "tracking-two-threads-" + work, 1.6, stepCount * repeats, [] { return createBudget(createPool().get()); },
        [](TNAllocatorRef each) { Work::run(Requests{each}); });
    if (wanted({"tracking-against-malloc-" + work})) {
        const Allocator tracker = createBudget(createPool().get());
        againstFastest("tracking-against-malloc-" + work,
                       raceMallocs<OnTwoThreads<Work>>(
                           {contender<OnTwoThreads<Work>>("Tenure", Requests{tracker.get()})}, true, {}, 11),
                       0.5);
    }
}

// The time for one block, when `count` are allocated and then freed. Slabs are kept, as page faults are not the point.
double timeAtScale(TNAllocatorRef pool, size_t count) {
    std::vector<void *> blocks(count);
    return timePer(static_cast<double>(count), [&] {
        for (void *&block : blocks) {
            block = touch(Requests{pool}.take(32));
        }
        for (void *block : blocks) {
            Requests{pool}.give(block, 32);
        }
    });
}

} // namespace

void poolRows() {
    singleThreadRows<RandomReplacement>("random");
    singleThreadRows<Batches>("batch");
    const Allocator pool = createPool();
    const Requests source{pool.get()};
    twoThreadRow(
        "pool-two-threads", 1.8, stepCount * repeats, [] { return createPool(); },
        [](TNAllocatorRef each) { RandomReplacement::run(Requests{each}); });
    if (wanted({"pool-handover"})) {
        againstFastest("pool-handover", raceMallocs<Handover<1>>({contender<Handover<1>>("Tenure", source)}, true),
                       0.9);
    }
    if (wanted({"pool-handover-32k"})) {
        againstFastest("pool-handover-32k",
                       raceMallocs<Handover<64>>({contender<Handover<64>>("Tenure", source)}, true, {}, 5), 1);
    }
    for (const size_t count : {4000, 20000, 100000, 1000000}) {
        bulkRow(count, false);
        bulkRow(count, true);
    }
    const auto small = [](std::mt19937 &random) -> size_t { return 16 + random() % 497; };
    heldRow<Requests>("pool-held-request", small);
    heldRow<Plain>("pool-held-plain", small);
    const auto mixed = [](std::mt19937 &random) { return logUniform(random, 16, 64 << 10); };
    heldRow<Plain>("pool-held-mixed-64k", mixed);
    heldRow<Plain>("pool-held-mixed-64k-filled", mixed, 300, Use::filled);
    heldRow<Plain>("pool-held-mixed-64k-t2", mixed, 4, Use::filled, 2);
    heldRow<Plain>("pool-held-mixed-64k-t4-long", mixed, 1000, Use::filled, 4);
    heldRow<Plain>("pool-held-mixed-64k-t8-long", mixed, 1000, Use::filled, 8);
    heldRow<Plain>("pool-held-mixed-64k-t16", mixed, 4, Use::filled, 16);
    heldRow<Plain>("pool-held-mixed-64k-t16-long", mixed, 1000, Use::filled, 16);
    heldRow<Plain>("pool-held-mixed-64k-t256-long", mixed, 1000, Use::filled, 256);
    heldRow<Plain>("pool-held-mixed-64k-busy", mixed, 1000);
    heldRow<Plain>("pool-held-mixed-64k-t8-busy", mixed, 3000, Use::none, 8);
    const auto larger = [](std::mt19937 &random) { return logUniform(random, 4 << 10, 64 << 10); };
    heldRow<Plain>("pool-held-mixed-4k-64k-busy", larger, 3000);
    const auto widest = [](std::mt19937 &random) { return logUniform(random, 16, 1 << 20); };
    heldRow<Plain>("pool-held-mixed-1m", widest);
    heldRow<Plain>("pool-held-mixed-1m-t16-long", widest, 100, Use::filled, 16);
    trackerThreadRows<RandomReplacement>("random");
    trackerThreadRows<Batches>("batch");
    if (wanted({"scale-pool"})) {
        TNPoolOptions options{};
        options.maxIdleBytes = LONG_MAX;
        const Allocator keeper = tenure::adopt(TNPoolAllocatorCreate(nullptr, &options));
        const auto medians = race({{"10 million", [&] { return timeAtScale(keeper.get(), 10000000); }},
                                   {"100,000", [&] { return timeAtScale(keeper.get(), 100000); }}},
                                  7);
        atMost("scale-pool", medians[0].nanoseconds / medians[1].nanoseconds, 2, describe(medians));
    }
}

} // namespace bench
