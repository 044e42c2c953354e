#include "report/format_parse.h"

#include <limits.h>
#include <string.h>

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

static unsigned flag_for(char letter) {
    for (unsigned i = 0; letter <= '0' && i < sizeof TN_FORMAT_FLAGS - 1; i++) {
        if (letter == TN_FORMAT_FLAGS[i]) {
            return 1U << i;
        }
    }
    return 0;
}

/* Returns the size of the integer that it stands for. */
static size_t parse_modifier(const char **text) {
    const char letter = *(*text)++;
    const bool is_doubled = (letter == 'h' || letter == 'l') && **text == letter;
    *text += is_doubled;
    switch (letter) {
    case 'h':
        return is_doubled ? sizeof(char) : sizeof(short);
    case 'l':
        return is_doubled ? sizeof(long long) : sizeof(long);
    case 'q':
    case 'L':
    case 'j':
        return sizeof(long long);
    case 'z':
    case 't':
        return sizeof(size_t);
    default:
        --*text;
        return sizeof(int);
    }
}

static tn_passed passed_for(const tn_conversion *conversion, bool is_bare, bool is_capital_l) {
    switch (conversion->letter) {
    case 'd':
    case 'i':
    case 'o':
    case 'u':
    case 'x':
    case 'X':
        if (conversion->integer_size <= sizeof(int)) {
            return TN_PASSED_INT;
        }
        return conversion->integer_size <= sizeof(long) ? TN_PASSED_LONG : TN_PASSED_LONG_LONG;
    case 'n':
        return TN_PASSED_POINTER;
    case 's':
        return is_bare || conversion->wide ? TN_PASSED_POINTER : TN_PASSED_NOTHING;
    case 'S':
    case 'p':
    case '@':
        return is_bare ? TN_PASSED_POINTER : TN_PASSED_NOTHING;
    case 'c':
        return is_bare || conversion->wide ? TN_PASSED_INT : TN_PASSED_NOTHING;
    case 'C':
        return is_bare ? TN_PASSED_INT : TN_PASSED_NOTHING;
    default:
        if (conversion->letter == '\0' || strchr("fFeEgGaA", conversion->letter) == NULL) {
            return TN_PASSED_NOTHING;
        }
        if (is_capital_l) {
            return TN_PASSED_LONG_DOUBLE;
        }
        return is_bare || conversion->wide ? TN_PASSED_DOUBLE : TN_PASSED_NOTHING;
    }
}

/* The argument's number, the flags, the width and the precision. */
static bool parse_layout(const char **text, tn_conversion *conversion) {
    if (!parse_source(text, &conversion->source)) {
        return false;
    }
    for (; flag_for(**text) != 0; ++*text) {
        conversion->flags |= flag_for(**text);
    }
    if (!parse_amount(text, &conversion->width)) {
        return false;
    }
    if (**text != '.') {
        return true;
    }
    ++*text;
    return parse_amount(text, &conversion->precision);
}

bool tn_parse_conversion(const char *text, tn_conversion *conversion) {
    *conversion = (tn_conversion){.source = TN_ARGUMENT_NONE,
                                  .width = {TN_ARGUMENT_NONE, 0},
                                  .precision = {TN_ARGUMENT_NONE, -1},
                                  .letter = *text,
                                  .end = text + (*text != '\0')};
    if (*text == '%' || *text == '\0') {
        return true;
    }
    conversion->source = TN_ARGUMENT_NEXT;
    if (*text <= '9' && !parse_layout(&text, conversion)) {
        return false;
    }
    const char *const modifier = text;
    conversion->integer_size = parse_modifier(&text);
    conversion->wide = text == modifier + 1 && *modifier == 'l';
    /* CoreFoundation also writes d, o and u as capitals. */
    conversion->letter = (char)(*text == 'D' || *text == 'O' || *text == 'U' ? *text - 'A' + 'a' : *text);
    conversion->passed = passed_for(conversion, text == modifier, *modifier == 'L');
    conversion->end = text + 1;
    return conversion->passed != TN_PASSED_NOTHING;
}
