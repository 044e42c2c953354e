/* What libtenure exports for libtenure-malloc alone. None of it is public, and the two are installed together. */
#ifndef TN_CORE_CAPTURE_H
#define TN_CORE_CAPTURE_H

#include "platform/compiler.h"

#include <tenure/pool.h>

enum {
    TN_HINT_HEADED =
        1 << 12, /* The block starts with a header as long as its alignment, which trackers do not charge for. */
    TN_SHARED_GRANULE = 255 /* A label in malloc's page map: blocks from elsewhere lie inside this granule's. */
};

/* The bytes at the start of a block that are malloc's own. */
TN_INLINE TNIndex tn_capture_overhead(TNIndex size, TNIndex alignment, TNOptionFlags hint) {
    const TNIndex offset = tn_max(alignment, TN_ALIGNMENT);
    return (hint & TN_HINT_HEADED) != 0 && size > offset ? offset : 0;
}

/* NULL stands for the system's. */
TN_EXPORT_DATA TN_THREAD_LOCAL TNAllocatorRef tn_thread_default;

/* Set for good before libtenure-malloc's first block. */
TN_EXPORT_DATA bool tn_capture_is_loaded;

/* The allocator that this thread's malloc should use now, or NULL for the process's own. */
TN_EXPORT TNAllocatorRef tn_capture_target(void);

/* As the request calls, but for any thread; and a block holds its allocator as an object does. */
TN_EXPORT void *tn_capture_allocate(TNAllocatorRef allocator, const TNRequest *request);
TN_EXPORT void *tn_capture_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex size);
TN_EXPORT void tn_capture_deallocate(TNAllocatorRef allocator, void *block, const TNRequest *request);

/* Whether another thread may be using the allocator without a lock. Its blocks must then be moved, and not resized. */
TN_EXPORT bool tn_capture_is_out_of_reach(TNAllocatorRef allocator);

TN_EXPORT void tn_capture_watch_forks(void);

/* The pool provides these two. */

/* A pool that labels its slabs in `map`, which is then its `pageMap`, if it labels them at all. Its plain blocks must
 * be small, and be freed by a request for their class's size. */
TN_EXPORT TNAllocatorRef tn_capture_create_pool(TNAllocatorRef parent, const TNPoolOptions *options,
                                                unsigned char **map);

/* The size of the block that starts at `block` in one of that pool's slabs, or 0 if none does. */
TN_EXPORT TNIndex tn_capture_slab_block_size(unsigned char **map, const void *block);

#endif
