#include "types/number.h"

#include "core/create.h"
#include "types/bytes.h"

#include <math.h>
#include <string.h>

#define TWO_TO_THE_63 9223372036854775808.0

static const tn_class number_class = {.type = TN_TYPE_NUMBER, .size = sizeof(struct TNNumber)};

static bool check(const char *function, TNNumberRef number) {
    return tn_check_tags(function, number, TN_TAG_NUMBER, TN_TAG_NUMBER, TN_TYPE_NUMBER);
}

TNTypeID TNNumberGetTypeID(void) {
    return TN_TYPE_NUMBER;
}

/* `bits` is the integer, or the double's representation. */
TN_INLINE TNNumberRef create(const char *function, TNAllocatorRef allocator, TNNumberType type, int64_t bits) {
    struct TNNumber *const number = tn_object_create(function, allocator, TN_TAG_NUMBER, &number_class, sizeof *number);
    if (number != NULL) {
        number->object.flags = (unsigned char)type;
        number->integer = bits;
    }
    return number;
}

static int64_t bits_of(double value) {
    int64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

TNNumberRef TNNumberCreateWithInteger(TNAllocatorRef allocator, int64_t value) {
    return create(__func__, allocator, kTNNumberInt64, value);
}

TNNumberRef TNNumberCreateWithDouble(TNAllocatorRef allocator, double value) {
    return create(__func__, allocator, kTNNumberDouble, bits_of(value));
}

TNNumberRef TNNumberCreate(TNAllocatorRef allocator, TNNumberType type, const void *value) {
    static const size_t sizes[] = {0, 1, 2, 4, 8, sizeof(float), sizeof(double)};
    if (!tn_check_given(__func__, value != NULL, "value") || type < kTNNumberInt8 || type > kTNNumberDouble) {
        return tn_fail(EINVAL);
    }
    union {
        int8_t int8;
        int16_t int16;
        int32_t int32;
        int64_t int64;
        float single;
    } given = {.int64 = 0};
    memcpy(&given, value, sizes[type]);
    const int64_t bits = type == kTNNumberInt8    ? given.int8
                         : type == kTNNumberInt16 ? given.int16
                         : type == kTNNumberInt32 ? given.int32
                         : type == kTNNumberFloat ? bits_of((double)given.single)
                                                  : given.int64;
    return create(__func__, allocator, type, bits);
}

TNNumberRef TNNumberCreateCopy(TNAllocatorRef allocator, TNNumberRef number) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !check(__func__, number)) {
        return NULL;
    }
    return number->object.allocator == allocator
               ? TNRetain(number)
               : create(__func__, allocator, (TNNumberType)number->object.flags, number->integer);
}

TNNumberType TNNumberGetType(TNNumberRef number) {
    return (TNNumberType)(check(__func__, number) ? number->object.flags : 0);
}

static int64_t truncate_real(double value) {
    if (isnan(value)) {
        return 0;
    }
    return value >= TWO_TO_THE_63 ? INT64_MAX : value < -TWO_TO_THE_63 ? INT64_MIN : (int64_t)value;
}

int64_t TNNumberGetInteger(TNNumberRef number) {
    if (!check(__func__, number)) {
        return 0;
    }
    return tn_number_is_real(number) ? truncate_real(number->real) : number->integer;
}

double TNNumberGetDouble(TNNumberRef number) {
    if (!check(__func__, number)) {
        return 0;
    }
    return tn_number_is_real(number) ? number->real : (double)number->integer;
}

static TNComparisonResult compare_integers(int64_t a, int64_t b) {
    return (a > b) - (a < b);
}

static TNComparisonResult compare_reals(double a, double b) {
    if (isnan(a) || isnan(b)) {
        return compare_integers(!isnan(a), !isnan(b));
    }
    return a < b ? -1 : a > b ? 1 : compare_integers(!signbit(a), !signbit(b));
}

/* Converting the integer to a double would make 2^53 + 1 equal 2^53. */
static TNComparisonResult compare_real_to_integer(double real, int64_t integer) {
    if (isnan(real) || real < -TWO_TO_THE_63 || real >= TWO_TO_THE_63) {
        return real > 0 ? 1 : -1;
    }
    const int64_t whole = (int64_t)real;
    return whole != integer ? compare_integers(whole, integer) : compare_reals(real, (double)whole);
}

TNComparisonResult TNNumberCompare(TNNumberRef first, TNNumberRef second) {
    if (!check(__func__, first) || !check(__func__, second)) {
        return 0;
    }
    if (tn_number_is_real(first)) {
        return tn_number_is_real(second) ? compare_reals(first->real, second->real)
                                         : compare_real_to_integer(first->real, second->integer);
    }
    return tn_number_is_real(second) ? -compare_real_to_integer(second->real, first->integer)
                                     : compare_integers(first->integer, second->integer);
}

TNHashCode tn_number_hash(TNNumberRef number) {
    int64_t bits = number->integer;
    if (tn_number_is_real(number)) {
        const int64_t whole = truncate_real(number->real);
        if (isnan(number->real) || compare_real_to_integer(number->real, whole) == 0) {
            bits = whole;
        }
    }
    return tn_mix((uint64_t)bits ^ tn_hash_seed());
}
