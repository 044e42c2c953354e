#include "platform/stack.h"

#include "platform/compiler.h"
#include "platform/fork.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#ifdef HAVE_BACKTRACE
#include <execinfo.h>

static void unwind(tn_stack *stack) {
    stack->depth = (int)backtrace(stack->frames, TN_STACK_DEPTH);
}

#elif defined(HAVE__UNWIND_BACKTRACE)
#include <unwind.h>

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument) {
    tn_stack *const stack = argument;
    const uintptr_t address = _Unwind_GetIP(context);
    if (address == 0 || stack->depth == TN_STACK_DEPTH) {
        return _URC_END_OF_STACK;
    }
    stack->frames[stack->depth++] = (void *)address;
    return _URC_NO_REASON;
}

static void unwind(tn_stack *stack) {
    stack->depth = 0;
    _Unwind_Backtrace(add_frame, stack);
}

#else

static void unwind(tn_stack *stack) {
    stack->depth = 0;
}

#endif

void tn_stack_capture(tn_stack *stack) {
    static atomic_bool loaded;
    /* The first use loads the unwinder. That takes the loader's lock, whose holder may be waiting for a fork. */
    if (!atomic_load(&loaded)) {
        tn_thread_own_errands++;
        unwind(stack);
        tn_thread_own_errands--;
        atomic_store(&loaded, true);
    }
    /* A fork would leave the unwinder's own locks held. */
    tn_fork_block();
    unwind(stack);
    tn_fork_unblock();
}

bool tn_stack_is_nearly_full(void) {
    enum { LARGEST_MARGIN = 64 << 10 };
    static TN_THREAD_LOCAL uintptr_t lowest;
    static TN_THREAD_LOCAL size_t margin;
#ifdef __linux__
    pthread_attr_t attributes;
    if (lowest == 0 && pthread_getattr_np(pthread_self(), &attributes) == 0) {
        void *start = NULL;
        size_t size = 0;
        pthread_attr_getstack(&attributes, &start, &size);
        pthread_attr_destroy(&attributes);
        lowest = (uintptr_t)start;
        margin = size / 4 < LARGEST_MARGIN ? size / 4 : LARGEST_MARGIN;
    }
#endif
    return (uintptr_t)__builtin_frame_address(0) - lowest < margin;
}

const void *tn_module_of(const void *address) {
    Dl_info info;
    return dladdr(address, &info) != 0 ? info.dli_fbase : NULL;
}

void tn_write_memory_map(FILE *file) {
    FILE *const map = fopen("/proc/self/maps", "re");
    if (map == NULL) {
        return;
    }
    char buffer[1024];
    for (size_t length = 0; (length = fread(buffer, 1, sizeof buffer, map)) > 0;) {
        fwrite(buffer, 1, length, file);
    }
    fclose(map);
}

void tn_throw_bad_alloc(void) {
    /* A host that was itself loaded with dlopen keeps its runtime out of the global scope. */
    static const char *const runtimes[] = {NULL, "libstdc++.so.6", "libc++.so.1"};
    for (size_t i = 0; i < TN_COUNT_OF(runtimes); i++) {
        tn_thread_own_errands++;
        void *const runtime = dlopen(runtimes[i], RTLD_LAZY | RTLD_NOLOAD);
        tn_thread_own_errands--;
        if (runtime == NULL) {
            continue;
        }
        void *const address = dlsym(runtime, "_ZSt17__throw_bad_allocv");
        dlclose(runtime);
        if (address != NULL) {
            void (*throw_bad_alloc)(void) = NULL;
            memcpy(&throw_bad_alloc, &address, sizeof address);
            throw_bad_alloc();
        }
    }
}
