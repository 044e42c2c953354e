/**
 * @file
 * The debug allocator: it finds misuse and leaks, and says where each block was allocated and freed.
 *
 * Blocks lie between guard bytes, and wait in a quarantine after they are freed. Damage is found when a
 * block is freed, when it leaves the quarantine, and by TNDebugCheckBlocks(). A second free of a block that
 * has left the quarantine shows as a foreign block. Blocks on a stream or a device are never written to.
 *
 * Using or releasing an object that is in the quarantine is misuse, and the misuse handler is told its type, where it
 * was created and where it died. This holds for objects on a tracker that stands on the debug allocator, too.
 *
 * Stacks give function, file and line if libdw is installed, and otherwise exported symbols' names.
 */
#ifndef TENURE_DEBUG_H
#define TENURE_DEBUG_H

#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** What a report is about. */
typedef enum {
    kTNDebugLeak,           /**< Live blocks that share a stack. */
    kTNDebugOverrun,        /**< A write past a block's end. */
    kTNDebugUnderrun,       /**< A write before its start. */
    kTNDebugWriteAfterFree, /**< A write to a freed block. */
    kTNDebugDoubleFree,     /**< A freed block was freed or resized. Nothing is done. */
    kTNDebugForeignBlock,   /**< The pointer is no block that it knows. Nothing is done. */
    kTNDebugWrongAllocator, /**< The block is another debug allocator's. Nothing is done. */
    kTNDebugWrongFamily,    /**< A plain block came back with a request, or the reverse. */
    kTNDebugWrongRequest    /**< The size, alignment or memory class is not the one it was made with. */
} TNDebugProblem;

/** One finding. It and its strings last for the handler's call. */
typedef struct {
    TNDebugProblem problem; /**< What is wrong. */
    const void *block;      /**< The block, or one of those that leaked. */
    TNIndex size;           /**< Its size, or their total; 0 if unknown. */
    TNIndex count;          /**< How many blocks. */
    const char *typeName;   /**< The type of leaked objects, or NULL. */
    const char *text;       /**< All of it for people, with the stacks, over several lines. */
} TNDebugReport;

/** Receives a report, with no lock held. If it returns, the allocator carries on safely. */
typedef void (*TNDebugHandler)(const TNDebugReport *report, void *info);

/** Options for a debug allocator. Zero means the default. */
typedef struct {
    TNIndex version;        /**< 0. */
    const char *name;       /**< For descriptions and reports. Copied. */
    TNDebugHandler handler; /**< Leaks go to stderr, and all else to the misuse handler, which aborts. */
    void *handlerInfo;      /**< Passed to `handler`. Borrowed until the allocator ends. */
    TNIndex quarantineSize; /**< The most bytes that wait in the quarantine; 16 MiB. 1 keeps none. */
    /** Report leaks when the process exits, too. A leaked object keeps its allocator from ending. */
    bool reportAtExit;
} TNDebugOptions;

/** Creates a thread-safe debug allocator. When it ends, it reports its leaks and frees them. */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNDebugAllocatorCreate(TNAllocatorRef parent, const TNDebugOptions *options);

/**
 * From now on, keeps where each object is retained and released, or stops doing so. Reports of leaked and dead objects
 * then show each such stack with its count. Each of those calls then costs a stack trace. The records come from the
 * system, so no figure changes. Thread-safe.
 */
TN_EXPORT bool TNDebugSetKeepsHistory(TNAllocatorRef debug, bool keepsHistory);

/**
 * Reports all live blocks as leaks: one report for each stack and type, most bytes first. Thread-safe.
 *
 * The text lists what the blocks hold, and says if they are in a cycle. Blocks that are only held by other leaked ones
 * get a report of their own if there is a handler, and not on stderr. O(blocks and references).
 *
 * @return The number of blocks, or -1 with errno set.
 */
TN_EXPORT TNIndex TNDebugReportLeaks(TNAllocatorRef debug);

/** Checks all guards and the quarantine now, and returns how many faults it reported. Each is reported once. */
TN_EXPORT TNIndex TNDebugCheckBlocks(TNAllocatorRef debug);

TN_END_DECLS

#endif
