/**
 * @file
 * libcurl. Out of memory, a transfer fails, usually with CURLE_OUT_OF_MEMORY.
 */
#ifndef TENURE_ADAPTERS_CURL_H
#define TENURE_ADAPTERS_CURL_H

#include <curl/curl.h>
#include <tenure/adapters/hooks.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
extern TNHookBinding TNCurlShared;
TN_HOOK_SHARED TNHookBinding TNCurlShared;
TN_DEFINE_FUNCTIONS_FOR_BINDING(TNCurl, TNCurlShared);
/** @endcond */

/**
 * Takes the place of the first `curl_global_init`, and gives libcurl's memory to `allocator`, which must be
 * thread-safe. It is retained until it is replaced or uninstalled. Not thread-safe.
 *
 * @return libcurl's result, or CURLE_FAILED_INIT with errno EBUSY if libcurl was running already, in which
 *         case it would have ignored the hooks without a word.
 */
static inline CURLcode TNCurlInstall(TNAllocatorRef allocator, long flags) {
    if (!TNHookBind(&TNCurlShared, allocator)) {
        return CURLE_FAILED_INIT;
    }
    CURLcode result = curl_global_init_mem(flags, TNCurlMalloc, TNCurlFree, TNCurlRealloc, TNCurlStrdup, TNCurlCalloc);
    if (result != CURLE_OK) {
        return result;
    }
    struct curl_slist *const probe = curl_slist_append(NULL, "");
    result = probe == NULL ? CURLE_OUT_OF_MEMORY : TNHookIsBusy(&TNCurlShared) ? CURLE_OK : CURLE_FAILED_INIT;
    curl_slist_free_all(probe);
    if (result != CURLE_OK) {
        curl_global_cleanup();
        TNHookUnbind(&TNCurlShared);
        errno = result == CURLE_FAILED_INIT ? EBUSY : ENOMEM;
    }
    return result;
}

/** After the last `curl_global_cleanup`, releases the allocator. Fails with EBUSY while libcurl holds blocks. */
static inline bool TNCurlUninstall(void) {
    return TNHookUnbind(&TNCurlShared);
}

TN_END_DECLS

#endif
