/**
 * @file
 * Who holds the memory: figures as a dictionary, trees of allocators, and heap profiles.
 *
 * These are thread-safe, except that an arena which they read must not be in use on another thread.
 */
#ifndef TENURE_REPORT_H
#define TENURE_REPORT_H

#include <stdio.h>
#include <tenure/allocator.h>
#include <tenure/dictionary.h>

TN_BEGIN_DECLS

/**
 * The figures of `subject`, as TNAllocatorVisitFigures() gives them: strings to numbers, all made in
 * `allocator`. They are read before anything is allocated, so the two may be the same.
 */
TN_EXPORT TN_RETURNS_OWNED TNDictionaryRef TNAllocatorCopyFigures(TNAllocatorRef allocator, TNAllocatorRef subject);

/** Forms of a report. */
typedef enum {
    kTNReportText, /**< An aligned table of the main figures. */
    /** Nested objects with "kind", "name", "figures" and "children". Later versions may add members. */
    kTNReportJSON,
    kTNReportDOT /**< A Graphviz graph, with the root at the top and an arrow from each allocator to its parent. */
} TNReportFormat;

/** A table like #kTNReportText's, with sizes in KiB, MiB and so on, and with refusals. */
#define kTNReportSummary TN_CAST(TNReportFormat, 3)

/**
 * Writes `allocator` and all that stand on it, oldest first, with their figures. It takes no memory from
 * any allocator. O(allocators).
 *
 * It holds a reference to each allocator while it writes it. One that another thread releases meanwhile ends on
 * this thread, so what its callbacks borrow must outlast the report, or be freed by its `release` callback.
 *
 * @return false, with errno set, if writing failed.
 */
TN_EXPORT bool TNAllocatorWriteReport(TNAllocatorRef allocator, TNReportFormat format, FILE *file);

/** Forms of a heap profile. Sizes are estimates from the samples. */
typedef enum {
    kTNProfilePprof,          /**< For pprof, with both the bytes in use and all those ever allocated. */
    kTNProfileFoldedInUse,    /**< Folded stacks for a flame graph, by bytes in use. */
    kTNProfileFoldedAllocated /**< The same, by all bytes ever allocated. */
} TNProfileFormat;

/**
 * Writes the profile of a tracker that has a `sampleInterval`. Any other allocator gives ENOTSUP.
 *
 * @return false, with errno set, if writing failed.
 */
TN_EXPORT bool TNAllocatorWriteProfile(TNAllocatorRef tracker, TNProfileFormat format, FILE *file);

TN_END_DECLS

#endif
