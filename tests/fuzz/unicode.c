/* UTF-8 and UTF-16, against iconv: what is accepted, what it becomes, and where the first bad byte is. */
#include "fuzz.h"

#include <iconv.h>

typedef struct {
    char text[4 * 4096];
    TNIndex length;
    TNIndex consumed;
} conversion;

static void convert(const char *from, const char *to, const void *bytes, size_t size, conversion *result) {
    iconv_t converter = iconv_open(to, from);
    char *input = (char *)bytes;
    char *output = result->text;
    size_t room = sizeof result->text;
    iconv(converter, &input, &size, &output, &room);
    iconv_close(converter);
    result->length = output - result->text;
    result->consumed = input - (const char *)bytes;
}

static void check_indexes(TNStringRef string, const conversion *utf16, script *input) {
    static conversion prefix;
    REQUIRE(TNStringGetUTF16Length(string) == utf16->length / 2);
    for (int i = 0; i < 6; i++) {
        const TNIndex unit = choose(input, utf16->length / 2 + 1);
        convert("UTF-16LE", "UTF-8", utf16->text, 2 * (size_t)unit, &prefix);
        REQUIRE(TNStringGetIndexForUTF16Index(string, unit) == prefix.length);
        REQUIRE(TNStringGetUTF16IndexForIndex(string, prefix.length) == prefix.consumed / 2);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const char *const names[] = {NULL, "UTF-8", "UTF-16LE", "UTF-16BE", "ISO-8859-1"};
    static conversion utf16;
    static conversion utf8;
    /* Open converters keep iconv's modules loaded. */
    static iconv_t kept[kTNEncodingLatin1 + 1];
    size = size < 4096 ? size : 4096;
    for (TNEncoding encoding = kTNEncodingUTF8; encoding <= kTNEncodingLatin1; encoding++) {
        kept[encoding] = kept[encoding] != NULL ? kept[encoding] : iconv_open("UTF-16LE", names[encoding]);
        TNIndex offset = (TNIndex)size;
        TNStringRef string = TNStringCreateByDecoding(NULL, bytes, (TNIndex)size, encoding, &offset);
        convert(names[encoding], "UTF-16LE", bytes, size, &utf16);
        REQUIRE(offset == utf16.consumed && (string != NULL) == (offset == (TNIndex)size));
        if (string != NULL) {
            convert("UTF-16LE", "UTF-8", utf16.text, (size_t)utf16.length, &utf8);
            REQUIRE(TNStringGetLength(string) == utf8.length &&
                    memcmp(TNStringGetCString(string), utf8.text, (size_t)utf8.length) == 0);
            check_indexes(string, &utf16, &(script){bytes, size});
            TNRelease(TNCopyDescription(string));
            TNRelease(string);
        }
    }
    TNStringRef detected = TNStringCreateByDecoding(NULL, bytes, (TNIndex)size, kTNEncodingUnicode, NULL);
    REQUIRE(detected != NULL || errno == EILSEQ);
    if (detected != NULL) {
        TNRelease(detected);
    }
    return 0;
}
