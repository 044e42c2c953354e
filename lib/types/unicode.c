#include "types/unicode.h"

#include <string.h>

static bool is_character(uint32_t value) {
    return value <= 0x10ffff && (value < 0xd800 || value > 0xdfff);
}

static TNIndex decode_utf8(const unsigned char *bytes, TNIndex available, uint32_t *character) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (bytes[0] < 0x80) {
        *character = bytes[0];
        return 1;
    }
    const TNIndex length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || length > available) {
        return 0;
    }
    uint32_t value = bytes[0] & (0x7fU >> length);
    for (TNIndex i = 1; i < length; i++) {
        if (!tn_utf8_is_continuation((char)bytes[i])) {
            return 0;
        }
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    *character = value;
    return value >= smallest[length] && is_character(value) ? length : 0;
}

static uint32_t unit_at(const unsigned char *bytes, bool big_endian) {
    return (uint32_t)bytes[!big_endian] << 8 | bytes[big_endian];
}

static TNIndex decode_utf16(const unsigned char *bytes, TNIndex available, bool big_endian, uint32_t *character) {
    if (available < 2) {
        return 0;
    }
    *character = unit_at(bytes, big_endian);
    if (is_character(*character)) {
        return 2;
    }
    if (*character >= 0xdc00 || available < 4 || !tn_is_second_half(unit_at(bytes + 2, big_endian))) {
        return 0;
    }
    *character = tn_join_halves(*character, unit_at(bytes + 2, big_endian));
    return 4;
}

TNIndex tn_decode(tn_bytes text, TNEncoding encoding, uint32_t *character) {
    const unsigned char *const bytes = (const unsigned char *)text.start;
    if (encoding == kTNEncodingLatin1) {
        *character = bytes[0];
        return 1;
    }
    return encoding == kTNEncodingUTF8 ? decode_utf8(bytes, text.length, character)
                                       : decode_utf16(bytes, text.length, encoding == kTNEncodingUTF16BE, character);
}

TNIndex tn_utf8_encode(uint32_t character, char *bytes) {
    static const unsigned char lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
    if (!is_character(character)) {
        return 0;
    }
    const TNIndex length = 1 + (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    for (TNIndex i = length - 1; i > 0; i--) {
        bytes[i] = (char)(0x80 | (character & 0x3f));
        character >>= 6;
    }
    bytes[0] = (char)(lead[length] | character);
    return length;
}

static bool eight_are_ascii(const unsigned char *bytes) {
    uint64_t word = 0;
    memcpy(&word, bytes, sizeof word);
    return (word & 0x8080808080808080U) == 0;
}

TNIndex tn_utf8_measure(tn_bytes text, TNIndex *utf16_length) {
    const unsigned char *const bytes = (const unsigned char *)text.start;
    TNIndex index = 0;
    TNIndex surplus = 0; /* Bytes minus units. */
    while (index < text.length) {
        if (text.length - index >= 8 && eight_are_ascii(bytes + index)) {
            index += 8;
        } else if (bytes[index] < 0x80) {
            index++;
        } else {
            uint32_t character = 0;
            const TNIndex length = decode_utf8(bytes + index, text.length - index, &character);
            if (length == 0) {
                break;
            }
            index += length;
            surplus += length == 4 ? 2 : length - 1;
        }
    }
    *utf16_length = index - surplus;
    return index;
}
