/**
 * @file
 * An OrtAllocator as a Tenure allocator. onnxruntime.h includes this.
 */
#ifndef TENURE_ADAPTERS_ONNXRUNTIME_WRAP_H
#define TENURE_ADAPTERS_ONNXRUNTIME_WRAP_H

#include <tenure/adapters/onnxruntime.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
typedef struct {
    /* The runtime's allocators throw, and only its API catches. Through this stand-in, it catches for Reserve too. */
    OrtAllocator reserver;
    OrtAllocator *wrapped;
    const OrtApi *api;
    TNAllocatorRef home;
} TNOrtWrapper;

TN_HOOK_FUNCTION void *ORT_API_CALL TNOrtWrapperReserve(OrtAllocator *self, size_t size) {
    OrtAllocator *const wrapped = ((TNOrtWrapper *)self)->wrapped;
#if ORT_API_VERSION >= 18
    if (wrapped->version >= 18 && wrapped->Reserve != NULL) {
        return wrapped->Reserve(wrapped, size);
    }
#endif
    return wrapped->Alloc(wrapped, size);
}

TN_HOOK_FUNCTION void *TNOrtWrapperAllocate(TNIndex size, TNOptionFlags hint, void *info) {
    TNOrtWrapper *const self = (TNOrtWrapper *)info;
    OrtAllocator *const source = (hint & kTNHintReserve) != 0 ? &self->reserver : self->wrapped;
    void *block = NULL;
    return TNOrtSucceeded(self->api, self->api->AllocatorAlloc(source, (size_t)size, &block)) ? block : NULL;
}

TN_HOOK_FUNCTION void TNOrtWrapperDeallocate(void *block, void *info) {
    const TNOrtWrapper *const self = (const TNOrtWrapper *)info;
    TNOrtSucceeded(self->api, self->api->AllocatorFree(self->wrapped, block));
}

/* Puts the nine standard figures in `statistics`, and passes the others to `visitor`. Either may be NULL. */
TN_HOOK_FUNCTION void TNOrtWrapperReadFigures(const TNOrtWrapper *self, TNAllocatorStatistics *statistics,
                                              TNFigureVisitor visitor, void *context) {
#if ORT_API_VERSION >= 23
    static const char *const standard[] = {"Limit",       "InUse",       "TotalAllocated",     "MaxInUse",
                                           "NumAllocs",   "NumReserves", "NumArenaExtensions", "NumArenaShrinkages",
                                           "MaxAllocSize"};
    const size_t standardCount = sizeof standard / sizeof standard[0];
    OrtKeyValuePairs *pairs = NULL;
    if (self->wrapped->version < 23 || self->wrapped->GetStats == NULL ||
        !TNOrtSucceeded(self->api, self->api->AllocatorGetStats(self->wrapped, &pairs)) || pairs == NULL) {
        return;
    }
    const char *const *keys = NULL;
    const char *const *values = NULL;
    size_t count = 0;
    self->api->GetKeyValuePairs(pairs, &keys, &values, &count);
    for (size_t i = 0; i < count; i++) {
        char *end = NULL;
        const TNIndex value = strtol(values[i], &end, 10);
        size_t field = 0;
        while (field < standardCount && strcmp(keys[i], standard[field]) != 0) {
            field++;
        }
        if (end != values[i] && *end == '\0' && field < standardCount && statistics != NULL) {
            memcpy((char *)statistics + field * sizeof value, &value, sizeof value);
        } else if (end != values[i] && *end == '\0' && field == standardCount && visitor != NULL) {
            visitor(keys[i], value, context);
        }
    }
    self->api->ReleaseKeyValuePairs(pairs);
#else
    (void)self, (void)statistics, (void)visitor, (void)context;
#endif
}

TN_HOOK_FUNCTION void TNOrtWrapperGetStatistics(TNAllocatorStatistics *statistics, void *info) {
    TNOrtWrapperReadFigures((const TNOrtWrapper *)info, statistics, NULL, NULL);
}

TN_HOOK_FUNCTION void TNOrtWrapperVisitFigures(TNFigureVisitor visitor, void *context, void *info) {
    TNOrtWrapperReadFigures((const TNOrtWrapper *)info, NULL, visitor, context);
}

TN_HOOK_FUNCTION TNIndex TNOrtWrapperHeld(const TNOrtWrapper *self) {
    TNAllocatorStatistics statistics = {0, 0, 0, 0, 0, 0, 0, 0, 0};
    TNOrtWrapperReadFigures(self, &statistics, NULL, NULL);
    return statistics.totalAllocated;
}

TN_HOOK_FUNCTION TNIndex TNOrtWrapperTrim(void *info) {
    const TNOrtWrapper *const self = (const TNOrtWrapper *)info;
    const TNIndex before = TNOrtWrapperHeld(self);
#if ORT_API_VERSION >= 25
    if (self->wrapped->version >= 25 && self->wrapped->Shrink != NULL) {
        TNOrtSucceeded(self->api, self->wrapped->Shrink(self->wrapped));
    }
#endif
    const TNIndex after = TNOrtWrapperHeld(self);
    return before > after ? before - after : 0;
}

TN_HOOK_FUNCTION void TNOrtWrapperGetMemoryInfo(TNMemoryInfo *memory, void *info) {
    const TNOrtWrapper *const self = (const TNOrtWrapper *)info;
    *memory = TNOrtDescribeMemory(self->api, self->wrapped->Info(self->wrapped));
}

TN_HOOK_FUNCTION void TNOrtWrapperRelease(const void *info) {
    TNHookDeallocate(((const TNOrtWrapper *)info)->home, (void *)(uintptr_t)info);
}
/** @endcond */

/**
 * Wraps `wrapped`, which is borrowed until the result ends and is as thread-safe as it. The result has its
 * figures and its memory info, passes #kTNHintReserve to `Reserve`, and trims with `Shrink`. Where the runtime
 * would throw, it returns NULL. An OrtAllocator cannot resize, so TNAllocatorReallocate() fails;
 * TNAllocatorResizeBlock() works.
 */
static inline TNAllocatorRef TNAllocatorCreateWithOrtAllocator(TNAllocatorRef parent, const OrtApi *api,
                                                               OrtAllocator *wrapped) {
    parent = TNHookResolve(parent);
    if (api == NULL || wrapped == NULL) {
        errno = EINVAL;
        return NULL;
    }
    TNAllocatorRef home = TNAllocatorGetMemoryInfo(parent).hostAccessible ? parent : TNHookGetHome(parent);
    TNOrtWrapper *const self = (TNOrtWrapper *)TNHookAllocate(home, sizeof *self, 0, kTNHintZero);
    if (self == NULL) {
        return NULL;
    }
    self->reserver.version = 1;
    self->reserver.Alloc = TNOrtWrapperReserve;
    self->wrapped = wrapped;
    self->api = api;
    self->home = home;
    TNAllocatorContext1 context;
    memset(&context, 0, sizeof context);
    context.base.version = 1;
    context.base.info = self;
    context.base.release = TNOrtWrapperRelease;
    context.base.allocate = TNOrtWrapperAllocate;
    context.base.deallocate = TNOrtWrapperDeallocate;
    context.kind = "onnxruntime";
    context.getStatistics = TNOrtWrapperGetStatistics;
    context.visitFigures = TNOrtWrapperVisitFigures;
    context.trim = TNOrtWrapperTrim;
    context.getMemoryInfo = TNOrtWrapperGetMemoryInfo;
    return TNAllocatorCreate(parent, &context.base);
}

TN_END_DECLS

#endif
