/* CF and Tenure calls on the same references, with no casts between them. */
#include "compat.h"

/* An arena, a pool and a failing allocator. */
static const char *const stacks[] = {"0a", "0p", "0pf"};

TEST_EACH(cf_objects_live_in_tenure_allocators, COUNT_OF(stacks)) {
    TNAllocatorRef allocator = create_stack(stacks[each]);
    TNMutableArrayRef array = CFArrayCreateMutable(allocator, 0, &kCFTypeArrayCallBacks);
    CFMutableDictionaryRef table = TNDictionaryCreateMutable(allocator, 0, &kTNTypeDictionaryKeyCallBacks, NULL);
    for (int i = 0; i < 100; i++) {
        TNStringRef name = CFStringCreateWithFormat(allocator, NULL, TNSTR("name %d"), i);
        CFArrayAppendValue(array, name);
        CFDictionarySetValue(table, name, as_value(i));
        TNRelease(name);
    }
    CFRelease(allocator);
    REQUIRE(TNGetAllocator(TNArrayGetValueAtIndex(array, 99)) == allocator && CFGetAllocator(array) == allocator);
    REQUIRE(TNDictionaryGetValue(table, CFSTR("name 42")) == as_value(42));
    REQUIRE_EQUAL(counts_of(base).calls, 0);
    CFRelease(table);
    TNRelease(array);
}

static void count_leaked_blocks(const TNDebugReport *report, void *total) {
    REQUIRE_EQUAL(report->problem, kTNDebugLeak);
    *(CFIndex *)total += report->count;
}

TEST(a_debug_allocator_on_a_pool_sees_what_a_cf_program_leaks) {
    CFIndex leaked = 0;
    CFAllocatorRef pool = TNPoolAllocatorCreate(NULL, NULL);
    CFAllocatorRef debug =
        TNDebugAllocatorCreate(pool, &(TNDebugOptions){.handler = count_leaked_blocks, .handlerInfo = &leaked});
    UniChar *const units = CFAllocatorAllocate(debug, 3 * sizeof(UniChar), 0);
    CFStringGetCharacters(CFSTR("a,é"), CFRangeMake(0, 3), units);
    CFStringRef text = CFStringCreateWithCharactersNoCopy(debug, units, 3, debug);
    CFDataRef encoded = CFStringCreateExternalRepresentation(debug, text, kCFStringEncodingUTF32, 0);
    CFArrayRef parts = CFStringCreateArrayBySeparatingStrings(debug, text, CFSTR(","));
    CFMutableArrayRef pooled = CFArrayCreateMutable(pool, 0, &kCFTypeArrayCallBacks);
    CFArrayAppendArray(pooled, parts, CFRangeMake(0, 2));
    CFRelease(parts);
    CFRelease(encoded);
    CFRelease(text);
    REQUIRE(CFGetAllocator(pooled) == pool && TNDebugReportLeaks(debug) == 2 && leaked == 2);
    CFRelease(pooled);
    REQUIRE(TNDebugReportLeaks(debug) == 0 && TNDebugCheckBlocks(debug) == 0);
    CFRelease(debug);
    CFRelease(pool);
}

static void require_alike(CFTypeRef first, CFTypeRef second) {
    REQUIRE(CFEqual(first, second) && CFHash(first) == TNHash(second));
    CFRelease(first);
    CFRelease(second);
}

TEST(standard_callbacks_become_tenures) {
    const void *word = CFSTR("word");
    const CFArrayCallBacks copied = kCFTypeArrayCallBacks;
    const CFSetCallBacks assembled = {.equal = CFEqual, .hash = CFHash};
    require_alike(CFArrayCreate(NULL, &word, 1, &copied), TNArrayCreate(NULL, &word, 1, &kTNTypeArrayCallBacks));
    require_alike(CFSetCreate(NULL, &word, 1, &assembled), TNSetCreate(NULL, &word, 1, &kTNTypeSetCallBacks));
    require_alike(
        CFDictionaryCreate(NULL, &word, &word, 1, &kCFTypeDictionaryKeyCallBacks, &kCFTypeDictionaryValueCallBacks),
        TNDictionaryCreate(NULL, &word, &word, 1, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks));
}

static CFTypeRef create_nest(int depth) {
    CFTypeRef inner = kCFNull;
    for (int i = 0; i < depth; i++) {
        CFArrayRef outer = CFArrayCreate(NULL, &inner, 1, &kCFTypeArrayCallBacks);
        CFRelease(inner);
        inner = outer;
    }
    return inner;
}

TEST(deep_nesting_needs_no_stack) {
    require_alike(create_nest(100000), create_nest(100000));
}
