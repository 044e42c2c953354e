/**
 * @file
 * The heap: blocks of any size and alignment, cut from large regions of the parent's.
 *
 * Splitting and merging take bounded time, finding a block's record is O(log blocks), and a resize happens in place if
 * it can. The records, about 80 bytes a block, lie outside the regions if the host may not touch those, so it can
 * manage a device's memory. A block with #kTNHintReserve comes straight from the parent and goes straight back.
 *
 * To grow, it replaces the empty regions that proved too small with one. If the parent can remap them, it enlarges one
 * instead and keeps others, up to a quarter past the peak in use. Either way a workload that repeats soon needs nothing
 * from the parent. A long-lived block keeps its whole region from going back; make such blocks reserves.
 *
 * A block freed on a stream (see TNRequest) may be reused at once on that stream, and elsewhere only when
 * the stream's earlier work is known to be done: through the event callbacks, or TNHeapNoteStreamIdle().
 */
#ifndef TENURE_HEAP_H
#define TENURE_HEAP_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/**
 * How a heap learns of a stream's progress. Give the first four callbacks or none. They run with no lock
 * held, on any thread that uses the heap. An event is whatever the device calls one.
 */
typedef struct {
    void *info; /**< Passed to each callback. Borrowed until the heap ends. */
    /** Returns a new event that completes after all work now on `stream`, or NULL. */
    void *(*record)(void *stream, void *info);
    /** Whether the event has completed. Must not block. An error counts as not yet. */
    bool (*isComplete)(void *event, void *info);
    /** Blocks until the event has completed; false on error. Called only when memory runs out, and at the end. */
    bool (*wait)(void *event, void *info);
    /** Ends an event, complete or not. */
    void (*release)(void *event, void *info);
    /** Optional: makes later work on `stream` wait for the event, so that the host need not. */
    bool (*streamWait)(void *stream, void *event, void *info);
} TNEventCallBacks;

/** Options for a heap. Zero means the default. */
typedef struct {
    TNIndex version;         /**< 0. */
    const char *name;        /**< For descriptions and reports. Copied. */
    TNIndex limit;           /**< The most that it may hold in regions and reserves together; no limit. */
    TNIndex maxIdleBytes;    /**< The most that it keeps in empty regions; no cap. 1 keeps none. */
    TNIndex regionSize;      /**< The least that it asks of the parent at a time; 64 KiB. */
    TNEventCallBacks events; /**< None. */
} TNHeapOptions;

/**
 * Creates a thread-safe heap. When it ends, it waits for its events and gives all its memory back to
 * `parent`, live blocks included. Work on a stream that no event covers must be done by then.
 */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNHeapAllocatorCreate(TNAllocatorRef parent, const TNHeapOptions *options);

/**
 * Tells the heap that all work on `stream` is done, so the blocks freed on it may go anywhere. Call it
 * before you destroy a stream too, since a new one may get the same handle. O(those blocks).
 */
TN_EXPORT void TNHeapNoteStreamIdle(TNAllocatorRef heap, void *stream);

/**
 * The largest run of free bytes in the heap's regions: beside the free total, a measure of fragmentation. It costs the
 * number of runs of about that size. Thread-safe.
 */
TN_EXPORT TNIndex TNHeapGetLargestFreeBlock(TNAllocatorRef heap);

TN_END_DECLS

#endif
