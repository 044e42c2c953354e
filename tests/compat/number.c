/* CFNumber and CFBoolean. */
#include "compat.h"

#define LONG_STORAGE (sizeof(long) == 8 ? kCFNumberSInt64Type : kCFNumberSInt32Type)
#define CG_FLOAT_STORAGE (sizeof(long) == 8 ? kCFNumberFloat64Type : kCFNumberFloat32Type)

static const struct {
    CFNumberType type;
    CFNumberType stored;
    size_t size;
} types[] = {
    {kCFNumberSInt8Type, kCFNumberSInt8Type, 1},          {kCFNumberCharType, kCFNumberSInt8Type, 1},
    {kCFNumberSInt16Type, kCFNumberSInt16Type, 2},        {kCFNumberShortType, kCFNumberSInt16Type, 2},
    {kCFNumberSInt32Type, kCFNumberSInt32Type, 4},        {kCFNumberIntType, kCFNumberSInt32Type, 4},
    {kCFNumberSInt64Type, kCFNumberSInt64Type, 8},        {kCFNumberLongLongType, kCFNumberSInt64Type, 8},
    {kCFNumberFloat32Type, kCFNumberFloat32Type, 4},      {kCFNumberFloatType, kCFNumberFloat32Type, 4},
    {kCFNumberFloat64Type, kCFNumberFloat64Type, 8},      {kCFNumberDoubleType, kCFNumberFloat64Type, 8},
    {kCFNumberLongType, LONG_STORAGE, sizeof(long)},      {kCFNumberCFIndexType, LONG_STORAGE, sizeof(long)},
    {kCFNumberNSIntegerType, LONG_STORAGE, sizeof(long)}, {kCFNumberCGFloatType, CG_FLOAT_STORAGE, sizeof(long)},
};

TEST_EACH(every_type_goes_out_and_comes_back, COUNT_OF(types)) {
    CFAllocatorRef home = create_home();
    CFNumberRef original = CFNumberCreate(home, kCFNumberIntType, &(int){-42});
    UInt8 value[16] = {0};
    REQUIRE(CFNumberGetValue(original, types[each].type, value));
    REQUIRE(is_all(value + types[each].size, (CFIndex)(sizeof value - types[each].size), 0));
    CFNumberRef number = living_in(home, CFNumberCreate(home, types[each].type, value));
    REQUIRE(CFEqual(number, original) && CFGetTypeID(number) == CFNumberGetTypeID());
    REQUIRE_EQUAL(CFNumberGetType(number), types[each].stored);
    REQUIRE_EQUAL(CFNumberGetByteSize(number), types[each].size);
    REQUIRE_EQUAL(CFNumberIsFloatType(number), types[each].stored >= kCFNumberFloat32Type);
    CFRelease(number);
    CFRelease(original);
    release_home(home);
}

static const struct {
    SInt64 integer; /* The source, unless this is 0. */
    double real;
    CFNumberType type;
    double result;
    bool exact;
} conversions[] = {
    {300, 0, kCFNumberSInt8Type, 44, false},
    {200, 0, kCFNumberSInt8Type, -56, true},
    {-129, 0, kCFNumberSInt8Type, 127, false},
    {65535, 0, kCFNumberSInt16Type, -1, true},
    {65536, 0, kCFNumberSInt16Type, 0, false},
    {4294967295, 0, kCFNumberSInt32Type, -1, false},
    {2147483648, 0, kCFNumberSInt32Type, -2147483648.0, false},
    {2147483647, 0, kCFNumberSInt32Type, 2147483647, true},
    {4294967297, 0, kCFNumberSInt32Type, 1, false},
    {16777217, 0, kCFNumberFloatType, 16777216, false},
    {9007199254740992, 0, kCFNumberDoubleType, 9007199254740992.0, true},
    {9007199254740993, 0, kCFNumberDoubleType, 9007199254740992.0, false},
    {INT64_MAX, 0, kCFNumberDoubleType, 9223372036854775808.0, false},
    {0, 2.75, kCFNumberIntType, 2, false},
    {0, -3, kCFNumberIntType, -3, true},
    {0, 200, kCFNumberSInt8Type, -56, false},
    {0, 9223372036854775808.0, kCFNumberSInt64Type, 9223372036854775808.0, false},
    {0, NAN, kCFNumberIntType, 0, false},
    {0, 0.5, kCFNumberFloatType, 0.5, true},
    {0, 16777217, kCFNumberFloatType, 16777216, false},
    {0, 1e300, kCFNumberFloatType, INFINITY, false},
};

TEST_EACH(a_conversion_says_whether_it_lost_anything, COUNT_OF(conversions)) {
    CFNumberRef number = conversions[each].integer != 0
                             ? CFNumberCreate(NULL, kCFNumberSInt64Type, &conversions[each].integer)
                             : CFNumberCreate(NULL, kCFNumberDoubleType, &conversions[each].real);
    UInt8 value[8];
    REQUIRE_EQUAL(CFNumberGetValue(number, conversions[each].type, value), conversions[each].exact);
    REQUIRE_EQUAL(CFNumberGetValue(number, conversions[each].type, NULL), conversions[each].exact);
    CFNumberRef result = CFNumberCreate(NULL, conversions[each].type, value);
    REQUIRE(TNNumberGetDouble(result) == conversions[each].result);
    CFRelease(result);
    CFRelease(number);
}

TEST(an_unknown_type_is_refused) {
    int value = 1;
    REQUIRE_ERROR(CFNumberCreate(NULL, kCFNumberMaxType + 1, &value) == NULL, EINVAL);
    REQUIRE_MISUSE(CFNumberGetValue(kCFNumberNaN, 0, &value), "CFNumberGetValue: the type");
    REQUIRE_MISUSE(CFNumberGetValue(NULL, kCFNumberIntType, &value), "NULL");
    REQUIRE_EQUAL(value, 1);
}

static void note_infinity(int index, void *seen) {
    ((CFNumberRef *)seen)[index] = kCFNumberPositiveInfinity;
}

TEST(constants_are_shared_and_survive_release) {
    CFNumberRef seen[2];
    run_threads(2, note_infinity, (void *)seen);
    for (int i = 0; i < 8; i++) {
        // NOLINTNEXTLINE(clang-analyzer-osx.cocoa.RetainCount): releasing what is not owned is the point
        CFRelease(kCFNumberPositiveInfinity);
    }
    REQUIRE(seen[0] == seen[1] && TNNumberGetDouble(seen[0]) == INFINITY);
    REQUIRE(CFGetAllocator(kCFNumberNaN) == kCFAllocatorSystemDefault);
    REQUIRE_EQUAL(CFNumberCompare(kCFNumberNegativeInfinity, seen[0], NULL), kCFCompareLessThan);
    REQUIRE_EQUAL(CFNumberCompare(seen[0], kCFNumberNegativeInfinity, NULL), kCFCompareGreaterThan);
    float value = 0;
    REQUIRE(!CFNumberGetValue(kCFNumberNaN, kCFNumberFloatType, &value) && isnan(value));
}

TEST(booleans_have_their_values) {
    REQUIRE(CFBooleanGetValue(kCFBooleanTrue) == TRUE && CFBooleanGetValue(kCFBooleanFalse) == FALSE);
    REQUIRE(CFGetTypeID(kCFBooleanFalse) == CFBooleanGetTypeID());
}
