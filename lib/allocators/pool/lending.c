/*
 * When a class may borrow. loans.h says how.
 *
 * A shard lends once it is pinched (support/idle.h), or meets a limit with much unused (limit.c). It stops when its
 * room for loans is spent, the period ends, it has half emptied, or it meets a limit with little unused.
 *
 * A class that only grows would keep what it borrows, and so waste a budget for good. A plain block's return cannot be
 * seen, so this goes by signs. A class stops after a run of loans, which ends when it has a block to spare. A free of
 * one of its own blocks ends the run too, unless a class that it could borrow from has grown meanwhile.
 */
#include "allocators/pool/bins.h"

/* Of a shard, in one run. */
enum { LENT_SHARE = 32 };

static tn_borrower *borrower_of(tn_shard *home, size_t number) {
    return &home->borrowers[number - TN_FIRST_BORROWING_BIN];
}

/* The inline path counts frees down to the library's turn. */
static unsigned char countdown_of(const tn_pool_cache *cache, size_t number) {
    return (unsigned char)tn_bin_frees_until_turn(&cache->base.fast.bins[number]);
}

static void start_watching(tn_pool_cache *cache, size_t number) {
    cache->countdowns_seen[number - TN_FIRST_BORROWING_BIN] = countdown_of(cache, number);
}

static bool has_seen_a_free(const tn_pool_cache *cache, size_t number) {
    return cache->countdowns_seen[number - TN_FIRST_BORROWING_BIN] != countdown_of(cache, number);
}

void tn_loans_note_growth(tn_pool_cache *cache, size_t number) {
    start_watching(cache, number);
    for (size_t other = number - TN_FURTHEST_LENDER; other < number; other++) {
        if (tn_bin_may_borrow(other)) {
            TN_POKE(borrower_of(cache->home, other)->has_made_lenders_grow, true);
        }
    }
}

void tn_loans_note_spare(tn_shard *home, size_t number) {
    TN_POKE(borrower_of(home, number)->loans, 0);
    TN_POKE(borrower_of(home, number)->has_made_lenders_grow, false);
}

static bool count_loan(tn_pool_cache *cache, size_t number) {
    tn_borrower *const borrower = borrower_of(cache->home, number);
    const bool has_run_ended = has_seen_a_free(cache, number) && !TN_PEEK(borrower->has_made_lenders_grow);
    const TNIndex loans = has_run_ended ? 0 : TN_PEEK(borrower->loans);
    const bool may_borrow = loans < UCHAR_MAX && loans * tn_bin_size(number) <= TN_PEEK(cache->home->held) / LENT_SHARE;
    start_watching(cache, number);
    TN_POKE(borrower->loans, (unsigned char)(may_borrow ? loans + 1 : UCHAR_MAX));
    return may_borrow;
}

static bool has_block(const tn_pool_cache *cache, size_t number) {
    return cache->base.fast.bins[number].head != NULL || TN_PEEK(cache->home->classes[number].spare) > 0;
}

size_t tn_loans_choose_lender(tn_pool_cache *cache, size_t number) {
    size_t lender = number;
    while (!has_block(cache, lender)) {
        if (++lender > number + TN_FURTHEST_LENDER || lender > TN_LAST_SMALL_BIN) {
            return number;
        }
    }
    if (lender == number || !count_loan(cache, number)) {
        return number;
    }
    TN_ADD(cache->home->loan_room, tn_bin_size(number) - tn_bin_size(lender));
    /* The rest of a new slab is not to spare, or else two growing classes would lend to each other without end. */
    if (has_seen_a_free(cache, lender)) {
        tn_loans_note_spare(cache->home, lender);
    }
    return lender;
}
