#include "report/format_number.h"

#include <math.h>

/* Enough to show a long double exactly. Beyond it, libc would take memory from malloc for mere zeros. */
enum { MAX_PRECISION = 16500 };

static bool is_signed(const tn_conversion *conversion) {
    return conversion->letter == 'd' || conversion->letter == 'i';
}

static bool is_real(const tn_conversion *conversion) {
    return conversion->passed == TN_PASSED_DOUBLE || conversion->passed == TN_PASSED_LONG_DOUBLE;
}

/* Cut to the size that the modifier says, and extended again. */
static unsigned long long integer_of(const tn_conversion *conversion, const tn_argument *value) {
    const unsigned unused_bits = (unsigned)(sizeof(long long) - conversion->integer_size) * CHAR_BIT;
    const unsigned long long high = (unsigned long long)value->integer << unused_bits;
    return is_signed(conversion) ? (unsigned long long)((long long)high >> unused_bits) : high >> unused_bits;
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
/* The pattern is built here from parsed parts, never taken from the user. */
static int print(char *text, size_t size, const tn_conversion *conversion, int precision, const tn_argument *value) {
    char pattern[sizeof "%.*lld" + sizeof TN_FORMAT_FLAGS] = "%";
    char *end = pattern + 1;
    for (unsigned i = 0; conversion->flags >> i != 0; i++) {
        if ((conversion->flags >> i & 1) != 0) {
            *end++ = TN_FORMAT_FLAGS[i];
        }
    }
    end = stpcpy(end, conversion->passed == TN_PASSED_LONG_DOUBLE ? ".*L" : ".*");
    *stpcpy(end, is_real(conversion) ? "" : "ll") = conversion->letter;
    if (conversion->passed == TN_PASSED_DOUBLE) {
        return snprintf(text, size, pattern, precision, value->real);
    }
    if (conversion->passed == TN_PASSED_LONG_DOUBLE) {
        return snprintf(text, size, pattern, precision, value->long_real);
    }
    return is_signed(conversion) ? snprintf(text, size, pattern, precision, (long long)integer_of(conversion, value))
                                 : snprintf(text, size, pattern, precision, integer_of(conversion, value));
}
#pragma GCC diagnostic pop

/* Starting snprintf costs far more than the digits do. */
static void write_bare_integer(tn_writer *writer, const tn_conversion *conversion, unsigned long long value) {
    char text[24];
    char *start = text + sizeof text;
    const bool is_negative = is_signed(conversion) && (long long)value < 0;
    value = is_negative ? 0 - value : value;
    if (conversion->letter == 'x' || conversion->letter == 'X') {
        do {
            *--start = (conversion->letter == 'x' ? "0123456789abcdef" : "0123456789ABCDEF")[value % 16];
        } while ((value /= 16) != 0);
    } else {
        do {
            *--start = (char)('0' + value % 10);
        } while ((value /= 10) != 0);
    }
    if (is_negative) {
        *--start = '-';
    }
    tn_write_bytes(writer, (tn_bytes){start, text + sizeof text - start});
}

void tn_write_number(tn_writer *writer, const tn_conversion *conversion, int precision, const tn_argument *value) {
    if (!is_real(conversion) && conversion->letter != 'o' && precision < 0 &&
        (conversion->flags & ~(unsigned)(TN_FLAG_LEFT | TN_FLAG_ZEROS)) == 0) {
        write_bare_integer(writer, conversion, integer_of(conversion, value));
        return;
    }
    char text[64];
    const int length = precision <= MAX_PRECISION ? print(text, sizeof text, conversion, precision, value) : -1;
    if (length < 0) {
        tn_writer_fail(writer, EINVAL);
    } else if ((size_t)length < sizeof text) {
        tn_write_bytes(writer, (tn_bytes){text, length});
    } else {
        char *const room = tn_writer_extend(writer, length);
        if (room != NULL) {
            print(room, (size_t)length + 1, conversion, precision, value);
        }
    }
}

void tn_write_real_as_cf(tn_writer *writer, double value) {
    char text[40];
    snprintf(text, sizeof text, "%.17g", value);
    char *const comma = strchr(text, ',');
    if (comma != NULL) {
        *comma = '.';
    }
    if (isinf(value)) {
        tn_write(writer, value > 0 ? "+infinity" : "-infinity");
    } else if (isnan(value)) {
        tn_write(writer, "nan");
    } else {
        tn_write(writer, fpclassify(value) == FP_ZERO ? "0.0" : text);
    }
}
