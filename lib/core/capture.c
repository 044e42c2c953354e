#include "core/capture.h"

#include "core/allocate.h"
#include "platform/fork.h"

bool tn_capture_is_loaded;

/* What a callback takes from malloc is counted already, as the block that it is about to return. */
TNAllocatorRef tn_capture_target(void) {
    TNAllocatorRef allocator = tn_thread_default;
    return allocator != NULL && allocator != &tn_system_allocator && allocator->memory.hostAccessible &&
                   (tn_shortage.mode & TN_MODE_IN_CALLBACK) == 0 && tn_thread_own_errands == 0
               ? allocator
               : NULL;
}

void *tn_capture_allocate(TNAllocatorRef allocator, const TNRequest *request) {
    return tn_allocate_resident(allocator, allocator, request);
}

void *tn_capture_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex size) {
    return tn_resize(allocator, block, request, size);
}

bool tn_capture_is_out_of_reach(TNAllocatorRef allocator) {
    return tn_tag_of(allocator) == TN_TAG_BUMP_ALLOCATOR && allocator != tn_thread_default;
}

/* An arena that is out of reach gets the memory back at its next reset. */
void tn_capture_deallocate(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    if (!tn_capture_is_out_of_reach(allocator)) {
        tn_deallocate(allocator, block, request);
    }
    tn_allocator_remove_resident(allocator);
}

void tn_capture_watch_forks(void) {
    tn_fork_watch();
}
