/* Strings from bytes, and the ownership of NoCopy buffers. */
#include "compat.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static const struct {
    const char *bytes;
    CFIndex length;
    CFStringEncoding encoding;
    const char *text; /* NULL if the bytes are bad. */
} decodings[] = {
    {BYTES(""), kCFStringEncodingUTF16, ""},
    {BYTES("é" GRIN), kCFStringEncodingUTF8, "é" GRIN},
    {BYTES("\xef\xbb\xbfz"), kCFStringEncodingUTF8, "z"},
    {BYTES("\xc0\xaf"), kCFStringEncodingUTF8, NULL},
    {BYTES("\xed\xa0\xbd"), kCFStringEncodingUTF8, NULL},
    {BYTES("\xff\xfez\0"), kCFStringEncodingUTF8, NULL},
    {BYTES("z\xe9"), kCFStringEncodingASCII, "zé"},
    {BYTES("z\xe9"), kCFStringEncodingISOLatin1, "zé"},
    {BYTES("z\x8e\xdb"), kCFStringEncodingMacRoman, "zé€"},
    {BYTES("\xff\xfez\0"), kCFStringEncodingUTF16, "z"},
    {BYTES("\xfe\xff\0z"), kCFStringEncodingUTF16, "z"},
    {BYTES("\0z"), kCFStringEncodingUTF16, "z"},
    {BYTES("\xfe\xff\xd8\x3d\xde\x00"), kCFStringEncodingUTF16BE, "\uFEFF" GRIN},
    {BYTES("\x3d\xd8\x00\xde"), kCFStringEncodingUTF16LE, GRIN},
    {BYTES("\x3d\xd8"), kCFStringEncodingUTF16LE, NULL},
    {BYTES("z"), kCFStringEncodingUTF16, ""},
    {BYTES("\0yz"), kCFStringEncodingUTF16BE, "y"},
    {BYTES("\xff\xfe\0\0\0\xf6\x01\0"), kCFStringEncodingUTF32, GRIN},
    {BYTES("\0\x01\xf6\0"), kCFStringEncodingUTF32BE, GRIN},
    {BYTES("\0\0\x11\0"), kCFStringEncodingUTF32LE, NULL},
    {BYTES("\xff\xff\xff\xff"), kCFStringEncodingUTF32LE, NULL},
    {BYTES("y\0\0\0z\0\0"), kCFStringEncodingUTF32LE, "y"},
};

TEST_EACH(external_bytes_are_decoded, COUNT_OF(decodings)) {
    CFAllocatorRef home = create_home();
    CFStringRef string = CFStringCreateWithBytes(home, (const UInt8 *)decodings[each].bytes, decodings[each].length,
                                                 decodings[each].encoding, true);
    if (decodings[each].text != NULL) {
        REQUIRE_EQUAL(counts_of(home).blocks, 1);
        REQUIRE_TEXT(living_in(home, string), decodings[each].text);
    } else {
        REQUIRE(string == NULL && errno == EILSEQ);
    }
    release_home(home);
}

TEST(characters_are_in_the_machines_order) {
    CFAllocatorRef home = create_home();
    const UniChar units[] = {0xfeff, 'a', 0xd83d, 0xde00};
    REQUIRE_TEXT(living_in(home, CFStringCreateWithCharacters(home, units, 4)), "\uFEFFa" GRIN);
    REQUIRE_TEXT(CFStringCreateWithBytes(home, (const UInt8 *)(units + 1), 2, kCFStringEncodingUnicode, false), "a");
    REQUIRE_TEXT(CFStringCreateWithCharacters(home, NULL, 0), "");
    REQUIRE_TEXT(CFStringCreateWithCString(home, "\xe9", kCFStringEncodingISOLatin1), "é");
    REQUIRE_TEXT(living_in(home, CFStringCreateCopy(home, CFSTR("é"))), "é");
    release_home(home);
}

TEST(utf32_loses_its_mark_even_if_it_is_not_external) {
    const UTF32Char units[] = {0xfeff, 'a'};
    REQUIRE_TEXT(CFStringCreateWithBytes(NULL, (const UInt8 *)units, sizeof units, kCFStringEncodingUTF32, false), "a");
}

TEST(bad_arguments_are_refused) {
    const UniChar half[] = {0xd83d};
    REQUIRE_ERROR(CFStringCreateWithCharacters(NULL, half, 1) == NULL, EILSEQ);
    REQUIRE_ERROR(CFStringCreateWithCharacters(NULL, half, LONG_MAX) == NULL, EINVAL);
    REQUIRE_ERROR(CFStringCreateWithCharacters(NULL, half, -1) == NULL, EINVAL);
    REQUIRE_ERROR(CFStringCreateWithCString(NULL, "a", kCFStringEncodingNextStepLatin) == NULL, EINVAL);
    REQUIRE_REFUSAL(CFStringCreateWithCString(NULL, NULL, kCFStringEncodingUTF8), "CFStringCreateWithCString: the C");
    REQUIRE_REFUSAL(CFStringCreateWithCStringNoCopy(NULL, NULL, kCFStringEncodingUTF8, NULL), "NULL");
    REQUIRE_REFUSAL(CFStringCreateWithCharacters(NULL, NULL, 1), "NULL");
    REQUIRE_REFUSAL(CFStringCreateFromExternalRepresentation(NULL, NULL, kCFStringEncodingUTF8), "expected data");
    REQUIRE_REFUSAL(CFStringCreateWithCharactersNoCopy(NULL, half, 0, kCFAllocatorUseContext), "UseContext");
}

static void *create_buffer(CFAllocatorRef owner, const void *bytes, CFIndex size) {
    return memcpy(CFAllocatorAllocate(owner, size, 0), bytes, (size_t)size);
}

static const struct {
    const char *bytes;
    CFIndex length;
    CFStringEncoding encoding;
    bool held;
} buffers[] = {
    {BYTES("ascii"), kCFStringEncodingUTF8, true},  {BYTES("\xe9\0"), kCFStringEncodingUTF16LE, true},
    {BYTES("é"), kCFStringEncodingUTF8, false},     {BYTES(""), kCFStringEncodingASCII, false},
    {BYTES("a\0b"), kCFStringEncodingASCII, false},
};

TEST_EACH(a_no_copy_buffer_is_freed_once, COUNT_OF(buffers)) {
    CFAllocatorRef home = create_home();
    CFAllocatorRef owner = create_home();
    const CFIndex length = buffers[each].length;
    const UInt8 *const buffer = create_buffer(owner, buffers[each].bytes, length + 1);
    CFStringRef expected = CFStringCreateWithBytes(home, buffer, length, buffers[each].encoding, false);
    CFStringRef string = CFStringCreateWithBytesNoCopy(home, buffer, length, buffers[each].encoding, false, owner);
    REQUIRE(CFEqual(living_in(home, string), expected));
    REQUIRE_EQUAL(counts_of(owner).blocks, buffers[each].held);
    CFRelease(string);
    CFRelease(expected);
    release_home(owner);
    release_home(home);
}

TEST(an_ascii_c_string_is_used_in_place) {
    CFAllocatorRef home = create_home();
    const char *const buffer = create_buffer(base, "text", 5);
    CFStringRef string = CFStringCreateWithCStringNoCopy(home, buffer, kCFStringEncodingMacRoman, NULL);
    REQUIRE(CFStringGetCStringPtr(string, kCFStringEncodingUTF8) == buffer && counts_of(home).blocks == 1);
    CFRelease(string);
    string = CFStringCreateWithCStringNoCopy(home, create_buffer(base, "\xe9", 2), kCFStringEncodingISOLatin1, NULL);
    REQUIRE_EQUAL(counts_of(base).blocks, 0);
    REQUIRE_TEXT(string, "é");
    release_home(home);
}

TEST(a_refused_or_borrowed_buffer_stays_with_the_caller) {
    char *const buffer = create_buffer(base, "\xff", 2);
    REQUIRE_ERROR(CFStringCreateWithCStringNoCopy(NULL, buffer, kCFStringEncodingUTF8, NULL) == NULL, EILSEQ);
    CFAllocatorDeallocate(base, buffer);
    const UniChar units[] = {'o', 'k'};
    CFStringRef string = CFStringCreateWithCharactersNoCopy(NULL, units, 2, kCFAllocatorNull);
    REQUIRE_EQUAL(counts_of(base).blocks, 1);
    REQUIRE_TEXT(string, "ok");
}
