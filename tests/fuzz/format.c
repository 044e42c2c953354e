/* Format strings. Arguments must match their conversions, so a format is run if all take one sort. */
#include "fuzz.h"
#include "report/format_parse.h"

#include <math.h>
#include <wchar.h>

enum { ARGUMENTS = 8 };
#define EIGHT(values) \
    (values)[0], (values)[1], (values)[2], (values)[3], (values)[4], (values)[5], (values)[6], (values)[7]

typedef struct {
    tn_conversion first;
    bool runnable;
    bool as_printf; /* The result is defined by C, and small. */
} verdict;

static bool is_small(tn_amount amount) {
    return amount.value < 500 && amount.source <= TN_ARGUMENT_NEXT;
}

static verdict examine(const char *format) {
    verdict result = {.runnable = true, .as_printf = true};
    int used = 0;
    for (const char *next = format; (next = strchr(next, '%')) != NULL;) {
        tn_conversion each;
        const char *const start = next;
        if ((next = tn_parse_conversion(next + 1, &each)) == NULL) {
            return (verdict){.runnable = true};
        }
        if (each.letter == '%') {
            continue;
        }
        const int stars = (each.width.source != TN_ARGUMENT_NONE) + (each.precision.source != TN_ARGUMENT_NONE);
        result.first = used == 0 ? each : result.first;
        used += 1 + stars;
        result.runnable &= used <= ARGUMENTS && each.source <= ARGUMENTS && each.width.source <= ARGUMENTS &&
                           each.precision.source <= ARGUMENTS && each.passed == result.first.passed &&
                           (stars == 0 || each.passed == TN_PASSED_INT) &&
                           (each.passed != TN_PASSED_POINTER ||
                            (each.letter == result.first.letter && each.wide == result.first.wide));
        /* A gap among numbered arguments is read as a pointer, which a floating-point one is not passed as. */
        result.runnable &=
            each.source <= 1 || (each.passed != TN_PASSED_DOUBLE && each.passed != TN_PASSED_LONG_DOUBLE);
        result.as_printf &= each.source == TN_ARGUMENT_NEXT && is_small(each.width) && is_small(each.precision) &&
                            strchr("cCsSp@", each.letter) == NULL && next[-1] == each.letter &&
                            memchr(start, '\'', (size_t)(next - start)) == NULL;
    }
    return result;
}

static TNStringRef run(TNAllocatorRef allocator, bool as_printf, const char *format, ...) {
    static char expected[16384];
    va_list arguments;
    va_start(arguments, format);
    TNStringRef string = TNStringCreateWithFormatAndArguments(allocator, format, arguments);
    va_end(arguments);
    REQUIRE(string != NULL || errno == EINVAL || errno == EILSEQ || errno == ENOMEM);
    if (string != NULL && as_printf) {
        va_start(arguments, format);
        // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): started just above
        REQUIRE(vsnprintf(expected, sizeof expected, format, arguments) == TNStringGetLength(string));
        va_end(arguments);
        REQUIRE(strncmp(expected, TNStringGetCString(string), sizeof expected - 1) == 0);
    }
    return string;
}

static TNStringRef run_with_arguments(TNAllocatorRef allocator, const char *format, const verdict *kind) {
    static const int ints[] = {7, -9, 0, 200, -1, 12, 65, 3};
    static const long longs[] = {7, -9, 0, -2147483647 - 1, -1, 255, 65, 3};
    static const long long long_longs[] = {INT64_MIN, -9, 0, INT64_MAX, -1, 255, 65, 3};
    static const double reals[] = {1.5, -0.0, 1e300, -INFINITY, NAN, 5e-324, -123.456, 0};
    static const long double long_reals[] = {1.5L, -0.0L, 1e30L, INFINITY, NAN, 1e-40L, -123.456L, 0};
    static const uint16_t utf16[] = {'a', 0xd83d, 0xde00, 0x20ac, 0};
    const char letter = kind->first.letter;
    const void *const text = letter == '@'      ? (const void *)TNSTR("a\xf0\x9f\x98\x80")
                             : letter == 'S'    ? (const void *)utf16
                             : kind->first.wide ? (const void *)L"a\u20ac"
                                                : "\xe2\x82\xac"
                                                  "a\xc3\xa9";
    const void *const pointers[] = {text, NULL, text, text, text, text, text, text};
    switch (kind->first.passed) {
    case TN_PASSED_LONG:
        return run(allocator, kind->as_printf, format, EIGHT(longs));
    case TN_PASSED_LONG_LONG:
        return run(allocator, kind->as_printf, format, EIGHT(long_longs));
    case TN_PASSED_DOUBLE:
        return run(allocator, kind->as_printf, format, EIGHT(reals));
    case TN_PASSED_LONG_DOUBLE:
        return run(allocator, kind->as_printf, format, EIGHT(long_reals));
    case TN_PASSED_POINTER:
        return run(allocator, kind->as_printf, format, EIGHT(pointers));
    default:
        return run(allocator, kind->as_printf, format, EIGHT(ints));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *const format = strndup((const char *)bytes, size);
    const verdict kind = examine(format);
    TNAllocatorRef budget = create_budget(1 << 18);
    TNStringRef string = kind.runnable ? run_with_arguments(budget, format, &kind) : NULL;
    if (string != NULL) {
        TNRelease(string);
    }
    release_budget(budget);
    free(format);
    return 0;
}
