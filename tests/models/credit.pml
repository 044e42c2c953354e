/*
 * Two threads that spend their own credit at a limited tracker, and call in each other's: allocators/tracking.
 * The parent never holds more than the limit, no credit is lost or made up, and no request that fits is refused.
 *
 * -DNO_FENCE leaves out the fence of all threads, and -DNO_AGREEMENT lets a change stand although its account has closed
 * meanwhile. Both must fail.
 */
#define CALLS 3
#define LIMIT 2
#define MOST_CREDIT 2

/* Addresses. */
#define LOCK 0
#define CLOSING(thread) (1 + thread)
#define OPEN(thread) (3 + thread)
#define CREDIT(thread) (5 + thread)
#define WORDS 7

#define UNDECIDED 255

#define OTHER (1 - me)
#define MIN(a, b) (a < b -> a : b)

#include "store_order.pml"

/* Only the lock's holder sees these, so their stores need no queue. */
short used, claimed, peak;
byte open_accounts;
bool counted[2];

/* What is true, to check the tracker against. */
byte in_parent;
short charged; /* Paid for, and not yet refunded. */
short trying[2]; /* A change that has been stored, but is not yet known to stand. */
byte finished;

inline lock() {
    atomic { FENCE(me) && memory[LOCK] == 0 -> memory[LOCK] = 1 }
}

/* A plain store, and so no fence. */
inline unlock() {
    store(LOCK, 0)
}

/* tn_account_agree(), which is a locked instruction. It belongs in an atomic sequence. */
inline agree(thread, offer) {
    FENCE(me);
    memory[CLOSING(thread)] = (memory[CLOSING(thread)] == UNDECIDED -> offer : memory[CLOSING(thread)])
}

/* tn_account_change() */
inline change(bytes) {
    atomic {
        credit = LOAD(CREDIT(me)) + bytes;
        done = LOAD(OPEN(me)) && credit >= 0 && credit <= MOST_CREDIT;
        credit = (done -> credit : 0)
    }
    if
    :: done ->
        atomic { store(CREDIT(me), credit); trying[me] = bytes }
        if
        :: LOAD(OPEN(me))
        :: else ->
#ifdef NO_AGREEMENT
            skip
#else
            atomic { agree(me, credit); done = memory[CLOSING(me)] == credit }
#endif
        fi;
        d_step { charged = charged - (done -> bytes : 0); trying[me] = 0; credit = 0 }
    :: else
    fi
}

inline collect() {
    if
    :: counted[me] -> atomic { used = used - LOAD(CREDIT(me)); store(CREDIT(me), 0) }
    :: else
    fi
}

/* The bytes in use, or those and a change that is under way. The end shows that both sides took the same view of it. */
#define IS_TRUE(bytes) (bytes == charged || bytes == charged - trying[OTHER])

/* tn_credit_call_in(), whose callers have collected their own credit already. */
inline call_in() {
    if
    :: open_accounts > counted[me] ->
        if
        :: counted[me] -> atomic { store(OPEN(me), 0); counted[me] = false }
        :: else
        fi;
        store(OPEN(OTHER), 0);
        FENCE(me);
#ifndef NO_FENCE
        FENCE(OTHER);
#endif
        credit = LOAD(CREDIT(OTHER));
        atomic {
            agree(OTHER, credit);
            used = used - memory[CLOSING(OTHER)];
            counted[OTHER] = false;
            open_accounts = 0;
            credit = 0
        }
    :: else
    fi;
    assert(IS_TRUE(used))
}

/* tn_credit_settle(). It may call in at any time, and lend any share or none, which covers every way of choosing. */
inline settle(bytes) {
    collect();
    if
    :: call_in()
    :: bytes <= peak - used
    fi;
    atomic {
        used = used + bytes;
        charged = charged + bytes;
        peak = (used > peak -> used : peak);
        assert(used + claimed <= LIMIT)
    }
    if
    :: atomic {
        used <= MIN(peak, LIMIT - claimed) ->
        if
        :: credit = 0
        :: used < MIN(peak, LIMIT - claimed) -> credit = MOST_CREDIT / 2
        fi;
        open_accounts = open_accounts + !counted[me];
        counted[me] = true;
        used = used + credit;
        store(CREDIT(me), credit);
        credit = 0
    }
        store(CLOSING(me), UNDECIDED);
        store(OPEN(me), 1)
    :: skip
    fi
}

inline refund() {
    lock();
    settle(-1);
    unlock()
}

inline ask_parent() {
    atomic {
        if
        :: in_parent++; held++; done = true; assert(in_parent <= LIMIT)
        :: done = false
        fi
    }
}

/* exchange() and tn_credit_shortfall() */
inline exchange() {
    lock();
    collect();
    if
    :: used + claimed >= LIMIT -> call_in()
    :: else
    fi;
    if
    :: used + claimed >= LIMIT -> assert(IS_TRUE(used))
    :: else ->
        claimed++;
        unlock();
        ask_parent();
        lock();
        claimed--;
        if
        :: done -> settle(1)
        :: else
        fi
    fi;
    unlock()
}

proctype user(byte me) {
    byte calls, held;
    short credit;
    bool done;
    do
    :: calls < CALLS ->
        if
        :: change(-1);
            if
            :: done ->
                ask_parent();
                if
                :: !done -> refund()
                :: else
                fi
            :: else -> exchange()
            fi
        :: atomic { held > 0 -> held--; in_parent-- }
            change(1);
            if
            :: !done -> refund()
            :: else
            fi
        fi;
        d_step { calls++; done = false }
    :: else -> break
    od;
    finished++
}

/* Credit is lent only below the peak, so a tracker that has been full before reaches more in few calls. */
init {
    atomic {
        if :: peak = 0 :: peak = LIMIT fi;
        run drain(0);
        run drain(1);
        run user(0);
        run user(1)
    }
    finished == 2 && FENCE(0) && FENCE(1);
    assert(used == in_parent + counted[0] * memory[CREDIT(0)] + counted[1] * memory[CREDIT(1)]);
    assert(claimed == 0 && used <= peak && open_accounts == counted[0] + counted[1]);
    assert(counted[0] == memory[OPEN(0)] && counted[1] == memory[OPEN(1)])
}
