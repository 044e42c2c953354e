/* A container's callbacks, in the one shape that all the public structs share. */
#ifndef TN_TYPES_CALLBACKS_H
#define TN_TYPES_CALLBACKS_H

#include "core/object.h"

#include <tenure/callbacks.h>

typedef struct {
    TNRetainCallBack retain;
    TNReleaseCallBack release;
    TNCopyDescriptionCallBack describe;
    TNEqualCallBack equal;
} tn_callbacks;

/* What the standard callback structs name. */
const void *tn_retain_object(TNAllocatorRef allocator, const void *value);
const void *tn_retain_string_copy(TNAllocatorRef allocator, const void *value);
void tn_release_object(TNAllocatorRef allocator, const void *value);

#define TN_OBJECT_CALLBACKS(retain) retain, tn_release_object, TNCopyDescription, TNEqual

static inline bool tn_same_callbacks(const tn_callbacks *first, const tn_callbacks *second) {
    return first->retain == second->retain && first->release == second->release &&
           first->describe == second->describe && first->equal == second->equal;
}

/*
 * A container's callbacks are part of its class. Those with standard callbacks share a class; any other has its own,
 * straight after its struct, and this bit in its header's flags.
 */
enum { TN_HAS_OWN_CLASS = 0x80 };

/* Whether a public callback struct, which may be NULL, can be read. */
#define TN_CALLBACKS_ARE_KNOWN(given) ((given) == NULL || (given)->version == 0)

#define TN_CALLBACKS_FROM(given) \
    ((given) == NULL ? (tn_callbacks){NULL, NULL, NULL, NULL} \
                     : (tn_callbacks){(given)->retain, (given)->release, (given)->copyDescription, (given)->equal})

/* NULL may be a value like any other, or misuse, which the standard callbacks report with EINVAL. */
static inline bool tn_retain_null(const tn_callbacks *callbacks, TNAllocatorRef allocator, const void **value) {
    const int saved = errno;
    errno = 0;
    *value = callbacks->retain(allocator, NULL);
    const bool refused = *value == NULL && errno == EINVAL;
    errno = refused ? EINVAL : saved;
    return !refused;
}

/* Replaces `*value` with what the container should store. */
TN_INLINE bool tn_retain_value(const tn_callbacks *callbacks, TNAllocatorRef allocator, const void **value) {
    if (callbacks->retain == NULL) {
        return true;
    }
    if (TN_UNLIKELY(*value == NULL)) {
        return tn_retain_null(callbacks, allocator, value);
    }
    *value = callbacks->retain == tn_retain_object ? tn_retain(*value) : callbacks->retain(allocator, *value);
    return TN_LIKELY(*value != NULL) || tn_refuse(ENOMEM);
}

TN_INLINE void tn_release_value(const tn_callbacks *callbacks, TNAllocatorRef allocator, const void *value) {
    if (callbacks->release == tn_release_object) {
        if (!tn_is_static(value)) {
            TNRelease(value);
        }
    } else if (callbacks->release != NULL) {
        callbacks->release(allocator, value);
    }
}

/* Undoes a retain for a call that is failing, and keeps errno. */
static inline void tn_unretain_value(const tn_callbacks *callbacks, TNAllocatorRef allocator, const void *value) {
    const int error = errno;
    tn_release_value(callbacks, allocator, value);
    errno = error;
}

static inline bool tn_values_equal(const tn_callbacks *callbacks, const void *first, const void *second) {
    /* Read as a byte: a CoreFoundation program's callback returns Boolean, in which 2 is true as well. */
    typedef unsigned char (*returning_byte)(const void *, const void *);
    const returning_byte equal = (returning_byte)(void (*)(void))callbacks->equal;
    return first == second || (equal != NULL && equal(first, second) != 0);
}

#endif
