/* Ordering and searching. */
#include "compat.h"

enum {
    NO_CASE = kCFCompareCaseInsensitive,
    NO_MARKS = kCFCompareDiacriticInsensitive,
    NO_WIDTH = kCFCompareWidthInsensitive,
    BACK = kCFCompareBackwards,
    ANCHORED = kCFCompareAnchored
};

#define ACUTE "\u0301"

static const struct {
    CFStringRef first;
    CFStringRef second;
    CFStringCompareFlags options;
    CFComparisonResult order;
} comparisons[] = {
    {CFSTR(""), CFSTR(""), 0, 0},
    {CFSTR("ab"), CFSTR("abc"), 0, -1},
    {CFSTR("B"), CFSTR("a"), 0, -1},
    {CFSTR("éè"), CFSTR("éé"), 0, -1},
    {CFSTR("B"), CFSTR("a"), kCFCompareLocalized, -1},
    {CFSTR(GRIN), CFSTR("\uFF41"), 0, -1},
    {CFSTR(GRIN), CFSTR("\uFF41"), NO_CASE, -1},
    {CFSTR("B"), CFSTR("a"), NO_CASE, 1},
    {CFSTR("_"), CFSTR("A"), NO_CASE, -1},
    {CFSTR("Straße"), CFSTR("STRASSE"), NO_CASE, 0},
    {CFSTR("ΟΔΟΣ Я"), CFSTR("οδος я"), NO_CASE, 0},
    {CFSTR("\U00010400"), CFSTR("\U00010428"), NO_CASE, 0},
    {CFSTR("É"), CFSTR("e" ACUTE), NO_CASE, 1},
    {CFSTR("É"), CFSTR("e" ACUTE), NO_CASE | kCFCompareNonliteral, 0},
    {CFSTR("é"), CFSTR("e"), kCFCompareNonliteral, 1},
    {CFSTR("é\u0323"), CFSTR("e\u0323" ACUTE), kCFCompareNonliteral, 0},
    {CFSTR("e\u0300" ACUTE), CFSTR("é\u0300"), kCFCompareNonliteral, -1},
    {CFSTR("\uD55C"), CFSTR("\u1112\u1161\u11AB"), kCFCompareNonliteral, 0},
    {CFSTR("résume" ACUTE), CFSTR("resume"), NO_MARKS, 0},
    {CFSTR("É"), CFSTR("e"), NO_MARKS, -1},
    {CFSTR("\u304C"), CFSTR("\u304B"), NO_MARKS, 1},
    {CFSTR("\uFF21\uFF76"), CFSTR("A\u30AB"), NO_WIDTH, 0},
    {CFSTR("\uFF21"), CFSTR("a"), NO_WIDTH | NO_CASE, 0},
    {CFSTR("²"), CFSTR("2"), NO_WIDTH, 1},
    {CFSTR("file9"), CFSTR("file10"), 0, 1},
    {CFSTR("file9"), CFSTR("file10"), kCFCompareNumerically, -1},
    {CFSTR("v007b"), CFSTR("v7a"), kCFCompareNumerically, 1},
    {CFSTR("v0"), CFSTR("v00"), kCFCompareNumerically, 0},
    {CFSTR("199999999999999999999999"), CFSTR("200000000000000000000000"), kCFCompareNumerically, -1},
    {CFSTR("Abc"), CFSTR("abc"), NO_CASE | kCFCompareForcedOrdering, -1},
    {CFSTR("Abd"), CFSTR("abc"), NO_CASE | kCFCompareForcedOrdering, 1},
};

TEST_EACH(strings_are_ordered, COUNT_OF(comparisons)) {
    const CFStringCompareFlags options = comparisons[each].options;
    REQUIRE_EQUAL(CFStringCompare(comparisons[each].first, comparisons[each].second, options), comparisons[each].order);
    REQUIRE_EQUAL(CFStringCompare(comparisons[each].second, comparisons[each].first, options),
                  -comparisons[each].order);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
}

TEST(a_range_is_ordered) {
    REQUIRE_EQUAL(CFStringCompareWithOptions(CFSTR(GRIN "Abc"), CFSTR("ab"), CFRangeMake(2, 2), NO_CASE), 0);
    REQUIRE_EQUAL(CFStringCompareWithOptions(CFSTR(GRIN), CFSTR(GRIN), CFRangeMake(0, 1), NO_MARKS), -1);
    REQUIRE_MISUSE(CFStringCompareWithOptions(CFSTR("a"), CFSTR("a"), CFRangeMake(0, 2), 0), "outside");
    REQUIRE_MISUSE(CFStringCompare(CFSTR("a"), NULL, 0), "NULL");
    REQUIRE_MISUSE(CFStringCompare(NULL, CFSTR("a"), 0), "NULL");
}

TEST(a_run_of_marks_may_be_of_any_length) {
    CFMutableStringRef string = CFStringCreateMutableCopy(NULL, 0, CFSTR("e"));
    for (int i = 0; i < 500; i++) {
        CFStringAppend(string, CFSTR("\u0344\U0001D165"));
    }
    REQUIRE_EQUAL(CFStringCompare(string, CFSTR("e"), NO_MARKS), 0);
    REQUIRE_EQUAL(CFStringCompare(string, string, kCFCompareNonliteral), 0);
    REQUIRE_RANGE(CFStringFind(string, CFSTR("e"), NO_MARKS | BACK | ANCHORED), 0, 1501);
    CFRelease(string);
}

static const struct {
    CFStringRef text;
    CFStringRef wanted;
    CFStringCompareFlags options;
    CFRange found;
} searches[] = {
    {CFSTR(GRIN "éxé"), CFSTR("é"), 0, {2, 1}},
    {CFSTR(GRIN "éxé"), CFSTR("é"), BACK, {4, 1}},
    {CFSTR(GRIN "éxé"), CFSTR(GRIN), BACK, {0, 2}},
    {CFSTR("abc"), CFSTR(""), 0, {kCFNotFound, 0}},
    {CFSTR(""), CFSTR("a"), NO_CASE | BACK, {kCFNotFound, 0}},
    {CFSTR("abc"), CFSTR("abcd"), NO_CASE, {kCFNotFound, 0}},
    {CFSTR("abab"), CFSTR("ab"), ANCHORED, {0, 2}},
    {CFSTR("abab"), CFSTR("ba"), ANCHORED, {kCFNotFound, 0}},
    {CFSTR("abab"), CFSTR("ab"), ANCHORED | BACK, {2, 2}},
    {CFSTR("abab"), CFSTR("ba"), ANCHORED | BACK, {kCFNotFound, 0}},
    {CFSTR("Maße"), CFSTR("SS"), NO_CASE, {2, 1}},
    {CFSTR("Maße"), CFSTR("as"), NO_CASE, {kCFNotFound, 0}},
    {CFSTR("MASS"), CFSTR("ß"), NO_CASE | ANCHORED | BACK, {2, 2}},
    {CFSTR("cafe" ACUTE "s"), CFSTR("e"), 0, {3, 1}},
    {CFSTR("cafe" ACUTE "s"), CFSTR("é"), kCFCompareNonliteral, {3, 2}},
    {CFSTR("cafe" ACUTE "s"), CFSTR("e"), kCFCompareNonliteral, {kCFNotFound, 0}},
    {CFSTR("cafe" ACUTE "s"), CFSTR("FE"), NO_MARKS | NO_CASE, {2, 3}},
};

TEST_EACH(strings_are_found, COUNT_OF(searches)) {
    const CFRange found = CFStringFind(searches[each].text, searches[each].wanted, searches[each].options);
    REQUIRE_RANGE(found, searches[each].found.location, searches[each].found.length);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
}

TEST(a_search_keeps_to_its_range) {
    CFStringRef text = CFSTR(GRIN "a" GRIN "a");
    CFRange found = {-7, -7};
    REQUIRE(!CFStringFindWithOptions(text, CFSTR(GRIN), CFRangeMake(1, 3), 0, &found));
    REQUIRE(!CFStringFindWithOptions(text, CFSTR("a"), CFRangeMake(1, 3), ANCHORED, &found));
    REQUIRE(!CFStringFindWithOptions(text, CFSTR("a"), CFRangeMake(1, 3), ANCHORED | BACK, &found));
    REQUIRE_RANGE(found, -7, -7);
    REQUIRE(CFStringFindWithOptions(text, CFSTR("A"), CFRangeMake(1, 3), NO_CASE, NULL));
    REQUIRE(CFStringFindWithOptions(text, CFSTR("a"), CFRangeMake(3, 3), 0, &found));
    REQUIRE_RANGE(found, 5, 1);
    REQUIRE_MISUSE(CFStringFindWithOptions(text, CFSTR("a"), CFRangeMake(3, 4), 0, NULL), "outside");
    REQUIRE_MISUSE(CFStringFind(NULL, text, 0), "NULL");
}

TEST(an_empty_string_is_no_prefix_or_suffix) {
    CFStringRef text = CFSTR("é" GRIN);
    REQUIRE(CFStringHasPrefix(text, CFSTR("é")) && !CFStringHasPrefix(text, CFSTR(GRIN)));
    REQUIRE(CFStringHasSuffix(text, CFSTR(GRIN)) && !CFStringHasSuffix(text, CFSTR("é")));
    REQUIRE(!CFStringHasPrefix(text, CFSTR("")) && !CFStringHasSuffix(text, CFSTR("")));
}

TEST(ties_and_lone_marks_are_ordered_as_in_cf) {
    const CFStringCompareFlags forced = kCFCompareNumerically | kCFCompareForcedOrdering;
    REQUIRE_EQUAL(CFStringCompare(CFSTR("01"), CFSTR("1"), forced), kCFCompareGreaterThan);
    REQUIRE_EQUAL(CFStringCompare(CFSTR("1"), CFSTR("01"), forced), kCFCompareLessThan);
    REQUIRE_EQUAL(CFStringCompare(CFSTR(""), CFSTR("\u0301"), kCFCompareDiacriticInsensitive), kCFCompareEqualTo);
    REQUIRE_EQUAL(CFStringCompare(CFSTR("\u0301"), CFSTR(""), kCFCompareDiacriticInsensitive), kCFCompareEqualTo);
}

TEST(ascii_of_any_length_is_ordered_as_by_the_c_library) {
    static const char letters[] = "aAzZ@[`{0";
    uint64_t seed = 5;
    for (int i = 0; i < 20000; i++) {
        char texts[2][40] = {{0}};
        for (TNIndex j = random_below(&seed, 39); j-- > 0;) {
            const TNIndex letter = random_below(&seed, 9);
            texts[0][j] = letters[letter];
            texts[1][j] = letters[random_below(&seed, 40) == 0 ? random_below(&seed, 9)
                                  : letter < 4                 ? letter ^ (i & 1)
                                                               : letter];
        }
        texts[i >> 1 & 1][random_below(&seed, 40)] = 0;
        CFStringRef first = create_string(NULL, texts[0]);
        CFStringRef second = create_string(NULL, texts[1]);
        const int caseless = strcasecmp(texts[0], texts[1]);
        const int literal = strcmp(texts[0], texts[1]);
        REQUIRE_EQUAL(CFStringCompare(first, second, kCFCompareCaseInsensitive), (caseless > 0) - (caseless < 0));
        REQUIRE_EQUAL(CFStringCompare(first, second, 0), (literal > 0) - (literal < 0));
        CFRelease(first);
        CFRelease(second);
    }
}
