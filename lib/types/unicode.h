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

static inline bool tn_utf8_is_continuation(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

#endif
