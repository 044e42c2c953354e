/* Changing all of a string's text in one step, so that running out of memory changes nothing. */
#ifndef TN_COMPAT_REWRITE_H
#define TN_COMPAT_REWRITE_H

#include "text.h"

/* Appends to `result` what `source` becomes. */
typedef bool tn_cf_rewriter(CFMutableStringRef result, CFStringRef source, void *context);

/* The source is a copy, since a pressure callback may change `string`. A failure is reported as a mutator's. */
bool tn_cf_rewrite(const char *function, CFMutableStringRef string, tn_cf_rewriter *rewriter, void *context);

#endif
