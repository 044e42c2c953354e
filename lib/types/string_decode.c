/* Strings from other encodings: the text is validated and measured before the string is made. */
#include "types/held.h"
#include "types/string.h"
#include "types/unicode.h"

static bool starts_with(tn_bytes bytes, const char *mark) {
    return bytes.length >= (TNIndex)strlen(mark) && memcmp(bytes.start, mark, strlen(mark)) == 0;
}

/* Returns the length of the byte order mark. */
static TNIndex detect(tn_bytes bytes, TNEncoding *encoding) {
    if (starts_with(bytes, "\xff\xfe") || starts_with(bytes, "\xfe\xff")) {
        *encoding = bytes.start[0] == '\xff' ? kTNEncodingUTF16LE : kTNEncodingUTF16BE;
        return 2;
    }
    *encoding = kTNEncodingUTF8;
    return starts_with(bytes, "\xef\xbb\xbf") ? 3 : 0;
}

/* Converts into `text`, or only measures if it has no start. Returns how many bytes were good. */
static TNIndex convert(tn_bytes source, TNEncoding encoding, tn_text *text) {
    char *const output = text->bytes.start;
    TNIndex offset = 0;
    *text = (tn_text){{output, 0}, 0};
    while (offset < source.length && text->bytes.length <= TN_MAX_SIZE) {
        uint32_t character = 0;
        char scratch[4];
        const TNIndex used = tn_decode((tn_bytes){source.start + offset, source.length - offset}, encoding, &character);
        if (used == 0) {
            break;
        }
        offset += used;
        text->bytes.length += tn_utf8_encode(character, output != NULL ? output + text->bytes.length : scratch);
        text->utf16_length += character > 0xffff ? 2 : 1;
    }
    return offset;
}

/* The source is known to be good. */
static void *make(const char *function, TNAllocatorRef allocator, tn_bytes source, TNIndex encoding) {
    tn_text text = {{NULL, 0}, 0};
    convert(source, (TNEncoding)encoding, &text);
    struct TNString *const string = tn_string_create_blank(function, allocator, text.bytes.length, text.utf16_length);
    if (string != NULL) {
        text.bytes = tn_string_bytes(string);
        convert(source, (TNEncoding)encoding, &text);
    }
    return string;
}

TNStringRef TNStringCreateByDecoding(TNAllocatorRef allocator, const void *bytes, TNIndex length, TNEncoding encoding,
                                     TNIndex *errorOffset) {
    if (!tn_check_buffer(__func__, bytes, length) || (unsigned)encoding > kTNEncodingLatin1) {
        return tn_fail(EINVAL);
    }
    tn_bytes source = tn_bytes_make(length > 0 ? bytes : "", length);
    const TNIndex mark = encoding == kTNEncodingUnicode ? detect(source, &encoding) : 0;
    source = (tn_bytes){source.start + mark, length - mark};
    tn_text text = {{NULL, source.length}, 0};
    const TNIndex good =
        encoding == kTNEncodingUTF8 ? tn_utf8_measure(source, &text.utf16_length) : convert(source, encoding, &text);
    if (text.bytes.length > TN_MAX_SIZE) {
        return tn_fail(ENOMEM);
    }
    if (good < source.length) {
        if (errorOffset != NULL) {
            *errorOffset = mark + good;
        }
        return tn_fail(EILSEQ);
    }
    return encoding == kTNEncodingUTF8 ? tn_string_create(__func__, allocator, &(tn_text){source, text.utf16_length})
                                       : tn_make_from_bytes(make, __func__, allocator, source, encoding);
}
