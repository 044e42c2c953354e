/* The calls on any object, and on allocators, that are not Tenure's as they stand. */
#include "support.h"

Boolean CFEqual(CFTypeRef first, CFTypeRef second) {
    return TNEqual(first, second);
}

CFStringRef CFCopyTypeIDDescription(CFTypeID type) {
    static const struct {
        CFTypeID (*get_type)(void);
        CFStringRef name;
    } built_in[] = {
        {CFAllocatorGetTypeID, CFSTR("CFAllocator")},   {CFArrayGetTypeID, CFSTR("CFArray")},
        {CFBooleanGetTypeID, CFSTR("CFBoolean")},       {CFDataGetTypeID, CFSTR("CFData")},
        {CFDictionaryGetTypeID, CFSTR("CFDictionary")}, {CFNullGetTypeID, CFSTR("CFNull")},
        {CFNumberGetTypeID, CFSTR("CFNumber")},         {CFSetGetTypeID, CFSTR("CFSet")},
        {CFStringGetTypeID, CFSTR("CFString")},
    };
    for (size_t i = 0; i < COUNT_OF(built_in); i++) {
        if (built_in[i].get_type() == type) {
            return built_in[i].name;
        }
    }
    const char *const name = TNGetTypeName(type);
    return name != NULL ? TNStringCreateWithCString(NULL, name) : tn_cf_fail(EINVAL);
}

CFAllocatorRef CFAllocatorCreate(CFAllocatorRef parent, CFAllocatorContext *context) {
    if (context == NULL) {
        return tn_cf_fail(EINVAL);
    }
    /* CF never reads the version, so programs leave it unset, and a stray 1 would make Tenure read past the end. */
    TNAllocatorContext plain = *context;
    plain.version = 0;
    return TNAllocatorCreate(parent, &plain);
}

void CFAllocatorSetDefault(CFAllocatorRef allocator) {
    if (allocator == NULL || allocator == TNAllocatorGetDefault()) {
        return;
    }
    TNAllocatorSetDefault(allocator);
    /* Never released: programs save a default without retaining it, and restore it later. */
    if (allocator == TNAllocatorGetDefault()) {
        TNRetain(allocator);
    }
}
