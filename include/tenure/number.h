/**
 * @file
 * Immutable numbers. They compare by exact value, whatever their type: 42 equals 42.0. NaN equals NaN and
 * sorts below everything; -0.0 sorts just below 0. Every call is O(1).
 */
#ifndef TENURE_NUMBER_H
#define TENURE_NUMBER_H

#include <tenure/base.h>

TN_BEGIN_DECLS

typedef const struct TNNumber *TNNumberRef; /**< A number. */

/** The C type that a number was made from. */
typedef enum {
    kTNNumberInt8 = 1, /**< `int8_t` */
    kTNNumberInt16,    /**< `int16_t` */
    kTNNumberInt32,    /**< `int32_t` */
    kTNNumberInt64,    /**< `int64_t` */
    kTNNumberFloat,    /**< `float` */
    kTNNumberDouble    /**< `double` */
} TNNumberType;

/** The type of all numbers. */
TN_EXPORT TNTypeID TNNumberGetTypeID(void);

/** A number of type #kTNNumberInt64. */
TN_EXPORT TN_RETURNS_OWNED TNNumberRef TNNumberCreateWithInteger(TNAllocatorRef allocator, int64_t value);

/** A number of type #kTNNumberDouble. */
TN_EXPORT TN_RETURNS_OWNED TNNumberRef TNNumberCreateWithDouble(TNAllocatorRef allocator, double value);

/** A number read from `value`, which points at a `type`. */
TN_EXPORT TN_RETURNS_OWNED TNNumberRef TNNumberCreate(TNAllocatorRef allocator, TNNumberType type, const void *value);

/** A copy in `allocator`; if the number is already there, it is just retained. */
TN_EXPORT TN_RETURNS_OWNED TNNumberRef TNNumberCreateCopy(TNAllocatorRef allocator, TNNumberRef number);

/** The type that it was made from. */
TN_EXPORT TNNumberType TNNumberGetType(TNNumberRef number);

/** The value, rounded toward zero and held within range. NaN gives 0. */
TN_EXPORT int64_t TNNumberGetInteger(TNNumberRef number);

/** The nearest double. */
TN_EXPORT double TNNumberGetDouble(TNNumberRef number);

/** Orders two numbers. */
TN_EXPORT TNComparisonResult TNNumberCompare(TNNumberRef first, TNNumberRef second);

TN_END_DECLS

#endif
