/* A program's own clock_gettime() comes before libc's for the libraries that it loads. */
#include "clock.h"

#include "support.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <time.h>

#if defined(__USE_TIME_BITS64) && __TIMESIZE == 32 || _REDIR_TIME64
#define CLOCK_SYMBOL "__clock_gettime64"
#else
#define CLOCK_SYMBOL "clock_gettime"
#endif

enum { SECOND = 1000000000 };

/* NULL until the constructors run, when a preloaded malloc may ask already. */
static int (*read_real_clock)(clockid_t clock, struct timespec *now);

/* In nanoseconds, or 0 while the clock runs. */
static _Atomic uint64_t stopped_at;

__attribute__((constructor)) static void find_real_clock(void) {
    void *const address = dlsym(RTLD_NEXT, CLOCK_SYMBOL);
    memcpy(&read_real_clock, &address, sizeof address);
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc uses reserved names
int clock_gettime(clockid_t clock, struct timespec *now) {
    const uint64_t time = atomic_load_explicit(&stopped_at, memory_order_relaxed);
    if (read_real_clock != NULL && (time == 0 || clock == CLOCK_REALTIME)) {
        return read_real_clock(clock, now);
    }
    *now = (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)};
    return 0;
}

/* Always at the same reading, so that a test takes the same course in every run. */
int stop_clock(void) {
    REQUIRE(read_real_clock != NULL);
    stopped_at = (uint64_t)1000 * SECOND;
    return 0;
}

void restart_clock(const int *stopped) {
    (void)stopped;
    stopped_at = 0;
}

void pass_microseconds(uint64_t count) {
    REQUIRE(atomic_fetch_add_explicit(&stopped_at, 1000 * count, memory_order_relaxed) != 0);
}
