/*
 * A host that loads and unloads Tenure. It does not link the library, so it is a program of its own.
 * Usage: unload LIBRARY
 */
#define TN_NO_INLINE
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <tenure/tenure.h>

static void *library;
static atomic_int step;

static void require(bool condition, const char *what) {
    if (!condition) {
        fprintf(stderr, "failed: %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static void look_up(void *function, const char *name) {
    void *const address = dlsym(library, name);
    require(address != NULL, name);
    memcpy(function, &address, sizeof address);
}

static void wait_for_step(int wanted) {
    while (step != wanted) {
        sched_yield();
    }
}

static void *use_and_linger(void *result) {
    TNAllocatorRef (*create_pool)(TNAllocatorRef, const TNPoolOptions *) = NULL;
    TNNumberRef (*create_number)(TNAllocatorRef, int64_t) = NULL;
    void (*set_default)(TNAllocatorRef) = NULL;
    void (*release)(TNTypeRef) = NULL;
    look_up(&create_pool, "TNPoolAllocatorCreate");
    look_up(&create_number, "TNNumberCreateWithInteger");
    look_up(&set_default, "TNAllocatorSetDefault");
    look_up(&release, "TNRelease");
    TNAllocatorRef pool = create_pool(NULL, NULL);
    set_default(pool);
    release(create_number(NULL, 1));
    set_default(NULL);
    release(pool);
    step = 1;
    wait_for_step(2);
    return result;
}

int main(int count, char **arguments) {
    pthread_key_t key;
    pthread_t worker;
    require(count == 2, "usage: unload LIBRARY");
    require(pthread_key_create(&key, NULL) == 0 && pthread_setspecific(key, &key) == 0, "set-up");
    library = dlopen(arguments[1], RTLD_NOW);
    require(library != NULL && dlclose(library) == 0, "load and unload with no use");
    library = dlopen(arguments[1], RTLD_NOW);
    require(library != NULL, "load");
    require(pthread_create(&worker, NULL, use_and_linger, NULL) == 0, "start the worker");
    wait_for_step(1);
    require(dlclose(library) == 0, "unload");
    step = 2;
    require(pthread_join(worker, NULL) == 0, "the worker ends");
    require(pthread_getspecific(key) == &key && pthread_setspecific(key, NULL) == 0, "the host's key survives");
    return EXIT_SUCCESS;
}
