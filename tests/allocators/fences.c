/* A program's own syscall() comes before libc's for the libraries that it loads. */
#include "fences.h"

#include "clock.h"
#include "support.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NULL until the constructors run, when a preloaded malloc may ask already. */
static long (*true_syscall)(long number, ...);

static _Thread_local bool is_watched;
static _Thread_local uint64_t fence_microseconds;
static atomic_long watched_fences;

__attribute__((constructor)) static void find_true_syscall(void) {
    void *const address = dlsym(RTLD_NEXT, "syscall");
    memcpy(&true_syscall, &address, sizeof address);
}

/* It passes on as many arguments as any call has, some of which are not there. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc uses reserved names
__attribute__((no_sanitize_address)) long syscall(long number, ...) {
    long arguments[6];
    va_list list;
    va_start(list, number);
    for (int i = 0; i < COUNT_OF(arguments); i++) {
        arguments[i] = va_arg(list, long);
    }
    va_end(list);
    if (number == SYS_membarrier && is_watched) {
        atomic_fetch_add_explicit(&watched_fences, 1, memory_order_relaxed);
        if (fence_microseconds > 0) {
            pass_microseconds(fence_microseconds);
        }
    }
    if (true_syscall == NULL) {
        find_true_syscall();
    }
    return true_syscall(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
}

void watch_fences(bool watches, uint64_t microseconds) {
    is_watched = watches;
    fence_microseconds = microseconds;
}

long count_watched_fences(void) {
    return watched_fences;
}
