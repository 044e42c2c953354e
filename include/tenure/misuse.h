/**
 * @file
 * What happens when a program breaks a function's contract. The checks are made in every build.
 */
#ifndef TENURE_MISUSE_H
#define TENURE_MISUSE_H

#include <tenure/base.h>

TN_BEGIN_DECLS

/**
 * Hears of a misuse, on the offending thread and with no lock held. The strings last for the call.
 * If it returns, the offending call changes nothing, sets errno to EINVAL and returns NULL, `false`,
 * 0 or, from a search, #kTNNotFound.
 */
typedef void (*TNMisuseHandler)(const char *function, const char *cause, void *info);

/**
 * Replaces the process's handler; `info` is borrowed. NULL restores the default, which prints the
 * function and the cause to stderr and aborts. Thread-safe.
 */
TN_EXPORT void TNSetMisuseHandler(TNMisuseHandler handler, void *info);

/** Calls the handler for code of your own, then sets errno to EINVAL. Thread-safe. */
TN_EXPORT void TNReportMisuse(const char *function, const char *cause);

TN_END_DECLS

#endif
