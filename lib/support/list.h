/* A doubly linked list whose records carry the links. All zeros is empty. The caller provides the lock. */
#ifndef TN_SUPPORT_LIST_H
#define TN_SUPPORT_LIST_H

#include "platform/compiler.h"

typedef struct tn_link {
    struct tn_link *next;
    struct tn_link *previous; /* The first's is the last. */
} tn_link;

typedef struct {
    tn_link *first;
} tn_list;

/* The record of `type` whose `member` is `link`, or NULL for NULL. */
#define TN_RECORD_OF(link, type, member) ((type *)tn_link_owner((link), offsetof(type, member)))

static inline void *tn_link_owner(const tn_link *link, size_t offset) {
    return link != NULL ? tn_unconst((const char *)link - offset) : NULL;
}

static inline tn_link *tn_list_last(const tn_list *list) {
    return list->first != NULL ? list->first->previous : NULL;
}

static inline tn_link *tn_list_before(const tn_list *list, const tn_link *link) {
    return link != list->first ? link->previous : NULL;
}

/* After `before`, or with NULL, at the front. */
static inline void tn_list_insert(tn_list *list, tn_link *before, tn_link *link) {
    tn_link **const place = before != NULL ? &before->next : &list->first;
    link->next = *place;
    link->previous = before != NULL ? before : tn_list_last(list);
    *place = link;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a list that holds `link` has a first
    (link->next != NULL ? link->next : list->first)->previous = link;
}

static inline void tn_list_prepend(tn_list *list, tn_link *link) {
    tn_list_insert(list, NULL, link);
}

static inline void tn_list_append(tn_list *list, tn_link *link) {
    tn_list_insert(list, tn_list_last(list), link);
}

static inline void tn_list_remove(tn_list *list, const tn_link *link) {
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a list that holds `link` has a first
    (link->next != NULL ? link->next : list->first)->previous = link->previous;
    *(link == list->first ? &list->first : &link->previous->next) = link->next;
}

/* Removes the first, or gives NULL if there is none. */
static inline tn_link *tn_list_take_first(tn_list *list) {
    tn_link *const first = list->first;
    if (first != NULL) {
        tn_list_remove(list, first);
    }
    return first;
}

#endif
