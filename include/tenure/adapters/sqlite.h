/**
 * @file
 * SQLite. Out of memory, the statement fails with SQLITE_NOMEM and the connection lives on.
 */
#ifndef TENURE_ADAPTERS_SQLITE_H
#define TENURE_ADAPTERS_SQLITE_H

#include <limits.h>
#include <sqlite3.h>
#include <tenure/adapters/hooks.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
typedef struct {
    TNHookBinding binding;
    sqlite3_mem_methods previous;
} TNSQLiteState;

extern TNSQLiteState TNSQLiteShared;
TN_HOOK_SHARED TNSQLiteState TNSQLiteShared;

TN_HOOK_FUNCTION void *TNSQLiteMalloc(int size) {
    return TNHookBoundAllocate(&TNSQLiteShared.binding, (size_t)size, 0);
}

TN_HOOK_FUNCTION void TNSQLiteFree(void *block) {
    TNHookBoundDeallocate(&TNSQLiteShared.binding, block);
}

TN_HOOK_FUNCTION void *TNSQLiteRealloc(void *block, int size) {
    return TNHookBoundReallocate(&TNSQLiteShared.binding, block, (size_t)size);
}

TN_HOOK_FUNCTION int TNSQLiteSize(void *block) {
    return (int)TNHookGetSize(block);
}

TN_HOOK_FUNCTION int TNSQLiteRoundUp(int size) {
    return size <= INT_MAX - 7 ? (size + 7) / 8 * 8 : 0;
}

TN_HOOK_FUNCTION int TNSQLiteStart(void *unused) {
    (void)unused;
    return SQLITE_OK;
}

TN_HOOK_FUNCTION void TNSQLiteStop(void *unused) {
    (void)unused;
}
/** @endcond */

/**
 * Gives all of SQLite's memory to `allocator`, which is retained until it is replaced or uninstalled. Call
 * it before any other SQLite function, or after `sqlite3_shutdown`. Not thread-safe.
 *
 * @return SQLITE_OK, or SQLITE_MISUSE if SQLite is running or still holds blocks, or for device memory.
 */
static inline int TNSQLiteInstall(TNAllocatorRef allocator) {
    const sqlite3_mem_methods methods = {TNSQLiteMalloc,  TNSQLiteFree,  TNSQLiteRealloc, TNSQLiteSize,
                                         TNSQLiteRoundUp, TNSQLiteStart, TNSQLiteStop,    NULL};
    const bool first = TNSQLiteShared.binding.allocator == NULL;
    sqlite3_mem_methods current;
    const int result = sqlite3_config(SQLITE_CONFIG_GETMALLOC, &current);
    if (result != SQLITE_OK || !TNHookBind(&TNSQLiteShared.binding, allocator)) {
        return result != SQLITE_OK ? result : SQLITE_MISUSE;
    }
    if (first) {
        TNSQLiteShared.previous = current;
    }
    return sqlite3_config(SQLITE_CONFIG_MALLOC, &methods);
}

/**
 * After `sqlite3_shutdown`, restores SQLite's earlier allocator and releases yours. Not thread-safe.
 *
 * @return SQLITE_OK, or SQLITE_MISUSE if SQLite is running or still holds blocks.
 */
static inline int TNSQLiteUninstall(void) {
    if (TNSQLiteShared.binding.allocator == NULL) {
        return SQLITE_OK;
    }
    const int result = TNHookIsBusy(&TNSQLiteShared.binding)
                           ? SQLITE_MISUSE
                           : sqlite3_config(SQLITE_CONFIG_MALLOC, &TNSQLiteShared.previous);
    if (result == SQLITE_OK) {
        TNHookUnbind(&TNSQLiteShared.binding);
    }
    return result;
}

TN_END_DECLS

#endif
