/**
 * @file
 * The arena's and the pool's usual paths, which allocator.h inlines into their callers under gcc and clang.
 *
 * Programs must not use these names. Define TN_NO_INLINE to make every call go to the library.
 *
 * Compiled programs depend on the constants, structs and four exported names here, so those never change.
 * The library can still turn the paths off: it gives an allocator another tag, or a cache a limit of 0.
 */
#ifndef TENURE_INLINE_H
#define TENURE_INLINE_H

#include <tenure/allocator.h>

/** @cond INTERNAL */
#if defined(__GNUC__)

TN_BEGIN_DECLS

#define TN_INLINE static inline __attribute__((always_inline, unused))
#define TN_LIKELY(condition) __builtin_expect(!!(condition), 1)

/* glibc keeps room for this model even in libraries that are loaded late; other C libraries do not. */
#if defined(__GLIBC__)
#define TN_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#else
#define TN_THREAD_LOCAL __thread
#endif

/* The first byte of an allocator that bumps, and of one that has thread caches. */
enum { kTNInlineBumpTag = 0xc2, kTNInlineCacheTag = 0xc3, kTNInlineGrain = 16 };

typedef struct {
    void *head;   /* Each free block starts with the address of the next. */
    TNIndex room; /* How many more blocks it may take. */
} TNInlineBin;

/* The owner sets `busy` and then reads `limit`. Others zero `limit`, fence all threads, and wait on `busy`. */
typedef struct {
    size_t busy;
    size_t limit; /* The largest size that the bins serve just now. */
    TNInlineBin bins[64];
} TNInlineCache;

typedef struct {
    unsigned char tag;
    unsigned char reservedBytes[7];
    void *reservedPointers[2];
    char *cursor;
    char *end;
} TNInlineAllocator;

/* Stands one grain before a plain block that is built on a request. */
typedef struct {
    TNIndex size;
    TNOptionFlags hint;
} TNInlinePlainHeader;

/* How many words past a pool's `cursor` the address of this thread's cache is. That word may be NULL. */
TN_EXPORT_DATA TN_THREAD_LOCAL size_t TNInlineCacheSlot;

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
    return allocator != NULL && *(const unsigned char *)allocator == tag;
}

TN_INLINE bool TNInlineIsSimple(TNIndex alignment, const void *stream) {
    return (size_t)alignment <= kTNInlineGrain && (alignment & (alignment - 1)) == 0 && stream == NULL;
}

/* The room is a whole number of grains, and a size below 1 wraps past any room. */
TN_INLINE bool TNInlineBump(TNAllocatorRef allocator, size_t size, void **block) {
    TNInlineAllocator *const head = TNInlineGetHead(allocator);
    char *const cursor = head->cursor;
    if (!TN_LIKELY(size - 1 < (uintptr_t)head->end - (uintptr_t)cursor)) {
        return false;
    }
    head->cursor = cursor + ((size - 1) | (kTNInlineGrain - 1)) + 1;
    *block = cursor;
    return true;
}

TN_INLINE TNInlineCache *TNInlineGetCache(TNAllocatorRef allocator) {
    const uintptr_t first = (uintptr_t)allocator + offsetof(TNInlineAllocator, cursor);
    return ((TNInlineCache *const *)first)[TNInlineCacheSlot];
}

TN_INLINE size_t TNInlineEnter(TNInlineCache *cache) {
    __atomic_store_n(&cache->busy, 1, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return __atomic_load_n(&cache->limit, __ATOMIC_ACQUIRE);
}

TN_INLINE void TNInlineLeave(TNInlineCache *cache) {
    __atomic_store_n(&cache->busy, 0, __ATOMIC_RELEASE);
}

/* The mask costs nothing, and keeps gcc from warning of constant sizes that the limit rules out. */
TN_INLINE TNInlineBin *TNInlineGetBin(TNInlineCache *cache, size_t size) {
    const size_t grains = (size - 1) & (sizeof cache->bins / sizeof cache->bins[0] - 1) * kTNInlineGrain;
    return (TNInlineBin *)(void *)((char *)cache->bins + grains / (kTNInlineGrain / sizeof(TNInlineBin)));
}

TN_INLINE bool TNInlinePop(TNInlineCache *cache, size_t limit, size_t size, void **block) {
    if (TN_LIKELY(size - 1 < limit)) {
        TNInlineBin *const bin = TNInlineGetBin(cache, size);
        void *const head = bin->head;
        if (TN_LIKELY(head != NULL)) {
            __builtin_memcpy(&bin->head, head, sizeof(void *));
            bin->room++;
            *block = head;
            return true;
        }
    }
    return false;
}

TN_INLINE bool TNInlinePush(TNInlineCache *cache, size_t limit, size_t size, void *block) {
    if (TN_LIKELY(size - 1 < limit)) {
        TNInlineBin *const bin = TNInlineGetBin(cache, size);
        const TNIndex room = bin->room;
        if (TN_LIKELY(room > 0)) {
            __builtin_memcpy(block, &bin->head, sizeof(void *));
            bin->head = block;
            bin->room = room - 1;
            return true;
        }
    }
    return false;
}

TN_INLINE bool TNInlineTake(TNAllocatorRef allocator, size_t size, void **block) {
    TNInlineCache *const cache = TNInlineGetCache(allocator);
    bool done = false;
    if (TN_LIKELY(cache != NULL)) {
        done = TNInlinePop(cache, TNInlineEnter(cache), size, block);
        TNInlineLeave(cache);
    }
    return done;
}

TN_INLINE bool TNInlineGive(TNAllocatorRef allocator, size_t size, void *block) {
    TNInlineCache *const cache = TNInlineGetCache(allocator);
    bool done = false;
    if (TN_LIKELY(cache != NULL)) {
        done = TNInlinePush(cache, TNInlineEnter(cache), size, block);
        TNInlineLeave(cache);
    }
    return done;
}

/* Hides where a block came from, or gcc warns of what would happen to it if it were a pool's. */
TN_INLINE void *TNInlineHide(void *block) {
    __asm__("" : "+r"(block));
    return block;
}

TN_INLINE void *TNInlineMakePlain(void *block, TNIndex size, TNOptionFlags hint) {
    TNInlinePlainHeader *const header = (TNInlinePlainHeader *)block;
    header->size = size;
    header->hint = hint;
    return (char *)block + kTNInlineGrain;
}

TN_INLINE bool TNInlineTry(TNAllocatorRef allocator, size_t size, TNOptionFlags hint, void **block) {
    if (!TN_LIKELY((hint & (kTNHintZero | kTNHintReserve)) == 0)) {
        return false;
    }
    if (TNInlineHasTag(allocator, kTNInlineBumpTag)) {
        return TNInlineBump(allocator, size, block);
    }
    return TN_LIKELY(TNInlineHasTag(allocator, kTNInlineCacheTag)) && TNInlineTake(allocator, size, block);
}

TN_INLINE bool TNInlineTryAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint, void **block) {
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
    if (!TN_LIKELY(block != NULL && TNInlineHasTag(allocator, kTNInlineCacheTag))) {
        return false;
    }
    TNInlinePlainHeader *const header = (TNInlinePlainHeader *)((uintptr_t)TNInlineHide(block) - kTNInlineGrain);
    return TNInlineGive(allocator, (size_t)header->size + kTNInlineGrain, header);
}

TN_INLINE bool TNInlineTryDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    return TN_LIKELY(TNInlineIsSimple(request.alignment, request.stream) && block != NULL &&
                     TNInlineHasTag(allocator, kTNInlineCacheTag)) &&
           TNInlineGive(allocator, (size_t)request.size, TNInlineHide(block));
}

typedef struct {
    TNRequest request;
    TNIndex newSize;
} TNInlineResizeArguments;

TN_INLINE TNInlineResizeArguments TNInlineGather(TNRequest request, TNIndex newSize) {
    const TNInlineResizeArguments gathered = {request, newSize};
    return gathered;
}

/* The macros themselves call the library, so that profilers and stack traces name the caller and its line. */
#if !defined(TN_NO_INLINE) && !defined(__clang_analyzer__)
#define TNAllocatorAllocate(allocator, size, hint) \
    __extension__({ \
        const TNAllocatorRef tnPlainFrom = (allocator); \
        const TNIndex tnPlainSize = (size); \
        const TNOptionFlags tnPlainHint = (hint); \
        void *tnPlain = NULL; \
        TNInlineTryAllocate(tnPlainFrom, tnPlainSize, tnPlainHint, &tnPlain) \
            ? tnPlain \
            : (TNAllocatorAllocate)(tnPlainFrom, tnPlainSize, tnPlainHint); \
    })
#define TNAllocatorDeallocate(allocator, ...) \
    __extension__({ \
        const TNAllocatorRef tnPlainTo = (allocator); \
        void *const tnPlainFreed = (__VA_ARGS__); \
        TN_LIKELY(TNInlineTryDeallocate(tnPlainTo, tnPlainFreed)) ? (void)0 \
                                                                  : (TNAllocatorDeallocate)(tnPlainTo, tnPlainFreed); \
    })
#define TNAllocatorAllocateBlock(allocator, ...) \
    __extension__({ \
        const TNAllocatorRef tnBlockFrom = (allocator); \
        const TNRequest tnWanted = __VA_ARGS__; \
        void *tnBlock = NULL; \
        TN_LIKELY(TNInlineTryAllocateBlock(tnBlockFrom, tnWanted, &tnBlock)) \
        ? tnBlock \
        : TNInlineAllocateBlock(tnBlockFrom, tnWanted.size, tnWanted.alignment, tnWanted.hint, tnWanted.stream); \
    })
#define TNAllocatorResizeBlock(allocator, block, ...) \
    __extension__({ \
        const TNInlineResizeArguments tnResize = TNInlineGather(__VA_ARGS__); \
        TNInlineResizeBlock((allocator), (block), tnResize.newSize, tnResize.request.size, tnResize.request.alignment, \
                            tnResize.request.hint, tnResize.request.stream); \
    })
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
TN_INLINE void *TNInlineCallAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    return TNAllocatorAllocate(allocator, size, hint);
}
TN_INLINE void TNInlineCallDeallocate(TNAllocatorRef allocator, void *block) {
    TNAllocatorDeallocate(allocator, block);
}
TN_INLINE void *TNInlineCallAllocateBlock(TNAllocatorRef allocator, TNRequest request) {
    return TNAllocatorAllocateBlock(allocator, request);
}
TN_INLINE void *TNInlineCallResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request, TNIndex newSize) {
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
