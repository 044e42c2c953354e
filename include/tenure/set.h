/**
 * @file
 * Hash sets of pointer-sized values. Finding, adding and removing are O(1) on average. Order is arbitrary
 * and differs between sets. A member must not change while it is stored.
 *
 * Sets that are not empty are equal only if their `equal` and `hash` callbacks are the same.
 */
#ifndef TENURE_SET_H
#define TENURE_SET_H

#include <tenure/callbacks.h>

TN_BEGIN_DECLS

typedef const struct TNSet *TNSetRef;  /**< A set that you may read. */
typedef struct TNSet *TNMutableSetRef; /**< A set that you may change. */

/** How a set treats its members. Copied at creation. */
typedef struct {
    TNIndex version;                           /**< 0. */
    TNRetainCallBack retain;                   /**< Called as a member enters. */
    TNReleaseCallBack release;                 /**< Called as a member leaves. */
    TNCopyDescriptionCallBack copyDescription; /**< Used by the set's description. */
    TNEqualCallBack equal;                     /**< Compares values whose hashes match. */
    TNHashCallBack hash;                       /**< Called once for each value that is passed in. */
} TNSetCallBacks;

/** For members that are Tenure objects. */
TN_EXPORT_DATA const TNSetCallBacks kTNTypeSetCallBacks;
/** For strings, stored as immutable copies in the set's allocator. */
TN_EXPORT_DATA const TNSetCallBacks kTNCopyStringSetCallBacks;

/** Visits one member. */
typedef void (*TNSetApplierFunction)(const void *value, void *context);

/** A place in a set, which it does not retain. See TNSetIterate(). */
typedef struct {
    const void *value; /**< The current member. */
    /** @cond INTERNAL */
    const void *reservedTable;
    size_t reservedWords[2];
    /** @endcond */
} TNSetIterator;

/** The type of all sets. */
TN_EXPORT TNTypeID TNSetGetTypeID(void);

/** An immutable set. Of equal values, the first is kept. */
TN_EXPORT TN_RETURNS_OWNED TNSetRef TNSetCreate(TNAllocatorRef allocator, const void *const *values, TNIndex count,
                                                const TNSetCallBacks *callBacks);

/** An immutable, shallow copy: each member is retained again, for `allocator`. */
TN_EXPORT TN_RETURNS_OWNED TNSetRef TNSetCreateCopy(TNAllocatorRef allocator, TNSetRef set);

/** An empty set. `capacity` is the number of members to make room for now, not a limit. */
TN_EXPORT TN_RETURNS_OWNED TNMutableSetRef TNSetCreateMutable(TNAllocatorRef allocator, TNIndex capacity,
                                                              const TNSetCallBacks *callBacks);

/** A mutable, shallow copy, with `capacity` as in TNSetCreateMutable(). */
TN_EXPORT TN_RETURNS_OWNED TNMutableSetRef TNSetCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity,
                                                                  TNSetRef set);

/** The number of members. O(1). */
TN_EXPORT TNIndex TNSetGetCount(TNSetRef set);

/** 1 if `value` is present, else 0. */
TN_EXPORT TNIndex TNSetGetCountOfValue(TNSetRef set, const void *value);

/** Whether `value` is present. */
TN_EXPORT bool TNSetContainsValue(TNSetRef set, const void *value);

/** The member that equals `value`, or NULL. */
TN_EXPORT const void *TNSetGetValue(TNSetRef set, const void *value);

/** Whether `value` is present; if so, and `member` is not NULL, stores the member there. */
TN_EXPORT bool TNSetGetValueIfPresent(TNSetRef set, const void *value, const void **member);

/** Copies all members into `values`, without retaining them. */
TN_EXPORT void TNSetGetValues(TNSetRef set, const void **values);

/** Calls `applier` on each member, under the rules of TNSetIterate(). */
TN_EXPORT void TNSetApplyFunction(TNSetRef set, TNSetApplierFunction applier, void *context);

/**
 * Starts a loop: `for (TNSetIterator i = TNSetIterate(set); TNSetNext(&i);)`.
 * The loop may replace and remove members. Going on after adding one is misuse.
 */
TN_EXPORT TNSetIterator TNSetIterate(TNSetRef set);

/** Moves to the next member, or returns false at the end. A whole loop is O(capacity). */
TN_EXPORT bool TNSetNext(TNSetIterator *iterator);

/** Adds `value` if it is absent. False means failure, not that it was there. */
TN_EXPORT TN_MUST_USE bool TNSetAddValue(TNMutableSetRef set, const void *value);

/** Replaces the equal member, if any. False means failure, not that there was none. */
TN_EXPORT TN_MUST_USE bool TNSetReplaceValue(TNMutableSetRef set, const void *value);

/** Adds `value`, or replaces the equal member. */
TN_EXPORT TN_MUST_USE bool TNSetSetValue(TNMutableSetRef set, const void *value);

/** Removes the equal member, if any. Never allocates. */
TN_EXPORT void TNSetRemoveValue(TNMutableSetRef set, const void *value);

/** Removes all members and frees their storage. */
TN_EXPORT void TNSetRemoveAllValues(TNMutableSetRef set);

TN_END_DECLS

#endif
