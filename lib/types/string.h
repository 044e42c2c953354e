/*
 * A string's three layouts.
 *
 * A literal is a tag and its text. Short immutable ASCII, the usual key, is a struct TNString and its text. All
 * others are a tn_long_string, followed by the text if it is immutable and was copied.
 */
#ifndef TN_TYPES_STRING_H
#define TN_TYPES_STRING_H

#include "types/bytes.h"

#include <string.h>
#include <tenure/string.h>

/* The header's flags hold a short string's length, or else the first of these. */
enum { TN_STRING_IS_LONG = UCHAR_MAX, TN_STRING_CURSORS = 4 };

struct TNString {
    tn_object object;
    _Atomic TNHashCode hash; /* 0 until it is first asked for. Beside the header, as a lookup reads both. */
};

typedef struct {
    struct TNString base;
    tn_bytes bytes;
    TNIndex utf16_length;
    TNIndex capacity;           /* Of a mutable string's buffer. */
    TNAllocatorRef deallocator; /* Of a NoCopy string's. */
    uint16_t last_half;         /* The first half of a pair, for which U+FFFD stands at the end; or 0. */
    /* Byte indexes of recent lookups, each packed with its UTF-16 index so that readers may share them. */
    _Alignas(8) _Atomic uint64_t cursors[TN_STRING_CURSORS];
} tn_long_string;

/* Valid UTF-8. */
typedef struct {
    tn_bytes bytes;
    TNIndex utf16_length;
} tn_text;

static inline bool tn_is_stored_string(const void *object) {
    return tn_tag_within(object, TN_TAG_STRING, TN_TAG_MUTABLE_STRING);
}

static inline bool tn_is_string(const void *object) {
    return tn_is_stored_string(object) || tn_tag_within(object, TN_TAG_LITERAL, TN_TAG_LITERAL);
}

/* NULL for the other two layouts. */
static inline tn_long_string *tn_as_long_string(TNStringRef string) {
    return tn_is_stored_string(string) && string->object.flags == TN_STRING_IS_LONG ? tn_unconst(string) : NULL;
}

/* The text of anything that is known to be a string. */
static inline tn_bytes tn_string_bytes(TNStringRef string) {
    if (tn_tag_of(string) == TN_TAG_LITERAL) {
        return tn_bytes_make((const char *)string + 1, (TNIndex)strlen((const char *)string + 1));
    }
    return string->object.flags != TN_STRING_IS_LONG ? tn_bytes_make(string + 1, string->object.flags)
                                                     : ((const tn_long_string *)string)->bytes;
}

TNHashCode tn_string_compute_hash(TNStringRef string);

/* The hash if it takes no call, and otherwise 0. A short literal, the usual key, is hashed as it is measured. */
TN_INLINE TNHashCode tn_string_quick_hash(TNStringRef string) {
    if (tn_tag_of(string) != TN_TAG_LITERAL) {
        return atomic_load_explicit(&string->hash, memory_order_relaxed);
    }
    const unsigned char *const text = (const unsigned char *)string + 1;
    uint64_t word = 0;
#pragma GCC unroll 8
    for (int length = 0; length < 8; length++) {
        if (text[length] == '\0') {
            return tn_word_hash(word, length);
        }
        word |= (uint64_t)text[length] << 8 * length;
    }
    return 0;
}

TN_INLINE TNHashCode tn_string_hash(TNStringRef string) {
    const TNHashCode hash = tn_string_quick_hash(string);
    return TN_LIKELY(hash != 0) ? hash : tn_string_compute_hash(string);
}

bool tn_literal_get_text(const char *function, TNStringRef string, tn_text *text);

/* Gets a user's string as text, or reports misuse. */
TN_INLINE bool tn_string_get_text(const char *function, TNStringRef string, tn_text *text) {
    if (TN_UNLIKELY(!tn_is_stored_string(string))) {
        return tn_literal_get_text(function, string, text);
    }
    const tn_long_string *const full = tn_as_long_string(string);
    *text = (tn_text){tn_string_bytes(string), full != NULL ? full->utf16_length : string->object.flags};
    return true;
}

/* Gets a user's bytes as text, or sets errno. */
bool tn_text_from_bytes(const char *function, const void *utf8, TNIndex length, tn_text *text);

/* Gets the part of `text` in `range`, or reports misuse. */
bool tn_text_get_part(const char *function, const tn_text *text, TNRange range, tn_text *part);

/* Whether `range`, which is not negative, is within `bytes` and splits no character. */
bool tn_is_text_range(tn_bytes bytes, TNRange range);

/* Reports misuse unless `range` is within `bytes` and splits no character. */
bool tn_check_text_range(const char *function, tn_bytes bytes, TNRange range);

/* An immutable string with room for a text of these lengths, and its NUL in place. */
struct TNString *tn_string_create_blank(const char *function, TNAllocatorRef allocator, TNIndex length,
                                        TNIndex utf16_length);

/* An immutable copy of a text. */
TNStringRef tn_string_create(const char *function, TNAllocatorRef allocator, const tn_text *text);

/* A long string with no text yet. */
tn_long_string *tn_string_create_long(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex extra);

/* Appends text that starts, or ends, with U+FFFD for the half of a pair that is given, unless that is 0. */
bool tn_string_append_halves(const char *function, TNMutableStringRef string, tn_bytes bytes, uint16_t first_half,
                             uint16_t last_half);

/* Keeps a cursor true after `removed`, at byte `location`, became `added`. Only their lengths are read. */
void tn_string_adjust_cursor(_Atomic uint64_t *cursor, TNIndex location, const tn_text *removed, const tn_text *added);

#endif
