/* The calls on any object, and CFAllocator. */
#include "compat.h"

TEST(references_are_counted) {
    CFAllocatorRef home = create_home();
    CFStringRef string = living_in(home, create_string(home, "one"));
    REQUIRE(CFRetain(string) == string);
    REQUIRE_EQUAL(CFGetRetainCount(string), 2);
    CFRelease(string);
    REQUIRE(CFEqual(string, CFSTR("one")) && !CFEqual(string, CFSTR("two")) && !CFEqual(string, kCFNull));
    REQUIRE(CFHash(string) == CFHash(CFSTR("one")) && CFHash(string) != CFHash(CFSTR("two")));
    REQUIRE_TEXT(CFCopyDescription(string), "\"one\"");
    REQUIRE_MISUSE(CFEqual(string, NULL), "NULL");
    CFRelease(string);
    release_home(home);
}

TEST(types_have_their_cf_names) {
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFGetTypeID(kCFAllocatorMalloc)), "CFAllocator");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFGetTypeID(kCFBooleanTrue)), "CFBoolean");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFGetTypeID(kCFNull)), "CFNull");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFGetTypeID(kCFNumberNaN)), "CFNumber");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFGetTypeID(CFSTR(""))), "CFString");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFArrayGetTypeID()), "CFArray");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFDataGetTypeID()), "CFData");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFDictionaryGetTypeID()), "CFDictionary");
    REQUIRE_TEXT(CFCopyTypeIDDescription(CFSetGetTypeID()), "CFSet");
    REQUIRE(CFGetTypeID(kCFNull) == CFNullGetTypeID() && CFGetTypeID(base) == CFAllocatorGetTypeID());
    REQUIRE(CFGetTypeID(CFSTR("")) == CFStringGetTypeID());
    const CFTypeID own = TNClassRegister(&(TNClass){.name = "TNWidget", .size = sizeof(TNObjectHeader)});
    REQUIRE_TEXT(CFCopyTypeIDDescription(own), "TNWidget");
    REQUIRE_ERROR(CFCopyTypeIDDescription(0) == NULL, EINVAL);
}

TEST(show_writes_a_line_to_stderr) {
    char *const text = capture_stderr(CFShow, CFSTR("shown"));
    ck_assert_str_eq(text, "shown\n");
    free(text);
}

static void *allocate_from_info(CFIndex size, CFOptionFlags hint, void *info) {
    return CFAllocatorAllocate(info, size, hint);
}

static void *reallocate_from_info(void *block, CFIndex size, CFOptionFlags hint, void *info) {
    return CFAllocatorReallocate(info, block, size, hint);
}

static void deallocate_from_info(void *block, void *info) {
    CFAllocatorDeallocate(info, block);
}

static CFIndex round_to_hundreds(CFIndex size, CFOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return (size + 99) / 100 * 100;
}

static CFAllocatorContext forwarding_to(CFAllocatorRef home, CFIndex version) {
    return (CFAllocatorContext){version,
                                (void *)home,
                                CFRetain,
                                CFRelease,
                                CFCopyDescription,
                                allocate_from_info,
                                reallocate_from_info,
                                deallocate_from_info,
                                round_to_hundreds};
}

TEST_EACH(a_context_works_whatever_its_version, 3) {
    CFAllocatorRef home = create_home();
    CFAllocatorContext context = forwarding_to(home, each);
    CFAllocatorRef allocator = CFAllocatorCreate(kCFAllocatorDefault, &context);
    REQUIRE(CFGetAllocator(allocator) == base && counts_of(base).blocks == 1);
    void *block = CFAllocatorAllocate(allocator, 10, 0);
    fill_pattern(block, 10, 1);
    block = CFAllocatorReallocate(allocator, block, 500, 0);
    REQUIRE(has_pattern(block, 10, 1) && counts_of(home).bytes == 500);
    CFAllocatorDeallocate(allocator, block);
    REQUIRE(CFAllocatorAllocate(allocator, 0, 0) == NULL && CFAllocatorAllocate(allocator, -1, 0) == NULL);
    REQUIRE_EQUAL(CFAllocatorGetPreferredSizeForSize(allocator, 101, 0), 200);
    CFAllocatorContext found;
    CFAllocatorGetContext(allocator, &found);
    REQUIRE(found.version == 0 && found.info == home && found.allocate == allocate_from_info);
    CFRelease(allocator);
    release_home(home);
}

TEST(an_allocator_can_live_in_its_own_memory) {
    CFAllocatorRef home = create_home();
    CFAllocatorContext context = forwarding_to(home, 0);
    CFAllocatorRef allocator = CFAllocatorCreate(kCFAllocatorUseContext, &context);
    REQUIRE(CFGetAllocator(allocator) == allocator && counts_of(home).blocks == 1);
    CFRelease(allocator);
    release_home(home);
    REQUIRE_ERROR(CFAllocatorCreate(NULL, NULL) == NULL, EINVAL);
}

TEST(built_in_callbacks_can_be_called_directly) {
    CFAllocatorContext zone;
    CFAllocatorGetContext(kCFAllocatorMallocZone, &zone);
    void *const block = zone.allocate(32, 0, zone.info);
    REQUIRE(block != NULL);
    free(block);
    REQUIRE(CFAllocatorAllocate(kCFAllocatorNull, 32, 0) == NULL);
    REQUIRE(CFGetAllocator(kCFAllocatorMalloc) == kCFAllocatorSystemDefault);
}

static void use_as_default(int index, void *allocator) {
    (void)index;
    REQUIRE(CFAllocatorGetDefault() == kCFAllocatorSystemDefault);
    CFAllocatorSetDefault(allocator);
    CFAllocatorSetDefault(allocator);
    CFAllocatorSetDefault(kCFAllocatorDefault);
    REQUIRE(CFAllocatorGetDefault() == allocator);
    CFRelease(living_in(allocator, create_string(NULL, "in the default")));
    REQUIRE_MISUSE(CFAllocatorSetDefault(kCFAllocatorUseContext), "UseContext");
}

TEST(a_default_outlives_its_thread_and_its_maker) {
    CFAllocatorRef home = create_home();
    run_threads(1, use_as_default, (void *)home);
    CFRelease(home);
    REQUIRE_EQUAL(CFGetRetainCount(home), 1);
    release_home(home);
}

TEST(byte_orders_are_converted) {
    const UInt8 bytes[] = {1, 2, 3, 4, 5, 6, 7, 8};
    uint16_t two = 0;
    uint32_t four = 0;
    uint64_t eight = 0;
    memcpy(&two, bytes, sizeof two);
    memcpy(&four, bytes, sizeof four);
    memcpy(&eight, bytes, sizeof eight);
    REQUIRE(CFSwapInt16BigToHost(two) == 0x102 && CFSwapInt16LittleToHost(two) == 0x201 && CFSwapInt16(0x102) == 0x201);
    REQUIRE(CFSwapInt32HostToBig(0x1020304) == four && CFSwapInt32HostToLittle(0x4030201) == four);
    REQUIRE(CFSwapInt64BigToHost(eight) == 0x102030405060708 && CFSwapInt64(1) == 1ULL << 56);
    REQUIRE_EQUAL(CFByteOrderGetCurrent(), two == 0x201 ? CFByteOrderLittleEndian : CFByteOrderBigEndian);
    const CFSwappedFloat32 one = CFConvertFloatHostToSwapped(1);
    REQUIRE(memcmp(&one.v, "\x3f\x80\0", 4) == 0 && CFConvertFloat32SwappedToHost(one) == 1);
    const CFSwappedFloat64 minus_two = CFConvertFloat64HostToSwapped(-2);
    REQUIRE(memcmp(&minus_two.v, "\xc0\0\0\0\0\0\0", 8) == 0 && CFConvertDoubleSwappedToHost(minus_two) == -2);
}
