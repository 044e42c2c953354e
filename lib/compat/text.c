#include "text.h"

#include <utf8proc.h>

/* The text has been validated, so there is a character at `*next`. */
static int32_t decode(const char **next) {
    int32_t character = (unsigned char)**next;
    *next += character < 0x80 ? 1 : utf8proc_iterate((const uint8_t *)*next, -1, &character);
    return character;
}

/* Finds the character that holds unit `position`. If that is its second unit, gives both in `pair`. */
static const char *locate(CFStringRef string, const char *start, CFIndex position, UniChar pair[2]) {
    const TNIndex offset = TNStringGetIndexForUTF16Index(string, position);
    const char *next = start + offset;
    if ((unsigned char)*next >= 0xf0 && TNStringGetUTF16IndexForIndex(string, offset) != position) {
        CFStringGetSurrogatePairForLongCharacter((UTF32Char)decode(&next), pair);
    }
    return start + offset;
}

bool tn_cf_text_of_range(const char *function, CFStringRef string, CFRange range, tn_cf_text *text) {
    const char *const start = TNStringGetCString(string);
    if (start == NULL) {
        return false;
    }
    const CFIndex length = CFStringGetLength(string);
    if (range.location < 0 || range.length < 0 || range.length > length - range.location) {
        char cause[128];
        snprintf(cause, sizeof cause, "range {%ld, %ld} is outside a length of %ld", range.location, range.length,
                 length);
        TNReportMisuse(function, cause);
        return false;
    }
    UniChar first_pair[2] = {0, 0};
    UniChar last_pair[2] = {0, 0};
    const char *const first = locate(string, start, range.location, first_pair);
    *text = (tn_cf_text){.next = first, .end = first};
    if (range.length > 0) {
        text->head = first_pair[1];
        text->next += text->head != 0 ? TN_CF_PAIR_SIZE : 0;
        text->end = locate(string, start, range.location + range.length, last_pair);
        text->tail = last_pair[0];
    }
    return true;
}

TNRange tn_cf_text_get_bytes(const tn_cf_text *text, CFStringRef string) {
    return TNRangeMake(text->next - TNStringGetCString(string), text->end - text->next);
}

int32_t tn_cf_take_character(tn_cf_text *text) {
    if (text->head == 0 && text->next < text->end) {
        return decode(&text->next);
    }
    UniChar *const half = text->head != 0 ? &text->head : &text->tail;
    const int32_t unit = *half != 0 ? *half : TN_CF_END;
    *half = 0;
    return unit;
}

int32_t tn_cf_take_last_character(tn_cf_text *text) {
    if (text->next == text->end) {
        return TN_CF_END;
    }
    do {
        text->end--;
    } while (tn_cf_is_continuation(*text->end));
    return decode(&(const char *){text->end});
}

int32_t tn_cf_take_unit(tn_cf_text *text) {
    const int32_t character = tn_cf_take_character(text);
    UniChar pair[2];
    if (character == TN_CF_END || !CFStringGetSurrogatePairForLongCharacter((UTF32Char)character, pair)) {
        return character;
    }
    text->head = pair[1];
    return pair[0];
}
