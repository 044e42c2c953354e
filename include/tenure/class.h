/**
 * @file
 * Object types of your own, which work with TNRetain(), the containers and `%@`.
 */
#ifndef TENURE_CLASS_H
#define TENURE_CLASS_H

#include <tenure/base.h>

TN_BEGIN_DECLS

/** The first member of every instance struct. Its contents are Tenure's. */
typedef struct {
    /** @cond INTERNAL */
    uint32_t reservedWords[2];
    void *reservedPointers[2];
    /** @endcond */
} TNObjectHeader;

/** The first member instead, for a class with #kTNClassIsSized. */
typedef struct {
    /** @cond INTERNAL */
    TNObjectHeader reservedHeader;
    void *reservedLink;
    TNIndex reservedSize;
    /** @endcond */
} TNSizedObjectHeader;

/** A type of your own. Every callback may be NULL. */
typedef struct {
    TNIndex version;   /**< 0, or 1 in a TNClass1. */
    const char *name;  /**< UTF-8, 1 to 63 bytes. Copied. */
    TNIndex size;      /**< Of the instance struct, its TNObjectHeader included. */
    TNIndex alignment; /**< A power of two, or 0 for at least 8. */
    /** Releases what the instance holds. It must not leave a new reference to the instance behind. */
    void (*finalize)(void *instance);
    /**
     * Compares two instances of this class. Without it, an instance equals only itself. If it calls TNEqual(), each
     * level of nesting takes call stack, and running out is misuse. A TNClass1 has no such limit.
     */
    bool (*equal)(TNTypeRef first, TNTypeRef second);
    /** Must agree with `equal`. With `equal` and no `hash`, all instances hash alike. */
    TNHashCode (*hash)(TNTypeRef instance);
    /** Returns a reference to a description, which Tenure releases. */
    TNStringRef (*copyDescription)(TNTypeRef instance);
} TNClass;

/** Flags for a TNClass1. */
enum {
    /** An instance equals only itself, whatever it holds. Use it for objects that change while they are keys. */
    kTNClassComparesByIdentity = 1 << 0,
    /** Instances start with a TNSizedObjectHeader, and may be larger than the class's `size`. */
    kTNClassIsSized = 1 << 1
};

/**
 * A class that names the references which its instances hold. Each is a field that is NULL or owns one reference.
 *
 * Tenure releases those that are not NULL after `finalize` has run, and leak reports follow them. TNEqual() and
 * TNHash() follow them to any depth, so `equal` and `hash` deal with the other fields only. Without `equal`, those are
 * compared and hashed byte by byte.
 */
typedef struct {
    TNClass base;                    /**< With a `version` of 1. Pass its address to TNClassRegister(). */
    const TNIndex *referenceOffsets; /**< Each field's `offsetof`. Copied. */
    TNIndex referenceCount;          /**< At most 32. Keep any more in an array. */
    TNOptionFlags flags;             /**< Any of the flags above. */
    /** Like `copyDescription`, and takes its place for `%@`. May be NULL. */
    TNStringRef (*copyBriefDescription)(TNTypeRef instance);
} TNClass1;

/**
 * Registers a copy of `definition` for the life of the process. Thread-safe.
 *
 * @return The new type, or 0 with errno EINVAL, or ENOMEM past 1024 classes.
 */
TN_EXPORT TN_MUST_USE TNTypeID TNClassRegister(const TNClass *definition);

/** Creates an instance of a registered type, zeroed after its header. An unknown type gives EINVAL. */
TN_EXPORT TN_RETURNS_OWNED void *TNClassCreateInstance(TNAllocatorRef allocator, TNTypeID type);

/** The same with `size` bytes in all. It gives EINVAL unless the class is sized, and `size` is at least its own. */
TN_EXPORT TN_RETURNS_OWNED void *TNClassCreateSizedInstance(TNAllocatorRef allocator, TNTypeID type, TNIndex size);

TN_END_DECLS

#endif
