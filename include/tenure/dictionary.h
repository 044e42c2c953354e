/**
 * @file
 * Hash tables from pointer-sized keys to pointer-sized values. Finding, adding and removing are O(1) on
 * average. Order is arbitrary and differs between dictionaries. A key must not change while it is stored.
 *
 * Dictionaries that are not empty are equal only if their `equal` and `hash` callbacks are the same.
 */
#ifndef TENURE_DICTIONARY_H
#define TENURE_DICTIONARY_H

#include <tenure/callbacks.h>

TN_BEGIN_DECLS

typedef const struct TNDictionary *TNDictionaryRef;  /**< A dictionary that you may read. */
typedef struct TNDictionary *TNMutableDictionaryRef; /**< A dictionary that you may change. */

/** How a dictionary treats its keys. Copied at creation. */
typedef struct {
    TNIndex version;                           /**< 0. */
    TNRetainCallBack retain;                   /**< Called as a key enters. */
    TNReleaseCallBack release;                 /**< Called as a key leaves. */
    TNCopyDescriptionCallBack copyDescription; /**< Used by the dictionary's description. */
    TNEqualCallBack equal;                     /**< Compares keys whose hashes match. */
    TNHashCallBack hash;                       /**< Called once for each key that is passed in. */
} TNDictionaryKeyCallBacks;

/** How a dictionary treats its values. Copied at creation. */
typedef struct {
    TNIndex version;                           /**< 0. */
    TNRetainCallBack retain;                   /**< Called as a value enters. */
    TNReleaseCallBack release;                 /**< Called as a value leaves. */
    TNCopyDescriptionCallBack copyDescription; /**< Used by the dictionary's description. */
    TNEqualCallBack equal;                     /**< Used by searches for a value, and by TNEqual(). */
} TNDictionaryValueCallBacks;

/** For keys that are Tenure objects. */
TN_EXPORT_DATA const TNDictionaryKeyCallBacks kTNTypeDictionaryKeyCallBacks;
/** For string keys, stored as immutable copies in the dictionary's allocator. */
TN_EXPORT_DATA const TNDictionaryKeyCallBacks kTNCopyStringDictionaryKeyCallBacks;
/** For values that are Tenure objects. */
TN_EXPORT_DATA const TNDictionaryValueCallBacks kTNTypeDictionaryValueCallBacks;

/** Visits one entry. */
typedef void (*TNDictionaryApplierFunction)(const void *key, const void *value, void *context);

/** A place in a dictionary, which it does not retain. See TNDictionaryIterate(). */
typedef struct {
    const void *key;   /**< The current key. */
    const void *value; /**< The current value. */
    /** @cond INTERNAL */
    const void *reservedTable;
    size_t reservedWords[2];
    /** @endcond */
} TNDictionaryIterator;

/** The type of all dictionaries. */
TN_EXPORT TNTypeID TNDictionaryGetTypeID(void);

/** An immutable dictionary. Of equal keys, the first is kept. */
TN_EXPORT TN_RETURNS_OWNED TNDictionaryRef TNDictionaryCreate(TNAllocatorRef allocator, const void *const *keys,
                                                              const void *const *values, TNIndex count,
                                                              const TNDictionaryKeyCallBacks *keyCallBacks,
                                                              const TNDictionaryValueCallBacks *valueCallBacks);

/** An immutable, shallow copy: each key and value is retained again, for `allocator`. */
TN_EXPORT TN_RETURNS_OWNED TNDictionaryRef TNDictionaryCreateCopy(TNAllocatorRef allocator, TNDictionaryRef dictionary);

/** An empty dictionary. `capacity` is the number of entries to make room for now, not a limit. */
TN_EXPORT TN_RETURNS_OWNED TNMutableDictionaryRef
TNDictionaryCreateMutable(TNAllocatorRef allocator, TNIndex capacity, const TNDictionaryKeyCallBacks *keyCallBacks,
                          const TNDictionaryValueCallBacks *valueCallBacks);

/** A mutable, shallow copy, with `capacity` as in TNDictionaryCreateMutable(). */
TN_EXPORT TN_RETURNS_OWNED TNMutableDictionaryRef TNDictionaryCreateMutableCopy(TNAllocatorRef allocator,
                                                                                TNIndex capacity,
                                                                                TNDictionaryRef dictionary);

/** The number of entries. O(1). */
TN_EXPORT TNIndex TNDictionaryGetCount(TNDictionaryRef dictionary);

/** 1 if `key` is present, else 0. */
TN_EXPORT TNIndex TNDictionaryGetCountOfKey(TNDictionaryRef dictionary, const void *key);

/** How many values equal `value`. O(capacity). */
TN_EXPORT TNIndex TNDictionaryGetCountOfValue(TNDictionaryRef dictionary, const void *value);

/** Whether `key` is present. */
TN_EXPORT bool TNDictionaryContainsKey(TNDictionaryRef dictionary, const void *key);

/** Whether a value equals `value`. O(capacity). */
TN_EXPORT bool TNDictionaryContainsValue(TNDictionaryRef dictionary, const void *value);

/** The value for `key`, or NULL. */
TN_EXPORT const void *TNDictionaryGetValue(TNDictionaryRef dictionary, const void *key);

/** Whether `key` is present; if so, and `value` is not NULL, stores its value there. */
TN_EXPORT bool TNDictionaryGetValueIfPresent(TNDictionaryRef dictionary, const void *key, const void **value);

/** Copies all keys and values, in matching order and without retaining them. Either buffer may be NULL. */
TN_EXPORT void TNDictionaryGetKeysAndValues(TNDictionaryRef dictionary, const void **keys, const void **values);

/** Calls `applier` on each entry, under the rules of TNDictionaryIterate(). */
TN_EXPORT void TNDictionaryApplyFunction(TNDictionaryRef dictionary, TNDictionaryApplierFunction applier,
                                         void *context);

/**
 * Starts a loop: `for (TNDictionaryIterator i = TNDictionaryIterate(d); TNDictionaryNext(&i);)`.
 * The loop may replace values and remove entries. Going on after adding a key is misuse.
 */
TN_EXPORT TNDictionaryIterator TNDictionaryIterate(TNDictionaryRef dictionary);

/** Moves to the next entry, or returns false at the end. A whole loop is O(capacity). */
TN_EXPORT bool TNDictionaryNext(TNDictionaryIterator *iterator);

/** Adds the entry if `key` is absent. False means failure, not that the key was there. */
TN_EXPORT TN_MUST_USE bool TNDictionaryAddValue(TNMutableDictionaryRef dictionary, const void *key, const void *value);

/** Replaces both key and value if `key` is present. False means failure, not that the key was absent. */
TN_EXPORT TN_MUST_USE bool TNDictionaryReplaceValue(TNMutableDictionaryRef dictionary, const void *key,
                                                    const void *value);

/** Adds or replaces. It retains the value, then the key, and then releases the old ones in that order. */
TN_EXPORT TN_MUST_USE bool TNDictionarySetValue(TNMutableDictionaryRef dictionary, const void *key, const void *value);

/** Removes the entry, if any. Never allocates. */
TN_EXPORT void TNDictionaryRemoveValue(TNMutableDictionaryRef dictionary, const void *key);

/** Removes all entries and frees their storage. */
TN_EXPORT void TNDictionaryRemoveAllValues(TNMutableDictionaryRef dictionary);

TN_END_DECLS

#endif
