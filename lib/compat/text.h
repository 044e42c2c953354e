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

/* Each reports misuse and returns false if there is no such string or range. */
bool tn_cf_text_of_string(CFStringRef string, tn_cf_text *text);
bool tn_cf_text_of_range(const char *function, CFStringRef string, CFRange range, tn_cf_text *text);

/* Where the whole characters are, in bytes of the string that they came from. */
TNRange tn_cf_text_get_bytes(const tn_cf_text *text, CFStringRef string);

/* Takes a character, or half of a pair that the range cuts. */
int32_t tn_cf_take_character(tn_cf_text *text);

/* Takes one UTF-16 unit. */
int32_t tn_cf_take_unit(tn_cf_text *text);

#endif
