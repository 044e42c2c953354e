/*
 * The arena: a stack of chunks, the newest of which is being bumped through.
 *
 * A position counts the bytes handed out so far, across chunks, so a mark holds no address and cannot lead
 * anywhere unsafe. `floor` is the latest mark: a block below it is never given back or grown in place, since
 * a rewind must find everything before the mark as it was.
 *
 * In a user's buffer, reserves come from the far end. A heap keeps its records there, so that its regions lie
 * side by side and can merge.
 *
 * The callbacks take the lock, which lets thread-safe kinds stand on an arena. The inline path does not.
 */
#include "allocators/kind.h"
#include "platform/marks.h"

#include <tenure/arena.h>

enum { FIRST_CHUNK = 4 << 10, LARGEST_CHUNK = 8 << 20, DEFAULT_MAX_IDLE = 64 << 20 };

/* At the start of its memory, unless the host may not touch that. */
typedef struct chunk {
    struct chunk *next; /* The one before it, or the next idle one. */
    char *start;
    char *end;
    TNIndex position; /* Of `start`. */
    void *memory;     /* The parent's block; NULL for a user's buffer. */
    TNIndex size;
} chunk;

typedef struct {
    struct TNAllocator base;
    chunk *current;
    chunk *idle;
    TNIndex first_size;
    TNIndex max_idle;
    TNIndex floor;
    TNIndex epoch;
    TNIndex held;
    TNIndex idle_bytes;
    TNIndex chunk_count;
    TNIndex returned_count;
    TNIndex max_position;
    bool marked;
} arena_allocator;

_Static_assert(sizeof(arena_allocator) + sizeof(chunk) + 64 + 4 * kTNInlineGrain <= kTNArenaMinimumBufferSize,
               "the documented minimum must hold a block");

static TNIndex new_epoch(void) {
    static _Atomic unsigned long last;
    return (TNIndex)(atomic_fetch_add_explicit(&last, 1, memory_order_relaxed) + 1);
}

static TNIndex position_of(const arena_allocator *self) {
    return self->current != NULL ? self->current->position + (self->base.fast.cursor - self->current->start) : 0;
}

static bool is_in_buffer(const arena_allocator *self) {
    return self->base.parent == &self->base;
}

static TNIndex reserved_of(const arena_allocator *self) {
    return self->current != NULL ? self->current->end - self->base.fast.end : 0;
}

static TNIndex room_of(const arena_allocator *self) {
    return self->current != NULL ? self->base.fast.end - self->base.fast.cursor : 0;
}

static void forbid(const arena_allocator *self, const char *start, const char *end) {
    if (self->marked) {
        tn_mark_forbidden(start, end - start);
    }
}

static void move_cursor_back(arena_allocator *self, char *cursor) {
    self->max_position = tn_max(self->max_position, position_of(self));
    forbid(self, cursor, self->base.fast.cursor);
    self->base.fast.cursor = cursor;
}

static void lay_out(const arena_allocator *self, chunk *fresh, char *start, char *end) {
    fresh->start = start + tn_padding(start, TN_ALIGNMENT);
    fresh->end = fresh->start + ((end - fresh->start) & -TN_ALIGNMENT);
    forbid(self, fresh->start, fresh->end);
}

static void push_chunk(arena_allocator *self, chunk *next) {
    next->position = position_of(self);
    next->next = self->current;
    self->current = next;
    self->base.fast.cursor = next->start;
    self->base.fast.end = next->end;
}

static TNIndex free_chunks(arena_allocator *self, chunk *list) {
    TNIndex bytes = 0;
    while (list != NULL) {
        const chunk old = *list;
        if (self->marked) {
            tn_mark_fresh(old.start, old.end - old.start);
        }
        if (!self->base.memory.hostAccessible) {
            tn_deallocate_bytes(tn_bookkeeper(&self->base), list, sizeof old);
        }
        tn_deallocate_bytes(self->base.parent, old.memory, old.size);
        bytes += old.size;
        list = old.next;
    }
    return bytes;
}

/* Under the lock: unlinks idle chunks, keeping the earliest that fit in `keep` bytes. */
static chunk *detach_idle(arena_allocator *self, TNIndex keep) {
    chunk **link = &self->idle;
    for (; *link != NULL && (*link)->size <= keep; link = &(*link)->next) {
        keep -= (*link)->size;
    }
    chunk *const surplus = *link;
    *link = NULL;
    for (const chunk *each = surplus; each != NULL; each = each->next) {
        self->idle_bytes -= each->size;
        self->held -= each->size;
        self->chunk_count--;
        self->returned_count++;
    }
    return surplus;
}

static TNIndex trim(void *info) {
    arena_allocator *const self = info;
    tn_lock_acquire(self->base.lock);
    chunk *const surplus = detach_idle(self, 0);
    tn_lock_release(self->base.lock);
    return free_chunks(self, surplus);
}

static chunk *create_chunk(const arena_allocator *self, TNIndex size) {
    const bool host = self->base.memory.hostAccessible;
    char *const memory = tn_allocate_bytes(self->base.parent, size);
    chunk *const fresh =
        host || memory == NULL ? (void *)memory : tn_allocate_bytes(tn_bookkeeper(&self->base), sizeof *fresh);
    if (fresh == NULL) {
        tn_deallocate_bytes(self->base.parent, memory, size);
        return NULL;
    }
    fresh->memory = memory;
    fresh->size = size;
    lay_out(self, fresh, host ? (char *)(fresh + 1) : memory, memory + size);
    return fresh;
}

/* A new chunk with `room` bytes, as large as what is already `held` if the parent allows. */
static chunk *obtain_chunk(arena_allocator *self, TNIndex room, TNIndex held) {
    if (is_in_buffer(self)) {
        return NULL;
    }
    const TNIndex least = room + tn_round_up(sizeof(chunk), TN_ALIGNMENT) + TN_ALIGNMENT;
    const TNIndex usual = tn_max(self->first_size, tn_min(held, LARGEST_CHUNK));
    TNIndex size = TNAllocatorGetPreferredSizeForSize(self->base.parent, tn_max(least, usual), 0);
    for (;;) {
        chunk *const fresh = create_chunk(self, size);
        if (fresh != NULL) {
            return fresh;
        }
        if (trim(self) == 0) {
            if (size == least) {
                return NULL;
            }
            size = tn_max(least, size / 2);
        }
    }
}

static bool reuse_idle(arena_allocator *self, TNIndex room) {
    for (chunk **link = &self->idle; *link != NULL; link = &(*link)->next) {
        chunk *const found = *link;
        if (found->end - found->start >= room) {
            *link = found->next;
            self->idle_bytes -= found->size;
            push_chunk(self, found);
            return true;
        }
    }
    return false;
}

static void *allocate(const TNRequest *request, void *info) {
    arena_allocator *const self = info;
    const TNIndex alignment = tn_max(request->alignment, TN_ALIGNMENT);
    const TNIndex size = tn_round_up(request->size, TN_ALIGNMENT);
    const TNIndex room = size + alignment - TN_ALIGNMENT;
    tn_lock_acquire(self->base.lock);
    if (tn_padding(self->base.fast.cursor, alignment) + size > room_of(self) && !reuse_idle(self, room)) {
        const TNIndex held = self->held;
        tn_lock_release(self->base.lock);
        chunk *const fresh = obtain_chunk(self, room, held);
        if (fresh == NULL) {
            return NULL;
        }
        tn_lock_acquire(self->base.lock);
        self->held += fresh->size;
        self->chunk_count++;
        push_chunk(self, fresh);
    }
    char *block = self->base.fast.cursor + tn_padding(self->base.fast.cursor, alignment);
    if ((request->hint & kTNHintReserve) != 0 && is_in_buffer(self)) {
        block += (self->base.fast.end - block - size) & -alignment;
        self->base.fast.end = block;
    } else {
        self->base.fast.cursor = block + size;
    }
    if (self->marked) {
        tn_mark_fresh(block, request->size);
    }
    tn_lock_release(self->base.lock);
    return block;
}

static bool is_newest(const arena_allocator *self, const char *block, const TNRequest *request) {
    const TNIndex size = tn_round_up(request->size, TN_ALIGNMENT);
    return block + size == self->base.fast.cursor && size <= self->base.fast.cursor - self->current->start &&
           position_of(self) - size >= self->floor;
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    arena_allocator *const self = info;
    /* Work on the stream may still be using it. */
    if (request->stream != NULL) {
        return;
    }
    tn_lock_acquire(self->base.lock);
    forbid(self, block, (char *)block + tn_round_up(request->size, TN_ALIGNMENT));
    if (is_newest(self, block, request)) {
        move_cursor_back(self, block);
    }
    tn_lock_release(self->base.lock);
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    arena_allocator *const self = info;
    char *const start = block;
    const TNIndex old_room = tn_round_up(request->size, TN_ALIGNMENT);
    const TNIndex growth = tn_round_up(new_size, TN_ALIGNMENT) - old_room;
    tn_lock_acquire(self->base.lock);
    const bool newest = is_newest(self, start, request);
    const bool in_place = growth <= (newest ? room_of(self) : 0);
    if (in_place && newest && (growth > 0 || request->stream == NULL)) {
        self->max_position = tn_max(self->max_position, position_of(self));
        self->base.fast.cursor += growth;
    }
    if (in_place && self->marked) {
        tn_mark_resized(start, request->size, new_size, old_room);
    }
    tn_lock_release(self->base.lock);
    return in_place ? block : tn_resize_by_moving(&self->base, block, request, new_size);
}

static void pop_chunk(arena_allocator *self) {
    chunk *const old = self->current;
    move_cursor_back(self, old->start);
    self->current = old->next;
    self->base.fast.cursor = old->next != NULL ? old->next->start + (old->position - old->next->position) : NULL;
    self->base.fast.end = old->next != NULL ? old->next->end : NULL;
    old->next = self->idle;
    self->idle = old;
    self->idle_bytes += old->size;
}

static bool rewind_to(arena_allocator *self, TNArenaMark mark) {
    const TNIndex position = mark.reservedPosition;
    if (atomic_load(&self->base.residents) != 0) {
        return tn_refuse(EBUSY);
    }
    tn_lock_acquire(self->base.lock);
    while (self->current != NULL && self->current->memory != NULL && self->current->position >= position) {
        pop_chunk(self);
    }
    if (self->current != NULL) {
        move_cursor_back(self, self->current->start + (position - self->current->position));
        forbid(self, self->base.fast.end, self->current->end - mark.reservedFarEnd);
        self->base.fast.end = self->current->end - mark.reservedFarEnd;
    }
    self->floor = position;
    self->epoch = mark.reservedEpoch;
    chunk *const surplus = self->idle_bytes > self->max_idle ? detach_idle(self, self->max_idle) : NULL;
    tn_lock_release(self->base.lock);
    free_chunks(self, surplus);
    return true;
}

static bool reset(void *info) {
    return rewind_to(info, (TNArenaMark){0, 0, new_epoch()});
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const arena_allocator *const self = info;
    tn_lock_acquire(self->base.lock);
    statistics->limit = is_in_buffer(self) ? self->held : -1;
    statistics->inUse = position_of(self) + reserved_of(self);
    statistics->totalAllocated = self->held;
    statistics->maxInUse = tn_max(self->max_position, statistics->inUse);
    statistics->numArenaExtensions = self->chunk_count;
    statistics->numArenaShrinkages = self->returned_count;
    tn_lock_release(self->base.lock);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const arena_allocator *const self = info;
    tn_lock_acquire(self->base.lock);
    const TNIndex own = room_of(self) + self->idle_bytes;
    tn_lock_release(self->base.lock);
    return tn_available_with(&self->base, hint, own);
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return tn_round_up(size, TN_ALIGNMENT);
}

static void destroy(const void *info) {
    arena_allocator *const self = tn_unconst(info);
    free_chunks(self, self->current);
    free_chunks(self, self->idle);
}

static const TNAllocatorContext1 arena_context = {
    .base = {.version = 1, .release = destroy, .preferredSize = preferred_size},
    .kind = "arena",
    .allocateBlock = allocate,
    .resizeBlock = resize,
    .deallocateBlock = deallocate,
    .getStatistics = get_statistics,
    .getAvailable = get_available,
    .trim = trim,
    .deallocateAll = reset,
};

static void set_up(arena_allocator *self) {
    self->base.keeps_freed = true;
    self->base.counts_residents = true;
    self->epoch = new_epoch();
    self->marked = self->base.memory.hostAccessible && tn_marks_wanted();
    if (self->base.memory.hostAccessible && !self->marked) {
        self->base.object.tag = TN_TAG_BUMP_ALLOCATOR;
    }
}

TNAllocatorRef TNArenaAllocatorCreate(TNAllocatorRef parent, const TNArenaOptions *options) {
    options = options != NULL ? options : &(TNArenaOptions){0};
    if (options->version != 0 || options->chunkSize < 0 || options->maxIdleBytes < 0) {
        return tn_fail(EINVAL);
    }
    arena_allocator *const self =
        tn_allocator_create_kind(__func__, parent, &arena_context, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    self->first_size = tn_or_default(options->chunkSize, FIRST_CHUNK);
    self->max_idle = self->base.hoards ? LONG_MAX : tn_or_default(options->maxIdleBytes, DEFAULT_MAX_IDLE);
    set_up(self);
    return tn_allocator_publish(&self->base);
}

TNAllocatorRef TNArenaAllocatorCreateInBuffer(void *buffer, TNIndex size) {
    if (buffer == NULL || size < 0) {
        return tn_fail(EINVAL);
    }
    if (size < (TNIndex)(sizeof(arena_allocator) + sizeof(chunk)) + 3 * TN_ALIGNMENT) {
        return tn_fail(ENOMEM);
    }
    arena_allocator *const self = (void *)((char *)buffer + tn_padding(buffer, TN_ALIGNMENT));
    chunk *const only = (void *)(self + 1);
    tn_allocator_init_rootless(&self->base, &arena_context, sizeof *self + sizeof *only);
    set_up(self);
    lay_out(self, only, (char *)(only + 1), (char *)buffer + size);
    push_chunk(self, only);
    self->held = only->end - only->start;
    self->chunk_count = 1;
    return &self->base;
}

TNArenaMark TNArenaGetMark(TNAllocatorRef arena) {
    arena_allocator *const self = tn_allocator_as_kind(__func__, arena, &arena_context);
    if (self == NULL) {
        return (TNArenaMark){0, 0, 0};
    }
    self->floor = position_of(self);
    return (TNArenaMark){self->floor, reserved_of(self), self->epoch};
}

bool TNArenaRewind(TNAllocatorRef arena, TNArenaMark mark) {
    arena_allocator *const self = tn_allocator_as_kind(__func__, arena, &arena_context);
    if (self == NULL || mark.reservedEpoch != self->epoch ||
        (size_t)mark.reservedPosition > (size_t)position_of(self) ||
        (size_t)mark.reservedFarEnd > (size_t)reserved_of(self)) {
        return tn_refuse(EINVAL);
    }
    return rewind_to(self, mark);
}

bool TNArenaReset(TNAllocatorRef arena) {
    arena_allocator *const self = tn_allocator_as_kind(__func__, arena, &arena_context);
    return self != NULL && reset(self);
}
