#include "encoding.h"

enum { FIRST_NON_ASCII = 0x80, MACHINE_IS_BIG_ENDIAN = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ };

static const tn_cf_encoding encodings[] = {
    {kCFStringEncodingUTF8, .unit_size = 1},
    {kCFStringEncodingASCII, .unit_size = 1},
    {kCFStringEncodingISOLatin1, .unit_size = 1},
    {kCFStringEncodingMacRoman, .unit_size = 1},
    {kCFStringEncodingUTF16, .unit_size = 2, .big_endian = MACHINE_IS_BIG_ENDIAN, .marked = true},
    {kCFStringEncodingUTF16BE, .unit_size = 2, .big_endian = true},
    {kCFStringEncodingUTF16LE, .unit_size = 2},
    {kCFStringEncodingUTF32, .unit_size = 4, .big_endian = MACHINE_IS_BIG_ENDIAN, .marked = true},
    {kCFStringEncodingUTF32BE, .unit_size = 4, .big_endian = true},
    {kCFStringEncodingUTF32LE, .unit_size = 4},
};

/* Bytes 0x80 to 0xff. Older programs name this encoding for all their C strings, since it is number 0. */
static const UniChar mac_roman[] = {
    0x00c4, 0x00c5, 0x00c7, 0x00c9, 0x00d1, 0x00d6, 0x00dc, 0x00e1, 0x00e0, 0x00e2, 0x00e4, 0x00e3, 0x00e5,
    0x00e7, 0x00e9, 0x00e8, 0x00ea, 0x00eb, 0x00ed, 0x00ec, 0x00ee, 0x00ef, 0x00f1, 0x00f3, 0x00f2, 0x00f4,
    0x00f6, 0x00f5, 0x00fa, 0x00f9, 0x00fb, 0x00fc, 0x2020, 0x00b0, 0x00a2, 0x00a3, 0x00a7, 0x2022, 0x00b6,
    0x00df, 0x00ae, 0x00a9, 0x2122, 0x00b4, 0x00a8, 0x2260, 0x00c6, 0x00d8, 0x221e, 0x00b1, 0x2264, 0x2265,
    0x00a5, 0x00b5, 0x2202, 0x2211, 0x220f, 0x03c0, 0x222b, 0x00aa, 0x00ba, 0x03a9, 0x00e6, 0x00f8, 0x00bf,
    0x00a1, 0x00ac, 0x221a, 0x0192, 0x2248, 0x2206, 0x00ab, 0x00bb, 0x2026, 0x00a0, 0x00c0, 0x00c3, 0x00d5,
    0x0152, 0x0153, 0x2013, 0x2014, 0x201c, 0x201d, 0x2018, 0x2019, 0x00f7, 0x25ca, 0x00ff, 0x0178, 0x2044,
    0x20ac, 0x2039, 0x203a, 0xfb01, 0xfb02, 0x2021, 0x00b7, 0x201a, 0x201e, 0x2030, 0x00c2, 0x00ca, 0x00c1,
    0x00cb, 0x00c8, 0x00cd, 0x00ce, 0x00cf, 0x00cc, 0x00d3, 0x00d4, 0xf8ff, 0x00d2, 0x00da, 0x00db, 0x00d9,
    0x0131, 0x02c6, 0x02dc, 0x00af, 0x02d8, 0x02d9, 0x02da, 0x00b8, 0x02dd, 0x02db, 0x02c7,
};

const tn_cf_encoding *tn_cf_find_encoding(CFStringEncoding name) {
    for (size_t i = 0; i < COUNT_OF(encodings); i++) {
        if (encodings[i].name == name) {
            return &encodings[i];
        }
    }
    return tn_cf_fail(EINVAL);
}

bool tn_cf_is_plain_ascii(const char *text, CFStringEncoding name) {
    while (*text != '\0' && (unsigned char)*text < FIRST_NON_ASCII) {
        text++;
    }
    const tn_cf_encoding *const encoding = tn_cf_find_encoding(name);
    return *text == '\0' && encoding != NULL && encoding->unit_size == 1;
}

UniChar tn_cf_from_mac_roman(UInt8 byte) {
    return byte < FIRST_NON_ASCII ? byte : mac_roman[byte - FIRST_NON_ASCII];
}

int tn_cf_to_single_byte(CFStringEncoding name, int32_t unit) {
    if (unit < FIRST_NON_ASCII || (name == kCFStringEncodingISOLatin1 && unit <= UINT8_MAX)) {
        return unit;
    }
    for (size_t i = 0; name == kCFStringEncodingMacRoman && i < COUNT_OF(mac_roman); i++) {
        if (mac_roman[i] == unit) {
            return FIRST_NON_ASCII + (int)i;
        }
    }
    return -1;
}

CFIndex CFStringGetMaximumSizeForEncoding(CFIndex length, CFStringEncoding encoding) {
    const tn_cf_encoding *const found = tn_cf_find_encoding(encoding);
    if (found == NULL) {
        return kCFNotFound;
    }
    /* A character of four bytes in UTF-8 has two units. */
    const CFIndex per_unit = encoding == kCFStringEncodingUTF8 ? 3 : found->unit_size;
    return length >= 0 && length <= LONG_MAX / per_unit ? length * per_unit : kCFNotFound;
}
