/*
 * Two threads that add to a count under a biased lock: support/biased_lock.h. Only one may be inside at a time, and
 * each must see what the other wrote there.
 *
 * -DNO_FENCE leaves out the fence of all threads, and must fail.
 */
#define CALLS 4

/* Addresses. */
#define LOCK 0
#define FAVOURITE 1
#define COUNT 2
#define HOLDS(thread) (3 + thread)
#define WORDS 5

/* Values of FAVOURITE. */
#define NOBODY 0
#define NAME(thread) (1 + thread)

#include "store_order.pml"

byte inside, finished;

inline acquire_plainly() {
    atomic { FENCE(me) && memory[LOCK] == 0 -> memory[LOCK] = 1 }
    favourite = LOAD(FAVOURITE);
    if
    :: favourite != NOBODY ->
        store(FAVOURITE, NOBODY);
        FENCE(me);
#ifndef NO_FENCE
        FENCE(1 - me);
#endif
        LOAD(HOLDS(favourite - 1)) == 0
    :: else
    fi;
    favourite = NOBODY;
    if
    :: store(FAVOURITE, NAME(me))
    :: skip
    fi
}

proctype user(byte me) {
    byte calls, favourite, count;
    do
    :: calls < CALLS ->
        if
        :: LOAD(FAVOURITE) == NAME(me) ->
            store(HOLDS(me), 1);
            if
            :: LOAD(FAVOURITE) != NAME(me) -> store(HOLDS(me), 0); acquire_plainly()
            :: else
            fi
        :: else -> acquire_plainly()
        fi;
        atomic { inside++; assert(inside == 1); count = LOAD(COUNT) }
        atomic { store(COUNT, count + 1); count = 0; inside-- }
        if
        :: LOAD(HOLDS(me)) -> store(HOLDS(me), 0)
        :: else -> store(LOCK, 0)
        fi;
        calls++
    :: else -> break
    od;
    finished++
}

init {
    atomic { run drain(0); run drain(1); run user(0); run user(1) }
    finished == 2 && FENCE(0) && FENCE(1);
    assert(memory[COUNT] == 2 * CALLS)
}
