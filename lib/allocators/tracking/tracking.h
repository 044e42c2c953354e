/* The tracker's state, and its parts: credit, memory classes and sampling. */
#ifndef TN_ALLOCATORS_TRACKING_H
#define TN_ALLOCATORS_TRACKING_H

#include "allocators/kind.h"

#include <tenure/tracking.h>

enum {
    TN_CLASS_PAGES = 16,
    TN_SAMPLE_FILTER_SIZE = 4096,
    TN_UNDECIDED = -1,
    TN_FIRST_ACCOUNTS = 8,
    TN_ACCOUNT_PAGES = 11 /* Each as large as all before it, so that every thread number has an account. */
};

typedef struct tn_class_page tn_class_page;

typedef struct {
    TNIndex interval;
    uint64_t random; /* Under the depot's lock, as are the samples. */
    tn_depot depot;
    tn_index samples[64];
    _Atomic TNIndex shared_countdown; /* For threads that have no account. */
    /* How many live samples hash to each place, so that most frees need not look. Sticks at 255. */
    atomic_uchar filter[TN_SAMPLE_FILTER_SIZE];
} tn_sampler;

/* One thread's share of the figures. See credit.c. Its size keeps neighbours off each other's cache lines. */
typedef struct {
    TNIndex credit; /* Only its owner writes this. It means nothing unless `is_counted`. */
    TNIndex allocations;
    TNIndex bytes_to_sample;
    size_t ceiling;          /* Its credit stays below this. 0 while it is closed. */
    TNIndex closing_credit;  /* TN_UNDECIDED while it is open. */
    atomic_size_t residents; /* See residents.c. */
    bool is_counted;         /* Under the lock: its credit is a part of `used`. */
    char gap[2 * TN_CACHE_LINE - 6 * sizeof(TNIndex) - sizeof(bool)];
} tn_account;

typedef struct {
    struct TNAllocator base;
    tn_sampler *sampler;
    TNIndex max_size;
    tn_account *account_pages[TN_ACCOUNT_PAGES];
    _Atomic(tn_class_page *) class_pages[TN_CLASS_PAGES];
    TNPressureCallBack pressure;
    void *pressure_info;
    tn_records records;
    tn_lock lock;    /* For all but the accounts. */
    TNIndex limit;   /* LONG_MAX for none. */
    TNIndex used;    /* Bytes in use, and all credit. */
    TNIndex claimed; /* By requests that the parent is considering. */
    TNIndex peak;
    TNIndex peak_tolerance;
    TNIndex allocations; /* Those that no account has counted. */
    TNIndex reserves;
    TNIndex open_accounts;
    TNIndex sharers; /* How many were open at the last call-in. */
    TNIndex loans;   /* Since then. */
    TNIndex calls_until_lending;
    size_t allocations_at_fence; /* Of all accounts. */
    TNIndex latest_pause;        /* After a fence that did not pay. */
    size_t residents_end;        /* The number after the last account that has counted residents. */
    tn_account accounts[TN_FIRST_ACCOUNTS];
} tn_tracker;

static inline void tn_raise_peak(TNIndex *peak, TNIndex value) {
    TNIndex seen = TN_PEEK(*peak);
    while (TN_UNLIKELY(value > seen) &&
           !__atomic_compare_exchange_n(peak, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

tn_tracker *tn_as_tracker(const char *function, TNAllocatorRef allocator);

/* Counts `size` bytes as no longer in use, and takes back `allocations` that did not happen. It takes the lock. */
void tn_tracker_refund(tn_tracker *self, TNIndex size, TNIndex allocations);

/* entries.c */
void tn_entries_choose(tn_tracker *self);

/* residents.c, for its tn_kind. */
bool tn_tracker_count_resident(struct TNAllocator *allocator, TNIndex change);
TNIndex tn_tracker_sum_references(struct TNAllocator *allocator, bool unshards);

/* credit.c */

/* NULL if the thread with this number has none yet. Number 0 has one that is never opened. */
TN_INLINE tn_account *tn_account_of(const tn_tracker *self, size_t number) {
    if (TN_NEARLY_ALWAYS(number < TN_FIRST_ACCOUNTS)) {
        return tn_unconst(&self->accounts[number]);
    }
    const int page = tn_log2((TNIndex)(number / TN_FIRST_ACCOUNTS));
    tn_account *const accounts = __atomic_load_n(&self->account_pages[page], __ATOMIC_ACQUIRE);
    return accounts != NULL ? &accounts[number - ((size_t)TN_FIRST_ACCOUNTS << page)] : NULL;
}

/* For an account that has been closed. The first to offer a figure decides, and all get that one. */
TN_INLINE TNIndex tn_account_agree(tn_account *account, TNIndex credit) {
    TNIndex decided = TN_UNDECIDED;
    return __atomic_compare_exchange_n(&account->closing_credit, &decided, credit, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_SEQ_CST)
               ? credit
               : decided;
}

/* Adds `bytes`, which may be negative, to this thread's credit, if that stays within bounds. It never waits. */
TN_INLINE bool tn_account_change(tn_account *account, TNIndex bytes, TNIndex allocations) {
    const size_t credit = (size_t)account->credit + (size_t)bytes;
    if (!TN_NEARLY_ALWAYS(credit < TN_PEEK(account->ceiling))) {
        return false;
    }
    /* A thread that calls this credit in must find the parent's free done. */
    __atomic_store_n(&account->credit, (TNIndex)credit, __ATOMIC_RELEASE);
    atomic_signal_fence(memory_order_seq_cst);
    if (!TN_NEARLY_ALWAYS(TN_PEEK(account->ceiling) != 0) &&
        tn_account_agree(account, (TNIndex)credit) != (TNIndex)credit) {
        return false;
    }
    if (allocations != 0) {
        TN_ADD(account->allocations, allocations);
    }
    return true;
}

/* This thread's account, made if need be and if there is memory to spare; or NULL. Call it without the lock. */
tn_account *tn_credit_own_account(tn_tracker *self);

/* The next five are called with the lock held. `account` is the caller's own, or NULL. */

/* How far `size` more bytes would pass the limit, once all credit is called in. 0 if they fit. */
TNIndex tn_credit_shortfall(tn_tracker *self, tn_account *account, TNIndex size);

/* Counts `bytes` more as in use, or fewer. Then it gives the account a fair amount of credit, if it can. */
void tn_credit_settle(tn_tracker *self, tn_account *account, TNIndex bytes);

/* Makes `used` exactly the bytes in use. */
void tn_credit_call_in(tn_tracker *self, tn_account *own);

/* Closes the caller's own account, which a call-in leaves open if it is the only one. */
void tn_credit_close_own(tn_tracker *self, tn_account *own);

/* Sets `inUse` and `numAllocs`, without disturbing other threads. */
void tn_credit_read(const tn_tracker *self, TNAllocatorStatistics *statistics);

void tn_credit_destroy(tn_tracker *self);

/* classes.c */

/* Makes sure that a class has counters. */
bool tn_classes_prepare(tn_tracker *self, TNOptionFlags memory_class);

/* For a prepared class other than 0. */
void tn_classes_count(tn_tracker *self, TNOptionFlags memory_class, TNIndex bytes, TNIndex allocations);

void tn_classes_reset_peaks(tn_tracker *self);
void tn_classes_visit(tn_tracker *self, TNFigureVisitor visitor, void *context);
void tn_classes_destroy(tn_tracker *self);

/* sampler.c */

bool tn_sampler_create(tn_tracker *self, TNIndex interval);
void tn_sampler_destroy(tn_tracker *self);

/* Takes `size` off this thread's countdown, and records the block if that runs out. `account` may be NULL. */
void tn_sampler_count(tn_tracker *self, tn_account *account, const void *block, TNIndex size);

static inline atomic_uchar *tn_sampler_filter(tn_sampler *sampler, const void *block) {
    return &sampler->filter[tn_mix((uintptr_t)block) % TN_SAMPLE_FILTER_SIZE];
}

static inline bool tn_may_be_sampled(const tn_tracker *self, const void *block) {
    return self->sampler != NULL &&
           atomic_load_explicit(tn_sampler_filter(self->sampler, block), memory_order_relaxed) != 0;
}

/* Takes the block's sample, if any, out of the profile. It must go before the parent can reuse the address. */
void *tn_sampler_withdraw(tn_tracker *self, const void *block);

/* Frees a withdrawn sample, or puts it back if the block turned out to live on. */
void tn_sampler_settle(tn_tracker *self, void *withdrawn, bool lives_on);

#endif
