/*
 * Usage: patterns [NAME]. Runs one pattern of malloc calls, or lists their names. patterns.py times them with each
 * malloc preloaded, so the start and the end of the process count too.
 */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct pattern pattern;

typedef struct {
    const pattern *pattern;
    pthread_t thread;
    uint64_t seed;
    char **blocks;
} worker;

struct pattern {
    const char *name;
    void (*work)(worker *self);
    unsigned threads;
    size_t live; /* On each thread. */
    size_t smallest;
    size_t largest;
    size_t repeats;
};

static pthread_barrier_t barrier;

static void require(int holds, const char *what) {
    if (!holds) {
        perror(what);
        abort();
    }
}

static char *touch(void *block) {
    require(block != NULL, "malloc");
    *(volatile char *)block = 1;
    return block;
}

static size_t random_below(worker *self, size_t bound) {
    self->seed = self->seed * 6364136223846793005U + 1442695040888963407U;
    return (size_t)((self->seed >> 32) * bound >> 32);
}

static size_t even_size(worker *self) {
    return self->pattern->smallest + random_below(self, self->pattern->largest - self->pattern->smallest + 1);
}

/* Its logarithm is spread evenly. */
static size_t spread_size(worker *self) {
    enum { STEPS = 1 << 20 };
    const double smallest = (double)self->pattern->smallest;
    const double place = (double)random_below(self, STEPS) / STEPS;
    return (size_t)(smallest * pow((double)self->pattern->largest / smallest, place));
}

static void free_all(const worker *self, size_t count) {
    for (size_t i = 0; i < count; i++) {
        free(self->blocks[i]);
        self->blocks[i] = NULL;
    }
}

static void replace(worker *self, size_t count, size_t (*next_size)(worker *self)) {
    for (size_t i = 0; i < count; i++) {
        char **const block = &self->blocks[random_below(self, self->pattern->live)];
        free(*block);
        *block = touch(malloc(next_size(self)));
    }
}

/* Takes gigabytes that it barely writes to, replaces them, and frees them all. */
static void swell(worker *self) {
    for (size_t round = 0; round < self->pattern->repeats; round++) {
        for (size_t i = 0; i < self->pattern->live; i++) {
            self->blocks[i] = touch(malloc(even_size(self)));
        }
        replace(self, 2 * self->pattern->live, even_size);
        free_all(self, self->pattern->live);
    }
}

/* All threads are ready to run at once, and none ends before the others. */
static void crowd(worker *self) {
    pthread_barrier_wait(&barrier);
    replace(self, self->pattern->repeats, spread_size);
    free_all(self, self->pattern->live);
    pthread_barrier_wait(&barrier);
}

/* Buffers grow by up to the smallest size at a time, and start again at the largest. */
static void append(worker *self) {
    size_t *const lengths = calloc(self->pattern->live, sizeof *lengths);
    require(lengths != NULL, "calloc");
    for (size_t step = 0; step < self->pattern->repeats; step++) {
        const size_t i = random_below(self, self->pattern->live);
        const size_t added = 1 + random_below(self, self->pattern->smallest);
        if (lengths[i] + added > self->pattern->largest) {
            free(self->blocks[i]);
            self->blocks[i] = NULL;
            lengths[i] = 0;
        }
        require((self->blocks[i] = realloc(self->blocks[i], lengths[i] + added)) != NULL, "realloc");
        memset(self->blocks[i] + lengths[i], 1, added);
        lengths[i] += added;
    }
    free(lengths);
}

static void align_to_pages(worker *self) {
    for (size_t step = 0; step < self->pattern->repeats; step++) {
        char **const block = &self->blocks[random_below(self, self->pattern->live)];
        void *aligned = NULL;
        free(*block);
        *block = touch(posix_memalign(&aligned, 4096, even_size(self)) == 0 ? aligned : NULL);
    }
}

/* Each phase fills as many bytes as the first, with blocks sixteen times as large as the last one's. */
static void change_phase(worker *self) {
    for (size_t round = 0; round < self->pattern->repeats; round++) {
        for (size_t size = self->pattern->smallest; size <= self->pattern->largest; size *= 16) {
            const size_t count = self->pattern->live * self->pattern->smallest / size;
            for (size_t i = 0; i < count; i++) {
                self->blocks[i] = memset(touch(malloc(size)), 1, size);
            }
            free_all(self, count);
        }
    }
}

/* One block at a time, each a little larger. */
static void rise(worker *self) {
    for (size_t round = 0; round < self->pattern->repeats; round++) {
        for (size_t size = self->pattern->smallest; size <= self->pattern->largest; size += self->pattern->smallest) {
            free(touch(malloc(size)));
        }
    }
}

/* A thread makes a burst of blocks, swaps it for the latest that any thread made, and frees that. */
static void pass_bursts(worker *self) {
    static char **_Atomic latest;
    for (size_t round = 0; round < self->pattern->repeats; round++) {
        char **const made = (char **)(void *)touch(malloc(self->pattern->live * sizeof *made));
        for (size_t i = 0; i < self->pattern->live; i++) {
            made[i] = touch(malloc(spread_size(self)));
        }
        char **const taken = atomic_exchange(&latest, made);
        for (size_t i = 0; taken != NULL && i < self->pattern->live; i++) {
            free(taken[i]);
        }
        free(taken);
    }
}

/* All threads work for a while. Then one forks, and each child allocates a little while the other threads wait. */
static void fork_children(worker *self) {
    replace(self, 100 * self->pattern->live, spread_size);
    const size_t children = pthread_barrier_wait(&barrier) != 0 ? self->pattern->repeats : 0;
    for (size_t i = 0; i < children; i++) {
        int status = 0;
        const pid_t child = fork();
        if (child == 0) {
            replace(self, 3 * self->pattern->live, spread_size);
            _exit(EXIT_SUCCESS);
        }
        require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "fork");
    }
    pthread_barrier_wait(&barrier);
}

static const pattern patterns[] = {{"swell", swell, 1, 100000, 1, 64 << 10, 1},
                                   {"swell-t4", swell, 4, 8000, 1, 64 << 10, 8},
                                   {"crowd-t1000", crowd, 1000, 100, 16, 4 << 10, 3000},
                                   {"crowd-t6000", crowd, 6000, 20, 16, 1 << 10, 500},
                                   {"append-1k", append, 1, 10, 16, 1000, 20000000},
                                   {"append-20k", append, 1, 10000, 64, 20000, 5000000},
                                   {"append-1m", append, 1, 200, 4096, 1000000, 300000},
                                   {"aligned", align_to_pages, 1, 2000, 16, 16 << 10, 5000000},
                                   {"phases", change_phase, 1, 2000000, 48, 3 << 20, 4},
                                   {"rising", rise, 1, 1, 4096, 16 << 20, 500},
                                   {"bursts-t4", pass_bursts, 4, 4000, 16, 16 << 10, 500},
                                   {"forks-t4", fork_children, 4, 100, 16, 64 << 10, 200}};

static void *run_worker(void *context) {
    worker *const self = context;
    require((self->blocks = calloc(self->pattern->live, sizeof *self->blocks)) != NULL, "calloc");
    self->pattern->work(self);
    return NULL;
}

static void run(const pattern *chosen) {
    enum { STACK_SIZE = 256 << 10 };
    worker *const workers = calloc(chosen->threads, sizeof *workers);
    pthread_attr_t attributes;
    require(workers != NULL && pthread_barrier_init(&barrier, NULL, chosen->threads) == 0 &&
                pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, STACK_SIZE) == 0,
            "setting up");
    for (unsigned i = 0; i < chosen->threads; i++) {
        workers[i] = (worker){.pattern = chosen, .seed = 1 + i};
        require(pthread_create(&workers[i].thread, &attributes, run_worker, &workers[i]) == 0, "pthread_create");
    }
    for (unsigned i = 0; i < chosen->threads; i++) {
        pthread_join(workers[i].thread, NULL);
    }
    free(workers);
}

int main(int count, char **arguments) {
    for (const pattern *each = patterns; each < patterns + sizeof patterns / sizeof *patterns; each++) {
        if (count == 1) {
            puts(each->name);
        } else if (strcmp(arguments[1], each->name) == 0) {
            run(each);
            return EXIT_SUCCESS;
        }
    }
    if (count > 1) {
        fprintf(stderr, "patterns: none is called %s\n", arguments[1]);
    }
    return count == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
