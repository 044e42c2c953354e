/* The malloc family, with glibc's answers in the corners. */
#include "malloc/blocks.h"
#include "malloc/process.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#pragma GCC visibility push(default)

TN_STARTS_A_LINE void *malloc(size_t size) {
    void *block = NULL;
    return TN_LIKELY(tn_malloc_try(size, &block)) ? block : tn_block_allocate(size, 0, false, TN_CALLER);
}

TN_STARTS_A_LINE void free(void *ptr) {
    tn_free(ptr);
}

void *calloc(size_t nmemb, size_t size) {
    void *block = NULL;
    if (__builtin_mul_overflow(nmemb, size, &size)) {
        return tn_fail(ENOMEM);
    }
    return tn_malloc_try(size, &block) ? memset(block, 0, size) : tn_block_allocate(size, 0, true, TN_CALLER);
}

TN_INLINE void *resize(void *block, size_t size, tn_caller caller) {
    if (block == NULL) {
        return TN_LIKELY(tn_malloc_try(size, &block)) ? block : tn_block_allocate(size, 0, false, caller);
    }
    if (size == 0) {
        tn_free(block);
        return NULL;
    }
    return tn_block_resize(block, size, caller);
}

void *realloc(void *ptr, size_t size) {
    return resize(ptr, size, TN_CALLER);
}

void *reallocarray(void *ptr, size_t nmemb, size_t size) {
    return __builtin_mul_overflow(nmemb, size, &size) ? tn_fail(ENOMEM) : resize(ptr, size, TN_CALLER);
}

static bool is_power_of_two(size_t value) {
    return value != 0 && (value & (value - 1)) == 0;
}

static void *allocate_aligned(size_t alignment, size_t size, tn_caller caller) {
    if (alignment > SIZE_MAX / 2 + 1) {
        return tn_fail(EINVAL);
    }
    size_t rounded = TN_ALIGNMENT;
    while (rounded < alignment) {
        rounded *= 2;
    }
    void *block = NULL;
    return tn_malloc_try_aligned(size, rounded, &block) ? block : tn_block_allocate(size, rounded, false, caller);
}

void *memalign(size_t alignment, size_t size) {
    return allocate_aligned(alignment, size, TN_CALLER);
}

void *aligned_alloc(size_t alignment, size_t size) {
    const bool is_strict = __GLIBC_PREREQ(2, 38);
    return is_strict && !is_power_of_two(alignment) ? tn_fail(EINVAL) : allocate_aligned(alignment, size, TN_CALLER);
}

int posix_memalign(void **memptr, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *)) {
        return EINVAL;
    }
    void *const block = allocate_aligned(alignment, size, TN_CALLER);
    if (block == NULL) {
        return ENOMEM;
    }
    *memptr = block;
    return 0;
}

void *valloc(size_t size) {
    return allocate_aligned((size_t)getpagesize(), size, TN_CALLER);
}

void *pvalloc(size_t size) {
    const size_t page = (size_t)getpagesize();
    return size > SIZE_MAX - page ? tn_fail(ENOMEM) : allocate_aligned(page, (size + page - 1) & -page, TN_CALLER);
}

size_t malloc_usable_size(void *ptr) {
    return ptr != NULL ? tn_block_size(ptr) : 0;
}

int malloc_trim(size_t pad) {
    (void)pad;
    return tn_process_trim() > 0;
}

/* The first is glibc's for old binaries, and the others are C23's. */
void cfree(void *ptr);
void free_sized(void *ptr, size_t size);
void free_aligned_sized(void *ptr, size_t alignment, size_t size);

void cfree(void *ptr) {
    tn_free(ptr);
}

void free_sized(void *ptr, size_t size) {
    (void)size;
    tn_free(ptr);
}

void free_aligned_sized(void *ptr, size_t alignment, size_t size) {
    (void)alignment, (void)size;
    tn_free(ptr);
}

#define DEFINE_MALLINFO(name, number) \
    struct name name(void) { \
        const TNAllocatorStatistics pool = tn_process_measure(); \
        return (struct name){.arena = (number)pool.totalAllocated, \
                             .uordblks = (number)pool.inUse, \
                             .fordblks = (number)(pool.totalAllocated - pool.inUse)}; \
    }

DEFINE_MALLINFO(mallinfo, int)
#if __GLIBC_PREREQ(2, 33)
DEFINE_MALLINFO(mallinfo2, size_t)
#endif

#pragma GCC visibility pop
