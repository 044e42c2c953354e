/*
 * The object header, and the checks made on it.
 *
 * The first byte is a tag that gives the layout. It is read before anything else, because a TNSTR constant
 * is only that byte and its text, at any address. No tag is a multiple of 8, so a freed block, which starts
 * with 0 or a link, seldom passes for an object.
 */
#ifndef TN_CORE_OBJECT_H
#define TN_CORE_OBJECT_H

#include "platform/thread.h"

#include <stdatomic.h>
#include <tenure/class.h>
#include <tenure/misuse.h>
#include <tenure/object.h>

/* A mutable type's tag is the immutable one's plus 1. */
typedef enum {
    TN_TAG_ALLOCATOR = 0xc1,
    TN_TAG_BUMP_ALLOCATOR = kTNInlineBumpTag,
    TN_TAG_HEADED_POOL = kTNInlineHeadedPoolTag,
    TN_TAG_MAPPED_POOL = kTNInlineMappedPoolTag,
    TN_TAG_STRING = 0xd1,
    TN_TAG_MUTABLE_STRING,
    TN_TAG_DATA,
    TN_TAG_MUTABLE_DATA,
    TN_TAG_NUMBER,
    TN_TAG_INSTANCE,
    TN_TAG_ARRAY = 0xd9,
    TN_TAG_MUTABLE_ARRAY,
    TN_TAG_DICTIONARY,
    TN_TAG_MUTABLE_DICTIONARY,
    TN_TAG_SET,
    TN_TAG_MUTABLE_SET,
    TN_TAG_LITERAL = 0xf5, /* Compiled into programs by TNSTR. */
    TN_TAG_BOOLEAN,
    TN_TAG_NULL
} tn_tag;

enum {
    TN_TYPE_ALLOCATOR = 1,
    TN_TYPE_STRING,
    TN_TYPE_DATA,
    TN_TYPE_NUMBER,
    TN_TYPE_BOOLEAN,
    TN_TYPE_NULL,
    TN_TYPE_ARRAY,
    TN_TYPE_DICTIONARY,
    TN_TYPE_SET,
    TN_TYPE_FIRST_REGISTERED = 256
};

typedef struct tn_object tn_object;

typedef struct {
    TNTypeID type;
    TNIndex size; /* Of the block, for a class with no `finalize`. */
    TNIndex alignment;
    /* Releases what the object holds and returns the size of its block, or 0 if it must stay. */
    TNIndex (*finalize)(tn_object *object);
    /* Where a spare pointer is, to queue an object whose finalizer may nest; 0 if it cannot nest. */
    TNIndex link_offset;
    unsigned char size_mask; /* These bits of an object's flags add to `size`. */
} tn_class;

/* Who needs to hear of an object's references. */
enum {
    TN_WATCH_WEAK = 1,   /* Weak references may lead here. */
    TN_WATCH_DEBUG = 2,  /* A debug allocator may keep its history. */
    TN_WATCH_ENDING = 4, /* Its finalizer is running. */
    TN_WATCH_DEAD = 0xde /* Its block is being freed, and `flags` has what was its tag. */
};

struct tn_object {
    unsigned char tag;
    unsigned char flags; /* The class's own. */
    unsigned char watch;
    _Atomic uint32_t count;
    TNAllocatorRef allocator;
    const tn_class *class;
};

_Static_assert(sizeof(tn_object) == sizeof(TNObjectHeader), "the public header must match");

/* A count that reaches the first is pinned at the second, far from both edges. */
#define TN_COUNT_SATURATED 0x80000000U
#define TN_COUNT_PINNED 0xc0000000U

static inline tn_tag tn_tag_of(const void *object) {
    return (tn_tag) * (const unsigned char *)object;
}

static inline bool tn_tag_within(const void *object, tn_tag first, tn_tag last) {
    return object != NULL && (unsigned)(tn_tag_of(object) - first) <= (unsigned)(last - first);
}

static inline bool tn_is_allocator(const void *object) {
    return tn_tag_within(object, TN_TAG_ALLOCATOR, TN_TAG_MAPPED_POOL);
}

static inline bool tn_is_container(const void *object) {
    return tn_tag_within(object, TN_TAG_ARRAY, TN_TAG_MUTABLE_SET);
}

static inline bool tn_is_counted(const void *object) {
    return tn_tag_within(object, TN_TAG_STRING, TN_TAG_MUTABLE_SET);
}

/* A constant, other than a built-in allocator. */
static inline bool tn_is_static(const void *object) {
    return tn_tag_within(object, TN_TAG_LITERAL, TN_TAG_NULL);
}

bool tn_is_constant(const void *object);

static inline void tn_object_mark_dead(tn_object *object) {
    object->flags = object->tag;
    object->watch = TN_WATCH_DEAD;
    object->tag = 0;
}

/* What the debug allocator does for objects. NULL until there has been one. */
typedef struct {
    void (*note_reference)(const tn_object *object, bool is_retain);
    /* If it knows an object that was at `address`, reports its use as misuse and returns true. */
    bool (*report_dead)(const char *function, const void *address);
} tn_inspector;

extern _Atomic(const tn_inspector *) tn_the_inspector;

/* Tells it of a retain or a release, if the object may have a history. */
void tn_note_reference(const tn_object *object, bool is_retain);

/* Empties the weak references to an object whose count has reached 0. */
void tn_weak_sever(tn_object *object);

/* Registers a class of Tenure's own, which does not count against the users' limit. */
TNTypeID tn_class_register_own(const TNClass *definition);

/* The type, or 0 for NULL and for what is not an object. */
TNTypeID tn_type_of(const void *object);

/* The type of the object in a block that another thread may still be filling in, or that is being freed; or 0. */
TNTypeID tn_type_in_block(const void *block, TNIndex size);

/* The registered definition of an object tagged TN_TAG_INSTANCE, or of a type; NULL if that is not registered. */
const TNClass1 *tn_instance_definition(const void *instance);
const TNClass1 *tn_class_definition(TNTypeID type);

static inline bool tn_class_is_sized(const TNClass1 *definition) {
    return (definition->flags & kTNClassIsSized) != 0;
}

static inline TNIndex tn_class_header_size(const TNClass1 *definition) {
    return (TNIndex)(tn_class_is_sized(definition) ? sizeof(TNSizedObjectHeader) : sizeof(TNObjectHeader));
}

/* The bytes of its header and fields. */
static inline TNIndex tn_instance_size(const void *instance, const TNClass1 *definition) {
    return tn_class_is_sized(definition) ? ((const TNSizedObjectHeader *)instance)->reservedSize
                                         : definition->base.size;
}

/* One of the references that an instance's class names. */
static inline TNTypeRef tn_instance_reference(const void *instance, const TNClass1 *definition, size_t number) {
    TNTypeRef reference = NULL;
    memcpy(&reference, (const char *)instance + definition->referenceOffsets[number], sizeof reference);
    return reference;
}

/* Reports misuse of the public `function`. */
TN_COLD void tn_misuse(const char *function, const char *format, ...) TN_PRINTF(2, 3);

/* Reports that `object` is NULL, not of `type` (0 = any), or else immutable. */
TN_COLD void tn_misuse_type(const char *function, const void *object, TNTypeID type);

static inline bool tn_check_tags(const char *function, const void *object, tn_tag first, tn_tag last, TNTypeID type) {
    if (TN_LIKELY(tn_tag_within(object, first, last))) {
        return true;
    }
    tn_misuse_type(function, object, type);
    return false;
}

static inline bool tn_check_object(const char *function, const void *object) {
    if (TN_LIKELY(object != NULL && tn_type_of(object) != 0)) {
        return true;
    }
    tn_misuse_type(function, object, 0);
    return false;
}

static inline bool tn_check_index(const char *function, TNIndex index, TNIndex count) {
    if (TN_LIKELY((size_t)index < (size_t)count)) {
        return true;
    }
    tn_misuse(function, "index %ld is outside 0..%ld", index, count - 1);
    return false;
}

static inline bool tn_check_range(const char *function, TNRange range, TNIndex count) {
    if (TN_LIKELY(range.location >= 0 && range.length >= 0 && range.length <= count - range.location)) {
        return true;
    }
    tn_misuse(function, "range {%ld, %ld} is outside a length of %ld", range.location, range.length, count);
    return false;
}

/* `present` says whether the argument called `what` was given. */
static inline bool tn_check_given(const char *function, bool present, const char *what) {
    if (TN_UNLIKELY(!present)) {
        tn_misuse(function, "%s is NULL", what);
    }
    return present;
}

/* Checks a caller's buffer of `count` items: a negative count is EINVAL, a missing buffer misuse. */
static inline bool tn_check_buffer(const char *function, const void *buffer, TNIndex count) {
    return count < 0 ? tn_refuse(EINVAL) : tn_check_given(function, buffer != NULL || count == 0, "the buffer");
}

/* Releases a half-made object, keeps errno, and returns NULL. */
void *tn_abandon(TNTypeRef object);

/* Returns what the count was. A locked instruction waits for every store before it, and one thread needs none. */
TN_INLINE uint32_t tn_count_add(tn_object *object, uint32_t amount, memory_order order) {
    if (!tn_thread_is_alone()) {
        return atomic_fetch_add_explicit(&object->count, amount, order);
    }
    const uint32_t before = atomic_load_explicit(&object->count, memory_order_relaxed);
    atomic_store_explicit(&object->count, before + amount, memory_order_relaxed);
    return before;
}

TN_INLINE void tn_count_up(tn_object *object, uint32_t amount) {
    const uint32_t before = tn_count_add(object, amount, memory_order_relaxed);
    if (TN_UNLIKELY((uint64_t)before + amount >= TN_COUNT_SATURATED)) {
        atomic_store_explicit(&object->count, TN_COUNT_PINNED, memory_order_relaxed);
    }
}

/* LONG_MAX if it has stopped counting. */
static inline TNIndex tn_count_plus(const tn_object *object, TNIndex others) {
    const uint32_t count = atomic_load(&object->count);
    return count < TN_COUNT_SATURATED ? (TNIndex)count + others : LONG_MAX;
}

TNTypeRef tn_retain_with_care(TNTypeRef object);

/* Whether a retain need only add to its count. */
TN_INLINE bool tn_is_plainly_counted(const void *object) {
    return tn_is_counted(object) && (TN_PEEK(((const tn_object *)object)->watch) & TN_WATCH_DEBUG) == 0;
}

/* TNRetain(), in line. */
TN_INLINE TNTypeRef tn_retain(TNTypeRef object) {
    if (TN_LIKELY(tn_is_plainly_counted(object))) {
        tn_count_up(tn_unconst(object), 1);
        return object;
    }
    return tn_is_static(object) ? object : tn_retain_with_care(object);
}

/* For an object found through a list that its end unlinks it from, under that list's lock. */
bool tn_retain_unless_ending(tn_object *object);

/* Returns whether that was the last reference. */
static inline bool tn_count_down(tn_object *object) {
    const uint32_t before = tn_count_add(object, UINT32_MAX, memory_order_acq_rel);
    if (TN_UNLIKELY(before >= TN_COUNT_SATURATED)) {
        atomic_store_explicit(&object->count, TN_COUNT_PINNED, memory_order_relaxed);
    }
    return before == 1;
}

#endif
