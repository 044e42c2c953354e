/* Classes made through CFRuntime.h. */
#include "compat.h"

#include <CoreFoundation/CFRuntime.h>

typedef struct {
    CFRuntimeBase base;
    int value;
    char tail[];
} box;

static char events[8];

static void note(char event) {
    events[strlen(events)] = event;
}

static void init_box(CFTypeRef instance) {
    REQUIRE_EQUAL(((const box *)instance)->value, 0);
    note('i');
}

static void reclaim_box(CFTypeRef instance) {
    REQUIRE(instance != NULL);
    note('r');
}

static void finalize_box(CFTypeRef instance) {
    REQUIRE(instance != NULL);
    note('f');
}

static Boolean equal_boxes(CFTypeRef first, CFTypeRef second) {
    return ((const box *)first)->value == ((const box *)second)->value;
}

static CFHashCode hash_box(CFTypeRef instance) {
    return (CFHashCode)((const box *)instance)->value;
}

static CFStringRef copy_box_format(CFTypeRef instance, CFDictionaryRef options) {
    return CFStringCreateWithFormat(NULL, options, CFSTR("box %d"), ((const box *)instance)->value);
}

static CFStringRef copy_box_description(CFTypeRef instance) {
    return CFStringCreateWithFormat(NULL, NULL, CFSTR("<box %d>"), ((const box *)instance)->value);
}

static box *create_box(CFAllocatorRef allocator, CFTypeID type, int value, CFIndex tail) {
    box *const self =
        (box *)_CFRuntimeCreateInstance(allocator, type, (CFIndex)(sizeof(box) - sizeof(CFRuntimeBase)) + tail, NULL);
    REQUIRE(self != NULL && is_all(self->tail, tail, 0));
    memset(self->tail, 1, (size_t)tail);
    self->value = value;
    return self;
}

TEST(an_instance_runs_its_classs_callbacks) {
    static const CFRuntimeClass definition = {
        _kCFRuntimeResourcefulObject, "Box",      init_box, NULL, finalize_box, equal_boxes, hash_box, copy_box_format,
        copy_box_description,         reclaim_box};
    const CFTypeID type = _CFRuntimeRegisterClass(&definition);
    REQUIRE(_CFRuntimeGetClassWithTypeID(type) == &definition &&
            _CFRuntimeGetClassWithTypeID(CFArrayGetTypeID()) == NULL);
    CFAllocatorRef home = create_home();
    box *const small = living_in(home, create_box(home, type, 5, 0));
    box *const large = create_box(home, type, 5, 1000);
    REQUIRE(CFGetTypeID(small) == type && CFEqual(small, large) && CFHash(small) == CFHash(large));
    large->value = 6;
    REQUIRE(!CFEqual(small, large));
    REQUIRE_TEXT(CFStringCreateWithFormat(NULL, NULL, CFSTR("%@"), small), "box 5");
    REQUIRE_TEXT(CFCopyDescription(small), "<box 5>");
    REQUIRE_TEXT(CFCopyTypeIDDescription(type), "Box");
    CFRelease(small);
    CFRelease(large);
    ck_assert_str_eq(events, "iirfrf");
    release_home(home);
}

TEST(a_class_may_have_no_callbacks_and_its_own_alignment) {
    static const CFRuntimeClass definition = {_kCFRuntimeRequiresAlignment, "Bare", .requiredAlignment = 64};
    const CFTypeID type = _CFRuntimeRegisterClass(&definition);
    box *const first = create_box(NULL, type, 1, 3);
    box *const second = create_box(NULL, type, 1, 3);
    REQUIRE(is_aligned(first, 64) && is_aligned(second, 64) && CFEqual(first, first) && !CFEqual(first, second));
    REQUIRE_ERROR(_CFRuntimeCreateInstance(kCFAllocatorNull, type, 0, NULL) == NULL, ENOMEM);
    REQUIRE_ERROR(_CFRuntimeCreateInstance(NULL, CFArrayGetTypeID(), 0, NULL) == NULL, EINVAL);
    CFRelease(first);
    CFRelease(second);
}

TEST(a_class_with_its_own_reference_count_is_refused) {
    static const CFRuntimeClass definition = {_kCFRuntimeCustomRefCount, "Counted"};
    REQUIRE_EQUAL(_CFRuntimeRegisterClass(&definition), _kCFRuntimeNotATypeID);
}
