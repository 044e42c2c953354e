/*
 * How much idle memory a store may keep. The caller provides the lock.
 *
 * It starts with a fixed allowance. An adaptive store that has to take again what it has just given back earns that
 * much more. Whatever then lies unused for a whole period goes back, and the allowance falls with it.
 */
#ifndef TN_SUPPORT_IDLE_H
#define TN_SUPPORT_IDLE_H

#include "platform/compiler.h"

typedef struct {
    TNIndex bytes; /* Idle now. Others may peek at it. */
    TNIndex earned;
    TNIndex returned; /* For want of allowance, lately. */
    TNIndex lowest;   /* Of `bytes`, in this period. */
    bool adaptive;
} tn_idle;

/* Counts `size` more bytes as idle, or else notes that they go back. */
static inline bool tn_idle_admit(tn_idle *idle, TNIndex size, TNIndex allowance) {
    if (size - idle->earned > allowance - idle->bytes) {
        idle->returned += idle->adaptive ? tn_min(size, LONG_MAX - idle->returned) : 0;
        return false;
    }
    TN_ADD(idle->bytes, size);
    return true;
}

static inline void tn_idle_remove(tn_idle *idle, TNIndex size) {
    TN_ADD(idle->bytes, -size);
    idle->lowest = tn_min(idle->lowest, idle->bytes);
}

/* The store has taken `size` bytes from its parent. */
static inline void tn_idle_note_growth(tn_idle *idle, TNIndex size) {
    const TNIndex regretted = tn_min(size, idle->returned);
    idle->returned -= regretted;
    idle->earned += tn_min(regretted, LONG_MAX - idle->earned);
}

/* Ends a period, and returns how many idle bytes to keep. With `all`, it keeps none and forgets what it has learnt. */
static inline TNIndex tn_idle_end_period(tn_idle *idle, bool all) {
    const TNIndex keep = all ? 0 : idle->bytes - idle->lowest;
    idle->earned = all ? 0 : tn_max(0, idle->earned - idle->lowest);
    idle->returned = all ? 0 : idle->returned / 2;
    idle->lowest = keep;
    return keep;
}

#endif
