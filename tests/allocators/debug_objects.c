/* Planted bugs with reference counts. Each report must lead to the line. */
#include "support.h"

#include <dlfcn.h>

/* Makes a call that a report is to name. The function is exported, so that it has a name without libdw too. */
#define SITE(name, call) \
    static const int name##_line = __LINE__; \
    TNTypeRef name(TNTypeRef it); \
    __attribute__((noinline)) TNTypeRef name(TNTypeRef it) { \
        const TNTypeRef volatile result = (call); \
        return result; \
    }

SITE(make_list, TNArrayCreateMutable(it, 0, &kTNTypeArrayCallBacks))
SITE(make_word, TNStringCreateWithCString(it, "word"))
SITE(keep_too_often, TNRetain(it))
SITE(release_early, (TNRelease(it), NULL))
SITE(release_late, (TNRelease(it), NULL))
SITE(count_late, as_value(TNArrayGetCount(it)))
SITE(leak_on_failure, TNAllocatorAllocate(it, 10, 0))

/* The first frame after `title` must be the site, with its line where stacks have lines. */
#define REQUIRE_SITE(text, title, name) require_site(text, title, #name, name##_line)

static void require_site(const char *text, const char *title, const char *function, int line) {
    const char *const stack = strstr(text, title);
    const char *const frame = stack != NULL ? strstr(stack, function) : NULL;
    const char *const file = frame != NULL ? strstr(frame, "debug_objects.c:") : NULL;
    const char *const next_stack = stack != NULL ? strstr(stack + strlen(title), ":\n") : NULL;
    const bool has_lines = dlopen("libdw.so.1", RTLD_LAZY | RTLD_NOLOAD) != NULL;
    if (frame == NULL || (next_stack != NULL && next_stack < frame) ||
        (has_lines && (file == NULL || strtol(strchr(file, ':') + 1, NULL, 10) != line))) {
        fail_test(__FILE__, line, text);
    }
}

static void require_words(const char *text, const char *words) {
    if (strstr(text, words) == NULL) {
        fail_test(words, 1, text);
    }
}

static TNAllocatorRef create_debug(void) {
    return TNDebugAllocatorCreate(NULL, NULL);
}

TEST_EACH(a_dead_object_says_where_it_was_made_and_where_it_died, 2) {
    TN_AUTO TNAllocatorRef debug = create_debug();
    TN_AUTO TNAllocatorRef home = create_layers(each == 0 ? "" : "t", debug);
    const TNTypeRef list = make_list(home);
    release_early(list);
    REQUIRE_MISUSE(release_late(list), "the TNArray at");
    REQUIRE_SITE(latest_misuse(), "used:\n", release_late);
    REQUIRE_SITE(latest_misuse(), "died:\n", release_early);
    REQUIRE_SITE(latest_misuse(), "created:\n", make_list);
    REQUIRE_MISUSE(count_late(list), "TNArrayGetCount: dead object");
    REQUIRE_SITE(latest_misuse(), "used:\n", count_late);
    REQUIRE_MISUSE(TNRetain(list), "dead object");
}

TEST(history_shows_the_extra_release) {
    TN_AUTO TNAllocatorRef debug = create_debug();
    REQUIRE(TNDebugSetKeepsHistory(debug, true));
    const TNTypeRef word = make_word(debug);
    const TNTypeRef list = make_list(NULL);
    REQUIRE(TNArrayAppendValue((TNMutableArrayRef)list, word));
    release_early(word);
    TNRelease(word);
    REQUIRE_MISUSE(release_late(list), "the TNString at");
    REQUIRE_SITE(latest_misuse(), "released 1 time:\n", release_early);
    require_words(latest_misuse(), "retained 1 time:\n");
}

static void report_leaks(const void *debug) {
    REQUIRE(TNDebugReportLeaks(debug) > 0);
}

TEST(history_shows_the_extra_retain) {
    TN_AUTO TNAllocatorRef debug = create_debug();
    REQUIRE(TNDebugSetKeepsHistory(debug, true));
    const TNTypeRef word = make_word(debug);
    TNRelease(keep_too_often(word));
    REQUIRE(TNDebugSetKeepsHistory(debug, false));
    TNRelease(TNRetain(word));
    char *const text = capture_stderr(report_leaks, debug);
    REQUIRE_SITE(text, "retained 1 time:\n", keep_too_often);
    REQUIRE(strstr(strstr(text, "retained ") + 1, "retained ") == NULL);
    free(text);
    TNRelease(word);
}

TEST(a_leak_report_has_the_root_and_what_it_holds) {
    TN_AUTO TNAllocatorRef debug = create_debug();
    TN_AUTO TNMutableArrayRef list = (TNMutableArrayRef)make_list(debug);
    for (int i = 0; i < 50; i++) {
        TN_AUTO TNTypeRef word = make_word(debug);
        REQUIRE(TNArrayAppendValue(list, word));
    }
    char *const text = capture_stderr(report_leaks, debug);
    require_words(text, "in 1 TNArray object\n");
    REQUIRE_SITE(text, "allocated:\n", make_list);
    REQUIRE_SITE(text, "in 50 TNString objects, from ", make_word);
    REQUIRE(strstr(text + 1, "tenure: leak") == NULL && strstr(text, "cycle") == NULL);
    free(text);
}

typedef struct {
    TNObjectHeader header;
    TNTypeRef held;
} owner;

TEST(a_cycle_through_a_class_is_called_a_cycle) {
    const TNClass1 definition = {{1, "Owner", sizeof(owner)}, (const TNIndex[]){offsetof(owner, held)}, 1};
    TN_AUTO TNAllocatorRef debug = create_debug();
    owner *const self = TNClassCreateInstance(debug, TNClassRegister(&definition.base));
    self->held = make_list(debug);
    REQUIRE(TNArrayAppendValue((TNMutableArrayRef)self->held, self));
    TNRelease(self);
    char *const text = capture_stderr(report_leaks, debug);
    require_words(text, "a cycle of 2 objects keeps itself alive: ");
    require_words(text, "Owner");
    require_words(text, "make_list");
    free(text);
    TNClear(&self->held);
}

static void write_residents(FILE *file, const void *arena) {
    REQUIRE(TNArenaWriteResidents(arena, file));
}

TEST_EACH(an_arena_says_what_keeps_it_from_being_reset, 2) {
    TN_AUTO TNAllocatorRef parent = each == 0 ? create_debug() : TNRetain(base);
    TN_AUTO TNAllocatorRef arena = TNArenaAllocatorCreate(parent, NULL);
    TNRelease(make_list(arena));
    TNTypeRef word = make_word(arena);
    TNAllocatorRef child = TNTrackingAllocatorCreate(arena, &(TNTrackingOptions){.name = "parser"});
    REQUIRE_ERROR(!TNArenaReset(arena), EBUSY);
    char *const text = capture(write_residents, arena);
    require_words(text, "has 2 live objects\n");
    require_words(text, "tracking \"parser\" stands on it");
    if (each == 0) {
        REQUIRE_SITE(text, "1 TNString object\n  allocated:\n", make_word);
        REQUIRE(strstr(text, "TNArray") == NULL);
    } else {
        require_words(text, "create the arena on a debug allocator");
    }
    free(text);
    TNRelease(word);
    TNRelease(child);
    REQUIRE(TNArenaReset(arena));
}

static bool forget_the_first_block(TNAllocatorRef allocator, void *unused) {
    (void)unused;
    const TNRequest request = {.size = 24};
    void *const first = TNAllocatorAllocateBlock(allocator, request);
    void *const second = first != NULL ? (void *)leak_on_failure(allocator) : NULL;
    if (second != NULL) {
        TNAllocatorDeallocateBlock(allocator, first, request);
        TNAllocatorDeallocate(allocator, second);
    }
    return second != NULL;
}

static void sweep_and_show(const void *result) {
    TN_AUTO TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    *(TNSweepResult *)result = TNSweepFailures(arena, forget_the_first_block, NULL, kTNSweepShowFault);
}

static void write_result(FILE *file, const void *result) {
    REQUIRE(TNSweepWriteResult(*(const TNSweepResult *)result, file));
}

TEST(a_sweep_shows_the_request_that_went_wrong) {
    TNSweepResult result = {kTNSweepNotRun};
    char *const shown = capture_stderr(sweep_and_show, &result);
    REQUIRE_SITE(shown, "the request:\n", leak_on_failure);
    char *const written = capture(write_result, &result);
    ck_assert_str_eq(written, "sweep failed: 24 bytes in 1 block leaked when request 2 of 2 failed\n");
    free(shown);
    free(written);
}
