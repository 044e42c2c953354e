/*
 * Each parent lists its children under a lock of its own. The children of an allocator with thread caches start in
 * their creator's cache instead, so that threads which make an arena for each request share nothing. A walk first moves
 * those into the parent's list, in order of birth.
 *
 * A report holds references, since it runs users' code. A trim may come from any thread at any time, and must not
 * change where or when an allocator ends. So it holds pins, for which the end waits.
 */
#include "core/tree.h"

#include "core/shortage.h"
#include "core/thread_cache.h"
#include "platform/system.h"

static TN_THREAD_LOCAL unsigned trims_under_way;

static struct TNAllocator *member_at(const tn_link *link) {
    return TN_RECORD_OF(link, struct TNAllocator, sibling);
}

TNAllocatorRef tn_tree_join(struct TNAllocator *allocator) {
    if (tn_is_root(allocator)) {
        return allocator;
    }
    struct TNAllocator *const parent = tn_unconst(allocator->parent);
    tn_brood *brood = &parent->children;
    if (!atomic_load_explicit(&parent->has_been_parent, memory_order_relaxed)) {
        atomic_store(&parent->defers, 1);
        atomic_store(&parent->has_been_parent, true);
    }
    if (TNInlineIsPool(parent)) {
        tn_thread_cache *const cache = tn_caches_at(parent, tn_thread_number());
        brood = cache != NULL ? &cache->nursery : brood;
        allocator->birth = tn_ticks();
    }
    atomic_init(&allocator->brood, brood);
    tn_lock_acquire(&brood->lock);
    tn_list_append(&brood->members, &allocator->sibling);
    tn_lock_release(&brood->lock);
    return allocator;
}

/* Pins that were taken before a fork belong to threads that are gone. */
static unsigned *pins_of(struct TNAllocator *allocator) {
    if (allocator->pin_generation != tn_fork_generation()) {
        allocator->pin_generation = tn_fork_generation();
        allocator->pins = 0;
    }
    return &allocator->pins;
}

bool tn_tree_leave(struct TNAllocator *allocator) {
    for (unsigned attempt = 0;; attempt++) {
        tn_brood *const brood = atomic_load(&allocator->brood);
        if (brood == NULL) {
            return true;
        }
        tn_lock_acquire(&brood->lock);
        const bool is_there = brood == atomic_load(&allocator->brood);
        const bool may_leave = is_there && *pins_of(allocator) == 0;
        const bool is_settled = may_leave || (is_there && trims_under_way > 0);
        if (may_leave) {
            tn_list_remove(&brood->members, &allocator->sibling);
        } else if (is_settled) {
            allocator->ends_when_unpinned = true;
        }
        tn_lock_release(&brood->lock);
        if (is_settled) {
            return may_leave;
        }
        tn_thread_back_off(attempt);
    }
}

/* Under the lock of `children`. Both lists are in order, and are merged from their young ends. */
static void adopt(tn_brood *children, tn_brood *nursery) {
    tn_lock_acquire(&nursery->lock);
    tn_link *elder = tn_list_last(&children->members);
    for (tn_link *link = NULL; (link = tn_list_last(&nursery->members)) != NULL;) {
        while (elder != NULL && member_at(elder)->birth > member_at(link)->birth) {
            elder = tn_list_before(&children->members, elder);
        }
        tn_list_remove(&nursery->members, link);
        tn_list_insert(&children->members, elder, link);
        atomic_store(&member_at(link)->brood, children);
    }
    tn_lock_release(&nursery->lock);
}

static struct TNAllocator *hold_next_child(TNAllocatorRef parent, TNAllocatorRef previous,
                                           bool (*hold)(struct TNAllocator *child)) {
    if (!atomic_load(&parent->has_been_parent)) {
        return NULL;
    }
    tn_brood *const children = tn_unconst(&parent->children);
    tn_lock_acquire(&children->lock);
    for (size_t number = 0; previous == NULL && TNInlineIsPool(parent) && number < tn_caches_count(parent); number++) {
        if (tn_caches_at(parent, number) != NULL) {
            adopt(children, &tn_caches_at(parent, number)->nursery);
        }
    }
    tn_link *link = previous != NULL ? previous->sibling.next : children->members.first;
    while (link != NULL && !hold(member_at(link))) {
        link = link->next;
    }
    tn_lock_release(&children->lock);
    return member_at(link);
}

static bool retain_child(struct TNAllocator *child) {
    return tn_retain_unless_ending(&child->object);
}

TNAllocatorRef tn_tree_copy_next_child(TNAllocatorRef parent, TNAllocatorRef previous) {
    return hold_next_child(parent, previous, retain_child);
}

typedef struct {
    TNAllocatorRef parent;
    TNAllocatorRef child;
    TNAllocatorVisitor visitor;
    void *context;
} visit;

static void visit_each(void *context) {
    visit *const state = context;
    while (state->child != NULL) {
        TNAllocatorRef done = state->child;
        state->visitor(done, state->context);
        state->child = tn_tree_copy_next_child(state->parent, done);
        TNRelease(done);
    }
}

static void abandon_visit(void *context) {
    const visit *const state = context;
    if (state->child != NULL) {
        TNRelease(state->child);
    }
}

void TNAllocatorVisitChildren(TNAllocatorRef allocator, TNAllocatorVisitor visitor, void *context) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator != NULL && tn_check_given(__func__, visitor != NULL, "visitor")) {
        visit state = {allocator, tn_tree_copy_next_child(allocator, NULL), visitor, context};
        tn_thread_call_guarded(visit_each, abandon_visit, &state);
    }
}

/* With one thread there is no other to disturb. */
bool tn_tree_lets_trims_through(TNAllocatorRef allocator) {
    return (tn_has(allocator, kTNContextTrimsOnAnyThread) && !tn_has(allocator, kTNContextOneThread)) ||
           tn_thread_is_alone();
}

static bool pin_for_trim(struct TNAllocator *child) {
    const bool wanted = tn_has(child, kTNContextTrimsOnAnyThread) || tn_thread_is_alone();
    *pins_of(child) += wanted;
    return wanted;
}

static void unpin(struct TNAllocator *child) {
    const tn_lock *const lock = &child->parent->children.lock;
    tn_lock_acquire(lock);
    *pins_of(child) -= *pins_of(child) > 0;
    const bool ends = child->pins == 0 && child->ends_when_unpinned;
    child->ends_when_unpinned &= !ends;
    tn_lock_release(lock);
    if (ends) {
        tn_allocator_end(child);
    }
}

/* An older context may be in the middle of a call on this very thread. */
static TNIndex trim_adding(TNAllocatorRef allocator, TNIndex bytes) {
    const TNAllocatorContext1 *const context = tn_context_of(allocator);
    return context->trim != NULL && context->base.version >= 2 ? tn_max(bytes, 0) + tn_shortage_call_trim(allocator)
                                                               : bytes;
}

TNIndex tn_tree_trim(TNAllocatorRef root) {
    const int cancel_state = tn_thread_forbid_cancel();
    const unsigned mode = tn_shortage.mode;
    TNIndex bytes = -1;
    tn_shortage.mode = mode | TN_MODE_IN_CALLBACK;
    trims_under_way++;
    struct TNAllocator *current = hold_next_child(root, NULL, pin_for_trim);
    for (bool arriving = true; current != NULL;) {
        struct TNAllocator *next =
            arriving && tn_tree_lets_trims_through(current) ? hold_next_child(current, NULL, pin_for_trim) : NULL;
        if (next == NULL) {
            TNAllocatorRef parent = current->parent;
            bytes = trim_adding(current, bytes);
            next = hold_next_child(parent, current, pin_for_trim);
            unpin(current);
            arriving = next != NULL;
            next = next == NULL && parent != root ? tn_unconst(parent) : next;
        }
        current = next;
    }
    trims_under_way--;
    bytes = trim_adding(root, bytes);
    tn_shortage.mode = mode;
    tn_thread_restore_cancel(cancel_state);
    return bytes;
}

TNIndex TNAllocatorTrimTree(TNAllocatorRef allocator) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL) {
        return 0;
    }
    const TNIndex bytes = tn_max(0, tn_tree_trim(allocator));
    return tn_context_of(allocator)->base.version < 2 ? bytes + TNAllocatorTrim(allocator) : bytes;
}
