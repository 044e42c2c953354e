/* Reading and writing UTF-8 and UTF-16. */
#ifndef TN_TYPES_UNICODE_H
#define TN_TYPES_UNICODE_H

#include "types/bytes.h"

#include <tenure/string.h>

/* Reads one character from the start of `text`, which is not empty. Returns its length, or 0 if malformed. */
TNIndex tn_decode(tn_bytes text, TNEncoding encoding, uint32_t *character);

/* Writes up to 4 bytes, and returns how many. Returns 0 for a surrogate, or past U+10FFFF. */
TNIndex tn_utf8_encode(uint32_t character, char *bytes);

/* The length of the valid UTF-8 at the start of `text`; `utf16_length` gets the same in UTF-16 units. */
TNIndex tn_utf8_measure(tn_bytes text, TNIndex *utf16_length);

/* Quicker than tn_utf8_measure() for a few bytes. */
TN_INLINE bool tn_is_ascii(tn_bytes text) {
    uint64_t all = 0;
    TNIndex index = 0;
    for (uint64_t word = 0; index + 8 <= text.length; index += 8) {
        memcpy(&word, text.start + index, sizeof word);
        all |= word;
    }
    for (; index < text.length; index++) {
        all |= (unsigned char)text.start[index];
    }
    return (all & 0x8080808080808080U) == 0;
}

enum { TN_REPLACEMENT = 0xfffd, TN_REPLACEMENT_SIZE = 3 };

/* Of a surrogate pair. */
static inline bool tn_is_first_half(uint32_t unit) {
    return unit >> 10 == 0xd800 >> 10;
}

static inline bool tn_is_second_half(uint32_t unit) {
    return unit >> 10 == 0xdc00 >> 10;
}

static inline uint32_t tn_join_halves(uint32_t first, uint32_t second) {
    return 0x10000 + ((first & 0x3ff) << 10 | (second & 0x3ff));
}

static inline bool tn_utf8_is_continuation(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

#endif
