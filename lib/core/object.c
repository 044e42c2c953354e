/*
 * References and the end of an object.
 *
 * Finalizers nest as deep as the objects do. Past MAX_NESTING, a dying object joins a per-thread queue
 * instead, which the deepest finalizer's caller drains, so the stack stays shallow and no memory is needed.
 */
#include "core/create.h"

enum { MAX_NESTING = 64 };

static TN_THREAD_LOCAL unsigned nesting;
static TN_THREAD_LOCAL tn_object *waiting;
static TN_THREAD_LOCAL tn_object **waiting_tail;

static bool is_counted(const void *object) {
    return tn_tag_within(object, TN_TAG_STRING, TN_TAG_MUTABLE_SET);
}

bool tn_is_constant(const void *object) {
    return tn_tag_within(object, TN_TAG_LITERAL, TN_TAG_NULL) ||
           (tn_is_allocator(object) && tn_has(object, TN_TRAIT_IMMORTAL));
}

TNTypeID tn_type_of(const void *object) {
    if (tn_tag_within(object, TN_TAG_LITERAL, TN_TAG_LITERAL)) {
        return TN_TYPE_STRING;
    }
    const bool has_header =
        (is_counted(object) && tn_tag_of(object) % 8 != 0) || tn_is_allocator(object) || tn_is_constant(object);
    return has_header ? ((const tn_object *)object)->class->type : 0;
}

void *tn_object_allocate(const char *function, TNAllocatorRef *allocator, TNIndex size, TNIndex alignment) {
    TNAllocatorRef resolved = tn_resolve(function, *allocator);
    if (resolved == NULL || !resolved->memory.hostAccessible) {
        return tn_fail(EINVAL);
    }
    void *block = NULL;
    *allocator = resolved;
    if (resolved->object.tag == TN_TAG_BUMP_ALLOCATOR && alignment <= TN_ALIGNMENT &&
        TNInlineBump(resolved, (size_t)size, &block)) {
        tn_allocator_add_resident(resolved);
        return block;
    }
    return tn_allocate_resident(resolved, resolved, &(TNRequest){size, alignment, kTNHintObject, NULL});
}

TN_NOINLINE static void free_uncached(tn_object *object, TNIndex size) {
    TNAllocatorRef allocator = object->allocator;
    object->tag = 0;
    tn_deallocate(allocator, object, &(TNRequest){size, object->class->alignment, kTNHintObject, NULL});
    tn_allocator_remove_resident(allocator);
}

TN_INLINE void free_object(tn_object *object, TNIndex size) {
    if (object->class->alignment > TN_ALIGNMENT || !tn_cache_give_resident(object->allocator, size, object)) {
        free_uncached(object, size);
    }
}

static void finalize_and_free(tn_object *object) {
    const TNIndex size = object->class->finalize(object);
    if (size > 0) {
        free_object(object, size);
    }
}

static tn_object **link_of(tn_object *object) {
    return (void *)((char *)object + object->class->link_offset);
}

TN_NOINLINE static void destroy(tn_object *object) {
    /* A finalizer may retain and release its object. */
    atomic_store_explicit(&object->count, 1, memory_order_relaxed);
    TN_POKE(object->watch, TN_ENDING);
    if (object->class->link_offset == 0) {
        finalize_and_free(object);
        return;
    }
    if (nesting == MAX_NESTING) {
        *link_of(object) = NULL;
        *(waiting != NULL ? waiting_tail : &waiting) = object;
        waiting_tail = link_of(object);
        return;
    }
    nesting++;
    finalize_and_free(object);
    while (waiting != NULL) {
        object = waiting;
        waiting = *link_of(object);
        finalize_and_free(object);
    }
    nesting--;
}

TN_NOINLINE static TNTypeRef retain_uncounted(TNTypeRef object) {
    if (!tn_check_object("TNRetain", object)) {
        return NULL;
    }
    if (!tn_is_constant(object)) {
        tn_count_up(tn_unconst(object), 1);
    }
    return object;
}

TNTypeRef TNRetain(TNTypeRef object) {
    if (TN_UNLIKELY(!is_counted(object))) {
        return retain_uncounted(object);
    }
    tn_count_up(tn_unconst(object), 1);
    return object;
}

TN_NOINLINE static void release_uncounted(TNTypeRef object) {
    if (tn_check_object("TNRelease", object) && tn_is_allocator(object)) {
        tn_allocator_release(object);
    }
}

void TNRelease(TNTypeRef object) {
    if (TN_UNLIKELY(!is_counted(object))) {
        release_uncounted(object);
        return;
    }
    tn_object *const self = tn_unconst(object);
    /* The holder of the only reference has nobody to race with, unless there are weak ones. */
    if (atomic_load_explicit(&self->count, memory_order_acquire) != 1 ||
        TN_UNLIKELY(TN_PEEK(self->watch) == TN_WATCHED)) {
        if (!tn_count_down(self)) {
            return;
        }
        if (TN_UNLIKELY(TN_PEEK(self->watch) == TN_WATCHED)) {
            tn_weak_sever(self);
        }
    }
    if (self->class->finalize == NULL) {
        free_object(self, self->class->size);
    } else {
        destroy(self);
    }
}

void *tn_abandon(TNTypeRef object) {
    const int error = errno;
    TNRelease(object);
    return tn_fail(error);
}

TNIndex TNGetRetainCount(TNTypeRef object) {
    if (!tn_check_object(__func__, object)) {
        return 0;
    }
    if (tn_is_constant(object)) {
        return LONG_MAX;
    }
    const TNIndex residents = tn_is_allocator(object) ? tn_caches_sum_residents(tn_unconst(object)) : 0;
    const uint32_t count = atomic_load(&((const tn_object *)object)->count);
    return count < TN_COUNT_SATURATED ? (TNIndex)count + residents : LONG_MAX;
}

TNAllocatorRef TNGetAllocator(TNTypeRef object) {
    if (object == NULL || tn_is_constant(object)) {
        return &tn_system_allocator;
    }
    if (!tn_check_object(__func__, object)) {
        return NULL;
    }
    return tn_is_allocator(object) ? ((TNAllocatorRef)object)->parent : ((const tn_object *)object)->allocator;
}

TNTypeID TNGetTypeID(TNTypeRef object) {
    return tn_check_object(__func__, object) ? tn_type_of(object) : 0;
}
