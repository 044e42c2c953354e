/* The adapter against a stand-in that keeps its allocator as BRender does. Built once for each layout. */
#include "host.h"

#include <setjmp.h>
#include <tenure/adapters/brender.h>

static void *allocate_by_default(br_size_t size, br_uint_8 type) {
    static char block[8];
    return size <= sizeof block && type > 0 ? block : NULL;
}

static br_allocator standard = {.allocate = allocate_by_default};
static br_allocator *current;

br_allocator *BrAllocatorSet(br_allocator *allocator) {
    br_allocator *const previous = current;
    current = allocator != NULL ? allocator : &standard;
    return previous;
}

/* BRender starts by allocating. */
static void begin(void) {
    current = current != NULL ? current : &standard;
    void *const anchor = current->allocate(8, 20);
    if (current != &standard) {
        current->free(anchor);
    }
}

static void end(void) {
    current = NULL;
}

TEST(classes_reach_the_tracker_and_every_member_works) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(TNBRenderNameClasses(budget) && TNTrackingSetLimit(budget, 100000));
    for (int round = 0; round < 2; round++) {
        REQUIRE(TNBRenderInstall(budget, NULL, NULL));
        begin();
        void *const empty = current->allocate(0, 22);
        void *pixels = current->allocate(1000, 3);
        REQUIRE(empty != NULL && empty != pixels && current->align(3) == 8 &&
                strcmp(current->identifier, "Tenure") == 0);
#if BRENDER_LAYOUT == BRENDER_WITH_REALLOCATE
        fill_pattern(pixels, 1000, 1);
        current->free(current->reallocate(NULL, 5, 45));
        pixels = current->reallocate(current->reallocate(pixels, 9000, 3), 1000, 3);
        REQUIRE(has_pattern(pixels, 1000, 1) && figure_of(budget, "Class.45.TOKEN_TEMPLATE.NumAllocs") == round + 1);
#endif
        REQUIRE(figure_of(budget, "Class.3.PIXELS.InUse") == 1016 && figure_of(budget, "Class.22.ANCHOR.InUse") == 16);
        REQUIRE_EQUAL(current->inquire(3), 100000 - 1032);
        REQUIRE_ERROR(!TNBRenderInstall(base, NULL, NULL), EBUSY);
        REQUIRE_ERROR(!TNBRenderUninstall(), EBUSY);
        current->free(pixels);
        current->free(empty);
        end();
    }
    REQUIRE(TNBRenderUninstall() && TNBRenderInstall(NULL, NULL, NULL) && current->inquire(1) > 100000);
    REQUIRE(TNBRenderUninstall());
    begin();
    REQUIRE(current == &standard);
    TNRelease(budget);
}

TEST_EACH(pitfall_14_installing_after_begin_is_an_error, 2) {
    REQUIRE(each == 0 || (TNBRenderInstall(NULL, NULL, NULL) && TNBRenderUninstall()));
    begin();
    REQUIRE_ERROR(!TNBRenderInstall(NULL, NULL, NULL), EBUSY);
    REQUIRE(current == &standard);
    end();
    REQUIRE(TNBRenderInstall(NULL, NULL, NULL) && TNBRenderUninstall());
}

static jmp_buf escape;

static bool raise_limit_once(size_t size, unsigned memory_class, void *budget) {
    REQUIRE(size == 5000 && memory_class == 7);
    return figure_of(budget, "Limit") < 6000 && TNTrackingSetLimit(budget, 6000);
}

static void escape_from_abort(const char *function, const char *cause, void *info) {
    (void)info;
    REQUIRE(strcmp(function, "BRender") == 0 && strcmp(cause, "out of memory for 5000 bytes of class 7") == 0);
    longjmp(escape, 1);
}

TEST(exhaustion_goes_to_the_handler_and_never_returns_null) {
    static TNAllocatorRef budget;
    static void *block;
    budget = create_checked_budget();
    tighten(budget, 100);
    REQUIRE(TNBRenderInstall(budget, raise_limit_once, (void *)budget) && (block = current->allocate(5000, 7)) != NULL);
    TNSetMisuseHandler(escape_from_abort, NULL);
    if (setjmp(escape) == 0) {
        current->allocate(5000, 7);
        fail_test(__FILE__, __LINE__, "allocate returned");
    }
    current->free(block);
    REQUIRE(TNBRenderUninstall());
    release_budget(budget);
}
