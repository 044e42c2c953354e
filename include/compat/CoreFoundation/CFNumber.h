/**
 * @file
 * CFNumber and CFBoolean, on <tenure/number.h> and <tenure/boolean.h>, whose contracts hold.
 */
#ifndef TENURE_CF_NUMBER_H
#define TENURE_CF_NUMBER_H

#include <CoreFoundation/CFBase.h>
#include <tenure/boolean.h>
#include <tenure/number.h>

TN_BEGIN_DECLS

typedef TNBooleanRef CFBooleanRef;
typedef TNNumberRef CFNumberRef;

#define kCFBooleanTrue kTNBooleanTrue
#define kCFBooleanFalse kTNBooleanFalse
#define CFBooleanGetTypeID TNBooleanGetTypeID

/** Whether it is #kCFBooleanTrue. */
static inline Boolean CFBooleanGetValue(CFBooleanRef value) {
    return TNBooleanGetValue(value);
}

/** A C type. Numbers are stored as one of the first six, which have the values of TNNumberType. */
typedef CFIndex CFNumberType;
enum {
    kCFNumberSInt8Type = 1,
    kCFNumberSInt16Type = 2,
    kCFNumberSInt32Type = 3,
    kCFNumberSInt64Type = 4,
    kCFNumberFloat32Type = 5,
    kCFNumberFloat64Type = 6,
    kCFNumberCharType = 7,
    kCFNumberShortType = 8,
    kCFNumberIntType = 9,
    kCFNumberLongType = 10,
    kCFNumberLongLongType = 11,
    kCFNumberFloatType = 12,
    kCFNumberDoubleType = 13,
    kCFNumberCFIndexType = 14,
    kCFNumberNSIntegerType = 15,
    kCFNumberCGFloatType = 16,
    kCFNumberMaxType = 16
};

/** @cond INTERNAL */
/* The infinity with the sign of `sign`, or NaN for 0. Thread-safe. */
TN_EXPORT CFNumberRef TNCFNumberGetNonFinite(int sign);
/** @endcond */

/* Constants of type #kCFNumberFloat64Type, made in the system's allocator on first use and never freed. */
#define kCFNumberPositiveInfinity (TNCFNumberGetNonFinite(1))
#define kCFNumberNegativeInfinity (TNCFNumberGetNonFinite(-1))
#define kCFNumberNaN (TNCFNumberGetNonFinite(0))

#define CFNumberGetTypeID TNNumberGetTypeID

/** A number read from `value`, which points at a `type`. It is never shared. An unknown type gives EINVAL. */
#define CFNumberCreate TNCFNumberCreate
TN_EXPORT CFNumberRef CFNumberCreate(CFAllocatorRef allocator, CFNumberType type, const void *value);

/**
 * Converts as a C cast does, and stores the result unless `value` is NULL. An unknown type is misuse.
 *
 * @return false if the result is not the same number. An integer that fits the type's unsigned twin counts as the
 *         same, since that is how CF programs store unsigned values.
 */
#define CFNumberGetValue TNCFNumberGetValue
TN_EXPORT Boolean CFNumberGetValue(CFNumberRef number, CFNumberType type, void *value);

/** The size of the type that it is stored as. */
#define CFNumberGetByteSize TNCFNumberGetByteSize
TN_EXPORT CFIndex CFNumberGetByteSize(CFNumberRef number);

/** The type that it is stored as: #kCFNumberSInt32Type for one made from #kCFNumberIntType, and so on. */
static inline CFNumberType CFNumberGetType(CFNumberRef number) {
    return TNNumberGetType(number);
}

/** Whether it is stored as a float or a double. */
static inline Boolean CFNumberIsFloatType(CFNumberRef number) {
    return TNNumberGetType(number) >= kTNNumberFloat;
}

/** Orders two numbers by exact value. `context` is not used. */
static inline CFComparisonResult CFNumberCompare(CFNumberRef first, CFNumberRef second, void *context) {
    (void)context;
    return TNNumberCompare(first, second);
}

TN_END_DECLS

#endif
