/*
 * How much idle memory a store may keep. The caller provides the lock.
 *
 * It starts with a fixed allowance. An adaptive store that has to take again what it has just given back earns more.
 * A store that empties and fills again earns all of it at once, as each round costs page faults. One that is mostly in
 * use, and only wavers, earns slowly and keeps losing, so that it buys speed with memory only while it is very busy.
 * Whatever lies unused for a whole period goes back, and the allowance falls with it.
 */
#ifndef TN_SUPPORT_IDLE_H
#define TN_SUPPORT_IDLE_H

#include "platform/compiler.h"

typedef struct {
    TNIndex bytes; /* Idle now. Others may peek at it. */
    TNIndex earned;
    TNIndex returned;  /* For want of allowance, lately. */
    TNIndex most_held; /* Lately. */
    TNIndex lowest;    /* Of `bytes`, in this period. */
    TNIndex highest;
    bool adaptive;
} tn_idle;

/* Counts `size` more bytes as idle, if the allowance has room for them. */
static inline bool tn_idle_admit(tn_idle *idle, TNIndex size, TNIndex allowance) {
    const bool has_room = size - idle->earned <= allowance - idle->bytes;
    TN_ADD(idle->bytes, has_room ? size : 0);
    idle->highest = tn_max(idle->highest, idle->bytes);
    return has_room;
}

/* `size` bytes were not admitted and go back, which leaves the store with `held`. */
static inline void tn_idle_note_return(tn_idle *idle, TNIndex size, TNIndex held) {
    enum { WAVERING_SHARE = 8, SLOWNESS = 32 };
    idle->returned = tn_max(idle->returned, idle->most_held - held - idle->most_held / WAVERING_SHARE);
    /* Twice over, since the next round may not fit into the same pieces. */
    const bool is_emptying = held - idle->bytes < idle->most_held / 2;
    idle->returned += tn_min(is_emptying ? tn_with_headroom(size, size) : size / SLOWNESS, LONG_MAX - idle->returned);
}

static inline void tn_idle_remove(tn_idle *idle, TNIndex size) {
    TN_ADD(idle->bytes, -size);
    idle->lowest = tn_min(idle->lowest, idle->bytes);
}

/* The store has taken `size` bytes from its parent, and now has `held`. */
static inline void tn_idle_note_growth(tn_idle *idle, TNIndex size, TNIndex held) {
    const TNIndex regretted = idle->adaptive ? tn_min(size, idle->returned) : 0;
    idle->most_held = tn_max(idle->most_held, held);
    idle->returned -= regretted;
    idle->earned += tn_min(regretted, LONG_MAX - idle->earned);
}

/*
 * Ends a period of a store that has `held`, and returns how many idle bytes to keep. With `all`, it keeps none and
 * forgets what it has learnt.
 */
static inline TNIndex tn_idle_end_period(tn_idle *idle, TNIndex held, bool all) {
    const TNIndex decay = idle->highest - idle->lowest > held / 2 ? 0 : idle->earned / 8;
    const TNIndex keep = all ? 0 : idle->bytes - idle->lowest;
    idle->earned = all ? 0 : tn_max(0, idle->earned - decay - idle->lowest);
    idle->returned = all ? 0 : idle->returned / 2;
    idle->most_held = all ? 0 : idle->most_held / 2;
    idle->lowest = idle->highest = keep;
    return keep;
}

#endif
