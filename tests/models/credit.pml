/*
 * Two threads that spend their own credit at a limited tracker, and call in each other's: allocators/tracking.
 * The parent never holds more than the limit, no credit is lost or made up, and no request that fits is refused.
 *
 * -DNO_FENCE leaves out the fence of all threads, and must fail.
 */
#define CALLS 3
#define LIMIT 2
#define MOST_CREDIT 2

/* Addresses. */
#define LOCK 0
#define BUSY(thread) (1 + thread)
#define OPEN(thread) (3 + thread)
#define CREDIT(thread) (5 + thread)
#define WORDS 7

#define OTHER (1 - me)
#define MIN(a, b) (a < b -> a : b)

#include "store_order.pml"

/* Only the lock's holder sees these, so their stores need no queue. */
short used, claimed, peak;
byte open_accounts;

/* What is true, to check the tracker against. */
byte in_parent;
byte charged; /* Paid for, and not yet refunded. */
byte finished;

inline lock() {
    atomic { FENCE(me) && memory[LOCK] == 0 -> memory[LOCK] = 1 }
}

/* A plain store, and so no fence. */
inline unlock() {
    store(LOCK, 0)
}

/* tn_account_change() */
inline change(bytes) {
    store(BUSY(me), 1);
    done = LOAD(OPEN(me));
    atomic {
        credit = LOAD(CREDIT(me)) + bytes;
        done = done && credit >= 0 && credit <= MOST_CREDIT;
        credit = (done -> credit : 0)
    }
    if
    :: atomic { done -> store(CREDIT(me), credit); charged = charged - bytes; credit = 0 }
    :: else
    fi;
    store(BUSY(me), 0)
}

inline collect(thread) {
    used = used - LOAD(CREDIT(thread));
    store(CREDIT(thread), 0)
}

inline close(thread) {
    if
    :: LOAD(OPEN(thread)) -> store(OPEN(thread), 0); FENCE(me)
    :: else
    fi
}

/* tn_credit_call_in(), whose callers have collected their own credit already. */
inline call_in() {
    if
    :: open_accounts > LOAD(OPEN(me)) ->
        close(0);
        close(1);
#ifndef NO_FENCE
        FENCE(OTHER);
#endif
        LOAD(BUSY(OTHER)) == 0;
        if
        :: LOAD(CREDIT(OTHER)) != 0 -> collect(OTHER)
        :: else
        fi;
        open_accounts = 0
    :: else
    fi;
    assert(used == charged)
}

/* tn_credit_settle(). It may call in at any time, and lend any share or none, which covers every way of choosing. */
inline settle(bytes) {
    collect(me);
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
        open_accounts = open_accounts + !LOAD(OPEN(me));
        used = used + credit;
        store(CREDIT(me), credit);
        credit = 0
    }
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
    collect(me);
    if
    :: used + claimed >= LIMIT -> call_in()
    :: else
    fi;
    if
    :: used + claimed >= LIMIT -> assert(charged + claimed >= LIMIT)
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
    assert(used == in_parent + memory[CREDIT(0)] + memory[CREDIT(1)]);
    assert(claimed == 0 && used <= peak && open_accounts == memory[OPEN(0)] + memory[OPEN(1)])
}
