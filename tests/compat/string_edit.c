/* Cutting, joining, formatting and changing strings. */
#include "compat.h"

static const struct {
    CFRange range;
    const char *part;
    const char *deleted;
    const char *replaced;
} cuts[] = {
    {{0, 0}, "", "é" GRIN GRIN, "+é" GRIN GRIN},
    {{5, 0}, "", "é" GRIN GRIN, "é" GRIN GRIN "+"},
    {{1, 2}, GRIN, "é" GRIN, "é+" GRIN},
    {{0, 5}, "é" GRIN GRIN, "", "+"},
    {{0, 2}, "é" REPLACEMENT, REPLACEMENT GRIN, "+" REPLACEMENT GRIN},
    {{2, 3}, REPLACEMENT GRIN, "é" REPLACEMENT, "é" REPLACEMENT "+"},
    {{2, 2}, REPLACEMENT REPLACEMENT, "é" REPLACEMENT REPLACEMENT, "é" REPLACEMENT "+" REPLACEMENT},
    {{2, 0}, "", "é" GRIN GRIN, "é" REPLACEMENT "+" REPLACEMENT GRIN},
};

TEST_EACH(ranges_are_in_units_and_may_cut_a_pair, COUNT_OF(cuts)) {
    CFAllocatorRef home = create_home();
    CFStringRef whole = CFSTR("é" GRIN GRIN);
    REQUIRE_TEXT(living_in(home, CFStringCreateWithSubstring(home, whole, cuts[each].range)), cuts[each].part);
    CFMutableStringRef string = CFStringCreateMutableCopy(home, LONG_MAX, whole);
    CFStringDelete(string, cuts[each].range);
    REQUIRE(strcmp(TNStringGetCString(string), cuts[each].deleted) == 0);
    CFStringReplaceAll(string, whole);
    CFStringReplace(string, cuts[each].range, CFSTR("+"));
    REQUIRE_TEXT(living_in(home, string), cuts[each].replaced);
    release_home(home);
}

TEST(strings_grow) {
    CFAllocatorRef home = create_home();
    CFMutableStringRef string = CFStringCreateMutable(home, LONG_MAX);
    CFStringAppend(string, CFSTR(GRIN));
    CFStringAppendCString(string, "a", kCFStringEncodingASCII);
    CFStringAppendCString(string, "\xe9", kCFStringEncodingISOLatin1);
    CFStringAppendCString(string, "ü", kCFStringEncodingUTF8);
    CFStringInsert(string, 2, CFSTR("-"));
    CFStringAppendFormat(string, NULL, CFSTR("%03d%@"), 7, kCFBooleanTrue);
    CFStringInsert(string, 0, string);
    REQUIRE_TEXT(living_in(home, string), GRIN "-aéü007true" GRIN "-aéü007true");
    release_home(home);
}

TEST(a_bad_change_is_reported_and_not_made) {
    CFMutableStringRef string = CFStringCreateMutableCopy(NULL, 0, CFSTR("é"));
    CFStringRef cut_short = CFStringCreateWithBytes(NULL, (const UInt8 *)"a\0b", 3, kCFStringEncodingASCII, false);
    REQUIRE_MISUSE(CFStringInsert(string, 2, CFSTR("a")), "range {2, 0} is outside a length of 1");
    REQUIRE_MISUSE(CFStringDelete(string, CFRangeMake(0, -1)), "outside");
    REQUIRE_MISUSE(CFStringInsert(string, 0, NULL), "NULL");
    REQUIRE_MISUSE(CFStringReplaceAll(NULL, string), "NULL");
    REQUIRE_MISUSE(CFStringAppendCString(string, "\xff", kCFStringEncodingUTF8), "not valid");
    REQUIRE_MISUSE(CFStringAppendCString(string, "a", kCFStringEncodingInvalidId), "not available");
    REQUIRE_MISUSE(CFStringAppendCString(string, NULL, kCFStringEncodingUTF8), "NULL");
    REQUIRE_MISUSE(CFStringAppendFormat(string, NULL, CFSTR("%y")), "malformed");
    REQUIRE_MISUSE(CFStringAppendFormat(string, NULL, cut_short), "NUL");
    REQUIRE_MISUSE(CFStringAppendFormat((CFMutableStringRef)cut_short, NULL, CFSTR("a")), "immutable");
    REQUIRE_ERROR(CFStringCreateWithFormat(NULL, NULL, cut_short) == NULL, EINVAL);
    CFRelease(cut_short);
    REQUIRE_TEXT(string, "é");
}

static CFStringRef create_formatted_twice(CFAllocatorRef allocator, CFStringRef format, ...) {
    va_list arguments;
    va_start(arguments, format);
    CFStringRef once = CFStringCreateWithFormatAndArguments(allocator, NULL, format, arguments);
    va_end(arguments);
    CFMutableStringRef twice = CFStringCreateMutableCopy(allocator, 0, once);
    CFRelease(once);
    va_start(arguments, format);
    CFStringAppendFormatAndArguments(twice, NULL, format, arguments);
    va_end(arguments);
    return twice;
}

TEST(formats_take_objects_and_numbered_arguments) {
    CFAllocatorRef home = create_home();
    CFStringRef string =
        CFStringCreateWithFormat(home, NULL, CFSTR("é %@ %@ %C %.1f"), CFSTR("text"), NULL, 0x20ac, 1.5);
    REQUIRE_TEXT(living_in(home, string), "é text (null) € 1.5");
    REQUIRE_TEXT(living_in(home, create_formatted_twice(home, CFSTR("%2$s%1$ld"), 4L, "n")), "n4n4");
    REQUIRE_ERROR(CFStringCreateWithFormat(home, NULL, CFSTR("%z")) == NULL, EINVAL);
    release_home(home);
}

static const struct {
    CFStringRef text;
    CFStringRef separator;
    CFIndex count;
    const char *joined;
} splits[] = {
    {CFSTR("/a//é/"), CFSTR("/"), 5, "|a||é|"},
    {CFSTR("aaaaa"), CFSTR("aa"), 3, "||a"},
    {CFSTR("a" GRIN "b"), CFSTR(GRIN), 2, "a|b"},
    {CFSTR("whole"), CFSTR(""), 1, "whole"},
    {CFSTR(""), CFSTR(","), 1, ""},
};

TEST_EACH(strings_are_split_and_joined, COUNT_OF(splits)) {
    CFAllocatorRef home = create_home();
    CFArrayRef parts = CFStringCreateArrayBySeparatingStrings(home, splits[each].text, splits[each].separator);
    REQUIRE_EQUAL(CFArrayGetCount(living_in(home, parts)), splits[each].count);
    living_in(home, CFArrayGetValueAtIndex(parts, 0));
    REQUIRE_TEXT(living_in(home, CFStringCreateByCombiningStrings(home, parts, CFSTR("|"))), splits[each].joined);
    CFRelease(parts);
    release_home(home);
}

TEST(only_an_array_of_strings_is_joined) {
    CFMutableArrayRef parts = CFArrayCreateMutable(NULL, 0, &kCFTypeArrayCallBacks);
    REQUIRE_TEXT(CFStringCreateByCombiningStrings(NULL, parts, CFSTR(",")), "");
    CFArrayAppendValue(parts, kCFNull);
    REQUIRE_REFUSAL(CFStringCreateByCombiningStrings(NULL, parts, CFSTR(",")), "expected TNString");
    REQUIRE_REFUSAL(CFStringCreateByCombiningStrings(NULL, NULL, CFSTR(",")), "expected an array");
    REQUIRE_REFUSAL(CFStringCreateArrayBySeparatingStrings(NULL, CFSTR("a"), NULL), "NULL");
    CFRelease(parts);
}

TEST(formats_carry_on_where_cf_does) {
    int untouched = 7;
    REQUIRE_TEXT(CFStringCreateWithFormat(NULL, NULL, CFSTR("[%c][%c]"), 0xe9, 0), "[é][]");
    REQUIRE_TEXT(CFStringCreateWithFormat(NULL, NULL, CFSTR("a%n%d%"), &untouched, 1), "a1");
    REQUIRE_EQUAL(untouched, 7);
    CFMutableStringRef string = CFStringCreateMutable(NULL, 0);
    CFStringAppendFormat(string, NULL, CFSTR("<%s>%c"), "\xff", 0xe9);
    CFStringAppendFormat(string, NULL, CFSTR("%C"), 0xd83d);
    CFStringAppendFormat(string, NULL, CFSTR("%C"), 0xde00);
    CFStringAppendFormat(string, NULL, CFSTR("%C%C%C."), 0xd83d, 0xde00, 0xde00);
    REQUIRE_TEXT(string, "<>é" GRIN GRIN REPLACEMENT ".");
}

TEST(real_numbers_are_formatted_as_in_cf) {
    const float values[] = {2147483648.0F, 0, INFINITY, -INFINITY, 0.5F};
    const char *const texts[] = {"2147483648", "0.0", "+infinity", "-infinity", "0.5"};
    for (int i = 0; i < COUNT_OF(values); i++) {
        CFNumberRef number = CFNumberCreate(NULL, kCFNumberFloatType, &values[i]);
        REQUIRE_TEXT(CFStringCreateWithFormat(NULL, NULL, CFSTR("%@"), number), texts[i]);
        CFRelease(number);
    }
}

TEST(a_pair_may_be_appended_in_halves) {
    const UniChar units[] = {'a', 0xd83d, 0xde00, 0xd83d, 'b', 0xde00};
    for (int cut = 0; cut <= COUNT_OF(units); cut++) {
        CFMutableStringRef string = CFStringCreateMutable(NULL, 0);
        CFStringAppendCharacters(string, units, cut);
        REQUIRE_EQUAL(CFStringGetLength(string), cut);
        CFStringAppendCharacters(string, units + cut, COUNT_OF(units) - cut);
        REQUIRE_TEXT(string, "a" GRIN REPLACEMENT "b" REPLACEMENT);
    }
}
