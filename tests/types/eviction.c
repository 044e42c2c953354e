/*
 * Pressure callbacks that change the containers at random, the one that is growing included, and take away what the
 * call was passed. A model follows each change. Only the containers keep the values alive.
 */
#include "support.h"

enum { KEYS = 3000, MOST_VALUES = 1 << 15, MOST_TEXT = 1 << 20, LIMIT = 256 << 10 };

static struct {
    TNAllocatorRef top;
    uint64_t seed;
    long reliefs;
    TNMutableArrayRef array;
    TNMutableDictionaryRef dictionary;
    TNMutableSetRef set;
    TNMutableStringRef string;
    TNMutableDataRef data;
} real;

static struct {
    TNIndex array[MOST_VALUES];
    TNIndex count;
    TNIndex dictionary[KEYS]; /* One more than the value, or 0. */
    bool set[KEYS];
    char texts[2][MOST_TEXT]; /* The string's and the data's. */
    TNIndex lengths[2];
} model;

static TNIndex below(TNIndex bound) {
    return random_below(&real.seed, bound);
}

static void cut_array(void) {
    const TNIndex gone = below(model.count + 1);
    REQUIRE(TNArrayReplaceValues(real.array, (TNRange){0, gone}, NULL, 0));
    memmove(model.array, model.array + gone, (size_t)(model.count -= gone) * sizeof *model.array);
}

static void cut_tables(void) {
    if (below(4) == 0) {
        TNDictionaryRemoveAllValues(real.dictionary);
        TNSetRemoveAllValues(real.set);
        memset(model.dictionary, 0, sizeof model.dictionary);
        memset(model.set, 0, sizeof model.set);
    }
    for (int i = 0; i < 200; i++) {
        TNNumberRef key = TNNumberCreateWithInteger(kTNAllocatorMalloc, below(KEYS));
        TNDictionaryRemoveValue(real.dictionary, key);
        TNSetRemoveValue(real.set, key);
        model.dictionary[TNNumberGetInteger(key)] = model.set[TNNumberGetInteger(key)] = 0;
        TNRelease(key);
    }
}

static void cut_text(TNIndex which) {
    const TNRange gone = {0, below(model.lengths[which] + 1)};
    which == 0 ? TNStringDelete(real.string, gone) : TNDataDeleteBytes(real.data, gone);
    memmove(model.texts[which], model.texts[which] + gone.length, (size_t)(model.lengths[which] -= gone.length));
}

static void grow_something(void);

static bool change_at_random(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)shortfall, (void)info;
    const TNIndex choice = below(6);
    real.reliefs++;
    if (choice < 2) {
        cut_text(choice);
    } else if (choice == 2) {
        cut_array();
    } else if (choice == 3) {
        cut_tables();
    } else {
        cut_array();
        grow_something();
    }
    return below(8) != 0;
}

/* Appends a part of either text, straight from its storage, to either. */
static void append_text(TNIndex from, TNIndex to) {
    char copy[2000];
    const TNIndex length = 1 + below(sizeof copy);
    const char *source = from == 0 ? TNStringGetCString(real.string) : (const char *)TNDataGetBytePtr(real.data);
    if (length <= model.lengths[from]) {
        source += below(model.lengths[from] - length + 1);
        memcpy(copy, source, (size_t)length);
    } else {
        source = memset(copy, (int)('a' + below(26)), (size_t)length);
    }
    if (to == 0 ? TNStringAppendBytes(real.string, source, length)
                : TNDataAppendBytes(real.data, (const void *)source, length)) {
        memcpy(model.texts[to] + model.lengths[to], copy, (size_t)length);
        model.lengths[to] += length;
    }
}

static void grow_something(void) {
    const TNIndex choice = model.count > 0 ? below(100) : 99;
    const TNIndex index = below(model.count + (model.count == 0));
    const TNIndex number = model.array[index];
    TNNumberRef borrowed = model.count > 0 ? TNArrayGetValueAtIndex(real.array, index) : NULL;
    if (choice < 2) {
        append_text(below(2), choice);
    } else if (choice < 25) {
        const TNIndex value = model.array[0];
        if (TNDictionarySetValue(real.dictionary, borrowed, TNArrayGetValueAtIndex(real.array, 0))) {
            model.dictionary[number] = value + 1;
        }
    } else if (choice < 45) {
        const bool added = TNSetAddValue(real.set, borrowed);
        model.set[number] |= added;
    } else if (choice < 60) {
        if (TNArrayAppendValue(real.array, borrowed)) {
            model.array[model.count++] = number;
        }
    } else {
        TNNumberRef fresh = TNNumberCreateWithInteger(real.top, below(KEYS));
        if (fresh != NULL && TNArrayAppendValue(real.array, fresh)) {
            model.array[model.count++] = TNNumberGetInteger(fresh);
        }
        if (fresh != NULL) {
            TNRelease(fresh);
        }
    }
    REQUIRE(model.count < MOST_VALUES);
}

static void compare_with_model(void) {
    REQUIRE_EQUAL(TNArrayGetCount(real.array), model.count);
    for (TNIndex i = 0; i < model.count; i++) {
        REQUIRE_EQUAL(TNNumberGetInteger(TNArrayGetValueAtIndex(real.array, i)), model.array[i]);
    }
    for (TNIndex i = 0; i < KEYS; i++) {
        TNNumberRef key = TNNumberCreateWithInteger(kTNAllocatorMalloc, i);
        TNNumberRef value = TNDictionaryGetValue(real.dictionary, key);
        REQUIRE_EQUAL(value != NULL ? TNNumberGetInteger(value) + 1 : 0, model.dictionary[i]);
        REQUIRE_EQUAL(TNSetContainsValue(real.set, key), model.set[i]);
        TNRelease(key);
    }
    REQUIRE(TNStringGetLength(real.string) == model.lengths[0] && TNDataGetLength(real.data) == model.lengths[1]);
    REQUIRE(memcmp(TNStringGetCString(real.string), model.texts[0], (size_t)model.lengths[0]) == 0);
    REQUIRE(model.lengths[1] == 0 ||
            memcmp(TNDataGetBytePtr(real.data), model.texts[1], (size_t)model.lengths[1]) == 0);
}

TEST_EACH(containers_match_the_model_whatever_pressure_does, 12) {
    static const char *const stacks[] = {"", "p", "h", "w", "v", "pt"};
    TNAllocatorRef limit =
        TNTrackingAllocatorCreate(base, &(TNTrackingOptions){.limit = LIMIT, .pressure = change_at_random});
    memset(&model, 0, sizeof model);
    real.seed = (uint64_t)each + 1;
    real.reliefs = 0;
    real.top = create_layers(stacks[each % COUNT_OF(stacks)], limit);
    real.array = TNArrayCreateMutable(real.top, 0, &kTNTypeArrayCallBacks);
    real.dictionary =
        TNDictionaryCreateMutable(real.top, 0, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks);
    real.set = TNSetCreateMutable(real.top, 0, &kTNTypeSetCallBacks);
    real.string = TNStringCreateMutable(real.top, 0);
    real.data = TNDataCreateMutable(real.top, 0);
    for (long step = 0; real.reliefs < 300; step++) {
        REQUIRE(step < 10000000);
        grow_something();
        if (step % 5000 == 0) {
            compare_with_model();
        }
    }
    compare_with_model();
    const TNTypeRef all[] = {real.array, real.dictionary, real.set, real.string, real.data, real.top, limit};
    for (int i = 0; i < COUNT_OF(all); i++) {
        TNRelease(all[i]);
    }
}

static bool release_the_source(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)shortfall;
    TNRelease(*(TNTypeRef *)info);
    *(TNTypeRef *)info = NULL;
    return TNTrackingSetLimit(tracker, 0);
}

TEST_EACH(a_copy_is_whole_although_pressure_releases_its_source, 5) {
    TNTypeRef source = NULL;
    TNAllocatorRef limit = TNTrackingAllocatorCreate(
        base, &(TNTrackingOptions){.limit = 1, .pressure = release_the_source, .pressureInfo = &source});
    TNStringRef text = TNStringCreateWithFormat(base, "%0500d", 7);
    const void *const values[] = {text};
    source = each == 4 ? (TNTypeRef)TNArrayCreate(base, values, 1, &kTNTypeArrayCallBacks) : TNRetain(text);
    TNRelease(text);
    const TNTypeRef copy = each == 0   ? (TNTypeRef)TNStringCreateWithCString(limit, TNStringGetCString(text))
                           : each == 1 ? (TNTypeRef)TNStringCreateWithFormat(limit, "%@", text)
                           : each == 2 ? (TNTypeRef)TNStringCreateMutableCopy(limit, 0, text)
                           : each == 3 ? (TNTypeRef)TNArrayCreate(limit, values, 1, &kTNTypeArrayCallBacks)
                                       : (TNTypeRef)TNArrayCreateMutableCopy(limit, 0, source);
    REQUIRE(copy != NULL && source == NULL);
    const char *const copied = TNStringGetCString(each < 3 ? copy : TNArrayGetValueAtIndex(copy, 0));
    REQUIRE(strspn(copied, "0") == 499 && strcmp(copied + 499, "7") == 0);
    TNRelease(copy);
    TNRelease(limit);
}

TEST(a_container_may_lose_its_last_reference_to_its_own_change) {
    TNMutableArrayRef array = TNArrayCreateMutable(base, 0, &kTNTypeArrayCallBacks);
    TNMutableDictionaryRef dictionary =
        TNDictionaryCreateMutable(base, 0, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks);
    const TNIndex before = counts_of(base).blocks;
    REQUIRE(TNArrayAppendValue(array, array) && TNArrayAppendValue(array, TNSTR("after")));
    REQUIRE(TNDictionarySetValue(dictionary, TNSTR("self"), dictionary));
    TNRelease(array);
    TNRelease(dictionary);
    TNArrayRemoveAllValues(array);
    TNDictionaryRemoveValue(dictionary, TNSTR("self"));
    REQUIRE_EQUAL(counts_of(base).blocks, before - 2);
}

TEST(a_string_can_append_its_own_terminator) {
    TNMutableStringRef string = TNStringCreateMutable(base, 0);
    REQUIRE(TNStringAppendCString(string, "ab"));
    for (TNIndex length = 2; length < 1000; length = 2 * length + 1) {
        REQUIRE(TNStringAppendBytes(string, TNStringGetCString(string), length + 1));
        const char *const bytes = TNStringGetCString(string);
        REQUIRE(memcmp(bytes, bytes + length, (size_t)length) == 0 && bytes[2 * length] == '\0');
    }
    TNRelease(string);
}
