/**
 * @file
 * An object that stands for no value, for containers that hold objects.
 */
#ifndef TENURE_NULL_H
#define TENURE_NULL_H

#include <tenure/base.h>

TN_BEGIN_DECLS

typedef const struct TNNull *TNNullRef; /**< #kTNNull. */

TN_EXPORT_DATA const TNNullRef kTNNull; /**< The only one, a constant. */

/** Its type. */
TN_EXPORT TNTypeID TNNullGetTypeID(void);

TN_END_DECLS

#endif
