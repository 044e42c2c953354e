/*
 * Threads that sleep on a lock whose release is a plain load and then a plain store: support/lock.c. Only one may be
 * inside at a time, and none may sleep for ever.
 *
 * -DNO_TIMEOUT lets the thread that marked the lock sleep until it is woken, as the others do, and must fail.
 */
#define THREADS 4
#define CALLS 2

#define FREE 0
#define HELD 1
#define AWAITED 2

byte state, inside, finished;
bool asleep[THREADS];

inline wake_one() {
    atomic {
        if
        :: asleep[0] -> asleep[0] = false
        :: asleep[1] -> asleep[1] = false
        :: asleep[2] -> asleep[2] = false
        :: asleep[3] -> asleep[3] = false
        :: else
        fi
    }
}

inline wait() {
    do
    :: atomic { seen = state; state = AWAITED; has_marked = has_marked || seen == HELD };
        if
        :: seen == FREE -> break
        :: else -> asleep[me] = (state == AWAITED)
        fi;
        if
        :: !asleep[me]
#ifndef NO_TIMEOUT
        :: atomic { has_marked -> asleep[me] = false }
#endif
        fi
    od
}

proctype user(byte me) {
    byte calls, seen;
    bool has_marked;
    do
    :: calls < CALLS ->
        if
        :: atomic { state == FREE -> state = HELD }
        :: wait()
        fi;
        atomic { inside++; assert(inside == 1); has_marked = false; seen = state }
        atomic { inside--; state = FREE }
        if
        :: seen == AWAITED -> wake_one()
        :: else
        fi;
        atomic { seen = FREE; calls++ }
    :: else -> break
    od;
    finished++
}

init {
    atomic { run user(0); run user(1); run user(2); run user(3) }
    timeout;
    assert(finished == THREADS)
}
