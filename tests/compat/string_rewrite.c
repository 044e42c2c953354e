/* Trimming, padding, replacing, changing case, and reading numbers. */
#include "compat.h"

static CFMutableStringRef create_editable(const char *text) {
    CFMutableStringRef string = CFStringCreateMutable(NULL, 0);
    CFStringAppendCString(string, text, kCFStringEncodingUTF8);
    return string;
}

/* Applies `edit` to a string called `it`. */
#define REQUIRE_EDIT(before, edit, after) \
    do { \
        CFMutableStringRef it = create_editable(before); \
        edit; \
        REQUIRE_TEXT(it, after); \
    } while (0)

TEST(trimming_takes_from_both_ends) {
    REQUIRE_EDIT("ababxabyab", CFStringTrim(it, CFSTR("ab")), "xaby");
    REQUIRE_EDIT("aaa", CFStringTrim(it, CFSTR("aa")), "a");
    REQUIRE_EDIT("ab", CFStringTrim(it, CFSTR("")), "ab");
    REQUIRE_EDIT(GRIN "é" GRIN, CFStringTrim(it, CFSTR(GRIN)), "é");
    REQUIRE_EDIT("ab", CFStringTrim(it, it), "");
    REQUIRE_EDIT(" \t\n\u00a0a b\u3000\u2028", CFStringTrimWhitespace(it), "a b");
    REQUIRE_EDIT(" \r ", CFStringTrimWhitespace(it), "");
    REQUIRE_MISUSE(CFStringTrimWhitespace((CFMutableStringRef)CFSTR(" a")), "immutable");
}

TEST(padding_extends_or_cuts) {
    REQUIRE_EDIT("abc", CFStringPad(it, CFSTR(". "), 9, 1), "abc . . .");
    REQUIRE_EDIT("abcdef", CFStringPad(it, NULL, 3, 0), "abc");
    REQUIRE_EDIT("a", CFStringPad(it, CFSTR(GRIN), 5, 0), "a" GRIN GRIN);
    REQUIRE_EDIT("ab", CFStringPad(it, it, 5, 0), "ababa");
    REQUIRE_EDIT("a", REQUIRE_MISUSE(CFStringPad(it, CFSTR(""), 2, 0), "empty"), "a");
    REQUIRE_EDIT("a", REQUIRE_MISUSE(CFStringPad(it, CFSTR("b"), 2, 2), "outside"), "a");
}

static const struct {
    const char *before;
    CFStringRef wanted;
    CFRange range;
    CFStringCompareFlags options;
    CFIndex count;
    const char *after;
} replacements[] = {
    {"a-b-c", CFSTR("-"), {0, 5}, 0, 2, "a<>b<>c"},
    {"a-b-c", CFSTR("-"), {2, 3}, 0, 1, "a-b<>c"},
    {"aaa", CFSTR("aa"), {0, 3}, 0, 1, "<>a"},
    {"aaa", CFSTR("aa"), {0, 3}, kCFCompareBackwards, 1, "a<>"},
    {"xaybxa", CFSTR("x"), {0, 6}, kCFCompareBackwards, 2, "<>ayb<>a"},
    {"aaba", CFSTR("a"), {0, 4}, kCFCompareAnchored, 2, "<><>ba"},
    {GRIN "Éé", CFSTR("é"), {0, 4}, kCFCompareCaseInsensitive, 2, GRIN "<><>"},
    {"<", CFSTR("<"), {0, 1}, 0, 1, "<>"},
    {"abc", CFSTR(""), {0, 3}, 0, 0, "abc"},
};

TEST_EACH(every_match_is_replaced, COUNT_OF(replacements)) {
    CFMutableStringRef string = create_editable(replacements[each].before);
    REQUIRE_EQUAL(CFStringFindAndReplace(string, replacements[each].wanted, CFSTR("<>"), replacements[each].range,
                                         replacements[each].options),
                  replacements[each].count);
    REQUIRE_TEXT(string, replacements[each].after);
}

static const struct {
    const char *text;
    const char *lower;
    const char *upper;
    const char *capitalized;
} cases[] = {
    {"", "", "", ""},
    {"it's a DOG-day 2nd", "it's a dog-day 2nd", "IT'S A DOG-DAY 2ND", "It's A Dog-Day 2Nd"},
    {"straße ßa", "straße ßa", "STRASSE SSA", "Straße Ssa"},
    {"ΟΔΟΣ Σ ΑΣΑ", "οδος σ ασα", "ΟΔΟΣ Σ ΑΣΑ", "Οδος Σ Ασα"},
    {"İ ǆa ﬁn ᾳ", "i\u0307 ǆa ﬁn ᾳ", "İ ǄA FIN ΑΙ", "İ ǅa Fin ᾼ"},
    {"\U00010428" GRIN, "\U00010428" GRIN, "\U00010400" GRIN, "\U00010400" GRIN},
};

TEST_EACH(case_follows_unicodes_full_mappings, COUNT_OF(cases)) {
    REQUIRE_EDIT(cases[each].text, CFStringLowercase(it, NULL), cases[each].lower);
    REQUIRE_EDIT(cases[each].text, CFStringUppercase(it, NULL), cases[each].upper);
    REQUIRE_EDIT(cases[each].text, CFStringCapitalize(it, NULL), cases[each].capitalized);
}

static void note_failure(const char *function, const char *cause, void *failed) {
    REQUIRE(strncmp(function, "CFString", 8) == 0 && strstr(cause, "out of memory") != NULL);
    *(bool *)failed = true;
}

static bool try_rewrite(TNAllocatorRef allocator, void *which) {
    char text[601] = {0};
    CFMutableStringRef string = CFStringCreateMutableCopy(allocator, 0, CFSTR(""));
    bool failed = string == NULL || !TNStringAppendCString(string, memset(text, 'a', 600));
    if (!failed) {
        TNSetMisuseHandler(note_failure, &failed);
        if (*(int *)which == 0) {
            CFStringUppercase(string, NULL);
        } else if (*(int *)which == 1) {
            CFStringPad(string, CFSTR("é"), 2000, 0);
        } else {
            CFStringFindAndReplace(string, CFSTR("a"), CFSTR("bc"), CFRangeMake(0, 600), 0);
        }
        TNSetMisuseHandler(NULL, NULL);
        REQUIRE_EQUAL(strcmp(TNStringGetCString(string), text) == 0, failed);
    }
    TNClear(&string);
    return !failed;
}

TEST_EACH(a_rewrite_that_runs_out_of_memory_changes_nothing, 3) {
    REQUIRE_SWEEP(try_rewrite, &each, 0);
}

static const struct {
    CFStringRef text;
    SInt32 integer;
    double real;
} numbers[] = {
    {CFSTR(""), 0, 0},
    {CFSTR(" \t-12.5e1x"), -12, -125},
    {CFSTR("+ 7"), 7, 0},
    {CFSTR("\u3000.5"), 0, 0.5},
    {CFSTR("2147483648"), INT32_MAX, 2147483648.0},
    {CFSTR("-99999999999999999999"), INT32_MIN, -1e20},
    {CFSTR("0x10"), 0, 0},
    {CFSTR("inf"), 0, 0},
    {CFSTR("1e999"), 1, INFINITY},
};

TEST_EACH(a_leading_number_is_read, COUNT_OF(numbers)) {
    REQUIRE_EQUAL(CFStringGetIntValue(numbers[each].text), numbers[each].integer);
    REQUIRE(CFStringGetDoubleValue(numbers[each].text) == numbers[each].real);
}
