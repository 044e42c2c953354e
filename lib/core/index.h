/*
 * Finds records by a word-sized key. Records carry their own links, so adding one cannot fail: without
 * memory for more buckets, the index is only slower. The caller holds the owner's lock, unless noted.
 */
#ifndef TN_CORE_INDEX_H
#define TN_CORE_INDEX_H

#include "platform/compiler.h"

enum { TN_INDEX_FIRST_BUCKETS = 32 };

/* The first member of a record. */
typedef struct tn_index_entry {
    struct tn_index_entry *next;
    uintptr_t key;
} tn_index_entry;

typedef struct {
    tn_index_entry **buckets;
    TNIndex bucket_count;
    TNIndex count;
    tn_index_entry *first_buckets[TN_INDEX_FIRST_BUCKETS];
} tn_index;

/* `index` is zeroed. */
void tn_index_init(tn_index *index);

static inline tn_index_entry **tn_index_bucket(const tn_index *index, uintptr_t key) {
    return &index->buckets[tn_mix(key) & (size_t)(index->bucket_count - 1)];
}

static inline void *tn_index_find(const tn_index *index, uintptr_t key) {
    tn_index_entry *entry = *tn_index_bucket(index, key);
    while (entry != NULL && entry->key != key) {
        entry = entry->next;
    }
    return entry;
}

static inline void tn_index_add(tn_index *index, tn_index_entry *entry, uintptr_t key) {
    tn_index_entry **const bucket = tn_index_bucket(index, key);
    *entry = (tn_index_entry){*bucket, key};
    *bucket = entry;
    index->count++;
}

static inline void tn_index_remove(tn_index *index, const tn_index_entry *entry) {
    tn_index_entry **link = tn_index_bucket(index, entry->key);
    while (*link != entry) {
        link = &(*link)->next;
    }
    *link = entry->next;
    index->count--;
}

/* The record after `previous` (NULL = the first), in no particular order. */
void *tn_index_next(const tn_index *index, const tn_index_entry *previous);

static inline bool tn_index_is_crowded(const tn_index *index) {
    return index->count > index->bucket_count;
}

/* Without the lock: resizes the buckets to suit the count, if it can. Returns the bytes that this saved. */
TNIndex tn_index_fit(tn_index *index, TNAllocatorRef owner);

/* Frees the buckets, but not the records. */
void tn_index_destroy(tn_index *index, TNAllocatorRef owner);

#endif
