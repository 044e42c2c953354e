/* The library's clock, in the hands of a test whose result would otherwise depend on the machine's speed. */
#ifndef TN_TESTS_CLOCK_H
#define TN_TESTS_CLOCK_H

#include <stdint.h>

/* Until the end of the scope, time passes only through pass_microseconds(), for all threads. */
#define STOP_CLOCK() __attribute__((cleanup(restart_clock), unused)) const int stopped_clock = stop_clock()

int stop_clock(void);
void restart_clock(const int *stopped);
void pass_microseconds(uint64_t count);

#endif
