/* Preloaded, it stands for a system that lacks membarrier, and says so each time that it refuses. */
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc uses reserved names
long syscall(long number, ...) {
    static const char note[] = "membarrier was refused\n";
    if (number == SYS_membarrier) {
        errno = write(STDERR_FILENO, note, sizeof note - 1) > 0 ? ENOSYS : EIO;
        return -1;
    }
    long words[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < 6; i++) {
        words[i] = va_arg(arguments, long);
    }
    va_end(arguments);
    long (*next)(long number, ...) = NULL;
    void *const address = dlsym(RTLD_NEXT, "syscall");
    memcpy(&next, &address, sizeof address);
    return next(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
