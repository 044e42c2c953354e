/*
 * Counting exactly without a shared counter. tests/models/credit.pml models this protocol.
 *
 * `used` is the bytes in use plus all threads' credit, and credit is lent only while `used` stays within both the limit
 * and the peak. So a thread that spends or regains its own credit can change neither, and tells nobody.
 *
 * A request that would take `used` past either one first calls in all credit: it closes the accounts, fences all
 * threads, and waits for their owners to leave, as core/thread_cache.c does. If that leaves little to share, lending
 * pauses, so that threads which set one peak after another take the lock each time, which is cheaper than a fence.
 */
#include "allocators/tracking/tracking.h"

enum {
    CALLS_WITHOUT_LENDING = 64,
    LEAST_WORTH_SHARING = 512,
    ROOM_FOR_ACCOUNTS = 256 /* They are never given back, so they must be a small part of any limit. */
};

static TNIndex page_size(int page) {
    return (TNIndex)sizeof(tn_account) * TN_FIRST_ACCOUNTS << page;
}

tn_account *tn_credit_own_account(tn_tracker *self) {
    const size_t number = tn_thread_number();
    if (number == 0 || tn_account_of(self, number) != NULL) {
        return number != 0 ? tn_account_of(self, number) : NULL;
    }
    const int page = tn_log2((TNIndex)number / TN_FIRST_ACCOUNTS);
    tn_account *const accounts = TN_PEEK(self->limit) / ROOM_FOR_ACCOUNTS >= page_size(page)
                                     ? tn_records_try(&self->records, page_size(page))
                                     : NULL;
    tn_account *absent = NULL;
    if (accounts != NULL &&
        !__atomic_compare_exchange_n(&self->account_pages[page], &absent, memset(accounts, 0, (size_t)page_size(page)),
                                     false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        tn_records_free(&self->records, accounts, page_size(page));
    }
    return tn_account_of(self, number);
}

static void collect(tn_tracker *self, tn_account *account) {
    TN_ADD(self->used, -TN_PEEK(account->credit));
    TN_POKE(account->credit, 0);
}

static TNIndex others_open(const tn_tracker *self, const tn_account *own) {
    return self->open_accounts - (own != NULL && own->open != 0);
}

void tn_credit_call_in(tn_tracker *self, tn_account *own) {
    if (own != NULL) {
        collect(self, own);
    }
    const TNIndex others = others_open(self, own);
    if (others == 0) {
        return;
    }
    const size_t count = tn_thread_count();
    for (size_t number = 1; number < count; number++) {
        tn_account *const account = tn_account_of(self, number);
        if (account != NULL && account->open != 0) {
            __atomic_store_n(&account->open, 0, __ATOMIC_SEQ_CST);
        }
    }
    tn_thread_fence_all();
    for (size_t number = 1; number < count; number++) {
        tn_account *const account = tn_account_of(self, number);
        for (unsigned attempt = 0; account != NULL && __atomic_load_n(&account->busy, __ATOMIC_SEQ_CST) != 0 &&
                                   tn_thread_get_state(number) != TN_THREAD_LOST;
             attempt++) {
            tn_thread_back_off(attempt);
        }
        if (account != NULL && TN_PEEK(account->credit) != 0) {
            collect(self, account);
        }
    }
    self->sharers = others + 1;
    self->open_accounts = 0;
    if (tn_min(self->peak, self->limit - self->claimed) - self->used < self->sharers * LEAST_WORTH_SHARING) {
        self->calls_until_lending = CALLS_WITHOUT_LENDING;
    }
}

TNIndex tn_credit_shortfall(tn_tracker *self, tn_account *account, TNIndex size) {
    if (account != NULL) {
        collect(self, account);
    }
    if (size > self->limit - self->used - self->claimed) {
        tn_credit_call_in(self, account);
    }
    const TNIndex room = self->limit - self->used - self->claimed;
    if (size <= room) {
        return 0;
    }
    return room < 0 && size > LONG_MAX + room ? LONG_MAX : size - room;
}

static void lend(tn_tracker *self, tn_account *account, TNIndex at_least) {
    const TNIndex room = tn_min(self->peak, self->limit - self->claimed) - self->used;
    if (room < 0 || !tn_thread_can_fence_all()) {
        return;
    }
    /* Those whose credit was called in are about to ask again. */
    const TNIndex others = others_open(self, account);
    const TNIndex share = tn_max(at_least, room / tn_max(self->sharers - others, account->open != 0 ? 1 + others : 1));
    const TNIndex credit = tn_min(tn_min(share, room), TN_MOST_CREDIT / 2);
    self->open_accounts += account->open == 0;
    TN_ADD(self->used, credit);
    TN_POKE(account->credit, credit);
    TN_POKE(account->open, 1);
}

void tn_credit_settle(tn_tracker *self, tn_account *account, TNIndex bytes) {
    if (account != NULL) {
        collect(self, account);
    }
    if (bytes > self->peak - self->used) {
        tn_credit_call_in(self, account);
    }
    TN_ADD(self->used, bytes);
    if (self->used > self->peak) {
        TN_POKE(self->peak, self->used);
        self->calls_until_lending = self->calls_until_lending > 0 ? CALLS_WITHOUT_LENDING : 0;
    }
    if (self->calls_until_lending > 0) {
        self->calls_until_lending--;
    } else if (account != NULL) {
        lend(self, account, -bytes);
    }
}

void tn_credit_read(const tn_tracker *self, TNAllocatorStatistics *statistics) {
    TNIndex in_use = self->used;
    statistics->numAllocs = self->allocations;
    for (size_t number = 1; number < tn_thread_count(); number++) {
        const tn_account *const account = tn_account_of(self, number);
        in_use -= account != NULL ? TN_PEEK(account->credit) : 0;
        statistics->numAllocs += account != NULL ? TN_PEEK(account->allocations) : 0;
    }
    /* A block that passes between threads meanwhile may be seen freed but not allocated. */
    statistics->inUse = tn_max(0, in_use);
}

void tn_credit_destroy(tn_tracker *self) {
    for (int page = 0; page < TN_ACCOUNT_PAGES; page++) {
        tn_records_free(&self->records, self->account_pages[page], page_size(page));
    }
}
