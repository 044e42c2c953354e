/* Failing each of a function's requests in turn, and saying what came of it. */
#include "allocators/debug/stack_text.h"
#include "allocators/failing.h"

typedef struct {
    TNAllocatorRef parent;
    TNSweepFunction function;
    void *context;
    TNOptionFlags options;
    TNSweepResult result;
    tn_stack stack; /* Of the first request that failed in the latest run. */
} sweep;

/* Makes one run and judges it. `result.requestCount` is -1 until the first. */
static bool run_passes(sweep *state, TNFailureMode mode, TNIndex request) {
    TNSweepResult *const result = &state->result;
    TNAllocatorRef allocator =
        TNFailingAllocatorCreate(state->parent, &(TNFailingOptions){.name = "sweep", .mode = mode, .request = request});
    if (allocator == NULL) {
        result->outcome = kTNSweepNotRun;
        return false;
    }
    tn_failing *const self = tn_as_failing(allocator);
    self->aligns_alike = TNAllocatorGetMemoryInfo(allocator).hostAccessible;
    state->stack.depth = 0;
    self->first_failure = (state->options & kTNSweepShowFault) != 0 ? &state->stack : NULL;
    const bool succeeded = state->function(allocator, state->context);
    self->first_failure = NULL;
    const TNIndex requests = TNFailingGetRequestCount(allocator);
    const bool disturbed = TNFailingGetFailureCount(allocator) > 0;
    const bool first = result->requestCount < 0;
    *result = (TNSweepResult){.outcome = kTNSweepPassed,
                              .mode = mode,
                              .request = request,
                              .requestCount = first ? requests : result->requestCount,
                              .leakedBlocks = self->live_blocks,
                              .leakedBytes = self->live_bytes};
    if (result->leakedBlocks != 0 || TNGetRetainCount(allocator) != 1) {
        result->outcome = kTNSweepLeaked;
    } else if (mode == kTNFailNever ? requests != result->requestCount : !disturbed) {
        result->outcome = kTNSweepUnrepeatable;
    } else if (mode == kTNFailNever && !succeeded) {
        result->outcome = first ? kTNSweepAlwaysFails : kTNSweepUnrepeatable;
    } else if (succeeded && self->needed_failures > 0 && (state->options & kTNSweepAllowRecovery) == 0) {
        result->outcome = kTNSweepSwallowed;
    }
    TNRelease(allocator);
    return result->outcome == kTNSweepPassed;
}

static void write_fault(tn_writer *writer, const TNSweepResult *result) {
    if (result->outcome == kTNSweepLeaked && result->leakedBlocks == 0) {
        tn_write(writer, "a reference to the allocator leaked");
    } else if (result->outcome == kTNSweepLeaked) {
        tn_write_format(writer, "%ld bytes in %ld block%s leaked", result->leakedBytes, result->leakedBlocks,
                        result->leakedBlocks != 1 ? "s" : "");
    } else if (result->outcome == kTNSweepSwallowed) {
        tn_write(writer, "the function claimed success");
    } else {
        tn_write(writer,
                 result->outcome == kTNSweepUnrepeatable ? "a run differed from the first" : "the function failed");
    }
    if (result->mode == kTNFailNever) {
        tn_write(writer, ", with no request failing");
    } else {
        tn_write_format(writer, " when request %ld of %ld failed%s", result->request, result->requestCount,
                        result->mode == kTNFailFromThenOn ? ", and all after it" : "");
    }
}

static bool write_result(const TNSweepResult *result, const tn_stack *stack, FILE *file) {
    tn_writer writer;
    tn_writer_to_file(&writer, file);
    if (result->outcome == kTNSweepPassed) {
        tn_write_format(&writer, "sweep passed: %ld request%s failed in turn", result->requestCount,
                        result->requestCount != 1 ? "s" : "");
    } else if (result->outcome == kTNSweepNotRun) {
        tn_write(&writer, "sweep not run");
    } else {
        tn_write(&writer, "sweep failed: ");
        write_fault(&writer, result);
    }
    if (stack != NULL) {
        tn_symbols symbols;
        tn_symbols_open(&symbols);
        tn_write_stack(&writer, &symbols, "the request", stack->frames, stack->depth);
        tn_symbols_close(&symbols);
    }
    tn_write(&writer, "\n");
    return tn_writer_finish(&writer);
}

bool TNSweepWriteResult(TNSweepResult result, FILE *file) {
    return tn_check_given(__func__, file != NULL, "file") && write_result(&result, NULL, file);
}

TNSweepResult TNSweepFailures(TNAllocatorRef parent, TNSweepFunction function, void *context, TNOptionFlags options) {
    if (function == NULL) {
        TNReportMisuse(__func__, "function is NULL");
    }
    if (function == NULL || (options & ~(TNOptionFlags)(kTNSweepAllowRecovery | kTNSweepShowFault)) != 0) {
        errno = EINVAL;
        return (TNSweepResult){.outcome = kTNSweepNotRun};
    }
    sweep state = {parent, function, context, options, {.requestCount = -1}, {0}};
    bool passing = run_passes(&state, kTNFailNever, 0);
    for (TNIndex request = 1; passing && request <= state.result.requestCount; request++) {
        passing = run_passes(&state, kTNFailOnce, request) && run_passes(&state, kTNFailFromThenOn, request);
    }
    if (passing) {
        run_passes(&state, kTNFailNever, 0);
    }
    state.result.requestCount = tn_max(state.result.requestCount, 0);
    if ((options & kTNSweepShowFault) != 0 && state.result.outcome != kTNSweepPassed) {
        const int saved = errno;
        write_result(&state.result, &state.stack, stderr);
        errno = saved;
    }
    return state.result;
}
