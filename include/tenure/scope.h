/**
 * @file
 * The scope: it remembers each block that it passes on, so that all can be freed at once.
 *
 * TNAllocatorDeallocateAll() and the scope's end free just its own blocks, whatever else shares the parent.
 * And since it knows each block's request, any of its blocks may go through the plain calls, keeping its
 * alignment and stream. It never touches them.
 */
#ifndef TENURE_SCOPE_H
#define TENURE_SCOPE_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Options for a scope. Zero means the default. */
typedef struct {
    TNIndex version;  /**< 0. */
    const char *name; /**< For descriptions and reports. Copied. */
} TNScopeOptions;

/**
 * Creates a thread-safe scope. TNAllocatorDeallocateAll() must not overlap its other calls, and fails with
 * EBUSY while any object or allocator lives in it.
 */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNScopeAllocatorCreate(TNAllocatorRef parent, const TNScopeOptions *options);

TN_END_DECLS

#endif
