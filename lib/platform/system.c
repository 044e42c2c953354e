#include "platform/system.h"

#include "platform/compiler.h"
#include "platform/marks.h"
#include "platform/thread.h"

#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>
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

void *tn_pages_remap(void *pages, TNIndex size, TNIndex new_size, TNIndex alignment) {
#ifdef MREMAP_FIXED
    /* ThreadSanitizer does not follow a remap, and would see races with the address's last user. */
    if (tn_under_thread_sanitizer()) {
        return NULL;
    }
    const bool anywhere = alignment <= tn_page_size();
    void *moved = mremap(pages, (size_t)size, (size_t)new_size, anywhere ? MREMAP_MAYMOVE : 0);
    void *const place = moved == MAP_FAILED && !anywhere ? tn_pages_map(new_size, alignment) : NULL;
    if (place != NULL &&
        (moved = mremap(pages, (size_t)size, (size_t)new_size, MREMAP_MAYMOVE | MREMAP_FIXED, place)) == MAP_FAILED) {
        tn_pages_unmap(place, new_size);
    }
    return moved != MAP_FAILED ? moved : NULL;
#else
    (void)pages, (void)size, (void)new_size, (void)alignment;
    return NULL;
#endif
}

bool tn_pages_can_remap(void) {
#ifdef MREMAP_FIXED
    return true;
#else
    return false;
#endif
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

#ifdef __GLIBC__
__attribute__((weak)) void *__libc_malloc(size_t size);

/* Such a block follows its header and runs to the end of a page. One in glibc's heaps ends within the next header. */
bool tn_malloc_is_mapped_alone(const void *block) {
    enum { HEADER = 16 };
    const TNIndex page = tn_page_size();
    /* A program's own malloc may come without malloc_usable_size. */
    void *(*const volatile in_use)(size_t size) = malloc;
    return in_use == __libc_malloc && (uintptr_t)block % (uintptr_t)page == HEADER &&
           (HEADER + tn_malloc_size(block)) % page == 0;
}
#else
bool tn_malloc_is_mapped_alone(const void *block) {
    (void)block;
    return false;
}
#endif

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

static uint64_t read_clock(clockid_t clock) {
    struct timespec now = {0, 0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

uint64_t tn_nanoseconds(void) {
    return read_clock(CLOCK_MONOTONIC);
}

uint32_t tn_milliseconds(void) {
#ifdef CLOCK_MONOTONIC_COARSE
    return (uint32_t)(read_clock(CLOCK_MONOTONIC_COARSE) / 1000000);
#else
    return (uint32_t)(tn_nanoseconds() / 1000000);
#endif
}

int tn_processor_count(void) {
    static int count;
    if (TN_PEEK(count) == 0) {
        const int saved = errno;
        const int cancel_state = tn_thread_forbid_cancel();
        TN_POKE(count, (int)tn_max(1, sysconf(_SC_NPROCESSORS_ONLN)));
        tn_thread_restore_cancel(cancel_state);
        errno = saved;
    }
    return TN_PEEK(count);
}

unsigned tn_current_processor(void) {
#ifdef HAVE_SCHED_GETCPU
    const int saved = errno;
    const int number = sched_getcpu();
    errno = saved;
    return (unsigned)(number + 1);
#else
    return 0;
#endif
}
