/**
 * @file
 * zlib. Out of memory, its call returns Z_MEM_ERROR.
 */
#ifndef TENURE_ADAPTERS_ZLIB_H
#define TENURE_ADAPTERS_ZLIB_H

#include <tenure/adapters/hooks.h>
#include <zlib.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
TN_HOOK_FUNCTION voidpf TNZlibAllocate(voidpf allocator, uInt items, uInt size) {
    return TNHookAllocateAndRetain(allocator, TNHookMultiply(items, size));
}
/** @endcond */

/**
 * Makes `stream` use `allocator`. Call it before `deflateInit` or `inflateInit`, and keep the allocator
 * until then; from there to the matching end call, the stream retains it.
 */
static inline void TNZlibSetAllocator(z_stream *stream, TNAllocatorRef allocator) {
    stream->zalloc = TNZlibAllocate;
    stream->zfree = TNHookDeallocateAndRelease;
    stream->opaque = TNHookAsInfo(allocator);
}

TN_END_DECLS

#endif
