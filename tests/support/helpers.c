/* Small tools for tests: figures, patterns, threads, memory checkers and captured output. */
#include "support.h"

#include <pthread.h>
#include <unistd.h>

#ifdef HAVE_VALGRIND_MEMCHECK_H
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_GET_VBITS(address, bits, size) ((void)(bits), 0)
#endif

#ifdef __ELF__
static int asan_is_poisoned(const volatile void *address) __attribute__((weakref("__asan_address_is_poisoned")));
#else
static int (*const asan_is_poisoned)(const volatile void *address) = NULL;
#endif

typedef struct {
    const char *key;
    TNIndex value;
    int matches;
} figure_search;

static void match_figure(const char *key, TNIndex value, void *context) {
    figure_search *const search = context;
    if (strcmp(key, search->key) == 0) {
        search->value = value;
        search->matches++;
    }
}

TNIndex figure_of(TNAllocatorRef allocator, const char *key) {
    figure_search search = {key, 0, 0};
    TNAllocatorVisitFigures(allocator, match_figure, &search);
    require_equal(__FILE__, __LINE__, key, search.matches, 1);
    return search.value;
}

TNAllocatorRef adopt(TNAllocatorRef child) {
    REQUIRE(child != NULL);
    TNRelease(TNGetAllocator(child));
    return child;
}

TNIndex random_below(uint64_t *state, TNIndex bound) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (TNIndex)((*state >> 33) % (uint64_t)bound);
}

static unsigned char pattern_byte(TNIndex index, unsigned seed) {
    return (unsigned char)((seed * 2654435761U >> 24) + (unsigned)index * 7 + ((unsigned)index >> 8));
}

void fill_pattern(void *block, TNIndex size, unsigned seed) {
    for (TNIndex i = 0; i < size; i++) {
        ((unsigned char *)block)[i] = pattern_byte(i, seed);
    }
}

bool has_pattern(const void *block, TNIndex size, unsigned seed) {
    unsigned difference = 0;
    for (TNIndex i = 0; i < size; i++) {
        difference |= ((const unsigned char *)block)[i] ^ pattern_byte(i, seed);
    }
    return difference == 0;
}

bool is_all(const void *block, TNIndex size, unsigned char byte) {
    const unsigned char *const bytes = block;
    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, (size_t)size - 1) == 0);
}

typedef struct {
    pthread_t thread;
    void (*function)(int index, void *context);
    int index;
    void *context;
} job;

static void *run_job(void *argument) {
    const job *const self = argument;
    self->function(self->index, self->context);
    return NULL;
}

void run_threads(int count, void (*function)(int index, void *context), void *context) {
    job *const jobs = calloc((size_t)count, sizeof *jobs);
    REQUIRE(jobs != NULL);
    for (int i = 0; i < count; i++) {
        jobs[i] = (job){.function = function, .index = i, .context = context};
        REQUIRE(pthread_create(&jobs[i].thread, NULL, run_job, &jobs[i]) == 0);
    }
    for (int i = 0; i < count; i++) {
        REQUIRE(pthread_join(jobs[i].thread, NULL) == 0);
    }
    free(jobs);
}

bool memory_is_checked(void) {
    return asan_is_poisoned != NULL || RUNNING_ON_VALGRIND != 0;
}

bool is_forbidden(const void *address) {
    enum { NOT_ADDRESSABLE = 3 };
    char bits = 0;
    return asan_is_poisoned != NULL ? asan_is_poisoned(address) != 0
                                    : VALGRIND_GET_VBITS(address, &bits, 1) == NOT_ADDRESSABLE;
}

/* The stream's own memory does not come from the default, which may be exhausted and may have captured malloc. */
char *capture(void (*write)(FILE *file, const void *context), const void *context) {
    TNAllocatorRef usual = TNAllocatorGetDefault();
    char *text = NULL;
    size_t size = 0;
    TNRetain(usual);
    TNAllocatorSetDefault(NULL);
    FILE *const file = open_memstream(&text, &size);
    REQUIRE(file != NULL);
    TNAllocatorSetDefault(usual);
    write(file, context);
    TNAllocatorSetDefault(NULL);
    REQUIRE(fclose(file) == 0);
    TNAllocatorSetDefault(usual);
    TNRelease(usual);
    return text;
}

typedef struct {
    void (*run)(const void *context);
    const void *context;
} noisy_call;

static void copy_stderr(FILE *file, const void *context) {
    const noisy_call *const self = context;
    FILE *const errors = tmpfile();
    const int usual = dup(STDERR_FILENO);
    REQUIRE(errors != NULL && usual >= 0 && dup2(fileno(errors), STDERR_FILENO) >= 0);
    self->run(self->context);
    REQUIRE(dup2(usual, STDERR_FILENO) >= 0 && close(usual) == 0);
    rewind(errors);
    for (int letter = 0; (letter = fgetc(errors)) != EOF;) {
        fputc(letter, file);
    }
    fclose(errors);
}

char *capture_stderr(void (*run)(const void *context), const void *context) {
    return capture(copy_stderr, &(noisy_call){run, context});
}

void *allocate_with_malloc(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return malloc((size_t)size);
}

void deallocate_with_free(void *block, void *info) {
    (void)info;
    free(block);
}
