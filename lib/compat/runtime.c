/* CFRuntime.h's classes, as sized Tenure classes whose callbacks look up the program's. */
#include "support.h"

#include <CoreFoundation/CFRuntime.h>
#include <stdatomic.h>

/* More than Tenure has types. */
enum { TYPE_LIMIT = 2048 };

static _Atomic(const CFRuntimeClass *) classes[TYPE_LIMIT];

const CFRuntimeClass *_CFRuntimeGetClassWithTypeID(CFTypeID type) {
    return type < TYPE_LIMIT ? atomic_load(&classes[type]) : NULL;
}

static const CFRuntimeClass *class_of(CFTypeRef instance) {
    return atomic_load(&classes[TNGetTypeID(instance)]);
}

static void finalize(void *instance) {
    const CFRuntimeClass *const class = class_of(instance);
    if ((class->version & _kCFRuntimeResourcefulObject) != 0 && class->reclaim != NULL) {
        class->reclaim(instance);
    }
    if (class->finalize != NULL) {
        class->finalize(instance);
    }
}

static bool equal(CFTypeRef first, CFTypeRef second) {
    return class_of(first)->equal != NULL && class_of(first)->equal(first, second);
}

static CFHashCode hash(CFTypeRef instance) {
    return class_of(instance)->hash != NULL ? class_of(instance)->hash(instance) : (CFHashCode)instance;
}

static CFStringRef copy_brief_description(CFTypeRef instance) {
    return class_of(instance)->copyFormattingDesc(instance, NULL);
}

CFTypeID _CFRuntimeRegisterClass(const CFRuntimeClass *definition) {
    if (definition == NULL || (definition->version & _kCFRuntimeCustomRefCount) != 0) {
        errno = EINVAL;
        return _kCFRuntimeNotATypeID;
    }
    const bool is_aligned = (definition->version & _kCFRuntimeRequiresAlignment) != 0;
    const TNClass1 converted = {.base = {.version = 1,
                                         .name = definition->className,
                                         .size = sizeof(CFRuntimeBase),
                                         .alignment = is_aligned ? (TNIndex)definition->requiredAlignment : 0,
                                         .finalize = finalize,
                                         .equal = equal,
                                         .hash = hash,
                                         .copyDescription = definition->copyDebugDesc},
                                .flags = kTNClassIsSized,
                                .copyBriefDescription =
                                    definition->copyFormattingDesc != NULL ? copy_brief_description : NULL};
    const CFTypeID type = TNClassRegister(&converted.base);
    if (type != _kCFRuntimeNotATypeID) {
        atomic_store(&classes[type], definition);
    }
    return type;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the signature is CF's
CFTypeRef _CFRuntimeCreateInstance(CFAllocatorRef allocator, CFTypeID type, CFIndex extraBytes,
                                   unsigned char *category) {
    (void)category;
    const CFRuntimeClass *const class = _CFRuntimeGetClassWithTypeID(type);
    if (class == NULL || extraBytes < 0) {
        return tn_cf_fail(EINVAL);
    }
    const CFIndex most = LONG_MAX - (CFIndex)sizeof(CFRuntimeBase);
    CFTypeRef instance = TNClassCreateSizedInstance(
        allocator, type, (CFIndex)sizeof(CFRuntimeBase) + (extraBytes < most ? extraBytes : most));
    if (instance != NULL && class->init != NULL) {
        class->init(instance);
    }
    return instance;
}
