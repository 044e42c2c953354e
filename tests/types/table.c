/* Dictionary and Set. */
#include "ledger.h"

static bool same_last_digits(const void *first, const void *second) {
    return (TNIndex)first % 1000 == (TNIndex)second % 1000;
}

static TNHashCode hash_last_digits(const void *value) {
    return (TNHashCode)value % 1000;
}

static TNHashCode hash_badly(const void *value) {
    return hash_last_digits(value) % 7;
}

static const TNDictionaryKeyCallBacks ledger_keys = {0,    ledger_retain,    ledger_release,
                                                     NULL, same_last_digits, hash_last_digits};
static const TNDictionaryKeyCallBacks colliding_keys = {0, NULL, NULL, NULL, same_last_digits, hash_badly};
static const TNDictionaryValueCallBacks ledger_values = {0, ledger_retain, ledger_release, NULL, NULL};

TEST(add_replace_and_set_follow_corefoundation) {
    TNDictionaryRef original =
        TNDictionaryCreate(NULL, (const void *[]){as_value(1), as_value(1001)},
                           (const void *[]){as_value(5), as_value(6)}, 2, &ledger_keys, &ledger_values);
    TNMutableDictionaryRef dictionary = TNDictionaryCreateMutableCopy(NULL, 0, original);
    REQUIRE(TNEqual(original, dictionary) && TNGetTypeID(original) == TNDictionaryGetTypeID());
    TNRelease(original);
    REQUIRE(ledger_reads("+5+1+5+1-5-1"));
    REQUIRE(TNDictionaryAddValue(dictionary, as_value(1), NULL) &&
            TNDictionaryReplaceValue(dictionary, as_value(2), NULL));
    TNDictionaryRemoveValue(dictionary, as_value(2));
    REQUIRE(ledger_reads(""));
    REQUIRE(TNDictionarySetValue(dictionary, as_value(2001), as_value(7)) && ledger_reads("+7+2001-5-1"));
    const void *key = NULL;
    const void *value = NULL;
    TNDictionaryGetKeysAndValues(dictionary, &key, &value);
    REQUIRE(key == as_value(2001) && value == as_value(7));
    REQUIRE(TNDictionaryContainsValue(dictionary, value) && TNDictionaryGetCountOfValue(dictionary, key) == 0);
    TNDictionaryRemoveAllValues(dictionary);
    REQUIRE(ledger_reads("-7-2001") && counts_of(base).blocks == 1 && !TNDictionaryContainsKey(dictionary, key));
    TNRelease(dictionary);
}

static void add_up(const void *key, const void *value, void *sum) {
    *(TNIndex *)sum += (TNIndex)key + (TNIndex)value;
}

static void check_whole(TNDictionaryRef dictionary, const TNIndex *model, TNIndex range) {
    TNIndex count = 0;
    TNIndex sum = 0;
    for (TNIndex key = 0; key < range; key++) {
        count += model[key] != 0;
        sum -= model[key] != 0 ? key + model[key] : 0;
        REQUIRE_EQUAL((TNIndex)TNDictionaryGetValue(dictionary, as_value(key)), model[key]);
    }
    TNDictionaryApplyFunction(dictionary, add_up, &sum);
    REQUIRE(sum == 0 && TNDictionaryGetCount(dictionary) == count);
    TNDictionaryRef copy = TNDictionaryCreateCopy(NULL, dictionary);
    REQUIRE(TNEqual(copy, dictionary) && TNHash(copy) == TNHash(dictionary));
    TNRelease(copy);
}

/* The ranges keep some tables nearly full, which makes tombstones and purges. */
TEST_EACH(random_dictionary_changes_match_a_model, 12) {
    uint64_t seed = (uint64_t)each;
    const TNDictionaryKeyCallBacks *const keys[] = {NULL, &ledger_keys, &colliding_keys};
    const TNIndex range = (TNIndex[]){6, 40, 170, 850}[each / 3];
    TNIndex model[1000] = {0};
    TNMutableDictionaryRef dictionary =
        TNDictionaryCreateMutable(NULL, 0, keys[each % 3], each % 3 == 1 ? &ledger_values : NULL);
    for (TNIndex step = 1; step <= 30000; step++) {
        const TNIndex key = random_below(&seed, range);
        const TNIndex choice = random_below(&seed, 5);
        const void *value = NULL;
        REQUIRE_EQUAL(TNDictionaryGetValueIfPresent(dictionary, as_value(key), &value), model[key] != 0);
        REQUIRE(value == as_value(model[key]) &&
                TNDictionaryGetCountOfKey(dictionary, as_value(key)) == (value != NULL));
        if (choice < 2) {
            TNDictionaryRemoveValue(dictionary, as_value(key));
            model[key] = 0;
        } else {
            REQUIRE((choice == 2   ? TNDictionaryAddValue
                     : choice == 3 ? TNDictionaryReplaceValue
                                   : TNDictionarySetValue)(dictionary, as_value(key), as_value(step)));
            model[key] = choice == 4 || (choice == 2) == (model[key] == 0) ? step : model[key];
        }
        if (step % 1000 == 0) {
            check_whole(dictionary, model, range);
        }
    }
    TNRelease(dictionary);
    REQUIRE_EQUAL(ledger_balance, 0);
}

TEST_EACH(churn_in_a_full_table_never_allocates, 2) {
    enum { FULL = 896 };
    const TNSetCallBacks hashed = {.hash = hash_last_digits};
    TNMutableSetRef set = TNSetCreateMutable(NULL, FULL, each == 0 ? NULL : &hashed);
    for (TNIndex i = 0; i < 100000; i++) {
        TNSetRemoveValue(set, as_value(i - FULL));
        REQUIRE(TNSetAddValue(set, as_value(i)) && (i < FULL || TNSetContainsValue(set, as_value(i - FULL + 1))));
    }
    REQUIRE(TNSetGetCount(set) == FULL && counts_of(base).calls == 2);
    TNRelease(set);
}

static void add_member(const void *value, void *set) {
    REQUIRE(TNSetAddValue(set, value));
}

TEST_EACH(random_set_changes_match_a_model, 3) {
    uint64_t seed = (uint64_t)each;
    const TNSetCallBacks callbacks = {0, ledger_retain, ledger_release, NULL, same_last_digits, hash_last_digits};
    const void *model[1000] = {NULL};
    TNMutableSetRef set = TNSetCreateMutable(NULL, 0, &callbacks);
    for (TNIndex step = 1; step <= 20000; step++) {
        const TNIndex key = random_below(&seed, 10 + each * 400);
        const void *const value = as_value(step * 1000 + key);
        const TNIndex choice = random_below(&seed, 4);
        const void *member = NULL;
        REQUIRE(TNSetGetValueIfPresent(set, value, &member) == (model[key] != NULL) && member == model[key]);
        REQUIRE(TNSetGetValue(set, value) == member && TNSetGetCountOfValue(set, value) == (member != NULL));
        if (choice == 0) {
            TNSetRemoveValue(set, value);
            model[key] = NULL;
        } else {
            REQUIRE((choice == 1 ? TNSetAddValue : choice == 2 ? TNSetReplaceValue : TNSetSetValue)(set, value));
            model[key] = choice == 3 || (choice == 1) == (member == NULL) ? value : member;
        }
    }
    TNSetGetValues(set, model);
    TNMutableSetRef applied = TNSetCreateMutable(NULL, 0, &callbacks);
    TNSetApplyFunction(set, add_member, applied);
    const TNSetRef others[] = {applied, TNSetCreate(NULL, model, TNSetGetCount(set), &callbacks),
                               TNSetCreateCopy(NULL, set), TNSetCreateMutableCopy(NULL, 5000, set)};
    for (int i = 0; i < COUNT_OF(others); i++) {
        REQUIRE(TNEqual(set, others[i]) && TNHash(set) == TNHash(others[i]) &&
                TNGetTypeID(others[i]) == TNSetGetTypeID());
        TNRelease(others[i]);
    }
    TNSetRemoveAllValues(set);
    REQUIRE_EQUAL(ledger_balance, 0);
    TNRelease(set);
}

TEST(a_loop_may_remove_and_replace_but_not_add) {
    TNMutableDictionaryRef dictionary = TNDictionaryCreateMutable(NULL, 0, NULL, NULL);
    for (TNIndex i = 0; i < 100; i++) {
        REQUIRE(TNDictionarySetValue(dictionary, as_value(i), NULL));
    }
    TNIndex sum = 0;
    for (TNDictionaryIterator i = TNDictionaryIterate(dictionary); TNDictionaryNext(&i);) {
        sum += (TNIndex)i.key;
        REQUIRE(TNDictionarySetValue(dictionary, i.key, i.key));
        TNDictionaryRemoveValue(dictionary, i.key);
    }
    REQUIRE(sum == 4950 && TNDictionaryGetCount(dictionary) == 0);
    TNMutableSetRef set = TNSetCreateMutable(NULL, 0, NULL);
    TNSetIterator iterator = TNSetIterate(set);
    REQUIRE(TNSetAddValue(set, NULL));
    REQUIRE_MISUSE(TNSetNext(&iterator), "added during iteration");
    TNRelease(set);
    TNRelease(dictionary);
}

TEST(string_keys_match_in_every_form_and_can_be_copied_in) {
    TNMutableStringRef key = TNStringCreateMutableCopy(kTNAllocatorMalloc, 0, TNSTR("key"));
    TNMutableDictionaryRef copying = TNDictionaryCreateMutable(NULL, 0, &kTNCopyStringDictionaryKeyCallBacks, NULL);
    TNSetRef sharing = TNSetCreate(NULL, (const void *[]){TNSTR("key"), kTNNull}, 2, &kTNTypeSetCallBacks);
    REQUIRE(TNDictionarySetValue(copying, key, as_value(1)) && TNSetContainsValue(sharing, key));
    REQUIRE(TNStringAppendCString(key, "!") && !TNDictionaryContainsKey(copying, key) &&
            !TNSetContainsValue(sharing, key));
    REQUIRE(TNDictionaryGetValue(copying, TNSTR("key")) == as_value(1));
    TNDictionaryIterator entry = TNDictionaryIterate(copying);
    REQUIRE(TNDictionaryNext(&entry) && TNGetAllocator(entry.key) == base);
    TNRelease(sharing);
    TNRelease(copying);
    TNRelease(key);
}

static TNHashCode hash_by_identity(const void *value) {
    return (TNHashCode)value;
}

static void use_own_callbacks(int index, void *context) {
    (void)context;
    for (TNIndex i = 0; i < 1500; i++) {
        const TNHashCallBack used[] = {hash_by_identity, hash_badly, hash_last_digits};
        /* Made-up callbacks are all different, and an empty set never calls them. */
        TNSetRef unused = TNSetCreate(base, NULL, 0, &(TNSetCallBacks){.hash = (TNHashCallBack)(16 * (i + 1))});
        TNSetRef set = TNSetCreate(base, (const void *[]){as_value(i)}, 1, &(TNSetCallBacks){.hash = used[index]});
        REQUIRE(unused != NULL && TNSetContainsValue(set, as_value(i)));
        TNRelease(set);
        TNRelease(unused);
    }
}

TEST(defect_12_callbacks_are_not_kept_in_a_global_table) {
    run_threads(3, use_own_callbacks, NULL);
}

TEST(table_misuse_is_caught) {
    TNMutableDictionaryRef fixed = (TNMutableDictionaryRef)TNDictionaryCreate(NULL, NULL, NULL, 0, NULL, NULL);
    TNMutableSetRef set = TNSetCreateMutable(NULL, 0, &kTNTypeSetCallBacks);
    REQUIRE_MISUSE(TNDictionarySetValue(fixed, NULL, NULL), "the TNDictionary is immutable");
    REQUIRE_MISUSE(TNDictionaryRemoveAllValues(fixed), "immutable");
    REQUIRE_MISUSE(TNDictionaryGetValue((TNDictionaryRef)set, NULL), "expected TNDictionary, got TNSet");
    REQUIRE_MISUSE(TNDictionaryContainsValue(NULL, NULL), "got NULL");
    REQUIRE_MISUSE(TNSetAddValue((TNMutableSetRef)fixed, NULL), "expected TNSet");
    REQUIRE_MISUSE(TNSetAddValue(set, NULL), "got NULL");
    REQUIRE_MISUSE(TNSetCreate(NULL, NULL, 1, NULL), "NULL");
    REQUIRE_MISUSE(TNDictionaryCreate(NULL, (const void *[]){NULL}, NULL, 1, NULL, NULL), "NULL");
    REQUIRE_ERROR(TNSetCreateMutable(NULL, 0, &(TNSetCallBacks){.version = 2}) == NULL, EINVAL);
    REQUIRE_ERROR(TNDictionaryCreateMutable(NULL, 0, NULL, &(TNDictionaryValueCallBacks){.version = 2}) == NULL,
                  EINVAL);
    REQUIRE_ERROR(TNSetCreateMutableCopy(NULL, -1, set) == NULL, EINVAL);
    REQUIRE_ERROR(TNSetCreateMutable(NULL, LONG_MAX, NULL) == NULL, ENOMEM);
    TNRelease(set);
    TNRelease(fixed);
}

TEST(a_constant_finds_a_key_of_any_length_in_a_table_of_any_size) {
    char constant[80] = "\365";
    TN_AUTO TNMutableDictionaryRef table = TNDictionaryCreateMutable(NULL, 0, &kTNTypeDictionaryKeyCallBacks, NULL);
    for (TNIndex length = 0; length < 70; length++) {
        TN_AUTO TNMutableStringRef key = TNStringCreateMutable(NULL, 0);
        REQUIRE(TNStringAppendCString(key, constant + 1));
        TN_AUTO TNStringRef frozen = TNStringCreateCopy(NULL, key);
        REQUIRE(TNDictionaryGetValue(table, constant) == NULL && TNHash(constant) == TNHash(frozen));
        REQUIRE(TNDictionaryAddValue(table, length % 2 == 0 ? frozen : key, as_value(length + 1)));
        char shorter[80] = "\365";
        for (TNIndex i = 0; i <= length; shorter[++i] = 'k') {
            REQUIRE(TNDictionaryGetValue(table, shorter) == as_value(i + 1));
        }
        constant[length + 1] = 'k';
    }
}
