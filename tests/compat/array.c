#include "compat.h"

static CFRange all_of(CFArrayRef array) {
    return CFRangeMake(0, CFArrayGetCount(array));
}

/* The values as the digits of one number. */
static CFIndex digits_of(CFArrayRef array) {
    CFIndex digits = 0;
    for (CFIndex i = 0; i < CFArrayGetCount(array); i++) {
        digits = digits * 10 + (CFIndex)CFArrayGetValueAtIndex(array, i);
    }
    return digits;
}

TEST(arrays_are_read_and_searched) {
    CFAllocatorRef home = create_home();
    const void *values[] = {as_value(1), as_value(3), as_value(3), as_value(7)};
    CFArrayRef array = living_in(home, CFArrayCreate(home, values, 4, NULL));
    REQUIRE(counts_of(home).blocks == 1 && CFGetTypeID(array) == CFArrayGetTypeID());
    REQUIRE_EQUAL(digits_of(array), 1337);
    REQUIRE_EQUAL(CFArrayGetCountOfValue(array, all_of(array), as_value(3)), 2);
    REQUIRE_EQUAL(CFArrayGetFirstIndexOfValue(array, all_of(array), as_value(3)), 1);
    REQUIRE_EQUAL(CFArrayGetLastIndexOfValue(array, all_of(array), as_value(3)), 2);
    REQUIRE_EQUAL(CFArrayGetLastIndexOfValue(array, all_of(array), as_value(4)), kCFNotFound);
    REQUIRE_EQUAL(CFArrayBSearchValues(array, all_of(array), as_value(4), compare_integers, NULL), 3);
    REQUIRE(CFArrayContainsValue(array, all_of(array), as_value(7)));
    REQUIRE(!CFArrayContainsValue(array, CFRangeMake(0, 3), as_value(7)));
    CFArrayGetValues(array, CFRangeMake(2, 2), values);
    REQUIRE(values[0] == as_value(3) && values[1] == as_value(7));
    CFIndex sum = 0;
    CFArrayApplyFunction(array, CFRangeMake(1, 3), add_to_sum, &sum);
    REQUIRE_EQUAL(sum, 13);
    REQUIRE_MISUSE(CFArrayAppendValue((CFMutableArrayRef)array, NULL), "immutable");
    CFRelease(array);
    release_home(home);
}

TEST(arrays_are_changed) {
    CFAllocatorRef home = create_home();
    CFMutableArrayRef array = CFArrayCreateMutable(home, LONG_MAX, NULL);
    const void *values[] = {as_value(8), as_value(9)};
    CFArrayAppendValue(array, as_value(1));
    CFArrayInsertValueAtIndex(array, 0, as_value(2));
    CFArraySetValueAtIndex(array, 2, as_value(3));
    CFArraySetValueAtIndex(array, 1, as_value(4));
    CFArrayAppendArray(array, array, CFRangeMake(0, 2));
    REQUIRE_EQUAL(digits_of(array), 24324);
    CFArrayReplaceValues(array, CFRangeMake(1, 1), values, 2);
    CFArrayExchangeValuesAtIndices(array, 0, 5);
    CFArrayRemoveValueAtIndex(array, 4);
    REQUIRE_EQUAL(digits_of(array), 48932);
    CFArraySortValues(array, all_of(array), compare_integers, NULL);
    REQUIRE_MISUSE(CFArrayReplaceValues(array, CFRangeMake(0, 1), values, -1), "negative");
    REQUIRE_MISUSE(CFArrayInsertValueAtIndex(array, 6, NULL), "index 6");
    REQUIRE_EQUAL(digits_of(array), 23489);
    CFArrayRemoveAllValues(array);
    REQUIRE_EQUAL(CFArrayGetCount(array), 0);
    CFRelease(living_in(home, array));
    release_home(home);
}

TEST(array_copies_retain_their_objects) {
    CFAllocatorRef home = create_home();
    CFAllocatorRef other = create_home();
    const void *word = create_string(home, "word");
    CFArrayRef array = CFArrayCreate(home, &word, 1, &kCFTypeArrayCallBacks);
    CFArrayRef copy = living_in(other, CFArrayCreateCopy(other, array));
    CFMutableArrayRef changing = living_in(other, CFArrayCreateMutableCopy(other, LONG_MAX, array));
    REQUIRE_EQUAL(CFGetRetainCount(word), 4);
    REQUIRE(CFEqual(copy, changing) && CFArrayContainsValue(copy, all_of(copy), CFSTR("word")));
    CFRelease(changing);
    CFRelease(copy);
    release_home(other);
    CFRelease(array);
    CFRelease(word);
    release_home(home);
}

/* Any Boolean but 0 is true. */
static Boolean same_parity(const void *first, const void *second) {
    return (CFIndex)first % 2 == (CFIndex)second % 2 ? 2 : 0;
}

TEST(a_callback_struct_is_copied_and_its_version_ignored) {
    CFArrayCallBacks callbacks = {.version = 7, .equal = same_parity};
    const void *values[] = {as_value(1), as_value(2), as_value(5)};
    CFArrayRef array = CFArrayCreate(NULL, values, 3, &callbacks);
    callbacks.equal = NULL;
    REQUIRE_EQUAL(CFArrayGetCountOfValue(array, all_of(array), as_value(9)), 2);
    CFRelease(array);
}
