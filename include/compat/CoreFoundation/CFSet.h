/**
 * @file
 * CFSet, on <tenure/set.h>, whose contracts hold. A capacity is a hint; a callback struct's version is not read.
 */
#ifndef TENURE_CF_SET_H
#define TENURE_CF_SET_H

#include <CoreFoundation/CFBase.h>
#include <tenure/set.h>

TN_BEGIN_DECLS

typedef TNSetRef CFSetRef;
typedef TNMutableSetRef CFMutableSetRef;

typedef TNRetainCallBack CFSetRetainCallBack;
typedef TNReleaseCallBack CFSetReleaseCallBack;
typedef TNCopyDescriptionCallBack CFSetCopyDescriptionCallBack;
typedef Boolean (*CFSetEqualCallBack)(const void *first, const void *second);
typedef TNHashCallBack CFSetHashCallBack;
typedef TNSetApplierFunction CFSetApplierFunction;

/** TNSetCallBacks, with an `equal` that returns Boolean. */
typedef struct {
    CFIndex version;
    CFSetRetainCallBack retain;
    CFSetReleaseCallBack release;
    CFSetCopyDescriptionCallBack copyDescription;
    CFSetEqualCallBack equal;
    CFSetHashCallBack hash;
} CFSetCallBacks;

/** For members that are objects. */
#define kCFTypeSetCallBacks kTNCFTypeSetCallBacks
TN_EXPORT_DATA const CFSetCallBacks kCFTypeSetCallBacks;

/** For strings, stored as immutable copies in the set's allocator. */
#define kCFCopyStringSetCallBacks kTNCFCopyStringSetCallBacks
TN_EXPORT_DATA const CFSetCallBacks kCFCopyStringSetCallBacks;

#define CFSetGetTypeID TNSetGetTypeID
#define CFSetCreateCopy TNSetCreateCopy
#define CFSetGetCount TNSetGetCount
#define CFSetGetCountOfValue TNSetGetCountOfValue
#define CFSetGetValue TNSetGetValue
#define CFSetGetValues TNSetGetValues
#define CFSetApplyFunction TNSetApplyFunction
#define CFSetRemoveValue TNSetRemoveValue
#define CFSetRemoveAllValues TNSetRemoveAllValues

/** An immutable set. Of equal values, the first is kept. */
#define CFSetCreate TNCFSetCreate
TN_EXPORT CFSetRef CFSetCreate(CFAllocatorRef allocator, const void **values, CFIndex count,
                               const CFSetCallBacks *callBacks);

/** An empty set. */
#define CFSetCreateMutable TNCFSetCreateMutable
TN_EXPORT CFMutableSetRef CFSetCreateMutable(CFAllocatorRef allocator, CFIndex capacity,
                                             const CFSetCallBacks *callBacks);

/** A mutable, shallow copy. */
static inline CFMutableSetRef CFSetCreateMutableCopy(CFAllocatorRef allocator, CFIndex capacity, CFSetRef set) {
    return TNSetCreateMutableCopy(allocator, TNCFRoomForCapacity(capacity), set);
}

/** Whether `value` is present. */
static inline Boolean CFSetContainsValue(CFSetRef set, const void *value) {
    return TNSetContainsValue(set, value);
}

/** Whether `value` is present; if so, and `member` is not NULL, stores the member there. */
static inline Boolean CFSetGetValueIfPresent(CFSetRef set, const void *value, const void **member) {
    return TNSetGetValueIfPresent(set, value, member);
}

/** Adds `value` if it is absent. */
static inline void CFSetAddValue(CFMutableSetRef set, const void *value) {
    TNCFCheckChange(__func__, TNSetAddValue(set, value));
}

/** Replaces the equal member, if any. */
static inline void CFSetReplaceValue(CFMutableSetRef set, const void *value) {
    TNCFCheckChange(__func__, TNSetReplaceValue(set, value));
}

/** Adds `value`, or replaces the equal member. */
static inline void CFSetSetValue(CFMutableSetRef set, const void *value) {
    TNCFCheckChange(__func__, TNSetSetValue(set, value));
}

TN_END_DECLS

#endif
