/**
 * @file
 * Runs of bytes. Bytes that you pass to a mutator may be part of the data being changed.
 */
#ifndef TENURE_DATA_H
#define TENURE_DATA_H

#include <tenure/base.h>

TN_BEGIN_DECLS

typedef const struct TNData *TNDataRef;  /**< Bytes that you may read. */
typedef struct TNData *TNMutableDataRef; /**< Bytes that you may change. */

/** Options for TNDataFind(). */
enum {
    kTNDataSearchBackwards = 1 << 0, /**< Find the last match. */
    kTNDataSearchAnchored = 1 << 1   /**< Match only at the range's start, or backwards, its end. */
};

/** The type of all data. */
TN_EXPORT TNTypeID TNDataGetTypeID(void);

/** Copies `length` bytes into one block. */
TN_EXPORT TN_RETURNS_OWNED TNDataRef TNDataCreate(TNAllocatorRef allocator, const uint8_t *bytes, TNIndex length);

/**
 * Uses `bytes` in place. When the data ends, the buffer goes to TNAllocatorDeallocate() on `deallocator`,
 * which is retained. On failure the buffer is still yours.
 */
TN_EXPORT TN_RETURNS_OWNED TNDataRef TNDataCreateWithBytesNoCopy(TNAllocatorRef allocator, const uint8_t *bytes,
                                                                 TNIndex length, TNAllocatorRef deallocator);

/** An immutable copy. Immutable data that owns its bytes in the same allocator is just retained. */
TN_EXPORT TN_RETURNS_OWNED TNDataRef TNDataCreateCopy(TNAllocatorRef allocator, TNDataRef data);

/**
 * Empty data. A `capacity` other than 0 is allocated and cleared now, and is a limit: growth past it gives ENOMEM.
 * Until such data first shrinks, you may fill it past its length, and extending it keeps those bytes in place of zeros.
 */
TN_EXPORT TN_RETURNS_OWNED TNMutableDataRef TNDataCreateMutable(TNAllocatorRef allocator, TNIndex capacity);

/** A mutable copy, with `capacity` as in TNDataCreateMutable(). */
TN_EXPORT TN_RETURNS_OWNED TNMutableDataRef TNDataCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity,
                                                                    TNDataRef data);

/** The number of bytes. O(1). */
TN_EXPORT TNIndex TNDataGetLength(TNDataRef data);

/** The bytes, valid until the length changes or the data ends. Empty immutable data may give NULL. */
TN_EXPORT const uint8_t *TNDataGetBytePtr(TNDataRef data);

/** TNDataGetBytePtr() for writing. */
TN_EXPORT uint8_t *TNDataGetMutableBytePtr(TNMutableDataRef data);

/** Copies a part into `buffer`. */
TN_EXPORT void TNDataGetBytes(TNDataRef data, TNRange range, uint8_t *buffer);

/** Where `wanted` is within `range`, in linear time. No match, or empty `wanted`, gives {#kTNNotFound, 0}. */
TN_EXPORT TNRange TNDataFind(TNDataRef data, TNDataRef wanted, TNRange range, TNOptionFlags options);

/** Cuts the data short, or extends it with zeros. */
TN_EXPORT TN_MUST_USE bool TNDataSetLength(TNMutableDataRef data, TNIndex length);

/** Appends `extraLength` zeros. */
TN_EXPORT TN_MUST_USE bool TNDataIncreaseLength(TNMutableDataRef data, TNIndex extraLength);

/** Appends bytes, in amortized time linear in what is added. */
TN_EXPORT TN_MUST_USE bool TNDataAppendBytes(TNMutableDataRef data, const uint8_t *bytes, TNIndex length);

/** Replaces a part with `length` bytes. O(length of the data). */
TN_EXPORT TN_MUST_USE bool TNDataReplaceBytes(TNMutableDataRef data, TNRange range, const uint8_t *bytes,
                                              TNIndex length);

/** Removes a part. Never allocates. O(length of the data). */
TN_EXPORT void TNDataDeleteBytes(TNMutableDataRef data, TNRange range);

TN_END_DECLS

#endif
