/* A string's text, read out as units or as bytes. */
#include "encoding.h"
#include "text.h"

#include <utf8proc.h>

enum { MAX_CHARACTER_SIZE = 4 };

typedef struct {
    const tn_cf_encoding *encoding;
    UInt8 loss_byte;
    UInt8 *buffer; /* NULL to measure. */
    CFIndex capacity;
    CFIndex used;
} output;

UniChar CFStringGetCharacterAtIndex(CFStringRef string, CFIndex position) {
    tn_cf_text text;
    return tn_cf_text_of_range(CF_FUNCTION, string, CFRangeMake(position, 1), &text) ? (UniChar)tn_cf_take_unit(&text)
                                                                                     : 0;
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

/* Returns how many units went out. */
static CFIndex convert(tn_cf_text text, bool is_external, output *out) {
    if (out->encoding == NULL || (is_external && out->encoding->marked && !put(out, TN_CF_BYTE_ORDER_MARK))) {
        return 0;
    }
    int32_t (*const take)(tn_cf_text *) =
        takes_whole_characters(out->encoding) ? tn_cf_take_character : tn_cf_take_unit;
    CFIndex converted = 0;
    for (int32_t value = take(&text); value != TN_CF_END && put(out, value); value = take(&text)) {
        converted += value > UINT16_MAX ? 2 : 1;
    }
    return converted;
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
