/*
 * A program that is linked with the library's objects, as in a static link, so that its own constructors, destructors
 * and fork handlers run outside the library's. It also moves a fiber between threads, which checkers cannot follow.
 */
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <tenure/tenure.h>
#include <unistd.h>

#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

static TNAllocatorRef pool;

static void use_pool(void) {
    for (TNIndex size = 1; size < 1 << 20; size *= 3) {
        void *const block = TNAllocatorAllocate(pool, size, 0);
        REQUIRE(block != NULL);
        TNAllocatorDeallocate(pool, block);
    }
    TNAllocatorTrim(pool);
}

__attribute__((constructor(101))) static void start(void) {
    REQUIRE(pthread_atfork(use_pool, use_pool, use_pool) == 0);
    REQUIRE((pool = TNPoolAllocatorCreate(NULL, NULL)) != NULL);
    use_pool();
}

__attribute__((destructor(101))) static void end(void) {
    use_pool();
    TNRelease(pool);
}

#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#include <ucontext.h>

static ucontext_t fiber, carrier;
static void *freed_last;

static void run_fiber(void) {
    for (;;) {
        void *const block = TNAllocatorAllocateBlock(pool, (TNRequest){.size = 40});
        swapcontext(&fiber, &carrier);
        TNAllocatorDeallocateBlock(pool, block, (TNRequest){.size = 40});
        freed_last = block;
        swapcontext(&fiber, &carrier);
    }
}

/* The block that the fiber frees here must be in this thread's cache, and so be the next that it gets. */
static void *carry(void *unused) {
    TNAllocatorDeallocate(pool, TNAllocatorAllocate(pool, 40, 0));
    swapcontext(&carrier, &fiber);
    void *const block = TNAllocatorAllocateBlock(pool, (TNRequest){.size = 40});
    REQUIRE(block == freed_last);
    TNAllocatorDeallocateBlock(pool, block, (TNRequest){.size = 40});
    return unused;
}

static void move_a_fiber(void) {
    static char stack[256 << 10];
    pthread_t thread;
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, run_fiber, 0);
    swapcontext(&carrier, &fiber);
    REQUIRE(pthread_create(&thread, NULL, carry, NULL) == 0 && pthread_join(thread, NULL) == 0);
}
#else
static void move_a_fiber(void) {
    puts("not run: a fiber needs glibc, and no sanitizer");
}
#endif

int main(void) {
    int status = 0;
    alarm(60);
    move_a_fiber();
    const pid_t child = fork();
    use_pool();
    REQUIRE(child == 0 || (waitpid(child, &status, 0) == child && status == 0));
    return 0;
}
