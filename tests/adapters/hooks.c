#include "host.h"

#include <tenure/adapters/hooks.h>

TN_DEFINE_MALLOC_FUNCTIONS(Test);

TEST(the_look_alikes_behave_as_libc_does_on_any_allocator) {
    TNAllocatorRef allocator = create_counting(COUNTING_VERSION_0 | COUNTING_NO_RESIZE, 0);
    REQUIRE(TestMalloc(1) == NULL && TestBind(allocator));
    TNRelease(allocator);
    char *text = TestStrdup("text");
    void *const empty = TestRealloc(NULL, 0);
    void *const zeros = TestCalloc(100, 3);
    REQUIRE(empty != NULL && is_all(zeros, 300, 0) && is_aligned(zeros, _Alignof(max_align_t)));
    text = TestRealloc(text, 5000);
    REQUIRE(strcmp(text, "text") == 0 && TNHookGetSize(text) == 5000);
    REQUIRE_ERROR(TestCalloc(SIZE_MAX / 2 + 2, 2) == NULL, ENOMEM);
    REQUIRE_ERROR(TestRealloc(text, SIZE_MAX) == NULL, ENOMEM);
    REQUIRE_ERROR(!TestBind(base), EBUSY);
    REQUIRE_ERROR(!TestUnbind(), EBUSY);
    REQUIRE(TestRealloc(text, 0) == NULL);
    TestFree(empty);
    TestFree(zeros);
    TestFree(NULL);
    REQUIRE(counts_of(allocator).blocks == 0 && TestUnbind());
}

TEST(foreign_and_freed_blocks_are_caught) {
    static _Alignas(16) char foreign[64];
    TNAllocatorRef debug = TNDebugAllocatorCreate(NULL, NULL);
    void *const block = TNHookAllocate(debug, 10, 0, 0);
    TNHookDeallocate(debug, block);
    REQUIRE_MISUSE(TNHookDeallocate(debug, block), "double free");
    REQUIRE_MISUSE(TNHookDeallocate(debug, foreign + 32), "foreign block");
    REQUIRE_MISUSE(TNHookReallocate(base, foreign + 32, 1), "not a hook's");
    TNRelease(debug);
}

TEST(what_a_hook_cannot_serve_is_refused) {
    TNAllocatorRef device = create_device();
    REQUIRE_ERROR(TNHookAllocate(device, 1, 0, 0) == NULL, EINVAL);
    REQUIRE_ERROR(!TestBind(device), EINVAL);
    REQUIRE_ERROR(TNHookAllocate(base, 1, 24, 0) == NULL, EINVAL);
    TNRelease(device);
}
