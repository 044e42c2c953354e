// Where a workload gets its blocks: either family of Tenure's calls, or a peer.
#ifndef TN_BENCH_SOURCES_HPP
#define TN_BENCH_SOURCES_HPP

#include "bench.hpp"

#include <algorithm>

namespace bench {

// A workload calls each contender directly, as a program would, and not through a wrapper.
#define ALWAYS_INLINE __attribute__((always_inline))

struct Requests {
    TNAllocatorRef allocator;
    ALWAYS_INLINE void *take(size_t size) const {
        return TNAllocatorAllocateBlock(allocator, TNRequest{static_cast<TNIndex>(size), 0, 0, nullptr});
    }
    ALWAYS_INLINE void give(void *block, size_t size) const {
        TNAllocatorDeallocateBlock(allocator, block, TNRequest{static_cast<TNIndex>(size), 0, 0, nullptr});
    }
};

struct Plain {
    TNAllocatorRef allocator;
    ALWAYS_INLINE void *take(size_t size) const {
        return TNAllocatorAllocate(allocator, static_cast<TNIndex>(size), 0);
    }
    ALWAYS_INLINE void give(void *block, size_t /*size*/) const {
        TNAllocatorDeallocate(allocator, block);
    }
    ALWAYS_INLINE void *resize(void *block, size_t size) const {
        return TNAllocatorReallocate(allocator, block, static_cast<TNIndex>(size), 0);
    }
};

template <bool sized> struct Peer {
    const Malloc &peer;
    ALWAYS_INLINE void *take(size_t size) const {
        return peer.allocate(size);
    }
    ALWAYS_INLINE void give(void *block, size_t size) const {
        sized ? peer.releaseSized(block, size, 0) : peer.release(block);
    }
    ALWAYS_INLINE void *resize(void *block, size_t size) const {
        return peer.reallocate(block, size);
    }
};

struct Block {
    void *address;
    size_t size;
};

template <class Work, class Source> Contender contender(const std::string &name, Source source, const Work &work = {}) {
    return {name, [source, work] { return work.run(source); }};
}

// Where Tenure is told the size on return, each peer runs with and without it, and keeps the better time.
template <class Work>
std::vector<Median> raceMallocs(std::vector<Contender> contenders, bool sized, const Work &work = {}, int rounds = 21) {
    for (const Malloc &peer : fastMallocs()) {
        contenders.push_back(contender(peer.name, Peer<false>{peer}, work));
        if (sized) {
            contenders.push_back(contender(peer.name, Peer<true>{peer}, work));
        }
    }
    std::vector<Median> medians;
    for (const Median &median : race(contenders, rounds)) {
        if (medians.empty() || medians.back().name != median.name) {
            medians.push_back(median);
        }
        medians.back().nanoseconds = std::min(medians.back().nanoseconds, median.nanoseconds);
    }
    return medians;
}

inline Allocator createPool(TNAllocatorRef parent = nullptr) {
    return tenure::adopt(TNPoolAllocatorCreate(parent, nullptr));
}

// A limit that is checked but never reached.
inline Allocator createBudget(TNAllocatorRef parent = nullptr) {
    TNTrackingOptions options{};
    options.limit = LONG_MAX / 2;
    return tenure::adopt(TNTrackingAllocatorCreate(parent, &options));
}

} // namespace bench

#endif
