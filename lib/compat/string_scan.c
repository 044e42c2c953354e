/* The number at the start of a string. */
#include "text.h"

#include <stdatomic.h>

/* CF's scanner skips control characters too. */
static bool is_blank(int32_t character) {
    return (character >= 0 && character <= ' ') || (character >= 0x7f && character <= 0xa0) ||
           (character >= 0x2000 && character <= 0x200b) || character == 0x3000;
}

static void skip_blanks(tn_cf_text *text) {
    for (tn_cf_text rest = *text; is_blank(tn_cf_take_character(&rest));) {
        *text = rest;
    }
}

static bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

static bool is_sign(char letter) {
    return letter == '-' || letter == '+';
}

SInt32 CFStringGetIntValue(CFStringRef string) {
    tn_cf_text text;
    if (!tn_cf_text_of_string(string, &text)) {
        return 0;
    }
    skip_blanks(&text);
    const bool is_negative = *text.next == '-';
    text.next += is_sign(*text.next);
    skip_blanks(&text);
    const int64_t largest = is_negative ? -(int64_t)INT32_MIN : INT32_MAX;
    int64_t magnitude = 0;
    for (; is_digit(*text.next) && magnitude < largest; text.next++) {
        magnitude = magnitude * 10 + (*text.next - '0');
    }
    magnitude = magnitude < largest ? magnitude : largest;
    return (SInt32)(is_negative ? -magnitude : magnitude);
}

/* For a decimal point that is a full stop, whatever the program's locale. */
static locale_t plain_locale(void) {
    static _Atomic(locale_t) kept;
    locale_t locale = atomic_load(&kept);
    locale_t made = locale == (locale_t)0 ? newlocale(LC_ALL_MASK, "C", (locale_t)0) : (locale_t)0;
    if (made != (locale_t)0 && !atomic_compare_exchange_strong(&kept, &locale, made)) {
        freelocale(made);
    }
    return atomic_load(&kept);
}

double CFStringGetDoubleValue(CFStringRef string) {
    tn_cf_text text;
    if (!tn_cf_text_of_string(string, &text)) {
        return 0;
    }
    skip_blanks(&text);
    /* strtod would also read hexadecimal, "inf" and "nan". */
    const char *const digits = text.next + is_sign(*text.next);
    if (*digits == '0' && (digits[1] == 'x' || digits[1] == 'X')) {
        return *text.next == '-' ? -0.0 : 0.0;
    }
    if (!is_digit(*digits) && *digits != '.') {
        return 0;
    }
    const int saved = errno;
    locale_t previous = uselocale(plain_locale());
    const double value = strtod(text.next, NULL);
    uselocale(previous);
    errno = saved;
    return value;
}
