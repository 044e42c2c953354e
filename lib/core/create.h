/* Making an object. On a pool, the block and the reference to the pool come in one visit to the cache. */
#ifndef TN_CORE_CREATE_H
#define TN_CORE_CREATE_H

#include "core/stand_in.h"

/* tn_object_create() for any allocator that a user may pass. */
void *tn_object_create_uncached(const char *function, TNAllocatorRef allocator, tn_tag tag, const tn_class *class,
                                TNIndex size);

TN_INLINE void *tn_object_init(void *block, TNAllocatorRef allocator, tn_tag tag, const tn_class *class) {
    tn_object *const object = block;
    object->tag = (unsigned char)tag;
    object->flags = 0;
    object->watch = 0;
    atomic_init(&object->count, 1);
    object->allocator = allocator;
    object->class = class;
    return object;
}

/* An object of `size` bytes with only its header set. */
TN_INLINE void *tn_object_create(const char *function, TNAllocatorRef allocator, tn_tag tag, const tn_class *class,
                                 TNIndex size) {
    void *block = NULL;
    if (class->alignment <= TN_ALIGNMENT && tn_cache_take_resident(allocator, size, &block)) {
        return tn_object_init(block, allocator, tag, class);
    }
    return tn_object_create_uncached(function, allocator, tag, class, size);
}

/* `base` plus `count` items, or a size that every allocator refuses if that is too large. */
static inline TNIndex tn_size_with_items(size_t base, TNIndex count, size_t item_size) {
    return count <= (TN_MAX_SIZE - (TNIndex)base) / (TNIndex)item_size ? (TNIndex)base + count * (TNIndex)item_size
                                                                       : LONG_MAX;
}

#endif
