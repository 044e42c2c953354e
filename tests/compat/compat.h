/* What the tests of the CoreFoundation layer share. */
#ifndef TN_TESTS_COMPAT_H
#define TN_TESTS_COMPAT_H

#include "support.h"

#include <CoreFoundation/CoreFoundation.h>

#define GRIN "\U0001F600" /* Units D83D and DE00. */
#define REPLACEMENT "\uFFFD"

/* Tells clang's static analyzer that REQUIRE_TEXT releases the string. */
void require_text(const char *file, int line, CF_CONSUMED CFStringRef string, const char *text);

/* A constructor's `call` must report one misuse that contains `words`, and make nothing. */
#define REQUIRE_REFUSAL(call, words) REQUIRE_MISUSE(REQUIRE((call) == NULL), words)

/* `range` must be {`start`, `count`}. */
#define REQUIRE_RANGE(range, start, count) \
    (REQUIRE_EQUAL((range).location, start), REQUIRE_EQUAL((range).length, count))

/* A counting allocator with only the callbacks that a CF program can give. */
static inline CFAllocatorRef create_home(void) {
    return create_counting(COUNTING_VERSION_0, 0);
}

/* Returns `object`, which must be in `home`, with the thread's default not so much as asked for scratch. */
static inline void *living_in(CFAllocatorRef home, CFTypeRef object) {
    REQUIRE(object != NULL && CFGetAllocator(object) == home);
    REQUIRE(counts_of(home).blocks > 0);
    REQUIRE_EQUAL(counts_of(base).calls, 0);
    return (void *)object;
}

/* Everything must have come back. */
static inline void release_home(CFAllocatorRef home) {
    REQUIRE_EQUAL(counts_of(home).blocks, 0);
    REQUIRE_EQUAL(CFGetRetainCount(home), 1);
    CFRelease(home);
}

static inline CFStringRef create_string(CFAllocatorRef allocator, const char *utf8) {
    return CFStringCreateWithCString(allocator, utf8, kCFStringEncodingUTF8);
}

static inline CFComparisonResult compare_integers(const void *first, const void *second, void *context) {
    (void)context;
    return ((CFIndex)first > (CFIndex)second) - ((CFIndex)first < (CFIndex)second);
}

static inline void add_to_sum(const void *value, void *sum) {
    *(CFIndex *)sum += (CFIndex)value;
}

#endif
