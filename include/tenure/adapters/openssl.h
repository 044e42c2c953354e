/**
 * @file
 * OpenSSL 3. Out of memory, its call fails in its usual way. If that happens while OpenSSL sets itself up, on
 * first use, it may stay unusable.
 */
#ifndef TENURE_ADAPTERS_OPENSSL_H
#define TENURE_ADAPTERS_OPENSSL_H

#include <openssl/crypto.h>
#include <tenure/adapters/hooks.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
extern TNHookBinding TNOpenSSLShared;
TN_HOOK_SHARED TNHookBinding TNOpenSSLShared;

TN_HOOK_FUNCTION void *TNOpenSSLMalloc(size_t size, const char *file, int line) {
    (void)file, (void)line;
    return TNHookBoundAllocate(&TNOpenSSLShared, size, 0);
}

TN_HOOK_FUNCTION void *TNOpenSSLRealloc(void *block, size_t size, const char *file, int line) {
    (void)file, (void)line;
    return TNHookBoundReallocate(&TNOpenSSLShared, block, size);
}

TN_HOOK_FUNCTION void TNOpenSSLFree(void *block, const char *file, int line) {
    (void)file, (void)line;
    TNHookBoundDeallocate(&TNOpenSSLShared, block);
}
/** @endcond */

/**
 * Gives all of OpenSSL's memory to `allocator`. OpenSSL frees at exit, so the allocator is retained for good,
 * and what it stands on must outlive `main`. Call it before any other OpenSSL function. Not thread-safe.
 *
 * @return false with EBUSY if OpenSSL has allocated already or has other hooks; EINVAL for device memory.
 */
static inline bool TNOpenSSLInstall(TNAllocatorRef allocator) {
    CRYPTO_malloc_fn current = NULL;
    CRYPTO_get_mem_functions(&current, NULL, NULL);
    /* OpenSSL would accept a second set, and pass it the first one's blocks. */
    if (current != CRYPTO_malloc && !TNHookHasName((void (*)(void))current, "CRYPTO_malloc")) {
        return TNHookRefuse(EBUSY);
    }
    if (!TNHookBind(&TNOpenSSLShared, allocator)) {
        return false;
    }
    if (CRYPTO_set_mem_functions(TNOpenSSLMalloc, TNOpenSSLRealloc, TNOpenSSLFree) == 0) {
        TNHookUnbind(&TNOpenSSLShared);
        return TNHookRefuse(EBUSY);
    }
    return true;
}

TN_END_DECLS

#endif
