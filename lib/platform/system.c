#include "platform/system.h"

#include "platform/compiler.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#ifdef HAVE_SYS_RANDOM_H
#include <sys/random.h>
#endif
#if defined(__APPLE__)
#include <malloc/malloc.h>
#elif defined(__FreeBSD__)
#include <malloc_np.h>
#elif defined(__linux__)
#include <malloc.h>
#endif

TNIndex tn_page_size(void) {
    return sysconf(_SC_PAGESIZE);
}

void *tn_pages_map(TNIndex size, TNIndex alignment) {
    const TNIndex page = tn_page_size();
    const TNIndex length = tn_round_up(size, page);
    const TNIndex slack = alignment > page ? alignment - page : 0;
    char *const start = mmap(NULL, (size_t)(length + slack), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (start == MAP_FAILED) {
        return NULL;
    }
    const TNIndex lead = slack > 0 ? tn_padding(start, alignment) : 0;
    if (lead > 0) {
        munmap(start, (size_t)lead);
    }
    if (lead < slack) {
        munmap(start + lead + length, (size_t)(slack - lead));
    }
    return start + lead;
}

void tn_pages_unmap(void *pages, TNIndex size) {
    munmap(pages, (size_t)tn_round_up(size, tn_page_size()));
}

TNIndex tn_system_available(void) {
#ifdef _SC_AVPHYS_PAGES
    const TNIndex pages = sysconf(_SC_AVPHYS_PAGES);
#else
    const TNIndex pages = sysconf(_SC_PHYS_PAGES);
#endif
    TNIndex bytes = 0;
    return pages < 0 || __builtin_mul_overflow(pages, tn_page_size(), &bytes) ? LONG_MAX : bytes;
}

TNIndex tn_malloc_size(const void *block) {
#if defined(__APPLE__)
    return (TNIndex)malloc_size(block);
#elif defined(__linux__) || defined(__FreeBSD__)
    return (TNIndex)malloc_usable_size(tn_unconst(block));
#else
    (void)block;
    return -1;
#endif
}

void tn_wipe(void *memory, size_t size) {
    memset(memory, 0, size);
    /* The compiler must assume that this reads the memory, with link-time optimization too. */
    __asm__ volatile("" : : "r"(memory) : "memory");
}

uint64_t tn_entropy(void) {
    const int saved = errno;
    uint64_t bits = 0;
    if (getentropy(&bits, sizeof bits) != 0) {
        struct timespec now = {0, 0};
        clock_gettime(CLOCK_REALTIME, &now);
        bits = tn_mix((uintptr_t)&bits) ^ tn_mix((uint64_t)now.tv_nsec << 32 | (uint64_t)getpid());
    }
    errno = saved;
    return bits;
}
