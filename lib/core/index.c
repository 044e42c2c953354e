#include "core/index.h"

#include "core/allocator.h"

#include <string.h>

void tn_index_init(tn_index *index) {
    index->buckets = index->first_buckets;
    index->bucket_count = TN_INDEX_FIRST_BUCKETS;
}

void *tn_index_next(const tn_index *index, const tn_index_entry *previous) {
    if (previous != NULL && previous->next != NULL) {
        return previous->next;
    }
    TNIndex bucket = previous != NULL ? tn_index_bucket(index, previous->key) - index->buckets + 1 : 0;
    while (bucket < index->bucket_count && index->buckets[bucket] == NULL) {
        bucket++;
    }
    return bucket < index->bucket_count ? index->buckets[bucket] : NULL;
}

/* The first buckets are part of the index. */
static TNIndex allocated_size(TNIndex count) {
    return count > TN_INDEX_FIRST_BUCKETS ? count * (TNIndex)sizeof(tn_index_entry *) : 0;
}

static void free_buckets(TNAllocatorRef owner, tn_index_entry **buckets, TNIndex count) {
    if (allocated_size(count) > 0) {
        tn_deallocate_record(owner, buckets, allocated_size(count));
    }
}

static TNIndex fitting_count(const tn_index *index, TNAllocatorRef owner) {
    TNIndex count = owner->hoards ? index->bucket_count : TN_INDEX_FIRST_BUCKETS;
    while (count < index->count) {
        count *= 4;
    }
    return count;
}

static void rehash(tn_index *index, tn_index_entry **buckets, TNIndex count) {
    tn_index_entry *const *const old = index->buckets;
    const TNIndex old_count = index->bucket_count;
    index->buckets = memset(buckets, 0, (size_t)count * sizeof(tn_index_entry *));
    index->bucket_count = count;
    index->count = 0;
    for (TNIndex i = 0; i < old_count; i++) {
        for (tn_index_entry *entry = old[i], *next = NULL; entry != NULL; entry = next) {
            next = entry->next;
            tn_index_add(index, entry, entry->key);
        }
    }
}

TNIndex tn_index_fit(tn_index *index, TNAllocatorRef owner) {
    tn_lock_acquire(owner->lock);
    const TNIndex count = fitting_count(index, owner);
    const bool fits = count == index->bucket_count;
    tn_lock_release(owner->lock);
    if (fits) {
        return 0;
    }
    const int saved = tn_begin_optional();
    tn_index_entry **spare =
        allocated_size(count) > 0 ? tn_allocate_record(owner, allocated_size(count)) : index->first_buckets;
    tn_end_optional(saved);
    if (spare == NULL) {
        return 0;
    }
    TNIndex spare_count = count;
    tn_lock_acquire(owner->lock);
    if (count == fitting_count(index, owner) && count != index->bucket_count) {
        tn_index_entry **const old = index->buckets;
        spare_count = index->bucket_count;
        rehash(index, spare, count);
        spare = old;
    }
    tn_lock_release(owner->lock);
    free_buckets(owner, spare, spare_count);
    return tn_max(0, allocated_size(spare_count) - allocated_size(count));
}

void tn_index_destroy(tn_index *index, TNAllocatorRef owner) {
    free_buckets(owner, index->buckets, index->bucket_count);
}
