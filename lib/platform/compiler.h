/* Small helpers that rest on the compiler. The library is built with gcc or clang. */
#ifndef TN_PLATFORM_COMPILER_H
#define TN_PLATFORM_COMPILER_H

#include <tenure/allocator.h>

#define TN_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define TN_NOINLINE __attribute__((noinline))
#define TN_COLD __attribute__((cold, noinline))
#define TN_PRINTF(format_index, first_index) __attribute__((format(printf, format_index, first_index)))
#define TN_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define TN_CACHE_LINE 64

/* Handles are const to their users, but counts, caches and allocator state change behind them. */
static inline void *tn_unconst(const void *pointer) {
    return (void *)(uintptr_t)pointer;
}

static inline TNIndex tn_min(TNIndex a, TNIndex b) {
    return a < b ? a : b;
}

static inline TNIndex tn_max(TNIndex a, TNIndex b) {
    return a > b ? a : b;
}

/* `alignment` is a power of two, and the caller knows that the sum fits. */
static inline TNIndex tn_round_up(TNIndex size, TNIndex alignment) {
    return (size + (alignment - 1)) & -alignment;
}

/* The bytes from `address` up to the next multiple of `alignment`. */
static inline TNIndex tn_padding(const void *address, TNIndex alignment) {
    return (TNIndex)(-(uintptr_t)address & (uintptr_t)(alignment - 1));
}

/* Multiplies and folds the product's halves together, so that each input bit reaches each output bit. */
static inline size_t tn_mix(uint64_t value) {
    const uint64_t golden = 0x9e3779b97f4a7c15U;
#ifdef __SIZEOF_INT128__
    __extension__ const unsigned __int128 product = (unsigned __int128)value * golden;
    return (size_t)((uint64_t)product ^ (uint64_t)(product >> 64));
#else
    const uint64_t product = (value ^ (value >> 32)) * golden;
    return (size_t)(product ^ (product >> 32));
#endif
}

#endif
