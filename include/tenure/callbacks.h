/**
 * @file
 * The callbacks through which containers own, compare and describe what they hold.
 *
 * Each may be NULL, and so may a whole callback struct: values are then bare pointers or integers, 0
 * included, compared by identity. A callback must not change the container that called it.
 */
#ifndef TENURE_CALLBACKS_H
#define TENURE_CALLBACKS_H

#include <tenure/base.h>

TN_BEGIN_DECLS

/**
 * Takes ownership of a value for a container in `allocator`, and returns what to store. Returning NULL for
 * a value that is not NULL means that memory ran out, and the container's call fails.
 */
typedef const void *(*TNRetainCallBack)(TNAllocatorRef allocator, const void *value);
/** Gives up a stored value. */
typedef void (*TNReleaseCallBack)(TNAllocatorRef allocator, const void *value);
/** Returns a reference to a value's description, which Tenure releases. */
typedef TNStringRef (*TNCopyDescriptionCallBack)(const void *value);
/** Compares two values. Identical ones are equal without a call. */
typedef bool (*TNEqualCallBack)(const void *first, const void *second);
/** Hashes a value; equal ones must hash alike. Tenure mixes the result, so it need not be well spread. */
typedef TNHashCode (*TNHashCallBack)(const void *value);

TN_END_DECLS

#endif
