/* Whether something keeps happening too often. Each time runs up a debt, which the passing of time pays off. */
#ifndef TN_SUPPORT_PACE_H
#define TN_SUPPORT_PACE_H

#include "platform/system.h"

typedef struct {
    uint64_t paid_until;
} tn_pace;

/* Adds `debt` and returns what is now owed. Whatever passes `burst` is then forgiven. All are in nanoseconds. */
static inline uint64_t tn_pace_add(tn_pace *pace, uint64_t debt, uint64_t burst) {
    const uint64_t now = tn_nanoseconds();
    const uint64_t due = (pace->paid_until > now ? pace->paid_until : now) + debt;
    pace->paid_until = due < now + burst ? due : now + burst;
    return due - now;
}

/* Takes on the debt of `other`, if that is larger. */
static inline void tn_pace_follow(tn_pace *pace, const tn_pace *other) {
    pace->paid_until = pace->paid_until > other->paid_until ? pace->paid_until : other->paid_until;
}

#endif
