/**
 * @file
 * CFArray, on <tenure/array.h>, whose contracts hold. A capacity is a hint; a callback struct's version is not read.
 */
#ifndef TENURE_CF_ARRAY_H
#define TENURE_CF_ARRAY_H

#include <CoreFoundation/CFBase.h>
#include <tenure/array.h>

TN_BEGIN_DECLS

typedef TNArrayRef CFArrayRef;
typedef TNMutableArrayRef CFMutableArrayRef;

typedef TNRetainCallBack CFArrayRetainCallBack;
typedef TNReleaseCallBack CFArrayReleaseCallBack;
typedef TNCopyDescriptionCallBack CFArrayCopyDescriptionCallBack;
typedef Boolean (*CFArrayEqualCallBack)(const void *first, const void *second);
typedef TNArrayApplierFunction CFArrayApplierFunction;

/** TNArrayCallBacks, with an `equal` that returns Boolean. */
typedef struct {
    CFIndex version;
    CFArrayRetainCallBack retain;
    CFArrayReleaseCallBack release;
    CFArrayCopyDescriptionCallBack copyDescription;
    CFArrayEqualCallBack equal;
} CFArrayCallBacks;

/** For values that are objects. */
#define kCFTypeArrayCallBacks kTNCFTypeArrayCallBacks
TN_EXPORT_DATA const CFArrayCallBacks kCFTypeArrayCallBacks;

#define CFArrayGetTypeID TNArrayGetTypeID
#define CFArrayCreateCopy TNArrayCreateCopy
#define CFArrayGetCount TNArrayGetCount
#define CFArrayGetCountOfValue TNArrayGetCountOfValue
#define CFArrayGetValueAtIndex TNArrayGetValueAtIndex
#define CFArrayGetValues TNArrayGetValues
#define CFArrayGetFirstIndexOfValue TNArrayGetFirstIndexOfValue
#define CFArrayGetLastIndexOfValue TNArrayGetLastIndexOfValue
#define CFArrayBSearchValues TNArrayBSearchValues
#define CFArrayApplyFunction TNArrayApplyFunction
#define CFArrayRemoveValueAtIndex TNArrayRemoveValueAtIndex
#define CFArrayRemoveAllValues TNArrayRemoveAllValues
#define CFArrayExchangeValuesAtIndices TNArrayExchangeValuesAtIndices

/** An immutable array, in one block. */
#define CFArrayCreate TNCFArrayCreate
TN_EXPORT CFArrayRef CFArrayCreate(CFAllocatorRef allocator, const void **values, CFIndex count,
                                   const CFArrayCallBacks *callBacks);

/** An empty array. */
#define CFArrayCreateMutable TNCFArrayCreateMutable
TN_EXPORT CFMutableArrayRef CFArrayCreateMutable(CFAllocatorRef allocator, CFIndex capacity,
                                                 const CFArrayCallBacks *callBacks);

/** A mutable, shallow copy. */
static inline CFMutableArrayRef CFArrayCreateMutableCopy(CFAllocatorRef allocator, CFIndex capacity, CFArrayRef array) {
    return TNArrayCreateMutableCopy(allocator, TNCFRoomForCapacity(capacity), array);
}

/** Whether one in `range` equals `value`. */
static inline Boolean CFArrayContainsValue(CFArrayRef array, CFRange range, const void *value) {
    return TNArrayContainsValue(array, range, value);
}

/** Appends `value`. */
static inline void CFArrayAppendValue(CFMutableArrayRef array, const void *value) {
    TNCFCheckChange(__func__, TNArrayAppendValue(array, value));
}

/** Appends a range of `other`, which may be the same array. */
static inline void CFArrayAppendArray(CFMutableArrayRef array, CFArrayRef other, CFRange range) {
    TNCFCheckChange(__func__, TNArrayAppendArray(array, other, range));
}

/** Inserts before `position`, which may be the count. */
static inline void CFArrayInsertValueAtIndex(CFMutableArrayRef array, CFIndex position, const void *value) {
    TNCFCheckChange(__func__, TNArrayInsertValueAtIndex(array, position, value));
}

/** Replaces one value, or at the count, appends. */
static inline void CFArraySetValueAtIndex(CFMutableArrayRef array, CFIndex position, const void *value) {
    TNCFCheckChange(__func__, TNArraySetValueAtIndex(array, position, value));
}

/** Replaces `range` with `count` values. */
static inline void CFArrayReplaceValues(CFMutableArrayRef array, CFRange range, const void **values, CFIndex count) {
    if (TNCFCheckLength(__func__, count)) {
        TNCFCheckChange(__func__, TNArrayReplaceValues(array, range, values, count));
    }
}

/** Sorts `range`, stably. Past 256 values it needs memory. */
static inline void CFArraySortValues(CFMutableArrayRef array, CFRange range, CFComparatorFunction comparator,
                                     void *context) {
    TNCFCheckChange(__func__, TNArraySortValues(array, range, comparator, context));
}

TN_END_DECLS

#endif
