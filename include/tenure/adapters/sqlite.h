/**
 * @file
 * SQLite. Out of memory, the statement fails with SQLITE_NOMEM and the connection lives on.
 *
 * A pressure callback may call SQLite, and `sqlite3_db_release_memory` in particular. SQLite holds a mutex around its
 * allocator while it keeps memory statistics, and the adapter lets go of that while the callback runs. Name only a
 * connection that no other thread is using, since the call takes that connection's mutex too.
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

typedef struct {
    sqlite3_mutex *mutex;
    TNHookLockFunction lock; /* NULL if SQLite calls the hooks without the mutex. */
    bool isKnown;
} TNSQLiteLocking;

extern TNSQLiteState TNSQLiteShared;
TN_HOOK_SHARED TNSQLiteState TNSQLiteShared;
extern TNSQLiteLocking TNSQLiteSharedLocking;
TN_HOOK_SHARED TNSQLiteLocking TNSQLiteSharedLocking;

TN_HOOK_FUNCTION void TNSQLiteLock(bool take) {
    (take ? sqlite3_mutex_enter : sqlite3_mutex_leave)(TNSQLiteSharedLocking.mutex);
}

/* SQLite cannot be asked whether it holds the mutex. But its first request comes while it starts, on one thread. */
TN_HOOK_FUNCTION void TNSQLiteFindLock(TNSQLiteLocking *locking) {
    const bool isHeld = sqlite3_mutex_try(locking->mutex) != SQLITE_OK;
    if (!isHeld) {
        sqlite3_mutex_leave(locking->mutex);
    }
    locking->lock = isHeld ? TNSQLiteLock : NULL;
    locking->isKnown = true;
}

TN_HOOK_FUNCTION void *TNSQLiteRealloc(void *block, int size) {
    if (!TNSQLiteSharedLocking.isKnown) {
        TNSQLiteFindLock(&TNSQLiteSharedLocking);
    }
    const TNHookLockFunction outer = TNHookSwapLock(TNSQLiteSharedLocking.lock);
    void *const result = TNHookBoundReallocate(&TNSQLiteShared.binding, block, (size_t)size);
    TNHookSwapLock(outer);
    return result;
}

TN_HOOK_FUNCTION void *TNSQLiteMalloc(int size) {
    return TNSQLiteRealloc(NULL, size);
}

TN_HOOK_FUNCTION void TNSQLiteFree(void *block) {
    TNHookBoundDeallocate(&TNSQLiteShared.binding, block);
}

TN_HOOK_FUNCTION int TNSQLiteSize(void *block) {
    return (int)TNHookGetSize(block);
}

TN_HOOK_FUNCTION int TNSQLiteRoundUp(int size) {
    return size <= INT_MAX - 7 ? (size + 7) / 8 * 8 : 0;
}

TN_HOOK_FUNCTION int TNSQLiteStart(void *unused) {
    (void)unused;
    TNSQLiteSharedLocking.mutex = sqlite3_mutex_alloc(SQLITE_MUTEX_STATIC_MEM);
    TNSQLiteSharedLocking.isKnown = false;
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
