/* For `tenure run`: a tracker for the program, and on it one for each library. All is called with `tn_is_inside` set.
 */
#ifndef TN_MALLOC_LIBRARIES_H
#define TN_MALLOC_LIBRARIES_H

#include "malloc/blocks.h"

typedef struct {
    TNAllocatorRef tracker;
    TNIndex refusals;
    bool has_changed; /* Since its figures were published. */
} tn_library;

/* The first is the program, which is charged itself when a library cannot have a tracker. They are never removed. */
extern tn_library tn_libraries[];

bool tn_libraries_set_up(TNAllocatorRef parent, const char *wishes);

/* `name` is as in a tn_location. */
tn_library *tn_library_named(const char *name);

/* callers.c */
tn_library *tn_library_of(tn_caller caller);

void *tn_library_allocate(tn_library *library, const TNRequest *request);
void *tn_library_resize(tn_library *library, void *block, const TNRequest *request, TNIndex size);
void tn_library_deallocate(tn_library *library, void *block, const TNRequest *request);

/* record.c */

void tn_record_set_up(bool wants_timeline);

/* Copies the figures to where the command will find them. Returns how far the bytes in use may drift until the next. */
TNIndex tn_record_publish(void);

/* Once the process is running. This one sets `tn_is_inside` itself. */
void tn_libraries_start(bool has_own_malloc);

/* Publishes the last figures. False if they are another process's, or it has been done. */
bool tn_libraries_conclude(void);

#endif
