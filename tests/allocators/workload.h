/* A set of live blocks of mixed sizes, replaced at random. Each is checked when it is freed. */
#ifndef TN_TESTS_WORKLOAD_H
#define TN_TESTS_WORKLOAD_H

#include "support.h"

enum { LARGEST = 64 << 10, EDGE = 16, MOST_BLOCKS = 13000 };

typedef struct {
    char *start;
    TNIndex size;
} block;

typedef struct {
    TNAllocatorRef allocator;
    bool is_plain;
    int count;
    TNIndex live;
    TNIndex largest; /* Of the sizes that churn() takes. It starts as LARGEST. */
    uint64_t seed;
    block blocks[MOST_BLOCKS];
} workload;

workload *create_workload(TNAllocatorRef allocator, bool is_plain, int count, uint64_t seed);
void mark_edges(block each);

/* A size of 0 only frees. Any other is at least two edges. */
void replace(workload *self, block *each, TNIndex size);

/* The first round replaces every block in turn. Each of the top `octaves` powers of two is as likely as any other. */
void churn(workload *self, int rounds, int octaves);

void end_workload(workload *self);

/* Takes blocks of one size until one is refused, and keeps them. Returns their bytes. */
TNIndex fill_with(TNAllocatorRef allocator, TNIndex size);

#endif
