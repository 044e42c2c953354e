/*
 * Text as a comparison sees it: UTF-16 units with case, width, composition or marks folded away.
 *
 * It is folded one cluster at a time, in place of a normalized copy, so that comparing needs no memory. A cluster
 * is one character, with the marks that follow it if the options decompose.
 */
#ifndef TN_COMPAT_FOLD_H
#define TN_COMPAT_FOLD_H

#include "text.h"

enum {
    TN_CF_DECOMPOSING_OPTIONS = kCFCompareNonliteral | kCFCompareDiacriticInsensitive,
    TN_CF_FOLDING_OPTIONS = TN_CF_DECOMPOSING_OPTIONS | kCFCompareCaseInsensitive | kCFCompareWidthInsensitive,
    /* As in CF, marks count as diacritics up to Cyrillic. In later scripts they are vowels, or make other letters. */
    TN_CF_FIRST_WITHOUT_DIACRITICS = 0x510,
    /* A longer run of marks is split, as in Unicode's stream-safe format, which allows 30. */
    TN_CF_CLUSTER_LIMIT = 32,
    /* The most characters that one folds to. */
    TN_CF_EXPANSION_LIMIT = 8
};

typedef struct {
    tn_cf_text rest;
    CFStringCompareFlags options;
    int count; /* Of the present cluster's units. */
    int taken;
    UniChar units[2 * (TN_CF_CLUSTER_LIMIT + TN_CF_EXPANSION_LIMIT)];
} tn_cf_folder;

void tn_cf_fold_start(tn_cf_folder *folder, tn_cf_text text, CFStringCompareFlags options);

/* Takes one unit, or gives TN_CF_END. */
int32_t tn_cf_fold_take(tn_cf_folder *folder);

/* Whether what has been taken ends just where `rest` begins. */
static inline bool tn_cf_fold_is_between_clusters(const tn_cf_folder *folder) {
    return folder->taken == folder->count;
}

/* Whether a character, or TN_CF_END, is a mark that belongs to the one before it. */
bool tn_cf_is_mark(int32_t character);

#endif
