#include "support/depot.h"

#include <string.h>

static size_t frames_size(int depth) {
    return (size_t)depth * sizeof(void *);
}

static TNIndex record_size(int depth) {
    return (TNIndex)(sizeof(tn_kept_stack) + frames_size(depth));
}

void tn_depot_init(tn_depot *depot, tn_records *records) {
    /* The first capture loads the unwinder, which a fork on another thread would leave half loaded. */
    tn_stack unused;
    tn_stack_capture(&unused);
    depot->records = records;
}

static tn_kept_stack *find(const tn_depot *depot, const tn_stack *stack, uintptr_t hash) {
    for (tn_index_path path = tn_index_start(&depot->index, hash); *path.link != NULL; tn_index_descend(&path)) {
        tn_kept_stack *const kept = (tn_kept_stack *)*path.link;
        if (kept->entry.key == hash && kept->depth == stack->depth &&
            memcmp(kept->frames, stack->frames, frames_size(stack->depth)) == 0) {
            return kept;
        }
    }
    return NULL;
}

tn_kept_stack *tn_depot_capture(tn_depot *depot, void *(*allocate)(tn_records *records, TNIndex size)) {
    tn_stack stack;
    tn_stack_capture(&stack);
    uintptr_t hash = 0;
    for (int i = 0; i < stack.depth; i++) {
        hash = tn_mix(hash + (uintptr_t)stack.frames[i]);
    }
    tn_lock_acquire(&depot->lock);
    tn_kept_stack *kept = find(depot, &stack, hash);
    tn_lock_release(&depot->lock);
    tn_kept_stack *spare = kept == NULL ? allocate(depot->records, record_size(stack.depth)) : NULL;
    if (spare != NULL) {
        tn_lock_acquire(&depot->lock);
        kept = find(depot, &stack, hash);
        if (kept == NULL) {
            kept = spare;
            spare = NULL;
            *kept = (tn_kept_stack){.older = depot->newest, .depth = stack.depth};
            memcpy(kept->frames, stack.frames, frames_size(stack.depth));
            tn_index_add(&depot->index, &kept->entry, hash);
            depot->newest = kept;
        }
        tn_lock_release(&depot->lock);
        tn_records_free(depot->records, spare, record_size(stack.depth));
    }
    return kept;
}

void tn_depot_destroy(tn_depot *depot) {
    for (tn_kept_stack *kept = depot->newest, *older = NULL; kept != NULL; kept = older) {
        older = kept->older;
        tn_records_free(depot->records, kept, record_size(kept->depth));
    }
}
