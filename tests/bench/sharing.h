/* Counts what would keep threads from scaling, on a machine with too few cores to show it. */
#ifndef TN_BENCH_SHARING_H
#define TN_BENCH_SHARING_H

typedef struct {
    long shared_reads;  /* Of a cache line that another thread has written since this one last used it. */
    long shared_writes; /* To a line that another thread wrote last, or has read since. */
    long locked;        /* Atomic read-modify-write instructions, which is what taking a lock costs. */
} sharing_counts;

enum { MOST_THREADS = 256 };

/* Sets the count of cores that the library is told of. Call it before all else. */
void sharing_pretend(unsigned cores);

/* Moves the clock on, as one thread has made so many more calls. */
void sharing_count_calls(unsigned calls);

/* Starts counting on this thread, under a number from 1 to MOST_THREADS. */
void sharing_start(unsigned thread);

/* Returns this thread's counts since the last call. */
sharing_counts sharing_take(void);

#endif
