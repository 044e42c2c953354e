/*
 * The explicit stack on which comparing and hashing descend into containers.
 *
 * It stands in for the call stack, so it grows with the system's pages and not an object's allocator:
 * reading an object must be safe from many threads, and must work when its allocator is exhausted.
 */
#ifndef TN_TYPES_WALK_H
#define TN_TYPES_WALK_H

#include "core/object.h"

enum { TN_WALK_INLINE_FRAMES = 32 };

typedef struct {
    const void *container;
    size_t position;
    union {
        const void *other; /* What it is being compared with. */
        TNHashCode hash;   /* Of what has been seen. */
    };
} tn_frame;

typedef struct {
    tn_frame *frames;
    TNIndex depth;
    TNIndex capacity;
    tn_frame first_frames[TN_WALK_INLINE_FRAMES];
} tn_walk;

void tn_walk_begin(tn_walk *walk);

/* The new frame, or NULL with errno ENOMEM, or ELOOP if the containers lead round in a circle. */
tn_frame *tn_walk_push(tn_walk *walk, const void *container);

void tn_walk_end(tn_walk *walk);

#endif
