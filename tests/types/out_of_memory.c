/* Every call that allocates, failed at each allocation in turn. It must say so, and change nothing. */
#include "support.h"

enum { MANY = 300 };

typedef struct {
    TNAllocatorRef allocator;
    TNMutableStringRef string;
    TNMutableDataRef data;
    TNMutableArrayRef array;
    TNMutableDictionaryRef dictionary;
    TNMutableSetRef set;
    const void *words[MANY];
} scene;

static bool made(TNTypeRef object) {
    if (object != NULL) {
        TNRelease(object);
    }
    return object != NULL;
}

static TNComparisonResult reverse_order(const void *first, const void *second, void *context) {
    (void)context;
    return TNStringCompare(second, first);
}

static TNArrayCallBacks copying_callbacks(void) {
    return (TNArrayCallBacks){0, kTNCopyStringSetCallBacks.retain, kTNCopyStringSetCallBacks.release, NULL, TNEqual};
}

static bool describe_into(TNAllocatorRef allocator, TNTypeRef object) {
    TNAllocatorSetDefault(allocator);
    const bool done = made(TNCopyDescription(object));
    TNAllocatorSetDefault(base);
    return done;
}

enum { CALL_COUNT = 40 };

static bool make_call(const scene *s, int which, TNTypeID type) {
    static const uint8_t zeros[1000];
    TNAllocatorRef a = s->allocator;
    const TNArrayCallBacks copying = copying_callbacks();
    TNStringRef sentence = TNSTR("more text than a string has room for after its first growth");
    switch (which) {
    case 0:
        return made(TNStringCreateWithCString(a, "text"));
    case 1:
        return made(TNStringCreateWithBytes(a, "\xc3\xa9", 2));
    case 2:
        return made(TNStringCreateByDecoding(a, "a\0", 2, kTNEncodingUTF16LE, NULL));
    case 3:
        return made(TNStringCreateWithCStringNoCopy(a, "text", kTNAllocatorNull));
    case 4:
        return made(TNStringCreateWithSubstring(a, sentence, TNRangeMake(1, 2)));
    case 5:
        return made(TNStringCreateWithFormat(a, "%@ %900d %.700f", s->set, 1, 0.5));
    case 6:
        return made(TNStringCreateCopy(a, s->string));
    case 7:
        return made(TNStringCreateMutableCopy(a, 2, sentence));
    case 8:
        return TNStringAppend(s->string, sentence);
    case 9:
        return TNStringAppendFormat(s->string, "%1000s", "x");
    case 10:
        return TNStringReplace(s->string, TNRangeMake(1, 1), sentence);
    case 11:
        return made(TNDataCreate(a, zeros, 10));
    case 12:
        return made(TNDataCreateWithBytesNoCopy(a, zeros, 10, kTNAllocatorNull));
    case 13:
        return made(TNDataCreateCopy(a, s->data));
    case 14:
        return made(TNDataCreateMutableCopy(a, 0, s->data));
    case 15:
        return TNDataSetLength(s->data, 1000);
    case 16:
        return TNDataReplaceBytes(s->data, TNRangeMake(0, 1), zeros, 1000);
    case 17:
        return made(TNNumberCreateWithInteger(a, 1)) && made(TNNumberCreateWithDouble(a, 1));
    case 18:
        return made(TNClassCreateInstance(a, type));
    case 19:
        return made(TNArrayCreate(a, s->words, 3, &copying));
    case 20:
        return made(TNArrayCreateCopy(a, s->array));
    case 21:
        return made(TNArrayCreateMutableCopy(a, 1, s->array));
    case 22:
        return TNArrayAppendValue(s->array, sentence);
    case 23:
        return TNArrayInsertValueAtIndex(s->array, 0, sentence);
    case 24:
        return TNArraySetValueAtIndex(s->array, 1, sentence);
    case 25:
        return TNArrayReplaceValues(s->array, TNRangeMake(1, 2), s->words, 40);
    case 26:
        return TNArrayAppendArray(s->array, s->array, TNRangeMake(0, 3));
    case 27:
        return made(TNDictionaryCreate(a, s->words, s->words, 9, &kTNCopyStringDictionaryKeyCallBacks,
                                       &kTNTypeDictionaryValueCallBacks));
    case 28:
        return made(TNDictionaryCreateCopy(a, s->dictionary));
    case 29:
        return made(TNDictionaryCreateMutableCopy(a, 50, s->dictionary));
    case 30:
        return TNDictionaryAddValue(s->dictionary, sentence, s->words[0]);
    case 31:
        return TNDictionaryReplaceValue(s->dictionary, s->words[0], s->words[1]);
    case 32:
        return made(TNSetCreate(a, s->words, 5, &kTNCopyStringSetCallBacks));
    case 33:
        return made(TNSetCreateCopy(a, s->set)) && made(TNSetCreateMutableCopy(a, 0, s->set));
    case 34:
        return TNSetSetValue(s->set, sentence);
    case 35:
        return describe_into(a, s->dictionary);
    case 36:
        return made(TNAllocatorCreate(a, &(TNAllocatorContext){0}));
    case 37:
        return made(TNArenaAllocatorCreate(a, NULL)) && made(TNPoolAllocatorCreate(a, NULL));
    case 38:
        return made(TNFailingAllocatorCreate(a, NULL)) && made(TNAllocatorCopyFigures(a, a));
    default:
        return made(TNDataCreateMutable(a, 10)) && made(TNStringCreateMutable(a, 10));
    }
}

/* Each container is left exactly full, so that adding to it must allocate. */
static bool build(scene *s) {
    const TNArrayCallBacks copying = copying_callbacks();
    bool ready = (s->string = TNStringCreateMutableCopy(s->allocator, 0, TNSTR("text"))) != NULL &&
                 (s->data = TNDataCreateMutable(s->allocator, 0)) != NULL && TNDataSetLength(s->data, 5) &&
                 (s->array = TNArrayCreateMutable(s->allocator, 0, &copying)) != NULL &&
                 (s->dictionary = TNDictionaryCreateMutable(s->allocator, 0, &kTNCopyStringDictionaryKeyCallBacks,
                                                            &kTNTypeDictionaryValueCallBacks)) != NULL &&
                 (s->set = TNSetCreateMutable(s->allocator, 0, &kTNCopyStringSetCallBacks)) != NULL;
    for (int i = 0; ready && i < 8; i++) {
        ready = TNArrayAppendValue(s->array, s->words[i]) && TNSetAddValue(s->set, s->words[i]) &&
                TNDictionarySetValue(s->dictionary, s->words[i], s->words[i]);
    }
    return ready;
}

static TNHashCode fingerprint(const scene *s) {
    return TNHash(s->string) + TNHash(s->data) + TNHash(s->array) + TNHash(s->dictionary) + TNHash(s->set);
}

typedef struct {
    scene words_only;
    int which;
    TNTypeID type;
    int refusals;
} trial;

static bool build_and_call(TNAllocatorRef allocator, void *context) {
    trial *const state = context;
    scene s = state->words_only;
    s.allocator = allocator;
    bool done = build(&s);
    if (done) {
        const TNHashCode before = fingerprint(&s);
        errno = 0;
        done = make_call(&s, state->which, state->type);
        REQUIRE(done || (errno == ENOMEM && fingerprint(&s) == before));
        state->refusals += !done;
    }
    made(s.string), made(s.data), made(s.array), made(s.dictionary), made(s.set);
    return done;
}

static void create_words(scene *s) {
    for (int i = 0; i < MANY; i++) {
        s->words[i] = TNStringCreateWithFormat(NULL, "word %03d", i);
    }
}

static void release_words(const scene *s) {
    for (int i = 0; i < MANY; i++) {
        TNRelease(s->words[i]);
    }
}

TEST_EACH(defect_4_every_failure_is_an_error_that_changes_nothing, CALL_COUNT) {
    trial state = {.which = each, .type = TNClassRegister(&(TNClass){.name = "Thing", .size = 64})};
    create_words(&state.words_only);
    REQUIRE_SWEEP(build_and_call, &state, 0);
    REQUIRE(state.refusals > 0);
    release_words(&state.words_only);
}

static bool sort_many(TNAllocatorRef allocator, void *context) {
    const scene *const s = context;
    TNMutableArrayRef array = TNArrayCreateMutable(allocator, 0, &kTNTypeArrayCallBacks);
    bool done = array != NULL && TNArrayReplaceValues(array, TNRangeMake(0, 0), s->words, MANY);
    if (done) {
        done = TNArraySortValues(array, TNRangeMake(0, MANY), reverse_order, NULL);
        for (int i = 0; i < MANY; i++) {
            REQUIRE(TNArrayGetValueAtIndex(array, i) == s->words[done ? MANY - 1 - i : i]);
        }
    }
    made(array);
    return done;
}

TEST(a_failed_sort_leaves_the_order_alone) {
    scene s;
    create_words(&s);
    REQUIRE_SWEEP(sort_many, &s, 0);
    release_words(&s);
}
