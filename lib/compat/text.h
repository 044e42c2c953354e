/* A range of UTF-16 units, found in a string's UTF-8 and read from there. */
#ifndef TN_COMPAT_TEXT_H
#define TN_COMPAT_TEXT_H

#include "support.h"

/* What a reader gives once it has nothing left. It sorts below every unit. */
enum { TN_CF_END = -1 };

/* The bytes of a character that takes two units. */
enum { TN_CF_PAIR_SIZE = 4 };

/* Reading consumes it, so a copy marks a place. */
typedef struct {
    UniChar head;     /* Half of a pair that comes before the whole characters, or 0. */
    const char *next; /* The whole characters. */
    const char *end;
    UniChar tail; /* Half of a pair that comes after them, or 0. */
} tn_cf_text;

static inline bool tn_cf_is_continuation(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

/* Each reports misuse and returns false if there is no such string or range. */
static inline bool tn_cf_text_of_string(CFStringRef string, tn_cf_text *text) {
    TNIndex length = 0;
    const char *const start = TNStringGetBytes(string, &length);
    if (start != NULL) {
        *text = (tn_cf_text){.next = start, .end = start + length};
    }
    return start != NULL;
}

bool tn_cf_text_of_range(const char *function, CFStringRef string, CFRange range, tn_cf_text *text);

/* Reports misuse unless it is a mutable string, so that a later EINVAL is known to be about the text. */
static inline bool tn_cf_is_mutable(CFMutableStringRef string) {
    return TNStringAppendBytes(string, "", 0);
}

/* Where the whole characters are, in bytes of the string that they came from. */
TNRange tn_cf_text_get_bytes(const tn_cf_text *text, CFStringRef string);

/* Takes a character, or half of a pair that the range cuts. */
int32_t tn_cf_take_character(tn_cf_text *text);

/* The same from the end, of a text that cuts no pair. */
int32_t tn_cf_take_last_character(tn_cf_text *text);

/* Takes one UTF-16 unit. */
int32_t tn_cf_take_unit(tn_cf_text *text);

#endif
