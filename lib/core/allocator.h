/* The allocator object, and the calls through which the rest of the library takes memory. */
#ifndef TN_CORE_ALLOCATOR_H
#define TN_CORE_ALLOCATOR_H

#include "core/block_table.h"
#include "core/object.h"
#include "platform/lock.h"

#include <limits.h>

/* What Tenure's own allocators align to. */
#define TN_ALIGNMENT ((TNIndex)kTNInlineGrain)
_Static_assert(_Alignof(max_align_t) <= kTNInlineGrain, "blocks must suit any type");

/* No callback sees a size plus alignment above this, so it may add headers and round without wrapping. */
#define TN_MAX_SIZE (LONG_MAX - (1L << 24))

/* One family of calls, with every gap filled. */
typedef struct {
    void *(*allocate)(TNIndex size, TNOptionFlags hint, void *info);
    void *(*reallocate)(void *block, TNIndex size, TNOptionFlags hint, void *info);
    void (*deallocate)(void *block, void *info);
    void *info;
} tn_plain_calls;

typedef struct {
    void *(*allocate)(const TNRequest *request, void *info);
    void *(*resize)(void *block, const TNRequest *request, TNIndex new_size, void *info); /* May be NULL. */
    void (*deallocate)(void *block, const TNRequest *request, void *info);
    void *info;
} tn_request_calls;

/* A kind's state is a struct that starts with this one. */
struct TNAllocator {
    union {
        /* object.allocator is where the bookkeeping comes from: the nearest parent that the host may touch. */
        tn_object object;
        TNInlineAllocator fast;
    };
    tn_request_calls request;
    tn_plain_calls plain;
    TNMemoryInfo memory;
    bool immortal;
    bool hoards;           /* What it gives to its parent is lost until a reset, as when that is an arena. */
    bool keeps_freed;      /* The same goes for what is given to it. */
    bool counts_residents; /* Keeps `residents` exact. */
    atomic_bool sharded;   /* See thread_cache.c. */
    _Atomic TNIndex residents;
    tn_lock *lock;         /* For the kind's state too. */
    TNAllocatorRef parent; /* Retained; itself if it has none. */
    TNAllocatorContext1 context;
    TNIndex block_size;
    tn_block_table plain_blocks; /* Sizes of plain blocks that cannot have a header. */
    struct tn_depot *profile;    /* The stacks of a heap profile, if it samples. */
    /* The tree, under the global lock. None of these is a reference. */
    struct TNAllocator *first_child;
    struct TNAllocator *next_sibling;
    struct TNAllocator *previous_sibling; /* Circular, so the first child names the last. */
};

extern struct TNAllocator tn_system_allocator;
extern struct TNAllocator tn_use_context;
extern const tn_class tn_allocator_class;
extern TN_THREAD_LOCAL TNAllocatorRef tn_thread_default; /* NULL stands for the system's. */

#define TN_HOST_MEMORY \
    { "Cpu", kTNDeviceCPU, 0, true }

static inline TNAllocatorRef tn_default_allocator(void) {
    return tn_thread_default != NULL ? tn_thread_default : &tn_system_allocator;
}

/* Turns a user's argument into an allocator, or reports misuse and gives NULL. */
static inline TNAllocatorRef tn_resolve(const char *function, TNAllocatorRef allocator) {
    if (allocator == NULL) {
        return tn_default_allocator();
    }
    if (TN_LIKELY(tn_is_allocator(allocator))) {
        return allocator;
    }
    tn_misuse_type(function, allocator, TN_TYPE_ALLOCATOR);
    return NULL;
}

/* Reports a block that `allocator` does not know, met in a resize or, if `new_size` is 0, a free. */
TN_COLD void tn_misuse_block(TNAllocatorRef allocator, const void *block, TNIndex new_size);

/* Where `allocator` gets memory for its own records. */
static inline TNAllocatorRef tn_bookkeeper(TNAllocatorRef allocator) {
    return allocator->object.allocator;
}

/*
 * The request calls, for a resolved allocator. They make the front end's checks and set errno. They never
 * bump an arena inline, so allocators that stand on one may call it from many threads.
 */
void *tn_allocate_by_callback(TNAllocatorRef allocator, const TNRequest *request);
void *tn_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size);

TN_INLINE void *tn_allocate(TNAllocatorRef allocator, const TNRequest *request) {
    void *block = NULL;
    if (allocator->object.tag == TN_TAG_CACHE_ALLOCATOR && TNInlineIsSimple(request->alignment, request->stream) &&
        (request->hint & kTNHintZero) == 0 && TNInlineTake(allocator, (size_t)request->size, &block)) {
        return block;
    }
    return tn_allocate_by_callback(allocator, request);
}

TN_INLINE void tn_deallocate(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    if (block == NULL ||
        (allocator->object.tag == TN_TAG_CACHE_ALLOCATOR && TNInlineIsSimple(request->alignment, request->stream) &&
         TNInlineGive(allocator, (size_t)request->size, block))) {
        return;
    }
    allocator->request.deallocate(block, request, allocator->request.info);
}

/* The same for storage that needs only a size, and alignment to 8. */
static inline void *tn_allocate_bytes(TNAllocatorRef allocator, TNIndex size) {
    return tn_allocate(allocator, &(TNRequest){.size = size});
}

static inline void tn_deallocate_bytes(TNAllocatorRef allocator, void *block, TNIndex size) {
    tn_deallocate(allocator, block, &(TNRequest){.size = size});
}

/* An allocator's own records. An arena in a buffer keeps reserves apart, so blocks stay side by side. */
static inline TNRequest tn_record_request(TNAllocatorRef owner, TNIndex size) {
    return (TNRequest){.size = size, .hint = owner->hoards ? kTNHintReserve : 0};
}

static inline void *tn_allocate_record(TNAllocatorRef owner, TNIndex size) {
    const TNRequest request = tn_record_request(owner, size);
    return tn_allocate(tn_bookkeeper(owner), &request);
}

static inline void tn_deallocate_record(TNAllocatorRef owner, void *record, TNIndex size) {
    const TNRequest request = tn_record_request(owner, size);
    tn_deallocate(tn_bookkeeper(owner), record, &request);
}

/*
 * Brackets allocations that the caller can do without, some of which happen within a free. They leave errno
 * alone, and a tracker refuses them quietly, without running its pressure callback.
 */
extern TN_THREAD_LOCAL unsigned tn_optional_depth;

static inline int tn_begin_optional(void) {
    tn_optional_depth++;
    return errno;
}

static inline void tn_end_optional(int saved_errno) {
    tn_optional_depth--;
    errno = saved_errno;
}

/* A request as it goes on to a parent, which may be a user's that aligns to only 8 unless asked. */
static inline TNRequest tn_forwarded(const TNRequest *request) {
    return (TNRequest){request->size, tn_max(request->alignment, TN_ALIGNMENT), request->hint, request->stream};
}

/* For a block that the host copies into at once. On a stream, only a cleared block has no work in flight. */
static inline TNRequest tn_move_destination(const TNRequest *request, TNIndex size) {
    return (TNRequest){size, request->alignment, request->hint | (request->stream != NULL ? kTNHintZero : 0),
                       request->stream};
}

/* Resizes by allocating, copying and freeing through `allocator`'s own callbacks. */
void *tn_resize_by_moving(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size);

/* Fills in `plain` and `request` from `context` and `memory`. */
void tn_allocator_bind(struct TNAllocator *allocator);

/* Whether the plain calls are built on the request calls. */
static inline bool tn_plain_is_derived(TNAllocatorRef allocator) {
    return allocator->context.allocateBlock != NULL && allocator->context.base.allocate == NULL;
}

static inline TNInlinePlainHeader *tn_plain_header(const void *block) {
    return tn_unconst((const char *)block - TN_ALIGNMENT);
}

/* The derived plain calls for host memory; `info` is the allocator. */
void *tn_headed_allocate(TNIndex size, TNOptionFlags hint, void *info);
void *tn_headed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info);
void tn_headed_deallocate(void *block, void *info);
TNIndex tn_derived_block_size(TNAllocatorRef allocator, const void *block);

/*
 * Creates one of Tenure's kinds, in `size` zeroed bytes that start with a struct TNAllocator, which is also
 * the callbacks' `info`. `context->base.release` ends the kind's state. Set that state up, then call
 * tn_allocator_publish(); to fail before then, call tn_abandon().
 */
void *tn_allocator_create_kind(const char *function, TNAllocatorRef parent, const TNAllocatorContext1 *context,
                               const char *name, TNIndex size);

/* The same in the caller's memory, with no parent. */
void tn_allocator_init_rootless(struct TNAllocator *allocator, const TNAllocatorContext1 *context, TNIndex size);

/* Lets reports find the allocator under its parent, and returns it. */
TNAllocatorRef tn_allocator_publish(struct TNAllocator *allocator);

/* `allocator` as the kind that `context` defines, or NULL after reporting misuse. */
void *tn_allocator_as_kind(const char *function, TNAllocatorRef allocator, const TNAllocatorContext1 *context);

/* A reference to the child after `previous` (NULL = the first), which the caller must hold. Oldest first. */
TNAllocatorRef tn_allocator_copy_next_child(TNAllocatorRef parent, TNAllocatorRef previous);

/* For an allocator found through a list that its end unlinks it from, under that list's lock. */
bool tn_allocator_retain_unless_ending(struct TNAllocator *allocator);

void tn_allocator_release(TNAllocatorRef allocator);

/* The references that objects hold on the allocator they live in. */
void tn_allocator_add_resident(TNAllocatorRef allocator);
void tn_allocator_remove_resident(TNAllocatorRef allocator);

#endif
