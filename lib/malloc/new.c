/*
 * C++'s new and delete, under their mangled names, so that C programs need no C++ runtime.
 *
 * A program may replace only the plainest forms and expect the rest to call them, so the rest do. The nothrow forms of
 * new must catch, and are left to the runtime, where they call the others too.
 */
#include "malloc/blocks.h"
#include "malloc/lookup.h"

#include <stdio.h>
#include <stdlib.h>

#if __SIZEOF_SIZE_T__ == 8
#define SIZE "m"
#else
#define SIZE "j"
#endif
#define ALIGN "St11align_val_t"

#pragma GCC visibility push(default)
void *tn_new(size_t size) __asm__("_Znw" SIZE);
void *tn_new_array(size_t size) __asm__("_Zna" SIZE);
void *tn_new_aligned(size_t size, size_t alignment) __asm__("_Znw" SIZE ALIGN);
void *tn_new_aligned_array(size_t size, size_t alignment) __asm__("_Zna" SIZE ALIGN);
void tn_delete(void *block) __asm__("_ZdlPv");
void tn_delete_array(void *block) __asm__("_ZdaPv");
void tn_delete_sized(void *block, size_t size) __asm__("_ZdlPv" SIZE);
void tn_delete_sized_array(void *block, size_t size) __asm__("_ZdaPv" SIZE);
void tn_delete_aligned(void *block, size_t alignment) __asm__("_ZdlPv" ALIGN);
void tn_delete_aligned_array(void *block, size_t alignment) __asm__("_ZdaPv" ALIGN);
void tn_delete_sized_aligned(void *block, size_t size, size_t alignment) __asm__("_ZdlPv" SIZE ALIGN);
void tn_delete_sized_aligned_array(void *block, size_t size, size_t alignment) __asm__("_ZdaPv" SIZE ALIGN);
#pragma GCC visibility pop

typedef void (*handler)(void);

/* Referring to these makes a program that has its runtime linked in export them. */
extern handler tn_get_new_handler(void) __asm__("_ZSt15get_new_handlerv") __attribute__((weak, visibility("default")));
extern void tn_throw(void) __asm__("_ZSt17__throw_bad_allocv") __attribute__((weak, visibility("default")));

/* The runtime may have been loaded since, or be a part of a plug-in, whose own new throws if it cannot allocate. */
TN_COLD static void call_handler_or_throw(void) {
    handler (*get_handler)(void) = tn_get_new_handler;
    if (get_handler == NULL) {
        tn_find_next("_ZSt15get_new_handlerv", &get_handler);
    }
    handler act = get_handler != NULL ? get_handler() : NULL;
    if (act == NULL && (act = tn_throw) == NULL) {
        tn_find_next("_ZSt17__throw_bad_allocv", &act);
    }
    if (act != NULL) {
        act();
        return;
    }
    void *(*their_new)(size_t size) = NULL;
    tn_find_next("_Znw" SIZE, &their_new);
    if (their_new != NULL) {
        their_new(SIZE_MAX);
    }
    fputs("tenure: new is out of memory, and no C++ runtime is in reach to throw std::bad_alloc\n", stderr);
    abort();
}

TN_NOINLINE static void *allocate_or_throw(size_t size, size_t alignment, tn_caller caller) {
    void *block = NULL;
    while ((block = tn_block_allocate(size, alignment, false, caller)) == NULL) {
        call_handler_or_throw();
    }
    return block;
}

TN_STARTS_A_LINE void *tn_new(size_t size) {
    void *block = NULL;
    return TN_LIKELY(tn_malloc_try(size, &block)) ? block : allocate_or_throw(size, 0, TN_CALLER);
}

void *tn_new_array(size_t size) {
    return tn_new(size);
}

void *tn_new_aligned(size_t size, size_t alignment) {
    void *block = NULL;
    return tn_malloc_try_aligned(size, alignment, &block) ? block : allocate_or_throw(size, alignment, TN_CALLER);
}

void *tn_new_aligned_array(size_t size, size_t alignment) {
    return tn_new_aligned(size, alignment);
}

TN_STARTS_A_LINE void tn_delete(void *block) {
    tn_free(block);
}

void tn_delete_array(void *block) {
    tn_delete(block);
}

void tn_delete_sized(void *block, size_t size) {
    (void)size;
    tn_delete(block);
}

void tn_delete_sized_array(void *block, size_t size) {
    (void)size;
    tn_delete_array(block);
}

void tn_delete_aligned(void *block, size_t alignment) {
    (void)alignment;
    free(block);
}

void tn_delete_aligned_array(void *block, size_t alignment) {
    tn_delete_aligned(block, alignment);
}

void tn_delete_sized_aligned(void *block, size_t size, size_t alignment) {
    (void)size;
    tn_delete_aligned(block, alignment);
}

void tn_delete_sized_aligned_array(void *block, size_t size, size_t alignment) {
    (void)size;
    tn_delete_aligned_array(block, alignment);
}
