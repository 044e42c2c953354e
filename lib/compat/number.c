/* CFNumber's C types, its conversions and its constants. */
#include "support.h"

#include <stdatomic.h>

#define TWO_TO_THE_63 9223372036854775808.0

typedef union {
    int8_t int8;
    int16_t int16;
    int32_t int32;
    int64_t int64;
    float single;
    double real;
} any_number;

/* 0, which Tenure refuses, for an unknown type. */
static TNNumberType storage_for(CFNumberType type) {
    enum { IS_64_BIT = sizeof(long) == sizeof(int64_t) };
    switch (type) {
    case kCFNumberSInt8Type:
    case kCFNumberCharType:
        return kTNNumberInt8;
    case kCFNumberSInt16Type:
    case kCFNumberShortType:
        return kTNNumberInt16;
    case kCFNumberSInt32Type:
    case kCFNumberIntType:
        return kTNNumberInt32;
    case kCFNumberSInt64Type:
    case kCFNumberLongLongType:
        return kTNNumberInt64;
    case kCFNumberFloat32Type:
    case kCFNumberFloatType:
        return kTNNumberFloat;
    case kCFNumberFloat64Type:
    case kCFNumberDoubleType:
        return kTNNumberDouble;
    case kCFNumberLongType:
    case kCFNumberCFIndexType:
    case kCFNumberNSIntegerType:
        return IS_64_BIT ? kTNNumberInt64 : kTNNumberInt32;
    case kCFNumberCGFloatType:
        return IS_64_BIT ? kTNNumberDouble : kTNNumberFloat;
    default:
        return 0;
    }
}

static size_t size_of(TNNumberType storage) {
    static const size_t sizes[] = {
        [kTNNumberInt8] = sizeof(int8_t),   [kTNNumberInt16] = sizeof(int16_t), [kTNNumberInt32] = sizeof(int32_t),
        [kTNNumberInt64] = sizeof(int64_t), [kTNNumberFloat] = sizeof(float),   [kTNNumberDouble] = sizeof(double),
    };
    return sizes[storage];
}

CFNumberRef CFNumberCreate(CFAllocatorRef allocator, CFNumberType type, const void *value) {
    return TNNumberCreate(allocator, storage_for(type), value);
}

CFIndex CFNumberGetByteSize(CFNumberRef number) {
    return (CFIndex)size_of(TNNumberGetType(number));
}

static bool is_same_value(double real, int64_t integer) {
    return real >= -TWO_TO_THE_63 && real < TWO_TO_THE_63 && (int64_t)real == integer && (double)integer == real;
}

static bool convert_to_integer(CFNumberRef number, TNNumberType storage, any_number *result) {
    const int64_t whole = TNNumberGetInteger(number);
    const bool is_real = CFNumberIsFloatType(number);
    bool fits = true;
    if (storage == kTNNumberInt8) {
        result->int8 = (int8_t)whole;
        fits = whole >= INT8_MIN && whole <= (is_real ? INT8_MAX : UINT8_MAX);
    } else if (storage == kTNNumberInt16) {
        result->int16 = (int16_t)whole;
        fits = whole >= INT16_MIN && whole <= (is_real ? INT16_MAX : UINT16_MAX);
    } else if (storage == kTNNumberInt32) {
        result->int32 = (int32_t)whole;
        fits = whole >= INT32_MIN && whole <= INT32_MAX;
    } else {
        result->int64 = whole;
    }
    return fits && (!is_real || is_same_value(TNNumberGetDouble(number), whole));
}

static bool convert_to_real(CFNumberRef number, TNNumberType storage, any_number *result) {
    const double real = TNNumberGetDouble(number);
    const int64_t whole = TNNumberGetInteger(number);
    const bool is_real = CFNumberIsFloatType(number);
    if (storage == kTNNumberFloat) {
        result->single = is_real ? (float)real : (float)whole;
    } else {
        result->real = real;
    }
    const double stored = storage == kTNNumberFloat ? (double)result->single : result->real;
    /* As in CF, NaN is exact only if it needs no conversion. */
    return is_real ? stored == real || storage == TNNumberGetType(number) : is_same_value(stored, whole);
}

Boolean CFNumberGetValue(CFNumberRef number, CFNumberType type, void *value) {
    const TNNumberType storage = storage_for(type);
    if (TNNumberGetType(number) == 0 || !tn_cf_check(CF_FUNCTION, storage != 0, "the type is not a CFNumberType")) {
        return false;
    }
    any_number result;
    const bool exact = storage >= kTNNumberFloat ? convert_to_real(number, storage, &result)
                                                 : convert_to_integer(number, storage, &result);
    if (value != NULL) {
        memcpy(value, &result, size_of(storage));
    }
    return exact;
}

CFNumberRef TNCFNumberGetNonFinite(int sign) {
    static const double values[] = {-(double)INFINITY, (double)NAN, (double)INFINITY};
    static _Atomic(CFNumberRef) numbers[COUNT_OF(values)];
    const int which = 1 + (sign > 0) - (sign < 0);
    CFNumberRef number = atomic_load(&numbers[which]);
    if (number == NULL) {
        CFNumberRef made = TNNumberCreateWithDouble(kTNAllocatorSystemDefault, values[which]);
        if (!tn_cf_check("kCFNumber constant", made != NULL, "out of memory")) {
            return NULL;
        }
        if (atomic_compare_exchange_strong(&numbers[which], &number, made)) {
            number = made;
        } else {
            TNRelease(made);
        }
    }
    /* Releasing a constant is harmless in CF, so each use brings a reference to spare. Counts saturate safely. */
    return TNRetain(number);
}
