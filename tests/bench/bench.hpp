// The benchmark harness. Contenders take turns within one run, and a row is a ratio of their medians.
#ifndef TN_BENCH_HPP
#define TN_BENCH_HPP

#include <chrono>
#include <cmath>
#include <functional>
#include <random>
#include <string>
#include <tenure/adapters/cxx.hpp>
#include <vector>

namespace bench {

using Allocator = tenure::Ref<TNAllocatorRef>;

// `run` does one round and returns its nanoseconds per operation.
struct Contender {
    std::string name;
    std::function<double()> run;
};

struct Median {
    std::string name;
    double nanoseconds;
};

// One round to warm up, then `rounds` in rotating order. The medians are in the contenders' order.
std::vector<Median> race(const std::vector<Contender> &contenders, int rounds = 21);

// Whether the user asked for a row with any of these names.
bool wanted(std::initializer_list<std::string> names);

void atLeast(const std::string &name, double measured, double target, const std::string &detail);
void atMost(const std::string &name, double measured, double target, const std::string &detail);

// Reports the speed of the first against the fastest of the others.
void againstFastest(const std::string &name, const std::vector<Median> &medians, double target);

// Two threads on one allocator against one thread. Two threads that share nothing show what the machine allows.
// `work` does `operations` on the allocator that it is given.
void twoThreadRow(const std::string &name, double target, double operations, Allocator (*create)(),
                  void (*work)(TNAllocatorRef));

// For rows whose peer is not installed.
void notRun(const std::string &name, const std::string &reason);

std::string describe(const std::vector<Median> &medians);

[[noreturn]] void fail(const std::string &reason);

template <class Work> double timePer(double operations, Work &&work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count() / operations;
}

// Makes the compiler produce a value, without making it forget anything else.
template <class T> inline void use(T value) {
    __asm__ volatile("" : : "r"(value));
}

// As a program would, and so that no allocation can be optimized away.
inline void *touch(void *block) {
    *static_cast<volatile char *>(block) = 1;
    return block;
}

// Runs `work(0)` and `work(1)` at once. The time is from when both are ready until both are done.
double timeTwoThreads(double operations, const std::function<void(int)> &work);

// What `work` returns in a child process.
double inChild(const std::function<double()> &work);

// Runs `work(index, start, stop)` on new threads. Each calls `start` and then `stop`, which wait for all the others.
// The time is from the one to the other.
using Signal = std::function<void()>;
double timeThreads(int threads, double operations,
                   const std::function<void(int, const Signal &, const Signal &)> &work);

// A size whose logarithm is spread evenly.
inline size_t logUniform(std::mt19937 &random, size_t smallest, size_t largest) {
    const double ratio = static_cast<double>(largest) / static_cast<double>(smallest);
    return static_cast<size_t>(static_cast<double>(smallest) *
                               std::pow(ratio, std::uniform_real_distribution<>()(random)));
}

// A general-purpose allocator's own entry points.
struct Malloc {
    std::string name;
    void *(*allocate)(size_t);
    void *(*reallocate)(void *, size_t);
    void (*release)(void *);
    void (*releaseSized)(void *, size_t, int); // The last argument is 0, for jemalloc's flags.
};

const Malloc &glibc();

// mimalloc, jemalloc and tcmalloc.
const std::vector<Malloc> &fastMallocs();

void poolRows();
void firstLargeRows();
void mixedRows();
void sweepRows();
void budgetRows();
void arenaRows();
void objectRows();
void containerRows();
void recordBuildRow(const std::string &name);
void recordRows();
void stringCallRows();
void luaRows();
void heapRows();

} // namespace bench

#endif
