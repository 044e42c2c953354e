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

/** A type of your own. Every callback may be NULL. */
typedef struct {
    TNIndex version;   /**< 0. */
    const char *name;  /**< UTF-8, 1 to 63 bytes. Copied. */
    TNIndex size;      /**< Of the instance struct, its TNObjectHeader included. */
    TNIndex alignment; /**< A power of two, or 0 for at least 8. */
    /** Releases what the instance holds. It must not leave a new reference to the instance behind. */
    void (*finalize)(void *instance);
    /** Compares two instances of this class. Without it, an instance equals only itself. */
    bool (*equal)(TNTypeRef first, TNTypeRef second);
    /** Must agree with `equal`. With `equal` and no `hash`, all instances hash alike. */
    TNHashCode (*hash)(TNTypeRef instance);
    /** Returns a reference to a description, which Tenure releases. */
    TNStringRef (*copyDescription)(TNTypeRef instance);
} TNClass;

/**
 * Registers a copy of `definition` for the life of the process. Thread-safe.
 *
 * @return The new type, or 0 with errno EINVAL, or ENOMEM past 1024 classes.
 */
TN_EXPORT TNTypeID TNClassRegister(const TNClass *definition);

/** Creates an instance of a registered type, zeroed after its header. An unknown type gives EINVAL. */
TN_EXPORT void *TNClassCreateInstance(TNAllocatorRef allocator, TNTypeID type);

TN_END_DECLS

#endif
