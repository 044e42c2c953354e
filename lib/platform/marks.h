/*
 * Tells AddressSanitizer and Valgrind which bytes of an allocator's memory are off limits. Both are found
 * at run time, so an ordinary build of the library serves a program that runs under either.
 */
#ifndef TN_PLATFORM_MARKS_H
#define TN_PLATFORM_MARKS_H

#include <tenure/base.h>

/* Whether either tool is watching. Ask once, and skip the calls below if not. */
bool tn_marks_wanted(void);

/* A block of malloc's, aligned to a power of two, whose whole call stack ASan will know. NULL if it needs no help. */
void *tn_marks_allocate_traced(size_t size, size_t alignment);

void tn_mark_forbidden(const void *memory, TNIndex size);

/* Usable, with contents that mean nothing yet. */
void tn_mark_fresh(const void *memory, TNIndex size);

/* Usable, with the contents that it had before it was forbidden. */
void tn_mark_readable(const void *memory, TNIndex size);

/* For a block that changed size in place, and had `room` bytes set aside for it. */
void tn_mark_resized(const void *block, TNIndex old_size, TNIndex new_size, TNIndex room);

bool tn_under_thread_sanitizer(void);

#endif
