/**
 * @file
 * Ordered lists of pointer-sized values. Adding or removing at either end is amortized O(1).
 *
 * To iterate, count from 0 to TNArrayGetCount() and call TNArrayGetValueAtIndex().
 */
#ifndef TENURE_ARRAY_H
#define TENURE_ARRAY_H

#include <tenure/callbacks.h>

TN_BEGIN_DECLS

typedef const struct TNArray *TNArrayRef;  /**< An array that you may read. */
typedef struct TNArray *TNMutableArrayRef; /**< An array that you may change. */

/** How an array treats its values. Copied at creation. */
typedef struct {
    TNIndex version;                           /**< 0. */
    TNRetainCallBack retain;                   /**< Called as a value enters. */
    TNReleaseCallBack release;                 /**< Called as a value leaves. */
    TNCopyDescriptionCallBack copyDescription; /**< Used by the array's description. */
    TNEqualCallBack equal;                     /**< Used by searches. Arrays that differ in it are unequal. */
} TNArrayCallBacks;

/** For values that are Tenure objects. */
TN_EXPORT_DATA const TNArrayCallBacks kTNTypeArrayCallBacks;

/** Visits one value. */
typedef void (*TNArrayApplierFunction)(const void *value, void *context);

/** The type of all arrays. */
TN_EXPORT TNTypeID TNArrayGetTypeID(void);

/** An immutable array, in one block. */
TN_EXPORT TN_RETURNS_OWNED TNArrayRef TNArrayCreate(TNAllocatorRef allocator, const void *const *values, TNIndex count,
                                                    const TNArrayCallBacks *callBacks);

/** An immutable, shallow copy: each value is retained again, for `allocator`. */
TN_EXPORT TN_RETURNS_OWNED TNArrayRef TNArrayCreateCopy(TNAllocatorRef allocator, TNArrayRef array);

/** An empty array. `capacity` is the number of values to make room for now, not a limit. */
TN_EXPORT TN_RETURNS_OWNED TNMutableArrayRef TNArrayCreateMutable(TNAllocatorRef allocator, TNIndex capacity,
                                                                  const TNArrayCallBacks *callBacks);

/** A mutable, shallow copy, with `capacity` as in TNArrayCreateMutable(). */
TN_EXPORT TN_RETURNS_OWNED TNMutableArrayRef TNArrayCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity,
                                                                      TNArrayRef array);

/** The number of values. O(1). */
TN_EXPORT TNIndex TNArrayGetCount(TNArrayRef array);

/** One value. O(1). */
TN_EXPORT const void *TNArrayGetValueAtIndex(TNArrayRef array, TNIndex index);

/** Copies the values of `range` into `values`, without retaining them. */
TN_EXPORT void TNArrayGetValues(TNArrayRef array, TNRange range, const void **values);

/** How many values in `range` equal `value`. O(range). */
TN_EXPORT TNIndex TNArrayGetCountOfValue(TNArrayRef array, TNRange range, const void *value);

/** Whether one in `range` equals `value`. O(range). */
TN_EXPORT bool TNArrayContainsValue(TNArrayRef array, TNRange range, const void *value);

/** The lowest index in `range` of an equal value, or #kTNNotFound. O(range). */
TN_EXPORT TNIndex TNArrayGetFirstIndexOfValue(TNArrayRef array, TNRange range, const void *value);

/** The highest index in `range` of an equal value, or #kTNNotFound. O(range). */
TN_EXPORT TNIndex TNArrayGetLastIndexOfValue(TNArrayRef array, TNRange range, const void *value);

/** In a sorted range, the index of the first match, or else where `value` would go. O(log range). */
TN_EXPORT TNIndex TNArrayBSearchValues(TNArrayRef array, TNRange range, const void *value,
                                       TNComparatorFunction comparator, void *context);

/** Calls `applier` on each value of `range`, in order. */
TN_EXPORT void TNArrayApplyFunction(TNArrayRef array, TNRange range, TNArrayApplierFunction applier, void *context);

/** Appends `value`, retaining it through the array's callbacks. Amortized O(1). */
TN_EXPORT TN_MUST_USE bool TNArrayAppendValue(TNMutableArrayRef array, const void *value);

/** Appends a range of `other`, which may be the same array. */
TN_EXPORT TN_MUST_USE bool TNArrayAppendArray(TNMutableArrayRef array, TNArrayRef other, TNRange range);

/** Inserts before `index`, which may be the count. Costs the distance to the nearer end. */
TN_EXPORT TN_MUST_USE bool TNArrayInsertValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value);

/** Retains `value`, then releases the one it replaces. At the count, it appends. */
TN_EXPORT TN_MUST_USE bool TNArraySetValueAtIndex(TNMutableArrayRef array, TNIndex index, const void *value);

/** Replaces `range` with `count` values, all retained before the old ones are released. */
TN_EXPORT TN_MUST_USE bool TNArrayReplaceValues(TNMutableArrayRef array, TNRange range, const void *const *values,
                                                TNIndex count);

/** Removes and releases one value. Never allocates. Costs the distance to the nearer end. */
TN_EXPORT void TNArrayRemoveValueAtIndex(TNMutableArrayRef array, TNIndex index);

/** Releases all values, in order, and frees their storage. */
TN_EXPORT void TNArrayRemoveAllValues(TNMutableArrayRef array);

/** Swaps two values. O(1). */
TN_EXPORT void TNArrayExchangeValuesAtIndices(TNMutableArrayRef array, TNIndex first, TNIndex second);

/** Sorts `range`, stably, in O(n log n). Past 256 values it borrows room for half of them, and so can fail. */
TN_EXPORT TN_MUST_USE bool TNArraySortValues(TNMutableArrayRef array, TNRange range, TNComparatorFunction comparator,
                                             void *context);

TN_END_DECLS

#endif
