/* Strings from a program's bytes, and who owns those bytes afterwards. */
#include "encoding.h"

#include <utf8proc.h>

typedef struct {
    const UInt8 *bytes;
    CFIndex length;
    tn_cf_encoding encoding;
} source;

static UTF32Char unit_at(const source *input, CFIndex offset) {
    const int size = input->encoding.unit_size;
    UTF32Char unit = 0;
    for (int i = 0; i < size; i++) {
        unit = unit << CHAR_BIT | input->bytes[offset + (input->encoding.big_endian ? i : size - 1 - i)];
    }
    return unit;
}

static void skip(source *input, CFIndex count) {
    input->bytes += count;
    input->length -= count;
}

static void follow_byte_order_mark(source *input, bool otherwise_big_endian) {
    for (int big_endian = 0; big_endian <= 1 && input->length > 0; big_endian++) {
        input->encoding.big_endian = big_endian;
        if (unit_at(input, 0) == TN_CF_BYTE_ORDER_MARK) {
            skip(input, input->encoding.unit_size);
            return;
        }
    }
    input->encoding.big_endian = otherwise_big_endian;
}

static bool append_character(CFMutableStringRef string, UTF32Char character) {
    uint8_t utf8[4];
    if (!utf8proc_codepoint_valid((int32_t)character)) {
        errno = EILSEQ;
        return false;
    }
    return TNStringAppendBytes(string, utf8, utf8proc_encode_char((int32_t)character, utf8));
}

/* For Mac Roman and UTF-32, which Tenure does not decode. Each unit of theirs is a character. */
static CFStringRef create_by_character(CFAllocatorRef allocator, const source *input) {
    const int size = input->encoding.unit_size;
    CFMutableStringRef scratch = TNStringCreateMutable(allocator, input->length / size);
    bool done = scratch != NULL;
    for (CFIndex offset = 0; done && offset < input->length; offset += size) {
        done =
            append_character(scratch, size == 1 ? tn_cf_from_mac_roman(input->bytes[offset]) : unit_at(input, offset));
    }
    CFStringRef string = done ? TNStringCreateCopy(allocator, scratch) : NULL;
    tn_cf_discard(scratch);
    return string;
}

CFStringRef CFStringCreateWithBytes(CFAllocatorRef allocator, const UInt8 *bytes, CFIndex length,
                                    CFStringEncoding encoding, Boolean isExternal) {
    static const UInt8 utf8_mark[] = {0xef, 0xbb, 0xbf};
    const tn_cf_encoding *const found = tn_cf_find_encoding(encoding);
    if (found == NULL || length < 0 || !tn_cf_check(CF_FUNCTION, bytes != NULL || length == 0, "the buffer is NULL")) {
        return tn_cf_fail(EINVAL);
    }
    source input = {bytes, length - length % found->unit_size, *found};
    if (found->marked && (isExternal || found->unit_size == sizeof(UTF32Char))) {
        follow_byte_order_mark(&input, isExternal || found->big_endian);
    }
    if (encoding == kCFStringEncodingMacRoman || found->unit_size == sizeof(UTF32Char)) {
        return create_by_character(allocator, &input);
    }
    TNEncoding native = kTNEncodingLatin1;
    if (found->unit_size == sizeof(UniChar)) {
        native = input.encoding.big_endian ? kTNEncodingUTF16BE : kTNEncodingUTF16LE;
    } else if (encoding == kCFStringEncodingUTF8) {
        native = kTNEncodingUTF8;
        if ((size_t)length >= sizeof utf8_mark && memcmp(bytes, utf8_mark, sizeof utf8_mark) == 0) {
            skip(&input, sizeof utf8_mark);
        }
    }
    return TNStringCreateByDecoding(allocator, input.bytes, input.length, native, NULL);
}

CFStringRef CFStringCreateWithCString(CFAllocatorRef allocator, const char *text, CFStringEncoding encoding) {
    if (!tn_cf_check(CF_FUNCTION, text != NULL, "the C string is NULL")) {
        return NULL;
    }
    return tn_cf_is_plain_ascii(text, encoding)
               ? TNStringCreateWithCString(allocator, text)
               : CFStringCreateWithBytes(allocator, (const UInt8 *)text, (CFIndex)strlen(text), encoding, false);
}

/* Negative, and so refused, if no buffer can have that many units. */
static CFIndex size_of_units(CFIndex count) {
    return count >= 0 && count <= LONG_MAX / (CFIndex)sizeof(UniChar) ? count * (CFIndex)sizeof(UniChar) : -1;
}

CFStringRef CFStringCreateWithCharacters(CFAllocatorRef allocator, const UniChar *units, CFIndex count) {
    return CFStringCreateWithBytes(allocator, (const UInt8 *)units, size_of_units(count), kCFStringEncodingUTF16,
                                   false);
}

/*
 * CF uses an ASCII or UTF-16 buffer in place, so programs go on reading it while the string lives. Tenure needs a
 * converted copy. The string borrows the copy's text, and its deallocator is a lease that ends both together.
 */
typedef struct {
    CFStringRef copy;
    CFAllocatorRef deallocator;
    const void *buffer; /* NULL until the string exists, so that a failure leaves it with the caller. */
} lease;

static const TNRequest lease_request = {.size = sizeof(lease)};

static void give_back(CFAllocatorRef deallocator, const void *buffer) {
    TNAllocatorDeallocate(deallocator, (void *)(uintptr_t)buffer);
}

static void end_lease(const void *info) {
    const lease ended = *(const lease *)info;
    give_back(ended.deallocator, ended.buffer);
    TNRelease(ended.deallocator);
    TNAllocatorDeallocateBlock(TNGetAllocator(ended.copy), (void *)(uintptr_t)info, lease_request);
    TNRelease(ended.copy);
}

static CFStringRef create_with_lease(CFStringRef copy, const void *buffer, CFAllocatorRef deallocator) {
    CFAllocatorRef allocator = TNGetAllocator(copy);
    lease *const terms = TNAllocatorAllocateBlock(allocator, lease_request);
    if (terms == NULL) {
        return NULL;
    }
    *terms = (lease){TNRetain(copy), TNRetain(deallocator), NULL};
    const TNAllocatorContext1 context = {.base = {.version = 1, .info = terms, .release = end_lease},
                                         .kind = "string buffer"};
    CFAllocatorRef holder = TNAllocatorCreate(allocator, &context.base);
    CFStringRef string =
        holder != NULL ? TNStringCreateWithCStringNoCopy(allocator, TNStringGetCString(copy), holder) : NULL;
    if (string != NULL) {
        terms->buffer = buffer;
    }
    tn_cf_discard(holder);
    return string;
}

/* A string with a NUL in it cannot borrow its text. */
static bool holds_buffer(CFStringRef copy, CFStringEncoding encoding) {
    const CFIndex length = TNStringGetLength(copy);
    const int unit_size = tn_cf_find_encoding(encoding)->unit_size;
    return length > 0 && strlen(TNStringGetCString(copy)) == (size_t)length &&
           (unit_size == sizeof(UniChar) || (unit_size == 1 && CFStringGetLength(copy) == length));
}

CFStringRef CFStringCreateWithBytesNoCopy(CFAllocatorRef allocator, const UInt8 *bytes, CFIndex length,
                                          CFStringEncoding encoding, Boolean isExternal, CFAllocatorRef deallocator) {
    deallocator = deallocator != NULL ? deallocator : TNAllocatorGetDefault();
    const bool is_allocator = TNAllocatorGetKind(deallocator) != NULL;
    CFStringRef copy = is_allocator ? CFStringCreateWithBytes(allocator, bytes, length, encoding, isExternal) : NULL;
    if (copy == NULL) {
        return NULL;
    }
    if (deallocator == kCFAllocatorNull || !holds_buffer(copy, encoding)) {
        give_back(deallocator, bytes);
        return copy;
    }
    CFStringRef string = create_with_lease(copy, bytes, deallocator);
    tn_cf_discard(copy);
    return string;
}

CFStringRef CFStringCreateWithCStringNoCopy(CFAllocatorRef allocator, const char *text, CFStringEncoding encoding,
                                            CFAllocatorRef deallocator) {
    if (!tn_cf_check(CF_FUNCTION, text != NULL, "the C string is NULL")) {
        return NULL;
    }
    if (*text != '\0' && tn_cf_is_plain_ascii(text, encoding)) {
        return TNStringCreateWithCStringNoCopy(allocator, text, deallocator);
    }
    return CFStringCreateWithBytesNoCopy(allocator, (const UInt8 *)text, (CFIndex)strlen(text), encoding, false,
                                         deallocator);
}

CFStringRef CFStringCreateWithCharactersNoCopy(CFAllocatorRef allocator, const UniChar *units, CFIndex count,
                                               CFAllocatorRef deallocator) {
    return CFStringCreateWithBytesNoCopy(allocator, (const UInt8 *)units, size_of_units(count), kCFStringEncodingUTF16,
                                         false, deallocator);
}
