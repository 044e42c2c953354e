/*
 * Formatted strings. Text is copied and padded here, so it never passes through memory that is not the
 * string's allocator's; only digits come from snprintf. The result is validated as a whole.
 */
#include "report/describe.h"
#include "report/format_parse.h"
#include "types/string.h"
#include "types/unicode.h"

#include <inttypes.h>
#include <math.h>
#include <wchar.h>

/* Enough to show a long double exactly. Beyond it, libc would take memory from malloc for mere zeros. */
enum { MAX_NUMBER_PRECISION = 16500 };

typedef union {
    long long integer;
    double real;
    long double long_real;
    const void *pointer;
} argument;

typedef struct {
    va_list list;
    int numbered_count; /* 0 if the format takes its arguments in turn. */
    argument numbered[TN_FORMAT_MAX_NUMBERED];
} argument_source;

static void read_next(argument_source *source, tn_passed passed, argument *value) {
    // NOLINTBEGIN(clang-analyzer-valist.Uninitialized,bugprone-branch-clone): copied by write_format; types differ
    if (passed == TN_PASSED_INT) {
        value->integer = va_arg(source->list, int);
    } else if (passed == TN_PASSED_LONG) {
        value->integer = va_arg(source->list, long);
    } else if (passed == TN_PASSED_LONG_LONG) {
        value->integer = va_arg(source->list, long long);
    } else if (passed == TN_PASSED_DOUBLE) {
        value->real = va_arg(source->list, double);
    } else if (passed == TN_PASSED_LONG_DOUBLE) {
        value->long_real = va_arg(source->list, long double);
    } else {
        value->pointer = va_arg(source->list, const void *);
    }
    // NOLINTEND(clang-analyzer-valist.Uninitialized,bugprone-branch-clone)
}

/* `types[0]` notes any argument that is taken in turn. One argument cannot have two types. */
static bool note_type(tn_passed *types, int source, tn_passed passed) {
    if (source == TN_ARGUMENT_NONE) {
        return true;
    }
    const bool agrees = source == TN_ARGUMENT_NEXT || types[source] == TN_PASSED_NOTHING || types[source] == passed;
    types[source] = passed;
    return agrees;
}

/* Checks the whole format before any argument is touched, and reads numbered ones. */
static bool prepare(const char *format, argument_source *source) {
    tn_passed types[TN_FORMAT_MAX_NUMBERED + 1] = {TN_PASSED_NOTHING};
    while ((format = strchr(format, '%')) != NULL) {
        tn_conversion conversion;
        format = tn_parse_conversion(format + 1, &conversion);
        if (format == NULL || !note_type(types, conversion.width.source, TN_PASSED_INT) ||
            !note_type(types, conversion.precision.source, TN_PASSED_INT) ||
            !note_type(types, conversion.source, conversion.passed)) {
            return false;
        }
    }
    source->numbered_count = TN_FORMAT_MAX_NUMBERED;
    while (source->numbered_count > 0 && types[source->numbered_count] == TN_PASSED_NOTHING) {
        source->numbered_count--;
    }
    for (int i = 0; i < source->numbered_count; i++) {
        if (types[TN_ARGUMENT_NEXT] != TN_PASSED_NOTHING) {
            return false;
        }
        /* Translations leave arguments out. As in CoreFoundation, a gap is taken to be pointer-sized. */
        read_next(source, types[i + 1] != TN_PASSED_NOTHING ? types[i + 1] : TN_PASSED_POINTER, &source->numbered[i]);
    }
    return true;
}

static void fetch(argument_source *source, int number, tn_passed passed, argument *value) {
    if (number == TN_ARGUMENT_NEXT) {
        read_next(source, passed, value);
    } else {
        *value = source->numbered[number - 1];
    }
}

static int fetch_amount(argument_source *source, tn_amount amount) {
    argument value = {.integer = amount.value};
    if (amount.source != TN_ARGUMENT_NONE) {
        fetch(source, amount.source, TN_PASSED_INT, &value);
    }
    return (int)value.integer;
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
/* The pattern is built here from parsed parts, never taken from the user. */
static int print_number(char *text, size_t size, const tn_conversion *conversion, int precision,
                        const argument *value) {
    const bool real = conversion->passed == TN_PASSED_DOUBLE;
    const bool long_real = conversion->passed == TN_PASSED_LONG_DOUBLE;
    char pattern[24];
    snprintf(pattern, sizeof pattern, "%%%s.*%s%c", conversion->flags,
             real        ? ""
             : long_real ? "L"
                         : "ll",
             conversion->letter);
    if (real || long_real) {
        return real ? snprintf(text, size, pattern, precision, value->real)
                    : snprintf(text, size, pattern, precision, value->long_real);
    }
    const unsigned unused_bits = (unsigned)(sizeof(long long) - conversion->integer_size) * CHAR_BIT;
    const unsigned long long high = (unsigned long long)value->integer << unused_bits;
    if (conversion->letter == 'd' || conversion->letter == 'i') {
        return snprintf(text, size, pattern, precision, (long long)high >> unused_bits);
    }
    return snprintf(text, size, pattern, precision, high >> unused_bits);
}
#pragma GCC diagnostic pop

static void write_number(tn_writer *writer, const tn_conversion *conversion, int precision, const argument *value) {
    char text[64];
    const int length =
        precision <= MAX_NUMBER_PRECISION ? print_number(text, sizeof text, conversion, precision, value) : -1;
    if (length < 0) {
        tn_writer_fail(writer, EINVAL);
    } else if ((size_t)length < sizeof text) {
        tn_write_bytes(writer, (tn_bytes){text, length});
    } else {
        char *const room = tn_writer_extend(writer, length);
        if (room != NULL) {
            print_number(room, (size_t)length + 1, conversion, precision, value);
        }
    }
}

/* Returns its length, or 0 if that would pass `limit`, or it is no character. */
static TNIndex write_character(tn_writer *writer, uint32_t character, TNIndex limit) {
    char bytes[4];
    const TNIndex length = tn_utf8_encode(character, bytes);
    if (length == 0) {
        tn_writer_fail(writer, EILSEQ);
    }
    if (length > limit) {
        return 0;
    }
    tn_write_bytes(writer, (tn_bytes){bytes, length});
    return length;
}

static void write_wide_text(tn_writer *writer, const wchar_t *text, TNIndex limit) {
    for (TNIndex length = 1; length > 0 && limit > 0 && *text != 0; limit -= length) {
        length = write_character(writer, (uint32_t)*text++, limit);
    }
}

static void write_utf16_text(tn_writer *writer, const uint16_t *text, TNIndex limit) {
    const TNEncoding native = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? kTNEncodingUTF16BE : kTNEncodingUTF16LE;
    for (TNIndex length = 1; length > 0 && limit > 0 && *text != 0; limit -= length) {
        uint32_t character = 0;
        const TNIndex used = tn_decode(tn_bytes_make(text, 4), native, &character);
        length = write_character(writer, used > 0 ? character : *text, limit);
        text += used / 2;
    }
}

/* Cuts what was written from `start` on down to `limit` bytes, and then drops a character left incomplete. */
static void cut(tn_writer *writer, TNIndex start, TNIndex limit) {
    if (writer->text.length - start < limit || limit == 0) {
        writer->text.length = limit == 0 ? start : writer->text.length;
        return;
    }
    const TNIndex end = start + limit;
    TNIndex last = end - 1;
    while (last > start && end - last < 4 && tn_utf8_is_continuation(writer->text.start[last])) {
        last--;
    }
    const unsigned char lead = (unsigned char)writer->text.start[last];
    const TNIndex needed = 1 + (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0);
    writer->text.length = last + needed > end ? last : end;
}

static void write_text(const char *function, tn_writer *writer, const tn_conversion *conversion, TNIndex limit,
                       const void *text) {
    const TNIndex start = writer->text.length;
    if (conversion->letter == '@' || text == NULL) {
        tn_describe_briefly(function, writer, text);
    } else if (conversion->letter == 'S') {
        write_utf16_text(writer, text, limit);
    } else if (conversion->wide) {
        write_wide_text(writer, text, limit);
    } else {
        tn_write_bytes(writer,
                       tn_bytes_make(text, (TNIndex)(limit == LONG_MAX ? strlen(text) : strnlen(text, (size_t)limit))));
    }
    cut(writer, start, limit);
}

/* How far into the number its zeros go, or -1 if it is padded with spaces. */
static TNIndex place_for_zeros(const tn_conversion *conversion, int precision, tn_bytes number) {
    const bool real = conversion->passed == TN_PASSED_DOUBLE || conversion->passed == TN_PASSED_LONG_DOUBLE;
    if (strchr(conversion->flags, '0') == NULL || strchr("cCsSp@", conversion->letter) != NULL ||
        (!real && precision >= 0) || number.length == 0) {
        return -1;
    }
    const TNIndex sign = strchr("+- ", number.start[0]) != NULL;
    if (real && strchr("iInN", number.start[sign]) != NULL) {
        return -1;
    }
    const bool hexadecimal =
        number.length > sign + 1 && (number.start[sign + 1] == 'x' || number.start[sign + 1] == 'X');
    return sign + (hexadecimal ? 2 : 0);
}

static void pad(tn_writer *writer, const tn_conversion *conversion, int width, int precision, TNIndex start) {
    const TNIndex length = writer->text.length - start;
    const long long missing = (width < 0 ? -(long long)width : width) - length;
    if (missing <= 0 || tn_writer_extend(writer, missing < LONG_MAX ? (TNIndex)missing : LONG_MAX) == NULL) {
        return;
    }
    char *const text = writer->text.start + start;
    const bool left = width < 0 || strchr(conversion->flags, '-') != NULL;
    const TNIndex zeros_at = left ? -1 : place_for_zeros(conversion, precision, (tn_bytes){text, length});
    const TNIndex place = left ? length : tn_max(zeros_at, 0);
    memmove(text + place + missing, text + place, (size_t)(length - place));
    memset(text + place, zeros_at >= 0 ? '0' : ' ', (size_t)missing);
}

static void write_conversion(const char *function, tn_writer *writer, const tn_conversion *conversion,
                             argument_source *source) {
    const int width = fetch_amount(source, conversion->width);
    const int precision = fetch_amount(source, conversion->precision);
    const TNIndex start = writer->text.length;
    argument value = {.integer = 0};
    fetch(source, conversion->source, conversion->passed, &value);
    if (conversion->letter == 'p') {
        tn_write_format(writer, "0x%" PRIxPTR, (uintptr_t)value.pointer);
    } else if (conversion->passed == TN_PASSED_POINTER) {
        write_text(function, writer, conversion, precision >= 0 ? precision : LONG_MAX, value.pointer);
    } else if (conversion->letter == 'c' && !conversion->wide) {
        tn_write_bytes(writer, (tn_bytes){&(char){(char)value.integer}, 1});
    } else if (conversion->letter == 'c' || conversion->letter == 'C') {
        write_character(writer, conversion->wide ? (uint32_t)value.integer : (uint16_t)value.integer, LONG_MAX);
    } else {
        write_number(writer, conversion, precision, &value);
    }
    pad(writer, conversion, width, precision, start);
}

static void write_format(const char *function, tn_writer *writer, const char *format, va_list arguments) {
    argument_source source;
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it cannot see into the caller's struct
    va_copy(source.list, arguments);
    if (!tn_check_given(function, format != NULL, "format") || !prepare(format, &source)) {
        tn_writer_fail(writer, EINVAL);
    }
    while (writer->error == 0 && format != NULL && *format != '\0') {
        const size_t plain = strcspn(format, "%");
        tn_write_bytes(writer, tn_bytes_make(format, (TNIndex)plain));
        format += plain;
        if (*format == '%') {
            tn_conversion conversion;
            format = tn_parse_conversion(format + 1, &conversion);
            if (conversion.letter == '%') {
                tn_write(writer, "%");
            } else {
                write_conversion(function, writer, &conversion, &source);
            }
        }
    }
    va_end(source.list);
}

typedef struct {
    tn_composition base;
    const char *format;
    va_list arguments;
} formatting;

static void write_formatting(tn_composition *composition, tn_writer *writer) {
    formatting *const self = (formatting *)composition;
    write_format(composition->function, writer, self->format, self->arguments);
}

/* It formats to one side first: the arguments may be part of the target, and a failure must change nothing. */
static bool compose(formatting *self, TNAllocatorRef allocator, va_list arguments) {
    self->base.write = write_formatting;
    va_copy(self->arguments, arguments);
    const bool done = tn_compose(&self->base, allocator);
    va_end(self->arguments);
    return done;
}

static TNStringRef create(const char *function, TNAllocatorRef allocator, const char *format, va_list arguments) {
    allocator = tn_resolve(function, allocator);
    if (allocator == NULL || !allocator->memory.hostAccessible) {
        return tn_fail(EINVAL);
    }
    formatting self = {.base.function = function, .format = format};
    return compose(&self, allocator, arguments) ? self.base.result : NULL;
}

static bool append(const char *function, TNMutableStringRef string, const char *format, va_list arguments) {
    return tn_check_tags(function, string, TN_TAG_MUTABLE_STRING, TN_TAG_MUTABLE_STRING, TN_TYPE_STRING) &&
           compose(&(formatting){.base = {.function = function, .target = string}, .format = format},
                   string->object.allocator, arguments);
}

TNStringRef TNStringCreateWithFormatAndArguments(TNAllocatorRef allocator, const char *format, va_list arguments) {
    return create(__func__, allocator, format, arguments);
}

TNStringRef TNStringCreateWithFormat(TNAllocatorRef allocator, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    TNStringRef string = create(__func__, allocator, format, arguments);
    va_end(arguments);
    return string;
}

bool TNStringAppendFormatAndArguments(TNMutableStringRef string, const char *format, va_list arguments) {
    return append(__func__, string, format, arguments);
}

bool TNStringAppendFormat(TNMutableStringRef string, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const bool done = append(__func__, string, format, arguments);
    va_end(arguments);
    return done;
}
