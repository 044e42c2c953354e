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

_Atomic(const tn_inspector *) tn_the_inspector;

bool tn_is_constant(const void *object) {
    return tn_is_static(object) || (tn_is_allocator(object) && tn_has(object, TN_TRAIT_IMMORTAL));
}

TNTypeID tn_type_of(const void *object) {
    if (tn_tag_within(object, TN_TAG_LITERAL, TN_TAG_LITERAL)) {
        return TN_TYPE_STRING;
    }
    const bool has_header =
        (tn_is_counted(object) && tn_tag_of(object) % 8 != 0) || tn_is_allocator(object) || tn_is_constant(object);
    return has_header ? ((const tn_object *)object)->class->type : 0;
}

void *tn_object_create_uncached(const char *function, TNAllocatorRef allocator, tn_tag tag, const tn_class *class,
                                TNIndex size) {
    allocator = tn_resolve(function, allocator);
    if (allocator == NULL || !allocator->memory.hostAccessible) {
        return tn_fail(EINVAL);
    }
    void *block = NULL;
    if (allocator->object.tag == TN_TAG_BUMP_ALLOCATOR && class->alignment <= TN_ALIGNMENT &&
        TNInlineBump(allocator, (size_t)size, &block)) {
        tn_allocator_add_resident(allocator);
        return tn_object_init(block, allocator, tag, class);
    }
    const TNRequest request = {size, class->alignment, kTNHintObject, NULL};
    block = tn_allocate_resident(allocator, allocator, &request);
    if (block != NULL && tn_has_stand_ins(allocator) &&
        (block = tn_stand_in_create(allocator, block, &request)) == NULL) {
        tn_allocator_remove_resident(allocator);
    }
    if (block == NULL) {
        return NULL;
    }
    tn_object *const object = tn_object_init(block, allocator, tag, class);
    object->watch = tn_has(allocator, TN_TRAIT_DEBUGGED) ? TN_WATCH_DEBUG : 0;
    return object;
}

TN_NOINLINE static void free_uncached(tn_object *object, TNIndex size) {
    TNAllocatorRef allocator = object->allocator;
    const TNRequest request = {size, object->class->alignment, kTNHintObject, NULL};
    tn_object_mark_dead(object);
    tn_deallocate(allocator, tn_has_stand_ins(allocator) ? tn_stand_in_destroy(object, size) : object, &request);
    tn_allocator_remove_resident(allocator);
}

TN_INLINE void free_object(tn_object *object, TNIndex size) {
    if (object->class->alignment > TN_ALIGNMENT || !tn_cache_give_resident(object->allocator, size, object)) {
        free_uncached(object, size);
    }
}

TN_INLINE void finalize_and_free(tn_object *object) {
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
    TN_POKE(object->watch, TN_WATCH_ENDING);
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

void tn_note_reference(const tn_object *object, bool is_retain) {
    if ((TN_PEEK(object->watch) & TN_WATCH_DEBUG) != 0) {
        atomic_load(&tn_the_inspector)->note_reference(object, is_retain);
    }
}

TN_NOINLINE TNTypeRef tn_retain_with_care(TNTypeRef object) {
    if (!tn_check_object("TNRetain", object)) {
        return NULL;
    }
    if (tn_is_counted(object)) {
        tn_note_reference(object, true);
        tn_count_up(tn_unconst(object), 1);
    } else if (!tn_is_constant(object)) {
        tn_allocator_retain(object);
    }
    return object;
}

TNTypeRef TNRetain(TNTypeRef object) {
    return tn_retain(object);
}

bool tn_retain_unless_ending(tn_object *object) {
    uint32_t count = atomic_load_explicit(&object->count, memory_order_relaxed);
    while (count != 0 && count < TN_COUNT_SATURATED) {
        if (atomic_compare_exchange_weak(&object->count, &count, count + 1)) {
            return true;
        }
    }
    /* An allocator's count is pinned while it ends. */
    return count != 0 && !tn_is_allocator(object);
}

TN_INLINE void end(tn_object *object) {
    if (object->class->finalize == NULL) {
        free_object(object, object->class->size + (object->flags & object->class->size_mask));
    } else {
        destroy(object);
    }
}

TN_NOINLINE static void release_uncounted(TNTypeRef object) {
    if (tn_check_object("TNRelease", object) && tn_is_allocator(object)) {
        tn_allocator_release(object);
    }
}

TN_NOINLINE static void end_watched(tn_object *object) {
    if ((TN_PEEK(object->watch) & TN_WATCH_WEAK) != 0) {
        tn_weak_sever(object);
    }
    end(object);
}

TN_NOINLINE static void release_watched(tn_object *object) {
    tn_note_reference(object, false);
    if (tn_count_down(object)) {
        end_watched(object);
    }
}

void TNRelease(TNTypeRef object) {
    if (TN_UNLIKELY(!tn_is_counted(object))) {
        if (!tn_is_static(object)) {
            release_uncounted(object);
        }
        return;
    }
    tn_object *const self = tn_unconst(object);
    /* The holder of the only reference has nobody to race with, unless there are weak ones. */
    const bool is_sole = atomic_load_explicit(&self->count, memory_order_acquire) == 1;
    if (TN_UNLIKELY(TN_PEEK(self->watch) != 0)) {
        release_watched(self);
    } else if (is_sole) {
        end(self);
    } else if (tn_count_down(self)) {
        end_watched(self);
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
    struct TNAllocator *const allocator = tn_is_allocator(object) ? tn_unconst(object) : NULL;
    return allocator != NULL && tn_allocator_is_sharded(allocator) ? allocator->kind->sum_references(allocator, false)
                                                                   : tn_count_plus(object, 0);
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
