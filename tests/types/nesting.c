/* Equality, hashing and release of containers within containers. */
#include "support.h"

#include <sys/wait.h>
#include <unistd.h>

enum { ARRAYS, DICTIONARY_VALUES, DICTIONARY_KEYS, SETS, MIXED, WAYS };

static TNTypeRef wrap(TNAllocatorRef allocator, TNTypeRef inner, int way) {
    const void *const other = TNSTR("other");
    TNTypeRef outer = NULL;
    if (way == ARRAYS) {
        outer = TNArrayCreate(allocator, (const void *[]){inner, other}, 2, &kTNTypeArrayCallBacks);
    } else if (way == SETS) {
        outer = TNSetCreate(allocator, &inner, 1, &kTNTypeSetCallBacks);
    } else {
        outer = TNDictionaryCreate(allocator, way == DICTIONARY_KEYS ? &inner : &other,
                                   way == DICTIONARY_KEYS ? &other : &inner, 1, &kTNTypeDictionaryKeyCallBacks,
                                   &kTNTypeDictionaryValueCallBacks);
    }
    TNRelease(inner);
    return outer;
}

static TNTypeRef nest(TNAllocatorRef allocator, TNTypeRef core, int depth, int way) {
    for (int i = 0; i < depth; i++) {
        core = wrap(allocator, core, way == MIXED ? i % MIXED : way);
    }
    return core;
}

/* Arrays go a million deep. The other ways stop sooner to save time, yet far past what recursion survives. */
TEST_EACH(defect_10_deep_nesting_needs_no_stack, WAYS) {
    const int depth = each == ARRAYS ? 1000000 : 150000;
    TNAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    TNTypeRef first = nest(pool, kTNBooleanTrue, depth, each);
    for (int differs = 0; differs < 2; differs++) {
        TNTypeRef second = nest(pool, differs ? kTNBooleanFalse : kTNBooleanTrue, depth, each);
        REQUIRE(TNEqual(first, second) == !differs && (TNHash(first) == TNHash(second)) == !differs);
        TNRelease(second);
    }
    TNStringRef description = TNCopyDescription(first);
    REQUIRE(strstr(TNStringGetCString(description), "<...>") != NULL);
    TNRelease(description);
    TNRelease(first);
    REQUIRE_EQUAL(TNGetRetainCount(pool), 1);
    TNRelease(pool);
}

TEST(cycles_end_comparison_and_hashing) {
    TNMutableArrayRef rings[2];
    for (int i = 0; i < 2; i++) {
        rings[i] = TNArrayCreateMutable(NULL, 0, &kTNTypeArrayCallBacks);
        TNTypeRef chain = nest(NULL, TNRetain(rings[i]), 70, ARRAYS);
        REQUIRE(TNArrayAppendValue(rings[i], chain));
        TNRelease(chain);
    }
    REQUIRE(TNEqual(rings[0], rings[0]) && !TNEqual(rings[0], rings[1]) && TNHash(rings[0]) == 0);
    for (int i = 0; i < 2; i++) {
        TNArrayRemoveAllValues(rings[i]);
        TNRelease(rings[i]);
    }
}

TEST(callbacks_matter_to_equality_as_in_corefoundation) {
    const void *const value = kTNNull;
    const TNTypeRef pairs[][2] = {
        {TNDictionaryCreate(NULL, NULL, NULL, 0, NULL, NULL),
         TNDictionaryCreateMutable(NULL, 9, &kTNTypeDictionaryKeyCallBacks, NULL)},
        {TNArrayCreate(NULL, NULL, 0, NULL), TNArrayCreate(NULL, NULL, 0, &kTNTypeArrayCallBacks)},
        {TNSetCreate(NULL, &value, 1, NULL), TNSetCreate(NULL, &value, 1, &kTNTypeSetCallBacks)},
    };
    for (int i = 0; i < COUNT_OF(pairs); i++) {
        REQUIRE_EQUAL(TNEqual(pairs[i][0], pairs[i][1]), i == 0);
        REQUIRE(i != 0 || TNHash(pairs[i][0]) == TNHash(pairs[i][1]));
        TNRelease(pairs[i][0]);
        TNRelease(pairs[i][1]);
    }
}

TEST(defect_11_hashes_cover_the_whole_value) {
    char text[1000];
    TNMutableSetRef hashes = TNSetCreateMutable(NULL, 0, NULL);
    for (int i = 0; i < COUNT_OF(text); i += 10) {
        memset(text, 'a', sizeof text);
        text[i] = 'b';
        TNTypeRef string = TNStringCreateWithBytes(NULL, text, sizeof text);
        TNTypeRef objects[] = {string, TNDataCreate(NULL, (uint8_t *)text, sizeof text - 1),
                               wrap(NULL, TNRetain(string), ARRAYS), wrap(NULL, TNRetain(string), SETS),
                               wrap(NULL, TNRetain(string), DICTIONARY_VALUES)};
        for (int j = 0; j < COUNT_OF(objects); j++) {
            REQUIRE(TNSetAddValue(hashes, (const void *)TNHash(objects[j])));
            TNRelease(objects[j]);
        }
    }
    REQUIRE(TNSetGetCount(hashes) >= 499);
    TNRelease(hashes);
}

/* The seed is chosen on first use, and this process has not yet hashed anything. */
TEST(defect_11_hashes_are_seeded_per_process) {
    int ends[2];
    TNHashCode theirs = 0;
    REQUIRE(pipe(ends) == 0);
    if (fork() == 0) {
        theirs = TNHash(TNSTR("text"));
        _exit(write(ends[1], &theirs, sizeof theirs) != sizeof theirs);
    }
    REQUIRE(read(ends[0], &theirs, sizeof theirs) == sizeof theirs && wait(NULL) > 0);
    REQUIRE(theirs != TNHash(TNSTR("text")));
}
