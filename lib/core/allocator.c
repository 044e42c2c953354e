/* An allocator's life: creation, references, and its end. */
#include "core/allocate.h"
#include "core/fallback.h"
#include "core/oversized.h"
#include "core/transit.h"
#include "core/tree.h"

#include <string.h>

enum {
    FLAGS_OF_VERSION_1 = kTNContextClearsMemory,
    FLAGS_OF_VERSION_2 = 2 * kTNContextFailsOnPurpose - 1,
    INHERITED = TN_TRAIT_FOREIGN | TN_TRAIT_DEBUGGED | TN_TRAIT_ON_MALLOC | TN_TRAIT_HAS_STAND_INS,
    PASSED_THROUGH = kTNContextFreshIsClear | kTNContextKeepsFreed | TN_TRAIT_UNMAPPED
};

const tn_class tn_allocator_class = {.type = TN_TYPE_ALLOCATOR};

static const TNMemoryInfo host_memory = TN_HOST_MEMORY;

/* An allocator that a user has defined. */
typedef struct {
    struct TNAllocator base;
    tn_kind kind;
} custom_allocator;

/* One block holds the allocator, a table if its memory is a device's, and its texts. */
typedef struct {
    TNAllocatorRef parent; /* NULL if it lives in its own memory. */
    const tn_kind *kind;
    void *info;
    TNMemoryInfo memory;
    const char *name;
    TNIndex size;      /* Of the allocator's struct. */
    TNIndex text_room; /* For texts besides the name. */
} plan;

TNTypeID TNAllocatorGetTypeID(void) {
    return TN_TYPE_ALLOCATOR;
}

static TNIndex text_size(const char *text) {
    return text != NULL ? (TNIndex)strlen(text) + 1 : 0;
}

static TNRequest own_request(TNIndex size) {
    return (TNRequest){.size = size, .alignment = TN_ALIGNMENT, .hint = kTNHintObject};
}

static TNAllocatorRef home_under(TNAllocatorRef parent) {
    return parent->memory.hostAccessible ? parent : parent->object.allocator;
}

static unsigned inherited_flags(const tn_kind *kind, TNAllocatorRef parent) {
    const bool passes_through = (kind->context.base.flags & kTNContextPassesThrough) != 0;
    return parent->flags & (INHERITED | (passes_through ? (unsigned)PASSED_THROUGH : 0));
}

/* `allocator` is zeroed. */
static void initialize(struct TNAllocator *allocator, const plan *what) {
    TNAllocatorRef parent = what->parent;
    allocator->object.tag = TN_TAG_ALLOCATOR;
    atomic_init(&allocator->object.count, 1);
    allocator->object.allocator = parent != NULL ? home_under(parent) : allocator;
    allocator->object.class = &tn_allocator_class;
    allocator->flags =
        (unsigned)what->kind->context.base.flags | (parent != NULL ? inherited_flags(what->kind, parent) : 0);
    atomic_init(&allocator->defers, what->kind->context.base.base.version >= 2);
    allocator->entries = (tn_entries)TN_USUAL_ENTRIES;
    allocator->kind = what->kind;
    allocator->info = what->info;
    allocator->name = "";
    allocator->parent = parent != NULL ? parent : allocator;
    allocator->family = parent != NULL && !tn_has(parent, TN_TRAIT_IMMORTAL) ? parent->family : allocator;
    allocator->memory = what->memory;
    allocator->birth_recovery = tn_shortage_recovery();
}

static struct TNAllocator *allocate_for(const plan *what, const TNRequest *request) {
    void *block = NULL;
    if (tn_cache_take_resident(what->parent, request->size, &block)) {
        return block;
    }
    if (what->parent != NULL) {
        return tn_allocate_resident(home_under(what->parent), what->parent, request);
    }
    if (!what->memory.hostAccessible) {
        return tn_fail(EINVAL);
    }
    struct TNAllocator stand_in;
    memset(&stand_in, 0, sizeof stand_in);
    initialize(&stand_in, what);
    tn_fallback_bind(&stand_in);
    struct TNAllocator *const allocator = tn_allocate(&stand_in, request);
    tn_shortage_forget(&stand_in);
    return allocator;
}

static struct TNAllocator *create(const plan *what) {
    const TNIndex table_start = tn_round_up(what->size, TN_ALIGNMENT);
    const TNIndex name_start = table_start + (what->memory.hostAccessible ? 0 : (TNIndex)sizeof(tn_block_table));
    const TNRequest request = own_request(name_start + text_size(what->name) + what->text_room);
    struct TNAllocator *const allocator = allocate_for(what, &request);
    if (allocator == NULL) {
        return NULL;
    }
    char *const bytes = memset(allocator, 0, (size_t)name_start);
    initialize(allocator, what);
    allocator->block_size = request.size;
    if (what->name != NULL) {
        allocator->name = memcpy(bytes + name_start, what->name, (size_t)text_size(what->name));
    }
    if (!what->memory.hostAccessible) {
        allocator->listed = (void *)(bytes + table_start);
        tn_block_table_init(allocator->listed, allocator, what->parent, what->kind->context.base.kind);
    }
    return allocator;
}

static bool widen(const TNAllocatorContext *given, TNAllocatorContext2 *context, bool may_copy_info) {
    static const size_t sizes[] = {sizeof *given, sizeof(TNAllocatorContext1), sizeof *context};
    if (given == NULL || (size_t)given->version >= TN_COUNT_OF(sizes)) {
        return false;
    }
    memcpy(context, given, sizes[given->version]);
    const TNOptionFlags known = given->version == 2 ? FLAGS_OF_VERSION_2 : FLAGS_OF_VERSION_1;
    context->base.kind = context->base.kind != NULL ? context->base.kind : "custom";
    return (context->base.flags & ~known) == 0 &&
           (context->infoSize == 0 || (context->infoSize > 0 && context->infoSize <= TN_MAX_SIZE &&
                                       given->info != NULL && given->retain == NULL && may_copy_info));
}

static TNMemoryInfo memory_of(const TNAllocatorContext1 *context, TNAllocatorRef parent, void *info) {
    TNMemoryInfo memory =
        parent != NULL && (context->flags & kTNContextPassesThrough) != 0 ? parent->memory : host_memory;
    if (context->getMemoryInfo != NULL) {
        context->getMemoryInfo(&memory, info);
        memory.name = memory.name != NULL ? memory.name : "";
    }
    return memory;
}

/* Copies into the allocator's block what it has so far only borrowed. */
static void take_copies(custom_allocator *self, TNIndex info_start) {
    struct TNAllocator *const allocator = &self->base;
    TNAllocatorContext2 *const context = &self->kind.context;
    self->kind = *allocator->kind;
    allocator->kind = &self->kind;
    const TNIndex kind_size = text_size(context->base.kind);
    context->base.kind =
        memcpy((char *)self + allocator->block_size - kind_size, context->base.kind, (size_t)kind_size);
    if (allocator->listed != NULL) {
        allocator->listed->kind = context->base.kind;
    }
    if (context->infoSize > 0) {
        allocator->info = memcpy((char *)self + info_start, allocator->info, (size_t)context->infoSize);
    }
}

TNAllocatorRef TNAllocatorCreate(TNAllocatorRef parent, const TNAllocatorContext *context) {
    if (parent != &tn_use_context && (parent = tn_resolve(__func__, parent)) == NULL) {
        return NULL;
    }
    tn_kind kind = {.get_profile = NULL};
    if (!widen(context, &kind.context, parent != &tn_use_context)) {
        return tn_fail(EINVAL);
    }
    const TNAllocatorContext1 *const full = &kind.context.base;
    const TNIndex info_start = tn_round_up(sizeof(custom_allocator), TN_ALIGNMENT);
    plan what = {.parent = parent != &tn_use_context ? parent : NULL,
                 .kind = &kind,
                 .info = context->retain != NULL ? tn_unconst(context->retain(context->info)) : context->info,
                 .name = full->name,
                 .size = info_start + kind.context.infoSize,
                 .text_room = text_size(full->kind)};
    what.memory = memory_of(full, what.parent, what.info);
    struct TNAllocator *const allocator = create(&what);
    if (allocator == NULL) {
        const int error = errno;
        if (full->base.release != NULL) {
            full->base.release(what.info);
        }
        return tn_fail(error);
    }
    take_copies((custom_allocator *)allocator, info_start);
    allocator->flags |= TN_TRAIT_FOREIGN;
    allocator->flags &= ~(unsigned)(TN_TRAIT_ON_MALLOC | TN_TRAIT_HAS_STAND_INS);
    tn_fallback_bind(allocator);
    return tn_tree_join(allocator);
}

void *tn_allocator_create_kind(const char *function, TNAllocatorRef parent, const tn_kind *kind, const char *name,
                               TNIndex size) {
    parent = tn_resolve(function, parent);
    if (parent == NULL) {
        return NULL;
    }
    struct TNAllocator *const allocator =
        create(&(plan){.parent = parent, .kind = kind, .memory = parent->memory, .name = name, .size = size});
    if (allocator != NULL) {
        allocator->info = allocator;
        tn_fallback_bind(allocator);
    }
    return allocator;
}

void tn_allocator_init_kind(struct TNAllocator *allocator, TNAllocatorRef parent, const tn_kind *kind) {
    const TNMemoryInfo memory = parent != NULL ? parent->memory : host_memory;
    initialize(allocator, &(plan){.parent = parent, .kind = kind, .info = allocator, .memory = memory});
    tn_fallback_bind(allocator);
}

void *tn_allocator_as_kind(const char *function, TNAllocatorRef allocator, const TNAllocatorContext2 *context) {
    allocator = tn_resolve(function, allocator);
    if (allocator == NULL || !tn_check_given(function, context != NULL, "context")) {
        return NULL;
    }
    if (context->base.allocateBlock == NULL || tn_context_of(allocator)->allocateBlock != context->base.allocateBlock) {
        tn_misuse(function, "expected an allocator of kind %s, got %s",
                  context->base.kind != NULL ? context->base.kind : "custom", tn_context_of(allocator)->kind);
        return NULL;
    }
    return allocator->info;
}

void *TNAllocatorGetInfo(TNAllocatorRef allocator, const TNAllocatorContext2 *context) {
    return tn_allocator_as_kind(__func__, allocator, context);
}

/* Ends the allocator, and returns the parent that it still holds, if any. */
static struct TNAllocator *destroy(struct TNAllocator *allocator) {
    void (*const release)(const void *info) = tn_context_of(allocator)->base.release;
    void *const info = allocator->info;
    struct TNAllocator *const parent = tn_is_root(allocator) ? NULL : tn_unconst(allocator->parent);
    const TNRequest request = own_request(allocator->block_size);
    if (!tn_tree_leave(allocator)) {
        return NULL;
    }
    if (TN_PEEK(allocator->object.watch) == TN_WATCH_WEAK) {
        tn_weak_sever(&allocator->object);
    }
    TN_POKE(allocator->object.watch, TN_WATCH_ENDING);
    tn_shortage_forget(allocator);
    /* A callback may retain and release it from here on, which must not end it again. */
    atomic_store_explicit(&allocator->object.count, TN_COUNT_PINNED, memory_order_relaxed);
    tn_oversized_forget_all(allocator);
    if (allocator->listed != NULL) {
        tn_block_table_destroy(allocator->listed);
    }
    allocator->object.tag = TN_TAG_ALLOCATOR;
    if (parent == NULL && request.size > 0) {
        tn_object_mark_dead(&allocator->object);
        allocator->request.deallocate(allocator, &request, allocator->request.info);
    }
    if (release != NULL) {
        release(info);
    }
    if (parent == NULL) {
        return NULL;
    }
    tn_object_mark_dead(&allocator->object);
    if (tn_cache_give_resident(parent, request.size, allocator)) {
        return NULL;
    }
    tn_deallocate(allocator->object.allocator, allocator, &request);
    return parent;
}

static bool drop_reference(struct TNAllocator *allocator) {
    if (tn_has(allocator, TN_TRAIT_IMMORTAL)) {
        return false;
    }
    if (tn_allocator_is_sharded(allocator)) {
        uint32_t count = atomic_load_explicit(&allocator->object.count, memory_order_relaxed);
        while (count > 1 && count < TN_COUNT_SATURATED) {
            if (atomic_compare_exchange_weak(&allocator->object.count, &count, count - 1)) {
                return false;
            }
        }
        allocator->kind->sum_references(allocator, true);
    }
    return tn_count_down(&allocator->object);
}

/* Only one that can free all its blocks at once needs to tell objects' references from users'. */
static bool counts_residents(TNAllocatorRef allocator) {
    return tn_context_of(allocator)->deallocateAll != NULL && tn_context_of(allocator)->base.version >= 2;
}

/* Whether the object's count is spared this change. */
static bool count_apart(struct TNAllocator *allocator, TNIndex change) {
    return tn_has(allocator, TN_TRAIT_IMMORTAL) ||
           (tn_allocator_is_sharded(allocator) && allocator->kind->count_resident(allocator, change));
}

static bool drop_resident(struct TNAllocator *allocator) {
    if (count_apart(allocator, -1)) {
        return false;
    }
    if (counts_residents(allocator)) {
        atomic_fetch_sub(&allocator->residents, 1);
    }
    return tn_count_down(&allocator->object);
}

void tn_allocator_end(struct TNAllocator *allocator) {
    const int saved = errno;
    tn_transit_begin(allocator);
    do {
        allocator = destroy(allocator);
    } while (allocator != NULL && drop_resident(allocator));
    tn_transit_end(true);
    errno = saved;
}

/* A trim's callback may retain one that has begun to end. Its count must not look live again, even for a moment. */
void tn_allocator_retain(TNAllocatorRef allocator) {
    tn_object *const object = tn_unconst(allocator);
    if (!tn_retain_unless_ending(object) ||
        atomic_load_explicit(&object->count, memory_order_relaxed) >= TN_COUNT_SATURATED) {
        atomic_store_explicit(&object->count, TN_COUNT_PINNED, memory_order_relaxed);
    }
}

void tn_allocator_release(TNAllocatorRef allocator) {
    if (allocator->kind->lose_users != NULL && !tn_allocator_has_users(allocator, 1)) {
        allocator->kind->lose_users(allocator->info);
    }
    if (drop_reference(tn_unconst(allocator))) {
        tn_allocator_end(tn_unconst(allocator));
    }
}

void tn_allocator_add_resident(TNAllocatorRef allocator) {
    struct TNAllocator *const self = tn_unconst(allocator);
    if (count_apart(self, 1)) {
        return;
    }
    tn_allocator_retain(self);
    if (counts_residents(self)) {
        atomic_fetch_add(&self->residents, 1);
    }
}

void tn_allocator_remove_resident(TNAllocatorRef allocator) {
    if (drop_resident(tn_unconst(allocator))) {
        tn_allocator_end(tn_unconst(allocator));
    }
}
