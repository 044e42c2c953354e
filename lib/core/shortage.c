#include "core/shortage.h"

#include "core/transit.h"
#include "core/tree.h"
#include "platform/system.h"

/* Rounds that only other threads' moves, or resets, can justify. Either could go on for ever. */
enum { PATIENCE = 32, STARVED_MILLISECONDS = 20 };

/* Another thread may be waiting for this one, inside a callback. */
#define LONGEST_WAIT_NANOSECONDS 500000000U

TN_THREAD_LOCAL tn_shortage_state tn_shortage;

/* One call of a pressure callback. Those that this thread is inside form a chain. */
typedef struct pressure {
    struct pressure *outer;
    TNAllocatorRef limit;
    TNIndex shortfall;
    unsigned recovery; /* Its number, or 0 until that is wanted. */
    unsigned mode;     /* To go back to. */
    size_t cache_slot;
    TNIndex freed;
    TNAllocatorRef used_arena; /* The latest that it allocated from. Not a reference. */
    bool saw_reset;
    bool agreed;
} pressure;

static TN_THREAD_LOCAL pressure *pressing;

void *TNAllocatorFailAtLimit(TNIndex shortfall) {
    tn_shortage.declared = tn_max(shortfall, 1);
    return tn_fail(ENOMEM);
}

void tn_shortage_note_refusal(TNAllocatorRef allocator, unsigned refusals, bool optional) {
    if (!optional && (tn_shortage.declared != 0 || tn_shortage.refusals == refusals)) {
        tn_shortage.refusals++;
        tn_shortage.refuser = allocator;
        tn_shortage.was_on_purpose = tn_has(allocator, kTNContextFailsOnPurpose);
        tn_shortage.shortfall = tn_shortage.declared;
    }
    tn_shortage.declared = 0;
}

bool tn_shortage_is_final(void) {
    return (tn_shortage.mode & TN_MODE_OPTIONAL) != 0 || tn_shortage.refuser == NULL || tn_shortage.was_on_purpose;
}

/* It lapses by itself, since the thread that set it may be cancelled, or lost in a fork. */
bool tn_is_still_starved(TNAllocatorRef limit) {
    uint32_t since = atomic_load(&limit->starved_since);
    if (tn_milliseconds() + 1 - since <= STARVED_MILLISECONDS) {
        return true;
    }
    atomic_compare_exchange_strong(&((struct TNAllocator *)tn_unconst(limit))->starved_since, &since, 0);
    return false;
}

static bool stands_on_pressure(TNAllocatorRef allocator) {
    while (allocator->kind->context.relieve == NULL && !tn_is_root(allocator)) {
        allocator = allocator->parent;
    }
    return allocator->kind->context.relieve != NULL;
}

bool tn_may_meet_pressure(TNAllocatorRef allocator) {
    return stands_on_pressure(tn_shortage.refuser) ||
           stands_on_pressure(allocator != NULL ? allocator : tn_default_allocator());
}

/* A user's allocator need not take its blocks from its parent, so it may stand on anything. */
static bool may_stand_on(TNAllocatorRef allocator, TNAllocatorRef limit) {
    while (allocator != limit && !tn_is_root(allocator) && tn_context_of(allocator)->base.version >= 2) {
        allocator = allocator->parent;
    }
    return allocator == limit || (tn_context_of(allocator)->base.version < 2 && !tn_has(allocator, TN_TRAIT_IMMORTAL));
}

/*
 * One that a callback of this recovery made. Its end may free its blocks all at once, so in place of those, what it
 * takes and gives back beneath it is counted. An older one cannot be treated so, as it does both unwatched too.
 */
static bool is_scratch(TNAllocatorRef allocator) {
    return pressing->recovery != 0 && allocator->birth_recovery == pressing->recovery;
}

unsigned tn_shortage_mode_within(TNAllocatorRef allocator) {
    const unsigned mode = tn_shortage.mode;
    return (mode & TN_MODE_WATCHED) != 0 && is_scratch(allocator) ? mode : mode & ~(unsigned)TN_MODE_WATCHED;
}

unsigned tn_shortage_mode_for_reset(TNAllocatorRef arena) {
    const bool may_hold_own_chunks = (tn_shortage.mode & TN_MODE_WATCHED) != 0 && pressing->used_arena == arena;
    return may_hold_own_chunks ? tn_shortage_mode_within(arena) : tn_shortage.mode;
}

/* An arena's inline allocations go unseen, so its frees cannot be set against them. */
void tn_shortage_note_freed(TNAllocatorRef allocator, TNIndex bytes) {
    if (bytes < 0 && tn_has(allocator, kTNContextKeepsFreed)) {
        pressing->used_arena = allocator;
    }
    if (tn_tag_of(allocator) == TN_TAG_BUMP_ALLOCATOR || is_scratch(allocator)) {
        tn_shortage_note_reset(allocator);
    } else if (may_stand_on(allocator, pressing->limit)) {
        pressing->freed += bytes;
    }
}

void tn_shortage_note_reset(TNAllocatorRef allocator) {
    if ((tn_shortage.mode & TN_MODE_WATCHED) != 0 && may_stand_on(allocator, pressing->limit)) {
        pressing->saw_reset = true;
    }
}

TNIndex tn_shortage_call_trim(TNAllocatorRef allocator) {
    const unsigned watched = tn_shortage.mode & TN_MODE_WATCHED;
    tn_shortage.mode = tn_shortage_mode_within(allocator);
    const TNIndex bytes = tn_context_of(allocator)->trim(allocator->info);
    tn_shortage.mode |= watched;
    if (bytes > 0) {
        tn_shortage_note_reset(allocator);
    }
    return bytes;
}

unsigned tn_shortage_watched_recovery(void) {
    static atomic_uint count;
    while (pressing->recovery == 0) {
        pressing->recovery = ++count;
    }
    return pressing->recovery;
}

/* Trims all that stands on the limit, and the requester's own way down to it. Returns whether there was anything. */
static bool reclaim(TNAllocatorRef requester, TNAllocatorRef limit) {
    const tn_attempt attempt = tn_attempt_begin();
    tn_shortage.mode &= ~(unsigned)TN_MODE_WATCHED;
    bool trimmed = false;
    TNAllocatorRef layer = requester;
    /* All allocators stand on a built-in, and strangers there are left alone. */
    for (bool last = tn_has(layer, TN_TRAIT_IMMORTAL); !last; layer = last ? layer : layer->parent) {
        last = layer == limit || tn_is_root(layer) || tn_has(layer->parent, TN_TRAIT_IMMORTAL);
        if ((last || !tn_tree_lets_trims_through(layer)) && tn_tree_trim(layer) >= 0) {
            trimmed = true;
        }
    }
    if (layer != limit && !tn_has(limit, TN_TRAIT_IMMORTAL) && tn_tree_trim(limit) >= 0) {
        trimmed = true;
    }
    tn_attempt_end(attempt, true);
    return trimmed;
}

typedef struct {
    TNAllocatorRef requester;
    tn_task *task;
    bool holding;
    bool pressure_is_spent;
    int patience;
    pressure latest; /* Its limit is retained, or NULL. */
} recovery;

static bool may_press(const recovery *self, TNAllocatorRef limit) {
    for (const pressure *each = pressing; each != NULL; each = each->outer) {
        if (each->limit == limit) {
            return false;
        }
    }
    return !self->pressure_is_spent && tn_shortage.shortfall > 0 && limit->kind->context.relieve != NULL;
}

/* Whether the last callback did any good, now that the task has been refused again. */
static bool has_helped(recovery *self) {
    const pressure *const latest = &self->latest;
    if (latest->limit == NULL || latest->freed > 0 ||
        (latest->limit == tn_shortage.refuser && tn_shortage.shortfall < latest->shortfall)) {
        return true;
    }
    return (latest->saw_reset || latest->limit != tn_shortage.refuser) && --self->patience > 0;
}

static void call_for_pressure(void *context) {
    pressure *const latest = &((recovery *)context)->latest;
    tn_host_lock *const lock = TNSteal(&tn_thread_host_lock);
    if (lock != NULL) {
        lock(false);
    }
    latest->agreed = latest->limit->kind->context.relieve(latest->shortfall, latest->limit->info);
    if (lock != NULL) {
        lock(true);
    }
    tn_thread_host_lock = lock;
    /* What lies idle in scratch allocators would otherwise go back unwatched, and so hide what was freed. */
    if (latest->agreed && latest->recovery != 0 && latest->freed <= 0) {
        tn_tree_trim(latest->limit);
    }
}

static void stop_watching(const pressure *latest) {
    pressing = latest->outer;
    tn_shortage.mode = latest->mode;
    TNInlineCacheSlot = latest->cache_slot;
}

static void let_go(const recovery *self) {
    if (self->task->let_go != NULL) {
        self->task->let_go(self->task);
    }
    if (self->latest.limit != NULL) {
        TNRelease(self->latest.limit);
    }
    if (self->holding) {
        TNRelease(self->requester);
    }
}

static void abandon(void *context) {
    stop_watching(&((recovery *)context)->latest);
    let_go(context);
}

/* Calls the limit's pressure callback, and returns whether that wants another try. */
static bool press(recovery *self, TNAllocatorRef limit, TNIndex shortfall) {
    TNAllocatorRef previous = self->latest.limit;
    tn_thread_self();
    self->latest = (pressure){.outer = pressing,
                              .limit = TNRetain(limit),
                              .shortfall = shortfall,
                              .recovery = self->latest.recovery,
                              .mode = tn_shortage.mode,
                              .cache_slot = TNInlineCacheSlot};
    if (previous != NULL) {
        TNRelease(previous);
    }
    if (!self->holding) {
        TNRetain(self->requester);
        self->holding = true;
    }
    /* With no slot, the inline paths call the library, where frees can be counted. */
    pressing = &self->latest;
    tn_shortage.mode = TN_MODE_WATCHED;
    tn_thread_clear_slot();
    tn_thread_call_guarded(call_for_pressure, abandon, self);
    stop_watching(&self->latest);
    return self->latest.agreed;
}

typedef enum { GRANTED, REFUSED, FAILED } outcome;

static outcome run_again(tn_task *task) {
    const tn_attempt attempt = tn_attempt_begin();
    const bool done = task->run(task);
    if (tn_attempt_end(attempt, done)) {
        return REFUSED;
    }
    return done ? GRANTED : FAILED;
}

static outcome recover(recovery *self) {
    uint64_t deadline = 0;
    for (;;) {
        TNAllocatorRef limit = tn_shortage.refuser;
        const bool has_limit = tn_shortage.shortfall > 0;
        const unsigned moves = tn_transit_count_moves(limit, 0);
        if (!reclaim(self->requester, limit) && !has_limit) {
            return REFUSED;
        }
        outcome result = run_again(self->task);
        if (result != REFUSED) {
            return result;
        }
        if (may_press(self, tn_shortage.refuser)) {
            self->pressure_is_spent = !has_helped(self) || !press(self, tn_shortage.refuser, tn_shortage.shortfall);
            if ((result = run_again(self->task)) != REFUSED) {
                return result;
            }
            if (!self->pressure_is_spent) {
                continue;
            }
        }
        deadline = deadline != 0 ? deadline : tn_nanoseconds() + LONGEST_WAIT_NANOSECONDS;
        if ((tn_shortage.refuser == limit && tn_transit_count_moves(limit, deadline) == moves) ||
            --self->patience <= 0) {
            return REFUSED;
        }
        if (tn_shortage.shortfall > 0) {
            atomic_store(&((struct TNAllocator *)tn_unconst(tn_shortage.refuser))->starved_since,
                         tn_milliseconds() | 1);
        }
    }
}

bool tn_recover(TNAllocatorRef allocator, tn_task *task) {
    recovery state = {.requester = allocator, .task = task, .patience = PATIENCE};
    outcome result = recover(&state);
    struct TNAllocator *const limit =
        result == REFUSED && tn_shortage.shortfall > 0 ? tn_unconst(tn_shortage.refuser) : NULL;
    if (result == REFUSED && task->last_resort != NULL) {
        task->run = task->last_resort;
        result = run_again(task) == GRANTED ? GRANTED : REFUSED;
    }
    const int error = result == REFUSED ? ENOMEM : errno;
    if (result == REFUSED && limit != NULL) {
        limit->refusals++;
    }
    let_go(&state);
    errno = error;
    return result == GRANTED;
}
