#include "ledger.h"

static const TNArrayCallBacks ledger_callbacks = {0, ledger_retain, ledger_release, NULL, NULL};

static TNRange all_of(TNArrayRef array) {
    return TNRangeMake(0, TNArrayGetCount(array));
}

TEST(values_are_retained_before_others_are_released) {
    const void *const values[] = {as_value(1), as_value(2), as_value(3)};
    TNArrayRef original = TNArrayCreate(NULL, values, 3, &ledger_callbacks);
    REQUIRE(counts_of(base).blocks == 1 && TNGetTypeID(original) == TNArrayGetTypeID());
    TNMutableArrayRef array = TNArrayCreateMutableCopy(NULL, 0, original);
    TNRelease(original);
    REQUIRE(ledger_reads("+1+2+3+1+2+3-1-2-3"));
    REQUIRE(TNArraySetValueAtIndex(array, 0, as_value(4)) && TNArraySetValueAtIndex(array, 3, as_value(5)));
    REQUIRE(TNArrayReplaceValues(array, TNRangeMake(1, 2), values, 1) && ledger_reads("+4-1+5+1-2-3"));
    TNArrayRemoveAllValues(array);
    REQUIRE(ledger_reads("-4-1-5") && counts_of(base).blocks == 1);
    TNRelease(array);
}

static void append_to(const void *value, void *array) {
    REQUIRE(TNArrayAppendValue(array, value));
}

TEST(searches_use_the_equal_callback) {
    TNStringRef b = TNStringCreateWithCString(NULL, "b");
    TNArrayRef array = TNArrayCreate(NULL, (const void *[]){TNSTR("a"), b, TNSTR("c"), b}, 4, &kTNTypeArrayCallBacks);
    REQUIRE_EQUAL(TNArrayGetFirstIndexOfValue(array, all_of(array), TNSTR("b")), 1);
    REQUIRE_EQUAL(TNArrayGetLastIndexOfValue(array, all_of(array), TNSTR("b")), 3);
    REQUIRE_EQUAL(TNArrayGetCountOfValue(array, all_of(array), TNSTR("b")), 2);
    REQUIRE_EQUAL(TNArrayGetFirstIndexOfValue(array, TNRangeMake(1, 3), TNSTR("a")), kTNNotFound);
    TNMutableArrayRef bare = TNArrayCreateMutable(NULL, 0, NULL);
    TNArrayApplyFunction(array, all_of(array), append_to, bare);
    REQUIRE(TNArrayContainsValue(bare, all_of(bare), b) && !TNArrayContainsValue(bare, all_of(bare), TNSTR("b")));
    TNArrayRef copy = TNArrayCreateCopy(kTNAllocatorMalloc, array);
    REQUIRE(TNEqual(copy, array) && !TNEqual(bare, array) && TNGetRetainCount(b) == 5);
    TNRelease(copy);
    TNRelease(bare);
    TNRelease(array);
    TNRelease(b);
}

static TNComparisonResult compare_thousands(const void *first, const void *second, void *context) {
    return (TNIndex)first / *(TNIndex *)context - (TNIndex)second / *(TNIndex *)context;
}

TEST_EACH(sorting_is_stable_and_bsearch_finds_the_first, 5) {
    uint64_t seed = 1;
    TNIndex unit = 10000;
    const TNIndex count = (TNIndex[]){0, 7, 256, 259, 5000}[each];
    TNMutableArrayRef array = TNArrayCreateMutable(NULL, count, NULL);
    for (TNIndex i = 0; i < count; i++) {
        REQUIRE(TNArrayAppendValue(array, as_value(random_below(&seed, 50) * 2 * unit + i)));
    }
    REQUIRE(TNArraySortValues(array, all_of(array), compare_thousands, &unit));
    TNIndex index = 0;
    for (TNIndex key = 0; key <= 100 * unit; key += unit) {
        for (; index < count && (TNIndex)TNArrayGetValueAtIndex(array, index) < key; index++) {
            REQUIRE(index == 0 ||
                    (TNIndex)TNArrayGetValueAtIndex(array, index - 1) < (TNIndex)TNArrayGetValueAtIndex(array, index));
        }
        REQUIRE_EQUAL(TNArrayBSearchValues(array, all_of(array), as_value(key), compare_thousands, &unit), index);
    }
    REQUIRE_EQUAL(index, count);
    TNRelease(array);
}

enum { MODEL_SIZE = 600 };

static void splice(const void **model, TNIndex *count, TNRange range, const void *const *values, TNIndex added) {
    const TNIndex end = range.location + range.length;
    memmove(model + range.location + added, model + end, (size_t)(*count - end) * sizeof *model);
    memmove(model + range.location, values, (size_t)added * sizeof *model);
    *count += added - range.length;
}

TEST_EACH(random_changes_match_a_model, 4) {
    uint64_t seed = (uint64_t)each;
    const void *model[MODEL_SIZE];
    const void *values[MODEL_SIZE] = {NULL};
    TNIndex count = 0;
    TNMutableArrayRef array = TNArrayCreateMutable(NULL, 0, each % 2 == 0 ? &ledger_callbacks : NULL);
    for (int step = 0; step < 5000; step++) {
        const TNIndex at = step % 3 == 0 ? 0 : random_below(&seed, count + 1);
        const TNIndex added = random_below(&seed, 40);
        const TNRange range = {at, random_below(&seed, count - at < 60 ? count - at + 1 : 60)};
        for (TNIndex i = 0; i <= added; i++) {
            values[i] = as_value(random_below(&seed, 1000));
        }
        const TNIndex choice = random_below(&seed, 6);
        if (count > MODEL_SIZE - 100) {
            REQUIRE(TNArrayReplaceValues(array, TNRangeMake(at / 2, count / 2), NULL, 0));
            splice(model, &count, TNRangeMake(at / 2, count / 2), values, 0);
        } else if (choice == 0) {
            REQUIRE(TNArrayInsertValueAtIndex(array, at, values[0]));
            splice(model, &count, TNRangeMake(at, 0), values, 1);
        } else if (choice == 1 && at < count) {
            TNArrayRemoveValueAtIndex(array, at);
            splice(model, &count, TNRangeMake(at, 1), values, 0);
        } else if (choice == 2) {
            REQUIRE(TNArrayReplaceValues(array, range, values, added));
            splice(model, &count, range, values, added);
        } else if (choice == 3) {
            REQUIRE(TNArrayAppendArray(array, array, range));
            splice(model, &count, TNRangeMake(count, 0), model + at, range.length);
        } else if (choice == 4 && at < count) {
            TNArrayExchangeValuesAtIndices(array, at, count - 1);
            values[0] = model[at];
            model[at] = model[count - 1];
            model[count - 1] = values[0];
        } else {
            REQUIRE(TNArrayAppendValue(array, values[0]));
            model[count++] = values[0];
        }
        TNArrayGetValues(array, all_of(array), values);
        REQUIRE(TNArrayGetCount(array) == count && memcmp(values, model, (size_t)count * sizeof *model) == 0);
    }
    TNRelease(array);
    REQUIRE_EQUAL(ledger_balance, 0);
}

/* Moving every value each time would not finish, and a creeping buffer would show in the peak. */
TEST_EACH(a_queue_costs_the_same_in_either_direction, 2) {
    enum { LENGTH = 200000 };
    TNMutableArrayRef queue = TNArrayCreateMutable(NULL, 0, NULL);
    for (TNIndex i = 0; i < 5 * LENGTH; i++) {
        REQUIRE(TNArrayInsertValueAtIndex(queue, each == 0 ? 0 : TNArrayGetCount(queue), as_value(i)));
        if (i >= LENGTH) {
            REQUIRE(TNArrayGetValueAtIndex(queue, each == 0 ? LENGTH : 0) == as_value(i - LENGTH));
            TNArrayRemoveValueAtIndex(queue, each == 0 ? LENGTH : 0);
        }
    }
    REQUIRE(counts_of(base).peak_bytes < 5 * LENGTH * (TNIndex)sizeof(void *));
    TNRelease(queue);
}

TEST(defect_13_bounds_and_mutability_are_always_checked) {
    TNMutableArrayRef array = TNArrayCreateMutable(NULL, 0, &kTNTypeArrayCallBacks);
    TNMutableArrayRef fixed = (TNMutableArrayRef)TNArrayCreate(NULL, NULL, 0, NULL);
    REQUIRE_MISUSE(TNArrayGetValueAtIndex(array, 0), "TNArrayGetValueAtIndex: index 0 is outside");
    REQUIRE_MISUSE(TNArrayRemoveValueAtIndex(array, 0), "outside");
    REQUIRE_MISUSE(TNArraySetValueAtIndex(array, 1, kTNNull), "outside");
    REQUIRE_MISUSE(TNArrayInsertValueAtIndex(array, -1, kTNNull), "outside");
    REQUIRE_MISUSE(TNArrayContainsValue(array, TNRangeMake(0, 1), kTNNull), "outside");
    REQUIRE_MISUSE(TNArrayGetCountOfValue(array, TNRangeMake(-1, 1), kTNNull), "outside");
    REQUIRE_MISUSE(TNArraySortValues(array, TNRangeMake(0, 0), NULL, NULL), "comparator is NULL");
    REQUIRE_MISUSE(TNArrayBSearchValues(array, TNRangeMake(0, 0), NULL, NULL, NULL), "comparator is NULL");
    REQUIRE_MISUSE(TNArrayApplyFunction(array, TNRangeMake(0, 0), NULL, NULL), "applier is NULL");
    REQUIRE_MISUSE(TNArrayAppendValue(fixed, NULL), "the TNArray is immutable");
    REQUIRE_MISUSE(TNArrayAppendValue(array, NULL), "got NULL");
    REQUIRE_MISUSE(TNArrayCreateMutableCopy(NULL, 0, NULL), "got NULL");
    REQUIRE_EQUAL(TNArrayGetCount(array), 0);
    REQUIRE_ERROR(TNArrayCreateMutable(NULL, 0, &(TNArrayCallBacks){.version = 1}) == NULL, EINVAL);
    REQUIRE_ERROR(TNArrayCreateMutable(NULL, -1, NULL) == NULL, EINVAL);
    REQUIRE_ERROR(TNArrayCreateMutable(NULL, LONG_MAX, NULL) == NULL, ENOMEM);
    REQUIRE_ERROR(TNArrayCreate(NULL, (const void *[]){NULL}, LONG_MAX / 4, NULL) == NULL, ENOMEM);
    TNRelease(fixed);
    TNRelease(array);
}
