// The pool as a program's only allocator: mixed sizes, many threads, large blocks, and a sweep over all of them.
#include "sources.hpp"

#include <atomic>
#include <cstring>
#include <memory>
#include <numeric>
#include <semaphore.h>
#include <thread>

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;

struct Step {
    uint32_t slot;
    uint32_t size;
};

// Each thread replaces one of its live blocks at random, and writes to the new one. A round lasts for a given time,
// since some contenders are a hundred times slower than others.
struct Replacement {
    int threads;
    size_t live; // For each thread.
    std::chrono::milliseconds duration;
    std::vector<Step> steps;
    size_t stepsASlice = SIZE_MAX; // After which a thread lets another have its core, as if it waited for input.

    Replacement(int threadCount, size_t liveCount, int milliseconds, size_t smallest, size_t largest)
        : threads(threadCount), live(liveCount), duration(milliseconds), steps(1 << 16) {
        std::mt19937 random(1);
        for (Step &step : steps) {
            step = {static_cast<uint32_t>(random() % live),
                    static_cast<uint32_t>(logUniform(random, smallest, largest))};
        }
    }

    template <class Source>
    __attribute__((noinline)) void replace(const Source source, Block *blocks, size_t first, size_t count) const {
        const Step *const all = steps.data();
        for (size_t i = first; i < first + count; i++) {
            const Step step = all[i & 0xffff];
            source.give(blocks[step.slot].address, blocks[step.slot].size);
            blocks[step.slot] = {touch(source.take(step.size)), step.size};
        }
    }

    // Turns start at random, since in a fixed cycle no size would stray far from its usual count.
    template <class Source>
    size_t replaceUntil(Clock::time_point end, const Source source, Block *blocks, int thread) const {
        const size_t turn = steps[0].size <= 1 << 20 ? 1024 : 16;
        std::minstd_rand random(static_cast<unsigned>(1 + thread));
        size_t done = 0;
        for (; Clock::now() < end; done += turn) {
            replace(source, blocks, random(), turn);
            if ((done + turn) % stepsASlice == 0) {
                std::this_thread::yield();
            }
        }
        return done;
    }

    template <class Source> double run(const Source source) const {
        std::atomic<size_t> operations{0};
        std::atomic<Clock::time_point> end{};
        const double time = timeThreads(threads, 1, [&](int thread, const Signal &start, const Signal &stop) {
            const size_t first = static_cast<size_t>(thread) * 7919;
            std::vector<Block> blocks(live);
            for (size_t i = 0; i < live; i++) {
                const size_t size = steps[(first + 40000 + i) & 0xffff].size;
                blocks[i] = {touch(source.take(size)), size};
            }
            start();
            Clock::time_point unset{};
            end.compare_exchange_strong(unset, Clock::now() + duration);
            const size_t done = replaceUntil(end, source, blocks.data(), thread);
            stop();
            operations += done;
            for (const Block &block : blocks) {
                source.give(block.address, block.size);
            }
        });
        return time / static_cast<double>(operations);
    }
};

int millisecondsFor(int threads) {
    return threads <= 2 ? 20 : threads <= 16 ? 80 : 500;
}

// The same on one thread, with blocks that stay live from round to round, as in a program that runs for long. A pool
// that never empties keeps less to spare than one that does, so this is harder.
struct Steady {
    Replacement each;
    mutable std::shared_ptr<std::vector<Block>> blocks; // Each contender's copy makes its own.

    template <class Source> void fill(const Source source) const {
        blocks.reset(new std::vector<Block>, [source](const std::vector<Block> *all) {
            for (const Block &block : *all) {
                source.give(block.address, block.size);
            }
            delete all;
        });
        for (size_t i = 0; i < each.live; i++) {
            const size_t size = each.steps[i & 0xffff].size;
            blocks->push_back({touch(source.take(size)), size});
        }
    }

    template <class Source> double run(const Source source) const {
        if (blocks == nullptr) {
            fill(source);
        }
        size_t done = 0;
        const double time =
            timePer(1, [&] { done = each.replaceUntil(Clock::now() + each.duration, source, blocks->data(), 0); });
        return time / static_cast<double>(done);
    }
};

// After Larson and Krishnan: a thread works on a set of blocks for a while, and ends. A new one takes the set over.
struct Server {
    static constexpr size_t sets = 8, generations = 8, operations = 50000;
    Replacement each;

    template <class Source> double run(const Source source) const {
        std::vector<std::vector<Block>> all(sets, std::vector<Block>(each.live));
        for (size_t i = 0; i < sets * each.live; i++) {
            const size_t size = each.steps[i & 0xffff].size;
            all[i % sets][i / sets] = {touch(source.take(size)), size};
        }
        const double time = timePer(static_cast<double>(sets * generations * operations), [&] {
            for (size_t generation = 0; generation < generations; generation++) {
                timeThreads(sets, 1, [&](int thread, const Signal &, const Signal &) {
                    const size_t set = (static_cast<size_t>(thread) + 3 * generation) % sets;
                    each.replace(source, all[set].data(), (generation * sets + set) * 7919, operations);
                });
            }
        });
        for (const auto &set : all) {
            for (const Block &block : set) {
                source.give(block.address, block.size);
            }
        }
        return time;
    }
};

// Threads sleep until a request comes, with two under way at a time. A request takes some blocks, keeps an eighth in
// place of older ones, and frees the rest. Only that work is timed, as waking a thread costs more.
struct Requested {
    static constexpr size_t laps = 40, keptShare = 8;
    Replacement each;
    size_t blocksARequest;

    template <class Source>
    __attribute__((noinline)) void serve(const Source source, Block *kept, Block *taken, size_t first) const {
        for (size_t i = 0; i < blocksARequest; i++) {
            const size_t size = each.steps[(first + i) & 0xffff].size;
            taken[i] = {touch(source.take(size)), size};
        }
        for (size_t i = 0; i < blocksARequest; i++) {
            if (i % keptShare == 0) {
                std::swap(taken[i], kept[each.steps[(first + i) & 0xffff].slot]);
            }
            source.give(taken[i].address, taken[i].size);
        }
    }

    template <class Source> double run(const Source source) const {
        const size_t threads = static_cast<size_t>(each.threads);
        std::vector<sem_t> turns(threads);
        std::vector<double> times(threads);
        for (size_t i = 0; i < threads; i++) {
            sem_init(&turns[i], 0, i % (threads / 2) == 0);
        }
        timeThreads(each.threads, 1, [&](int thread, const Signal &start, const Signal &stop) {
            const size_t index = static_cast<size_t>(thread);
            std::minstd_rand random(static_cast<unsigned>(1 + thread));
            std::vector<Block> kept(each.live), taken(blocksARequest);
            for (Block &block : kept) {
                block.size = each.steps[random() & 0xffff].size;
                block.address = touch(source.take(block.size));
            }
            start();
            for (size_t lap = 0; lap < laps; lap++) {
                sem_wait(&turns[index]);
                times[index] += timePer(1, [&] { serve(source, kept.data(), taken.data(), random()); });
                sem_post(&turns[(index + 1) % threads]);
            }
            stop();
            for (const Block &block : kept) {
                source.give(block.address, block.size);
            }
        });
        return std::accumulate(times.begin(), times.end(), 0.0) / static_cast<double>(threads * laps * blocksARequest);
    }
};

using NextSize = size_t (*)(std::mt19937 &);

size_t spreadLargeSize(std::mt19937 &random) {
    return logUniform(random, 1 << 20, 32 << 20);
}

template <class Source>
void replaceAndFill(const Source source, std::vector<void *> &blocks, int operations, NextSize nextSize) {
    std::mt19937 random(1);
    for (int i = 0; i < operations; i++) {
        void *&block = blocks[random() % blocks.size()];
        const size_t size = nextSize(random);
        source.give(block, 0);
        use(block = memset(source.take(size), 1, size));
    }
}

// A few blocks of 1 to 32 MiB are live, and each new one is filled.
struct LargeBlocks {
    template <class Source> static double run(const Source source) {
        constexpr int operations = 60;
        std::vector<void *> blocks(8);
        return timePer(operations, [&] {
            replaceAndFill(source, blocks, operations, spreadLargeSize);
            for (void *block : blocks) {
                source.give(block, 0);
            }
        });
    }
};

// The same from the start of a process, so that every page has to be faulted in. Each round is a child of its own.
struct FirstLargeBlocks {
    size_t live;
    NextSize nextSize;

    template <class Source> double run(const Source source) const {
        constexpr int operations = 500;
        std::vector<void *> blocks(live);
        return inChild(
            [&] { return timePer(operations, [&] { replaceAndFill(source, blocks, operations, nextSize); }); });
    }
};

// Four buffers grow in turn by realloc, and what they gain is filled.
struct Growth {
    size_t (*next)(size_t size);
    size_t largest;
    int repeats;

    template <class Source> double run(const Source source) const {
        return timePer(repeats, [&] {
            for (int repeat = 0; repeat < repeats; repeat++) {
                char *buffers[4] = {};
                for (size_t size = 0; size < largest; size = next(size)) {
                    for (char *&buffer : buffers) {
                        buffer = static_cast<char *>(source.resize(buffer, next(size)));
                        use(memset(buffer + size, 1, next(size) - size));
                    }
                }
                for (char *buffer : buffers) {
                    source.give(buffer, 0);
                }
            }
        });
    }
};

template <class Work> void plainRow(const std::string &name, const Work &work, double target, int rounds) {
    if (wanted({name})) {
        const Allocator pool = createPool();
        againstFastest(name, raceMallocs({contender("Tenure", Plain{pool.get()}, work)}, false, work, rounds), target);
    }
}

std::string sizeName(size_t size) {
    return size < 1 << 10   ? std::to_string(size)
           : size < 1 << 20 ? std::to_string(size >> 10) + "k"
                            : std::to_string(size >> 20) + "m";
}

void mixedSizeRows(size_t smallest, size_t largest, int threads) {
    const std::string what = "t" + std::to_string(threads) + "-" + sizeName(smallest) + "-" + sizeName(largest);
    if (!wanted({"mixed-" + what, "mixed-" + what + "-budget"})) {
        return;
    }
    const Replacement work(threads,
                           threads <= 2    ? 4096
                           : threads <= 16 ? 1024
                                           : 256,
                           millisecondsFor(threads), smallest, largest);
    const Allocator pools[] = {createPool(), createPool(createBudget().get())};
    auto medians = raceMallocs(
        {contender("Tenure", Requests{pools[0].get()}, work), contender("on a budget", Requests{pools[1].get()}, work)},
        true, work, threads <= 2 ? 11 : 7);
    const Median onBudget = medians[1];
    medians.erase(medians.begin() + 1);
    againstFastest("mixed-" + what, medians, 1);
    medians[0].nanoseconds = onBudget.nanoseconds;
    againstFastest("mixed-" + what + "-budget", medians, 1);
}

// The budget beneath is `percent` of what is live, so the pool keeps meeting it. The peers have no limit.
void tightRow(int threads, size_t allLive, TNIndex percent) {
    const std::string name =
        "tight-t" + std::to_string(threads) + "-" + std::to_string(allLive) + "-" + std::to_string(percent);
    if (!wanted({name})) {
        return;
    }
    const Replacement work(threads, allLive / static_cast<size_t>(threads), 100, 16, 64 << 10);
    TNIndex total = 0;
    for (const Step &step : work.steps) {
        total += step.size;
    }
    const Allocator budget = createBudget();
    TNTrackingSetLimit(budget.get(),
                       total / static_cast<TNIndex>(work.steps.size()) * static_cast<TNIndex>(allLive) * percent / 100);
    const Allocator pool = createPool(budget.get());
    againstFastest(name, raceMallocs({contender("Tenure", Requests{pool.get()}, work)}, true, work, 5), 1);
}

void slicesRow(size_t steps, size_t smallest, size_t largest) {
    Replacement work(16, 1024, millisecondsFor(16), smallest, largest);
    work.stepsASlice = steps;
    plainRow("slices-" + sizeName(steps) + "-" + sizeName(smallest) + "-" + sizeName(largest), work, 1, 7);
}

void requestsRow(int threads, size_t blocks, size_t largest) {
    plainRow("wakes-t" + std::to_string(threads) + "-" + std::to_string(blocks) + "-" + sizeName(largest),
             Requested{Replacement(threads, 100, 0, 16, largest), blocks}, 1, 7);
}

void steadyRow(size_t live, size_t smallest, size_t largest) {
    plainRow("steady-" + std::to_string(live) + "-" + sizeName(smallest) + "-" + sizeName(largest),
             Steady{Replacement(1, live, 300, smallest, largest), nullptr}, 1, 7);
}

// Sizes run from half of `size` up to it. About 64 MiB is live, in up to 2,048 blocks.
void sweepPoint(size_t size, int threads) {
    const std::string name = "sweep-" + sizeName(size) + "-t" + std::to_string(threads);
    if (!wanted({name})) {
        return;
    }
    const size_t live = std::clamp<size_t>((64 << 20) / size / static_cast<size_t>(threads), 2, 2048);
    const Replacement work(threads, live, millisecondsFor(threads) / 2, size / 2 + 1, size);
    const Allocator pool = createPool();
    const auto medians = raceMallocs(
        {contender("Tenure", Plain{pool.get()}, work), contender("glibc", Peer<false>{glibc()}, work)}, false, work, 3);
    atLeast(name, medians[1].nanoseconds / medians[0].nanoseconds, 1, describe(medians));
}

} // namespace

void firstLargeRows() {
    const auto even = [](std::mt19937 &random) -> size_t { return (5 << 20) + random() % (20 << 20); };
    plainRow("large-first-8", FirstLargeBlocks{8, spreadLargeSize}, 0.9, 3);
    plainRow("large-first-20-even", FirstLargeBlocks{20, even}, 0.9, 3);
}

void mixedRows() {
    for (const int threads : {1, 2, 16, 256}) {
        mixedSizeRows(16, 1 << 10, threads);
        mixedSizeRows(16, 64 << 10, threads);
        mixedSizeRows(1 << 10, 8 << 10, threads);
        mixedSizeRows(16 << 10, 64 << 10, threads);
    }
    for (const int threads : {1, 2, 16}) {
        tightRow(threads, 1024, 200);
        tightRow(threads, 4096, 150);
        tightRow(threads, 4096, 200);
    }
    for (const size_t steps : {1 << 10, 16 << 10}) {
        slicesRow(steps, 16, 64 << 10);
        slicesRow(steps, 16 << 10, 64 << 10);
    }
    for (const int threads : {8, 64}) {
        for (const size_t blocks : {8, 40, 400}) {
            requestsRow(threads, blocks, 4 << 10);
            requestsRow(threads, blocks, 64 << 10);
        }
    }
    for (const size_t live : {2000, 4000, 8000, 12000, 30000}) {
        steadyRow(live, 16, 64 << 10);
    }
    steadyRow(8000, 1 << 10, 8 << 10);
    steadyRow(4000, 4 << 10, 64 << 10);
    steadyRow(4000, 16 << 10, 64 << 10);
    steadyRow(4000, 16, 256 << 10);
    plainRow("server-1k", Server{Replacement(1, 5000, 0, 16, 1 << 10)}, 1, 11);
    plainRow("server-32k", Server{Replacement(1, 5000, 0, 16, 32 << 10)}, 1, 11);
    plainRow("large-written", LargeBlocks{}, 0.9, 21);
    plainRow("realloc-steps", Growth{[](size_t size) { return size + 64; }, 32 << 10, 200}, 0.9, 11);
    plainRow("realloc-pages", Growth{[](size_t size) { return size + (16 << 10); }, 8 << 20, 2}, 0.9, 7);
    plainRow("realloc-doubling", Growth{[](size_t size) { return std::max<size_t>(16, 2 * size); }, 32 << 20, 2}, 0.9,
             7);
}

void sweepRows() {
    for (const int threads : {1, 2, 16, 256}) {
        for (size_t size = 16; size <= 32 << 20; size *= size < 16 << 20 ? 4 : 2) {
            sweepPoint(size, threads);
        }
    }
}

} // namespace bench
