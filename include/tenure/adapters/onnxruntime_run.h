/**
 * @file
 * Running out of memory in a threaded ONNX Runtime session. onnxruntime.h includes this.
 *
 * When the budget refuses a request, the run *borrows* from a second allocator, the overdraft, and is told to stop
 * before its next node. So it borrows at most what the nodes that are under way need, and all of that comes back.
 */
#ifndef TENURE_ADAPTERS_ONNXRUNTIME_RUN_H
#define TENURE_ADAPTERS_ONNXRUNTIME_RUN_H

#include <tenure/adapters/onnxruntime.h>

TN_BEGIN_DECLS

/** @cond INTERNAL */
TN_HOOK_FUNCTION void TNOrtAddWatch(TNOrtAdapter *self, TNOrtWatch *watch, OrtRunOptions *options,
                                    const pthread_t *thread) {
    watch->options = options;
    watch->thread = thread;
    watch->isStopped = false;
    pthread_mutex_lock(&self->lock);
    watch->next = self->watches;
    self->watches = watch;
    pthread_mutex_unlock(&self->lock);
}
/** @endcond */

/**
 * Gives the adapter its overdraft, which it retains. That must be thread-safe, have the same kind of memory, and not
 * stand on the budget. If it runs out too, the adapter throws. Call this once, before any run.
 *
 * With memory patterns on, a run starts with one block for all its tensors, and is stopped if that does not fit.
 * `DisableMemPattern` lets it go on for as long as each tensor does.
 *
 * @return false with EBUSY if there is one already, EINVAL for another kind of memory, or ENOMEM.
 */
static inline bool TNOrtAllocatorSetOverdraft(OrtAllocator *adapter, TNAllocatorRef overdraft) {
    TNOrtAdapter *const self = (TNOrtAdapter *)adapter;
    const TNScopeOptions options = {0, "ONNX Runtime's overdraft"};
    if (self == NULL || TNAllocatorGetMemoryInfo(overdraft).hostAccessible !=
                            TNAllocatorGetMemoryInfo(self->allocator).hostAccessible) {
        return TNHookRefuse(EINVAL);
    }
    return self->overdraft == NULL ? (self->overdraft = TNScopeAllocatorCreate(overdraft, &options)) != NULL
                                   : TNHookRefuse(EBUSY);
}

/**
 * Lets the run that is about to start with `options` borrow, for `RunAsync` or `RunWithBinding`. `watch` and `options`
 * are borrowed until TNOrtEndWatch(). Runs that overlap need options of their own, and must all be watched.
 * Thread-safe.
 *
 * The adapter cannot tell your other threads from the runtime's workers. So while any run is watched, watch the other
 * calls in which the runtime allocates too, such as `CreateSession`. Or else those may borrow, and keep the memory.
 */
static inline void TNOrtBeginWatch(OrtAllocator *adapter, TNOrtWatch *watch, OrtRunOptions *options) {
    TNOrtAddWatch((TNOrtAdapter *)adapter, watch, options, NULL);
}

/**
 * Ends a watch once its run is over, on any thread, and leaves the options fit for another run.
 *
 * @return false if memory ran out. Release the run's outputs then, even if it succeeded: they may be borrowed memory.
 */
static inline bool TNOrtEndWatch(OrtAllocator *adapter, TNOrtWatch *watch) {
    TNOrtAdapter *const self = (TNOrtAdapter *)adapter;
    pthread_mutex_lock(&self->lock);
    TNOrtWatch **link = &self->watches;
    while (*link != NULL && *link != watch) {
        link = &(*link)->next;
    }
    if (*link != NULL) {
        *link = watch->next;
    }
    pthread_mutex_unlock(&self->lock);
    if (watch->isStopped) {
        TNOrtSucceeded(self->api, self->api->RunOptionsUnsetTerminate(watch->options));
    }
    return !watch->isStopped;
}

/**
 * The runtime's `Run`, under a watch. `options` may be NULL. If memory runs out, it returns an error and leaves
 * `outputs` as they were, and the next run works. When one of the runtime's workers runs out, all runs that are using
 * the adapter at the time fail. An adapter with no overdraft gives ORT_INVALID_ARGUMENT. Thread-safe.
 */
static inline OrtStatus *TNOrtRun(OrtAllocator *adapter, OrtSession *session, OrtRunOptions *options,
                                  const char *const *inputNames, const OrtValue *const *inputs, size_t inputCount,
                                  const char *const *outputNames, size_t outputCount, OrtValue **outputs) {
    const TNOrtAdapter *const self = (const TNOrtAdapter *)adapter;
    const OrtApi *const api = self->api;
    if (self->overdraft == NULL) {
        return api->CreateStatus(ORT_INVALID_ARGUMENT, "TNOrtRun needs TNOrtAllocatorSetOverdraft first");
    }
    OrtRunOptions *own = NULL;
    OrtValue **const results =
        (OrtValue **)TNHookAllocate(kTNAllocatorSystemDefault, TNHookMultiply(outputCount, sizeof(OrtValue *)), 0, 0);
    OrtStatus *status = results != NULL && options == NULL ? api->CreateRunOptions(&own) : NULL;
    bool fits = results != NULL;
    if (fits && status == NULL) {
        const pthread_t thread = pthread_self();
        TNOrtWatch watch;
        for (size_t i = 0; i < outputCount; i++) {
            results[i] = outputs[i];
        }
        TNOrtAddWatch((TNOrtAdapter *)adapter, &watch, own != NULL ? own : options, &thread);
        status = api->Run(session, watch.options, inputNames, inputs, inputCount, outputNames, outputCount, results);
        fits = TNOrtEndWatch(adapter, &watch);
        for (size_t i = 0; i < outputCount; i++) {
            if (fits) {
                outputs[i] = results[i];
            } else if (results[i] != outputs[i]) {
                api->ReleaseValue(results[i]);
            }
        }
    }
    api->ReleaseRunOptions(own);
    TNHookDeallocate(kTNAllocatorSystemDefault, (void *)results);
    if (fits) {
        return status;
    }
    TNOrtSucceeded(api, status);
    return api->CreateStatus(ORT_FAIL, "out of memory: the run went over its budget");
}

TN_END_DECLS

#endif
