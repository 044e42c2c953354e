/*
 * Mapping between byte and UTF-16 indexes.
 *
 * A lookup walks from the nearest known position: an end, or one of the string's cursors. A short walk moves
 * the cursor that it began from; a long one pushes out the oldest, so several walks can go on side by side.
 */
#include "types/string.h"
#include "types/unicode.h"

#include <stdlib.h>

enum { SHORT_WALK = 64 };

typedef struct {
    TNIndex byte;
    TNIndex unit;
} position;

static position load(const _Atomic uint64_t *cursor) {
    const uint64_t packed = atomic_load_explicit(cursor, memory_order_relaxed);
    return (position){(TNIndex)(packed >> 32), (TNIndex)(packed & UINT32_MAX)};
}

/* A position past 4 GiB does not fit, and is not remembered. */
static void store(_Atomic uint64_t *cursor, position place) {
    const uint64_t byte = (uint64_t)place.byte;
    atomic_store_explicit(cursor, byte >> 32 == 0 ? byte << 32 | (uint64_t)place.unit : 0, memory_order_relaxed);
}

void tn_string_adjust_cursor(_Atomic uint64_t *cursor, TNIndex location, const tn_text *removed, const tn_text *added) {
    const position place = load(cursor);
    if (place.byte <= location) {
        return;
    }
    const position shifted = {place.byte + added->bytes.length - removed->bytes.length,
                              place.unit + added->utf16_length - removed->utf16_length};
    store(cursor, place.byte >= location + removed->bytes.length ? shifted : (position){0, 0});
}

static TNIndex coordinate(position place, bool by_unit) {
    return by_unit ? place.unit : place.byte;
}

static position after(const char *text, position place) {
    const unsigned char lead = (unsigned char)text[place.byte];
    return (position){place.byte + 1 + (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0),
                      place.unit + 1 + (lead >= 0xf0)};
}

static position before(const char *text, position place) {
    TNIndex byte = place.byte - 1;
    while (tn_utf8_is_continuation(text[byte])) {
        byte--;
    }
    return (position){byte, place.unit - (place.byte - byte == 4 ? 2 : 1)};
}

static position walk(const char *text, position place, TNIndex target, bool by_unit) {
    while (coordinate(place, by_unit) < target) {
        place = after(text, place);
    }
    while (coordinate(place, by_unit) > target) {
        place = before(text, place);
    }
    return place;
}

/* The start of the character that holds `target`. */
static position locate(TNStringRef string, const tn_text *text, TNIndex target, bool by_unit) {
    if (text->bytes.length == text->utf16_length) {
        return (position){target, target};
    }
    const position end = {text->bytes.length, text->utf16_length};
    position from = target > coordinate(end, by_unit) / 2 ? end : (position){0, 0};
    tn_long_string *const self = tn_as_long_string(string);
    int nearest = -1;
    for (int i = 0; self != NULL && i < TN_STRING_CURSORS; i++) {
        const position cursor = load(&self->cursors[i]);
        if (labs(coordinate(cursor, by_unit) - target) < labs(coordinate(from, by_unit) - target)) {
            from = cursor;
            nearest = i;
        }
    }
    const position found = walk(text->bytes.start, from, target, by_unit);
    if (self != NULL && labs(found.byte - from.byte) > SHORT_WALK) {
        for (int i = TN_STRING_CURSORS - 1; i > 0; i--) {
            store(&self->cursors[i], load(&self->cursors[i - 1]));
        }
        nearest = 0;
    }
    if (nearest >= 0) {
        store(&self->cursors[nearest], found);
    }
    return found;
}

TNIndex TNStringGetUTF16Length(TNStringRef string) {
    tn_text text;
    return tn_string_get_text(__func__, string, &text) ? text.utf16_length : 0;
}

TNIndex TNStringGetIndexForUTF16Index(TNStringRef string, TNIndex utf16Index) {
    tn_text text;
    if (!tn_string_get_text(__func__, string, &text) || !tn_check_index(__func__, utf16Index, text.utf16_length + 1)) {
        return 0;
    }
    return locate(string, &text, utf16Index, true).byte;
}

TNIndex TNStringGetUTF16IndexForIndex(TNStringRef string, TNIndex index) {
    tn_text text;
    if (!tn_string_get_text(__func__, string, &text) || !tn_check_index(__func__, index, text.bytes.length + 1)) {
        return 0;
    }
    return locate(string, &text, index, false).unit;
}

TN_NOINLINE static int32_t find_unit(TNStringRef string, TNIndex index) {
    /* A literal's length is not known, and need not be if it is ASCII this far. */
    if (tn_tag_within(string, TN_TAG_LITERAL, TN_TAG_LITERAL)) {
        const signed char *const letters = (const signed char *)string + 1;
        for (TNIndex i = 0; letters[i] > 0; i++) {
            if (i == index) {
                return (unsigned char)letters[i];
            }
        }
    }
    tn_text text;
    if (!tn_string_get_text("TNStringGetUTF16Unit", string, &text)) {
        return 0;
    }
    if ((size_t)index >= (size_t)text.utf16_length) {
        return -1;
    }
    const position place = locate(string, &text, index, true);
    uint32_t character = 0;
    tn_decode((tn_bytes){text.bytes.start + place.byte, text.bytes.length - place.byte}, kTNEncodingUTF8, &character);
    if (character <= UINT16_MAX) {
        return (int32_t)character;
    }
    return (int32_t)(place.unit == index ? 0xd800 + ((character - 0x10000) >> 10) : 0xdc00 + (character & 0x3ff));
}

int32_t TNStringGetUTF16Unit(TNStringRef string, TNIndex utf16Index) {
    if (TN_LIKELY(tn_is_stored_string(string))) {
        const tn_bytes bytes = tn_string_bytes(string);
        const tn_long_string *const full = tn_as_long_string(string);
        if (TN_LIKELY((size_t)utf16Index < (size_t)bytes.length &&
                      (full == NULL || full->utf16_length == bytes.length))) {
            return (unsigned char)bytes.start[utf16Index];
        }
    }
    return find_unit(string, utf16Index);
}
