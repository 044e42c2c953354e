/**
 * @file
 * Classes of the program's own, on <tenure/class.h>. As in CF, CoreFoundation.h does not include this.
 *
 * Static instances, custom reference counts, changing an instance's type and unregistering a class are not covered.
 */
#ifndef TENURE_CF_RUNTIME_H
#define TENURE_CF_RUNTIME_H

#include <CoreFoundation/CFBase.h>
#include <CoreFoundation/CFDictionary.h>
#include <tenure/class.h>

TN_BEGIN_DECLS

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CF's

enum { _kCFRuntimeNotATypeID = 0 };

/** Bits of a class's `version`. */
enum {
    _kCFRuntimeScannedObject = 1 << 0,     /**< Changes nothing. */
    _kCFRuntimeResourcefulObject = 1 << 2, /**< `reclaim` is called before `finalize`. */
    _kCFRuntimeCustomRefCount = 1 << 3,    /**< Makes registering fail. */
    _kCFRuntimeRequiresAlignment = 1 << 4  /**< `requiredAlignment` is read. */
};

/** The first member of every instance. */
typedef struct __CFRuntimeBase {
    TNSizedObjectHeader reserved;
} CFRuntimeBase;

/** Any callback may be NULL. `finalize` must not leave a new reference to the instance behind. */
typedef struct __CFRuntimeClass {
    CFIndex version;
    const char *className; /**< At most 63 bytes. */
    void (*init)(CFTypeRef instance);
    CFTypeRef (*copy)(CFAllocatorRef allocator, CFTypeRef instance); /**< Never called. */
    void (*finalize)(CFTypeRef instance);
    Boolean (*equal)(CFTypeRef first, CFTypeRef second);
    CFHashCode (*hash)(CFTypeRef instance);
    CFStringRef (*copyFormattingDesc)(CFTypeRef instance, CFDictionaryRef options); /**< For `%@`. */
    CFStringRef (*copyDebugDesc)(CFTypeRef instance);
    void (*reclaim)(CFTypeRef instance);
    uint32_t (*refcount)(intptr_t operation, CFTypeRef instance);
    uintptr_t requiredAlignment;
} CFRuntimeClass;

#define CF_RECLAIM_AVAILABLE 1
#define CF_REQUIRED_ALIGNMENT_AVAILABLE 1

/** Registers a class, which is borrowed for good. On failure gives #_kCFRuntimeNotATypeID and sets errno. Thread-safe.
 */
#define _CFRuntimeRegisterClass TNCFRuntimeRegisterClass
TN_EXPORT CFTypeID _CFRuntimeRegisterClass(const CFRuntimeClass *definition);

/** What was registered for `type`, or NULL. */
#define _CFRuntimeGetClassWithTypeID TNCFRuntimeGetClassWithTypeID
TN_EXPORT const CFRuntimeClass *_CFRuntimeGetClassWithTypeID(CFTypeID type);

/** Creates an instance with `extraBytes` zeros after its base, and runs `init`. An unknown type gives EINVAL. */
#define _CFRuntimeCreateInstance TNCFRuntimeCreateInstance
TN_EXPORT CFTypeRef _CFRuntimeCreateInstance(CFAllocatorRef allocator, CFTypeID type, CFIndex extraBytes,
                                             unsigned char *category);

// NOLINTEND(bugprone-reserved-identifier)

TN_END_DECLS

#endif
