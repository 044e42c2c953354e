#include "support.h"

#include <math.h>

TEST(defect_14_numbers_have_one_total_order) {
    const TNNumberRef ascending[] = {
        TNNumberCreateWithDouble(NULL, NAN),        TNNumberCreateWithDouble(NULL, -INFINITY),
        TNNumberCreateWithDouble(NULL, -1e19),      TNNumberCreateWithInteger(NULL, INT64_MIN),
        TNNumberCreateWithDouble(NULL, -1.5),       TNNumberCreateWithInteger(NULL, -1),
        TNNumberCreateWithDouble(NULL, -0.5),       TNNumberCreateWithDouble(NULL, -0.0),
        TNNumberCreateWithInteger(NULL, 0),         TNNumberCreateWithDouble(NULL, 0.5),
        TNNumberCreateWithDouble(NULL, 0x1p53),     TNNumberCreateWithInteger(NULL, (1LL << 53) + 1),
        TNNumberCreateWithInteger(NULL, INT64_MAX), TNNumberCreateWithDouble(NULL, 0x1p63),
        TNNumberCreateWithDouble(NULL, INFINITY)};
    for (int i = 0; i < COUNT_OF(ascending); i++) {
        for (int j = 0; j < COUNT_OF(ascending); j++) {
            REQUIRE_EQUAL(TNNumberCompare(ascending[i], ascending[j]), (i > j) - (i < j));
            REQUIRE_EQUAL(TNEqual(ascending[i], ascending[j]), i == j);
        }
    }
    REQUIRE_EQUAL(counts_of(base).blocks, COUNT_OF(ascending));
    for (int i = 0; i < COUNT_OF(ascending); i++) {
        REQUIRE(TNGetAllocator(ascending[i]) == base);
        TNRelease(ascending[i]);
    }
}

TEST(equal_numbers_hash_alike_and_keep_their_types) {
    const void *const values[] = {&(int8_t){-42},  &(int16_t){-42}, &(int32_t){-42},
                                  &(int64_t){-42}, &(float){-42},   &(double){-42}};
    TNNumberRef reference = TNNumberCreateWithInteger(NULL, -42);
    for (int i = 0; i < COUNT_OF(values); i++) {
        TNNumberRef number = TNNumberCreate(NULL, (TNNumberType)(kTNNumberInt8 + i), values[i]);
        TNNumberRef copy = TNNumberCreateCopy(i % 2 == 0 ? base : kTNAllocatorMalloc, number);
        REQUIRE(TNEqual(copy, reference) && TNHash(copy) == TNHash(reference) && (copy == number) == (i % 2 == 0));
        REQUIRE_EQUAL(TNNumberGetType(copy), kTNNumberInt8 + i);
        REQUIRE(TNNumberGetInteger(copy) == -42 && TNNumberGetDouble(copy) == -42);
        TNRelease(copy);
        TNRelease(number);
    }
    REQUIRE_ERROR(TNNumberCreate(NULL, (TNNumberType)7, values[0]) == NULL, EINVAL);
    REQUIRE(TNGetTypeID(reference) == TNNumberGetTypeID());
    TNRelease(reference);
    TNNumberRef nan = TNNumberCreateWithDouble(NULL, NAN);
    TNNumberRef other_nan = TNNumberCreateWithDouble(NULL, -NAN);
    REQUIRE(TNEqual(nan, other_nan) && TNHash(nan) == TNHash(other_nan));
    TNRelease(nan);
    TNRelease(other_nan);
}

TEST(conversion_to_an_integer_is_always_defined) {
    const double reals[] = {2.75, -2.75, 1e300, -1e300, NAN};
    const int64_t integers[] = {2, -2, INT64_MAX, INT64_MIN, 0};
    for (int i = 0; i < COUNT_OF(reals); i++) {
        TNNumberRef number = TNNumberCreateWithDouble(NULL, reals[i]);
        REQUIRE_EQUAL(TNNumberGetInteger(number), integers[i]);
        TNRelease(number);
    }
}

TEST(booleans_and_null_are_constants_of_their_own_types) {
    TNNumberRef one = TNNumberCreateWithInteger(NULL, 1);
    TNRelease(TNRetain(kTNBooleanTrue));
    TNRelease(kTNNull);
    REQUIRE(TNBooleanGetValue(kTNBooleanTrue) && !TNBooleanGetValue(kTNBooleanFalse));
    REQUIRE(!TNEqual(one, kTNBooleanTrue) && !TNEqual(kTNBooleanFalse, kTNBooleanTrue) && TNEqual(kTNNull, kTNNull));
    REQUIRE(TNGetTypeID(kTNNull) == TNNullGetTypeID() && TNGetTypeID(kTNBooleanFalse) == TNBooleanGetTypeID());
    REQUIRE_MISUSE(TNBooleanGetValue((TNBooleanRef)one), "expected TNBoolean, got TNNumber");
    REQUIRE_MISUSE(TNNumberGetInteger((TNNumberRef)kTNNull), "expected TNNumber");
    REQUIRE_MISUSE(TNNumberGetDouble(NULL), "TNNumberGetDouble");
    REQUIRE_MISUSE(TNNumberCompare(one, NULL), "TNNumberCompare");
    TNRelease(one);
}
