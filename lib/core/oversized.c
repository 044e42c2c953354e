#include "core/oversized.h"

#include "support/requests.h"

typedef struct {
    tn_index_entry entry;
    TNIndex size;
} size_note;

static const TNRequest note_request = {.size = sizeof(size_note), .hint = kTNHintOptional};

static tn_index *lock_notes(TNAllocatorRef allocator) {
    tn_lock_acquire(&allocator->children.lock);
    return tn_unconst(&allocator->oversized);
}

static void unlock_notes(TNAllocatorRef allocator) {
    atomic_store(&((struct TNAllocator *)tn_unconst(allocator))->has_oversized, allocator->oversized.root != NULL);
    tn_lock_release(&allocator->children.lock);
}

void *tn_oversized_take(TNAllocatorRef allocator, const void *block, TNIndex *size) {
    if (!tn_may_be_oversized(allocator)) {
        return NULL;
    }
    tn_index_entry **const link = tn_index_seek(lock_notes(allocator), (uintptr_t)block);
    size_note *const note = *link != NULL ? tn_index_unlink(link) : NULL;
    unlock_notes(allocator);
    *size = note != NULL ? note->size : *size;
    return note;
}

bool tn_oversized_keep(TNAllocatorRef allocator, void *note, const void *block, TNIndex size) {
    size_note *const kept = note != NULL ? note : tn_parent_allocate(&tn_system_allocator, &note_request);
    if (kept != NULL) {
        kept->size = size;
        tn_index_add(lock_notes(allocator), &kept->entry, (uintptr_t)block);
        unlock_notes(allocator);
    }
    return kept != NULL;
}

void tn_oversized_discard(void *note) {
    if (note != NULL) {
        tn_parent_deallocate(&tn_system_allocator, note, &note_request);
    }
}

void tn_oversized_forget_all(TNAllocatorRef allocator) {
    while (tn_may_be_oversized(allocator)) {
        void *const note = tn_index_take_any(lock_notes(allocator));
        unlock_notes(allocator);
        tn_oversized_discard(note);
    }
}
