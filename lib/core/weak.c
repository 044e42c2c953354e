/*
 * An object's weak references form a chain, whose first is in an index by the object's address. The lock of that index
 * guards them all. Copying never raises a count from 0, and the last release empties the chain before anything is
 * freed.
 */
#include "core/allocator.h"

#include <pthread.h>
#include <tenure/weak.h>

enum { STRIPES = 64 };

typedef struct TNWeak {
    tn_object object;
    tn_index_entry entry;
    uintptr_t address; /* Of the object, even after it has gone. */
    tn_object *target;
    struct TNWeak *next;
    struct TNWeak *previous;
    bool is_to_constant;
} weak_reference;

typedef struct {
    _Alignas(TN_CACHE_LINE) tn_lock lock;
    tn_index chains;
} stripe;

static stripe stripes[STRIPES];
static TNTypeID weak_type;

static stripe *lock_stripe(uintptr_t address) {
    stripe *const found = &stripes[tn_mix(address) % STRIPES];
    tn_lock_acquire(&found->lock);
    return found;
}

static weak_reference *first_of(stripe *home, uintptr_t address) {
    char *const entry = tn_index_find(&home->chains, address);
    return entry != NULL ? (void *)(entry - offsetof(weak_reference, entry)) : NULL;
}

void tn_weak_sever(tn_object *object) {
    stripe *const home = lock_stripe((uintptr_t)object);
    weak_reference *each = first_of(home, (uintptr_t)object);
    if (each != NULL) {
        tn_index_remove(&home->chains, &each->entry);
    }
    for (; each != NULL; each = each->next) {
        each->target = NULL;
    }
    tn_lock_release(&home->lock);
}

static void join_chain(weak_reference *self, tn_object *target) {
    stripe *const home = lock_stripe(self->address);
    weak_reference *const first = first_of(home, self->address);
    self->target = target;
    self->previous = first;
    if (first == NULL) {
        tn_index_add(&home->chains, &self->entry, self->address);
    } else {
        self->next = first->next;
        first->next = self;
    }
    if (self->next != NULL) {
        self->next->previous = self;
    }
    TN_POKE(target->watch, (unsigned char)(TN_PEEK(target->watch) | TN_WATCH_WEAK));
    tn_lock_release(&home->lock);
}

static void leave_chain(void *instance) {
    weak_reference *const self = instance;
    stripe *const home = lock_stripe(self->address);
    if (self->target != NULL && self->previous != NULL) {
        self->previous->next = self->next;
    } else if (self->target != NULL) {
        tn_index_remove(&home->chains, &self->entry);
    }
    if (self->target != NULL && self->next != NULL && (self->next->previous = self->previous) == NULL) {
        tn_index_add(&home->chains, &self->next->entry, self->address);
    }
    tn_lock_release(&home->lock);
}

static void register_class(void) {
    weak_type =
        tn_class_register_own(&(TNClass){.name = "TNWeak", .size = sizeof(weak_reference), .finalize = leave_chain});
}

TNTypeID TNWeakGetTypeID(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_class);
    return weak_type;
}

/* The object is held meanwhile, since a pressure callback may release it. */
TNWeakRef TNWeakCreate(TNAllocatorRef allocator, TNTypeRef object) {
    if (!tn_check_object(__func__, object)) {
        return NULL;
    }
    TNRetain(object);
    weak_reference *const self = TNClassCreateInstance(allocator, TNWeakGetTypeID());
    if (self == NULL) {
        return tn_abandon(object);
    }
    self->address = (uintptr_t)object;
    self->is_to_constant = tn_is_constant(object);
    if (!self->is_to_constant && (TN_PEEK(((const tn_object *)object)->watch) & TN_WATCH_ENDING) == 0) {
        join_chain(self, tn_unconst(object));
    }
    TNRelease(object);
    return self;
}

TNTypeRef TNWeakCopyObject(TNWeakRef weak) {
    if (weak == NULL || tn_type_of(weak) != TNWeakGetTypeID()) {
        tn_misuse_type(__func__, weak, TNWeakGetTypeID());
        return NULL;
    }
    if (weak->is_to_constant) {
        return (TNTypeRef)weak->address;
    }
    stripe *const home = lock_stripe(weak->address);
    tn_object *const object = weak->target != NULL && tn_retain_unless_ending(weak->target) ? weak->target : NULL;
    tn_lock_release(&home->lock);
    if (object != NULL) {
        tn_note_reference(object, true);
    }
    return object;
}
