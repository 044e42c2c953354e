/**
 * @file
 * The pool: the allocator for general use, at any size and on any thread.
 *
 * Blocks of up to 3.75 MiB pass through a cache for each thread, with no lock or locked instruction on the usual path.
 * A size is rounded up to its alignment, and then by 15 bytes or a tenth at most. Blocks may be aligned to 256 bytes;
 * or to 4 KiB, for sizes up to 8 KiB, whole steps of 4 KiB up to 64, powers of two, and others that lose little by it.
 * Requests on a stream, and all on memory that the CPU may not touch, pass to the parent. A block that could be cached
 * ignores #kTNHintReserve. Any thread may free any block.
 *
 * By default, it holds more to go faster only when that pays. A cache grows past its thread's part of 4 MiB for blocks
 * over 64 KiB, or if the thread has kept missing it in the last second or so. A pool whose sizes come and go keeps its
 * caches and 2 MiB unused, or about an eighth of what it holds. Past that, a request of 4 to 64 KiB may get a free
 * block that is up to a half larger. It keeps more only once staying so lean costs about a twelfth of the time. It
 * lends such blocks too while it keeps meeting a limit beneath it with a sixteenth of that unused. Larger blocks are
 * dear to fault in again, so while they come and go it keeps their regions, and may hold twice their peak.
 *
 * Once it has had over two threads for each core that is online, they have parts of three quarters of the cap on caches
 * in place of the 4 MiB. A running thread that needs more takes over the caches of those that wait for its core. So
 * many busy threads need little more memory than one for each core. That takes sched_getcpu(), and at most 256 cores;
 * or 32 if its plain blocks have a header.
 *
 * Memory that lies idle for a second or two goes back to the parent, so long as some thread keeps using the pool. It
 * goes as whole slabs and regions, so one with a block in it stays. A thread reads the clock at every 31st free of a
 * size, or after a burst at every 992nd. TNAllocatorTrim() gives all of it back at once, and so does the pool before it
 * lets an allocation fail. Other threads that had made little use of their caches then go without for 256 calls a core.
 *
 * A thread gets no cache if the records of all caches, 6.5 KB each, would pass a sixteenth of a limit beneath.
 *
 * A plain block of up to 64 KiB has no header, unless an allocator of yours is beneath the pool or ASan or Valgrind is
 * watching. Its figures are read while other threads go on, so they are exact only when those are quiet.
 */
#ifndef TENURE_POOL_H
#define TENURE_POOL_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Options for a pool. Zero means the default. */
typedef struct {
    TNIndex version;  /**< 0. */
    const char *name; /**< For descriptions and reports. Copied. */
    /** The most bytes that one thread may cache; 16 MiB, or 32 while other threads want little. 1 turns caching off. */
    TNIndex threadCacheSize;
    /**
     * The most that it keeps in empty slabs, and as much again in empty regions for large blocks. 1 keeps none. The
     * default starts at 2 MiB, or 128 KiB a core, and grows while taking back what it has just given up costs time. A
     * region that it takes back makes room for eight, whatever the time.
     */
    TNIndex maxIdleBytes;
} TNPoolOptions;

/** Creates a thread-safe pool. When it ends, all its memory goes back to `parent`, live blocks included. */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNPoolAllocatorCreate(TNAllocatorRef parent, const TNPoolOptions *options);

/**
 * Caps the caches of all threads together, and empties them. It starts at 32 MiB, or at `threadCacheSize` if that is
 * more; 0 sets 32 MiB. With over two threads a core, a higher cap also lets quiet threads keep more. Thread-safe.
 */
TN_EXPORT bool TNPoolSetCacheLimit(TNAllocatorRef pool, TNIndex limit);

TN_END_DECLS

#endif
