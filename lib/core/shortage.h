/*
 * Running out: the one protocol that every kind and every container follows.
 *
 * An allocator that cannot meet a request just fails, and the front end notes where the refusal began. It is the
 * outermost call on the thread that recovers: it takes back idle memory, calls for pressure, and starts again from the
 * top. So no allocator or container is ever in the middle of a change when a pressure callback runs, and the tries of
 * a stack's layers do not multiply.
 */
#ifndef TN_CORE_SHORTAGE_H
#define TN_CORE_SHORTAGE_H

#include "core/allocator.h"

enum {
    TN_MODE_DEPTH = (1 << 24) - 1, /* How many calls are under way that will recover, or pass a refusal on. */
    TN_MODE_OPTIONAL = 1 << 24,    /* All requests serve an optional one. */
    TN_MODE_WATCHED = 1 << 25,     /* A pressure callback is running, and what it frees is counted. */
    TN_MODE_IN_CALLBACK = 1 << 26  /* An allocator's callback is running, so malloc is not to be captured. */
};

typedef struct {
    unsigned mode;
    unsigned refusals;      /* Needed requests refused so far. The next three describe the latest. */
    TNAllocatorRef refuser; /* Where it began. Once that call has returned, another thread may end it. */
    bool was_on_purpose;
    TNIndex shortfall; /* 0 unless that has a limit of its own. */
    TNIndex declared;  /* By TNAllocatorFailAtLimit(), for the callback that is returning. */
} tn_shortage_state;

extern TN_THREAD_LOCAL tn_shortage_state tn_shortage;

/* The state when a call began. */
typedef struct {
    unsigned mode;
    unsigned refusals;
} tn_attempt;

/* Until tn_attempt_end(), a refusal comes straight back. */
TN_INLINE tn_attempt tn_attempt_begin(void) {
    const tn_attempt attempt = {tn_shortage.mode, tn_shortage.refusals};
    tn_shortage.mode = attempt.mode + 1;
    return attempt;
}

/* Whether the latest refusal must reach the user, so that no other way may be tried. */
bool tn_shortage_is_final(void);

/* Returns whether it is for the caller to recover: through tn_recover(), or by running again with no attempt. */
TN_INLINE bool tn_attempt_end(tn_attempt attempt, bool succeeded) {
    tn_shortage.mode = attempt.mode;
    return TN_UNLIKELY(!succeeded) && (attempt.mode & (TN_MODE_DEPTH | TN_MODE_OPTIONAL)) == 0 &&
           attempt.refusals != tn_shortage.refusals && errno == ENOMEM && !tn_shortage_is_final();
}

/* After a refusal: whether recovering from it could run a pressure callback. NULL is the default allocator. */
bool tn_may_meet_pressure(TNAllocatorRef allocator);

/* Work that needs memory. It is the first member of a struct with the work's arguments. */
typedef struct tn_task {
    /* Does all of the work, or fails and changes nothing. */
    bool (*run)(struct tn_task *task);
    /* Like `run`, for when no more memory can be had. May be NULL. */
    bool (*last_resort)(struct tn_task *task);
    /* Ends what the caller holds for the task, even if the thread is cancelled. May be NULL. */
    void (*let_go)(struct tn_task *task);
} tn_task;

/* After the task's first run was refused: makes room and runs it again, for as long as that helps. Sets errno. */
bool tn_recover(TNAllocatorRef allocator, tn_task *task);

bool tn_is_still_starved(TNAllocatorRef limit);

/* Whether a needed request keeps losing the room at this limit to other threads. They then get only what they need. */
static inline bool tn_is_starved(TNAllocatorRef limit) {
    return atomic_load_explicit(&limit->starved_since, memory_order_relaxed) != 0 && tn_is_still_starved(limit);
}

/* For the front end: a callback of `allocator`'s has returned NULL. `refusals` is the count before it was called. */
void tn_shortage_note_refusal(TNAllocatorRef allocator, unsigned refusals, bool optional);

/* The mode for a callback of `allocator`'s. It is not watched where that would count a block twice. */
unsigned tn_shortage_mode_within(TNAllocatorRef allocator);

/* The mode in which an arena gives back chunks when it is reset. Those that a callback made it take do not count. */
unsigned tn_shortage_mode_for_reset(TNAllocatorRef arena);

/* In the watched mode: `bytes` were freed, or if negative, allocated. */
void tn_shortage_note_freed(TNAllocatorRef allocator, TNIndex bytes);

/* The same for blocks that were freed all at once, whose allocation nobody may have seen. */
void tn_shortage_note_reset(TNAllocatorRef allocator);

/* Calls a context's `trim`. To a watch that is like a reset, since a request that fails may leave more to trim. */
TNIndex tn_shortage_call_trim(TNAllocatorRef allocator);

/* In the watched mode: tells this recovery from all others. It is never 0. */
unsigned tn_shortage_watched_recovery(void);

/* The same in any mode, or 0. */
static inline unsigned tn_shortage_recovery(void) {
    return TN_UNLIKELY((tn_shortage.mode & TN_MODE_WATCHED) != 0) ? tn_shortage_watched_recovery() : 0;
}

/* For an allocator that is ending. */
static inline void tn_shortage_forget(TNAllocatorRef allocator) {
    if (tn_shortage.refuser == allocator) {
        tn_shortage.refuser = NULL;
    }
}

#endif
