/* The arena's blocks, marks and figures. See arena.h for the design. */
#include "allocators/arena/arena.h"

enum {
    FIRST_CHUNK = 4 << 10,
    LARGEST_CHEAP_PADDING = 256,
    LARGEST_DOUBLED_CHUNK = 64 << 10,
    LARGEST_CHUNK = 8 << 20,
    DEFAULT_MAX_IDLE = 64 << 20,
    WASTED_SHARE = 16, /* The most of a chunk that is left behind, and of the arena that a new chunk adds. */
    LARGEST_UNREUSED =
        1008, /* Smaller blocks are freed often, and reusing them would keep calls off the inline path. */
    EPOCHS_A_TURN = 1024
};

_Static_assert(sizeof(tn_arena) + sizeof(tn_chunk) + 64 + 4 * kTNInlineGrain <= kTNArenaMinimumBufferSize,
               "the documented minimum must hold a block");

typedef struct {
    tn_index_entry entry;
    TNIndex room;
} room_note;

static TNIndex new_epoch(void) {
    static _Atomic unsigned long turns;
    static TN_THREAD_LOCAL unsigned long last;
    if (last % EPOCHS_A_TURN == 0) {
        last = atomic_fetch_add_explicit(&turns, 1, memory_order_relaxed) * EPOCHS_A_TURN;
    }
    return (TNIndex)++last;
}

/* The idle chunk that comes after the current one, or NULL. */
static tn_link *next_idle(const tn_arena *self) {
    return self->current != NULL ? tn_list_before(&self->chunks, &self->current->link) : tn_list_last(&self->chunks);
}

static TNIndex position_of(const tn_arena *self) {
    const tn_chunk *const current = self->current;
    return current != NULL ? current->position + (self->base.bump.cursor - current->start) : 0;
}

static TNIndex reserved_of(const tn_arena *self) {
    return self->current != NULL ? self->current->end - self->base.bump.end : 0;
}

static TNIndex room_of(const tn_arena *self) {
    return self->current != NULL ? self->base.bump.end - self->base.bump.cursor : 0;
}

static TNIndex in_use_of(const tn_arena *self) {
    return position_of(self) + reserved_of(self) + self->single_bytes;
}

static void note_peak(tn_arena *self) {
    self->max_in_use = tn_max(self->max_in_use, in_use_of(self));
}

static void move_cursor_back(tn_arena *self, char *cursor) {
    tn_chunk *const current = self->current;
    current->fresh = current->fresh > self->base.bump.cursor ? current->fresh : self->base.bump.cursor;
    tn_arena_forbid(self, cursor, self->base.bump.cursor);
    self->base.bump.cursor = cursor;
}

TN_INLINE void enter_chunk(tn_arena *self, tn_chunk *next) {
    next->position = position_of(self);
    self->current = next;
    self->base.bump.cursor = next->start;
    self->base.bump.end = next->end;
}

static void push_chunk(tn_arena *self, tn_chunk *fresh) {
    tn_list_insert(&self->chunks, next_idle(self), &fresh->link);
    enter_chunk(self, fresh);
}

static void pop_chunk(tn_arena *self) {
    const tn_chunk *const old = self->current;
    tn_chunk *const current = tn_chunk_at(old->link.next);
    move_cursor_back(self, old->start);
    self->current = current;
    self->base.bump.cursor = current != NULL ? current->start + (old->position - current->position) : NULL;
    self->base.bump.end = current != NULL ? current->end : NULL;
    self->idle_bytes += old->size;
}

static void add_single(tn_arena *self, tn_chunk *single) {
    single->position = ++self->serial;
    tn_list_append(&self->singles, &single->link);
    tn_index_add(&self->singles_by_block, &single->entry, (uintptr_t)single->start);
    self->single_bytes += single->end - single->start;
}

static tn_chunk *remove_single(tn_arena *self, tn_chunk *single) {
    tn_list_remove(&self->singles, &single->link);
    tn_index_remove(&self->singles_by_block, &single->entry);
    self->single_bytes -= single->end - single->start;
    return single;
}

TN_INLINE char *bump(tn_arena *self, const TNRequest *request) {
    char *block = self->base.bump.cursor + tn_padding(self->base.bump.cursor, request->alignment);
    if ((request->hint & kTNHintReserve) != 0 && tn_is_root(&self->base)) {
        block += (self->base.bump.end - block - request->size) & -request->alignment;
        self->base.bump.end = block;
    } else {
        self->base.bump.cursor = block + request->size;
    }
    return block;
}

static TNIndex usual_size(const tn_arena *self) {
    const TNIndex used = in_use_of(self);
    const TNIndex share = tn_max(tn_min(used, LARGEST_DOUBLED_CHUNK), tn_min(used / WASTED_SHARE, LARGEST_CHUNK));
    return share > self->first_size ? 1L << tn_log2(share + share / 2) : self->first_size;
}

static bool should_be_single(const tn_arena *self, TNIndex room, TNIndex alignment) {
    const tn_chunk *const idle = tn_chunk_at(next_idle(self));
    const TNIndex next =
        idle != NULL ? idle->end - idle->start : usual_size(self) - (TNIndex)sizeof *idle - 2 * TN_ALIGNMENT;
    const bool leaves_much = self->current != NULL && room_of(self) > self->current->size / WASTED_SHARE;
    const bool pads_much = alignment > LARGEST_CHEAP_PADDING && alignment > next / (2 * WASTED_SHARE);
    return room > next || pads_much || (leaves_much && room > next / WASTED_SHARE);
}

/* An idle chunk has the room, or else the block would be a single. False if there is no memory. */
static bool move_to_next_chunk(tn_arena *self, TNIndex room) {
    tn_chunk *const idle = tn_chunk_at(next_idle(self));
    if (idle != NULL) {
        self->idle_bytes -= idle->size;
        enter_chunk(self, idle);
        return true;
    }
    tn_chunk *const fresh = tn_arena_obtain_chunk(self, room, usual_size(self));
    if (fresh != NULL) {
        push_chunk(self, fresh);
    }
    return fresh != NULL;
}

typedef struct {
    char *block;
    TNIndex room;
    bool is_clear;
    bool is_single;
} placement;

static placement place_single(tn_arena *self, const TNRequest *request, TNIndex wanted) {
    tn_chunk *const single = tn_arena_obtain_single(self, request, wanted);
    if (single == NULL) {
        return (placement){.block = NULL};
    }
    add_single(self, single);
    return (placement){single->start, single->end - single->start, single->fresh == single->start, true};
}

/* Under the lock. Both sizes are whole grains. It takes `wanted` bytes if they are to hand, or if it adds a single. */
static placement place(tn_arena *self, const TNRequest *request, TNIndex wanted) {
    const TNIndex padding = tn_padding(self->base.bump.cursor, request->alignment);
    const TNIndex padded = wanted + request->alignment - TN_ALIGNMENT;
    if (request->size > room_of(self) - padding || (wanted > room_of(self) - padding && !tn_is_root(&self->base))) {
        char *const block = tn_arena_take_from_gap(self, wanted, request->alignment);
        if (block != NULL || tn_is_root(&self->base)) {
            return (placement){.block = block, .room = wanted};
        }
        if (should_be_single(self, padded, request->alignment)) {
            return place_single(self, request, wanted);
        }
        if (!move_to_next_chunk(self, padded)) {
            return (placement){.block = NULL};
        }
    }
    const bool is_roomy = wanted <= room_of(self) - tn_padding(self->base.bump.cursor, request->alignment);
    const TNRequest sized = tn_with_size(request, is_roomy ? wanted : request->size);
    char *const block = bump(self, &sized);
    return (placement){block, sized.size, block >= self->current->fresh, false};
}

static TNRequest in_grains(const TNRequest *request, TNIndex size) {
    return (TNRequest){tn_round_up(size, TN_ALIGNMENT), tn_max(request->alignment, TN_ALIGNMENT), request->hint, NULL};
}

/* An arena that is made for one request comes to the library just once, and a pool's cache usually has its chunk. */
static placement place_first(tn_arena *self, const TNRequest *request) {
    tn_chunk *const first = request->size <= self->first_size / 2 - (TNIndex)sizeof *first
                                ? tn_arena_take_cached_chunk(self, &(TNRequest){.size = self->first_size})
                                : NULL;
    if (first == NULL) {
        return place(self, request, request->size);
    }
    push_chunk(self, first);
    return (placement){.block = bump(self, request), .room = request->size};
}

static void *allocate(const TNRequest *request, void *info) {
    tn_arena *const self = info;
    const TNRequest rounded = in_grains(request, request->size);
    tn_lock_acquire(&self->lock);
    const placement placed = self->held == 0 && rounded.alignment == TN_ALIGNMENT ? place_first(self, &rounded)
                                                                                  : place(self, &rounded, rounded.size);
    tn_lock_release(&self->lock);
    const bool wants_zeros = (request->hint & kTNHintZero) != 0;
    if (placed.block != NULL && self->marked) {
        (wants_zeros ? tn_mark_readable : tn_mark_fresh)(placed.block, request->size);
    }
    if (placed.block != NULL && wants_zeros && !placed.is_clear) {
        memset(placed.block, 0, (size_t)request->size);
    }
    if (placed.block != NULL && (request->hint & kTNHintObject) != 0 && tn_has(&self->base, TN_TRAIT_DEBUGGED)) {
        tn_arena_note_object(self, placed.block, request);
    }
    return placed.block;
}

/* Whether a block in a shared chunk is known to have come after the latest mark. */
static bool is_past_floor(const tn_arena *self, const char *block) {
    const tn_chunk *const current = self->current;
    if (current == NULL || block < current->start || block >= current->end) {
        return current != NULL && self->floor == 0;
    }
    return block < self->base.bump.cursor && current->position + (block - current->start) >= self->floor;
}

static bool is_newest(const tn_arena *self, const char *block, TNIndex room) {
    return block + room == self->base.bump.cursor && block >= self->current->start && is_past_floor(self, block);
}

/* Gives up all but the first `kept` of a block's bytes. */
static void give_up(tn_arena *self, char *block, TNIndex room, TNIndex kept, TNIndex largest_unreused) {
    tn_arena_forbid(self, block + kept, block + room);
    if (is_newest(self, block, room)) {
        move_cursor_back(self, block + kept);
    } else if (room - kept > largest_unreused && is_past_floor(self, block)) {
        tn_arena_add_gap(self, block + kept, room - kept);
    }
}

/* The bytes that a block in a shared chunk may use. With `forget`, it loses any note of them. */
static TNIndex room_for(tn_arena *self, const char *block, TNIndex size, bool forget) {
    tn_index_entry **const link = tn_index_seek(&self->roomy, (uintptr_t)block);
    if (*link == NULL) {
        return tn_round_up(size, TN_ALIGNMENT);
    }
    return ((const room_note *)(forget ? tn_index_unlink(link) : *link))->room;
}

static void release_block(tn_arena *self, char *block, const TNRequest *request, TNIndex largest_unreused) {
    if ((request->hint & kTNHintObject) != 0 && tn_has(&self->base, TN_TRAIT_DEBUGGED)) {
        tn_arena_forget_object(self, block);
    }
    /* Work on the stream may still be using it. */
    if (request->stream != NULL) {
        return;
    }
    tn_lock_acquire(&self->lock);
    note_peak(self);
    tn_chunk *const single = tn_index_find(&self->singles_by_block, (uintptr_t)block);
    if (single == NULL) {
        give_up(self, block, room_for(self, block, request->size, true), 0, largest_unreused);
    } else if (single->position > self->serial_floor) {
        tn_arena_make_single_idle(self, remove_single(self, single));
    }
    tn_arena_unlock_keeping(self, self->max_idle);
}

static void deallocate(void *block, const TNRequest *request, void *info) {
    release_block(info, block, request, LARGEST_UNREUSED);
}

/* What a block that grows to `size` should get, so that growing in steps takes linear time and memory. */
static TNIndex with_headroom(TNIndex size, TNIndex share) {
    return tn_round_up(tn_with_headroom(size, size / share), TN_ALIGNMENT);
}

/* Under the lock, as is the next. NULL if it cannot be done. */
static char *resize_single(tn_arena *self, tn_chunk *single, TNIndex old_size, TNIndex new_size, bool may_change) {
    const TNIndex size = tn_round_up(new_size, TN_ALIGNMENT);
    const TNIndex room = single->end - single->start;
    if (may_change && (size > room || (new_size < old_size && size < room - room / WASTED_SHARE))) {
        if (self->marked) {
            tn_mark_readable(single->start, room);
        }
        single = tn_arena_resize_single(self, remove_single(self, single), size,
                                        size > room ? with_headroom(size, 8) : size);
        add_single(self, single);
    }
    const bool fits = size <= single->end - single->start;
    if (self->marked) {
        tn_arena_forbid(self, single->start + (fits ? new_size : old_size), single->end);
    }
    return fits ? single->start : NULL;
}

static char *resize_in_chunk(tn_arena *self, char *block, const TNRequest *request, TNIndex new_size) {
    const TNIndex size = tn_round_up(new_size, TN_ALIGNMENT);
    const TNIndex room = room_for(self, block, request->size, false);
    if (size > room && (size - room > room_of(self) || !is_newest(self, block, room))) {
        return NULL;
    }
    if (size > room) {
        room_for(self, block, request->size, true);
        self->base.bump.cursor = block + size;
    } else if (new_size < request->size && request->stream == NULL) {
        give_up(self, block, room_for(self, block, request->size, true), size, 0);
        tn_arena_forbid(self, block + new_size, block + size);
    }
    return block;
}

/* A block that is not the newest would otherwise move at every step, and leave a copy behind each time. */
static char *move_with_headroom(tn_arena *self, char *block, const TNRequest *request, TNIndex new_size) {
    const TNRequest note_request = {tn_round_up(sizeof(room_note), TN_ALIGNMENT), TN_ALIGNMENT, 0, NULL};
    const TNRequest rounded = in_grains(&(TNRequest){.alignment = request->alignment}, new_size);
    tn_lock_acquire(&self->lock);
    const bool is_small_step = new_size - request->size < request->size / 2 && new_size > 4 * note_request.size;
    const placement noted = is_small_step ? place(self, &note_request, note_request.size) : (placement){.block = NULL};
    const bool can_note = noted.block != NULL && !noted.is_single;
    const placement placed = is_small_step && noted.block == NULL
                                 ? noted
                                 : place(self, &rounded, can_note ? with_headroom(new_size, 2) : rounded.size);
    if (can_note && placed.block != NULL && !placed.is_single) {
        room_note *const note = (void *)noted.block;
        if (self->marked) {
            tn_mark_fresh(note, sizeof *note);
        }
        note->room = placed.room;
        tn_index_add(&self->roomy, &note->entry, (uintptr_t)placed.block);
    }
    tn_lock_release(&self->lock);
    if (placed.block != NULL) {
        if (self->marked) {
            tn_mark_fresh(placed.block, new_size);
        }
        // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): a callback never sees a NULL block
        memcpy(placed.block, block, (size_t)request->size);
        release_block(self, block, request, 0);
    }
    return placed.block;
}

static void *resize(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    note_peak(self);
    tn_chunk *const single = tn_index_find(&self->singles_by_block, (uintptr_t)block);
    const bool parent_may_resize = single != NULL && single->position > self->serial_floor && request->stream == NULL;
    char *const resized = single != NULL ? resize_single(self, single, request->size, new_size, parent_may_resize)
                                         : resize_in_chunk(self, block, request, new_size);
    tn_lock_release(&self->lock);
    if (resized != NULL && self->marked && new_size > request->size) {
        tn_mark_fresh(resized + request->size, new_size - request->size);
    }
    if (resized != NULL || parent_may_resize || !self->base.memory.hostAccessible) {
        return resized;
    }
    return move_with_headroom(self, block, request, new_size);
}

/* In a buffer, a mark's second figure is the bytes reserved. Elsewhere it is the last single's number. */
static TNIndex far_end_of(const tn_arena *self) {
    return tn_is_root(&self->base) ? reserved_of(self) : self->serial;
}

static void free_since(tn_arena *self, TNArenaMark mark) {
    const TNIndex position = mark.reservedPosition;
    tn_shortage_note_reset(&self->base);
    if (self->objects != NULL) {
        tn_arena_forget_objects(self, false);
    }
    tn_lock_acquire(&self->lock);
    note_peak(self);
    while (self->current != NULL && self->current->memory != NULL && self->current->position >= position) {
        pop_chunk(self);
    }
    const tn_chunk *const current = self->current;
    if (current != NULL) {
        move_cursor_back(self, current->start + (position - current->position));
    }
    if (current != NULL && tn_is_root(&self->base)) {
        tn_arena_forbid(self, self->base.bump.end, current->end - mark.reservedFarEnd);
        self->base.bump.end = current->end - mark.reservedFarEnd;
    }
    for (tn_chunk *last = NULL;
         (last = tn_chunk_at(tn_list_last(&self->singles))) != NULL && last->position > mark.reservedFarEnd;) {
        tn_arena_make_single_idle(self, remove_single(self, last));
    }
    self->gaps = NULL;
    self->roomy.root = NULL;
    self->floor = position;
    self->serial = self->serial_floor = mark.reservedFarEnd;
    self->epoch = mark.reservedEpoch;
    const unsigned mode = tn_shortage.mode;
    tn_shortage.mode = tn_shortage_mode_for_reset(&self->base);
    tn_arena_unlock_keeping(self, self->max_idle);
    tn_shortage.mode = mode;
}

static bool is_good_mark(const tn_arena *self, TNArenaMark mark) {
    return mark.reservedEpoch == self->epoch && (size_t)mark.reservedPosition <= (size_t)position_of(self) &&
           (size_t)mark.reservedFarEnd <= (size_t)far_end_of(self);
}

/* With no mark, it resets. A clean-up may drop a reference to the arena, or rewind it further. */
static bool rewind_to(tn_arena *self, const TNArenaMark *mark) {
    const bool cleans_up = self->clean_ups != NULL;
    if (cleans_up) {
        TNRetain(self);
        tn_arena_clean_up(self, mark != NULL ? *mark : (TNArenaMark){0, 0, 0});
    }
    const bool done =
        (mark == NULL || is_good_mark(self, *mark) || tn_refuse(EINVAL)) && tn_allocator_is_vacant(&self->base);
    if (done) {
        free_since(self, mark != NULL ? *mark : (TNArenaMark){0, 0, new_epoch()});
    }
    if (cleans_up) {
        tn_abandon(self);
    }
    return done;
}

static bool reset(void *info) {
    return rewind_to(info, NULL);
}

static TNIndex trim(void *info) {
    tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    return tn_arena_unlock_keeping(self, 0);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    statistics->limit = tn_is_root(&self->base) ? self->held : -1;
    statistics->inUse = in_use_of(self);
    statistics->totalAllocated = self->held;
    statistics->maxInUse = tn_max(self->max_in_use, statistics->inUse);
    statistics->numArenaExtensions = self->chunk_count;
    statistics->numArenaShrinkages = self->returned_count;
    tn_lock_release(&self->lock);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    const TNIndex idle_bytes = self->idle_bytes;
    tn_lock_release(&self->lock);
    visitor("IdleBytes", idle_bytes, context);
    tn_records_visit(&self->records, visitor, context);
}

static void reset_peak(void *info) {
    tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    self->max_in_use = 0;
    tn_lock_release(&self->lock);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const tn_arena *const self = info;
    tn_lock_acquire(&self->lock);
    const TNIndex own = room_of(self) + self->idle_bytes;
    tn_lock_release(&self->lock);
    return tn_available_with(&self->base, hint, own);
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint, (void)info;
    return tn_round_up(size, TN_ALIGNMENT);
}

static void destroy(const void *info) {
    tn_arena *const self = tn_unconst(info);
    if (self->clean_ups != NULL) {
        tn_arena_clean_up(self, (TNArenaMark){0, 0, 0});
    }
    if (self->objects != NULL) {
        tn_arena_forget_objects(self, true);
    }
    /* The likely newest first, as a parent that is an arena takes back nothing else. */
    tn_arena_free_chunks(self, &self->singles);
    if (self->idle_bytes > 0) {
        trim(self);
    }
    tn_arena_free_chunks(self, &self->chunks);
}

static const tn_kind arena_kind = {
    .context =
        {
            .base = {.base = {.version = 2, .release = destroy, .preferredSize = preferred_size},
                     .kind = "arena",
                     .flags = kTNContextKeepsFreed | kTNContextTrimsOnAnyThread | kTNContextOneThread,
                     .allocateBlock = allocate,
                     .resizeBlock = resize,
                     .deallocateBlock = deallocate,
                     .getStatistics = get_statistics,
                     .visitFigures = visit_figures,
                     .getAvailable = get_available,
                     .trim = trim,
                     .deallocateAll = reset},
            .resetPeak = reset_peak,
        },
    .lose_users = tn_arena_lose_users};

static void set_up(tn_arena *self) {
    tn_declare_cutter(&self->base);
    self->epoch = new_epoch();
    self->marked = tn_declare_marks(&self->base);
    if (self->base.memory.hostAccessible && !self->marked && !tn_has(&self->base, TN_TRAIT_DEBUGGED)) {
        self->base.object.tag = TN_TAG_BUMP_ALLOCATOR;
    }
}

TNAllocatorRef TNArenaAllocatorCreate(TNAllocatorRef parent, const TNArenaOptions *options) {
    options = options != NULL ? options : &(TNArenaOptions){0};
    if (options->version != 0 || options->chunkSize < 0 || options->maxIdleBytes < 0) {
        return tn_fail(EINVAL);
    }
    tn_arena *const self = tn_allocator_create_kind(__func__, parent, &arena_kind, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    self->first_size = tn_min(tn_or_default(options->chunkSize, FIRST_CHUNK), TN_MAX_SIZE);
    self->max_idle = tn_hoards(&self->base) ? LONG_MAX : tn_or_default(options->maxIdleBytes, DEFAULT_MAX_IDLE);
    tn_records_init(&self->records, self->base.parent);
    set_up(self);
    return tn_tree_join(&self->base);
}

TNAllocatorRef TNArenaAllocatorCreateInBuffer(void *buffer, TNIndex size) {
    if (buffer == NULL || size < 0) {
        return tn_fail(EINVAL);
    }
    if (size < (TNIndex)(sizeof(tn_arena) + sizeof(tn_chunk)) + 3 * TN_ALIGNMENT) {
        return tn_fail(ENOMEM);
    }
    tn_arena *const self =
        memset((char *)buffer + tn_padding(buffer, TN_ALIGNMENT), 0, sizeof *self + sizeof(tn_chunk));
    tn_chunk *const only = (void *)(self + 1);
    tn_allocator_init_kind(&self->base, NULL, &arena_kind);
    set_up(self);
    tn_arena_lay_out(self, only, (char *)(only + 1), (char *)buffer + size);
    push_chunk(self, only);
    self->held = only->end - only->start;
    self->chunk_count = 1;
    return &self->base;
}

tn_arena *tn_as_arena(const char *function, TNAllocatorRef allocator) {
    return tn_allocator_as_kind(function, allocator, &arena_kind.context);
}

/* Gaps are forgotten, so that whatever is allocated from now on lies past the floor. */
TNArenaMark tn_arena_set_floor(tn_arena *self) {
    self->floor = position_of(self);
    self->serial_floor = self->serial;
    self->gaps = NULL;
    return (TNArenaMark){self->floor, far_end_of(self), self->epoch};
}

TNArenaMark TNArenaGetMark(TNAllocatorRef arena) {
    tn_arena *const self = tn_as_arena(__func__, arena);
    return self != NULL ? tn_arena_set_floor(self) : (TNArenaMark){0, 0, 0};
}

bool TNArenaRewind(TNAllocatorRef arena, TNArenaMark mark) {
    tn_arena *const self = tn_as_arena(__func__, arena);
    return self != NULL && is_good_mark(self, mark) ? rewind_to(self, &mark) : tn_refuse(EINVAL);
}

bool TNArenaReset(TNAllocatorRef arena) {
    tn_arena *const self = tn_as_arena(__func__, arena);
    return self != NULL && reset(self);
}
