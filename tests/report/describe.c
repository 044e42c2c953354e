#include "support.h"

#include <math.h>

static void check_and_release(TNTypeRef object, const char *text) {
    REQUIRE_TEXT(TNCopyDescription(object), text);
    TNRelease(object);
}

TEST(every_leaf_describes_itself) {
    uint8_t bytes[40];
    for (int i = 0; i < COUNT_OF(bytes); i++) {
        bytes[i] = (uint8_t)i;
    }
    check_and_release(TNSTR("a \"b\"\n\\ \x1b \xc3\xa9 %s"), "\"a \\\"b\\\"\\n\\\\ \\x1b \xc3\xa9 %s\"");
    check_and_release(TNNumberCreateWithInteger(NULL, INT64_MIN), "-9223372036854775808");
    check_and_release(TNNumberCreateWithDouble(NULL, 0.1), "0.1");
    check_and_release(TNNumberCreateWithDouble(NULL, 0.30000000000000004), "0.30000000000000004");
    check_and_release(TNNumberCreateWithDouble(NULL, -NAN), "nan");
    check_and_release(TNNumberCreate(NULL, kTNNumberFloat, &(float){0.1F}), "0.1");
    check_and_release(kTNBooleanFalse, "false");
    check_and_release(kTNNull, "null");
    check_and_release(TNDataCreate(NULL, bytes, 3), "TNData(3) <000102>");
    check_and_release(TNDataCreate(NULL, bytes, 40),
                      "TNData(40) <000102030405060708090a0b0c0d0e0f ... 2021222324252627>");
}

static TNStringRef two_lines(const void *value) {
    return TNStringCreateWithFormat(NULL, "first\nsecond %ld", (TNIndex)value);
}

TEST(defect_13_containers_name_their_own_type_and_indent) {
    const void *const seven = as_value(7);
    const void *parts[] = {TNSetCreate(NULL, &seven, 1, NULL), TNArrayCreate(NULL, NULL, 0, NULL),
                           TNArrayCreate(NULL, &seven, 1, &(TNArrayCallBacks){.copyDescription = two_lines})};
    const void *const array = TNArrayCreate(NULL, parts, 3, &kTNTypeArrayCallBacks);
    check_and_release(TNDictionaryCreate(NULL, (const void *[]){TNSTR("key")}, &array, 1,
                                         &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks),
                      "TNDictionary(1) {\n"
                      "  \"key\" = TNArray(3) [\n"
                      "    TNSet(1) {\n"
                      "      <0x7>\n"
                      "    }\n"
                      "    TNArray(0) []\n"
                      "    TNArray(1) [\n"
                      "      first\n"
                      "      second 7\n"
                      "    ]\n"
                      "  ]\n"
                      "}");
    TNRelease(array);
    for (int i = 0; i < COUNT_OF(parts); i++) {
        TNRelease(parts[i]);
    }
}

TEST(defect_10_a_cycle_is_marked) {
    TNMutableArrayRef array = TNArrayCreateMutable(NULL, 0, &(TNArrayCallBacks){.copyDescription = TNCopyDescription});
    REQUIRE(TNArrayAppendValue(array, array));
    check_and_release(array, "TNArray(1) [\n  <cycle>\n]");
}

TEST(sharing_cannot_make_a_description_endless) {
    char leaf[4096] = "";
    TNTypeRef level = TNStringCreateWithCString(NULL, memset(leaf, 'x', sizeof leaf - 1));
    for (int i = 0; i < 30; i++) {
        TNTypeRef next = TNArrayCreate(NULL, (const void *[]){level, level, level}, 3, &kTNTypeArrayCallBacks);
        TNRelease(level);
        level = next;
    }
    FILE *const file = tmpfile();
    REQUIRE(TNWriteDescription(level, file) && ftell(file) > 64 << 20 && ftell(file) < 65 << 20);
    fclose(file);
    TNRelease(level);
}

static void write_description(FILE *file, const void *object) {
    REQUIRE(TNWriteDescription(object, file));
}

static TNStringRef own_words(const void *info) {
    return TNStringCreateWithCString(NULL, info);
}

static void *allocate_nothing(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size, (void)hint, (void)info;
    return NULL;
}

TEST(an_exhausted_default_allocator_can_still_be_printed) {
    char buffer[2048];
    TNAllocatorRef arena = TNArenaAllocatorCreateInBuffer(buffer, sizeof buffer);
    const TNAllocatorContext1 context = {
        .base = {1, "nothing left", .copyDescription = own_words, .allocate = allocate_nothing},
        .kind = "dry",
        .name = "a\"b"};
    TNAllocatorRef dry = adopt(TNAllocatorCreate(arena, &context.base));
    TNAllocatorSetDefault(dry);
    REQUIRE_ERROR(TNCopyDescription(dry) == NULL, ENOMEM);
    char *const text = capture(write_description, dry);
    REQUIRE(strstr(text, "TNAllocator dry \"a\\\"b\": nothing left\n  on arena\n    Limit ") == text);
    REQUIRE(strstr(text, ", InUse ") != NULL && TNAllocatorGetDefault() == dry);
    free(text);
    TNAllocatorSetDefault(base);
    TNRelease(dry);
}

static void show_three(const void *context) {
    TNShow(context);
    TNShow(NULL);
    TNShow(kTNBooleanTrue);
}

TEST(show_writes_strings_bare_and_write_errors_are_returned) {
    char *const text = capture_stderr(show_three, TNSTR("100%s"));
    ck_assert_str_eq(text, "100%s\n(null)\ntrue\n");
    free(text);
    FILE *const read_only = fopen("/dev/null", "r");
    REQUIRE(!TNWriteDescription(kTNNull, read_only));
    fclose(read_only);
    REQUIRE_MISUSE(TNWriteDescription(kTNNull, NULL), "file is NULL");
    REQUIRE_MISUSE(TNCopyDescription("not an object"), "not a live object");
}
