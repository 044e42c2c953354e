#include "core/depot.h"

#include "core/allocator.h"

#include <string.h>

static size_t frames_size(int depth) {
    return (size_t)depth * sizeof(void *);
}

static TNIndex record_size(int depth) {
    return (TNIndex)(sizeof(tn_kept_stack) + frames_size(depth));
}

void tn_depot_init(tn_depot *depot) {
    /* The first capture loads the unwinder, which a fork on another thread would leave half loaded. */
    tn_stack unused;
    tn_stack_capture(&unused);
    tn_index_init(&depot->index);
}

static tn_kept_stack *find(const tn_depot *depot, const tn_stack *stack, uintptr_t hash) {
    for (tn_index_entry *entry = *tn_index_bucket(&depot->index, hash); entry != NULL; entry = entry->next) {
        tn_kept_stack *const kept = (tn_kept_stack *)entry;
        if (entry->key == hash && kept->depth == stack->depth &&
            memcmp(kept->frames, stack->frames, frames_size(stack->depth)) == 0) {
            return kept;
        }
    }
    return NULL;
}

tn_kept_stack *tn_depot_capture(tn_depot *depot, TNAllocatorRef owner) {
    const int saved = errno;
    tn_stack stack;
    tn_stack_capture(&stack);
    uintptr_t hash = 0;
    for (int i = 0; i < stack.depth; i++) {
        hash = tn_mix(hash + (uintptr_t)stack.frames[i]);
    }
    tn_lock_acquire(owner->lock);
    tn_kept_stack *kept = find(depot, &stack, hash);
    tn_lock_release(owner->lock);
    tn_kept_stack *spare = kept == NULL ? tn_allocate_record(owner, record_size(stack.depth)) : NULL;
    if (spare != NULL) {
        tn_lock_acquire(owner->lock);
        kept = find(depot, &stack, hash);
        if (kept == NULL) {
            kept = spare;
            spare = NULL;
            *kept = (tn_kept_stack){.older = depot->newest, .depth = stack.depth};
            memcpy(kept->frames, stack.frames, frames_size(stack.depth));
            tn_index_add(&depot->index, &kept->entry, hash);
            depot->newest = kept;
        }
        tn_lock_release(owner->lock);
        tn_deallocate_record(owner, spare, record_size(stack.depth));
        tn_index_fit(&depot->index, owner);
    }
    errno = saved;
    return kept;
}

void tn_depot_destroy(tn_depot *depot, TNAllocatorRef owner) {
    for (tn_kept_stack *kept = depot->newest, *older = NULL; kept != NULL; kept = older) {
        older = kept->older;
        tn_deallocate_record(owner, kept, record_size(kept->depth));
    }
    tn_index_destroy(&depot->index, owner);
}
