/**
 * @file
 * Lua 5.3 and 5.4. Out of memory, Lua collects garbage and tries again, and then raises LUA_ERRMEM; the state lives on.
 */
#ifndef TENURE_ADAPTERS_LUA_H
#define TENURE_ADAPTERS_LUA_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/**
 * A `lua_Alloc`: `lua_newstate(TNLuaAllocate, (void *)allocator)`. It borrows the allocator until
 * `lua_close`. Lua knows its blocks' sizes, so they need no header. Do not pass it to `lua_setallocf`,
 * which would hand it blocks from elsewhere.
 */
static inline void *TNLuaAllocate(void *allocator, void *block, size_t oldSize, size_t newSize) {
    TNRequest request = {(TNIndex)oldSize, 0, 0, NULL};
    if (newSize == 0) {
        if (block != NULL) {
            TNAllocatorDeallocateBlock((TNAllocatorRef)allocator, block, request);
        }
        return NULL;
    }
    /* A size past LONG_MAX turns negative, and is refused. */
    if (block != NULL) {
        return TNAllocatorResizeBlock((TNAllocatorRef)allocator, block, request, (TNIndex)newSize);
    }
    /* With no block, `oldSize` is a type tag. */
    request.size = (TNIndex)newSize;
    return TNAllocatorAllocateBlock((TNAllocatorRef)allocator, request);
}

TN_END_DECLS

#endif
