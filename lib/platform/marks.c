#include "platform/marks.h"

#ifdef HAVE_VALGRIND_MEMCHECK_H
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_MAKE_MEM_NOACCESS(memory, size) 0
#define VALGRIND_MAKE_MEM_UNDEFINED(memory, size) 0
#define VALGRIND_MAKE_MEM_DEFINED(memory, size) 0
#endif

typedef void region_function(const volatile void *memory, size_t size);

#ifdef __ELF__
/* Weak references are NULL unless the program brought the sanitizer's runtime. */
static region_function poison __attribute__((weakref("__asan_poison_memory_region")));
static region_function unpoison __attribute__((weakref("__asan_unpoison_memory_region")));
static void thread_sanitizer_acquire(void *address) __attribute__((weakref("__tsan_acquire")));
#else
static region_function *const poison = NULL;
static region_function *const unpoison = NULL;
static void (*const thread_sanitizer_acquire)(void *address) = NULL;
#endif

bool tn_marks_wanted(void) {
    return poison != NULL || RUNNING_ON_VALGRIND != 0;
}

void tn_mark_forbidden(const void *memory, TNIndex size) {
    if (poison != NULL) {
        poison(memory, (size_t)size);
    }
    (void)VALGRIND_MAKE_MEM_NOACCESS(memory, size);
}

void tn_mark_fresh(const void *memory, TNIndex size) {
    if (unpoison != NULL) {
        unpoison(memory, (size_t)size);
    }
    (void)VALGRIND_MAKE_MEM_UNDEFINED(memory, size);
}

void tn_mark_readable(const void *memory, TNIndex size) {
    if (unpoison != NULL) {
        unpoison(memory, (size_t)size);
    }
    (void)VALGRIND_MAKE_MEM_DEFINED(memory, size);
}

void tn_mark_resized(const void *block, TNIndex old_size, TNIndex new_size, TNIndex room) {
    if (new_size > old_size) {
        tn_mark_fresh((const char *)block + old_size, new_size - old_size);
    } else {
        tn_mark_forbidden((const char *)block + new_size, room - new_size);
    }
}

bool tn_under_thread_sanitizer(void) {
    return thread_sanitizer_acquire != NULL;
}
