/*
 * How much idle memory a store may keep. The caller provides the lock.
 *
 * It starts with a fixed allowance. An adaptive store that has to take again what it has just given back earns more.
 * A store that empties and fills again earns all of it at once, as each round costs page faults. One that is mostly in
 * use, and only wavers, earns up to a grant, and past that only while giving and taking cost it more than a small share
 * of its time. A store of large regions earns at once. Whatever lies unused for a whole period goes back, and the
 * allowance falls with it.
 */
#ifndef TN_SUPPORT_IDLE_H
#define TN_SUPPORT_IDLE_H

#include "platform/compiler.h"
#include "support/pace.h"

enum { TN_BYTES_FAULTED_A_NANOSECOND = 4 };

typedef struct {
    TNIndex bytes; /* Idle now. Others may peek at it. */
    TNIndex earned;
    TNIndex returned; /* For want of allowance, lately, as the store emptied. */
    TNIndex wavered;  /* The same while it stayed mostly in use. */
    tn_pace pace;     /* Of the time lost to that. */
    TNIndex last_cost;
    TNIndex largest_returned; /* Of the pieces in either sum. */
    TNIndex most_held;        /* Lately. */
    TNIndex lowest;           /* Of `bytes`, in this period. */
    TNIndex highest;
    bool has_wavered; /* Since it last grew. */
    bool adaptive;
} tn_idle;

/* Counts `size` more bytes as idle, if the allowance has room for them. */
static inline bool tn_idle_admit(tn_idle *idle, TNIndex size, TNIndex allowance) {
    const bool has_room = size - idle->earned <= allowance - idle->bytes;
    TN_ADD(idle->bytes, has_room ? size : 0);
    idle->highest = tn_max(idle->highest, idle->bytes);
    return has_room;
}

static inline bool tn_idle_is_half_emptied(const tn_idle *idle, TNIndex in_use) {
    return in_use < idle->most_held / 2;
}

/*
 * `size` bytes were not admitted and go back, which leaves the store with `held`. A fall of over an eighth counts as
 * the start of emptying, unless the store is known to waver: a small one falls that far by chance.
 */
static inline void tn_idle_note_return(tn_idle *idle, TNIndex size, TNIndex held, bool is_known_to_waver) {
    enum { WAVERING_SHARE = 8 };
    const bool empties = tn_idle_is_half_emptied(idle, held - idle->bytes);
    idle->largest_returned = tn_max(size, tn_min(idle->largest_returned, tn_max(idle->returned, idle->wavered)));
    if (empties || !is_known_to_waver) {
        idle->returned = tn_max(idle->returned, idle->most_held - held - idle->most_held / WAVERING_SHARE);
    }
    if (empties) {
        /* Twice over, since the next round may not fit into the same pieces. */
        idle->returned += tn_min(tn_with_headroom(size, size), LONG_MAX - idle->returned);
    } else {
        idle->wavered += tn_min(size, LONG_MAX - idle->wavered);
        idle->has_wavered = true;
    }
}

/* For a fall that is about to come, and is not the program's doing. */
static inline void tn_idle_discount_peak(tn_idle *idle) {
    idle->most_held /= 2;
}

static inline void tn_idle_remove(tn_idle *idle, TNIndex size) {
    TN_ADD(idle->bytes, -size);
    idle->lowest = tn_min(idle->lowest, idle->bytes);
}

/* For timing the parent. It stops at a quarter of a second, so that sums cannot overflow. */
static inline TNIndex tn_idle_time_since(uint64_t start) {
    enum { LONGEST = 250000000 };
    const uint64_t time = tn_nanoseconds() - start;
    return time < LONGEST ? (TNIndex)time : LONGEST;
}

/*
 * What to believe of a time that the parent took over `size` bytes, after believing `last`. A single long one only
 * means that the thread was switched out.
 */
static inline TNIndex tn_idle_plausible_time(TNIndex nanoseconds, TNIndex size, TNIndex last) {
    return tn_min(nanoseconds, tn_with_headroom(last, last + size / TN_BYTES_FAULTED_A_NANOSECOND));
}

/* Whether the store has lost more than its share of the time, with `nanoseconds` more. A short burst is let through. */
static inline bool tn_idle_is_too_dear(tn_idle *idle, TNIndex size, TNIndex nanoseconds) {
    enum { TIME_SHARE = 12, BURST_NANOSECONDS = 10000000 };
    idle->last_cost = tn_idle_plausible_time(nanoseconds, size, idle->last_cost);
    const uint64_t burst = (uint64_t)TIME_SHARE * BURST_NANOSECONDS;
    return tn_pace_add(&idle->pace, TIME_SHARE * (uint64_t)idle->last_cost, burst) > burst;
}

/*
 * The store has taken `size` bytes from its parent, and now has `held`. To give and take them costs `nanoseconds`. True
 * if it is *pinched*: it has earned `grant`, and has still had to give some back since it last grew.
 */
static inline bool tn_idle_note_growth(tn_idle *idle, TNIndex size, TNIndex held, TNIndex nanoseconds, TNIndex grant) {
    idle->most_held = tn_max(idle->most_held, held);
    if (!idle->adaptive) {
        return false;
    }
    TNIndex regretted = tn_min(size, idle->returned);
    const bool wavers = regretted == 0 && idle->wavered > 0;
    const bool is_past_grant = idle->earned >= grant;
    const bool is_pinched = wavers && is_past_grant && idle->has_wavered;
    idle->has_wavered = false;
    idle->returned -= regretted;
    if (wavers) {
        const TNIndex retaken = tn_min(size, idle->wavered);
        idle->wavered -= retaken;
        regretted = !is_past_grant || tn_idle_is_too_dear(idle, size, nanoseconds) ? retaken : 0;
    }
    idle->earned += tn_min(regretted, LONG_MAX - idle->earned);
    return is_pinched;
}

/*
 * The same for a piece whose page faults cost so much that to retake it earns room for several, whatever the time. One
 * that is twice as large as any that went back is just growth.
 */
static inline void tn_idle_note_dear_growth(tn_idle *idle, TNIndex size, TNIndex held) {
    enum { EAGERNESS = 8 };
    TNIndex *const given = idle->returned > idle->wavered ? &idle->returned : &idle->wavered;
    const TNIndex regretted = idle->adaptive && size / 2 < idle->largest_returned ? tn_min(size, *given) : 0;
    *given -= regretted;
    idle->most_held = tn_max(idle->most_held, held);
    idle->earned += EAGERNESS * tn_min(regretted, (LONG_MAX - idle->earned) / EAGERNESS);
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
    idle->wavered = all ? 0 : idle->wavered / 2;
    idle->most_held = all ? 0 : idle->most_held / 2;
    idle->lowest = idle->highest = keep;
    return keep;
}

#endif
