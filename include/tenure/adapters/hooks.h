/**
 * @file
 * What adapters share, and all that you need for a library whose hooks look like malloc and free.
 *
 * Such hooks are told no size on return, so a *hook block* keeps its request in a header of 16 bytes, or of
 * its alignment if that is more. Hook blocks suit `max_align_t` and can be resized on any allocator whose
 * memory the host may touch. Each call is as thread-safe as the allocator.
 */
#ifndef TENURE_ADAPTERS_HOOKS_H
#define TENURE_ADAPTERS_HOOKS_H

#include <errno.h>
#include <string.h>
#include <tenure/allocator.h>
#include <tenure/object.h>

TN_BEGIN_DECLS

/** Allocates a hook block. Size 0 gives a real one. Only the low 16 bits of `hint` are passed on. */
TN_EXPORT void *TNHookAllocate(TNAllocatorRef allocator, size_t size, TNIndex alignment, TNOptionFlags hint);

/** Resizes a hook block, to size 0 too. On failure it stays valid. `block` must not be NULL. */
TN_EXPORT void *TNHookReallocate(TNAllocatorRef allocator, void *block, size_t size);

/** Frees a hook block. NULL does nothing, and a block without a hook's header is misuse. */
TN_EXPORT void TNHookDeallocate(TNAllocatorRef allocator, void *block);

/** The size that a hook block was asked for with. NULL gives 0. */
TN_EXPORT size_t TNHookGetSize(const void *block);

/**
 * For a C++ host that cannot take NULL from its hook: throws `std::bad_alloc` if any caller lies in the same
 * library as the function `hostFunction`, which is then there to catch it. Otherwise it returns, as it does
 * if no C++ runtime is loaded. The frames in between need unwind tables, and must hold no lock.
 */
TN_EXPORT void TNHookThrowToHost(void (*hostFunction)(void));

/** Takes a host's lock, or lets go of it. */
typedef void (*TNHookLockFunction)(bool take);

/**
 * For a host that calls its hook with a lock held. Until you put the previous function back, which this returns, this
 * thread lets go of that lock while a pressure callback runs, so the callback may call the host. NULL is no lock.
 */
TN_EXPORT TNHookLockFunction TNHookSwapLock(TNHookLockFunction lock);

/**
 * Defines static look-alikes of the C library's functions, for hooks that get no user pointer:
 * `PrefixMalloc`, `PrefixCalloc`, `PrefixRealloc`, `PrefixFree` and `PrefixStrdup`.
 *
 * `bool PrefixBind(TNAllocatorRef)` retains the allocator that they use, and `bool PrefixUnbind(void)`
 * releases it. Both fail with EBUSY while blocks are live, and must not overlap the other calls. Unbound, or
 * out of memory, the functions return NULL. As in glibc, size 0 allocates a block but reallocates to none.
 */
#define TN_DEFINE_MALLOC_FUNCTIONS(Prefix) \
    static TNHookBinding Prefix##Binding; \
    TN_HOOK_FUNCTION bool Prefix##Bind(TNAllocatorRef allocator) { \
        return TNHookBind(&Prefix##Binding, allocator); \
    } \
    TN_HOOK_FUNCTION bool Prefix##Unbind(void) { \
        return TNHookUnbind(&Prefix##Binding); \
    } \
    TN_DEFINE_FUNCTIONS_FOR_BINDING(Prefix, Prefix##Binding)

/** @cond INTERNAL */
#define TN_HOOK_FUNCTION static inline __attribute__((unused))

#define TN_DEFINE_FUNCTIONS_FOR_BINDING(Prefix, binding) \
    TN_HOOK_FUNCTION void *Prefix##Malloc(size_t size) { \
        return TNHookBoundAllocate(&(binding), size, 0); \
    } \
    TN_HOOK_FUNCTION void *Prefix##Calloc(size_t count, size_t size) { \
        return TNHookBoundAllocate(&(binding), TNHookMultiply(count, size), kTNHintZero); \
    } \
    TN_HOOK_FUNCTION void *Prefix##Realloc(void *block, size_t size) { \
        return TNHookBoundReallocate(&(binding), block, size); \
    } \
    TN_HOOK_FUNCTION void Prefix##Free(void *block) { \
        TNHookBoundDeallocate(&(binding), block); \
    } \
    TN_HOOK_FUNCTION char *Prefix##Strdup(const char *text) { \
        return TNHookBoundDuplicate(&(binding), text); \
    } \
    struct Prefix##NeedsASemicolon

/*
 * For a C++ host's hook that must throw. TNHookThrower stands just before the struct that the host passes to its hook.
 * The three hooks are the library's, so that only frames with unwind tables lie between the throw and the host.
 */
typedef struct {
    void *(*allocate)(void *self, size_t size, TNOptionFlags hint, void *stream);
    void *(*borrow)(void *self, size_t size, TNOptionFlags hint, void *stream); /* For the host, before a throw. */
    void (*hostFunction)(void);
    const void *lastCaller;
    size_t isCalledByHost;
} TNHookThrower;

TN_EXPORT void *TNHookThrowingAllocate(void *self, size_t size);
TN_EXPORT void *TNHookThrowingReserve(void *self, size_t size);
TN_EXPORT void *TNHookThrowingAllocateOnStream(void *self, size_t size, void *stream);

/* Whether a library exports `function` as `name`. A program that is not position-independent sees another address. */
TN_EXPORT bool TNHookHasName(void (*function)(void), const char *name);

/* For an adapter's global state, so that every file that includes its header has the same. */
#define TN_HOOK_SHARED __attribute__((weak))

typedef struct {
    TNAllocatorRef allocator;
    TNIndex liveBlocks;
} TNHookBinding;

TN_HOOK_FUNCTION TNAllocatorRef TNHookResolve(TNAllocatorRef allocator) {
    return allocator != NULL ? allocator : TNAllocatorGetDefault();
}

/* Where an adapter's own state goes: beside its allocator, so that it is not counted as the host's. */
TN_HOOK_FUNCTION TNAllocatorRef TNHookGetHome(TNAllocatorRef allocator) {
    do {
        allocator = TNGetAllocator(allocator);
    } while (allocator != NULL && !TNAllocatorGetMemoryInfo(allocator).hostAccessible);
    return allocator;
}

/* For hosts that take the allocator as a pointer that is not const. */
TN_HOOK_FUNCTION void *TNHookAsInfo(TNAllocatorRef allocator) {
    return (void *)(uintptr_t)TNHookResolve(allocator);
}

/* A product too large becomes a size that no allocator grants. */
TN_HOOK_FUNCTION size_t TNHookMultiply(size_t count, size_t size) {
    return size != 0 && count > SIZE_MAX / size ? SIZE_MAX : count * size;
}

TN_HOOK_FUNCTION bool TNHookRefuse(int error) {
    errno = error;
    return false;
}

TN_HOOK_FUNCTION bool TNHookIsBusy(const TNHookBinding *binding) {
    return __atomic_load_n(&binding->liveBlocks, __ATOMIC_ACQUIRE) != 0;
}

TN_HOOK_FUNCTION bool TNHookUnbind(TNHookBinding *binding) {
    if (TNHookIsBusy(binding)) {
        return TNHookRefuse(EBUSY);
    }
    if (binding->allocator != NULL) {
        TNRelease(binding->allocator);
        binding->allocator = NULL;
    }
    return true;
}

TN_HOOK_FUNCTION bool TNHookBind(TNHookBinding *binding, TNAllocatorRef allocator) {
    allocator = TNHookResolve(allocator);
    if (!TNAllocatorGetMemoryInfo(allocator).hostAccessible || TNHookIsBusy(binding)) {
        return TNHookRefuse(TNHookIsBusy(binding) ? EBUSY : EINVAL);
    }
    TNRetain(allocator);
    TNHookUnbind(binding);
    binding->allocator = allocator;
    return true;
}

TN_HOOK_FUNCTION void *TNHookBoundAllocate(TNHookBinding *binding, size_t size, TNOptionFlags hint) {
    void *const block =
        TNHookAllocate(binding->allocator != NULL ? binding->allocator : kTNAllocatorNull, size, 0, hint);
    if (block != NULL) {
        __atomic_fetch_add(&binding->liveBlocks, 1, __ATOMIC_RELAXED);
    }
    return block;
}

TN_HOOK_FUNCTION void TNHookBoundDeallocate(TNHookBinding *binding, void *block) {
    if (block != NULL) {
        TNHookDeallocate(binding->allocator, block);
        __atomic_fetch_sub(&binding->liveBlocks, 1, __ATOMIC_RELEASE);
    }
}

TN_HOOK_FUNCTION void *TNHookBoundReallocate(TNHookBinding *binding, void *block, size_t size) {
    if (block == NULL) {
        return TNHookBoundAllocate(binding, size, 0);
    }
    if (size == 0) {
        TNHookBoundDeallocate(binding, block);
        return NULL;
    }
    return TNHookReallocate(binding->allocator, block, size);
}

TN_HOOK_FUNCTION char *TNHookBoundDuplicate(TNHookBinding *binding, const char *text) {
    const size_t size = strlen(text) + 1;
    void *const copy = TNHookBoundAllocate(binding, size, 0);
    return copy != NULL ? (char *)memcpy(copy, text, size) : NULL;
}

/* For hosts that say when they start but not when they end: each block holds the allocator instead. */
TN_HOOK_FUNCTION void *TNHookAllocateAndRetain(void *allocator, size_t size) {
    void *const block = TNHookAllocate((TNAllocatorRef)allocator, size, 0, 0);
    if (block != NULL) {
        TNRetain(allocator);
    }
    return block;
}

TN_HOOK_FUNCTION void TNHookDeallocateAndRelease(void *allocator, void *block) {
    if (block != NULL) {
        TNHookDeallocate((TNAllocatorRef)allocator, block);
        TNRelease(allocator);
    }
}
/** @endcond */

TN_END_DECLS

#endif
