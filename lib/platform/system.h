/* Memory and entropy from the operating system. */
#ifndef TN_PLATFORM_SYSTEM_H
#define TN_PLATFORM_SYSTEM_H

#include <tenure/base.h>

TNIndex tn_page_size(void);

/* Zeroed pages, or NULL. `size` is rounded up to whole pages; `alignment` is 0 or a power of two. */
void *tn_pages_map(TNIndex size, TNIndex alignment);
void tn_pages_unmap(void *pages, TNIndex size);

/* An estimate of the memory that the process could still get. */
TNIndex tn_system_available(void);

/* The usable size of a block of malloc's, or -1 if the system does not say. */
TNIndex tn_malloc_size(const void *block);

/* Zeroes memory in a way that no optimizer may drop, even if it is never read again. */
void tn_wipe(void *memory, size_t size);

uint64_t tn_entropy(void);

#endif
