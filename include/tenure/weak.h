/**
 * @file
 * Weak references: they find an object while it lives, and do not keep it alive. All of these are thread-safe.
 */
#ifndef TENURE_WEAK_H
#define TENURE_WEAK_H

#include <tenure/base.h>

TN_BEGIN_DECLS

/** A weak reference. It is itself an object, and equals only itself. */
typedef const struct TNWeak *TNWeakRef;

/** The type of weak references. */
TN_EXPORT TNTypeID TNWeakGetTypeID(void);

/**
 * Creates a weak reference to any object, an allocator included. It keeps none of the object's memory. One that is made
 * in the object's own finalizer is empty from the start. O(log weakly held objects).
 */
TN_EXPORT TN_RETURNS_OWNED TNWeakRef TNWeakCreate(TNAllocatorRef allocator, TNTypeRef object);

/** A new reference to the object, or NULL once its last release has begun. It takes a lock, and no memory. O(1). */
TN_EXPORT TN_RETURNS_OWNED TNTypeRef TNWeakCopyObject(TNWeakRef weak);

TN_END_DECLS

#endif
