/* The standard callback structs. They name TNCopyDescription, this folder's only reference to lib/report. */
#include "types/callbacks.h"

#include <tenure/array.h>
#include <tenure/dictionary.h>
#include <tenure/set.h>
#include <tenure/string.h>

const void *tn_retain_object(TNAllocatorRef allocator, const void *value) {
    (void)allocator;
    return tn_retain(value);
}

const void *tn_retain_string_copy(TNAllocatorRef allocator, const void *value) {
    return TNStringCreateCopy(allocator, value);
}

void tn_release_object(TNAllocatorRef allocator, const void *value) {
    (void)allocator;
    TNRelease(value);
}

const TNArrayCallBacks kTNTypeArrayCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_object)};
const TNDictionaryValueCallBacks kTNTypeDictionaryValueCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_object)};
const TNDictionaryKeyCallBacks kTNTypeDictionaryKeyCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_object), TNHash};
const TNDictionaryKeyCallBacks kTNCopyStringDictionaryKeyCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_string_copy),
                                                                      TNHash};
const TNSetCallBacks kTNTypeSetCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_object), TNHash};
const TNSetCallBacks kTNCopyStringSetCallBacks = {0, TN_OBJECT_CALLBACKS(tn_retain_string_copy), TNHash};
