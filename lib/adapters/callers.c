/* Telling a host's code from the program's, and throwing only to the host. */
#include "platform/compiler.h"
#include "platform/stack.h"

#include <dlfcn.h>
#include <tenure/adapters/hooks.h>

static const void *address_of(void (*function)(void)) {
    const void *address = NULL;
    memcpy(&address, &function, sizeof address);
    return address;
}

bool TNHookHasName(void (*function)(void), const char *name) {
    Dl_info info;
    return dladdr(address_of(function), &info) != 0 && info.dli_saddr == address_of(function) &&
           info.dli_sname != NULL && strcmp(info.dli_sname, name) == 0;
}

static bool is_beneath(void (*host_function)(void)) {
    const void *const host = tn_module_of(address_of(host_function));
    tn_stack stack;
    tn_stack_capture(&stack);
    int frame = 0;
    while (frame < stack.depth && tn_module_of(stack.frames[frame]) != host) {
        frame++;
    }
    return host != NULL && frame < stack.depth;
}

void TNHookThrowToHost(void (*hostFunction)(void)) {
    if (is_beneath(hostFunction)) {
        tn_throw_bad_alloc();
    }
    errno = ENOMEM;
}

static bool is_host(const TNHookThrower *thrower, const void *caller) {
    const void *const host = tn_module_of(address_of(thrower->hostFunction));
    return host != NULL && tn_module_of(caller) == host;
}

/*
 * Once the host has called the hook itself, any other caller is the program, perhaps in a callback of the host's, and
 * expects NULL. Until then the caller may be the program's wrapper around the hook, through which a throw must pass.
 */
static void *allocate_or_throw(void *self, size_t size, TNOptionFlags hint, void *stream, const void *caller) {
    TNHookThrower *const thrower = (TNHookThrower *)self - 1;
    if (TN_PEEK(thrower->isCalledByHost) == 0 && TN_PEEK(thrower->lastCaller) != caller) {
        TN_POKE(thrower->lastCaller, caller);
        __atomic_fetch_or(&thrower->isCalledByHost, is_host(thrower, caller), __ATOMIC_RELAXED);
    }
    void *const block = size > 0 ? thrower->allocate(self, size, hint, stream) : NULL;
    if (block != NULL || size == 0) {
        return block;
    }
    if (is_host(thrower, caller) || (TN_PEEK(thrower->isCalledByHost) == 0 && is_beneath(thrower->hostFunction))) {
        void *const borrowed = thrower->borrow(self, size, hint, stream);
        if (borrowed != NULL) {
            return borrowed;
        }
        tn_throw_bad_alloc();
    }
    return tn_fail(ENOMEM);
}

void *TNHookThrowingAllocate(void *self, size_t size) {
    return allocate_or_throw(self, size, 0, NULL, __builtin_return_address(0));
}

void *TNHookThrowingReserve(void *self, size_t size) {
    return allocate_or_throw(self, size, kTNHintReserve, NULL, __builtin_return_address(0));
}

void *TNHookThrowingAllocateOnStream(void *self, size_t size, void *stream) {
    return allocate_or_throw(self, size, 0, stream, __builtin_return_address(0));
}
