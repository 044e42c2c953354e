/* The scope and the secure allocator. */
#include "support.h"

TEST(a_scope_frees_its_own_blocks_and_no_others) {
    TNAllocatorRef scope = TNScopeAllocatorCreate(NULL, NULL);
    TNAllocatorRef other = TNScopeAllocatorCreate(NULL, NULL);
    void *const kept = TNAllocatorReallocate(other, TNAllocatorAllocateBlock(other, (TNRequest){10, 4096}), 5000, 0);
    const TNIndex baseline = counts_of(base).bytes;
    for (int i = 1; i <= 1000; i++) {
        REQUIRE(TNAllocatorAllocateBlock(scope, (TNRequest){i, 1 << i % 9}) != NULL);
    }
    TNNumberRef number = TNNumberCreateWithInteger(scope, 1);
    REQUIRE_ERROR(!TNAllocatorDeallocateAll(scope), EBUSY);
    TNRelease(number);
    REQUIRE(figure_of(scope, "InUse") == 500500 && TNAllocatorDeallocateAll(scope) && TNAllocatorTrim(scope) > 0);
    REQUIRE(counts_of(base).bytes == baseline && is_aligned(kept, 4096) &&
            TNAllocatorGetBlockSize(other, kept) == 5000);
    REQUIRE_MISUSE(TNAllocatorDeallocate(scope, kept), "not a live block of this scope");
    REQUIRE_ERROR(TNScopeAllocatorCreate(NULL, &(TNScopeOptions){.version = 1}) == NULL, EINVAL);
    TNRelease(scope);
    TNRelease(other);
}

static const char secret[] = "correct horse battery staple";
static int sightings;

/* Its blocks start zeroed, so that what it finds was put there by this run. */
static void *spy_allocate(const TNRequest *request, void *info) {
    (void)info;
    return calloc(1, (size_t)request->size);
}

static void spy_deallocate(void *block, const TNRequest *request, void *info) {
    (void)info;
    for (size_t part = 0; part + 8 <= sizeof secret; part += 8) {
        sightings += memmem(block, (size_t)request->size, secret + part, 8) != NULL;
    }
    free(block);
}

static void handle_secret(TNAllocatorRef allocator) {
    TNStringRef formatted = TNStringCreateWithFormat(allocator, "%600s|%s", secret, secret);
    TNMutableStringRef grown = TNStringCreateMutable(allocator, 0);
    TNMutableDictionaryRef dictionary =
        TNDictionaryCreateMutable(allocator, 0, &kTNCopyStringDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks);
    for (int i = 0; i < 40; i++) {
        REQUIRE(TNStringAppendCString(grown, secret) && TNStringAppendFormat(grown, "%d%@", i, formatted));
        REQUIRE(TNDictionarySetValue(dictionary, grown, formatted));
    }
    REQUIRE(TNStringAppendFormat(grown, "%@", dictionary));
    TNStringDelete(grown, TNRangeMake(0, TNStringGetLength(grown)));
    TNRelease(dictionary);
    TNRelease(grown);
    TNRelease(formatted);
    char *block = TNAllocatorAllocate(allocator, 100, 0);
    memcpy(block + 50, secret, sizeof secret);
    block = TNAllocatorReallocate(allocator, TNAllocatorReallocate(allocator, block, 9000, 0), 10, 0);
    TNAllocatorDeallocate(allocator, block);
}

/* The run without the secure allocator shows that the spy can see. */
TEST_EACH(a_secret_leaves_no_copy_in_the_parent_or_anywhere_else, 2) {
    const TNAllocatorContext1 context = {.base = {1}, .allocateBlock = spy_allocate, .deallocateBlock = spy_deallocate};
    TNAllocatorRef allocator = TNAllocatorCreate(kTNAllocatorMalloc, &context.base);
    if (each == 1) {
        allocator = adopt(TNSecureAllocatorCreate(allocator, NULL));
        memcpy(TNAllocatorAllocate(allocator, sizeof secret, 0), secret, sizeof secret);
    }
    handle_secret(allocator);
    TNRelease(allocator);
    REQUIRE((sightings == 0) == (each == 1) && counts_of(base).calls == 0);
}

TEST(memory_that_cannot_be_wiped_is_refused) {
    TNAllocatorRef device = create_device();
    REQUIRE_ERROR(TNSecureAllocatorCreate(device, NULL) == NULL, EINVAL);
    TNRelease(device);
}
