/**
 * @file
 * The tracking allocator: exact figures, a limit, and a heap profile.
 *
 * It counts bytes as requested. Trackers nest: one on another gives a subsystem a budget within the
 * program's. It keeps no list of blocks, so those still live when it ends stay allocated in the parent.
 */
#ifndef TENURE_TRACKING_H
#define TENURE_TRACKING_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/**
 * Hears that a request would pass the limit by `shortfall` bytes, although all idle memory has been taken back. It may
 * free memory or raise the limit, and return true for another try; it is called again as long as it does either.
 *
 * It runs on the requesting thread with no lock held, and never within itself. It may change any container that the
 * thread may change, the one that is growing included, and release what the call was passed. It must not free a block
 * that is being resized, switch fibers, throw, or leave by `longjmp`.
 */
typedef bool (*TNPressureCallBack)(TNAllocatorRef tracker, TNIndex shortfall, void *info);

/** A sampling interval that costs little enough to leave on. */
enum { kTNTrackingUsualSampleInterval = 512 * 1024 /**< In bytes. */ };

/** Options for a tracker. Zero means the default. */
typedef struct {
    TNIndex version;             /**< 0. */
    const char *name;            /**< For descriptions and reports. Copied. */
    TNIndex limit;               /**< The most bytes in use at once, however many threads ask; no limit. */
    TNPressureCallBack pressure; /**< None. */
    void *pressureInfo;          /**< Passed to `pressure`. Borrowed until the tracker ends. */
    /** Records a stack for about one byte in this many, for TNAllocatorWriteProfile(); off. 1 records all. */
    TNIndex sampleInterval;
} TNTrackingOptions;

/** Creates a thread-safe tracker. Under a limit, a request counts as in use while the parent considers it. */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNTrackingAllocatorCreate(TNAllocatorRef parent,
                                                                    const TNTrackingOptions *options);

/** Changes the limit; 0 removes it. One below the bytes in use frees nothing, but stops growth. Thread-safe. */
TN_EXPORT bool TNTrackingSetLimit(TNAllocatorRef tracker, TNIndex limit);

/**
 * Lets `MaxInUse` exceed the true peak by up to `bytes`, within the limit at the time. It starts at 0, and all other
 * figures stay exact. Near an exact peak threads must take turns; 64 KiB for each busy thread spares them that.
 *
 * It applies from the next peak on, and TNAllocatorResetPeak() forgets the last. A negative number gives EINVAL.
 * Thread-safe.
 */
TN_EXPORT bool TNTrackingSetPeakTolerance(TNAllocatorRef tracker, TNIndex bytes);

/**
 * Names a memory class, 0 to 255, in reports. `name` is copied; more than 31 bytes gives EINVAL. Thread-safe.
 *
 * Once any class but 0 is used or named, figures appear under keys such as "Class.3.PIXELS.InUse".
 */
TN_EXPORT bool TNTrackingSetClassName(TNAllocatorRef tracker, TNIndex memoryClass, const char *name);

/**
 * Fills in `inUse`, `maxInUse` and `numAllocs` for one memory class, and -1 for the rest. Class 0 is what
 * the others leave, and has no peak of its own once they are in use. Thread-safe.
 */
TN_EXPORT bool TNTrackingGetClassStatistics(TNAllocatorRef tracker, TNIndex memoryClass,
                                            TNAllocatorStatistics *statistics);

TN_END_DECLS

#endif
