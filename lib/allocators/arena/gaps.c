/* Gaps form a skew heap, with the largest on top and the links in the gaps themselves. */
#include "allocators/arena/arena.h"

enum { SMALLEST_GAP = 64 };

struct tn_gap {
    tn_gap *left;
    tn_gap *right;
    TNIndex size;
};

static tn_gap *merge(tn_gap *first, tn_gap *second) {
    tn_gap *top = NULL;
    tn_gap **link = &top;
    while (first != NULL && second != NULL) {
        tn_gap *const larger = first->size >= second->size ? first : second;
        second = larger == first ? second : first;
        first = larger->right;
        larger->right = larger->left;
        *link = larger;
        link = &larger->left;
    }
    *link = first != NULL ? first : second;
    return top;
}

void tn_arena_add_gap(tn_arena *self, char *start, TNIndex size) {
    if (size < SMALLEST_GAP || !self->base.memory.hostAccessible) {
        return;
    }
    /* At the far end, so that the start of a freed block stays forbidden. */
    tn_gap *const gap = (tn_gap *)(void *)(start + size) - 1;
    if (self->marked) {
        tn_mark_fresh(gap, sizeof *gap);
    }
    *gap = (tn_gap){NULL, NULL, size};
    self->gaps = merge(self->gaps, gap);
}

char *tn_arena_take_from_gap(tn_arena *self, TNIndex size, TNIndex alignment) {
    tn_gap *const gap = self->gaps;
    if (gap == NULL) {
        return NULL;
    }
    char *const end = (char *)(gap + 1);
    const TNIndex padding = tn_padding(end - gap->size, alignment);
    if (size > gap->size - padding) {
        return NULL;
    }
    char *const block = end - gap->size + padding;
    self->gaps = merge(gap->left, gap->right);
    tn_arena_forbid(self, block, end);
    tn_arena_add_gap(self, block + size, end - block - size);
    return block;
}
