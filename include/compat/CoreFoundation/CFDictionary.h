/**
 * @file
 * CFDictionary, on <tenure/dictionary.h>, whose contracts hold. A capacity is a hint; a callback struct's version is
 * not read.
 */
#ifndef TENURE_CF_DICTIONARY_H
#define TENURE_CF_DICTIONARY_H

#include <CoreFoundation/CFBase.h>
#include <tenure/dictionary.h>

TN_BEGIN_DECLS

typedef TNDictionaryRef CFDictionaryRef;
typedef TNMutableDictionaryRef CFMutableDictionaryRef;

typedef TNRetainCallBack CFDictionaryRetainCallBack;
typedef TNReleaseCallBack CFDictionaryReleaseCallBack;
typedef TNCopyDescriptionCallBack CFDictionaryCopyDescriptionCallBack;
typedef Boolean (*CFDictionaryEqualCallBack)(const void *first, const void *second);
typedef TNHashCallBack CFDictionaryHashCallBack;
typedef TNDictionaryApplierFunction CFDictionaryApplierFunction;

/** TNDictionaryKeyCallBacks, with an `equal` that returns Boolean. */
typedef struct {
    CFIndex version;
    CFDictionaryRetainCallBack retain;
    CFDictionaryReleaseCallBack release;
    CFDictionaryCopyDescriptionCallBack copyDescription;
    CFDictionaryEqualCallBack equal;
    CFDictionaryHashCallBack hash;
} CFDictionaryKeyCallBacks;

/** TNDictionaryValueCallBacks, with an `equal` that returns Boolean. */
typedef struct {
    CFIndex version;
    CFDictionaryRetainCallBack retain;
    CFDictionaryReleaseCallBack release;
    CFDictionaryCopyDescriptionCallBack copyDescription;
    CFDictionaryEqualCallBack equal;
} CFDictionaryValueCallBacks;

/** For keys that are objects. */
#define kCFTypeDictionaryKeyCallBacks kTNCFTypeDictionaryKeyCallBacks
TN_EXPORT_DATA const CFDictionaryKeyCallBacks kCFTypeDictionaryKeyCallBacks;

/** For string keys, stored as immutable copies in the dictionary's allocator. */
#define kCFCopyStringDictionaryKeyCallBacks kTNCFCopyStringDictionaryKeyCallBacks
TN_EXPORT_DATA const CFDictionaryKeyCallBacks kCFCopyStringDictionaryKeyCallBacks;

/** For values that are objects. */
#define kCFTypeDictionaryValueCallBacks kTNCFTypeDictionaryValueCallBacks
TN_EXPORT_DATA const CFDictionaryValueCallBacks kCFTypeDictionaryValueCallBacks;

#define CFDictionaryGetTypeID TNDictionaryGetTypeID
#define CFDictionaryCreateCopy TNDictionaryCreateCopy
#define CFDictionaryGetCount TNDictionaryGetCount
#define CFDictionaryGetCountOfKey TNDictionaryGetCountOfKey
#define CFDictionaryGetCountOfValue TNDictionaryGetCountOfValue
#define CFDictionaryGetValue TNDictionaryGetValue
#define CFDictionaryGetKeysAndValues TNDictionaryGetKeysAndValues
#define CFDictionaryApplyFunction TNDictionaryApplyFunction
#define CFDictionaryRemoveValue TNDictionaryRemoveValue
#define CFDictionaryRemoveAllValues TNDictionaryRemoveAllValues

/** An immutable dictionary. Of equal keys, the first is kept. */
#define CFDictionaryCreate TNCFDictionaryCreate
TN_EXPORT CFDictionaryRef CFDictionaryCreate(CFAllocatorRef allocator, const void **keys, const void **values,
                                             CFIndex count, const CFDictionaryKeyCallBacks *keyCallBacks,
                                             const CFDictionaryValueCallBacks *valueCallBacks);

/** An empty dictionary. */
#define CFDictionaryCreateMutable TNCFDictionaryCreateMutable
TN_EXPORT CFMutableDictionaryRef CFDictionaryCreateMutable(CFAllocatorRef allocator, CFIndex capacity,
                                                           const CFDictionaryKeyCallBacks *keyCallBacks,
                                                           const CFDictionaryValueCallBacks *valueCallBacks);

/** A mutable, shallow copy. */
static inline CFMutableDictionaryRef CFDictionaryCreateMutableCopy(CFAllocatorRef allocator, CFIndex capacity,
                                                                   CFDictionaryRef dictionary) {
    return TNDictionaryCreateMutableCopy(allocator, TNCFRoomForCapacity(capacity), dictionary);
}

/** Whether `key` is present. */
static inline Boolean CFDictionaryContainsKey(CFDictionaryRef dictionary, const void *key) {
    return TNDictionaryContainsKey(dictionary, key);
}

/** Whether a value equals `value`. */
static inline Boolean CFDictionaryContainsValue(CFDictionaryRef dictionary, const void *value) {
    return TNDictionaryContainsValue(dictionary, value);
}

/** Whether `key` is present; if so, and `value` is not NULL, stores its value there. */
static inline Boolean CFDictionaryGetValueIfPresent(CFDictionaryRef dictionary, const void *key, const void **value) {
    return TNDictionaryGetValueIfPresent(dictionary, key, value);
}

/** Adds the entry if `key` is absent. */
static inline void CFDictionaryAddValue(CFMutableDictionaryRef dictionary, const void *key, const void *value) {
    TNCFCheckChange(__func__, TNDictionaryAddValue(dictionary, key, value));
}

/** Replaces both key and value if `key` is present. */
static inline void CFDictionaryReplaceValue(CFMutableDictionaryRef dictionary, const void *key, const void *value) {
    TNCFCheckChange(__func__, TNDictionaryReplaceValue(dictionary, key, value));
}

/** Adds or replaces. */
static inline void CFDictionarySetValue(CFMutableDictionaryRef dictionary, const void *key, const void *value) {
    TNCFCheckChange(__func__, TNDictionarySetValue(dictionary, key, value));
}

TN_END_DECLS

#endif
