/*
 * Formatted strings. Text is copied and padded here, so it never passes through memory that is not the
 * string's allocator's; only some numbers come from snprintf. The result is validated as a whole.
 */
#include "report/describe.h"
#include "report/format_number.h"
#include "types/number.h"
#include "types/string.h"
#include "types/unicode.h"

#include <inttypes.h>
#include <wchar.h>

enum { KEPT_CONVERSIONS = 8 };

/* One pass over a format and its arguments. */
typedef struct {
    va_list list;
    bool is_cf;                           /* It follows CoreFoundation's rules. */
    tn_conversion kept[KEPT_CONVERSIONS]; /* The first few, which need not be parsed again. */
    tn_argument numbered[TN_FORMAT_MAX_NUMBERED];
} argument_source;

static void read_next(argument_source *source, tn_passed passed, tn_argument *value) {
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

/* What a format says of its arguments. */
typedef struct {
    bool takes_any_in_turn;
    int count; /* The highest number. */
    unsigned char types[TN_FORMAT_MAX_NUMBERED];
} argument_types;

/* One argument cannot have two types. */
TN_INLINE bool note_type(argument_types *known, int source, tn_passed passed) {
    known->takes_any_in_turn |= source == TN_ARGUMENT_NEXT;
    if (source == TN_ARGUMENT_NONE || source == TN_ARGUMENT_NEXT) {
        return true;
    }
    while (known->count < source) {
        known->types[known->count++] = TN_PASSED_NOTHING;
    }
    const bool agrees = known->types[source - 1] == TN_PASSED_NOTHING || known->types[source - 1] == passed;
    known->types[source - 1] = (unsigned char)passed;
    return agrees;
}

/* The runs between conversions are mostly too short to pay for a call. */
static const char *find_conversion(const char *format) {
    for (int i = 0; i < TN_ALIGNMENT; i++, format++) {
        if (*format == '%' || *format == '\0') {
            return format;
        }
    }
    return format + strcspn(format, "%");
}

/* Checks the whole format before any argument is touched, and reads numbered ones. */
static bool prepare(const char *format, argument_source *source) {
    argument_types known;
    known.takes_any_in_turn = false;
    known.count = 0;
    for (size_t i = 0; *(format = find_conversion(format)) != '\0'; i++) {
        tn_conversion unkept;
        tn_conversion *const conversion = i < KEPT_CONVERSIONS ? &source->kept[i] : &unkept;
        if (!tn_parse_conversion(format + 1, conversion) ||
            (!source->is_cf && (conversion->letter == 'n' || conversion->letter == '\0')) ||
            !note_type(&known, conversion->width.source, TN_PASSED_INT) ||
            !note_type(&known, conversion->precision.source, TN_PASSED_INT) ||
            !note_type(&known, conversion->source, conversion->passed)) {
            return false;
        }
        format = conversion->end;
    }
    for (int i = 0; i < known.count && !known.takes_any_in_turn; i++) {
        /* Translations leave arguments out. As in CoreFoundation, a gap is taken to be pointer-sized. */
        const tn_passed passed = (tn_passed)known.types[i];
        read_next(source, passed != TN_PASSED_NOTHING ? passed : TN_PASSED_POINTER, &source->numbered[i]);
    }
    return known.count == 0 || !known.takes_any_in_turn;
}

static void fetch(argument_source *source, int number, tn_passed passed, tn_argument *value) {
    if (number == TN_ARGUMENT_NEXT) {
        read_next(source, passed, value);
    } else {
        *value = source->numbered[number - 1];
    }
}

static int fetch_amount(argument_source *source, tn_amount amount) {
    tn_argument value = {.integer = amount.value};
    if (amount.source != TN_ARGUMENT_NONE) {
        fetch(source, amount.source, TN_PASSED_INT, &value);
    }
    return (int)value.integer;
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
    tn_write_bytes_slowly(writer, (tn_bytes){bytes, length});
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
        tn_describe_in_format(function, writer, text);
    } else if (conversion->letter == 'S') {
        write_utf16_text(writer, text, limit);
    } else if (conversion->wide) {
        write_wide_text(writer, text, limit);
    } else {
        tn_write_bytes(writer,
                       tn_bytes_make(text, (TNIndex)(limit == LONG_MAX ? strlen(text) : strnlen(text, (size_t)limit))));
    }
    if (limit != LONG_MAX) {
        cut(writer, start, limit);
    }
}

static bool is_utf8(const char *text, TNIndex limit) {
    const tn_bytes bytes = tn_bytes_make(text, (TNIndex)strnlen(text, (size_t)limit));
    TNIndex units = 0;
    const TNIndex good = tn_utf8_measure(bytes, &units);
    return good == bytes.length || (bytes.length == limit && limit - good < 4);
}

/* Writes a conversion if CoreFoundation's rule for it is not printf's, and says whether it was. */
static bool write_as_cf(tn_writer *writer, const tn_conversion *conversion, TNIndex limit, const tn_argument *value) {
    const char letter = conversion->letter;
    if (letter == 'C' || (letter == 'c' && !conversion->wide)) {
        const uint16_t unit = letter == 'C' ? (uint16_t)value->integer : (unsigned char)value->integer;
        if (unit != 0 || letter == 'C') {
            tn_write_utf16_unit(writer, unit);
        }
        return true;
    }
    if (letter == '@' && tn_type_of(value->pointer) == TN_TYPE_NUMBER && tn_number_is_real(value->pointer)) {
        tn_write_real_as_cf(writer, TNNumberGetDouble(value->pointer));
        return true;
    }
    return letter == 's' && !conversion->wide && value->pointer != NULL && !is_utf8(value->pointer, limit);
}

/* How far into the number its zeros go, or -1 if it is padded with spaces. */
static TNIndex place_for_zeros(const tn_conversion *conversion, int precision, tn_bytes number) {
    const bool real = conversion->passed == TN_PASSED_DOUBLE || conversion->passed == TN_PASSED_LONG_DOUBLE;
    if ((conversion->flags & TN_FLAG_ZEROS) == 0 || strchr("cCsSp@", conversion->letter) != NULL ||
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
    const bool left = width < 0 || (conversion->flags & TN_FLAG_LEFT) != 0;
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
    tn_argument value = {.integer = 0};
    fetch(source, conversion->source, conversion->passed, &value);
    const TNIndex limit = precision >= 0 ? precision : LONG_MAX;
    if (conversion->letter == 'n') {
        return;
    }
    if (source->is_cf && write_as_cf(writer, conversion, limit, &value)) {
        /* Only the padding is left. */
    } else if (conversion->letter == 'p') {
        tn_write_format(writer, "0x%" PRIxPTR, (uintptr_t)value.pointer);
    } else if (conversion->passed == TN_PASSED_POINTER) {
        write_text(function, writer, conversion, limit, value.pointer);
    } else if (conversion->letter == 'c' && !conversion->wide) {
        tn_write_bytes(writer, (tn_bytes){&(char){(char)value.integer}, 1});
    } else if (conversion->letter == 'c' || conversion->letter == 'C') {
        write_character(writer, conversion->wide ? (uint32_t)value.integer : (uint16_t)value.integer, LONG_MAX);
    } else {
        tn_write_number(writer, conversion, precision, &value);
    }
    if (width != 0) {
        pad(writer, conversion, width, precision, start);
    }
}

typedef struct {
    tn_composition base;
    const char *format;
    bool is_cf;
    va_list arguments;
} formatting;

static void write_format(tn_composition *composition, tn_writer *writer) {
    formatting *const self = (formatting *)composition;
    const char *format = self->format;
    argument_source source;
    source.is_cf = self->is_cf;
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it cannot see into the caller's struct
    va_copy(source.list, self->arguments);
    if (!tn_check_given(composition->function, format != NULL, "format") || !prepare(format, &source)) {
        tn_writer_fail(writer, EINVAL);
    }
    for (size_t i = 0; writer->error == 0 && format != NULL && *format != '\0'; i++) {
        const char *const percent = find_conversion(format);
        tn_write_bytes(writer, tn_bytes_make(format, percent - format));
        if (*percent == '\0') {
            break;
        }
        tn_conversion *const conversion = &source.kept[i < KEPT_CONVERSIONS ? i : 0];
        if (i >= KEPT_CONVERSIONS) {
            tn_parse_conversion(percent + 1, conversion);
        }
        if (conversion->letter == '%') {
            tn_write(writer, "%");
        } else if (conversion->letter != '\0') {
            write_conversion(composition->function, writer, conversion, &source);
        }
        format = conversion->end;
    }
    va_end(source.list);
}

/* It formats to one side first: the arguments may be part of the target, and a failure must change nothing. */
static bool compose(formatting *self, TNAllocatorRef allocator, va_list arguments) {
    self->base.write = write_format;
    va_copy(self->arguments, arguments);
    const bool done = tn_compose(&self->base, allocator);
    va_end(self->arguments);
    return done;
}

static TNStringRef create(const char *function, TNAllocatorRef allocator, bool is_cf, const char *format,
                          va_list arguments) {
    allocator = tn_resolve(function, allocator);
    if (allocator == NULL || !allocator->memory.hostAccessible) {
        return tn_fail(EINVAL);
    }
    formatting self = {.base.function = function, .format = format, .is_cf = is_cf};
    return compose(&self, allocator, arguments) ? self.base.result : NULL;
}

static bool append(const char *function, TNMutableStringRef string, bool is_cf, const char *format, va_list arguments) {
    return tn_check_tags(function, string, TN_TAG_MUTABLE_STRING, TN_TAG_MUTABLE_STRING, TN_TYPE_STRING) &&
           compose(&(formatting){.base = {.function = function, .target = string}, .format = format, .is_cf = is_cf},
                   string->object.allocator, arguments);
}

TNStringRef TNStringCreateWithCFFormat(TNAllocatorRef allocator, const char *format, va_list arguments) {
    return create(__func__, allocator, true, format, arguments);
}

bool TNStringAppendCFFormat(TNMutableStringRef string, const char *format, va_list arguments) {
    return append(__func__, string, true, format, arguments);
}

TNStringRef TNStringCreateWithFormatAndArguments(TNAllocatorRef allocator, const char *format, va_list arguments) {
    return create(__func__, allocator, false, format, arguments);
}

TNStringRef TNStringCreateWithFormat(TNAllocatorRef allocator, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    TNStringRef string = create(__func__, allocator, false, format, arguments);
    va_end(arguments);
    return string;
}

bool TNStringAppendFormatAndArguments(TNMutableStringRef string, const char *format, va_list arguments) {
    return append(__func__, string, false, format, arguments);
}

bool TNStringAppendFormat(TNMutableStringRef string, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const bool done = append(__func__, string, false, format, arguments);
    va_end(arguments);
    return done;
}
