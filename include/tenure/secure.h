/**
 * @file
 * The secure allocator: it wipes every block before the parent sees it again.
 *
 * The parent never resizes a block: one that outgrows its room is moved, and what it leaves or gives up is wiped. Put
 * it on top of a stack: an arena, pool or heap above it would reuse blocks unwiped. It does not lock pages in memory or
 * clear the stack, and it wipes at once, without waiting for a stream.
 */
#ifndef TENURE_SECURE_H
#define TENURE_SECURE_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Options for a secure allocator. Zero means the default. */
typedef struct {
    TNIndex version;  /**< 0. */
    const char *name; /**< For descriptions and reports. Copied. */
} TNSecureOptions;

/**
 * Creates a thread-safe secure allocator. When it ends, it wipes and frees the blocks still live.
 * A parent whose memory the host may not touch gives EINVAL.
 */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNSecureAllocatorCreate(TNAllocatorRef parent,
                                                                  const TNSecureOptions *options);

TN_END_DECLS

#endif
