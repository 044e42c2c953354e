/*
 * A class that has run dry may borrow a block from one of the next few, which gets it back when it is freed. Their ups
 * and downs then cancel, and far fewer slabs pass through the parent.
 *
 * A size does not tell which class lent a block, so its address does. Blocks of these classes start on a multiple of
 * 128, and one that will be freed by its size is handed out a grain further on for each bin between borrower and
 * lender.
 */
#ifndef TN_ALLOCATORS_POOL_LOANS_H
#define TN_ALLOCATORS_POOL_LOANS_H

#include "core/size_classes.h"

enum {
    TN_FIRST_BORROWING_BIN = 97,
    TN_BORROWING_BINS = TN_LAST_SMALL_BIN + 1 - TN_FIRST_BORROWING_BIN,
    TN_FURTHEST_LENDER = 7,
    TN_LOAN_MASK = TN_FURTHEST_LENDER * kTNInlineGrain
};

/* What a shard knows of one class, since that last had a block to spare. See lending.c. */
typedef struct {
    unsigned char loans;
    bool has_made_lenders_grow;
} tn_borrower;

static inline bool tn_bin_may_borrow(size_t bin) {
    return bin >= TN_FIRST_BORROWING_BIN && bin <= TN_LAST_SMALL_BIN;
}

/* How far into the lender's block this one is, if it was asked of `bin`. */
static inline size_t tn_loan_offset(const void *block, size_t bin) {
    return tn_bin_may_borrow(bin) ? (uintptr_t)block & TN_LOAN_MASK : 0;
}

#endif
