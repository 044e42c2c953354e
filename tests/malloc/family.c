/* The malloc family beside glibc's own, and on default allocators. */
#include "support.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

void *__libc_malloc(size_t size);
void *__libc_memalign(size_t alignment, size_t size);

static const char *const stacks[] = {"", "Bt", "Sp", "Bp", "Sh", "Sa", "Bd", "Bs", "Bc", "Bf", "0", "N", "Spt", "Sv"};
static const size_t sizes[] = {0, 1, 16, 17, 1000, 65520, 65536, 65537, 300000, 9 << 20};

/* Kept from the compiler, which warns of sizes that it knows to be impossible. */
static volatile size_t too_large = SIZE_MAX - 8;

#define ON_EVERY_DEFAULT(name) \
    static void name##_now(void); \
    TEST_EACH(name, COUNT_OF(stacks)) { \
        TNAllocatorRef allocator = each > 0 ? create_stack(stacks[each]) : kTNAllocatorSystemDefault; \
        TNAllocatorSetDefault(each > 0 ? allocator : NULL); \
        name##_now(); \
        TNAllocatorSetDefault(base); \
        REQUIRE(each == 0 || TNGetRetainCount(allocator) == 1); \
        TNRelease(allocator); \
    } \
    static void name##_now(void)

ON_EVERY_DEFAULT(blocks_are_aligned_cleared_and_as_large_as_they_say) {
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        for (size_t alignment = 8; alignment <= 1 << 20; alignment *= 2) {
            // NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): glibc gives a block for 0 bytes
            void *blocks[] = {malloc(sizes[i]), calloc(sizes[i], 1), memalign(alignment, sizes[i]), NULL};
            REQUIRE(posix_memalign(&blocks[3], alignment, sizes[i]) == 0 && is_all(blocks[1], (TNIndex)sizes[i], 0));
            for (int j = 0; j < COUNT_OF(blocks); j++) {
                REQUIRE(blocks[j] != NULL && is_aligned(blocks[j], 16) &&
                        (j < 2 || is_aligned(blocks[j], (TNIndex)alignment)));
                REQUIRE(malloc_usable_size(blocks[j]) >= sizes[i]);
                memset(blocks[j], 0xff, malloc_usable_size(blocks[j]));
            }
            for (int j = 0; j < COUNT_OF(blocks); j++) {
                errno = EDOM;
                free(blocks[j]);
                REQUIRE_EQUAL(errno, EDOM);
            }
        }
    }
}

/* A few sizes at the edges of classes, so that the cache often holds a block that was for another alignment. */
TEST(aligned_blocks_stay_aligned_and_apart_as_they_are_reused) {
    static const TNIndex edges[] = {512, 3584, 4096, 7168, 12288, 61440, 65536, 65552, 69632, 3840 << 10};
    void *held[40] = {NULL};
    TNIndex lengths[COUNT_OF(held)] = {0};
    uint64_t seed = 1;
    TNAllocatorSetDefault(NULL);
    for (int i = 0; i < 20000; i++) {
        const unsigned slot = (unsigned)random_below(&seed, COUNT_OF(held));
        const TNIndex alignment = 16 << random_below(&seed, 10);
        REQUIRE(has_pattern(held[slot], lengths[slot], slot));
        free(held[slot]);
        lengths[slot] = edges[random_below(&seed, COUNT_OF(edges) - (i % 100 != 0))] - 1 + random_below(&seed, 3);
        REQUIRE(posix_memalign(&held[slot], (size_t)alignment, (size_t)lengths[slot]) == 0);
        REQUIRE(is_aligned(held[slot], alignment) && malloc_usable_size(held[slot]) >= (size_t)lengths[slot]);
        fill_pattern(held[slot], lengths[slot], slot);
    }
    for (int i = 0; i < COUNT_OF(held); i++) {
        free(held[i]);
    }
}

ON_EVERY_DEFAULT(realloc_keeps_the_contents_between_any_two_sizes) {
    for (int i = 1; i < COUNT_OF(sizes) - 1; i++) {
        for (int j = 1; j < COUNT_OF(sizes); j++) {
            void *const origins[] = {malloc(sizes[i]), valloc(sizes[i]), __libc_malloc(sizes[i])};
            for (int k = 0; k < COUNT_OF(origins); k++) {
                fill_pattern(origins[k], (TNIndex)sizes[i], 7);
                void *const block = realloc(origins[k], sizes[j]);
                REQUIRE(block != NULL && has_pattern(block, (TNIndex)(sizes[i] < sizes[j] ? sizes[i] : sizes[j]), 7));
                REQUIRE(malloc_usable_size(block) >= sizes[j]);
                free(block);
            }
        }
    }
}

ON_EVERY_DEFAULT(the_corners_are_glibcs) {
    void *volatile block = malloc(10);
    void *untouched = &untouched;
    REQUIRE_ERROR(malloc(too_large) == NULL, ENOMEM);
    REQUIRE_ERROR(calloc(too_large / 2, 3) == NULL, ENOMEM);
    REQUIRE_ERROR(pvalloc(too_large) == NULL, ENOMEM);
    REQUIRE_ERROR(realloc(block, too_large) == NULL, ENOMEM);
    REQUIRE_ERROR(reallocarray(block, too_large / 2, 3) == NULL, ENOMEM);
    REQUIRE_ERROR(__libc_memalign(too_large, 1) == NULL, EINVAL);
    REQUIRE_ERROR(memalign(too_large, 1) == NULL, EINVAL);
    REQUIRE(posix_memalign(&untouched, 24, 1) == EINVAL && posix_memalign(&untouched, 2, 1) == EINVAL);
    REQUIRE(posix_memalign(&untouched, 64, too_large) == ENOMEM && untouched == &untouched);
    REQUIRE(realloc(block, too_large - too_large) == NULL && malloc_usable_size(NULL) == 0);
    block = memalign(too_large % 8 + 41, 1);
    REQUIRE(is_aligned(block, 64));
    free(block);
    block = pvalloc(1);
    REQUIRE(is_aligned(block, getpagesize()) && malloc_usable_size(block) >= (size_t)getpagesize());
    free(block);
}

/* Compilers assume that malloc changes no static variable, but a pressure callback can. */
static void *volatile blocks[2000];

static void resize_and_free(int index, void *unused) {
    (void)unused;
    for (int i = index; i < COUNT_OF(blocks); i += 2) {
        void *const block = realloc(blocks[i], i % 3 == 0 ? 5 : 3000);
        REQUIRE(block != NULL && has_pattern(block, 5, (unsigned)i));
        free(block);
    }
}

ON_EVERY_DEFAULT(any_thread_may_resize_or_free_a_block) {
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        fill_pattern(blocks[i] = malloc(100), 100, (unsigned)i);
    }
    TNAllocatorSetDefault(NULL);
    run_threads(2, resize_and_free, NULL);
}

TEST_EACH(a_byte_is_counted_once_and_the_limit_holds, 4) {
    static const char *const roots[] = {"S", "0", "Sp", "Stv"};
    TNAllocatorRef root = create_stack(roots[each]);
    TNAllocatorRef budget = TNTrackingAllocatorCreate(root, &(TNTrackingOptions){.limit = 1 << 20});
    TNAllocatorSetDefault(NULL);
    void *volatile older = malloc(100);
    TNAllocatorSetDefault(budget);
    char *volatile text = strdup("seven b");
    void *const direct = TNAllocatorAllocate(budget, 1000, 0);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 1008);
    REQUIRE_ERROR(malloc(1 << 20) == NULL, ENOMEM);
    REQUIRE_ERROR(realloc(older, 1 << 20) == NULL, ENOMEM);
    TNAllocatorSetDefault(base);
    REQUIRE_ERROR(realloc(text, 1 << 20) == NULL, ENOMEM);
    TNAllocatorDeallocate(budget, direct);
    TNRelease(budget);
    TNRelease(root);
    REQUIRE(strcmp(text, "seven b") == 0 && figure_of(budget, "InUse") == 8);
    free(text);
    free(older);
}

TEST(a_block_that_grows_by_small_steps_seldom_needs_more_room_and_a_budget_sees_its_true_size) {
    TNAllocatorSetDefault(NULL);
    TN_AUTO TNAllocatorRef budget = create_stack("St");
    char *block = NULL;
    int growths = 0;
    for (size_t size = 1, room = 0; size < 3 << 20; size += 1 + size / 1000, room = malloc_usable_size(block)) {
        REQUIRE((block = realloc(block, size)) != NULL);
        REQUIRE(malloc_usable_size(block) >= size && malloc_usable_size(block) <= size + size / 2 + 32);
        growths += malloc_usable_size(block) != room;
    }
    REQUIRE(growths < 45);
    REQUIRE((block = realloc(block, 2 << 20)) != NULL && malloc_usable_size(block) == 2 << 20);
    TNAllocatorSetDefault(budget);
    REQUIRE((block = realloc(block, (2 << 20) + 1)) != NULL && figure_of(budget, "InUse") == (2 << 20) + 1);
    free(block);
    TNAllocatorSetDefault(base);
}

TEST(a_block_does_without_headroom_when_memory_runs_out) {
    enum { SIZE = 2000000, SMALLEST_FILLER = 70000 };
    int status = 0;
    TNAllocatorSetDefault(NULL);
    const pid_t child = fork();
    if (child == 0) {
        blocks[0] = malloc(SIZE);
        blocks[1] = malloc(SIZE + SIZE / 10);
        REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){0, 0}) == 0);
        for (size_t size = 1 << 20; size >= SMALLEST_FILLER; size /= 2) {
            while ((blocks[2] = malloc(size)) != NULL) {
            }
        }
        free(blocks[1]);
        errno = 0;
        _exit(realloc(blocks[0], SIZE + 100) == NULL || errno != 0);
    }
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

static void release_there(int index, void *allocator) {
    (void)index;
    TNRelease(allocator);
}

/* No allocator refuses it, so the thread's latest refusal is an old one, by an allocator that has ended. */
TEST(a_pool_fails_plainly_when_the_page_map_has_no_memory) {
    int status = 0;
    TNAllocatorSetDefault(NULL);
    const pid_t child = fork();
    if (child == 0) {
        TNAllocatorRef heap = TNHeapAllocatorCreate(kTNAllocatorPages, &(TNHeapOptions){.regionSize = 1 << 20});
        TNAllocatorRef pool = TNPoolAllocatorCreate(heap, NULL);
        TNAllocatorRef ended = TNTrackingAllocatorCreate(kTNAllocatorPages, &(TNTrackingOptions){.limit = 1000});
        REQUIRE(TNAllocatorAllocate(heap, 16, 0) != NULL && TNAllocatorAllocate(ended, 5000, 0) == NULL);
        run_threads(1, release_there, (void *)ended);
        REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){0, 0}) == 0);
        _exit(TNAllocatorAllocate(pool, 64, 0) != NULL || errno != ENOMEM);
    }
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

static void *allocate_from_malloc(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return malloc((size_t)size);
}

static void free_under_a_default(void *block, void *tracker) {
    TNAllocatorSetDefault(tracker);
    void *volatile own = malloc(1000);
    REQUIRE_EQUAL(figure_of(tracker, "InUse"), 0);
    free(own);
    TNAllocatorSetDefault(NULL);
    free(block);
}

TEST(a_callbacks_malloc_is_not_captured_even_by_a_default_of_its_own) {
    TNAllocatorSetDefault(NULL);
    TN_AUTO TNAllocatorRef tracker = create_stack("St");
    const TNAllocatorContext context = {
        .info = (void *)tracker, .allocate = allocate_from_malloc, .deallocate = free_under_a_default};
    TN_AUTO TNAllocatorRef custom = TNAllocatorCreate(NULL, &context);
    TNAllocatorDeallocate(custom, TNAllocatorAllocate(custom, 8, 0));
    TNAllocatorSetDefault(base);
}

TEST(an_arena_in_a_buffer_from_malloc_does_not_reset_under_a_captured_block) {
    TNAllocatorSetDefault(NULL);
    char *const buffers[] = {malloc(3000), malloc(3000), malloc(3000)};
    TNAllocatorRef arena = TNArenaAllocatorCreateInBuffer(buffers[1], 3000);
    TNAllocatorSetDefault(arena);
    char *const text = strdup("kept");
    TNAllocatorSetDefault(NULL);
    REQUIRE(text > buffers[1] && text < buffers[1] + 3000 && malloc_usable_size(text) == 5);
    REQUIRE_ERROR(!TNArenaReset(arena), EBUSY);
    free(text);
    REQUIRE(TNArenaReset(arena));
    TNRelease(arena);
    for (int i = 0; i < COUNT_OF(buffers); i++) {
        REQUIRE(malloc_usable_size(buffers[i]) >= 3000);
        free(buffers[i]);
    }
    TNAllocatorSetDefault(base);
}

static bool free_the_spare(TNAllocatorRef tracker, TNIndex shortfall, void *info) {
    (void)tracker, (void)shortfall, (void)info;
    free(blocks[0]);
    blocks[0] = NULL;
    return true;
}

TEST(pressure_may_free_what_malloc_gave) {
    TNAllocatorRef budget =
        TNTrackingAllocatorCreate(base, &(TNTrackingOptions){.limit = 1000, .pressure = free_the_spare});
    TNAllocatorSetDefault(budget);
    blocks[0] = malloc(600);
    blocks[1] = malloc(600);
    REQUIRE(blocks[0] == NULL && blocks[1] != NULL);
    free(blocks[1]);
    TNAllocatorSetDefault(base);
    TNRelease(budget);
}

/* Returns the block that this thread's cache would give next. */
static uintptr_t warm_cache(void) {
    uintptr_t latest = 0;
    for (int i = 0; i < 10; i++) {
        void *const block = malloc(100);
        latest = (uintptr_t)block;
        free(block);
    }
    return latest;
}

TEST(a_default_comes_before_a_warm_cache_whatever_is_freed_meanwhile) {
    TNAllocatorSetDefault(NULL);
    TN_AUTO TNAllocatorRef budget = create_stack("Nt");
    void *const earlier = malloc(100);
    warm_cache();
    TNAllocatorSetDefault(budget);
    blocks[0] = malloc(100);
    free(earlier);
    blocks[1] = malloc(100);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 200);
    free(blocks[0]);
    free(blocks[1]);
    TNAllocatorSetDefault(base);
}

static pthread_barrier_t turn;

static void free_while_ending(void *block) {
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    free(block);
    pthread_barrier_wait(&turn);
}

static void *leave_a_block_to_a_destructor(void *key) {
    pthread_setspecific(*(pthread_key_t *)key, malloc(100));
    warm_cache();
    return NULL;
}

static void *inherit_cache(void *is_undisturbed) {
    const uintptr_t next = warm_cache();
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    void *const block = malloc(100);
    *(bool *)is_undisturbed = (uintptr_t)block == next;
    free(block);
    return NULL;
}

/* This key is younger than the library's, so its destructor runs once the cache may be another thread's. */
TEST(a_late_destructor_keeps_out_of_the_cache_that_its_thread_had) {
    pthread_key_t key = 0;
    pthread_t ending = 0;
    pthread_t heir = 0;
    bool is_undisturbed = false;
    TNAllocatorSetDefault(NULL);
    REQUIRE(pthread_barrier_init(&turn, NULL, 2) == 0 && pthread_key_create(&key, free_while_ending) == 0);
    REQUIRE(pthread_create(&ending, NULL, leave_a_block_to_a_destructor, &key) == 0);
    pthread_barrier_wait(&turn);
    REQUIRE(pthread_create(&heir, NULL, inherit_cache, &is_undisturbed) == 0);
    REQUIRE(pthread_join(heir, NULL) == 0 && pthread_join(ending, NULL) == 0 && is_undisturbed);
    REQUIRE(pthread_key_delete(key) == 0 && pthread_barrier_destroy(&turn) == 0);
    TNAllocatorSetDefault(base);
}

TEST(a_huge_cleared_block_is_never_touched) {
    TNAllocatorSetDefault(NULL);
    for (int i = 0; i < 8; i++) {
        unsigned char residence = 1;
        char *const block = calloc(100 << 20, 1);
        char *const middle = block + (50 << 20);
        REQUIRE(mincore(middle - (uintptr_t)middle % (uintptr_t)getpagesize(), 1, &residence) == 0 &&
                residence % 2 == 0);
        free(block);
    }
}

TEST(alignment_is_not_charged) {
    TNAllocatorRef budget = create_stack("St");
    TNAllocatorSetDefault(budget);
    void *const block = realloc(aligned_alloc(4096, 4096), 5000);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 5000);
    free(block);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 0);
    TNAllocatorSetDefault(NULL);
    TNRelease(budget);
}

/* A large or page-aligned block is cached from its second round on. */
TEST_EACH(freeing_twice_in_a_row_aborts, 4) {
    int status = 0;
    TNAllocatorSetDefault(NULL);
    const pid_t child = fork();
    if (child == 0) {
        TNSetMisuseHandler(NULL, NULL);
        for (int round = 0; round < (each >= 2 ? 4 : 1); round++) {
            blocks[0] = each == 3 ? valloc(100) : malloc(each == 0 ? 100 : 100000);
            free(blocks[0]);
        }
        free(blocks[0]); // NOLINT(clang-analyzer-unix.Malloc): it is the test
        _exit(0);
    }
    REQUIRE(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}
