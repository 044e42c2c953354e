#include "report/format_parse.h"

#include <limits.h>
#include <string.h>

static bool is_one_of(char letter, const char *letters) {
    return letter != '\0' && strchr(letters, letter) != NULL;
}

/* -1 if the number is too large. */
static int parse_number(const char **text) {
    int number = 0;
    for (; **text >= '0' && **text <= '9'; ++*text) {
        const int digit = **text - '0';
        number = number < 0 || number > (INT_MAX - digit) / 10 ? -1 : number * 10 + digit;
    }
    return number;
}

/* Takes "N$" if it is there. */
static bool parse_source(const char **text, int *source) {
    const char *end = *text;
    const int number = parse_number(&end);
    *source = TN_ARGUMENT_NEXT;
    if (*end != '$') {
        return true;
    }
    *source = number;
    *text = end + 1;
    return number >= 1 && number <= TN_FORMAT_MAX_NUMBERED;
}

static bool parse_amount(const char **text, tn_amount *amount) {
    if (**text == '*') {
        ++*text;
        return parse_source(text, &amount->source);
    }
    amount->value = parse_number(text);
    return amount->value >= 0;
}

typedef struct {
    const char *text;
    size_t integer_size;
} modifier;

static const modifier *parse_modifier(const char **text) {
    static const modifier modifiers[] = {
        {"hh", sizeof(char)},     {"h", sizeof(short)},     {"ll", sizeof(long long)}, {"l", sizeof(long)},
        {"q", sizeof(long long)}, {"L", sizeof(long long)}, {"j", sizeof(intmax_t)},   {"z", sizeof(size_t)},
        {"t", sizeof(ptrdiff_t)}, {"", sizeof(int)},
    };
    const modifier *found = modifiers;
    while (strncmp(*text, found->text, strlen(found->text)) != 0) {
        found++;
    }
    *text += strlen(found->text);
    return found;
}

static tn_passed passed_for(char letter, const modifier *length) {
    const bool bare = length->text[0] == '\0';
    const bool wide = strcmp(length->text, "l") == 0;
    if (is_one_of(letter, "diouxXDOU")) {
        return length->integer_size <= sizeof(int)    ? TN_PASSED_INT
               : length->integer_size <= sizeof(long) ? TN_PASSED_LONG
                                                      : TN_PASSED_LONG_LONG;
    }
    if (is_one_of(letter, "fFeEgGaA")) {
        return length->text[0] == 'L' ? TN_PASSED_LONG_DOUBLE : bare || wide ? TN_PASSED_DOUBLE : TN_PASSED_NOTHING;
    }
    if (!bare && !(wide && is_one_of(letter, "cs"))) {
        return TN_PASSED_NOTHING;
    }
    return is_one_of(letter, "cC") ? TN_PASSED_INT : is_one_of(letter, "sSp@") ? TN_PASSED_POINTER : TN_PASSED_NOTHING;
}

const char *tn_parse_conversion(const char *text, tn_conversion *conversion) {
    *conversion =
        (tn_conversion){TN_ARGUMENT_NONE, .width = {TN_ARGUMENT_NONE, -1}, {TN_ARGUMENT_NONE, -1}, .letter = '%'};
    if (*text == '%') {
        return text + 1;
    }
    if (!parse_source(&text, &conversion->source)) {
        return NULL;
    }
    for (; is_one_of(*text, "-+ #0'"); text++) {
        if (!is_one_of(*text, conversion->flags)) {
            conversion->flags[strlen(conversion->flags)] = *text;
        }
    }
    if (!parse_amount(&text, &conversion->width)) {
        return NULL;
    }
    if (*text == '.') {
        text++;
        if (!parse_amount(&text, &conversion->precision)) {
            return NULL;
        }
    }
    const modifier *const length = parse_modifier(&text);
    conversion->integer_size = length->integer_size;
    conversion->wide = strcmp(length->text, "l") == 0;
    conversion->passed = passed_for(*text, length);
    /* CoreFoundation also writes d, o and u as capitals. */
    conversion->letter = (char)(is_one_of(*text, "DOU") ? *text - 'A' + 'a' : *text);
    return conversion->passed != TN_PASSED_NOTHING ? text + 1 : NULL;
}
