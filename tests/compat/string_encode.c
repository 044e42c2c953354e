/* Strings read out as units and as bytes. */
#include "compat.h"

#define SAMPLE CFSTR("aé" GRIN "z")

static const UniChar sample_units[] = {'a', 0xe9, 0xd83d, 0xde00, 'z'};

TEST(every_range_reads_as_utf16) {
    REQUIRE_EQUAL(CFStringGetLength(SAMPLE), 5);
    for (CFIndex start = 0; start < 5; start++) {
        REQUIRE_EQUAL(CFStringGetCharacterAtIndex(SAMPLE, start), sample_units[start]);
        for (CFIndex count = 0; start + count <= 5; count++) {
            UniChar units[6] = {0};
            CFStringGetCharacters(SAMPLE, CFRangeMake(start, count), units);
            REQUIRE(memcmp(units, sample_units + start, (size_t)count * sizeof(UniChar)) == 0 && units[count] == 0);
        }
    }
    REQUIRE_MISUSE(CFStringGetCharacterAtIndex(SAMPLE, 5), "CFStringGetCharacterAtIndex: range {5, 1}");
    REQUIRE_MISUSE(CFStringGetCharacterAtIndex(SAMPLE, -1), "outside");
    REQUIRE_MISUSE(CFStringGetCharacterAtIndex(NULL, 0), "NULL");
    REQUIRE_MISUSE(CFStringGetCharacters(SAMPLE, CFRangeMake(1, LONG_MAX), NULL), "outside");
    REQUIRE_MISUSE(CFStringGetCharacters(SAMPLE, CFRangeMake(0, 1), NULL), "NULL");
}

TEST(a_long_string_is_walked_from_both_ends) {
    CFMutableStringRef string = CFStringCreateMutableCopy(NULL, 0, SAMPLE);
    for (int i = 0; i < 15; i++) {
        CFStringAppend(string, string);
    }
    const CFIndex length = CFStringGetLength(string);
    REQUIRE_EQUAL(length, 5 << 15);
    for (CFIndex i = 0; i < length; i++) {
        REQUIRE(CFStringGetCharacterAtIndex(string, i) == sample_units[i % 5]);
        REQUIRE(CFStringGetCharacterAtIndex(string, length - 1 - i) == sample_units[4 - i % 5]);
    }
    CFRelease(string);
}

TEST(surrogate_pairs_are_made_and_told_apart) {
    UniChar pair[2];
    REQUIRE(CFStringGetSurrogatePairForLongCharacter(0x10ffff, pair) && pair[0] == 0xdbff && pair[1] == 0xdfff);
    REQUIRE(!CFStringGetSurrogatePairForLongCharacter(0xffff, pair) && pair[0] == 0xffff);
    REQUIRE(CFStringGetSurrogatePairForLongCharacter(0x10000, NULL));
    REQUIRE_EQUAL(CFStringGetLongCharacterForSurrogatePair(0xd83d, 0xde00), 0x1f600);
    REQUIRE(CFStringIsSurrogateHighCharacter(0xdbff) && !CFStringIsSurrogateHighCharacter(0xdc00));
    REQUIRE(CFStringIsSurrogateLowCharacter(0xdc00) && !CFStringIsSurrogateLowCharacter(0xe000));
}

static const struct {
    CFRange range;
    CFStringEncoding encoding;
    UInt8 loss_byte;
    CFIndex capacity;
    CFIndex converted;
    CFIndex used;
    const char *bytes;
} encodings[] = {
    {{0, 5}, kCFStringEncodingUTF8, 0, 16, 5, 8, "aé" GRIN "z"},
    {{0, 5}, kCFStringEncodingUTF8, 0, 6, 2, 3, "aé"},
    {{0, 5}, kCFStringEncodingUTF8, 0, 0, 0, 0, ""},
    {{1, 2}, kCFStringEncodingUTF8, 0, 16, 1, 2, "é"},
    {{3, 2}, kCFStringEncodingUTF8, '?', 16, 2, 2, "?z"},
    {{0, 5}, kCFStringEncodingASCII, 0, 16, 1, 1, "a"},
    {{0, 5}, kCFStringEncodingASCII, '?', 16, 5, 5, "a???z"},
    {{0, 5}, kCFStringEncodingISOLatin1, 0, 16, 2, 2, "a\xe9"},
    {{0, 5}, kCFStringEncodingMacRoman, '_', 16, 5, 4, "a\x8e_z"},
    {{1, 3}, kCFStringEncodingUTF16BE, 0, 16, 3, 6, "\0\xe9\xd8\x3d\xde\0"},
    {{3, 2}, kCFStringEncodingUTF16LE, 0, 3, 1, 2, "\0\xde"},
    {{2, 3}, kCFStringEncodingUTF32BE, 0, 16, 3, 8, "\0\x01\xf6\0\0\0\0z"},
    {{0, 5}, kCFStringEncodingInvalidId, '?', 16, 0, 0, ""},
};

TEST_EACH(bytes_stop_at_a_loss_or_a_full_buffer, COUNT_OF(encodings)) {
    UInt8 buffer[17] = {0};
    CFIndex used = -1;
    REQUIRE_EQUAL(CFStringGetBytes(SAMPLE, encodings[each].range, encodings[each].encoding, encodings[each].loss_byte,
                                   true, buffer, encodings[each].capacity, &used),
                  encodings[each].converted);
    REQUIRE_EQUAL(used, encodings[each].used);
    REQUIRE(memcmp(buffer, encodings[each].bytes, (size_t)used) == 0 && buffer[used] == 0);
}

TEST(a_letter_and_its_mark_become_one_byte) {
    char bytes[4];
    REQUIRE(CFStringGetCString(CFSTR("e\u0301z"), bytes, sizeof bytes, kCFStringEncodingISOLatin1));
    ck_assert_str_eq(bytes, "\xe9z");
    REQUIRE(CFStringGetCString(CFSTR("e\u0301z"), bytes, sizeof bytes, kCFStringEncodingMacRoman));
    ck_assert_str_eq(bytes, "\x8ez");
    REQUIRE(!CFStringGetCString(CFSTR("z\u0301"), bytes, sizeof bytes, kCFStringEncodingISOLatin1));
}

TEST_EACH(an_inline_buffer_reads_its_range_in_any_order, 2) {
    CFMutableStringRef string = CFStringCreateMutable(NULL, 0);
    CFStringPad(string, each == 0 ? CFSTR("abcdefg") : SAMPLE, 400, 0);
    CFStringInlineBuffer buffer;
    CFStringInitInlineBuffer(string, &buffer, CFRangeMake(3, 300));
    uint64_t seed = 1;
    for (int i = 0; i < 2000; i++) {
        const CFIndex position = i < 300 ? i : random_below(&seed, 320) - 10;
        const bool is_inside = position >= 0 && position < 300;
        REQUIRE_EQUAL(CFStringGetCharacterFromInlineBuffer(&buffer, position),
                      is_inside ? CFStringGetCharacterAtIndex(string, position + 3) : 0);
    }
    REQUIRE(CFStringGetCharactersPtr(string) == NULL);
    CFRelease(string);
}

TEST(no_buffer_measures) {
    CFIndex used = 0;
    REQUIRE_EQUAL(CFStringGetBytes(SAMPLE, CFRangeMake(0, 5), kCFStringEncodingUTF16, 0, true, NULL, 0, &used), 5);
    REQUIRE_EQUAL(used, 12);
    REQUIRE_EQUAL(CFStringGetBytes(SAMPLE, CFRangeMake(0, 5), kCFStringEncodingUTF16, 0, false, NULL, 1, &used), 5);
    REQUIRE_EQUAL(used, 10);
    REQUIRE_EQUAL(CFStringGetBytes(SAMPLE, CFRangeMake(0, 5), kCFStringEncodingASCII, 0, false, NULL, 0, NULL), 1);
    REQUIRE_EQUAL(CFStringGetMaximumSizeForEncoding(5, CFStringGetSystemEncoding()), 15);
    REQUIRE_EQUAL(CFStringGetMaximumSizeForEncoding(5, kCFStringEncodingUTF16), 10);
    REQUIRE_EQUAL(CFStringGetMaximumSizeForEncoding(5, kCFStringEncodingASCII), 5);
    REQUIRE_EQUAL(CFStringGetMaximumSizeForEncoding(LONG_MAX / 2, kCFStringEncodingUTF8), kCFNotFound);
    REQUIRE_EQUAL(CFStringGetMaximumSizeForEncoding(5, kCFStringEncodingInvalidId), kCFNotFound);
}

TEST(a_c_string_is_whole_or_empty) {
    char text[16];
    REQUIRE(CFStringGetCString(SAMPLE, text, 9, kCFStringEncodingUTF8) && strcmp(text, "aé" GRIN "z") == 0);
    REQUIRE(!CFStringGetCString(SAMPLE, text, 8, kCFStringEncodingUTF8) && text[0] == '\0');
    REQUIRE(CFStringGetCString(CFSTR("é"), text, 2, kCFStringEncodingISOLatin1) && strcmp(text, "\xe9") == 0);
    REQUIRE(!CFStringGetCString(CFSTR("é"), text, 16, kCFStringEncodingASCII));
    REQUIRE(!CFStringGetCString(CFSTR(""), text, 0, kCFStringEncodingASCII));
    REQUIRE(!CFStringGetCString(CFSTR(""), text, 16, kCFStringEncodingInvalidId));
    REQUIRE(strcmp(CFStringGetCStringPtr(CFSTR("plain"), kCFStringEncodingMacRoman), "plain") == 0);
    REQUIRE(CFStringGetCStringPtr(CFSTR("plain"), kCFStringEncodingUTF16) == NULL);
    REQUIRE(CFStringGetCStringPtr(SAMPLE, kCFStringEncodingUTF8) == NULL);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
}

static const CFStringEncoding lossless[] = {kCFStringEncodingUTF8,  kCFStringEncodingUTF16,   kCFStringEncodingUTF16BE,
                                            kCFStringEncodingUTF32, kCFStringEncodingUTF16LE, kCFStringEncodingUTF32LE};

TEST_EACH(an_external_representation_comes_back, COUNT_OF(lossless)) {
    CFAllocatorRef home = create_home();
    CFDataRef data = living_in(home, CFStringCreateExternalRepresentation(home, SAMPLE, lossless[each], 0));
    REQUIRE_TEXT(living_in(home, CFStringCreateFromExternalRepresentation(home, data, lossless[each])), "aé" GRIN "z");
    CFRelease(data);
    release_home(home);
}

TEST(an_external_representation_loses_nothing_unasked) {
    REQUIRE_ERROR(CFStringCreateExternalRepresentation(NULL, SAMPLE, kCFStringEncodingASCII, 0) == NULL, EILSEQ);
    REQUIRE_ERROR(CFStringCreateExternalRepresentation(NULL, SAMPLE, kCFStringEncodingInvalidId, 0) == NULL, EINVAL);
    CFDataRef data = CFStringCreateExternalRepresentation(NULL, CFSTR("é"), kCFStringEncodingASCII, '?');
    REQUIRE(CFDataGetLength(data) == 1 && CFDataGetBytePtr(data)[0] == '?');
    CFRelease(data);
    data = CFStringCreateExternalRepresentation(NULL, CFSTR(""), kCFStringEncodingUTF8, 0);
    REQUIRE_EQUAL(CFDataGetLength(data), 0);
    CFRelease(data);
}
