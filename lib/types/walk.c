#include "types/walk.h"

#include "core/allocate.h"

#include <string.h>

static TNIndex frames_size(TNIndex count) {
    return count * (TNIndex)sizeof(tn_frame);
}

void tn_walk_begin(tn_walk *walk) {
    walk->frames = walk->first_frames;
    walk->depth = 0;
    walk->capacity = TN_WALK_INLINE_FRAMES;
}

void tn_walk_end(tn_walk *walk) {
    if (walk->frames != walk->first_frames) {
        tn_deallocate_bytes(kTNAllocatorPages, walk->frames, frames_size(walk->capacity));
    }
}

/* An endless descent repeats, so comparing with one ancestor at each power of two finds it (Brent). */
static bool closes_circle(const tn_walk *walk, const void *container) {
    if (walk->depth == 0) {
        return false;
    }
    const int bits = (int)sizeof(long) * CHAR_BIT - 1 - __builtin_clzl((unsigned long)walk->depth);
    return walk->frames[(1L << bits) - 1].container == container;
}

tn_frame *tn_walk_push(tn_walk *walk, const void *container) {
    if (closes_circle(walk, container)) {
        return tn_fail(ELOOP);
    }
    if (walk->depth == walk->capacity) {
        const TNIndex capacity = tn_max(walk->capacity * 2, 1024);
        tn_frame *const frames = tn_allocate_bytes(kTNAllocatorPages, frames_size(capacity));
        if (frames == NULL) {
            return NULL;
        }
        memcpy(frames, walk->frames, (size_t)frames_size(walk->depth));
        tn_walk_end(walk);
        walk->frames = frames;
        walk->capacity = capacity;
    }
    tn_frame *const frame = &walk->frames[walk->depth++];
    *frame = (tn_frame){.container = container};
    return frame;
}
