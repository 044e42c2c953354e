/**
 * @file
 * CoreFoundation's scalar types, its calls on any object, CFNull and CFAllocator.
 *
 * A CF reference is the Tenure object, so the rules of <tenure/base.h> hold in all of these headers. A name that
 * is defined as a Tenure function has that function's signature and contract. A mutator returns nothing, so one
 * that fails changes nothing and tells the misuse handler.
 */
#ifndef TENURE_CF_BASE_H
#define TENURE_CF_BASE_H

#include <CoreFoundation/CFAvailability.h>
#include <errno.h>
#include <tenure/allocator.h>
#include <tenure/misuse.h>
#include <tenure/null.h>
#include <tenure/object.h>

/* Older C compilers would only warn of a call to a CF function that is not covered. */
#ifndef __cplusplus
#pragma GCC diagnostic error "-Wimplicit-function-declaration"
#endif

#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif

/* For programs that repeat a typedef of CF's, such as `const struct __CFString *`. */
#define __CFAllocator TNAllocator
#define __CFArray TNArray
#define __CFBoolean TNBoolean
#define __CFData TNData
#define __CFDictionary TNDictionary
#define __CFNull TNNull
#define __CFNumber TNNumber
#define __CFSet TNSet
#define __CFString TNString

TN_BEGIN_DECLS

/* The MacTypes names. */
typedef unsigned char Boolean;
typedef uint8_t UInt8;
typedef int8_t SInt8;
typedef uint16_t UInt16;
typedef int16_t SInt16;
typedef uint32_t UInt32;
typedef int32_t SInt32;
typedef uint64_t UInt64;
typedef int64_t SInt64;
typedef float Float32;
typedef double Float64;
typedef UInt8 Byte;
typedef SInt8 SignedByte;
typedef UInt8 UTF8Char;
typedef UInt16 UTF16Char;
typedef UInt32 UTF32Char;
typedef UInt16 UniChar;
typedef unsigned long UniCharCount;
typedef unsigned char Str255[256];
typedef unsigned char *StringPtr;
typedef const unsigned char *ConstStringPtr;
typedef const unsigned char *ConstStr255Param;
typedef SInt16 OSErr;
typedef SInt32 OSStatus;
typedef SInt16 LangCode;
typedef SInt16 RegionCode;
typedef SInt16 ScriptCode;
typedef UInt32 FourCharCode;
typedef FourCharCode OSType;

typedef TNIndex CFIndex;
typedef TNOptionFlags CFOptionFlags;
typedef TNHashCode CFHashCode;
typedef TNTypeID CFTypeID;
typedef TNRange CFRange;
typedef TNComparatorFunction CFComparatorFunction;

typedef TNTypeRef CFTypeRef;
typedef TNTypeRef CFPropertyListRef;
typedef TNAllocatorRef CFAllocatorRef;
typedef TNNullRef CFNullRef;
typedef TNStringRef CFStringRef;
typedef TNMutableStringRef CFMutableStringRef;

typedef TNComparisonResult CFComparisonResult;
enum { kCFCompareLessThan = -1, kCFCompareEqualTo = 0, kCFCompareGreaterThan = 1 };

#define kCFNotFound kTNNotFound
#define CFRangeMake TNRangeMake

#ifdef __clang_analyzer__
/* It knows these two only by name, and would otherwise take every released object for a leak. */
CFTypeRef CFRetain(CFTypeRef object);
void CFRelease(CFTypeRef object);
#else
#define CFRetain TNRetain
#define CFRelease TNRelease
#endif

#define CFGetRetainCount TNGetRetainCount
#define CFGetTypeID TNGetTypeID
#define CFGetAllocator TNGetAllocator
#define CFHash TNHash
#define CFCopyDescription TNCopyDescription
#define CFShow TNShow

/** TNEqual(). A container that is given it as a callback uses TNEqual() itself. */
#define CFEqual TNCFEqual
TN_EXPORT Boolean CFEqual(CFTypeRef first, CFTypeRef second);

/** A type's name, such as "CFArray", or the one that its class was registered with. An unknown type gives EINVAL. */
#define CFCopyTypeIDDescription TNCFCopyTypeIDDescription
TN_EXPORT CFStringRef CFCopyTypeIDDescription(CFTypeID type);

#define kCFNull kTNNull
#define CFNullGetTypeID TNNullGetTypeID

typedef const void *(*CFAllocatorRetainCallBack)(const void *info);
typedef void (*CFAllocatorReleaseCallBack)(const void *info);
typedef CFStringRef (*CFAllocatorCopyDescriptionCallBack)(const void *info);
typedef void *(*CFAllocatorAllocateCallBack)(CFIndex size, CFOptionFlags hint, void *info);
typedef void *(*CFAllocatorReallocateCallBack)(void *block, CFIndex size, CFOptionFlags hint, void *info);
typedef void (*CFAllocatorDeallocateCallBack)(void *block, void *info);
typedef CFIndex (*CFAllocatorPreferredSizeCallBack)(CFIndex size, CFOptionFlags hint, void *info);
typedef TNAllocatorContext CFAllocatorContext;

#define kCFAllocatorDefault kTNAllocatorDefault
#define kCFAllocatorSystemDefault kTNAllocatorSystemDefault
#define kCFAllocatorMalloc kTNAllocatorMalloc
#define kCFAllocatorMallocZone kTNAllocatorMalloc /**< There are no zones, so this is malloc too. */
#define kCFAllocatorNull kTNAllocatorNull
#define kCFAllocatorUseContext kTNAllocatorUseContext

#define CFAllocatorGetTypeID TNAllocatorGetTypeID
#define CFAllocatorGetDefault TNAllocatorGetDefault
#define CFAllocatorGetContext TNAllocatorGetContext
#define CFAllocatorAllocate TNAllocatorAllocate
#define CFAllocatorReallocate TNAllocatorReallocate
#define CFAllocatorDeallocate TNAllocatorDeallocate
#define CFAllocatorGetPreferredSizeForSize TNAllocatorGetPreferredSizeForSize

/** TNAllocatorCreate() for a context of version 0, whatever its `version` field holds. */
#define CFAllocatorCreate TNCFAllocatorCreate
TN_EXPORT CFAllocatorRef CFAllocatorCreate(CFAllocatorRef parent, CFAllocatorContext *context);

/** Sets the thread's default, which then lives as long as the process. NULL, the present default, does nothing. */
#define CFAllocatorSetDefault TNCFAllocatorSetDefault
TN_EXPORT void CFAllocatorSetDefault(CFAllocatorRef allocator);

/** @cond INTERNAL */
/* Reports a mutator's failure. EINVAL means that Tenure has reported a misuse already. */
static inline void TNCFCheckChange(const char *function, bool done) {
    if (!done && errno != EINVAL) {
        TNReportMisuse(function, "out of memory or capacity, so nothing was changed");
    }
}

/* Tenure refuses a negative length through its result alone, which a CF program would never see. */
static inline bool TNCFCheckLength(const char *function, CFIndex length) {
    if (length < 0) {
        TNReportMisuse(function, "the length is negative");
    }
    return length >= 0;
}

/* Tenure allocates a capacity at once, but to CF it is a hint, and programs pass huge ones to mean "no limit". */
static inline CFIndex TNCFRoomForCapacity(CFIndex capacity) {
    const CFIndex most = 1024;
    return capacity < most ? capacity : most;
}
/** @endcond */

TN_END_DECLS

#endif
