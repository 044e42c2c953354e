/* CFDictionary and CFSet. */
#include "compat.h"

static void add_product(const void *key, const void *value, void *sum) {
    *(CFIndex *)sum += (CFIndex)key * (CFIndex)value;
}

TEST(dictionaries_are_read) {
    CFAllocatorRef home = create_home();
    const void *keys[] = {as_value(0), as_value(2), as_value(3), as_value(2)};
    const void *values[] = {as_value(0), as_value(10), as_value(10), as_value(99)};
    CFDictionaryRef original = CFDictionaryCreate(home, keys, values, 4, NULL, NULL);
    CFDictionaryRef table = living_in(home, CFDictionaryCreateCopy(home, original));
    CFRelease(original);
    REQUIRE(CFGetTypeID(table) == CFDictionaryGetTypeID() && CFDictionaryGetCount(table) == 3);
    REQUIRE(CFDictionaryGetCountOfKey(table, as_value(2)) == 1 && CFDictionaryGetCountOfValue(table, values[1]) == 2);
    REQUIRE(CFDictionaryContainsKey(table, as_value(0)) && !CFDictionaryContainsKey(table, as_value(1)));
    REQUIRE(CFDictionaryContainsValue(table, as_value(10)) && !CFDictionaryContainsValue(table, as_value(99)));
    const void *found = table;
    REQUIRE(!CFDictionaryGetValueIfPresent(table, as_value(1), &found) && found == table);
    REQUIRE(CFDictionaryGetValueIfPresent(table, as_value(0), &found) && found == NULL);
    CFIndex sum = 0;
    CFDictionaryApplyFunction(table, add_product, &sum);
    REQUIRE_EQUAL(sum, 50);
    memset(keys, 0, sizeof keys);
    CFDictionaryGetKeysAndValues(table, keys, values);
    for (int i = 0; i < 3; i++) {
        add_product(keys[i], values[i], &sum);
    }
    REQUIRE_EQUAL(sum, 100);
    CFRelease(table);
    release_home(home);
}

TEST(dictionaries_are_changed) {
    CFAllocatorRef home = create_home();
    CFMutableDictionaryRef table =
        CFDictionaryCreateMutable(home, LONG_MAX, &kCFTypeDictionaryKeyCallBacks, &kCFTypeDictionaryValueCallBacks);
    CFStringRef key = create_string(home, "a");
    CFDictionaryAddValue(table, key, kCFBooleanTrue);
    CFDictionaryAddValue(table, CFSTR("a"), kCFNull);
    CFDictionaryReplaceValue(table, CFSTR("b"), kCFNull);
    REQUIRE(CFDictionaryGetCount(table) == 1 && CFDictionaryGetValue(table, CFSTR("a")) == kCFBooleanTrue);
    REQUIRE_EQUAL(CFGetRetainCount(key), 2);
    CFDictionaryReplaceValue(table, CFSTR("a"), kCFBooleanFalse);
    CFDictionarySetValue(table, CFSTR("b"), key);
    CFRelease(key);
    CFMutableDictionaryRef copy = living_in(home, CFDictionaryCreateMutableCopy(home, LONG_MAX, table));
    CFDictionaryRemoveValue(copy, CFSTR("b"));
    REQUIRE(CFDictionaryGetCount(copy) == 1 && CFDictionaryGetValue(copy, CFSTR("a")) == kCFBooleanFalse);
    REQUIRE(CFDictionaryContainsValue(table, CFSTR("a")));
    CFDictionaryRemoveAllValues(table);
    REQUIRE_EQUAL(CFDictionaryGetCount(table), 0);
    CFRelease(copy);
    CFRelease(table);
    release_home(home);
}

TEST(sets_are_read) {
    CFAllocatorRef home = create_home();
    const void *values[] = {as_value(4), as_value(5), as_value(4)};
    CFSetRef original = CFSetCreate(home, values, 3, NULL);
    CFSetRef set = living_in(home, CFSetCreateCopy(home, original));
    CFRelease(original);
    REQUIRE(CFGetTypeID(set) == CFSetGetTypeID() && CFSetGetCount(set) == 2);
    REQUIRE(CFSetGetCountOfValue(set, as_value(4)) == 1 && !CFSetContainsValue(set, as_value(6)));
    const void *members[2] = {NULL, NULL};
    REQUIRE(CFSetGetValueIfPresent(set, as_value(5), members) && members[0] == as_value(5));
    CFSetGetValues(set, members);
    CFIndex sum = (CFIndex)members[0] * (CFIndex)members[1];
    CFSetApplyFunction(set, add_to_sum, &sum);
    REQUIRE_EQUAL(sum, 29);
    CFRelease(set);
    release_home(home);
}

TEST(sets_are_changed) {
    CFAllocatorRef home = create_home();
    CFMutableSetRef set = CFSetCreateMutable(home, LONG_MAX, &kCFTypeSetCallBacks);
    CFStringRef first = create_string(home, "a");
    CFStringRef twin = create_string(home, "a");
    CFSetReplaceValue(set, twin);
    CFSetAddValue(set, first);
    CFSetAddValue(set, twin);
    REQUIRE(CFSetGetValue(set, CFSTR("a")) == first);
    CFSetReplaceValue(set, twin);
    REQUIRE(CFSetGetValue(set, CFSTR("a")) == twin);
    CFSetSetValue(set, first);
    CFSetSetValue(set, CFSTR("b"));
    CFMutableSetRef copy = living_in(home, CFSetCreateMutableCopy(home, LONG_MAX, set));
    CFSetRemoveValue(copy, CFSTR("b"));
    CFSetRemoveAllValues(set);
    REQUIRE(CFSetGetCount(set) == 0 && CFSetGetCount(copy) == 1 && CFSetGetValue(copy, twin) == first);
    CFRelease(first);
    CFRelease(twin);
    CFRelease(copy);
    CFRelease(set);
    release_home(home);
}

TEST(string_keys_are_copied_into_the_table) {
    CFAllocatorRef home = create_home();
    CFAllocatorRef other = create_home();
    const void *key = CFStringCreateMutableCopy(other, 0, CFSTR("key"));
    CFSetRef set = CFSetCreate(home, &key, 1, &kCFCopyStringSetCallBacks);
    CFDictionaryRef table = CFDictionaryCreate(home, &key, &key, 1, &kCFCopyStringDictionaryKeyCallBacks, NULL);
    REQUIRE_TEXT(living_in(home, kCFCopyStringSetCallBacks.retain(home, key)), "key");
    kCFTypeSetCallBacks.release(other, kCFTypeSetCallBacks.retain(other, key));
    CFRelease(key);
    release_home(other);
    living_in(home, CFSetGetValue(set, CFSTR("key")));
    REQUIRE(CFDictionaryContainsKey(table, CFSTR("key")));
    CFRelease(table);
    CFRelease(set);
    release_home(home);
}

static Boolean equal_ignoring_case(const void *first, const void *second) {
    return CFStringCompare(first, second, kCFCompareCaseInsensitive) == kCFCompareEqualTo;
}

static CFHashCode hash_length(const void *string) {
    return (CFHashCode)CFStringGetLength(string);
}

TEST(a_program_can_change_a_standard_struct) {
    CFDictionaryKeyCallBacks keys = kCFTypeDictionaryKeyCallBacks;
    REQUIRE(keys.equal == CFEqual && keys.hash == CFHash && keys.copyDescription == CFCopyDescription);
    keys.equal = equal_ignoring_case;
    keys.hash = hash_length;
    CFMutableDictionaryRef table = CFDictionaryCreateMutable(NULL, 0, &keys, NULL);
    CFDictionarySetValue(table, CFSTR("Key"), as_value(1));
    REQUIRE(CFDictionaryContainsKey(table, CFSTR("kEY")) && !CFDictionaryContainsKey(table, CFSTR("kEG")));
    CFRelease(table);
}
