/* Memory, time and entropy from the operating system. */
#ifndef TN_PLATFORM_SYSTEM_H
#define TN_PLATFORM_SYSTEM_H

#include <tenure/base.h>

TNIndex tn_page_size(void);

/* Zeroed pages, or NULL. `size` is rounded up to whole pages; `alignment` is 0 or a power of two. */
void *tn_pages_map(TNIndex size, TNIndex alignment);
void tn_pages_unmap(void *pages, TNIndex size);

/* Grows a mapping of whole pages, and perhaps moves it, without copying. NULL if it cannot. */
void *tn_pages_remap(void *pages, TNIndex size, TNIndex new_size, TNIndex alignment);

/* Whether the system has that. It is true under ThreadSanitizer too, so that the same paths are checked. */
bool tn_pages_can_remap(void);

/* An estimate of the memory that the process could still get. */
TNIndex tn_system_available(void);

/* The usable size of a block of malloc's, or -1 if the system does not say. */
TNIndex tn_malloc_size(const void *block);

/* Whether a block of malloc's is known to have a mapping to itself, which realloc would remap. */
bool tn_malloc_is_mapped_alone(const void *block);

uint64_t tn_entropy(void);

/* A steady clock. The second is cheaper, moves in steps of a few milliseconds, and wraps. */
uint64_t tn_nanoseconds(void);
uint32_t tn_milliseconds(void);

/* It wraps. */
static inline uint32_t tn_microseconds(void) {
    return (uint32_t)(tn_nanoseconds() / 1000);
}

/* Cheaper than nanoseconds, in no known unit, and good only for putting events in order. */
static inline uint64_t tn_ticks(void) {
#ifdef __x86_64__
    return __builtin_ia32_rdtsc();
#else
    return tn_nanoseconds();
#endif
}

int tn_processor_count(void);

/* The core that this thread was on just now, counted from 1; or 0 if the system does not say. */
unsigned tn_current_processor(void);

#endif
