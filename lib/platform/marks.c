#include "platform/marks.h"

#include "platform/compiler.h"
#include "platform/stack.h"

#include <stdlib.h>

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

#if !defined(__SANITIZE_ADDRESS__) && (defined(__x86_64__) || defined(__i386__) || defined(__aarch64__))

enum { LARGEST_FRAME = 2048 };

typedef struct frame_record {
    const struct frame_record *caller;
    const void *return_address;
} frame_record;

TN_NOINLINE static void *allocate_below(const frame_record *callers, size_t size, size_t alignment) {
    const frame_record *volatile *const link = __builtin_frame_address(0);
    const frame_record *const saved = *link;
    /* A build that keeps frame pointers has a true chain, which unwinding by its tables needs too. */
    const bool is_chained = (uintptr_t)saved - (uintptr_t)link < LARGEST_FRAME &&
                            (uintptr_t)saved % sizeof(void *) == 0 && saved->return_address == callers->return_address;
    void *block = NULL;
    *link = is_chained ? saved : callers;
    const int error = posix_memalign(&block, alignment > TN_ALIGNMENT ? alignment : TN_ALIGNMENT, size);
    *link = saved;
    return error == 0 ? block : NULL;
}

/*
 * ASan follows frame pointers, which would cost every program a few percent to keep, and so loses its way before it
 * reaches the library's caller. This unwinds by the tables, and shows ASan the result as a chain of frames.
 */
void *tn_marks_allocate_traced(size_t size, size_t alignment) {
    if (poison == NULL) {
        return NULL;
    }
    tn_stack stack;
    frame_record chain[TN_STACK_DEPTH + 1] = {{NULL, NULL}};
    tn_stack_capture(&stack);
    int first = 0;
    for (int i = 0; i < stack.depth; i++) {
        chain[i] = (frame_record){&chain[i + 1], stack.frames[i]};
        first = stack.frames[i] == __builtin_return_address(0) ? i : first;
    }
    return allocate_below(&chain[first], size, alignment);
}

#else

void *tn_marks_allocate_traced(size_t size, size_t alignment) {
    (void)size, (void)alignment;
    return NULL;
}

#endif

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
