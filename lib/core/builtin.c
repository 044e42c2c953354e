/* The built-in allocators and the per-thread default. They are static data, so they work before main. */
#include "core/allocate.h"
#include "core/fallback.h"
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
    if (malloc_aligns(request)) {
        return realloc(block, (size_t)(request->alignment > 8 ? malloc_size_for(new_size) : new_size));
    }
    /* realloc would lose the alignment. A move leaves room to grow, and free needs no size. */
    const TNIndex room = tn_malloc_size(block);
    if (new_size <= room && (new_size >= request->size || new_size > room / 2)) {
        return block;
    }
    const TNIndex headroom = room >= 0 && new_size > request->size ? new_size / 4 : 0;
    return tn_resize_by_moving(info, block, request, tn_with_headroom(new_size, headroom));
}

static void malloc_deallocate_block(void *block, const TNRequest *request, void *info) {
    (void)request, (void)info;
    free(block);
}

static bool malloc_grows_without_copying(TNAllocatorRef allocator, void *block, const TNRequest *grown) {
    (void)allocator;
    return malloc_aligns(grown) && tn_malloc_is_mapped_alone(block);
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
    if (new_size > request->size) {
        memset((char *)block + request->size, 0, (size_t)(tn_min(new_size, held) - request->size));
    }
    if (needed < held) {
        tn_pages_unmap((char *)block + needed, held - needed);
    }
    if (needed <= held) {
        return block;
    }
    void *const remapped = tn_pages_remap(block, held, needed, request->alignment);
    return remapped != NULL ? remapped : tn_resize_by_moving(info, block, request, new_size);
}

static bool pages_grow_without_copying(TNAllocatorRef allocator, void *block, const TNRequest *grown) {
    (void)allocator, (void)block, (void)grown;
    return tn_pages_can_remap();
}

#define MALLOC_KIND(name) \
    { \
        .context.base = \
            { \
                .base = {.version = 1, \
                         .allocate = malloc_allocate, \
                         .reallocate = malloc_reallocate, \
                         .deallocate = malloc_deallocate}, \
                .kind = (name), \
                .getBlockSize = malloc_block_size, \
            }, \
        .grows_without_copying = malloc_grows_without_copying, \
    }

static const tn_kind system_kind = MALLOC_KIND("system");
static const tn_kind malloc_kind = MALLOC_KIND("malloc");

static const tn_kind null_kind = {
    .context.base = {
        .base = {.version = 1, .allocate = null_allocate, .reallocate = null_reallocate, .deallocate = null_deallocate},
        .kind = "null",
        .getAvailable = null_available,
    }};

static const tn_kind pages_kind = {
    .context.base = {.base = {.version = 1, .preferredSize = pages_preferred_size},
                     .kind = "pages",
                     .allocateBlock = pages_allocate_block},
    .grows_without_copying = pages_grow_without_copying,
};

#define BUILT_IN(self, its_kind, its_flags) \
    .object = {.tag = TN_TAG_ALLOCATOR, .count = TN_COUNT_PINNED, .allocator = &(self), .class = &tn_allocator_class}, \
    .flags = TN_TRAIT_IMMORTAL | TN_TRAIT_UNMAPPED | kTNContextTrimsOnAnyThread | (its_flags), .kind = &(its_kind), \
    .entries = TN_USUAL_ENTRIES, .name = "", .parent = &(self), .family = &(self), .memory = TN_HOST_MEMORY

#define MALLOC_BUILT_IN(self, its_kind) \
    { \
        BUILT_IN(self, its_kind, kTNContextClearsMemory | TN_TRAIT_ON_MALLOC), \
            .request = {malloc_allocate_block, malloc_resize_block, malloc_deallocate_block, &(self)}, \
            .plain = {malloc_allocate, malloc_reallocate, malloc_deallocate, NULL}, \
    }

struct TNAllocator tn_system_allocator = MALLOC_BUILT_IN(tn_system_allocator, system_kind);
static struct TNAllocator malloc_allocator = MALLOC_BUILT_IN(malloc_allocator, malloc_kind);

static struct TNAllocator null_allocator = {
    BUILT_IN(null_allocator, null_kind, 0),
    .request = {null_allocate_block, NULL, null_deallocate_block, NULL},
    .plain = {null_allocate, null_reallocate, null_deallocate, NULL},
};

static struct TNAllocator pages_allocator = {
    BUILT_IN(pages_allocator, pages_kind, kTNContextClearsMemory | kTNContextFreshIsClear),
    .request = {pages_allocate_block, pages_resize_block, pages_deallocate_block, &pages_allocator},
    .plain = {tn_headed_allocate, tn_headed_reallocate, tn_headed_deallocate, &pages_allocator},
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
    tn_capture_cache = NULL;
    if (previous != NULL) {
        tn_allocator_release(previous);
    }
}
