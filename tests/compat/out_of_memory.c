/* A constructor that runs out of memory gives NULL. A mutator tells the misuse handler and changes nothing. */
#include "compat.h"

enum { CONSTRUCTORS = 11, MANY = 300 };

static CFTypeRef construct(CFAllocatorRef allocator, int which, const UniChar *units, CFArrayRef words) {
    const void *word = CFSTR("word");
    switch (which) {
    case 0:
        return CFArrayCreateMutable(allocator, 4, &kCFTypeArrayCallBacks);
    case 1:
        return CFDictionaryCreate(allocator, &word, &word, 1, &kCFCopyStringDictionaryKeyCallBacks, NULL);
    case 2:
        return CFSetCreate(allocator, &word, 1, &kCFCopyStringSetCallBacks);
    case 3:
        return CFNumberCreate(allocator, kCFNumberIntType, &which);
    case 4:
        return CFStringCreateWithCString(allocator, "caf\x8e", kCFStringEncodingMacRoman);
    case 5:
        return CFStringCreateWithCharactersNoCopy(allocator, units, 1, base);
    case 6:
        return CFStringCreateWithSubstring(allocator, CFSTR("a" GRIN), CFRangeMake(0, 2));
    case 7:
        return CFStringCreateByCombiningStrings(allocator, words, CFSTR(", "));
    case 8:
        return CFStringCreateArrayBySeparatingStrings(allocator, CFSTR("a,b"), CFSTR(","));
    case 9:
        return CFStringCreateExternalRepresentation(allocator, word, kCFStringEncodingUTF16, 0);
    default:
        return CFStringCreateWithFormat(allocator, NULL, CFSTR("%2000@"), word);
    }
}

static bool try_constructor(TNAllocatorRef allocator, void *which) {
    CFArrayRef words = CFStringCreateArrayBySeparatingStrings(base, CFSTR("a b"), CFSTR(" "));
    UniChar *const units = CFAllocatorAllocate(base, sizeof(UniChar), 0);
    *units = 'u';
    errno = 0;
    CFTypeRef object = construct(allocator, *(int *)which, units, words);
    REQUIRE(object != NULL || errno == ENOMEM);
    if (object == NULL || *(int *)which != 5) {
        CFAllocatorDeallocate(base, units);
    }
    if (object != NULL) {
        CFRelease(object);
    }
    CFRelease(words);
    return object != NULL;
}

TEST_EACH(constructors_fail_cleanly, CONSTRUCTORS) {
    REQUIRE_SWEEP(try_constructor, &each, 0);
}

static void exhaust(TNAllocatorRef failing) {
    REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn}));
    CFRelease(failing);
}

TEST(array_mutators_report_failure) {
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, NULL);
    const void *values[MANY] = {as_value(1)};
    CFMutableArrayRef empty = CFArrayCreateMutable(failing, 0, NULL);
    CFMutableArrayRef full = CFArrayCreateMutable(failing, 0, NULL);
    CFArrayReplaceValues(full, CFRangeMake(0, 0), values, MANY);
    exhaust(failing);
    REQUIRE_MISUSE(CFArrayAppendValue(empty, NULL), "CFArrayAppendValue: out of memory");
    REQUIRE_MISUSE(CFArrayInsertValueAtIndex(empty, 0, NULL), "out of memory");
    REQUIRE_MISUSE(CFArraySetValueAtIndex(empty, 0, NULL), "out of memory");
    REQUIRE_MISUSE(CFArrayAppendArray(empty, full, CFRangeMake(0, 1)), "out of memory");
    REQUIRE_MISUSE(CFArrayReplaceValues(empty, CFRangeMake(0, 0), values, 1), "out of memory");
    REQUIRE_MISUSE(CFArraySortValues(full, CFRangeMake(0, MANY), compare_integers, NULL), "out of memory");
    REQUIRE(CFArrayGetCount(empty) == 0 && CFArrayGetValueAtIndex(full, 0) == as_value(1));
    CFRelease(empty);
    CFRelease(full);
}

TEST(table_mutators_report_failure) {
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, NULL);
    CFMutableDictionaryRef table = CFDictionaryCreateMutable(failing, 0, &kCFCopyStringDictionaryKeyCallBacks, NULL);
    CFMutableSetRef set = CFSetCreateMutable(failing, 0, &kCFCopyStringSetCallBacks);
    CFDictionaryAddValue(table, CFSTR("old"), as_value(1));
    CFSetAddValue(set, CFSTR("old"));
    exhaust(failing);
    REQUIRE_MISUSE(CFDictionaryAddValue(table, CFSTR("new"), NULL), "out of memory");
    REQUIRE_MISUSE(CFDictionarySetValue(table, CFSTR("new"), NULL), "out of memory");
    REQUIRE_MISUSE(CFDictionaryReplaceValue(table, CFSTR("old"), NULL), "out of memory");
    REQUIRE_MISUSE(CFSetAddValue(set, CFSTR("new")), "out of memory");
    REQUIRE_MISUSE(CFSetSetValue(set, CFSTR("new")), "out of memory");
    REQUIRE_MISUSE(CFSetReplaceValue(set, CFSTR("old")), "out of memory");
    REQUIRE(CFDictionaryGetCount(table) == 1 && CFDictionaryGetValue(table, CFSTR("old")) == as_value(1));
    REQUIRE(CFSetGetCount(set) == 1 && CFSetContainsValue(set, CFSTR("old")));
    CFRelease(table);
    CFRelease(set);
}

TEST(data_and_string_mutators_report_failure) {
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, NULL);
    CFMutableDataRef data = CFDataCreateMutable(failing, 0);
    CFMutableStringRef empty = CFStringCreateMutable(failing, 0);
    CFMutableStringRef pair = CFStringCreateMutableCopy(failing, 0, CFSTR(GRIN));
    exhaust(failing);
    REQUIRE_MISUSE(CFDataSetLength(data, 1), "out of memory");
    REQUIRE_MISUSE(CFDataIncreaseLength(data, 1), "out of memory");
    REQUIRE_MISUSE(CFDataAppendBytes(data, (const UInt8 *)"a", 1), "out of memory");
    REQUIRE_MISUSE(CFDataReplaceBytes(data, CFRangeMake(0, 0), (const UInt8 *)"a", 1), "out of memory");
    REQUIRE_MISUSE(CFStringAppend(empty, CFSTR("a")), "out of memory");
    REQUIRE_MISUSE(CFStringAppendCString(empty, "a", kCFStringEncodingASCII), "out of memory");
    REQUIRE_MISUSE(CFStringAppendCString(empty, "\xe9", kCFStringEncodingISOLatin1), "out of memory");
    REQUIRE_MISUSE(CFStringAppendFormat(empty, NULL, CFSTR("%d"), 1), "out of memory");
    REQUIRE_MISUSE(CFStringInsert(empty, 0, CFSTR("a")), "out of memory");
    REQUIRE_MISUSE(CFStringReplaceAll(empty, CFSTR("a")), "out of memory");
    REQUIRE_MISUSE(CFStringDelete(pair, CFRangeMake(0, 1)), "CFStringReplace: out of memory");
    REQUIRE_EQUAL(CFDataGetLength(data), 0);
    CFRelease(data);
    REQUIRE_TEXT(empty, "");
    REQUIRE_TEXT(pair, GRIN);
}
