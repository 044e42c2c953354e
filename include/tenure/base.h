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
 *
 * Define `TN_ANNOTATE` before including Tenure, and gcc and clang warn when you ignore a new reference or a failure.
 * gcc also warns of `free` on an object, and clang's analyzer can follow references.
 */
#ifndef TENURE_BASE_H
#define TENURE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/** @cond INTERNAL */
/* The inline functions are C, and C++ compilers need not say so. */
#if defined(__cplusplus) && defined(__clang__)
#define TN_BEGIN_C_STYLE \
    _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Wold-style-cast\"") \
        _Pragma("GCC diagnostic ignored \"-Wzero-as-null-pointer-constant\"")
#define TN_END_C_STYLE _Pragma("GCC diagnostic pop")
#elif defined(__cplusplus) && defined(__GNUC__)
#define TN_BEGIN_C_STYLE \
    _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Wold-style-cast\"") \
        _Pragma("GCC diagnostic ignored \"-Wzero-as-null-pointer-constant\"") \
            _Pragma("GCC diagnostic ignored \"-Wuseless-cast\"")
#define TN_END_C_STYLE _Pragma("GCC diagnostic pop")
#else
#define TN_BEGIN_C_STYLE
#define TN_END_C_STYLE
#endif

#ifdef __cplusplus
#define TN_BEGIN_DECLS TN_BEGIN_C_STYLE extern "C" {
#define TN_END_DECLS \
    } \
    TN_END_C_STYLE
#define TN_CAST(type, value) static_cast<type>(value)
#else
#define TN_BEGIN_DECLS
#define TN_END_DECLS
#define TN_CAST(type, value) ((type)(value))
#endif

#if defined(__cplusplus) && __cplusplus >= 201103L
#define TN_NULL nullptr
#else
#define TN_NULL NULL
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

#if defined(TN_ANNOTATE) && defined(__clang__)
#define TN_MUST_USE __attribute__((warn_unused_result))
#define TN_RETURNS_OWNED TN_MUST_USE __attribute__((cf_returns_retained))
#define TN_CONSUMED __attribute__((cf_consumed))
#elif defined(TN_ANNOTATE) && defined(__GNUC__)
#define TN_MUST_USE __attribute__((warn_unused_result))
#if __GNUC__ >= 11
/* It is never defined. Naming TNRelease would make gcc warn of each use of an object that something else still holds.
 */
void TNInlineIsNotFreed(const void *object);
#define TN_RETURNS_OWNED TN_MUST_USE __attribute__((malloc(TNInlineIsNotFreed, 1)))
#else
#define TN_RETURNS_OWNED TN_MUST_USE
#endif
#define TN_CONSUMED
#else
#define TN_MUST_USE
#define TN_RETURNS_OWNED
#define TN_CONSUMED
#endif
/** @endcond */

#define TN_VERSION_MAJOR 1 /**< The headers' version. A program keeps working with every later one. */
#define TN_VERSION_MINOR 1 /**< It rises when something is added. */
#define TN_VERSION_PATCH 0 /**< It rises when something is only mended. */

/** Whether the headers are of this version or a later one. It can be used in `#if`. */
#define TN_VERSION_AT_LEAST(major, minor, patch) \
    (TN_VERSION_MAJOR * 1000000L + TN_VERSION_MINOR * 1000L + TN_VERSION_PATCH >= \
     (major)*1000000L + (minor)*1000L + (patch))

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
#define kTNNotFound (-1L)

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
