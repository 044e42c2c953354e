/* Small helpers that rest on the compiler. The library is built with gcc or clang. */
#ifndef TN_PLATFORM_COMPILER_H
#define TN_PLATFORM_COMPILER_H

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <tenure/allocator.h>

#define TN_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define TN_NOINLINE __attribute__((noinline))
#define TN_COLD __attribute__((cold, noinline))
#define TN_STARTS_A_LINE __attribute__((aligned(TN_CACHE_LINE))) /* For a short function, so it is fetched whole. */
#define TN_PRINTF(format_index, first_index) __attribute__((format(printf, format_index, first_index)))
#define TN_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define TN_CACHE_LINE 64

/* What Tenure's own allocators align to. */
#define TN_ALIGNMENT ((TNIndex)kTNInlineGrain)
_Static_assert(_Alignof(max_align_t) <= kTNInlineGrain, "blocks must suit any type");

/* No callback sees a size plus alignment above this, so it may add headers and round without wrapping. */
#define TN_MAX_SIZE (LONG_MAX - (1L << 24))

/* For a field that one thread at a time writes, and that others may read without its lock. */
#define TN_PEEK(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define TN_POKE(field, value) __atomic_store_n(&(field), (value), __ATOMIC_RELAXED)
#define TN_ADD(field, amount) TN_POKE(field, TN_PEEK(field) + (amount))

/* For `return tn_fail(ENOMEM);` in functions that return a pointer. */
static inline void *tn_fail(int error) {
    errno = error;
    return NULL;
}

/* The same for those that return bool. */
static inline bool tn_refuse(int error) {
    errno = error;
    return false;
}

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

static inline TNIndex tn_or_default(TNIndex option, TNIndex fallback) {
    return option != 0 ? option : fallback;
}

/* `size` and `extra` more, or just `size` if the sum would be too large for any request. */
static inline TNIndex tn_with_headroom(TNIndex size, TNIndex extra) {
    return extra <= TN_MAX_SIZE - size ? size + extra : size;
}

/* The position of the highest bit that is set. `value` is positive. */
static inline int tn_log2(TNIndex value) {
    return (int)(sizeof value * CHAR_BIT - 1) ^ __builtin_clzl((unsigned long)value);
}

/* `alignment` is a power of two, and the caller knows that the sum fits. */
static inline TNIndex tn_round_up(TNIndex size, TNIndex alignment) {
    return (size + (alignment - 1)) & -alignment;
}

/* The bytes from `address` up to the next multiple of `alignment`. */
static inline TNIndex tn_padding(const void *address, TNIndex alignment) {
    return (TNIndex)(-(uintptr_t)address & (uintptr_t)(alignment - 1));
}

/* Zeroes memory in a way that no optimizer may drop, even if it is never read again. */
static inline void tn_wipe(void *memory, size_t size) {
    memset(memory, 0, size);
    __asm__ volatile("" : : "r"(memory) : "memory");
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
