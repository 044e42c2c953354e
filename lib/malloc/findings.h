/* What takes symbols to write, and so must be written by the process itself. Call it with `tn_is_inside` set. */
#ifndef TN_MALLOC_FINDINGS_H
#define TN_MALLOC_FINDINGS_H

#include "platform/compiler.h"

/* The debug allocator whose leaks tn_findings_write() lists. */
TNAllocatorRef tn_findings_create_debug(TNAllocatorRef parent);

/* Writes the profile and the leaks, if they were asked for. */
void tn_findings_write(void);

/* Writes the calls that led here, a line each. */
void tn_findings_write_stack(int file);

#endif
