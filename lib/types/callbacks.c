/* The standard callback structs. They name TNCopyDescription, this folder's only reference to lib/report. */
#include <tenure/array.h>
#include <tenure/dictionary.h>
#include <tenure/object.h>
#include <tenure/set.h>
#include <tenure/string.h>

static const void *retain(TNAllocatorRef allocator, const void *value) {
    (void)allocator;
    return TNRetain(value);
}

static const void *copy_string(TNAllocatorRef allocator, const void *value) {
    return TNStringCreateCopy(allocator, value);
}

static void release(TNAllocatorRef allocator, const void *value) {
    (void)allocator;
    TNRelease(value);
}

const TNArrayCallBacks kTNTypeArrayCallBacks = {0, retain, release, TNCopyDescription, TNEqual};
const TNDictionaryValueCallBacks kTNTypeDictionaryValueCallBacks = {0, retain, release, TNCopyDescription, TNEqual};
const TNDictionaryKeyCallBacks kTNTypeDictionaryKeyCallBacks = {0, retain, release, TNCopyDescription, TNEqual, TNHash};
const TNDictionaryKeyCallBacks kTNCopyStringDictionaryKeyCallBacks = {0,       copy_string, release, TNCopyDescription,
                                                                      TNEqual, TNHash};
const TNSetCallBacks kTNTypeSetCallBacks = {0, retain, release, TNCopyDescription, TNEqual, TNHash};
const TNSetCallBacks kTNCopyStringSetCallBacks = {0, copy_string, release, TNCopyDescription, TNEqual, TNHash};
