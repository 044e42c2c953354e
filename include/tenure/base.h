/**
 * @file
 * The scalar types and handles that every other header uses.
 *
 * These rules hold throughout, so declarations do not repeat them:
 * - A function with Create or Copy in its name gives you a reference to end with TNRelease(). Get does not.
 * - A NULL allocator means the calling thread's default.
 * - A call that fails returns NULL or `false`, changes nothing and sets errno: ENOMEM when memory ran out,
 *   EILSEQ for bad text, EINVAL for a bad size, option or version.
 * - A NULL object, a wrong type, an index out of range or a change to an immutable object is misuse
 *   (see misuse.h).
 * - Any number of threads may read an object. One that is being changed belongs to the changing thread.
 */
#ifndef TENURE_BASE_H
#define TENURE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/** @cond INTERNAL */
#ifdef __cplusplus
#define TN_BEGIN_DECLS extern "C" {
#define TN_END_DECLS }
#else
#define TN_BEGIN_DECLS
#define TN_END_DECLS
#endif

#if defined(__GNUC__)
#define TN_EXPORT_DATA extern __attribute__((visibility("default")))
#else
#define TN_EXPORT_DATA extern
#endif

/* Saves a jump on each call into the shared library. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__ELF__) && defined(__x86_64__)
#define TN_EXPORT TN_EXPORT_DATA __attribute__((noplt))
#else
#define TN_EXPORT TN_EXPORT_DATA
#endif
/** @endcond */

TN_BEGIN_DECLS

typedef long TNIndex;                /**< A size, count or position. */
typedef unsigned long TNOptionFlags; /**< A set of bits. */
typedef unsigned long TNHashCode;    /**< A hash, meaningful within one process. */
typedef unsigned long TNTypeID;      /**< Names a type within one process. Never 0. */

typedef const void *TNTypeRef;                    /**< Any object. */
typedef const struct TNAllocator *TNAllocatorRef; /**< An allocator. */
typedef const struct TNString *TNStringRef;       /**< A string that you may read. */
typedef struct TNString *TNMutableStringRef;      /**< A string that you may change. */

/** What a search returns when it finds nothing. */
#define kTNNotFound ((TNIndex)-1)

/** A run of positions. */
typedef struct {
    TNIndex location; /**< The first position. */
    TNIndex length;   /**< How many positions. */
} TNRange;

/** Makes a range. */
static inline TNRange TNRangeMake(TNIndex location, TNIndex length) {
    const TNRange range = {location, length};
    return range;
}

/** An order: negative, zero or positive. Tenure's own functions return -1, 0 or 1. */
typedef TNIndex TNComparisonResult;

/** The results of a comparison. */
enum {
    kTNCompareLessThan = -1,  /**< The first sorts before the second. */
    kTNCompareEqualTo = 0,    /**< Neither sorts first. */
    kTNCompareGreaterThan = 1 /**< The first sorts after the second. */
};

/** Orders two values, given the context that was passed to the sort or search. */
typedef TNComparisonResult (*TNComparatorFunction)(const void *first, const void *second, void *context);

TN_END_DECLS

#endif
