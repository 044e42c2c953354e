/**
 * @file
 * What every object can do, allocators included. All of these are thread-safe.
 */
#ifndef TENURE_OBJECT_H
#define TENURE_OBJECT_H

#include <stdio.h>
#include <tenure/base.h>

TN_BEGIN_DECLS

/** Adds a reference and returns `object`. One that gathers 2^31 references is never freed. O(1). */
TN_EXPORT TNTypeRef TNRetain(TNTypeRef object);

/**
 * Ends a reference. The last one finalizes the object here and now, frees it, and then releases its
 * allocator. It never fails for lack of memory. Containers and instances may nest to any depth: past 64
 * finalizers within finalizers, an object waits until the one that released it has returned.
 */
TN_EXPORT void TNRelease(TN_CONSUMED TNTypeRef object);

#if defined(__GNUC__) || defined(TN_DOCUMENTING)
/** @cond INTERNAL */
static inline __attribute__((unused)) void TNInlineReleaseVariable(const void *variable) {
    TNTypeRef object;
    __builtin_memcpy(&object, variable, sizeof object);
    if (object) {
        TNRelease(object);
    }
}
/** @endcond */

/**
 * Before a variable's type: releases it at the end of its scope, unless it is NULL then. Initialize it, and do not jump
 * past it. `longjmp` and `exit` release nothing. It needs gcc or clang, as TNSteal() and TNClear() do.
 */
#define TN_AUTO __attribute__((cleanup(TNInlineReleaseVariable), unused))

/** Gives away the reference at `variable`, a pointer that is evaluated once, and leaves NULL there. */
#define TNSteal(variable) \
    __extension__({ \
        __typeof__(variable) const tnStolenFrom = (variable); \
        __typeof__(*tnStolenFrom) const tnStolen = *tnStolenFrom; \
        *tnStolenFrom = TN_NULL; \
        tnStolen; \
    })

/** Leaves NULL at `variable`, and then releases what was there, unless that was NULL. */
#define TNClear(variable) \
    __extension__({ \
        const TNTypeRef tnCleared = TNSteal(variable); \
        TNInlineReleaseVariable(&tnCleared); \
    })
#endif

/** Counts references, for debugging. Constants and built-ins give LONG_MAX. On a pool, it pauses all its threads. */
TN_EXPORT TNIndex TNGetRetainCount(TNTypeRef object);

/**
 * The allocator that `object` came from; for an allocator, its parent, or itself if it has none.
 * Constants, built-in allocators and NULL give #kTNAllocatorSystemDefault.
 */
TN_EXPORT TNAllocatorRef TNGetAllocator(TNTypeRef object);

/** The object's type, which mutability does not affect. */
TN_EXPORT TNTypeID TNGetTypeID(TNTypeRef object);

/** A type's name, such as "TNArray", valid for good. NULL if there is no such type. */
TN_EXPORT const char *TNGetTypeName(TNTypeID type);

/**
 * Compares by value, in time linear in the values. Types must match; mutability and allocators do not
 * matter. An allocator, or a container that leads back to itself, equals only itself.
 *
 * Past 32 levels of nesting, the walk borrows pages from the system in place of call stack. If there
 * are none, the result is false with errno ENOMEM.
 */
TN_EXPORT bool TNEqual(TNTypeRef first, TNTypeRef second);

/**
 * Hashes the whole value, with a seed that differs from process to process. Equal objects hash alike.
 * Values that a container compares with a callback of yours count only by their number. Deep nesting is
 * handled as by TNEqual(); failure gives 0.
 */
TN_EXPORT TNHashCode TNHash(TNTypeRef object);

/**
 * Describes `object` for people, in a string from the thread's default allocator. The wording may
 * change. A cycle shows as `<cycle>`; nesting past 32 levels, or text past 64 MiB, as `<...>`.
 * NULL gives NULL.
 */
TN_EXPORT TN_RETURNS_OWNED TNStringRef TNCopyDescription(TNTypeRef object);

/**
 * Writes the description and a newline to `file`; a string is written bare, NULL as "(null)". It needs
 * no memory, and description callbacks run with the system's allocator as their default, so it works
 * when your allocators are exhausted.
 *
 * @return false if writing failed.
 */
TN_EXPORT bool TNWriteDescription(TNTypeRef object, FILE *file);

/** TNWriteDescription() to stderr. */
TN_EXPORT void TNShow(TNTypeRef object);

TN_END_DECLS

#endif
