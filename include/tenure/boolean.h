/**
 * @file
 * True and false as objects. Both are constants.
 */
#ifndef TENURE_BOOLEAN_H
#define TENURE_BOOLEAN_H

#include <tenure/base.h>

TN_BEGIN_DECLS

typedef const struct TNBoolean *TNBooleanRef; /**< One of the two below. */

TN_EXPORT_DATA const TNBooleanRef kTNBooleanTrue;  /**< True. */
TN_EXPORT_DATA const TNBooleanRef kTNBooleanFalse; /**< False. */

/** The type of both. */
TN_EXPORT TNTypeID TNBooleanGetTypeID(void);

/** Whether it is #kTNBooleanTrue. */
TN_EXPORT bool TNBooleanGetValue(TNBooleanRef boolean);

TN_END_DECLS

#endif
