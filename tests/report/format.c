#include "support.h"

#include <math.h>
#include <wchar.h>

#define AS_PRINTF(...) \
    (snprintf(expected, sizeof expected, __VA_ARGS__), \
     REQUIRE_TEXT(TNStringCreateWithFormat(NULL, __VA_ARGS__), expected))

TEST(numbers_and_text_match_printf) {
    char expected[1024];
    AS_PRINTF("%d %i %u %x %X %o %% %c", -5, 6, 4000000000U, 255U, 255U, 8U, 'q');
    AS_PRINTF("%hhd %hhu %hd %hx %ld %llu %zu %td %jd", (signed char)-1, (unsigned char)200, (short)-2,
              (unsigned short)65535, LONG_MIN, ULLONG_MAX, sizeof(int), (ptrdiff_t)-3, INTMAX_MAX);
    AS_PRINTF("[%5d] [%-5d] [%05d] [%+05d] [% d] [%#08x] [%8.3d] [%.0d]", 42, 42, -42, 42, 42, 42U, 42, 0);
    AS_PRINTF("%f %e %g %a %010.2f %-9.1E| %Lf %08f %.300f", 1.5, 1.5, 1e-9, 1.5, -1.5, 1.5, 2.5L, (double)INFINITY,
              0.1);
    AS_PRINTF("[%s] [%8s] [%-8s] [%.2s] [%.0s] [%*d] [%*d] [%.*s]", "abc", "abc", "abc", "abc", "abc", 4, 1, -4, 1, -1,
              "abc");
    AS_PRINTF("%2$s %1$d %2$s %3$*4$.*5$f", 1, "two", 3.0, 9, 2);
    AS_PRINTF("%p", (void *)expected);
}

TEST(objects_and_unicode_have_conversions) {
    TNNumberRef number = TNNumberCreateWithDouble(NULL, 1.5);
    const uint16_t utf16[] = {'a', 0xd83d, 0xde00, 0};
    REQUIRE_TEXT(TNStringCreateWithFormat(NULL, "%@ %@ %@ %@ %@|%-4@|%s", TNSTR("%d"), number, kTNBooleanTrue, kTNNull,
                                          NULL, TNSTR("x"), NULL),
                 "%d 1.5 true null (null)|x   |(null)");
    REQUIRE_TEXT(
        TNStringCreateWithFormat(NULL, "%C %S %.4S %lc %ls %D", 0xe9, utf16, utf16, (wint_t)0x20ac, L"\u00e9", 7),
        "\xc3\xa9 a\xf0\x9f\x98\x80 a \xe2\x82\xac \xc3\xa9 7");
    REQUIRE_TEXT(TNStringCreateWithFormat(NULL, "%.3s|%.3@", "ab\xc3\xa9", TNSTR("a\xc3\xa9z")), "ab|a\xc3\xa9");
    REQUIRE_TEXT(TNStringCreateWithFormat(NULL, "%2$@", NULL, number), "1.5");
    REQUIRE_ERROR(TNStringCreateWithFormat(NULL, "%C", 0xd800) == NULL, EILSEQ);
    REQUIRE_MISUSE(TNStringCreateWithFormat(NULL, "%@", "bare text"), "not a live object");
    TNRelease(number);
}

static const char *const bad_formats[] = {
    "%",        "%n",     "%y",      "%5",        "%hs",           "%hf",
    "%0$d",     "%129$d", "%1$d %d", "%1$d %1$s", "%99999999999d", "%.99999999999d",
    "%.20000d", "%*0$d",  "%lll"};

TEST_EACH(a_bad_format_is_refused, COUNT_OF(bad_formats)) {
    REQUIRE_ERROR(TNStringCreateWithFormat(NULL, bad_formats[each], 1, 1) == NULL, EINVAL);
}

static void format_both_ways(TNAllocatorRef allocator, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    TNStringRef created = TNStringCreateWithFormatAndArguments(allocator, format, arguments);
    va_end(arguments);
    TNMutableStringRef appended = TNStringCreateMutable(allocator, 0);
    va_start(arguments, format);
    REQUIRE(TNStringAppendFormatAndArguments(appended, format, arguments));
    va_end(arguments);
    REQUIRE(TNEqual(created, appended) && TNStringGetLength(created) > 100000);
    TNRelease(created);
    TNRelease(appended);
}

TEST(defect_8_scratch_comes_from_the_strings_allocator) {
    TNAllocatorRef allocator = create_counting(0, 0);
    TNArrayRef array = TNArrayCreate(allocator, (const void *[]){kTNNull}, 1, &kTNTypeArrayCallBacks);
    format_both_ways(allocator, "%100000s %@", "secret", array);
    REQUIRE(counts_of(base).calls == 0 && counts_of(allocator).peak_bytes > 300000);
    TNRelease(array);
    TNRelease(allocator);
}
