/* What all of the layer's sources share. */
#ifndef TN_COMPAT_SUPPORT_H
#define TN_COMPAT_SUPPORT_H

#include <CoreFoundation/CoreFoundation.h>

/* The name by which the program knows an exported function: its own, less "TN". */
#define CF_FUNCTION (&__func__[2])

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* For `return tn_cf_fail(EINVAL);` in functions that return a pointer. */
static inline void *tn_cf_fail(int error) {
    errno = error;
    return NULL;
}

/* Reports misuse unless the condition `holds`, and returns it. */
static inline bool tn_cf_check(const char *function, bool holds, const char *cause) {
    if (!holds) {
        TNReportMisuse(function, cause);
    }
    return holds;
}

/* Releases a temporary, if there is one, and keeps errno. */
static inline void tn_cf_discard(CFTypeRef object) {
    const int error = errno;
    if (object != NULL) {
        CFRelease(object);
    }
    errno = error;
}

#endif
