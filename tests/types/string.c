/* Strings: creation, ownership, reading, changing and UTF-16 indexes. */
#include "support.h"

static const TNStringRef file_constant = TNSTR("caf\xc3\xa9");

TEST(defect_15_a_literal_is_a_constant_and_is_utf8) {
    static const TNStringRef local_constant = TNSTR("caf\xc3\xa9");
    REQUIRE(TNEqual(file_constant, local_constant) && TNGetTypeID(file_constant) == TNStringGetTypeID());
    REQUIRE(TNStringGetLength(file_constant) == 5 && TNStringGetUTF16Length(file_constant) == 4);
    REQUIRE(TNStringGetIndexForUTF16Index(file_constant, 4) == 5);
    TNRelease(TNRetain(file_constant));
    REQUIRE(TNGetRetainCount(file_constant) == LONG_MAX && TNGetAllocator(file_constant) == kTNAllocatorSystemDefault);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
    TNStringRef copy = TNStringCreateCopy(NULL, file_constant);
    REQUIRE(TNEqual(copy, file_constant) && TNHash(copy) == TNHash(file_constant) && counts_of(base).blocks == 1);
    TNRelease(copy);
    REQUIRE_MISUSE(TNStringGetLength(TNSTR("\xff")), "not UTF-8");
}

static const char *const malformed[] = {"\x80",
                                        "\xc0\xaf",
                                        "\xc3",
                                        "a\xe2\x82",
                                        "\xe0\x9f\xbf",
                                        "\xed\xa0\x80",
                                        "\xf4\x90\x80\x80",
                                        "\xf8\x88\x80\x80\x80",
                                        "12345678\xc3(",
                                        "\xf0\x8f\xbf\xbf"};

TEST_EACH(malformed_text_is_refused, COUNT_OF(malformed)) {
    TNMutableStringRef string = TNStringCreateMutableCopy(NULL, 0, TNSTR("kept"));
    REQUIRE_ERROR(TNStringCreateWithCString(NULL, malformed[each]) == NULL, EILSEQ);
    REQUIRE_ERROR(!TNStringAppendCString(string, malformed[each]), EILSEQ);
    REQUIRE_ERROR(!TNStringAppendFormat(string, "%s", malformed[each]), EILSEQ);
    REQUIRE_TEXT(string, "kept");
}

TEST(decoding_follows_the_mark_and_names_the_bad_byte) {
    const char *const text = "a\xf0\x9f\x98\x80";
    TNIndex offset = -1;
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL,
                                          "\xef\xbb\xbf"
                                          "a\xf0\x9f\x98\x80",
                                          8, kTNEncodingUnicode, NULL),
                 text);
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL,
                                          "\xff\xfe"
                                          "a\0\x3d\xd8\x00\xde",
                                          8, kTNEncodingUnicode, NULL),
                 text);
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL, "\xfe\xff\0a\xd8\x3d\xde\x00", 8, kTNEncodingUnicode, NULL), text);
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL, "\xef\xbb\xbf", 3, kTNEncodingUTF8, NULL), "\xef\xbb\xbf");
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL, "\xe9", 1, kTNEncodingLatin1, NULL), "\xc3\xa9");
    REQUIRE_TEXT(TNStringCreateByDecoding(NULL, NULL, 0, kTNEncodingUTF16BE, NULL), "");
    REQUIRE_ERROR(TNStringCreateByDecoding(NULL,
                                           "\xff\xfe"
                                           "a\0\x3d\xd8"
                                           "a\0",
                                           8, kTNEncodingUnicode, &offset) == NULL,
                  EILSEQ);
    REQUIRE_EQUAL(offset, 4);
    REQUIRE_ERROR(TNStringCreateByDecoding(NULL, "a\0b", 3, kTNEncodingUTF16LE, &offset) == NULL, EILSEQ);
    REQUIRE_EQUAL(offset, 2);
    REQUIRE_ERROR(TNStringCreateByDecoding(NULL, "a", 1, (TNEncoding)99, NULL) == NULL, EINVAL);
    REQUIRE_ERROR(TNStringCreateWithBytes(NULL, "a", -1) == NULL, EINVAL);
}

static char *duplicate(TNAllocatorRef allocator, const char *text) {
    return strcpy(TNAllocatorAllocate(allocator, (TNIndex)strlen(text) + 1, 0), text);
}

TEST(defect_9_a_no_copy_buffer_changes_hands_only_on_success) {
    TNAllocatorRef owner = create_counting(COUNTING_VERSION_0, 0);
    char *const buffer = duplicate(owner, "caf\xc3\xa9");
    REQUIRE_ERROR(TNStringCreateWithCStringNoCopy(kTNAllocatorNull, buffer, owner) == NULL, ENOMEM);
    REQUIRE_ERROR(TNStringCreateWithCStringNoCopy(NULL, buffer + 4, owner) == NULL, EILSEQ);
    REQUIRE_ERROR(TNDataCreateWithBytesNoCopy(kTNAllocatorNull, (uint8_t *)buffer, 1, owner) == NULL, ENOMEM);
    REQUIRE(counts_of(owner).blocks == 1 && TNGetRetainCount(owner) == 1);
    TNStringRef string = TNStringCreateWithCStringNoCopy(NULL, buffer, owner);
    REQUIRE(TNStringGetCString(string) == buffer && TNGetRetainCount(owner) == 2);
    TNRelease(string);
    REQUIRE_EQUAL(counts_of(owner).blocks, 0);
    TNRelease(owner);
}

TEST(a_copy_is_shared_only_when_that_is_safe) {
    TNStringRef owned = TNStringCreateWithCString(NULL, "text");
    TNStringRef borrowed = TNStringCreateWithCStringNoCopy(NULL, "text", kTNAllocatorNull);
    TNMutableStringRef changing = TNStringCreateMutableCopy(NULL, 100, owned);
    const TNStringRef originals[] = {owned, owned, borrowed, changing};
    for (int i = 0; i < COUNT_OF(originals); i++) {
        TNAllocatorRef allocator = i == 1 ? kTNAllocatorMalloc : base;
        TNStringRef copy = TNStringCreateCopy(allocator, originals[i]);
        REQUIRE((copy == originals[i]) == (i == 0) && TNGetAllocator(copy) == allocator);
        REQUIRE_TEXT(copy, "text");
    }
    TNRelease(owned);
    TNRelease(borrowed);
    TNRelease(changing);
}

TEST(strings_compare_and_search) {
    TNStringRef text = TNSTR("one two one");
    TNStringRef with_nul = TNStringCreateWithBytes(NULL, "one\0", 4);
    REQUIRE(TNStringCompare(TNSTR("a"), TNSTR("b")) == -1 && TNStringCompare(with_nul, TNSTR("one")) == 1);
    REQUIRE(TNStringCompare(text, text) == 0 && TNStringCompare(TNSTR("\xf0\x9f\x98\x80"), TNSTR("\xef\xbd\x81")) == 1);
    REQUIRE_EQUAL(TNStringFind(text, TNRangeMake(1, 10), TNSTR("one")), 8);
    REQUIRE_EQUAL(TNStringFind(text, TNRangeMake(1, 9), TNSTR("one")), kTNNotFound);
    REQUIRE_EQUAL(TNStringFind(text, TNRangeMake(0, 11), TNSTR("")), kTNNotFound);
    REQUIRE(TNStringHasPrefix(text, TNSTR("one t")) && !TNStringHasPrefix(TNSTR("on"), text));
    REQUIRE(TNStringHasSuffix(text, TNSTR("o one")) && !TNStringHasSuffix(text, TNSTR("two")));
    REQUIRE_TEXT(TNStringCreateWithSubstring(NULL, file_constant, TNRangeMake(2, 3)), "f\xc3\xa9");
    TNRelease(with_nul);
}

TEST(string_misuse_is_caught) {
    TNMutableStringRef string = TNStringCreateMutableCopy(NULL, 0, file_constant);
    REQUIRE_MISUSE(TNStringAppendCString((TNMutableStringRef)file_constant, "x"), "immutable");
    REQUIRE_MISUSE(TNStringAppendFormat((TNMutableStringRef)file_constant, "x"), "TNStringAppendFormat");
    REQUIRE_MISUSE(TNStringDelete(string, TNRangeMake(4, 1)), "splits a character");
    REQUIRE_MISUSE(TNStringInsert(string, 6, TNSTR("x")), "outside");
    REQUIRE_MISUSE(TNStringCreateWithSubstring(NULL, string, TNRangeMake(1, LONG_MAX)), "outside");
    REQUIRE_MISUSE(TNStringGetIndexForUTF16Index(string, 5), "outside");
    REQUIRE_MISUSE(TNStringGetUTF16IndexForIndex(string, -1), "outside");
    REQUIRE_MISUSE(TNStringCreateWithCString(NULL, NULL), "NULL");
    REQUIRE_MISUSE(TNStringCompare(string, (TNStringRef)kTNNull), "expected TNString");
    REQUIRE_ERROR(TNStringCreateMutable(NULL, -1) == NULL, EINVAL);
    REQUIRE_ERROR(TNStringCreateMutable(NULL, LONG_MAX) == NULL, ENOMEM);
    REQUIRE_TEXT(string, "caf\xc3\xa9");
}

static const char *const characters[] = {"a", "\xc3\xa9", "\xe2\x82\xac", "\xf0\x9f\x98\x80"};

/* A model is a list of indexes into `characters`, whose byte lengths are one more. */
static TNIndex bytes_before(const char *model, TNIndex count) {
    TNIndex bytes = 0;
    for (TNIndex i = 0; i < count; i++) {
        bytes += model[i] + 1;
    }
    return bytes;
}

static void check_position(TNStringRef string, const char *model, TNIndex index) {
    const TNIndex byte = bytes_before(model, index);
    TNIndex unit = index;
    for (TNIndex i = 0; i < index; i++) {
        unit += model[i] == 3;
    }
    REQUIRE(strncmp(TNStringGetCString(string) + byte, characters[(int)model[index]], (size_t)model[index] + 1) == 0);
    REQUIRE_EQUAL(TNStringGetIndexForUTF16Index(string, unit + (model[index] == 3)), byte);
    REQUIRE_EQUAL(TNStringGetUTF16IndexForIndex(string, byte), unit);
}

TEST_EACH(random_changes_match_a_model, 4) {
    uint64_t seed = (uint64_t)each;
    char model[4096] = {0};
    TNIndex count = 0;
    TNMutableStringRef string = TNStringCreateMutable(NULL, 0);
    for (int step = 0; step < 1500; step++) {
        const TNIndex at = random_below(&seed, count + 1);
        const TNIndex removed = random_below(&seed, count - at > 2 ? 3 : count - at + 1);
        const TNIndex added = random_below(&seed, 4);
        const TNRange range = {bytes_before(model, at), bytes_before(model + at, removed)};
        TNMutableStringRef piece = TNStringCreateMutable(NULL, 0);
        memmove(model + at + added, model + at + removed, (size_t)(count - at - removed));
        for (TNIndex i = 0; i < added; i++) {
            model[at + i] = (char)random_below(&seed, 4);
            REQUIRE(TNStringAppendBytes(piece, characters[(int)model[at + i]], model[at + i] + 1));
        }
        count += added - removed;
        REQUIRE(TNStringReplace(string, range, piece));
        TNRelease(piece);
        REQUIRE_EQUAL(strlen(TNStringGetCString(string)), bytes_before(model, count));
        for (int i = 0; i < 3 && count > 0; i++) {
            check_position(string, model, random_below(&seed, count));
        }
        TNStringRef copy = TNStringCreateWithCString(NULL, TNStringGetCString(string));
        REQUIRE(TNHash(copy) == TNHash(string) && TNStringGetUTF16Length(copy) == TNStringGetUTF16Length(string));
        TNRelease(copy);
    }
    TNRelease(string);
}

TEST(a_string_can_be_added_to_itself) {
    TNMutableStringRef string = TNStringCreateMutableCopy(NULL, 0, TNSTR("0123456789abcdefghij"));
    REQUIRE(TNStringInsert(string, 10, string));
    TNStringDelete(string, TNRangeMake(3, 35));
    REQUIRE(TNStringAppend(string, string) && TNStringAppendFormat(string, "<%@>", string));
    REQUIRE_TEXT(string, "012ij012ij<012ij012ij>");
}

/* Quadratic work would not finish. */
TEST(walking_by_utf16_index_from_both_ends_is_linear) {
    enum { COUNT = 400000 };
    TNMutableStringRef string = TNStringCreateMutable(NULL, 0);
    for (int i = 0; i < COUNT; i++) {
        REQUIRE(TNStringAppendCString(string, "\xe2\x82\xac"));
    }
    for (TNIndex i = 0; i < COUNT; i++) {
        REQUIRE_EQUAL(TNStringGetIndexForUTF16Index(string, i), 3 * i);
        REQUIRE_EQUAL(TNStringGetIndexForUTF16Index(string, COUNT - i), 3 * (COUNT - i));
    }
    TNRelease(string);
}
