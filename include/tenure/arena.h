/**
 * @file
 * The arena: allocation is a pointer bump, and everything is freed at once.
 *
 * It holds at most a quarter more than was asked for, plus one chunk. Freeing a block gains room only if it is the
 * newest, or so large that it has a chunk to itself. A budget beneath it may take its idle chunks at any time.
 *
 * An arena belongs to one thread at a time. Tenure's other kinds may stand on it and be used from many threads, while
 * nothing uses the arena directly. They keep their idle memory, whatever their options say, since the arena could not
 * reuse it. An allocator of yours may do the same if it is compiled with `TN_NO_INLINE` defined.
 */
#ifndef TENURE_ARENA_H
#define TENURE_ARENA_H

#include <stdio.h>
#include <tenure/allocator.h>

TN_BEGIN_DECLS

/** Options for an arena. Zero means the default. */
typedef struct {
    TNIndex version;      /**< 0. */
    const char *name;     /**< For descriptions and reports. Copied. */
    TNIndex chunkSize;    /**< The first chunk taken from the parent; 4 KiB. Later ones grow, to 8 MiB. */
    TNIndex maxIdleBytes; /**< The most that a rewind or reset keeps for reuse; 64 MiB. 1 keeps nothing. */
} TNArenaOptions;

/** A position in an arena, to rewind to. */
typedef struct {
    /** @cond INTERNAL */
    TNIndex reservedPosition;
    TNIndex reservedFarEnd;
    TNIndex reservedEpoch;
    /** @endcond */
} TNArenaMark;

/** A buffer of this size, at any address, holds an arena and one block of up to 64 bytes. */
enum { kTNArenaMinimumBufferSize = 2048 /**< In bytes. */ };

/** Creates an arena that takes chunks from `parent` and returns them all when it ends. */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNArenaAllocatorCreate(TNAllocatorRef parent, const TNArenaOptions *options);

/**
 * Creates an arena that lives in `buffer` and never uses other memory. The buffer is yours again after the
 * last release. One that is too small gives ENOMEM.
 */
TN_EXPORT TN_RETURNS_OWNED TNAllocatorRef TNArenaAllocatorCreateInBuffer(void *buffer, TNIndex size);

/** The present position. It is good until a reset, or a rewind to an earlier mark. O(1). */
TN_EXPORT TNArenaMark TNArenaGetMark(TNAllocatorRef arena);

/** Ends something that an arena was handed. It may use the arena. */
typedef void (*TNArenaCleanUpFunction)(void *info);

/**
 * Has the arena call `function` once: at its next reset, at a rewind to a mark from before this call, or when the last
 * reference to it is released, not counting those of the objects and allocators that live in it. Clean-ups run the
 * latest first, before any block is freed. They stay done even if the reset or rewind then fails with EBUSY. O(1).
 *
 * @return false with ENOMEM if the arena has no room for the record, or EINVAL if its memory is a device's.
 */
TN_EXPORT TN_MUST_USE bool TNArenaAddCleanUp(TNAllocatorRef arena, TNArenaCleanUpFunction function, void *info);

/**
 * Hands the arena your reference to `object`, from any allocator, to release as a clean-up. Returns `object`.
 *
 * It is made to wrap a Create call: NULL gives NULL and leaves errno alone, and on failure the object is released.
 */
TN_EXPORT TN_MUST_USE void *TNArenaAutorelease(TNAllocatorRef arena, TN_CONSUMED TNTypeRef object);

/**
 * Says what keeps the arena from being reset: how many objects live in it, and which allocators stand on it. If it
 * stands on a debug allocator, this also lists the objects, as a leak report does. No other thread may be using it.
 *
 * @return false, with errno set, if writing failed.
 */
TN_EXPORT bool TNArenaWriteResidents(TNAllocatorRef arena, FILE *file);

/**
 * Runs the clean-ups added since `mark`, and frees all that was allocated, or moved by a resize, since. O(chunks).
 *
 * @return false with EBUSY while any object or allocator lives in the arena, or with EINVAL for a mark from
 *         another arena, from before a reset, or beyond the present position.
 */
TN_EXPORT TN_MUST_USE bool TNArenaRewind(TNAllocatorRef arena, TNArenaMark mark);

/** Runs all clean-ups and frees every block. Fails with EBUSY if an object or allocator still lives there. O(chunks).
 */
TN_EXPORT TN_MUST_USE bool TNArenaReset(TNAllocatorRef arena);

TN_END_DECLS

#endif
