/*
 * Creating containers, which means turning CF's callback structs into Tenure's.
 *
 * Tenure walks nested containers without recursion, and compares string keys in line, only if it finds its own
 * functions among the callbacks. CFHash and CFCopyDescription are those functions; CFEqual is swapped for its twin.
 */
#include "support.h"

static const void *retain_object(CFAllocatorRef allocator, const void *value) {
    return kTNTypeSetCallBacks.retain(allocator, value);
}

static const void *retain_copy(CFAllocatorRef allocator, const void *value) {
    return kTNCopyStringSetCallBacks.retain(allocator, value);
}

static void release_object(CFAllocatorRef allocator, const void *value) {
    kTNTypeSetCallBacks.release(allocator, value);
}

#define OBJECT_CALLBACKS(retain) 0, retain, release_object, CFCopyDescription, CFEqual

const CFArrayCallBacks kCFTypeArrayCallBacks = {OBJECT_CALLBACKS(retain_object)};
const CFDictionaryValueCallBacks kCFTypeDictionaryValueCallBacks = {OBJECT_CALLBACKS(retain_object)};
const CFDictionaryKeyCallBacks kCFTypeDictionaryKeyCallBacks = {OBJECT_CALLBACKS(retain_object), CFHash};
const CFDictionaryKeyCallBacks kCFCopyStringDictionaryKeyCallBacks = {OBJECT_CALLBACKS(retain_copy), CFHash};
const CFSetCallBacks kCFTypeSetCallBacks = {OBJECT_CALLBACKS(retain_object), CFHash};
const CFSetCallBacks kCFCopyStringSetCallBacks = {OBJECT_CALLBACKS(retain_copy), CFHash};

static TNRetainCallBack convert_retain(TNRetainCallBack retain) {
    if (retain == retain_object) {
        return kTNTypeSetCallBacks.retain;
    }
    return retain == retain_copy ? kTNCopyStringSetCallBacks.retain : retain;
}

static TNReleaseCallBack convert_release(TNReleaseCallBack release) {
    return release == release_object ? kTNTypeSetCallBacks.release : release;
}

/* A callback has no context through which to adapt it, but every ABI returns Boolean and bool in the same way. */
static TNEqualCallBack convert_equal(CFArrayEqualCallBack equal) {
    return equal == CFEqual ? TNEqual : (TNEqualCallBack)(void (*)(void))equal;
}

/* The fields that all of Tenure's callback structs start with. */
#define CONVERTED(given) \
    0, convert_retain((given)->retain), convert_release((given)->release), (given)->copyDescription, \
        convert_equal((given)->equal)

static TNArrayCallBacks for_array(const CFArrayCallBacks *given) {
    return given != NULL ? (TNArrayCallBacks){CONVERTED(given)} : (TNArrayCallBacks){0};
}

static TNDictionaryKeyCallBacks for_keys(const CFDictionaryKeyCallBacks *given) {
    return given != NULL ? (TNDictionaryKeyCallBacks){CONVERTED(given), given->hash} : (TNDictionaryKeyCallBacks){0};
}

static TNDictionaryValueCallBacks for_values(const CFDictionaryValueCallBacks *given) {
    return given != NULL ? (TNDictionaryValueCallBacks){CONVERTED(given)} : (TNDictionaryValueCallBacks){0};
}

static TNSetCallBacks for_set(const CFSetCallBacks *given) {
    return given != NULL ? (TNSetCallBacks){CONVERTED(given), given->hash} : (TNSetCallBacks){0};
}

CFArrayRef CFArrayCreate(CFAllocatorRef allocator, const void **values, CFIndex count,
                         const CFArrayCallBacks *callBacks) {
    const TNArrayCallBacks converted = for_array(callBacks);
    return TNArrayCreate(allocator, values, count, &converted);
}

CFMutableArrayRef CFArrayCreateMutable(CFAllocatorRef allocator, CFIndex capacity, const CFArrayCallBacks *callBacks) {
    const TNArrayCallBacks converted = for_array(callBacks);
    return TNArrayCreateMutable(allocator, TNCFRoomForCapacity(capacity), &converted);
}

CFDictionaryRef CFDictionaryCreate(CFAllocatorRef allocator, const void **keys, const void **values, CFIndex count,
                                   const CFDictionaryKeyCallBacks *keyCallBacks,
                                   const CFDictionaryValueCallBacks *valueCallBacks) {
    const TNDictionaryKeyCallBacks of_keys = for_keys(keyCallBacks);
    const TNDictionaryValueCallBacks of_values = for_values(valueCallBacks);
    return TNDictionaryCreate(allocator, keys, values, count, &of_keys, &of_values);
}

CFMutableDictionaryRef CFDictionaryCreateMutable(CFAllocatorRef allocator, CFIndex capacity,
                                                 const CFDictionaryKeyCallBacks *keyCallBacks,
                                                 const CFDictionaryValueCallBacks *valueCallBacks) {
    const TNDictionaryKeyCallBacks of_keys = for_keys(keyCallBacks);
    const TNDictionaryValueCallBacks of_values = for_values(valueCallBacks);
    return TNDictionaryCreateMutable(allocator, TNCFRoomForCapacity(capacity), &of_keys, &of_values);
}

CFSetRef CFSetCreate(CFAllocatorRef allocator, const void **values, CFIndex count, const CFSetCallBacks *callBacks) {
    const TNSetCallBacks converted = for_set(callBacks);
    return TNSetCreate(allocator, values, count, &converted);
}

CFMutableSetRef CFSetCreateMutable(CFAllocatorRef allocator, CFIndex capacity, const CFSetCallBacks *callBacks) {
    const TNSetCallBacks converted = for_set(callBacks);
    return TNSetCreateMutable(allocator, TNCFRoomForCapacity(capacity), &converted);
}
