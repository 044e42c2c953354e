/**
 * @file
 * ONNX Runtime: any allocator as an OrtAllocator, and the reverse.
 *
 * To use one: make a memory info with `CreateCpuMemoryInfo(OrtDeviceAllocator, OrtMemTypeDefault, ...)`, call
 * `RegisterAllocator`, and set the session's "session.use_env_allocators" entry to "1". Without that entry,
 * or with an alignment in the memory info, ONNX Runtime ignores the allocator and says nothing.
 *
 * ONNX Runtime crashes on NULL during a run. So when memory runs out the adapter throws `std::bad_alloc`, which
 * the runtime turns into an error status; the next run works. Called from your own code, it returns NULL.
 *
 * A throw is safe only in a session with one intra-op thread. With more, some kernels allocate inside a parallel loop,
 * where a throw crashes or hangs the runtime, as its own capped arena does too. Give the adapter an overdraft with
 * TNOrtAllocatorSetOverdraft(), and run such a session with TNOrtRun(), which throws nothing.
 */
#ifndef TENURE_ADAPTERS_ONNXRUNTIME_H
#define TENURE_ADAPTERS_ONNXRUNTIME_H

#include <limits.h>
#include <onnxruntime_c_api.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <tenure/adapters/hooks.h>
#include <tenure/scope.h>

TN_BEGIN_DECLS

/** A run that may borrow from the overdraft. Its contents are the adapter's. */
typedef struct TNOrtWatch {
    /** @cond INTERNAL */
    struct TNOrtWatch *next;
    OrtRunOptions *options;
    const pthread_t *thread; /* The one that stays inside the run, if that is known. */
    bool isStopped;
    /** @endcond */
} TNOrtWatch;

/** @cond INTERNAL */
/* Its matrix kernels need this alignment. On ARM64, one of them reads a little past the end. */
#if defined(__aarch64__)
enum { kTNOrtAlignment = 64, kTNOrtOverrun = 30 };
#else
enum { kTNOrtAlignment = 64, kTNOrtOverrun = 0 };
#endif

typedef struct {
    OrtAllocator base;
    TNAllocatorRef allocator;
    const OrtApi *api;
    const OrtMemoryInfo *info;
    TNAllocatorRef scope; /* Made on first need, for blocks that cannot have a header. */
    TNIndex references;   /* The user's, and one for each block. */
    bool onDevice;
    TNAllocatorRef overdraft; /* A scope on the user's, or NULL. */
    TNIndex borrowedBlocks;
    pthread_mutex_t lock; /* For the watches. */
    TNOrtWatch *watches;
} TNOrtAdapter;

TN_HOOK_FUNCTION void TNOrtDropReference(TNOrtAdapter *adapter) {
    if (__atomic_sub_fetch(&adapter->references, 1, __ATOMIC_ACQ_REL) == 0) {
        TNAllocatorRef allocator = adapter->allocator;
        if (adapter->scope != NULL) {
            TNRelease(adapter->scope);
        }
        if (adapter->overdraft != NULL) {
            TNRelease(adapter->overdraft);
        }
        pthread_mutex_destroy(&adapter->lock);
        TNHookDeallocate(TNHookGetHome(allocator), (TNHookThrower *)(void *)adapter - 1);
        TNRelease(allocator);
    }
}

TN_HOOK_FUNCTION TNAllocatorRef TNOrtGetScope(TNOrtAdapter *adapter) {
    const TNScopeOptions options = {0, "ONNX Runtime"};
    TNAllocatorRef scope = __atomic_load_n(&adapter->scope, __ATOMIC_ACQUIRE);
    TNAllocatorRef fresh = scope == NULL ? TNScopeAllocatorCreate(adapter->allocator, &options) : NULL;
    if (fresh == NULL ||
        __atomic_compare_exchange_n(&adapter->scope, &scope, fresh, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)) {
        return fresh != NULL ? fresh : scope;
    }
    TNRelease(fresh);
    return scope;
}

/* Releases a status, and says whether there was none. */
TN_HOOK_FUNCTION bool TNOrtSucceeded(const OrtApi *api, OrtStatus *status) {
    if (status != NULL) {
        api->ReleaseStatus(status);
    }
    return status == NULL;
}

TN_HOOK_FUNCTION bool TNOrtIsOwnRun(const TNOrtWatch *watch) {
    return watch->thread != NULL && pthread_equal(*watch->thread, pthread_self());
}

/* Stops this thread's run. A worker may be serving any run, so it stops them all. Returns whether there was one. */
TN_HOOK_FUNCTION bool TNOrtStopRuns(TNOrtAdapter *adapter) {
    bool isWorker = true;
    pthread_mutex_lock(&adapter->lock);
    for (const TNOrtWatch *watch = adapter->watches; watch != NULL; watch = watch->next) {
        isWorker = isWorker && !TNOrtIsOwnRun(watch);
    }
    for (TNOrtWatch *watch = adapter->watches; watch != NULL; watch = watch->next) {
        if (!watch->isStopped && (isWorker || TNOrtIsOwnRun(watch))) {
            watch->isStopped = true;
            TNOrtSucceeded(adapter->api, adapter->api->RunOptionsSetTerminate(watch->options));
        }
    }
    const bool found = adapter->watches != NULL;
    pthread_mutex_unlock(&adapter->lock);
    return found;
}

TN_HOOK_FUNCTION TNRequest TNOrtMakeRequest(size_t size, TNOptionFlags hint, void *stream) {
    const size_t slack = kTNOrtOverrun + kTNOrtAlignment - 1;
    const size_t padded = size <= LONG_MAX - slack ? (size + slack) / kTNOrtAlignment * kTNOrtAlignment : LONG_MAX;
    const TNRequest request = {(TNIndex)padded, kTNOrtAlignment, hint, stream};
    return request;
}

TN_HOOK_FUNCTION void *TNOrtBorrow(void *self, size_t size, TNOptionFlags hint, void *stream) {
    TNOrtAdapter *const adapter = (TNOrtAdapter *)self;
    void *const block = adapter->overdraft != NULL && TNOrtStopRuns(adapter)
                            ? TNAllocatorAllocateBlock(adapter->overdraft, TNOrtMakeRequest(size, hint, stream))
                            : NULL;
    if (block != NULL) {
        __atomic_fetch_add(&adapter->borrowedBlocks, 1, __ATOMIC_RELAXED);
        __atomic_fetch_add(&adapter->references, 1, __ATOMIC_RELAXED);
    }
    return block;
}

TN_HOOK_FUNCTION void *TNOrtAllocateWith(void *self, size_t size, TNOptionFlags hint, void *stream) {
    TNOrtAdapter *const adapter = (TNOrtAdapter *)self;
    const TNRequest request = TNOrtMakeRequest(size, hint, stream);
    void *block = NULL;
    /* A header would be a write to a device, or to memory that earlier work on the stream may still be using. */
    if (adapter->onDevice || stream != NULL) {
        TNAllocatorRef scope = TNOrtGetScope(adapter);
        block = scope != NULL ? TNAllocatorAllocateBlock(scope, request) : NULL;
    } else {
        block = TNHookAllocate(adapter->allocator, (size_t)request.size, kTNOrtAlignment, hint);
    }
    if (block != NULL) {
        __atomic_fetch_add(&adapter->references, 1, __ATOMIC_RELAXED);
    }
    return block;
}

TN_HOOK_FUNCTION void ORT_API_CALL TNOrtFree(OrtAllocator *self, void *block) {
    TNOrtAdapter *const adapter = (TNOrtAdapter *)self;
    if (block == NULL) {
        return;
    }
    TNAllocatorRef scope = __atomic_load_n(&adapter->scope, __ATOMIC_ACQUIRE);
    if (__atomic_load_n(&adapter->borrowedBlocks, __ATOMIC_RELAXED) > 0 &&
        TNAllocatorGetBlockSize(adapter->overdraft, block) >= 0) {
        TNAllocatorDeallocate(adapter->overdraft, block);
        __atomic_fetch_sub(&adapter->borrowedBlocks, 1, __ATOMIC_RELAXED);
    } else if (scope != NULL && (adapter->onDevice || TNAllocatorGetBlockSize(scope, block) >= 0)) {
        TNAllocatorDeallocate(scope, block);
    } else {
        TNHookDeallocate(adapter->allocator, block);
    }
    TNOrtDropReference(adapter);
}

TN_HOOK_FUNCTION const OrtMemoryInfo *ORT_API_CALL TNOrtInfo(const OrtAllocator *self) {
    return ((const TNOrtAdapter *)self)->info;
}

#if ORT_API_VERSION >= 23
typedef struct {
    const OrtApi *api;
    OrtKeyValuePairs *pairs;
} TNOrtFigures;

TN_HOOK_FUNCTION void TNOrtAddFigure(const char *key, TNIndex value, void *context) {
    const TNOrtFigures *const figures = (const TNOrtFigures *)context;
    char text[24];
    snprintf(text, sizeof text, "%ld", value);
    figures->api->AddKeyValuePair(figures->pairs, key, text);
}

TN_HOOK_FUNCTION OrtStatus *ORT_API_CALL TNOrtGetStats(const OrtAllocator *self, OrtKeyValuePairs **out) NO_EXCEPTION {
    const TNOrtAdapter *const adapter = (const TNOrtAdapter *)self;
    TNOrtFigures figures = {adapter->api, NULL};
    adapter->api->CreateKeyValuePairs(&figures.pairs);
    TNAllocatorVisitFigures(adapter->allocator, TNOrtAddFigure, &figures);
    *out = figures.pairs;
    return NULL;
}
#endif

TN_HOOK_FUNCTION OrtStatus *ORT_API_CALL TNOrtShrink(OrtAllocator *self) NO_EXCEPTION {
    TNOrtAdapter *const adapter = (TNOrtAdapter *)self;
    TNAllocatorRef scope = __atomic_load_n(&adapter->scope, __ATOMIC_ACQUIRE);
    if (scope != NULL) {
        TNAllocatorTrim(scope);
    }
    TNAllocatorTrim(adapter->allocator);
    return NULL;
}

TN_HOOK_FUNCTION TNMemoryInfo TNOrtDescribeMemory(const OrtApi *api, const OrtMemoryInfo *info) {
    OrtMemoryInfoDeviceType device = OrtMemoryInfoDeviceType_CPU;
    OrtMemType type = OrtMemTypeDefault;
    int id = 0;
    const char *name = NULL;
    api->MemoryInfoGetDeviceType(info, &device);
    TNOrtSucceeded(api, api->MemoryInfoGetMemType(info, &type));
    TNOrtSucceeded(api, api->MemoryInfoGetId(info, &id));
    TNOrtSucceeded(api, api->MemoryInfoGetName(info, &name));
    const TNMemoryInfo memory = {name, (TNIndex)device, id,
                                 device == OrtMemoryInfoDeviceType_CPU || type != OrtMemTypeDefault};
    return memory;
}
/** @endcond */

/**
 * Makes an OrtAllocator with every member that the header has, on `allocator`, which it retains and which
 * must be thread-safe. `api` and `info` are borrowed for as long as a session can use it.
 *
 * Blocks are aligned to 64 and rounded up to it, and in main memory have a header of 64 bytes. `Reserve`
 * passes #kTNHintReserve, `AllocOnStream` its stream, `GetStats` gives all the allocator's figures, and
 * `Shrink` trims it.
 */
static inline OrtAllocator *TNOrtAllocatorCreate(TNAllocatorRef allocator, const OrtApi *api,
                                                 const OrtMemoryInfo *info) {
    allocator = TNHookResolve(allocator);
    if (api == NULL || info == NULL) {
        errno = EINVAL;
        return NULL;
    }
    TNHookThrower *const thrower = (TNHookThrower *)TNHookAllocate(
        TNHookGetHome(allocator), sizeof *thrower + sizeof(TNOrtAdapter), 0, kTNHintZero);
    if (thrower == NULL) {
        return NULL;
    }
    thrower->allocate = TNOrtAllocateWith;
    thrower->borrow = TNOrtBorrow;
    thrower->hostFunction = (void (*)(void))api->GetErrorCode;
    TNOrtAdapter *const adapter = (TNOrtAdapter *)(void *)(thrower + 1);
    pthread_mutex_init(&adapter->lock, NULL);
    /* The runtime reads the members of the version that is claimed, so claim no later one than is filled in. */
    adapter->base.version = ORT_API_VERSION < 25 ? ORT_API_VERSION : 25;
    adapter->base.Alloc = (void *(*)(OrtAllocator *, size_t))TNHookThrowingAllocate;
    adapter->base.Free = TNOrtFree;
    adapter->base.Info = TNOrtInfo;
#if ORT_API_VERSION >= 18
    adapter->base.Reserve = (void *(*)(OrtAllocator *, size_t))TNHookThrowingReserve;
#endif
#if ORT_API_VERSION >= 23
    adapter->base.GetStats = TNOrtGetStats;
    adapter->base.AllocOnStream = (void *(*)(OrtAllocator *, size_t, OrtSyncStream *))TNHookThrowingAllocateOnStream;
#endif
#if ORT_API_VERSION >= 25
    adapter->base.Shrink = TNOrtShrink;
#endif
    adapter->allocator = (TNAllocatorRef)TNRetain(allocator);
    adapter->api = api;
    adapter->info = info;
    adapter->references = 1;
    adapter->onDevice =
        !TNAllocatorGetMemoryInfo(allocator).hostAccessible || !TNOrtDescribeMemory(api, info).hostAccessible;
    return &adapter->base;
}

/**
 * Ends your hold on the adapter. Do so after the last session that uses it is released, and after
 * `UnregisterAllocator` or `ReleaseEnv`. Values that still hold its blocks keep it alive. NULL does nothing.
 */
static inline void TNOrtAllocatorRelease(OrtAllocator *adapter) {
    if (adapter != NULL) {
        TNOrtDropReference((TNOrtAdapter *)adapter);
    }
}

TN_END_DECLS

#include <tenure/adapters/onnxruntime_run.h>
#include <tenure/adapters/onnxruntime_wrap.h>

#endif
