/* A string's text, read out as units or as bytes. */
#include "encoding.h"
#include "fold.h"

#include <utf8proc.h>

enum { MAX_CHARACTER_SIZE = 4 };

typedef struct {
    const tn_cf_encoding *encoding;
    UInt8 loss_byte;
    UInt8 *buffer; /* NULL to measure. */
    CFIndex capacity;
    CFIndex used;
} output;

__attribute__((cold, noinline)) static UniChar refuse_position(const char *function, CFStringRef string,
                                                               CFIndex position) {
    tn_cf_text text;
    tn_cf_text_of_range(function, string, CFRangeMake(position, 1), &text);
    return 0;
}

UniChar CFStringGetCharacterAtIndex(CFStringRef string, CFIndex position) {
    const int32_t unit = TNStringGetUTF16Unit(string, position);
    return unit >= 0 ? (UniChar)unit : refuse_position(CF_FUNCTION, string, position);
}

void CFStringGetCharacters(CFStringRef string, CFRange range, UniChar *buffer) {
    tn_cf_text text;
    if (tn_cf_text_of_range(CF_FUNCTION, string, range, &text) && range.length > 0 &&
        tn_cf_check(CF_FUNCTION, buffer != NULL, "the buffer is NULL")) {
        for (CFIndex i = 0; i < range.length; i++) {
            buffer[i] = (UniChar)tn_cf_take_unit(&text);
        }
    }
}

void CFStringInitInlineBuffer(CFStringRef string, CFStringInlineBuffer *buffer, CFRange range) {
    tn_cf_text text;
    if (!tn_cf_check(CF_FUNCTION, buffer != NULL, "the buffer is NULL")) {
        return;
    }
    const bool is_good = tn_cf_text_of_range(CF_FUNCTION, string, range, &text);
    buffer->theString = string;
    buffer->directUniCharBuffer = NULL;
    buffer->directCStringBuffer = is_good ? CFStringGetCStringPtr(string, kCFStringEncodingASCII) : NULL;
    buffer->rangeToBuffer = is_good ? range : CFRangeMake(0, 0);
    buffer->bufferedRangeStart = buffer->bufferedRangeEnd = 0;
}

static bool takes_whole_characters(const tn_cf_encoding *encoding) {
    return encoding->name == kCFStringEncodingUTF8 || encoding->unit_size == sizeof(UTF32Char);
}

/* Returns how many bytes `value` takes, or 0 if it is lost and there is no loss byte. */
static CFIndex encode(const output *out, int32_t value, UInt8 bytes[MAX_CHARACTER_SIZE]) {
    const tn_cf_encoding *const encoding = out->encoding;
    if (takes_whole_characters(encoding)) {
        value = utf8proc_codepoint_valid(value) ? value : -1;
    } else if (encoding->unit_size == 1) {
        value = tn_cf_to_single_byte(encoding->name, value);
    }
    if (value >= 0 && encoding->name == kCFStringEncodingUTF8) {
        return utf8proc_encode_char(value, bytes);
    }
    if (value < 0 && out->loss_byte == 0) {
        return 0;
    }
    value = value >= 0 ? value : out->loss_byte;
    for (int i = 0; i < encoding->unit_size; i++) {
        bytes[encoding->big_endian ? encoding->unit_size - 1 - i : i] = (UInt8)(value >> (i * CHAR_BIT));
    }
    return encoding->unit_size;
}

static bool put(output *out, int32_t value) {
    UInt8 bytes[MAX_CHARACTER_SIZE];
    const CFIndex size = encode(out, value, bytes);
    if (size == 0 || (out->buffer != NULL ? out->capacity : LONG_MAX) < size + (int64_t)out->used) {
        return false;
    }
    if (out->buffer != NULL) {
        memcpy(out->buffer + out->used, bytes, (size_t)size);
    }
    out->used += size;
    return true;
}

/* Joins `value` and the mark that follows it, if a single-byte encoding has the two as one. */
static bool compose(const tn_cf_encoding *encoding, int32_t *value, tn_cf_text *text) {
    if (takes_whole_characters(encoding) || encoding->unit_size != 1 || (unsigned char)*text->next < 0x80) {
        return false;
    }
    tn_cf_text ahead = *text;
    int32_t both[2] = {*value, tn_cf_take_character(&ahead)};
    if (!tn_cf_is_mark(both[1]) || utf8proc_normalize_utf32(both, 2, UTF8PROC_COMPOSE | UTF8PROC_STABLE) != 1 ||
        tn_cf_to_single_byte(encoding->name, both[0]) < 0) {
        return false;
    }
    *value = both[0];
    *text = ahead;
    return true;
}

/* Returns how many units went out. */
static CFIndex convert(tn_cf_text text, bool is_external, output *out) {
    if (out->encoding == NULL || (is_external && out->encoding->marked && !put(out, TN_CF_BYTE_ORDER_MARK))) {
        return 0;
    }
    /* CF loses a pair as two units in ASCII and Latin 1, but as one character in Mac Roman. */
    const bool by_unit = !takes_whole_characters(out->encoding) && out->encoding->name != kCFStringEncodingMacRoman;
    CFIndex converted = 0;
    for (;;) {
        int32_t value = (by_unit ? tn_cf_take_unit : tn_cf_take_character)(&text);
        if (value == TN_CF_END) {
            return converted;
        }
        const CFIndex units = (value > UINT16_MAX ? 2 : 1) + compose(out->encoding, &value, &text);
        if (!put(out, value)) {
            return converted;
        }
        converted += units;
    }
}

CFIndex CFStringGetBytes(CFStringRef string, CFRange range, CFStringEncoding encoding, UInt8 lossByte,
                         Boolean isExternal, UInt8 *buffer, CFIndex capacity, CFIndex *used) {
    output out = {tn_cf_find_encoding(encoding), lossByte, buffer, capacity, 0};
    tn_cf_text text;
    const CFIndex converted =
        tn_cf_text_of_range(CF_FUNCTION, string, range, &text) ? convert(text, isExternal, &out) : 0;
    if (used != NULL) {
        *used = out.used;
    }
    return converted;
}

Boolean CFStringGetCString(CFStringRef string, char *buffer, CFIndex capacity, CFStringEncoding encoding) {
    tn_cf_text text;
    if (!tn_cf_text_of_string(string, &text) || capacity < 1 ||
        !tn_cf_check(CF_FUNCTION, buffer != NULL, "the buffer is NULL")) {
        return false;
    }
    if (encoding == kCFStringEncodingUTF8 && text.end - text.next < capacity) {
        memcpy(buffer, text.next, (size_t)(text.end - text.next) + 1);
        return true;
    }
    output out = {tn_cf_find_encoding(encoding), 0, (UInt8 *)buffer, capacity - 1, 0};
    const bool whole = out.encoding != NULL && convert(text, false, &out) == CFStringGetLength(string);
    buffer[whole ? out.used : 0] = '\0';
    return whole;
}

const char *CFStringGetCStringPtr(CFStringRef string, CFStringEncoding encoding) {
    const tn_cf_encoding *const found = tn_cf_find_encoding(encoding);
    tn_cf_text text;
    /* Programs that get a pointer take the string's length for its number of bytes. */
    return tn_cf_text_of_string(string, &text) && found != NULL && found->unit_size == 1 &&
                   text.end - text.next == CFStringGetLength(string)
               ? text.next
               : NULL;
}

CFDataRef CFStringCreateExternalRepresentation(CFAllocatorRef allocator, CFStringRef string, CFStringEncoding encoding,
                                               UInt8 lossByte) {
    output measured = {.encoding = tn_cf_find_encoding(encoding), .loss_byte = lossByte};
    tn_cf_text text;
    if (measured.encoding == NULL || !tn_cf_text_of_string(string, &text)) {
        return NULL;
    }
    if (convert(text, true, &measured) != CFStringGetLength(string)) {
        return tn_cf_fail(EILSEQ);
    }
    output out = {measured.encoding, lossByte, TNAllocatorAllocate(allocator, measured.used, 0), measured.used, 0};
    if (out.buffer == NULL && measured.used > 0) {
        return NULL;
    }
    convert(text, true, &out);
    CFDataRef data = TNDataCreateWithBytesNoCopy(allocator, out.buffer, out.used, allocator);
    if (data == NULL) {
        const int error = errno;
        TNAllocatorDeallocate(allocator, out.buffer);
        errno = error;
    }
    return data;
}
