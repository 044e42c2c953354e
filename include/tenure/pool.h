/**
 * @file
 * The pool: small blocks from per-thread caches, with no lock or locked instruction on the usual path.
 *
 * It serves sizes up to 1024 bytes in steps of 16, aligned up to 64; a plain block takes 16 bytes more.
 * Other requests, those on a stream, and all on memory that the host may not touch pass to the parent.
 * Any thread may free any block. TNAllocatorTrim() empties every thread's cache, and so does the pool
 * itself before it lets an allocation fail.
 */
#ifndef TENURE_POOL_H
#define TENURE_POOL_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Options for a pool. Zero means the default. */
typedef struct {
    TNIndex version;         /**< 0. */
    const char *name;        /**< For descriptions and reports. Copied. */
    TNIndex threadCacheSize; /**< The most bytes that one thread may cache; 1 MiB. 1 turns caching off. */
    TNIndex maxIdleBytes;    /**< The most that it keeps in empty slabs; 2 MiB. 1 keeps none. */
} TNPoolOptions;

/** Creates a thread-safe pool. When it ends, all its memory goes back to `parent`, live blocks included. */
TN_EXPORT TNAllocatorRef TNPoolAllocatorCreate(TNAllocatorRef parent, const TNPoolOptions *options);

/**
 * Caps the caches of all threads together, and empties them. It starts at 32 MiB, or at `threadCacheSize` if that is
 * more; 0 sets 32 MiB. Thread-safe.
 */
TN_EXPORT bool TNPoolSetCacheLimit(TNAllocatorRef pool, TNIndex limit);

TN_END_DECLS

#endif
