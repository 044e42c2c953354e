/*
 * Prints the shared cache lines read and written, and the locked instructions, for each thousand calls. Threads keep in
 * step, and the library is shown the clock and the count of cores that it would see if each had a core. It is compiled
 * with the library, for sharing_hooks.c.
 */
#include "sharing.h"

#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <tenure/tenure.h>
#include <unistd.h>

enum { LIVE = 256, STEPS = 10000, STEPS_A_TURN = 50 };

typedef struct {
    const char *name;
    double largest;
    bool under_budget;
    bool over_budget;
    TNIndex cap_for_each; /* Of the caches, or 0 for the usual cap. */
    TNIndex peak_tolerance_for_each;
} workload;

static struct {
    TNAllocatorRef allocator;
    double largest;
    pthread_barrier_t barrier;
    atomic_uint threads;
    atomic_long shared_reads;
    atomic_long shared_writes;
    atomic_long locked;
} run;

static void *work(void *unused) {
    unsigned seed = ++run.threads;
    void *blocks[LIVE] = {NULL};
    TNIndex sizes[LIVE] = {0};
    sharing_start(seed);
    for (int step = -2 * STEPS; step < STEPS; step++) {
        const int slot = rand_r(&seed) % LIVE;
        if (step == 0) {
            pthread_barrier_wait(&run.barrier);
            sharing_take();
        }
        TNAllocatorDeallocateBlock(run.allocator, blocks[slot], (TNRequest){.size = sizes[slot]});
        sizes[slot] = (TNIndex)(16 * pow(run.largest / 16, (double)rand_r(&seed) / RAND_MAX));
        if ((blocks[slot] = TNAllocatorAllocateBlock(run.allocator, (TNRequest){.size = sizes[slot]})) == NULL) {
            abort();
        }
        if (step % STEPS_A_TURN == 0) {
            sharing_count_calls(2 * STEPS_A_TURN);
            pthread_barrier_wait(&run.barrier);
        }
    }
    const sharing_counts counts = sharing_take();
    run.shared_reads += counts.shared_reads;
    run.shared_writes += counts.shared_writes;
    run.locked += counts.locked;
    pthread_barrier_wait(&run.barrier);
    return unused;
}

static TNAllocatorRef on_budget(TNAllocatorRef parent, bool wanted) {
    TNAllocatorRef top =
        wanted ? TNTrackingAllocatorCreate(parent, &(TNTrackingOptions){.limit = LONG_MAX / 2}) : TNRetain(parent);
    TNRelease(parent);
    return top;
}

static void measure(const workload *what, unsigned count) {
    pthread_t threads[MOST_THREADS];
    TNAllocatorRef parent = on_budget(kTNAllocatorSystemDefault, what->over_budget);
    TNAllocatorRef pool = TNPoolAllocatorCreate(parent, NULL);
    TNPoolSetCacheLimit(pool, what->cap_for_each * count);
    run.allocator = on_budget(pool, what->under_budget);
    if (what->under_budget) {
        TNTrackingSetPeakTolerance(run.allocator, what->peak_tolerance_for_each * count);
    }
    run.largest = what->largest;
    run.threads = 0;
    run.shared_reads = run.shared_writes = run.locked = 0;
    pthread_barrier_init(&run.barrier, NULL, count);
    for (unsigned i = 0; i < count; i++) {
        if (pthread_create(&threads[i], NULL, work, NULL) != 0) {
            abort();
        }
    }
    for (unsigned i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
    }
    pthread_barrier_destroy(&run.barrier);
    const double thousands = 2.0 * STEPS * count / 1000;
    printf(" %6.1f /%5.1f /%5.1f", (double)run.shared_reads / thousands, (double)run.shared_writes / thousands,
           (double)run.locked / thousands);
    fflush(stdout);
    TNRelease(run.allocator);
    TNRelease(parent);
}

/* The library counts the cores only once. */
static void measure_in_child(const workload *what, unsigned count) {
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        sharing_pretend(count);
#if defined(M_ARENA_MAX)
        /* As glibc would choose there. Threads that share an arena get slabs side by side, and so share the page map.
         */
        mallopt(M_ARENA_MAX, 8 * (int)count);
#endif
        measure(what, count);
        _exit(EXIT_SUCCESS);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0) {
        abort();
    }
}

int main(void) {
    static const workload workloads[] = {
        {"pool, to 1 KiB", .largest = 1 << 10},
        {"pool, to 64 KiB", .largest = 64 << 10},
        {"the same, 8 MiB a thread", .largest = 64 << 10, .cap_for_each = 8 << 20},
        {"pool on a budget, to 64 KiB", .largest = 64 << 10, .over_budget = true},
        {"budget on a pool, to 1 KiB", .largest = 1 << 10, .under_budget = true},
        {"the same, with a loose peak", .largest = 1 << 10, .under_budget = true, .peak_tolerance_for_each = 64 << 10}};
    printf("%-28s %20s %20s %20s %20s\n", "shared reads, writes, locks", "2 threads", "16", "64", "256");
    for (size_t i = 0; i < sizeof workloads / sizeof *workloads; i++) {
        printf("%-28s", workloads[i].name);
        for (unsigned count = 2; count <= MOST_THREADS; count *= count == 2 ? 8 : 4) {
            measure_in_child(&workloads[i], count);
        }
        putchar('\n');
    }
    return 0;
}
