/* The fences that the library makes on all cores, which cost far more than anything else that a call does. */
#ifndef TN_TESTS_FENCES_H
#define TN_TESTS_FENCES_H

#include <stdbool.h>
#include <stdint.h>

/* Whether the calling thread's fences are counted. If so, each also takes `microseconds` of a stopped clock. */
void watch_fences(bool watches, uint64_t microseconds);

long count_watched_fences(void);

#endif
