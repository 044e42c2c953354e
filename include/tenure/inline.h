/**
 * @file
 * The arena's and the pool's usual paths, which allocator.h inlines into their callers under gcc and clang.
 *
 * Programs must not use these names. Define TN_NO_INLINE to make every call go to the library.
 *
 * Compiled programs depend on the five exported names here, and on the constants and structs that go with a tag, so
 * those never change. A new layout takes a new tag, and programs that know only the old one then call the library.
 */
#ifndef TENURE_INLINE_H
#define TENURE_INLINE_H

#include <tenure/allocator.h>

/** @cond INTERNAL */
#if defined(__GNUC__)

TN_BEGIN_DECLS

#define TN_INLINE static inline __attribute__((always_inline, unused))
#define TN_LIKELY(condition) __builtin_expect(!!(condition), 1)

/* To gcc, likely is nine times in ten. After several such guards it would take the usual path for a rare one. */
#if defined(__has_builtin)
#if __has_builtin(__builtin_expect_with_probability)
#define TN_NEARLY_ALWAYS(condition) __builtin_expect_with_probability(!!(condition), 1, 0.999)
#define TN_MORE_OFTEN(condition) __builtin_expect_with_probability(!!(condition), 1, 0.6)
#endif
#endif
#if !defined(TN_NEARLY_ALWAYS)
#define TN_NEARLY_ALWAYS(condition) TN_LIKELY(condition)
#define TN_MORE_OFTEN(condition) TN_LIKELY(condition)
#endif

/* Compilers keep an atomic load apart from its use, where x86 has one instruction for both. TSan must see the load. */
#if defined(__x86_64__) && defined(__GCC_ASM_FLAG_OUTPUTS__) && !defined(__SANITIZE_THREAD__)
#define TN_FOLDS_LOADS
#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#undef TN_FOLDS_LOADS
#endif
#endif
#endif

/* glibc keeps room for this model even in libraries that are loaded late; other C libraries do not. */
#if defined(__GLIBC__)
#define TN_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#else
#define TN_THREAD_LOCAL __thread
#endif

/*
 * The first byte of an allocator that bumps, and of a pool whose plain blocks have a header or are in the page map.
 * Programs exist that take 0xc3 to 0xc5 for pools of other layouts, so nothing may have those.
 */
enum {
    kTNInlineBumpTag = 0xc2,
    kTNInlineHeadedPoolTag = 0xc6,
    kTNInlineMappedPoolTag = 0xc7,
    kTNInlineGrain = 16,
    kTNInlineLargest = 65536
};

enum {
    kTNInlineGranuleShift = 10,
    kTNInlineLeafGranules = 1 << 20,
    kTNInlineLeafCount = sizeof(void *) > 4 ? 1 << 18 : 4
};

typedef struct {
    void *head; /* Each free block starts with the address of the next. */
    /* The low half is how many more blocks it may take. The high half counts down to the library's next turn. */
    uint32_t room;
    uint16_t capacity; /* This and the next are the library's. */
    unsigned char overflows;
    unsigned char loanMask; /* A block of this size with any of these bits in its address belongs to another bin. */
} TNInlineBin;

/* The owner sets `busy` and then reads a limit. Others clear both limits, fence all threads, and then read `busy`. */
typedef struct {
    size_t busy;        /* The address of the bin that its owner is changing, or a size of that bin's; or 0. */
    size_t limit;       /* kTNInlineLargest while the cache is open. */
    size_t directLimit; /* Up to this size, a call may take the number of grains for that of its bin. */
    size_t reserved;
    TNInlineBin bins[256]; /* The first never has a block, or room for one. */
} TNInlineCache;

typedef struct {
    unsigned char tag;
    unsigned char reservedBytes[7];
    void *reservedPointers[2];
    char *cursor;
    char *end;
} TNInlineAllocator;

typedef struct {
    unsigned char reservedBytes[8];
    void *reservedPointers[2];
    size_t cacheCount;
    TNInlineCache **caches;          /* By slot. Any may be NULL, and the first is. */
    const unsigned char *binsBySize; /* By the number of grains, less 1. */
    unsigned char **pageMap;         /* Leaves, or NULL, that give each granule's bin. */
    TNInlineCache *noCache;          /* Always NULL. */
} TNInlinePool;

/* Stands one grain before a plain block that is built on a request. */
typedef struct {
    TNIndex size;
    TNOptionFlags hint;
} TNInlinePlainHeader;

/* Where this thread's cache is among a pool's. */
TN_EXPORT_DATA TN_THREAD_LOCAL size_t TNInlineCacheSlot;

/* The same in one step: how far past `noCache` every pool has this thread's entry, or 0. */
TN_EXPORT_DATA TN_THREAD_LOCAL size_t TNInlineCacheOffset;

/* The request calls with their arguments in registers: copying a struct that was just filled in stalls. */
TN_EXPORT void *TNInlineAllocateBlock(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                                      void *stream);
TN_EXPORT void *TNInlineResizeBlock(TNAllocatorRef allocator, void *block, TNIndex newSize, TNIndex size,
                                    TNIndex alignment, TNOptionFlags hint, void *stream);
TN_EXPORT void TNInlineDeallocateBlock(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment,
                                       TNOptionFlags hint, void *stream);

TN_INLINE TNInlineAllocator *TNInlineGetHead(TNAllocatorRef allocator) {
    return (TNInlineAllocator *)(uintptr_t)allocator;
}

TN_INLINE bool TNInlineHasTag(TNAllocatorRef allocator, int tag) {
    return TN_NEARLY_ALWAYS(allocator != NULL) && *(const unsigned char *)allocator == tag;
}

TN_INLINE bool TNInlineIsSimple(TNIndex alignment, const void *stream) {
    return (size_t)alignment <= kTNInlineGrain && (alignment & (alignment - 1)) == 0 && stream == NULL;
}

/* The room is a whole number of grains, and a size below 1 wraps past any room. */
TN_INLINE bool TNInlineBump(TNAllocatorRef allocator, size_t size, void **block) {
    TNInlineAllocator *const head = TNInlineGetHead(allocator);
    char *const cursor = head->cursor;
    if (!TN_NEARLY_ALWAYS(size - 1 < (uintptr_t)head->end - (uintptr_t)cursor)) {
        return false;
    }
    head->cursor = cursor + ((size - 1) | (kTNInlineGrain - 1)) + 1;
    *block = cursor;
    return true;
}

/* The volatile load keeps the tests apart. Merged, they cost the usual pool two more instructions. */
TN_INLINE bool TNInlineIsPool(TNAllocatorRef allocator) {
    return TN_NEARLY_ALWAYS(allocator != NULL) &&
           (TN_NEARLY_ALWAYS(*(const unsigned char *)allocator == kTNInlineMappedPoolTag) ||
            TN_LIKELY(*(const volatile unsigned char *)allocator == kTNInlineHeadedPoolTag));
}

TN_INLINE const TNInlinePool *TNInlineGetPool(TNAllocatorRef allocator) {
    return (const TNInlinePool *)(const void *)allocator;
}

/* A compiler would keep a thread-local address across a call, after which a fiber may be on another thread. */
TN_INLINE size_t TNInlineGetCacheOffset(void) {
    size_t value = 0;
#if defined(TN_IN_LIBRARY)
    value = TNInlineCacheOffset;
#elif defined(__GLIBC__) && defined(__x86_64__) && defined(__LP64__)
    size_t place;
    __asm__("{movq TNInlineCacheOffset@gottpoff(%%rip), %0|mov %0, QWORD PTR TNInlineCacheOffset@gottpoff[rip]}"
            : "=r"(place));
    __asm__ volatile("{movq %%fs:(%1), %0|mov %0, QWORD PTR fs:[%1]}" : "=r"(value) : "r"(place));
#elif defined(__GLIBC__) && defined(__aarch64__) && defined(__LP64__)
    size_t place;
    __asm__("adrp %0, :gottprel:TNInlineCacheOffset\n\tldr %0, [%0, #:gottprel_lo12:TNInlineCacheOffset]"
            : "=r"(place));
    __asm__ volatile("mrs %0, tpidr_el0\n\tldr %0, [%0, %1]" : "=&r"(value) : "r"(place));
#endif
    return value;
}

TN_INLINE TNInlineCache *TNInlineGetCache(TNAllocatorRef allocator, size_t slot) {
    const TNInlinePool *const pool = TNInlineGetPool(allocator);
    if (!TN_NEARLY_ALWAYS(slot < __atomic_load_n(&pool->cacheCount, __ATOMIC_ACQUIRE))) {
        return NULL;
    }
    return __atomic_load_n(&__atomic_load_n(&pool->caches, __ATOMIC_ACQUIRE)[slot], __ATOMIC_ACQUIRE);
}

/* Only the library looks further, for the threads that are too many to have an offset. */
TN_INLINE TNInlineCache *TNInlineGetOwnCache(TNAllocatorRef allocator) {
    const char *const entry = (const char *)allocator + offsetof(TNInlinePool, noCache) + TNInlineGetCacheOffset();
    TNInlineCache *const cache = __atomic_load_n((TNInlineCache *const *)(const void *)entry, __ATOMIC_ACQUIRE);
#if defined(TN_IN_LIBRARY)
    return TN_NEARLY_ALWAYS(cache != NULL) ? cache : TNInlineGetCache(allocator, TNInlineCacheSlot);
#else
    return cache;
#endif
}

TN_INLINE size_t TNInlineGetLeafNumber(const void *address) {
    return ((uintptr_t)address >> kTNInlineGranuleShift) / kTNInlineLeafGranules % kTNInlineLeafCount;
}

TN_INLINE unsigned char *TNInlineFindGranule(unsigned char **pageMap, const void *address) {
    unsigned char *const leaf = __atomic_load_n(&pageMap[TNInlineGetLeafNumber(address)], __ATOMIC_ACQUIRE);
    return TN_NEARLY_ALWAYS(leaf != NULL) ? leaf + ((uintptr_t)address >> kTNInlineGranuleShift) % kTNInlineLeafGranules
                                          : NULL;
}

TN_INLINE void TNInlineAnnounce(TNInlineCache *cache, size_t busy) {
    __atomic_store_n(&cache->busy, busy, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

TN_INLINE bool TNInlineEnter(TNInlineCache *cache, const void *bin) {
    TNInlineAnnounce(cache, (uintptr_t)bin);
    return TN_NEARLY_ALWAYS(__atomic_load_n(&cache->limit, __ATOMIC_ACQUIRE) != 0);
}

/* One comparison finds that the size has a bin and that the cache is open. */
TN_INLINE bool TNInlineAdmits(const size_t *limit, size_t size) {
#if defined(TN_FOLDS_LOADS)
    bool isBelow;
    __asm__ volatile("{cmp %2, %1|cmp %1, %2}" : "=@ccb"(isBelow) : "r"(size - 1), "m"(*limit) : "memory");
    return isBelow;
#else
    return size - 1 < __atomic_load_n(limit, __ATOMIC_ACQUIRE);
#endif
}

TN_INLINE void TNInlineLeave(TNInlineCache *cache) {
    __atomic_store_n(&cache->busy, (size_t)0, __ATOMIC_RELEASE);
}

/* Hides where an address came from. Or else gcc works out a bin's again for each field, and warns of what would happen
 * to a block if it were a pool's. */
TN_INLINE void *TNInlineHide(void *address) {
    __asm__("" : "+r"(address));
    return address;
}

/* `size` is from 1 to kTNInlineLargest. A table, since a branch on the size is a guess that mixed sizes get wrong. */
TN_INLINE TNInlineBin *TNInlineGetBin(TNAllocatorRef allocator, TNInlineCache *cache, size_t size) {
    const size_t number = TNInlineGetPool(allocator)->binsBySize[(size - 1) / kTNInlineGrain];
    return (TNInlineBin *)TNInlineHide(cache->bins + number);
}

TN_INLINE bool TNInlinePop(TNInlineBin *bin, void **block) {
    void *const head = bin->head;
    if (!TN_NEARLY_ALWAYS(head != NULL)) {
        return false;
    }
    __builtin_memcpy(&bin->head, head, sizeof(void *));
#if defined(TN_FOLDS_LOADS)
    __asm__("{addl $1, %0|add DWORD PTR %0, 1}" : "+m"(bin->room));
#else
    __atomic_store_n(&bin->room, __atomic_load_n(&bin->room, __ATOMIC_RELAXED) + 1, __ATOMIC_RELAXED);
#endif
    *block = head;
    return true;
}

TN_INLINE bool TNInlineHasRoom(uint32_t room) {
    return ((room - 0x10001U) & 0x80008000U) == 0;
}

TN_INLINE bool TNInlinePush(TNInlineBin *bin, void *block) {
    const uint32_t room = __atomic_load_n(&bin->room, __ATOMIC_RELAXED);
    if (!TN_NEARLY_ALWAYS(TNInlineHasRoom(room))) {
        return false;
    }
    __builtin_memcpy(block, &bin->head, sizeof(void *));
    bin->head = block;
    __atomic_store_n(&bin->room, room - 0x10001U, __ATOMIC_RELAXED);
    return true;
}

/*
 * Whatever it returns, call TNInlineLeave(). `given` is the block to free, or NULL. While a bin is unknown, the
 * processor must guess whether the next call has the same, so this does without the table if it can. The library allows
 * that while the branch is easy to predict.
 */
TN_INLINE bool TNInlineEnterFor(TNAllocatorRef allocator, TNInlineCache *cache, size_t size, const void *given,
                                TNInlineBin **bin) {
    TNInlineAnnounce(cache, size);
    if (TN_LIKELY(TNInlineAdmits(&cache->directLimit, size))) {
        *bin = (TNInlineBin *)TNInlineHide(cache->bins + 1 + (size - 1) / kTNInlineGrain);
        return true;
    }
    if (TN_NEARLY_ALWAYS(TNInlineAdmits(&cache->limit, size))) {
        *bin = TNInlineGetBin(allocator, cache, size);
        return TN_NEARLY_ALWAYS(((uintptr_t)given & (*bin)->loanMask) == 0);
    }
    return false;
}

TN_INLINE bool TNInlineTake(TNAllocatorRef allocator, size_t size, void **block) {
    TNInlineCache *const cache = TNInlineGetOwnCache(allocator);
    if (!TN_NEARLY_ALWAYS(cache != NULL)) {
        return false;
    }
    TNInlineBin *bin = NULL;
    const bool done = TNInlineEnterFor(allocator, cache, size, NULL, &bin) && TNInlinePop(bin, block);
    TNInlineLeave(cache);
    return done;
}

/* Stores complete in order, so a link that had to wait for its cache line would hold up all that follow. */
TN_INLINE bool TNInlineGiveTo(TNInlineCache *cache, TNInlineBin *bin, void *block) {
    __builtin_prefetch(block, 1);
    const bool done = TNInlineEnter(cache, bin) && TNInlinePush(bin, block);
    TNInlineLeave(cache);
    return done;
}

TN_INLINE bool TNInlineGive(TNAllocatorRef allocator, size_t size, void *block) {
    TNInlineCache *const cache = TNInlineGetOwnCache(allocator);
    if (!TN_NEARLY_ALWAYS(cache != NULL)) {
        return false;
    }
    __builtin_prefetch(block, 1);
    TNInlineBin *bin = NULL;
    const bool done = TNInlineEnterFor(allocator, cache, size, block, &bin) && TNInlinePush(bin, block);
    TNInlineLeave(cache);
    return done;
}

TN_INLINE bool TNInlineGiveMapped(TNAllocatorRef allocator, void *block) {
    const unsigned char *const granule = TNInlineFindGranule(TNInlineGetPool(allocator)->pageMap, block);
    if (!TN_NEARLY_ALWAYS(granule != NULL)) {
        return false;
    }
    TNInlineCache *const cache = TNInlineGetOwnCache(allocator);
    return TN_NEARLY_ALWAYS(cache != NULL) &&
           TNInlineGiveTo(cache, (TNInlineBin *)TNInlineHide(cache->bins + __atomic_load_n(granule, __ATOMIC_RELAXED)),
                          block);
}

TN_INLINE void *TNInlineMakePlain(void *block, TNIndex size, TNOptionFlags hint) {
    TNInlinePlainHeader *const header = (TNInlinePlainHeader *)block;
    header->size = size;
    header->hint = hint;
    return (char *)block + kTNInlineGrain;
}

TN_INLINE bool TNInlineTry(TNAllocatorRef allocator, size_t size, TNOptionFlags hint, void **block) {
    if (!TN_LIKELY((hint & (kTNHintZero | kTNHintReserve)) == 0) || !TN_NEARLY_ALWAYS(allocator != NULL)) {
        return false;
    }
    /* A taken branch is a large part of a bump, and a small part of a pool's path. */
    if (TN_MORE_OFTEN(*(const unsigned char *)allocator == kTNInlineBumpTag)) {
        return TNInlineBump(allocator, size, block);
    }
    return TNInlineIsPool(allocator) && TNInlineTake(allocator, size, block);
}

TN_INLINE bool TNInlineTryAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint, void **block) {
    if (TN_LIKELY(TNInlineHasTag(allocator, kTNInlineMappedPoolTag))) {
        return TN_LIKELY((hint & kTNHintZero) == 0) && TNInlineTake(allocator, (size_t)size, block);
    }
    if (TN_LIKELY(size > 0 && TNInlineTry(allocator, (size_t)size + kTNInlineGrain, hint, block))) {
        *block = TNInlineMakePlain(*block, size, hint);
        return true;
    }
    return false;
}

TN_INLINE bool TNInlineTryAllocateBlock(TNAllocatorRef allocator, TNRequest request, void **block) {
    return TN_LIKELY(TNInlineIsSimple(request.alignment, request.stream)) &&
           TNInlineTry(allocator, (size_t)request.size, request.hint, block);
}

TN_INLINE bool TNInlineTryDeallocate(TNAllocatorRef allocator, void *block) {
    if (TN_LIKELY(TNInlineHasTag(allocator, kTNInlineMappedPoolTag))) {
        return TNInlineGiveMapped(allocator, TNInlineHide(block));
    }
    if (block == NULL || !TNInlineHasTag(allocator, kTNInlineHeadedPoolTag)) {
        return false;
    }
    TNInlinePlainHeader *const header = (TNInlinePlainHeader *)((uintptr_t)TNInlineHide(block) - kTNInlineGrain);
    return TNInlineGive(allocator, (size_t)header->size + kTNInlineGrain, header);
}

TN_INLINE bool TNInlineTryDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    return TN_NEARLY_ALWAYS(TNInlineIsSimple(request.alignment, request.stream)) && TN_NEARLY_ALWAYS(block != NULL) &&
           TNInlineIsPool(allocator) && TNInlineGive(allocator, (size_t)request.size, TNInlineHide(block));
}

typedef struct {
    TNRequest request;
    TNIndex newSize;
} TNInlineResizeArguments;

TN_INLINE TNInlineResizeArguments TNInlineGather(TNRequest request, TNIndex newSize) {
    const TNInlineResizeArguments gathered = {request, newSize};
    return gathered;
}

/* gcc does not warn of an unused result within a statement expression. */
#if defined(TN_ANNOTATE)
TN_INLINE TN_MUST_USE void *TNInlineUseBlock(void *block) {
    return block;
}
#define TN_INLINE_RESULT(...) TNInlineUseBlock(__VA_ARGS__)
#else
#define TN_INLINE_RESULT(...) __VA_ARGS__
#endif

/* The macros themselves call the library, so that profilers and stack traces name the caller and its line. */
#if !defined(TN_NO_INLINE) && !defined(__clang_analyzer__)
#define TNAllocatorAllocate(allocator, size, hint) \
    TN_INLINE_RESULT(__extension__({ \
        const TNAllocatorRef tnPlainFrom = (allocator); \
        const TNIndex tnPlainSize = (size); \
        const TNOptionFlags tnPlainHint = (hint); \
        void *tnPlain = NULL; \
        TNInlineTryAllocate(tnPlainFrom, tnPlainSize, tnPlainHint, &tnPlain) \
            ? tnPlain \
            : (TNAllocatorAllocate)(tnPlainFrom, tnPlainSize, tnPlainHint); \
    }))
#define TNAllocatorDeallocate(allocator, ...) \
    __extension__({ \
        const TNAllocatorRef tnPlainTo = (allocator); \
        void *const tnPlainFreed = (__VA_ARGS__); \
        TN_LIKELY(TNInlineTryDeallocate(tnPlainTo, tnPlainFreed)) \
        ? (void)0 : (TNAllocatorDeallocate)(tnPlainTo, tnPlainFreed); \
    })
#define TNAllocatorAllocateBlock(allocator, ...) \
    TN_INLINE_RESULT(__extension__({ \
        const TNAllocatorRef tnBlockFrom = (allocator); \
        const TNRequest tnWanted = __VA_ARGS__; \
        void *tnBlock = NULL; \
        TN_LIKELY(TNInlineTryAllocateBlock(tnBlockFrom, tnWanted, &tnBlock)) \
        ? tnBlock \
        : TNInlineAllocateBlock(tnBlockFrom, tnWanted.size, tnWanted.alignment, tnWanted.hint, tnWanted.stream); \
    }))
#define TNAllocatorResizeBlock(allocator, block, ...) \
    TN_INLINE_RESULT(__extension__({ \
        const TNInlineResizeArguments tnResize = TNInlineGather(__VA_ARGS__); \
        TNInlineResizeBlock((allocator), (block), tnResize.newSize, tnResize.request.size, tnResize.request.alignment, \
                            tnResize.request.hint, tnResize.request.stream); \
    }))
#define TNAllocatorDeallocateBlock(allocator, block, ...) \
    __extension__({ \
        const TNAllocatorRef tnFreedTo = (allocator); \
        void *const tnFreed = (block); \
        const TNRequest tnRepeated = __VA_ARGS__; \
        TN_LIKELY(TNInlineTryDeallocateBlock(tnFreedTo, tnFreed, tnRepeated)) \
        ? (void)0 \
        : TNInlineDeallocateBlock(tnFreedTo, tnFreed, tnRepeated.size, tnRepeated.alignment, tnRepeated.hint, \
                                  tnRepeated.stream); \
    })

/* C++ can call a function where no statement may stand, and with `::` before its name. */
#ifdef __cplusplus
TN_INLINE TN_MUST_USE void *TNInlineCallAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    return TNAllocatorAllocate(allocator, size, hint);
}
TN_INLINE void TNInlineCallDeallocate(TNAllocatorRef allocator, void *block) {
    TNAllocatorDeallocate(allocator, block);
}
TN_INLINE TN_MUST_USE void *TNInlineCallAllocateBlock(TNAllocatorRef allocator, TNRequest request) {
    return TNAllocatorAllocateBlock(allocator, request);
}
TN_INLINE TN_MUST_USE void *TNInlineCallResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request,
                                                    TNIndex newSize) {
    return TNAllocatorResizeBlock(allocator, block, request, newSize);
}
TN_INLINE void TNInlineCallDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    TNAllocatorDeallocateBlock(allocator, block, request);
}
#undef TNAllocatorAllocate
#define TNAllocatorAllocate(...) TNInlineCallAllocate(__VA_ARGS__)
#undef TNAllocatorDeallocate
#define TNAllocatorDeallocate(...) TNInlineCallDeallocate(__VA_ARGS__)
#undef TNAllocatorAllocateBlock
#define TNAllocatorAllocateBlock(...) TNInlineCallAllocateBlock(__VA_ARGS__)
#undef TNAllocatorResizeBlock
#define TNAllocatorResizeBlock(...) TNInlineCallResizeBlock(__VA_ARGS__)
#undef TNAllocatorDeallocateBlock
#define TNAllocatorDeallocateBlock(...) TNInlineCallDeallocateBlock(__VA_ARGS__)
#endif
#endif

TN_END_DECLS

#endif
/** @endcond */

#endif
