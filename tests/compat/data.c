#include "compat.h"

static bool holds(CFDataRef data, const char *bytes, CFIndex length) {
    return CFDataGetLength(data) == length && memcmp(CFDataGetBytePtr(data), bytes, (size_t)length) == 0;
}

TEST(data_is_read_and_searched) {
    CFAllocatorRef home = create_home();
    CFAllocatorRef other = create_home();
    CFDataRef data = living_in(home, CFDataCreate(home, (const UInt8 *)"abcabc", 6));
    CFDataRef copy = living_in(other, CFDataCreateCopy(other, data));
    REQUIRE(holds(copy, "abcabc", 6) && CFGetTypeID(copy) == CFDataGetTypeID());
    UInt8 *const buffer = CFAllocatorAllocate(other, 2, 0);
    CFDataGetBytes(data, CFRangeMake(1, 2), buffer);
    CFDataRef wanted = living_in(home, CFDataCreateWithBytesNoCopy(home, buffer, 2, other));
    REQUIRE(CFDataGetBytePtr(wanted) == buffer);
    REQUIRE_RANGE(CFDataFind(data, wanted, CFRangeMake(0, 6), 0), 1, 2);
    REQUIRE_RANGE(CFDataFind(data, wanted, CFRangeMake(0, 6), kCFDataSearchBackwards), 4, 2);
    REQUIRE_RANGE(CFDataFind(data, wanted, CFRangeMake(0, 6), kCFDataSearchAnchored), kCFNotFound, 0);
    CFRelease(wanted);
    CFRelease(copy);
    release_home(other);
    CFRelease(data);
    release_home(home);
}

TEST(data_is_changed) {
    CFAllocatorRef home = create_home();
    CFMutableDataRef data = CFDataCreateMutable(home, 0);
    CFDataAppendBytes(data, (const UInt8 *)"abcd", 4);
    CFDataReplaceBytes(data, CFRangeMake(1, 1), (const UInt8 *)"XY", 2);
    CFDataDeleteBytes(data, CFRangeMake(3, 1));
    CFDataIncreaseLength(data, 2);
    CFDataGetMutableBytePtr(data)[5] = 'z';
    REQUIRE(holds(data, "aXYd\0z", 6));
    CFDataSetLength(data, 2);
    REQUIRE_MISUSE(CFDataSetLength(data, -1), "CFDataSetLength: the length is negative");
    REQUIRE_MISUSE(CFDataIncreaseLength(data, -1), "negative");
    REQUIRE_MISUSE(CFDataAppendBytes(data, (const UInt8 *)"", -1), "negative");
    REQUIRE_MISUSE(CFDataReplaceBytes(data, CFRangeMake(0, 1), (const UInt8 *)"", -1), "negative");
    CFMutableDataRef limited = living_in(home, CFDataCreateMutableCopy(home, 3, data));
    REQUIRE_MISUSE(CFDataIncreaseLength(limited, 2), "capacity");
    REQUIRE(holds(limited, "aX", 2));
    CFRelease(limited);
    CFRelease(data);
    release_home(home);
}

TEST(fixed_data_keeps_what_was_written_past_its_length) {
    CFMutableDataRef key = CFDataCreateMutable(NULL, 32);
    REQUIRE(is_all(CFDataGetMutableBytePtr(key), 32, 0));
    fill_pattern(CFDataGetMutableBytePtr(key), 32, 1);
    CFDataSetLength(key, 8);
    CFDataIncreaseLength(key, 24);
    REQUIRE(has_pattern(CFDataGetBytePtr(key), 32, 1));
    CFDataSetLength(key, 8);
    CFDataSetLength(key, 32);
    REQUIRE(has_pattern(CFDataGetBytePtr(key), 8, 1) && is_all(CFDataGetBytePtr(key) + 8, 24, 0));
    CFRelease(key);
}

TEST(empty_mutable_data_has_an_address) {
    CFMutableDataRef data = CFDataCreateMutable(NULL, 0);
    REQUIRE(CFDataGetMutableBytePtr(data) != NULL && CFDataGetBytePtr(data) != NULL);
    CFRelease(data);
}
