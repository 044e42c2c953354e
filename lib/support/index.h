/*
 * Finds records by a word-sized key, in a digital search tree on the key's hash.
 *
 * Records carry the links, so an index takes no memory, cannot fail, and never pauses to grow. A step costs the
 * logarithm of the records that are in it now. All zeros is empty. The caller provides the lock.
 */
#ifndef TN_SUPPORT_INDEX_H
#define TN_SUPPORT_INDEX_H

#include "platform/compiler.h"

/* The first member of a record. */
typedef struct tn_index_entry {
    struct tn_index_entry *children[2];
    uintptr_t key;
} tn_index_entry;

typedef struct {
    tn_index_entry *root;
} tn_index;

/* An array of indexes saves the first steps. This gives the key's own; the array's length is a power of two. */
#define TN_INDEX_FOR(array, key) (&(array)[(tn_mix(key) >> (sizeof(size_t) * CHAR_BIT - 10)) % TN_COUNT_OF(array)])

/* A place on the path that a key takes. */
typedef struct {
    tn_index_entry **link;
    size_t turns;
} tn_index_path;

TN_INLINE tn_index_path tn_index_start(const tn_index *index, uintptr_t key) {
    return (tn_index_path){tn_unconst(&index->root), tn_mix(key)};
}

/* `*path->link` is not NULL. */
TN_INLINE void tn_index_descend(tn_index_path *path) {
    path->link = &(*path->link)->children[path->turns & 1];
    path->turns >>= 1;
}

/* The link to the key's record, or else the empty link where it would go. */
TN_INLINE tn_index_entry **tn_index_seek(const tn_index *index, uintptr_t key) {
    tn_index_path path = tn_index_start(index, key);
    while (*path.link != NULL && (*path.link)->key != key) {
        tn_index_descend(&path);
    }
    return path.link;
}

TN_INLINE void *tn_index_find(const tn_index *index, uintptr_t key) {
    return *tn_index_seek(index, key);
}

/* The link to `entry`, or with NULL, the end of the key's path. For keys that records may share. */
TN_INLINE tn_index_entry **tn_index_seek_entry(const tn_index *index, uintptr_t key, const tn_index_entry *entry) {
    tn_index_path path = tn_index_start(index, key);
    while (*path.link != entry) {
        tn_index_descend(&path);
    }
    return path.link;
}

/* A few records may share a key. They all lie on its path. */
TN_INLINE void tn_index_add(tn_index *index, tn_index_entry *entry, uintptr_t key) {
    *entry = (tn_index_entry){{NULL, NULL}, key};
    *tn_index_seek_entry(index, key, NULL) = entry;
}

/* Removes the record at `link`, and returns it. Any leaf beneath it can take its place. */
TN_INLINE void *tn_index_unlink(tn_index_entry **link) {
    tn_index_entry *const entry = *link;
    tn_index_entry **last = link;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the caller has found a record there
    while ((*last)->children[0] != NULL || (*last)->children[1] != NULL) {
        last = &(*last)->children[(*last)->children[0] == NULL];
    }
    tn_index_entry *const leaf = *last;
    *last = NULL;
    if (leaf != entry) {
        leaf->children[0] = entry->children[0];
        leaf->children[1] = entry->children[1];
        *link = leaf;
    }
    return entry;
}

static inline void tn_index_remove(tn_index *index, const tn_index_entry *entry) {
    tn_index_unlink(tn_index_seek_entry(index, entry->key, entry));
}

/* Removes any one record, or gives NULL if there is none. */
static inline void *tn_index_take_any(tn_index *index) {
    return index->root != NULL ? tn_index_unlink(&index->root) : NULL;
}

#endif
