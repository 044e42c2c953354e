/**
 * @file
 * An allocator that fails on demand, and a sweep that tries a function at every point where it can fail.
 *
 * A *request* is an allocation or a resize that grows, in either family. Requests are numbered from 1. Tenure does not
 * try again after a failure on purpose. When an optional request fails, so do the smaller ones that follow it, up to
 * and including the next that is needed, so the failure reaches the caller.
 */
#ifndef TENURE_FAILING_H
#define TENURE_FAILING_H

#include <stdio.h>
#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Which requests fail. */
typedef enum {
    kTNFailNever,      /**< None. */
    kTNFailOnce,       /**< Only the one with the given number. */
    kTNFailFromThenOn, /**< That one and all after it. */
    kTNFailAtRandom    /**< Each with the given chance. The seed decides which. */
} TNFailureMode;

/** Options for a failing allocator. Zero means the default. */
typedef struct {
    TNIndex version;    /**< 0. */
    const char *name;   /**< For descriptions and reports. Copied. */
    TNFailureMode mode; /**< Never. */
    TNIndex request;    /**< The number of the first request to fail; 1. */
    double rate;        /**< For #kTNFailAtRandom, from 0 to 1. */
    uint64_t seed;      /**< For #kTNFailAtRandom. */
} TNFailingOptions;

/** Creates a thread-safe allocator that passes to `parent` whatever it does not fail. */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNFailingAllocatorCreate(TNAllocatorRef parent,
                                                                   const TNFailingOptions *options);

/** Replaces all options but the name, and counts requests and failures from 0 again. Thread-safe. */
TN_EXPORT bool TNFailingSetOptions(TNAllocatorRef failing, const TNFailingOptions *options);

/** The requests so far, failed ones included. */
TN_EXPORT TNIndex TNFailingGetRequestCount(TNAllocatorRef failing);

/** The requests that it has failed on purpose. */
TN_EXPORT TNIndex TNFailingGetFailureCount(TNAllocatorRef failing);

/** Does some work with `allocator`, frees all of it, and returns whether the work succeeded. */
typedef bool (*TNSweepFunction)(TNAllocatorRef allocator, void *context);

/** Options for TNSweepFailures(). */
enum {
    /** The function may succeed despite a failure, as code does that retries or can do without. */
    kTNSweepAllowRecovery = 1 << 0,
    /** Unless the sweep passes, write its result to stderr, with the stack of the request whose failure went wrong. */
    kTNSweepShowFault = 1 << 4
};

/** What a sweep found. */
typedef enum {
    kTNSweepPassed,       /**< Every failure was reported, and nothing leaked. */
    kTNSweepLeaked,       /**< A run left blocks, or a reference to the allocator, behind. */
    kTNSweepSwallowed,    /**< A run claimed success although a request had failed. */
    kTNSweepUnrepeatable, /**< Runs differ in their requests, so some points may have gone untried. */
    kTNSweepAlwaysFails,  /**< The function fails with no request failing. */
    kTNSweepNotRun        /**< The sweep itself could not go on; errno says why. */
} TNSweepOutcome;

/** A sweep's verdict. To see a fault again, give `mode` and `request` to a failing allocator. */
typedef struct {
    TNSweepOutcome outcome; /**< The first fault, if any. */
    TNFailureMode mode;     /**< Of the run that showed it. */
    TNIndex request;        /**< The first that failed in that run, or 0. */
    TNIndex requestCount;   /**< The requests in a run with no failures. */
    TNIndex leakedBlocks;   /**< Left by that run. They stay allocated in the parent. */
    TNIndex leakedBytes;    /**< Their total size. */
} TNSweepResult;

/**
 * Runs `function` undisturbed, and then twice for each request that it made: failing only that one, and
 * failing all from that one on. Stops at the first fault. For n requests it makes 2n + 2 runs, each with a
 * new failing allocator on `parent`.
 */
TN_EXPORT TN_MUST_USE TNSweepResult TNSweepFailures(TNAllocatorRef parent, TNSweepFunction function, void *context,
                                                    TNOptionFlags options);

/** Writes a sweep's result as one sentence. Returns false, with errno set, if writing failed. */
TN_EXPORT bool TNSweepWriteResult(TNSweepResult result, FILE *file);

TN_END_DECLS

#endif
