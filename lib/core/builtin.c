/* The built-in allocators and the per-thread default. They are static data, so they work before main. */
#include "core/allocator.h"
#include "platform/system.h"
#include "platform/thread.h"

#include <stdlib.h>
#include <string.h>

static void *malloc_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    (void)info;
    return (hint & kTNHintZero) != 0 ? calloc(1, (size_t)size) : malloc((size_t)size);
}

static void *malloc_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return realloc(block, (size_t)size);
}

static void malloc_deallocate(void *block, void *info) {
    (void)info;
    free(block);
}

static TNIndex malloc_block_size(const void *block, void *info) {
    (void)info;
    return tn_malloc_size(block);
}

/* Some mallocs align a block no further than its size. */
static TNIndex malloc_size_for(TNIndex size) {
    return tn_max(size, TN_ALIGNMENT);
}

static bool malloc_aligns(const TNRequest *request) {
    return request->alignment <= (TNIndex) _Alignof(max_align_t);
}

static void *malloc_allocate_block(const TNRequest *request, void *info) {
    if (malloc_aligns(request)) {
        return malloc_allocate(request->alignment > 8 ? malloc_size_for(request->size) : request->size, request->hint,
                               info);
    }
    void *block = NULL;
    if (posix_memalign(&block, (size_t)request->alignment, (size_t)request->size) != 0) {
        return NULL;
    }
    return (request->hint & kTNHintZero) != 0 ? memset(block, 0, (size_t)request->size) : block;
}

static void *malloc_resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    if (!malloc_aligns(request)) {
        return tn_resize_by_moving(info, block, request, new_size);
    }
    return realloc(block, (size_t)(request->alignment > 8 ? malloc_size_for(new_size) : new_size));
}

static void malloc_deallocate_block(void *block, const TNRequest *request, void *info) {
    (void)request, (void)info;
    free(block);
}

static void *null_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size, (void)hint, (void)info;
    return NULL;
}

static void *null_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)block;
    return null_allocate(size, hint, info);
}

static void null_deallocate(void *block, void *info) {
    (void)block, (void)info;
}

static void *null_allocate_block(const TNRequest *request, void *info) {
    return null_allocate(request->size, request->hint, info);
}

static void null_deallocate_block(void *block, const TNRequest *request, void *info) {
    (void)request;
    null_deallocate(block, info);
}

static TNIndex null_available(TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return 0;
}

static void *pages_allocate_block(const TNRequest *request, void *info) {
    (void)info;
    return tn_pages_map(request->size, request->alignment);
}

static void pages_deallocate_block(void *block, const TNRequest *request, void *info) {
    (void)info;
    tn_pages_unmap(block, request->size);
}

static TNIndex pages_preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return tn_round_up(size, tn_page_size());
}

static void *pages_resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    const TNIndex held = pages_preferred_size(request->size, 0, info);
    const TNIndex needed = pages_preferred_size(new_size, 0, info);
    if (needed > held) {
        return tn_resize_by_moving(info, block, request, new_size);
    }
    if (needed < held) {
        tn_pages_unmap((char *)block + needed, held - needed);
    }
    return block;
}

#define BUILT_IN(self) \
    .object = {TN_TAG_ALLOCATOR, 0, TN_COUNT_PINNED, &(self), &tn_allocator_class}, .memory = TN_HOST_MEMORY, \
    .immortal = true, .parent = &(self)

#define MALLOC_BUILT_IN(self, kind_name) \
    { \
        BUILT_IN(self), .request = {malloc_allocate_block, malloc_resize_block, malloc_deallocate_block, &(self)}, \
                        .plain = {malloc_allocate, malloc_reallocate, malloc_deallocate, NULL}, \
                        .context = {.base = {1, .allocate = malloc_allocate, malloc_reallocate, malloc_deallocate}, \
                                    .kind = (kind_name), \
                                    .name = "", \
                                    .flags = kTNContextClearsMemory, \
                                    .getBlockSize = malloc_block_size}, \
    }

struct TNAllocator tn_system_allocator = MALLOC_BUILT_IN(tn_system_allocator, "system");
static struct TNAllocator malloc_allocator = MALLOC_BUILT_IN(malloc_allocator, "malloc");

static struct TNAllocator null_allocator = {
    BUILT_IN(null_allocator),
    .request = {null_allocate_block, NULL, null_deallocate_block, NULL},
    .plain = {null_allocate, null_reallocate, null_deallocate, NULL},
    .context = {.base = {1, .allocate = null_allocate, null_reallocate, null_deallocate},
                .kind = "null",
                .name = "",
                .getAvailable = null_available},
};

static struct TNAllocator pages_allocator = {
    BUILT_IN(pages_allocator),
    .request = {pages_allocate_block, pages_resize_block, pages_deallocate_block, &pages_allocator},
    .plain = {tn_headed_allocate, tn_headed_reallocate, tn_headed_deallocate, &pages_allocator},
    .context = {.base = {1, .preferredSize = pages_preferred_size},
                .kind = "pages",
                .name = "",
                .flags = kTNContextClearsMemory,
                .allocateBlock = pages_allocate_block},
};

/* Its tag is no object's, so every use but the intended one is caught as misuse. */
struct TNAllocator tn_use_context;

const TNAllocatorRef kTNAllocatorSystemDefault = &tn_system_allocator;
const TNAllocatorRef kTNAllocatorMalloc = &malloc_allocator;
const TNAllocatorRef kTNAllocatorNull = &null_allocator;
const TNAllocatorRef kTNAllocatorPages = &pages_allocator;
const TNAllocatorRef kTNAllocatorUseContext = &tn_use_context;

TN_THREAD_LOCAL TNAllocatorRef tn_thread_default;

TNAllocatorRef TNAllocatorGetDefault(void) {
    return tn_default_allocator();
}

static void restore_system_default(void) {
    TNAllocatorSetDefault(NULL);
}

void TNAllocatorSetDefault(TNAllocatorRef allocator) {
    if (allocator != NULL) {
        if (tn_resolve(__func__, allocator) == NULL) {
            return;
        }
        TNRetain(allocator);
        tn_thread_at_exit(restore_system_default);
    }
    TNAllocatorRef previous = tn_thread_default;
    tn_thread_default = allocator;
    if (previous != NULL) {
        tn_allocator_release(previous);
    }
}
