/*
 * What every suite shares. A file's tests form one Check case, named after the file.
 *
 * Each test gets `base`, a counting allocator that is also the thread's default. The test fails if it leaves
 * a block or a reference there, or causes a misuse that it did not expect.
 */
#ifndef TN_TESTS_SUPPORT_H
#define TN_TESTS_SUPPORT_H

#include <check.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <tenure/tenure.h>

TN_BEGIN_DECLS

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* Defines a test that runs `count` times, with `each` counting from 0. */
#define TEST_EACH(name, count) \
    static void name##_body(int each); \
    START_TEST(name) { \
        name##_body(_i); \
    } \
    END_TEST \
    __attribute__((constructor)) static void name##_register(void) { \
        register_test(__FILE__, name, (count)); \
    } \
    static void name##_body(__attribute__((unused)) int each)

#define TEST(name) TEST_EACH(name, 1)

/* Check's own assertions write to a file each time they pass, which loops and threads cannot afford. */
#define REQUIRE(condition) ((condition) ? (void)0 : fail_test(__FILE__, __LINE__, #condition))
#define REQUIRE_EQUAL(actual, expected) \
    require_equal(__FILE__, __LINE__, #actual, (long long)(actual), (long long)(expected))

/* `failed` must be true, and leave `error` in errno. */
#define REQUIRE_ERROR(failed, error) (errno = 0, REQUIRE(failed), REQUIRE_EQUAL(errno, error))

/* `call` must report one misuse, whose function or cause contains `words`. */
#define REQUIRE_MISUSE(call, words) (expect_misuse(), (void)(call), require_misuse(__FILE__, __LINE__, (words)))

/* Checks a string's text and releases it. */
#define REQUIRE_TEXT(string, text) require_text(__FILE__, __LINE__, (string), (text))

/* Fails `function` at each of its allocations in turn. `options` are those of TNSweepFailures(). */
#define REQUIRE_SWEEP(function, context, options) require_sweep(__FILE__, __LINE__, (function), (context), (options))

extern TNAllocatorRef base;

void register_test(const char *file, const TTest *test, int count);
__attribute__((noreturn)) void fail_test(const char *file, int line, const char *message);
void require_equal(const char *file, int line, const char *what, long long actual, long long expected);

/* Text to add to a failure's message, or NULL. Borrowed. */
void set_failure_note(const char *note);

void expect_misuse(void);
void require_misuse(const char *file, int line, const char *words);
void require_text(const char *file, int line, TNStringRef string, const char *text);
void require_sweep(const char *file, int line, TNSweepFunction function, void *context, TNOptionFlags options);

/* A counting allocator stands on malloc, and fails the test if a block comes back in the wrong way. */
enum {
    COUNTING_VERSION_0 = 1, /* Plain callbacks only, giving blocks that are aligned to 8 and not to 16. */
    COUNTING_NO_RESIZE = 2
};

typedef struct {
    TNIndex blocks;
    TNIndex bytes;
    TNIndex peak_bytes;
    TNIndex calls; /* Allocations and resizes, refused ones included. */
} counts;

/* `limit` caps its bytes, unless it is 0. */
TNAllocatorRef create_counting(int flags, TNIndex limit);
counts counts_of(TNAllocatorRef counting);

/* The live blocks that libtenure-malloc has taken from any of them. Each holds a reference. */
TNIndex count_captured_blocks(void);

/* A counting allocator whose blocks fault on any access, and which says so. Its own parent is `base`. */
TNAllocatorRef create_device(void);

/* An allocator's figure by its key, which must exist. */
TNIndex figure_of(TNAllocatorRef allocator, const char *key);

/* Returns `child`, after releasing its parent. */
TNAllocatorRef adopt(TNAllocatorRef child);

/* A stack from its letters, root first: "0pa" is an arena on a pool on a version 0 context. See stacks.c. */
TNAllocatorRef create_stack(const char *layers);
TNAllocatorRef create_layer(char letter, TNAllocatorRef parent);

/* The same without a root letter. NULL if memory runs out. */
TNAllocatorRef create_layers(const char *layers, TNAllocatorRef parent);

/* Callbacks for a context that a test makes itself. */
void *allocate_with_malloc(TNIndex size, TNOptionFlags hint, void *info);
void deallocate_with_free(void *block, void *info);

/* A user's layer, written in this version of the context. */
TNAllocatorRef create_pass_through(TNAllocatorRef parent, TNIndex version);

/* A seeded generator: the result is below `bound`. */
TNIndex random_below(uint64_t *state, TNIndex bound);

void fill_pattern(void *block, TNIndex size, unsigned seed);
bool has_pattern(const void *block, TNIndex size, unsigned seed);
bool is_all(const void *block, TNIndex size, unsigned char byte);

static inline bool is_aligned(const void *block, TNIndex alignment) {
    return (uintptr_t)block % (uintptr_t)alignment == 0;
}

static inline const void *as_value(TNIndex integer) {
    return (const void *)integer;
}

/* Runs `function(index, context)` on `count` new threads at once, and waits for them. */
void run_threads(int count, void (*function)(int index, void *context), void *context);

/* Whether ASan or Valgrind is watching, and if so, whether it would report an access to `address`. */
bool memory_is_checked(void);
bool is_forbidden(const void *address);

/* What `write` puts in a file, as a C string to free(). */
char *capture(void (*write)(FILE *file, const void *context), const void *context);

/* What `run` writes to stderr, as a C string to free(). */
char *capture_stderr(void (*run)(const void *context), const void *context);

/* The whole message of the latest misuse. */
const char *latest_misuse(void);

TN_END_DECLS

#endif
