/* The main function of every suite, the fixture, and the assertions. */
#include "support.h"

#include <stdatomic.h>

enum { SECONDS_PER_TEST = 120 };

TNAllocatorRef base;

static Suite *suite;
static atomic_bool misuse_expected;
static const char *failure_note;
static char misuse_seen[8192];

void set_failure_note(const char *note) {
    failure_note = note;
}

void fail_test(const char *file, int line, const char *message) {
    /* Check would lose a message from a process that the test has forked. */
    fprintf(stderr, "%s:%d: %s\n", file, line, message);
    _ck_assert_failed(file, line, "failed", "%.2000s%s%s", message, failure_note != NULL ? ", in " : "",
                      failure_note != NULL ? failure_note : "");
    abort();
}

void require_equal(const char *file, int line, const char *what, long long actual, long long expected) {
    if (actual != expected) {
        char message[512];
        snprintf(message, sizeof message, "%s is %lld, not %lld", what, actual, expected);
        fail_test(file, line, message);
    }
}

static void note_misuse(const char *function, const char *cause, void *info) {
    (void)info;
    snprintf(misuse_seen, sizeof misuse_seen, "%s: %s", function, cause);
    if (!atomic_exchange(&misuse_expected, false)) {
        fail_test("unexpected misuse", 1, misuse_seen);
    }
}

void expect_misuse(void) {
    strcpy(misuse_seen, "no misuse was reported");
    misuse_expected = true;
}

const char *latest_misuse(void) {
    return misuse_seen;
}

void require_misuse(const char *file, int line, const char *words) {
    if (misuse_expected || strstr(misuse_seen, words) == NULL) {
        fail_test(file, line, misuse_seen);
    }
}

void require_text(const char *file, int line, TNStringRef string, const char *text) {
    if (string == NULL || strcmp(TNStringGetCString(string), text) != 0) {
        char message[2048];
        snprintf(message, sizeof message, "\"%s\" is not \"%s\"",
                 string != NULL ? TNStringGetCString(string) : "(NULL)", text);
        fail_test(file, line, message);
    }
    require_equal(file, line, "the length", TNStringGetLength(string), (long long)strlen(text));
    TNRelease(string);
}

void require_sweep(const char *file, int line, TNSweepFunction function, void *context, TNOptionFlags options) {
    const TNSweepResult result = TNSweepFailures(base, function, context, options | kTNSweepShowFault);
    if (result.outcome != kTNSweepPassed || result.requestCount == 0) {
        char message[256];
        snprintf(message, sizeof message, "sweep outcome %d in mode %d at request %ld of %ld", (int)result.outcome,
                 (int)result.mode, result.request, result.requestCount);
        fail_test(file, line, message);
    }
}

static void set_up(void) {
    TNSetMisuseHandler(note_misuse, NULL);
    base = create_counting(0, 0);
    TNAllocatorSetDefault(base);
}

static void tear_down(void) {
    TNAllocatorSetDefault(NULL);
    REQUIRE_EQUAL(counts_of(base).blocks, 0);
    REQUIRE_EQUAL(TNGetRetainCount(base), 1 + count_captured_blocks());
    TNRelease(base);
}

/* A file's path below the tests' folder is its tag, for CK_EXCLUDE_TAGS. */
static const char *tag_for(const char *file) {
    for (const char *folder = NULL; (folder = strstr(file, "tests/")) != NULL;) {
        file = folder + strlen("tests/");
    }
    return file;
}

void register_test(const char *file, const TTest *test, int count) {
    static const char *current_file;
    static TCase *current_case;
    if (suite == NULL) {
        suite = suite_create("tenure");
    }
    if (current_file == NULL || strcmp(current_file, file) != 0) {
        current_file = file;
        current_case = tcase_create(strrchr(file, '/') != NULL ? strrchr(file, '/') + 1 : file);
        tcase_set_tags(current_case, tag_for(file));
        tcase_set_timeout(current_case, SECONDS_PER_TEST);
        tcase_add_checked_fixture(current_case, set_up, tear_down);
        suite_add_tcase(suite, current_case);
    }
    tcase_add_loop_test(current_case, test, 0, count);
}

int main(void) {
    SRunner *const runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
