/**
 * @file
 * Lua 5.4. Out of memory, Lua collects garbage and tries again, and then raises LUA_ERRMEM; the state lives on.
 */
#ifndef TENURE_ADAPTERS_LUA_H
#define TENURE_ADAPTERS_LUA_H

#include <limits.h>
#include <tenure/allocator.h>

TN_BEGIN_DECLS

/**
 * A `lua_Alloc`: `lua_newstate(TNLuaAllocate, (void *)allocator)`. It borrows the allocator until
 * `lua_close`. Lua knows its blocks' sizes, so they need no header. Do not pass it to `lua_setallocf`,
 * which would hand it blocks from elsewhere.
 */
static inline void *TNLuaAllocate(void *allocator, void *block, size_t oldSize, size_t newSize) {
    const TNIndex size = newSize <= LONG_MAX ? (TNIndex)newSize : LONG_MAX;
    /* With no block, `oldSize` is a type tag. */
    const TNRequest request = {block != NULL ? (TNIndex)oldSize : size, 0, 0, NULL};
    if (block == NULL) {
        return size != 0 ? TNAllocatorAllocateBlock((TNAllocatorRef)allocator, request) : NULL;
    }
    if (size == 0) {
        TNAllocatorDeallocateBlock((TNAllocatorRef)allocator, block, request);
        return NULL;
    }
    return TNAllocatorResizeBlock((TNAllocatorRef)allocator, block, request, size);
}

TN_END_DECLS

#endif
