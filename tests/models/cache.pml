/*
 * A thread cache's owner against a thread that empties the cache: tenure/inline.h, core/thread_cache.c and
 * allocators/pool/cache.c. No block may be lost or handed out twice. A chain is modelled by its length.
 *
 * -DFENCED is a system that cannot fence all threads. -DNO_FENCE leaves that fence out, and must fail.
 */
#define CALLS 3
#define VISITS 2
#define BLOCKS 4
#define WIDEST 2

#define OWNER 0
#define VISITOR 1

/* Addresses. */
#define BUSY 0
#define OPEN 1 /* `limit`, as DIRECT is `directLimit`. */
#define HEAD(bin) (1 + bin)
#define ROOM(bin) (3 + bin)
#define CAPACITY(bin) (5 + bin)
#define DIRECT 8
#define WORDS 9

/* Values of BUSY, besides the bins 1 and 2. */
#define NOTHING 0
#define WHOLE 3

#include "store_order.pml"

byte in_use = 1;
byte in_store = BLOCKS - 2;
byte finished;

/* The store's lock is taken with a locked instruction, which is a fence. */
inline put_back(count) {
    atomic { FENCE(me); in_store = in_store + count }
}

inline enter(what) {
    store(BUSY, what);
#ifdef FENCED
    FENCE(me);
#endif
    entered = LOAD(OPEN)
}

inline leave() {
    atomic { store(BUSY, NOTHING); entered = false; head = 0; room = 0 }
}

inline pop(from) {
    head = LOAD(HEAD(from));
    if
    :: head > 0 ->
        store(HEAD(from), head - 1);
        room = LOAD(ROOM(from));
        atomic { store(ROOM(from), room + 1); in_use++; done = true }
    :: else
    fi
}

inline push(to) {
    room = LOAD(ROOM(to));
    if
    :: room > 0 ->
        head = LOAD(HEAD(to));
        store(HEAD(to), head + 1);
        atomic { store(ROOM(to), room - 1); in_use--; done = true }
    :: else
    fi
}

/* Blocks beyond `kept` become `surplus`. The code trusts the two counts to give the chain's length. */
inline reshape(number, capacity, kept) {
    atomic { head = LOAD(HEAD(number)); assert(head == LOAD(CAPACITY(number)) - LOAD(ROOM(number))) }
    if
    :: head > kept -> atomic { store(HEAD(number), kept); surplus = head - kept; head = kept }
    :: else
    fi;
    store(CAPACITY(number), capacity);
    atomic { store(ROOM(number), capacity - head); head = 0 }
}

inline run_errands() {
    if
    :: surplus > 0 -> atomic { put_back(surplus); surplus = 0 }
    :: else
    fi
}

/* tn_pool_take() and keep_rest(). Widening one bin may narrow the other, which is why they name the whole cache. */
inline library_take() {
    enter(WHOLE);
    if
    :: entered ->
        pop(bin);
        if
        :: !done -> reshape(bin, WIDEST, WIDEST)
        :: !done -> reshape(3 - bin, 0, 0)
        :: else
        fi
    :: else
    fi;
    leave();
    run_errands();
    if
    :: !done ->
        atomic {
            FENCE(me);
            surplus = (in_store > 1 -> 1 : 0);
            in_use = in_use + (in_store > 0);
            in_store = in_store - (in_store > 0) - surplus
        }
    :: else
    fi;
    if
    :: surplus > 0 ->
        enter(WHOLE);
        if
        :: entered && LOAD(HEAD(bin)) == 0 && LOAD(ROOM(bin)) > 0 ->
            store(HEAD(bin), 1);
            room = LOAD(ROOM(bin));
            atomic { store(ROOM(bin), room - 1); surplus = 0 }
        :: else
        fi;
        leave();
        run_errands()
    :: else
    fi
}

/* tn_cache_set_direct_limit(). */
inline allow_direct() {
    if
    :: LOAD(DIRECT) == 0 ->
        store(DIRECT, 1);
        FENCE(me);
        if
        :: LOAD(OPEN) == 0 -> store(DIRECT, 0)
        :: else
        fi
    :: else
    fi
}

/* tn_pool_give() and make_room(). */
inline library_give() {
    enter(WHOLE);
    if
    :: entered ->
#ifndef FENCED
        allow_direct();
#endif
        if
        :: LOAD(ROOM(bin)) == 0 -> reshape(bin, WIDEST, 1)
        :: LOAD(ROOM(bin)) == 0 -> reshape(bin, 0, 0)
        :: else
        fi;
        push(bin)
    :: else
    fi;
    leave();
    run_errands();
    if
    :: !done -> atomic { put_back(1); in_use-- }
    :: else
    fi
}

proctype owner(byte me) {
    byte calls, bin, head, room, surplus;
    bool takes, entered, done;
    do
    :: calls < CALLS ->
        atomic {
            if :: bin = 1 :: bin = 2 fi;
            if :: takes = true :: in_use > 0 fi
        }
#ifndef FENCED
        store(BUSY, bin);
        entered = LOAD(DIRECT);
        entered = entered || LOAD(OPEN);
        if
        :: entered && takes -> pop(bin)
        :: entered && !takes -> push(bin)
        :: else
        fi;
        leave();
#endif
        if
        :: !done && takes -> library_take()
        :: !done && !takes -> library_give()
        :: else
        fi;
        d_step { calls++; bin = 0; takes = false; done = false }
    :: else -> break
    od;
    finished++
}

/* tn_caches_visit() and empty_cache(). Visitors exclude each other with a lock, so one stands for all. */
proctype visitor(byte me) {
    byte visits, bin, busy, head, surplus;
    do
    :: visits < VISITS ->
        store(OPEN, 0);
        store(DIRECT, 0);
        FENCE(me);
#if !defined(FENCED) && !defined(NO_FENCE)
        FENCE(OWNER);
#endif
        /* A visit that insists reads until it sees NOTHING, which is one of the outcomes here. */
        busy = LOAD(BUSY);
        for (bin : 1 .. 2) {
            if
            :: busy != WHOLE && busy != bin && LOAD(CAPACITY(bin)) > 0 ->
                reshape(bin, 0, 0);
                run_errands()
            :: else
            fi
        }
        atomic { store(OPEN, 1); visits++; bin = 0; busy = 0 }
    :: else -> break
    od;
    finished++
}

#define IS_WHOLE(bin) (memory[HEAD(bin)] + memory[ROOM(bin)] == memory[CAPACITY(bin)])

/* It starts with a bin that can both give and take, so that few calls reach every path. */
init {
    atomic {
        memory[OPEN] = 1;
        memory[HEAD(1)] = 1;
        memory[ROOM(1)] = 1;
        memory[CAPACITY(1)] = WIDEST;
        run drain(OWNER);
        run drain(VISITOR);
        run owner(OWNER);
        run visitor(VISITOR)
    }
    finished == 2 && FENCE(OWNER) && FENCE(VISITOR);
    assert(in_use + in_store + memory[HEAD(1)] + memory[HEAD(2)] == BLOCKS);
    assert(IS_WHOLE(1) && IS_WHOLE(2))
}
