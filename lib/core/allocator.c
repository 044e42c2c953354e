/* An allocator's life: creation, references, its place in the tree, and its end. */
#include "core/allocator.h"

#include "core/thread_cache.h"

#include <string.h>

const tn_class tn_allocator_class = {.type = TN_TYPE_ALLOCATOR};

static const TNMemoryInfo host_memory = TN_HOST_MEMORY;

TNTypeID TNAllocatorGetTypeID(void) {
    return TN_TYPE_ALLOCATOR;
}

static TNIndex text_size(const char *text) {
    return text != NULL ? (TNIndex)strlen(text) + 1 : 0;
}

static TNRequest own_request(TNIndex size) {
    return (TNRequest){.size = size, .hint = kTNHintObject};
}

static void initialize(struct TNAllocator *allocator, TNIndex size, const TNAllocatorContext1 *context,
                       const TNMemoryInfo *memory) {
    memset(allocator, 0, (size_t)size);
    allocator->object.tag = TN_TAG_ALLOCATOR;
    atomic_init(&allocator->object.count, 1);
    allocator->object.allocator = allocator;
    allocator->object.class = &tn_allocator_class;
    allocator->parent = allocator;
    allocator->lock = tn_lock_assign();
    allocator->context = *context;
    allocator->context.kind = context->kind != NULL ? context->kind : "custom";
    allocator->context.name = "";
    allocator->memory = *memory;
    tn_allocator_bind(allocator);
}

/* Makes the block, with `text_room` spare bytes after the first `size`. */
static struct TNAllocator *create_under(TNAllocatorRef parent, TNIndex size, TNIndex text_room,
                                        const TNAllocatorContext1 *context, const TNMemoryInfo *memory) {
    TNAllocatorRef home = parent->memory.hostAccessible ? parent : tn_bookkeeper(parent);
    const TNRequest request = own_request(size + text_room);
    struct TNAllocator *const allocator = tn_allocate(home, &request);
    if (allocator == NULL) {
        return NULL;
    }
    initialize(allocator, size, context, memory);
    allocator->block_size = request.size;
    allocator->object.allocator = home;
    allocator->parent = parent;
    /* The parent holds `home` in turn. */
    tn_allocator_add_resident(parent);
    return allocator;
}

static struct TNAllocator *create_within_itself(TNIndex text_room, const TNAllocatorContext1 *context,
                                                const TNMemoryInfo *memory) {
    if (!memory->hostAccessible) {
        return tn_fail(EINVAL);
    }
    struct TNAllocator stand_in;
    initialize(&stand_in, sizeof stand_in, context, memory);
    const TNRequest request = own_request((TNIndex)sizeof stand_in + text_room);
    struct TNAllocator *const allocator = tn_allocate(&stand_in, &request);
    if (allocator != NULL) {
        initialize(allocator, sizeof *allocator, context, memory);
        allocator->block_size = request.size;
    }
    return allocator;
}

static void keep_text(const char **field, char *room, const char *text) {
    if (text != NULL) {
        *field = memcpy(room, text, (size_t)text_size(text));
    }
}

TNAllocatorRef TNAllocatorCreate(TNAllocatorRef parent, const TNAllocatorContext *context) {
    if (parent != &tn_use_context && (parent = tn_resolve(__func__, parent)) == NULL) {
        return NULL;
    }
    if (context == NULL || (context->version != 0 && context->version != 1)) {
        return tn_fail(EINVAL);
    }
    TNAllocatorContext1 full = {.base = *context};
    if (context->version == 1) {
        full = *(const TNAllocatorContext1 *)context;
    }
    if ((full.flags & ~(TNOptionFlags)kTNContextClearsMemory) != 0) {
        return tn_fail(EINVAL);
    }
    if (full.base.retain != NULL) {
        full.base.info = tn_unconst(full.base.retain(full.base.info));
    }
    TNMemoryInfo memory = host_memory;
    if (full.getMemoryInfo != NULL) {
        full.getMemoryInfo(&memory, full.base.info);
        memory.name = memory.name != NULL ? memory.name : "";
    }
    const TNIndex text_room = text_size(full.kind) + text_size(full.name);
    struct TNAllocator *const allocator = parent == &tn_use_context
                                              ? create_within_itself(text_room, &full, &memory)
                                              : create_under(parent, sizeof *allocator, text_room, &full, &memory);
    if (allocator == NULL) {
        const int error = errno;
        if (full.base.release != NULL) {
            full.base.release(full.base.info);
        }
        return tn_fail(error);
    }
    keep_text(&allocator->context.kind, (char *)(allocator + 1), full.kind);
    keep_text(&allocator->context.name, (char *)(allocator + 1) + text_size(full.kind), full.name);
    return tn_allocator_publish(allocator);
}

static void become_own_info(struct TNAllocator *allocator) {
    allocator->context.base.info = allocator;
    tn_allocator_bind(allocator);
}

void *tn_allocator_create_kind(const char *function, TNAllocatorRef parent, const TNAllocatorContext1 *context,
                               const char *name, TNIndex size) {
    parent = tn_resolve(function, parent);
    if (parent == NULL) {
        return NULL;
    }
    struct TNAllocator *const allocator = create_under(parent, size, text_size(name), context, &parent->memory);
    if (allocator != NULL) {
        keep_text(&allocator->context.name, (char *)allocator + size, name);
        allocator->hoards = allocator->keeps_freed = parent->keeps_freed;
        become_own_info(allocator);
    }
    return allocator;
}

void tn_allocator_init_rootless(struct TNAllocator *allocator, const TNAllocatorContext1 *context, TNIndex size) {
    initialize(allocator, size, context, &host_memory);
    become_own_info(allocator);
}

void *tn_allocator_as_kind(const char *function, TNAllocatorRef allocator, const TNAllocatorContext1 *context) {
    allocator = tn_resolve(function, allocator);
    if (allocator == NULL) {
        return NULL;
    }
    /* By address: a user's kind has a copy of its name, so it cannot pass for one of ours. */
    if (allocator->context.kind != context->kind) {
        tn_misuse(function, "expected an allocator of kind %s, got %s", context->kind, allocator->context.kind);
        return NULL;
    }
    return tn_unconst(allocator);
}

TNAllocatorRef tn_allocator_publish(struct TNAllocator *allocator) {
    struct TNAllocator *const parent = tn_unconst(allocator->parent);
    if (parent == allocator) {
        return allocator;
    }
    tn_lock_acquire(tn_lock_global());
    struct TNAllocator *const first = parent->first_child;
    if (first == NULL) {
        parent->first_child = allocator;
        allocator->previous_sibling = allocator;
    } else {
        allocator->previous_sibling = first->previous_sibling;
        first->previous_sibling->next_sibling = allocator;
        first->previous_sibling = allocator;
    }
    tn_lock_release(tn_lock_global());
    return allocator;
}

static void leave_tree(struct TNAllocator *allocator) {
    struct TNAllocator *const parent = tn_unconst(allocator->parent);
    tn_lock_acquire(tn_lock_global());
    struct TNAllocator *const previous = allocator->previous_sibling;
    struct TNAllocator *const next = allocator->next_sibling;
    if (previous != NULL) {
        (next != NULL ? next : parent->first_child)->previous_sibling = previous;
        *(parent->first_child == allocator ? &parent->first_child : &previous->next_sibling) = next;
    }
    tn_lock_release(tn_lock_global());
}

bool tn_allocator_retain_unless_ending(struct TNAllocator *allocator) {
    uint32_t count = atomic_load_explicit(&allocator->object.count, memory_order_relaxed);
    while (count != 0 && count < TN_COUNT_SATURATED) {
        if (atomic_compare_exchange_weak(&allocator->object.count, &count, count + 1)) {
            return true;
        }
    }
    return false;
}

TNAllocatorRef tn_allocator_copy_next_child(TNAllocatorRef parent, TNAllocatorRef previous) {
    tn_lock_acquire(tn_lock_global());
    struct TNAllocator *child = previous != NULL ? previous->next_sibling : parent->first_child;
    while (child != NULL && !tn_allocator_retain_unless_ending(child)) {
        child = child->next_sibling;
    }
    tn_lock_release(tn_lock_global());
    return child;
}

/* Ends the allocator, and returns the parent that it still holds, if any. */
static struct TNAllocator *destroy(struct TNAllocator *allocator) {
    const TNAllocatorContext base = allocator->context.base;
    struct TNAllocator *const parent = tn_unconst(allocator->parent);
    const TNRequest request = own_request(allocator->block_size);
    const bool within_itself = parent == allocator && request.size > 0;
    leave_tree(allocator);
    /* A callback may retain and release it from here on, which must not end it again. */
    atomic_store(&allocator->object.count, TN_COUNT_PINNED);
    tn_block_table_clear(&allocator->plain_blocks, allocator);
    allocator->object.tag = TN_TAG_ALLOCATOR;
    if (within_itself) {
        allocator->object.tag = 0;
        tn_deallocate(allocator, allocator, &request);
    }
    if (base.release != NULL) {
        base.release(base.info);
    }
    if (parent == allocator) {
        return NULL;
    }
    allocator->object.tag = 0;
    tn_deallocate(tn_bookkeeper(allocator), allocator, &request);
    return parent;
}

static bool drop_reference(struct TNAllocator *allocator) {
    if (allocator->immortal) {
        return false;
    }
    if (atomic_load_explicit(&allocator->sharded, memory_order_acquire)) {
        uint32_t count = atomic_load_explicit(&allocator->object.count, memory_order_relaxed);
        while (count > 1 && count < TN_COUNT_SATURATED) {
            if (atomic_compare_exchange_weak(&allocator->object.count, &count, count - 1)) {
                return false;
            }
        }
        tn_caches_unshard(allocator);
    }
    return tn_count_down(&allocator->object);
}

static bool drop_resident(struct TNAllocator *allocator) {
    if (allocator->immortal || tn_caches_count_resident(allocator, -1)) {
        return false;
    }
    if (allocator->counts_residents) {
        atomic_fetch_sub(&allocator->residents, 1);
    }
    return tn_count_down(&allocator->object);
}

static void destroy_upward(struct TNAllocator *allocator) {
    const int saved = errno;
    do {
        allocator = destroy(allocator);
    } while (allocator != NULL && drop_resident(allocator));
    errno = saved;
}

void tn_allocator_release(TNAllocatorRef allocator) {
    if (drop_reference(tn_unconst(allocator))) {
        destroy_upward(tn_unconst(allocator));
    }
}

void tn_allocator_add_resident(TNAllocatorRef allocator) {
    struct TNAllocator *const self = tn_unconst(allocator);
    if (self->immortal || tn_caches_count_resident(self, 1)) {
        return;
    }
    if (self->counts_residents) {
        atomic_fetch_add(&self->residents, 1);
    }
    tn_count_up(&self->object, 1);
}

void tn_allocator_remove_resident(TNAllocatorRef allocator) {
    if (drop_resident(tn_unconst(allocator))) {
        destroy_upward(tn_unconst(allocator));
    }
}
