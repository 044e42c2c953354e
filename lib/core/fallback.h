/*
 * Builds the family of calls that a context lacks on the one that it has.
 *
 * Plain on request: size and hint go in a header, or in a table if the host may not touch the memory.
 * Request on plain: alignment above 8 takes a larger block, with its start stored just below the result.
 */
#ifndef TN_CORE_FALLBACK_H
#define TN_CORE_FALLBACK_H

#include "core/allocator.h"

/* For a request that has been refused. If the context could meet none, this says so on stderr and gives EINVAL. */
bool tn_fallback_admit(TNAllocatorRef allocator);

/* Fills in `plain` and `request` from the context, `info` and `memory`. */
void tn_fallback_bind(struct TNAllocator *allocator);

/* Builds the plain calls on the request calls, whatever the context has. */
void tn_fallback_derive_plain(struct TNAllocator *allocator);

/* The plain callback, or else a move, if the block's size is known. */
void *tn_fallback_reallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint);

/* The size of a plain block, or -1. */
TNIndex tn_fallback_block_size(TNAllocatorRef allocator, const void *block);

static inline TNInlinePlainHeader *tn_plain_header(const void *block) {
    return tn_unconst((const char *)block - TN_ALIGNMENT);
}

/* The hint that a block with a header was made with. */
static inline TNOptionFlags tn_plain_hint(const void *block) {
    return tn_plain_header(block)->hint & ~(TNOptionFlags)kTNHintOptional;
}

static inline TNRequest tn_with_header(TNIndex size, TNOptionFlags hint) {
    return (TNRequest){size + TN_ALIGNMENT, TN_ALIGNMENT, hint, NULL};
}

/* The derived plain calls for host memory; `info` is the allocator. */
void *tn_headed_allocate(TNIndex size, TNOptionFlags hint, void *info);
void *tn_headed_reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info);
void tn_headed_deallocate(void *block, void *info);

#endif
