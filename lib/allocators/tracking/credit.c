/*
 * Counting exactly without a shared counter. tests/models/credit.pml models this protocol.
 *
 * `used` is the bytes in use plus all threads' credit, and credit is lent only while `used` stays within both the limit
 * and the peak. So a thread that spends or regains its own credit can change neither, and tells nobody.
 *
 * A request that would take `used` past either one first calls in all credit: it closes the accounts, fences all
 * threads, and reads their credit. An owner stores its credit and then looks whether its account is open still. If it
 * is, the closer will read that store. If not, the two agree on one figure, and the owner's change has happened only if
 * that includes it. So nobody waits for a thread that was switched out in the middle of a call.
 *
 * If a call-in leaves little to share, lending pauses, so that threads which set one peak after another take the lock
 * each time, which is cheaper than a fence. It also pauses for as long as a shared limit keeps refusing requests; and
 * for longer each time that credit has served too few calls to pay for its fence, as when threads take turns at a
 * tracker.
 *
 * For the same reason threads are lent only half of the room, and pay back what they regain beyond twice their share.
 * Shares go by how many threads had credit at the last call-in, so one is also made now and then to count them afresh.
 */
#include "allocators/tracking/tracking.h"

enum {
    CALLS_WITHOUT_LENDING = 64,
    LONGEST_PAUSE = 1024,
    PRICE_OF_A_FENCE = 128, /* In allocations. */
    LEAST_WORTH_SHARING = 512,
    MOST_CREDIT = 1 << 20,
    LEAST_CEILING = 16 << 10,
    LOANS_A_CENSUS = 1024,
    LOANS_A_SHARER = 16,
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

static bool is_counted(const tn_account *account) {
    return account != NULL && account->is_counted;
}

static void collect(tn_tracker *self, tn_account *own) {
    if (is_counted(own)) {
        TN_ADD(self->used, -own->credit);
        TN_POKE(own->credit, 0);
    }
}

static TNIndex others_open(const tn_tracker *self, const tn_account *own) {
    return self->open_accounts - is_counted(own);
}

void tn_credit_close_own(tn_tracker *self, tn_account *own) {
    if (is_counted(own)) {
        collect(self, own);
        TN_POKE(own->ceiling, 0);
        own->is_counted = false;
        self->open_accounts--;
    }
}

static void pause_lending(tn_tracker *self, TNIndex calls) {
    self->calls_until_lending = tn_max(self->calls_until_lending, calls);
}

/* `allocations` is the count of all accounts together, and may wrap. */
static void judge_fence(tn_tracker *self, size_t allocations) {
    const bool has_paid = allocations - self->allocations_at_fence >= PRICE_OF_A_FENCE;
    self->allocations_at_fence = allocations;
    self->latest_pause = has_paid ? 0 : tn_min(2 * self->latest_pause + PRICE_OF_A_FENCE, LONGEST_PAUSE);
    pause_lending(self, self->latest_pause);
}

void tn_credit_call_in(tn_tracker *self, tn_account *own) {
    collect(self, own);
    const TNIndex others = others_open(self, own);
    self->sharers = others + 1;
    self->loans = 0;
    if (others == 0) {
        return;
    }
    tn_credit_close_own(self, own);
    const size_t count = tn_thread_count();
    for (size_t number = 1; number < count; number++) {
        tn_account *const account = tn_account_of(self, number);
        if (is_counted(account)) {
            TN_POKE(account->ceiling, 0);
        }
    }
    tn_thread_fence_all();
    size_t allocations = 0;
    for (size_t number = 1; number < count; number++) {
        tn_account *const account = tn_account_of(self, number);
        if (is_counted(account)) {
            TN_ADD(self->used, -tn_account_agree(account, __atomic_load_n(&account->credit, __ATOMIC_ACQUIRE)));
            account->is_counted = false;
        }
        allocations += account != NULL ? (size_t)TN_PEEK(account->allocations) : 0;
    }
    self->open_accounts = 0;
    judge_fence(self, allocations);
    if (tn_min(self->peak, self->limit - self->claimed) - self->used < self->sharers * LEAST_WORTH_SHARING) {
        pause_lending(self, CALLS_WITHOUT_LENDING);
    }
}

TNIndex tn_credit_shortfall(tn_tracker *self, tn_account *account, TNIndex size) {
    collect(self, account);
    if (size > self->limit - self->used - self->claimed) {
        tn_credit_call_in(self, account);
    }
    const TNIndex room = self->limit - self->used - self->claimed;
    if (size <= room) {
        return 0;
    }
    if (self->sharers > 1 || self->calls_until_lending > 0) {
        pause_lending(self, CALLS_WITHOUT_LENDING);
    }
    return room < 0 && size > LONG_MAX + room ? LONG_MAX : size - room;
}

static void lend(tn_tracker *self, tn_account *account, TNIndex at_least) {
    const TNIndex room = tn_min(self->peak, self->limit - self->claimed) - self->used;
    if (room < 0 || !tn_thread_can_fence_all()) {
        return;
    }
    /* Those whose credit was called in are about to ask again. */
    const TNIndex sharers = tn_max(self->sharers, others_open(self, account) + 1);
    const TNIndex share = tn_min(tn_max(at_least, room / (2 * sharers - 1)), MOST_CREDIT);
    const TNIndex credit = tn_min(share, room);
    self->loans++;
    self->open_accounts += !account->is_counted;
    account->is_counted = true;
    TN_ADD(self->used, credit);
    TN_POKE(account->credit, credit);
    TN_POKE(account->closing_credit, TN_UNDECIDED);
    TN_POKE(account->ceiling, (size_t)(sharers > 1 ? 2 * share + LEAST_CEILING : 2 * MOST_CREDIT));
}

void tn_credit_settle(tn_tracker *self, tn_account *account, TNIndex bytes) {
    collect(self, account);
    const bool calls_in =
        bytes > self->peak - self->used || self->loans > LOANS_A_CENSUS + LOANS_A_SHARER * self->open_accounts;
    if (calls_in) {
        tn_credit_call_in(self, account);
    }
    TN_ADD(self->used, bytes);
    if (self->used > self->peak && self->calls_until_lending > 0) {
        pause_lending(self, CALLS_WITHOUT_LENDING);
    }
    if (calls_in) {
        const TNIndex tolerance = tn_min(self->peak_tolerance, tn_max(0, self->limit - self->used));
        TN_POKE(self->peak, tn_max(self->peak, self->used + tolerance));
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
        in_use -= is_counted(account) ? TN_PEEK(account->credit) : 0;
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
