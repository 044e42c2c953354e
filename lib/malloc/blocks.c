#include "malloc/blocks.h"

#include "core/aligned_classes.h"
#include "core/thread_cache.h"
#include "malloc/faults.h"
#include "malloc/libraries.h"
#include "malloc/lookup.h"
#include "malloc/process.h"

#include <stdlib.h>
#include <string.h>
#include <tenure/misuse.h>

void *__libc_memalign(size_t alignment, size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);

typedef enum { POOLED, CAPTURED, CHARGED } ownership;

/* A header, unpacked. */
typedef struct {
    const void *owner; /* An allocator, or if it is charged, a library. */
    size_t size;
    int offset_log;
    bool is_cleared;
    ownership ownership;
} header;

/* From the low end of `bits`: the size, the offset's logarithm, `is_cleared`, the ownership, and SEAL. */
typedef struct {
    _Alignas(TN_ALIGNMENT) const void *owner;
    _Alignas(8) uint64_t bits;
} packed_header;

_Static_assert(sizeof(packed_header) == TN_ALIGNMENT && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "see blocks.h");

enum { OFFSET_SHIFT = 48, CLEARED_SHIFT = 54, OWNERSHIP_SHIFT = 55, SEAL_SHIFT = 57, SEAL = 0x6b };

#define SIZE_MASK (((uint64_t)1 << OFFSET_SHIFT) - 1)
#define LARGEST_SIZE (SIZE_MASK < PTRDIFF_MAX / 2 ? (size_t)SIZE_MASK : (size_t)PTRDIFF_MAX / 2)

enum { LARGEST_CLEARED_IN_PLACE = 32 << 20, HEADROOM_SHARE = 3 };

static tn_caching_allocator no_pool;
TNAllocatorRef tn_quick_pool = &no_pool.base;
unsigned char *tn_malloc_map[kTNInlineLeafCount];
TN_THREAD_LOCAL bool tn_is_inside;

__attribute__((noreturn, cold)) static void reject(void) {
    TNReportMisuse("free", "the block is free already, or the bytes before it were overwritten");
    abort();
}

TN_INLINE bool is_ours(const void *block) {
    const uint64_t bits = ((const packed_header *)block)[-1].bits;
    if (TN_UNLIKELY(bits >> SEAL_SHIFT != SEAL && bits > INT64_MAX)) {
        reject();
    }
    return bits > INT64_MAX;
}

TN_INLINE header header_of(const void *block) {
    const packed_header *const packed = (const packed_header *)block - 1;
    return (header){packed->owner, (size_t)(packed->bits & SIZE_MASK), (int)(packed->bits >> OFFSET_SHIFT & 63),
                    (packed->bits >> CLEARED_SHIFT & 1) != 0, (ownership)(packed->bits >> OWNERSHIP_SHIFT & 3)};
}

/* Only a user's allocator may expect the hint again, at the cost of clearing all that the block grows by. */
TN_INLINE void write_header(void *block, const header *head) {
    packed_header *const packed = (packed_header *)block - 1;
    packed->owner = head->owner;
    packed->bits = head->size | (uint64_t)head->offset_log << OFFSET_SHIFT |
                   (uint64_t)(head->is_cleared && head->ownership == CAPTURED) << CLEARED_SHIFT |
                   (uint64_t)head->ownership << OWNERSHIP_SHIFT | (uint64_t)SEAL << SEAL_SHIFT;
}

TN_INLINE TNIndex offset_of(const header *head) {
    return (TNIndex)1 << head->offset_log;
}

TN_INLINE TNRequest request_of(const header *head) {
    return (TNRequest){.size = offset_of(head) + (TNIndex)head->size,
                       .alignment = offset_of(head),
                       .hint =
                           (head->ownership != POOLED ? TN_HINT_HEADED : 0U) | (head->is_cleared ? kTNHintZero : 0U)};
}

/* A copy of the header at the very start is for tn_block_has_header(). */
TN_INLINE void *finish(char *start, const header *head) {
    if (start == NULL) {
        return NULL;
    }
    char *const block = start + offset_of(head);
    write_header(start + TN_ALIGNMENT, head);
    write_header(block, head);
    unsigned char *const granule = head->ownership == CAPTURED ? TNInlineFindGranule(tn_malloc_map, block) : NULL;
    if (granule != NULL && TN_PEEK(*granule) != 0) {
        TN_POKE(*granule, TN_SHARED_GRANULE);
    }
    return block;
}

static bool fits_a_slab(size_t size, size_t alignment) {
    return size <= kTNInlineLargest && alignment <= TN_LARGEST_SLAB_ALIGNMENT &&
           tn_process.pool->pool.pageMap == tn_malloc_map;
}

/* Clearing a huge block would make all of it resident. A reserve is made of fresh pages. */
TN_INLINE TNRequest first_request_of(const header *head) {
    TNRequest request = request_of(head);
    request.hint |= head->is_cleared && head->size > LARGEST_CLEARED_IN_PLACE ? kTNHintReserve : 0;
    return request;
}

TN_INLINE void *allocate_inside(header *head, size_t alignment, tn_caller caller) {
    if (tn_process.mode == TN_COUNTING) {
        head->ownership = CHARGED;
        head->owner = tn_library_of(caller);
        const TNRequest request = first_request_of(head);
        return finish(tn_library_allocate(tn_unconst(head->owner), &request), head);
    }
    if (fits_a_slab(head->size, alignment)) {
        /* As a plain block, since it is freed through the page map. */
        return TNAllocatorAllocate(tn_process.pool, tn_round_up((TNIndex)head->size, tn_max((TNIndex)alignment, 1)),
                                   head->is_cleared ? kTNHintZero : 0);
    }
    head->owner = tn_process.pool;
    return finish(TNAllocatorAllocateBlock(tn_process.pool, first_request_of(head)), head);
}

static void *conclude(void *block, int saved) {
    errno = block != NULL ? saved : ENOMEM;
    return block;
}

TN_INLINE void *allocate(size_t size, size_t alignment, bool cleared, tn_caller caller) {
    const int saved = errno;
    header head = {.size = size + (size == 0),
                   .offset_log = tn_log2(tn_max((TNIndex)alignment, TN_ALIGNMENT)),
                   .is_cleared = cleared};
    TNAllocatorRef target = tn_thread_default != NULL ? tn_capture_target() : NULL;
    if (target != NULL) {
        head.ownership = CAPTURED;
        head.owner = target;
        const TNRequest request = request_of(&head);
        return conclude(finish(tn_capture_allocate(target, &request), &head), saved);
    }
    tn_is_inside = true;
    void *const block = allocate_inside(&head, alignment, caller);
    tn_is_inside = false;
    return conclude(block, saved);
}

TN_NOINLINE static void *allocate_slowly(size_t size, size_t alignment, bool cleared, tn_caller caller) {
    if (TN_UNLIKELY(tn_is_inside || !tn_process_is_ready())) {
        return cleared ? __libc_calloc(1, size) : __libc_memalign(alignment, size);
    }
    if (TN_UNLIKELY(size > LARGEST_SIZE || alignment > LARGEST_SIZE || tn_must_fail(caller))) {
        return tn_fail(ENOMEM);
    }
    return allocate(size, alignment, cleared, caller);
}

/* This thread's cache in the quick pool, or NULL. Without a default, its next call goes straight there. */
TN_INLINE TNInlineCache *find_cache(void) {
    if (TN_LIKELY(tn_capture_cache != NULL)) {
        return tn_capture_cache;
    }
    TNInlineCache *const cache = TNInlineGetOwnCache(__atomic_load_n(&tn_quick_pool, __ATOMIC_ACQUIRE));
    tn_capture_cache = tn_thread_default == NULL ? cache : NULL;
    return cache;
}

/* For a block that is too aligned or too large for a slab. It stands `offset` bytes into one of the pool's. */
TN_INLINE bool try_cache(size_t size, TNIndex offset, void **block) {
    void *start = NULL;
    if (!tn_cache_take_from(tn_capture_cache, tn_heap_bin_for((TNIndex)size + offset, offset), offset, &start)) {
        return false;
    }
    *block = finish(start, &(header){.owner = tn_quick_pool, .size = size, .offset_log = tn_log2(offset)});
    return true;
}

TN_NOINLINE static void *allocate_aligned(size_t size, size_t alignment, tn_caller caller) {
    const bool has_header = size > TN_LARGEST_SMALL || alignment > TN_LARGEST_SLAB_ALIGNMENT;
    void *block = NULL;
    return has_header && alignment <= TN_COARSE_STEP && try_cache(size, (TNIndex)alignment, &block)
               ? block
               : allocate_slowly(size, alignment, false, caller);
}

void *tn_block_allocate(size_t size, size_t alignment, bool cleared, tn_caller caller) {
    void *block = NULL;
    if (tn_thread_default != NULL || find_cache() == NULL || cleared || size - 1 >= TN_LARGEST_CACHED) {
        return allocate_slowly(size, alignment, cleared, caller);
    }
    if (alignment > TN_ALIGNMENT) {
        return allocate_aligned(size, alignment, caller);
    }
    return size > TN_LARGEST_SMALL && try_cache(size, TN_ALIGNMENT, &block)
               ? block
               : allocate_slowly(size, alignment, false, caller);
}

TN_INLINE TNIndex slab_block_size(const void *block) {
    return tn_mapped_bin(tn_malloc_map, block) != 0 ? tn_capture_slab_block_size(tn_malloc_map, block) : 0;
}

TN_NOINLINE static void free_slowly(void *block) {
    const TNIndex slab_size = slab_block_size(block);
    const int saved = errno;
    const bool was_inside = tn_is_inside;
    if (slab_size > 0) {
        TNInlineCache *const cache = TNInlineGetOwnCache(tn_process.pool);
        if (cache != NULL && TN_PEEK(TNInlineGetBin(tn_process.pool, cache, (size_t)slab_size)->head) == block) {
            reject();
        }
        tn_is_inside = true;
        TNAllocatorDeallocateBlock(tn_process.pool, block, (TNRequest){.size = slab_size});
    } else if (!is_ours(block)) {
        __libc_free(block);
    } else {
        const header head = header_of(block);
        const TNRequest request = request_of(&head);
        char *const start = (char *)block - offset_of(&head);
        ((packed_header *)block)[-1].bits = UINT64_MAX;
        tn_is_inside = was_inside || head.ownership != CAPTURED;
        if (head.ownership == CHARGED) {
            tn_library_deallocate(tn_unconst(head.owner), start, &request);
        } else if (head.ownership == CAPTURED) {
            tn_capture_deallocate(head.owner, start, &request);
        } else {
            TNAllocatorDeallocateBlock(tn_process.pool, start, request);
        }
    }
    tn_is_inside = was_inside;
    errno = saved;
}

/* The header is spoilt first, since the block may be another thread's as soon as it is in the cache. */
TN_INLINE bool try_give_to_cache(TNInlineCache *cache, void *block, TNIndex offset) {
    const header head = header_of(block);
    if (head.ownership != POOLED) {
        return false;
    }
    ((packed_header *)block)[-1].bits = UINT64_MAX;
    TNInlineBin *const bin = &cache->bins[tn_heap_bin_for((TNIndex)head.size + offset, offset)];
    if (TNInlineGiveTo(cache, bin, (char *)block - offset)) {
        return true;
    }
    write_header(block, &head);
    return false;
}

/* With a constant offset, the block's start does not wait for its header to load. */
TN_INLINE bool try_free_with_header(TNInlineCache *cache, void *block) {
    const header head = header_of(block);
    return TN_LIKELY(offset_of(&head) == TN_ALIGNMENT) ? try_give_to_cache(cache, block, TN_ALIGNMENT)
                                                       : try_give_to_cache(cache, block, offset_of(&head));
}

void tn_block_free(void *block) {
    TNInlineCache *const cache = find_cache();
    const bool is_cached = cache != NULL && (tn_mapped_bin(tn_malloc_map, block) != 0
                                                 ? tn_free_try(cache, block)
                                                 : is_ours(block) && try_free_with_header(cache, block));
    if (!is_cached) {
        free_slowly(block);
    }
}

/* A block that has nowhere smaller to go can stay. */
static void *move(void *block, size_t room, size_t size, tn_caller caller) {
    const int saved = errno;
    void *moved = NULL;
    if (!tn_malloc_try(size, &moved)) {
        moved = tn_is_inside ? __libc_realloc(NULL, size) : allocate(size, 0, false, caller);
    }
    if (moved == NULL) {
        return conclude(size <= room ? block : NULL, saved);
    }
    memcpy(moved, block, size < room ? size : room);
    tn_free(block);
    return moved;
}

static void *resize_with_owner(void *block, size_t size) {
    const int saved = errno;
    const bool was_inside = tn_is_inside;
    header head = header_of(block);
    const TNRequest request = request_of(&head);
    const TNIndex new_size = offset_of(&head) + (TNIndex)size;
    char *start = (char *)block - offset_of(&head);
    tn_is_inside = was_inside || head.ownership != CAPTURED;
    start = head.ownership == CHARGED ? tn_library_resize(tn_unconst(head.owner), start, &request, new_size)
                                      : tn_capture_resize(head.owner, start, &request, new_size);
    tn_is_inside = was_inside;
    head.size = size;
    return conclude(finish(start, &head), saved);
}

/* A block stays with its allocator. But one of the process's own that grows under a default must not escape it. */
static bool must_move(const void *block, size_t size) {
    const header head = header_of(block);
    if (head.ownership == CAPTURED) {
        return tn_capture_is_out_of_reach(head.owner);
    }
    return (head.ownership == POOLED && fits_a_slab(size, 0)) ||
           (size > head.size && tn_thread_default != NULL && tn_capture_target() != NULL);
}

static void *resize_to(void *block, bool is_in_slab, size_t room, size_t size, tn_caller caller) {
    return is_in_slab || must_move(block, size) ? move(block, room, size, caller) : resize_with_owner(block, size);
}

/* A default, a limit or a sweep must see the true size. */
static bool may_have_headroom(const void *block, bool is_in_slab, size_t room) {
    return tn_thread_default == NULL && tn_process.mode == TN_PLAIN && room < TN_LARGEST_CACHED &&
           (is_in_slab || header_of(block).ownership == POOLED);
}

/*
 * Classes lie so close that a block which grows by small steps would move ten times as it doubles. NULL if
 * it needs its exact size after all.
 */
static void *resize_with_headroom(void *block, bool is_in_slab, size_t room, size_t size, tn_caller caller) {
    const size_t roomy = room + room / HEADROOM_SHARE;
    if (size <= room) {
        return room - size <= room / (HEADROOM_SHARE + 1) ? block : NULL;
    }
    const int saved = errno;
    void *const grown =
        size < roomy && roomy < TN_LARGEST_CACHED ? resize_to(block, is_in_slab, room, roomy, caller) : NULL;
    errno = saved;
    return grown;
}

void *tn_block_resize(void *block, size_t size, tn_caller caller) {
    const size_t slab_size = (size_t)slab_block_size(block);
    const bool is_in_slab = slab_size > 0;
    if (!is_in_slab && !is_ours(block)) {
        return __libc_realloc(block, size);
    }
    const size_t room = is_in_slab ? slab_size : header_of(block).size;
    if (TN_UNLIKELY(size > LARGEST_SIZE || (size > room && !tn_is_inside && tn_must_fail(caller)))) {
        return tn_fail(ENOMEM);
    }
    if (is_in_slab && size <= room && (size + TN_ALIGNMENT > room / 2 || tn_thread_default != NULL)) {
        return block;
    }
    void *const resized =
        may_have_headroom(block, is_in_slab, room) ? resize_with_headroom(block, is_in_slab, room, size, caller) : NULL;
    return resized != NULL ? resized : resize_to(block, is_in_slab, room, size, caller);
}

size_t tn_block_size(void *block) {
    const TNIndex slab_size = slab_block_size(block);
    if (slab_size > 0 || is_ours(block)) {
        return slab_size > 0 ? (size_t)slab_size : header_of(block).size;
    }
    size_t (*ask_glibc)(void *block) = NULL;
    tn_find_next("malloc_usable_size", &ask_glibc);
    return ask_glibc(block);
}

bool tn_block_has_header(const void *start) {
    return ((const packed_header *)start)->bits >> SEAL_SHIFT == SEAL;
}
