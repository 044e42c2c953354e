/* The part of BRender's interface that the adapter uses, in the layout that BRENDER_LAYOUT picks. */
#ifndef TN_TESTS_BRENDER_H
#define TN_TESTS_BRENDER_H

#include <stddef.h>
#include <stdint.h>

#define BRENDER_ORIGINAL 1 /* Sizes are 32 bits, and br_uint_32 is a long. */
#define BRENDER_FIVE_MEMBERS 2
#define BRENDER_WITH_REALLOCATE 3
#ifndef BRENDER_LAYOUT
#define BRENDER_LAYOUT BRENDER_WITH_REALLOCATE
#endif

#define BR_CALLBACK

typedef uint8_t br_uint_8;
#if BRENDER_LAYOUT == BRENDER_ORIGINAL
typedef unsigned br_size_t;
typedef unsigned long br_uint_32;
#else
typedef size_t br_size_t;
typedef uint32_t br_uint_32;
#endif

typedef struct br_allocator {
    char *identifier;
    void *(*allocate)(br_size_t size, br_uint_8 type);
#if BRENDER_LAYOUT == BRENDER_WITH_REALLOCATE
    void *(*reallocate)(void *block, br_size_t size, br_uint_8 type);
#endif
    void (*free)(void *block);
    br_size_t (*inquire)(br_uint_8 type);
    br_uint_32 (*align)(br_uint_8 type);
} br_allocator;

br_allocator *BrAllocatorSet(br_allocator *allocator);

#endif
