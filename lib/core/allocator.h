/* The head that every allocator starts with, and the calls that make and end one. */
#ifndef TN_CORE_ALLOCATOR_H
#define TN_CORE_ALLOCATOR_H

#include "core/capture.h"
#include "core/object.h"
#include "support/block_table.h"
#include "support/depot.h"
#include "support/list.h"

/* One family of calls, with every gap filled. */
typedef struct {
    void *(*allocate)(TNIndex size, TNOptionFlags hint, void *info);
    void *(*reallocate)(void *block, TNIndex size, TNOptionFlags hint, void *info); /* May be NULL. */
    void (*deallocate)(void *block, void *info);
    void *info;
} tn_plain_calls;

typedef struct {
    void *(*allocate)(const TNRequest *request, void *info);
    void *(*resize)(void *block, const TNRequest *request, TNIndex new_size, void *info); /* May be NULL. */
    void (*deallocate)(void *block, const TNRequest *request, void *info);
    void *info;
} tn_request_calls;

/*
 * Three public calls as they arrive, for a kind that can often finish one without a callback. It passes the rest
 * to the functions below.
 */
typedef struct {
    void *(*allocate)(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint, void *stream);
    void (*deallocate)(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                       void *stream);
    void *(*reallocate)(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint);
} tn_entries;

void *tn_enter_allocate(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint, void *stream);
void tn_enter_deallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                         void *stream);

void *tn_enter_reallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint);

#define TN_USUAL_ENTRIES \
    { tn_enter_allocate, tn_enter_deallocate, tn_enter_reallocate }

/* A context of any version, widened to the latest. Its `info` is unused. */
typedef struct {
    TNAllocatorContext2 context;
    const tn_depot *(*get_profile)(const void *info); /* The stacks of a heap profile, or NULL. */
    void (*lose_users)(void *info); /* Before the release that leaves only its residents' references. May be NULL. */
    bool (*grows_without_copying)(TNAllocatorRef allocator, void *block, const TNRequest *grown); /* May be NULL. */
    /*
     * For a kind that sets `sharded`, and then counts its residents' references for each thread. The first adds to
     * them, and is false once they are in the object's count. The second returns all its references at one moment, and
     * with `unshards` moves them there for good; its caller holds one.
     */
    bool (*count_resident)(struct TNAllocator *allocator, TNIndex change);
    TNIndex (*sum_references)(struct TNAllocator *allocator, bool unshards);
} tn_kind;

/* Beside a context's flags, what the core knows of an allocator. */
enum {
    TN_TRAIT_IMMORTAL = 1 << 16,
    TN_TRAIT_FOREIGN = 1 << 17,   /* A request may reach a user's callback, inside which the thread may be cancelled. */
    TN_TRAIT_UNMAPPED = 1 << 18,  /* Its blocks are known to be absent from the page map, so a pool may enter them. */
    TN_TRAIT_DEBUGGED = 1 << 19,  /* It is a debug allocator, or stands on one. */
    TN_TRAIT_ON_MALLOC = 1 << 20, /* Its memory is malloc's, with no user's or debug allocator between. */
    TN_TRAIT_HAS_STAND_INS = 1 << 21 /* See stand_in.h. */
};

/* Allocators with one parent, oldest first. None of these is a reference. */
typedef struct {
    tn_lock lock;
    tn_list members;
} tn_brood;

/* A kind's state is a struct that starts with this one. */
struct TNAllocator {
    union {
        /* object.allocator holds this very block: it is the nearest parent that the host may touch. */
        tn_object object;
        TNInlineAllocator bump;
        TNInlinePool pool;
    };
    unsigned flags;
    /* 1 if recovery from a refusal waits until its callback has returned; see shortage.h. */
    atomic_uchar defers;
    atomic_bool has_been_parent;
    atomic_bool has_oversized; /* See oversized.h. */
    atomic_bool sharded;       /* The count holds only users' references. See tn_kind. */
    tn_entries entries;
    tn_request_calls request;
    tn_plain_calls plain;
    const tn_kind *kind;
    void *info;
    const char *name;
    TNAllocatorRef parent; /* Retained; itself if it has none. */
    const void *family;    /* The same for all that stand on one child of a built-in. */
    TNMemoryInfo memory;
    TNIndex block_size;
    tn_block_table *listed; /* Plain blocks that cannot have a header. */
    _Atomic TNIndex residents;
    _Atomic TNIndex refusals;       /* Needed requests that failed here for good. */
    _Atomic uint32_t starved_since; /* See tn_is_starved(). */
    unsigned birth_recovery;        /* The one whose pressure callback made it, or 0. */
    tn_index oversized;             /* Under the lock of `children`. */
    /* The rest belongs to tree.c. */
    tn_brood children;
    _Atomic(tn_brood *) brood;
    tn_link sibling;
    uint64_t birth;
    unsigned pins;
    unsigned pin_generation;
    bool ends_when_unpinned;
};

extern struct TNAllocator tn_system_allocator;
extern struct TNAllocator tn_use_context;
extern const tn_class tn_allocator_class;

#define TN_HOST_MEMORY \
    { "Cpu", kTNDeviceCPU, 0, true }

static inline const TNAllocatorContext1 *tn_context_of(TNAllocatorRef allocator) {
    return &allocator->kind->context.base;
}

/* Whether it has any of these context flags or traits. */
static inline bool tn_has(TNAllocatorRef allocator, unsigned flags) {
    return (allocator->flags & flags) != 0;
}

static inline bool tn_is_root(TNAllocatorRef allocator) {
    return allocator->parent == allocator;
}

/* `grown` is the block's request, with its new size. Only a forecast, as other threads may use the room first. */
static inline bool tn_grows_without_copying(TNAllocatorRef allocator, void *block, const TNRequest *grown) {
    return allocator->kind->grows_without_copying != NULL &&
           allocator->kind->grows_without_copying(allocator, block, grown);
}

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

/*
 * Creates one of Tenure's kinds, in `size` zeroed bytes that start with a struct TNAllocator, which is also the
 * callbacks' `info`. The context's `release` ends the kind's state. Set that state up, then call tn_tree_join(); to
 * fail before then, call tn_abandon().
 */
void *tn_allocator_create_kind(const char *function, TNAllocatorRef parent, const tn_kind *kind, const char *name,
                               TNIndex size);

/* The same in the caller's zeroed memory, for one that is in no tree and does not retain `parent`, which may be NULL.
 */
void tn_allocator_init_kind(struct TNAllocator *allocator, TNAllocatorRef parent, const tn_kind *kind);

/* `allocator`'s info, if it has the callbacks of `context`. Otherwise NULL, after reporting misuse. */
void *tn_allocator_as_kind(const char *function, TNAllocatorRef allocator, const TNAllocatorContext2 *context);

void tn_allocator_retain(TNAllocatorRef allocator);
void tn_allocator_release(TNAllocatorRef allocator);

/* Whether anything but the objects and allocators that live in it holds a reference. For one that counts them. */
static inline bool tn_allocator_has_users(TNAllocatorRef allocator, TNIndex besides) {
    return (TNIndex)atomic_load(&allocator->object.count) - besides > atomic_load(&allocator->residents);
}

/* For one that has lost its last reference. It ends the parents that only it held, too. */
void tn_allocator_end(struct TNAllocator *allocator);

static inline bool tn_allocator_is_sharded(TNAllocatorRef allocator) {
    return atomic_load_explicit(&allocator->sharded, memory_order_acquire);
}

/* The last step of `sum_references`, while no resident can come or go. */
static inline TNIndex tn_allocator_total_with(struct TNAllocator *allocator, TNIndex residents, bool unshards) {
    const TNIndex total = tn_count_plus(&allocator->object, residents);
    if (unshards) {
        tn_count_up(&allocator->object,
                    (size_t)residents < TN_COUNT_SATURATED ? (uint32_t)residents : TN_COUNT_SATURATED);
        atomic_store(&allocator->sharded, false);
    }
    return total;
}

/* The references that objects hold on the allocator they live in. */
void tn_allocator_add_resident(TNAllocatorRef allocator);
void tn_allocator_remove_resident(TNAllocatorRef allocator);

/* Whether it is safe to free all blocks at once. If not, sets errno. */
static inline bool tn_allocator_is_vacant(TNAllocatorRef allocator) {
    return atomic_load(&allocator->residents) == 0 || tn_refuse(EBUSY);
}

#endif
