/*
 * The debug allocator's blocks: | front guard, as wide as the alignment | the block | rear guard |
 *
 * A record leaves the index before its memory goes to the parent, so an address that another thread gets
 * next is never still listed. Faults are noted under the lock and reported after it.
 */
#include "allocators/debug/debug.h"

#include "platform/marks.h"

#include <stdarg.h>
#include <string.h>

/* None of the bytes is an object's tag, and repeated, none is a usable address. */
enum { GUARD_SIZE = 32, GUARD_BYTE = 0xfb, FRESH_BYTE = 0xa8, FREED_BYTE = 0xf8, DEFAULT_QUARANTINE = 16 << 20 };

/* A larger block grows and shrinks in place if it can, so that growing it in steps takes linear time. */
enum { LARGEST_ALWAYS_MOVED = 4096, CHECKS_A_TURN = 256 };

/* So that one can look for a stranger's block among the others' records. It is taken before any of their locks. */
static tn_lock all_lock;
static tn_list all_debug_allocators;

static tn_index *index_for(const tn_debug *self, const void *block) {
    return tn_unconst(TN_INDEX_FOR(self->indexes, (uintptr_t)block));
}

static TNIndex front_size(const tn_debug_record *record) {
    return record->guarded ? tn_max(GUARD_SIZE, record->request.alignment) : 0;
}

static TNRequest outer_request(const tn_debug_record *record) {
    TNRequest outer = tn_forwarded(&record->request);
    outer.size = record->room;
    if (record->guarded) {
        outer.size += front_size(record) + GUARD_SIZE;
        outer.hint &= ~(TNOptionFlags)(kTNHintObject | TN_HINT_HEADED);
    }
    return outer;
}

static void copy_stack(tn_stack *copy, const tn_kept_stack *kept) {
    copy->depth = kept != NULL ? kept->depth : 0;
    if (kept != NULL) {
        memcpy(copy->frames, kept->frames, (size_t)kept->depth * sizeof(void *));
    }
}

/* Returns true, for `return note(...)`. */
TN_PRINTF(4, 5)
static bool note(tn_debug_fault *fault, TNDebugProblem problem, const tn_debug_record *record, const char *format,
                 ...) {
    fault->problem = problem;
    fault->block = tn_debug_block(record);
    fault->size = record->request.size;
    copy_stack(&fault->allocated_at, record->allocated_at);
    copy_stack(&fault->freed_at, record->freed_at);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->detail, sizeof fault->detail, format, arguments);
    va_end(arguments);
    return true;
}

/* The offset of the first byte that differs, or -1. It mends them, so that a fault is reported once. */
static TNIndex find_and_mend(char *bytes, TNIndex size, unsigned char expected) {
    if ((unsigned char)bytes[0] == expected && memcmp(bytes, bytes + 1, (size_t)size - 1) == 0) {
        return -1;
    }
    TNIndex offset = 0;
    while (offset < size - 1 && (unsigned char)bytes[offset] == expected) {
        offset++;
    }
    memset(bytes, expected, (size_t)size);
    return offset;
}

static bool find_damage(const tn_debug_record *record, tn_debug_fault *fault) {
    char *const block = tn_debug_block(record);
    const TNIndex size = record->request.size;
    TNIndex offset = 0;
    if (!record->guarded) {
        return false;
    }
    if (record->freed && (offset = find_and_mend(block, size, FREED_BYTE)) >= 0) {
        return note(fault, kTNDebugWriteAfterFree, record, "byte %ld was written", offset);
    }
    if ((offset = find_and_mend(block + size, GUARD_SIZE, GUARD_BYTE)) >= 0) {
        return note(fault, kTNDebugOverrun, record, "byte %ld was written", size + offset);
    }
    if ((offset = find_and_mend(block - front_size(record), front_size(record), GUARD_BYTE)) >= 0) {
        return note(fault, kTNDebugUnderrun, record, "byte %ld was written", offset - front_size(record));
    }
    return false;
}

/* For a record that is out of the index. Returns the bytes that the parent got. */
static TNIndex retire(tn_debug *self, const char *function, tn_debug_record *record) {
    const TNRequest outer = outer_request(record);
    for (tn_debug_fault fault; find_damage(record, &fault);) {
        tn_debug_report_fault(self, function, &fault);
    }
    tn_deallocate(self->base.parent, tn_debug_block(record) - front_size(record), &outer);
    tn_debug_forget_history(self, record);
    tn_records_free(&self->records, record, sizeof *record);
    return outer.size + (TNIndex)sizeof *record;
}

static TNIndex shrink_quarantine(tn_debug *self, const char *function, TNIndex keep) {
    for (TNIndex bytes = 0;;) {
        tn_lock_acquire(&self->lock);
        tn_debug_record *const record =
            self->quarantined_bytes > keep ? tn_debug_record_at(tn_list_take_first(&self->freed)) : NULL;
        if (record != NULL) {
            tn_transit_begin(&self->base);
            self->quarantined_bytes -= outer_request(record).size;
            self->statistics.totalAllocated -= outer_request(record).size;
            tn_index_remove(index_for(self, tn_debug_block(record)), &record->entry);
        }
        tn_lock_release(&self->lock);
        if (record == NULL) {
            return bytes;
        }
        bytes += retire(self, function, record);
        tn_transit_end(true);
    }
}

static TNIndex trim(void *info) {
    return shrink_quarantine(info, "TNAllocatorTrim", 0);
}

static void count_use(tn_debug *self, const tn_debug_record *record, TNIndex change) {
    TNAllocatorStatistics *const statistics = &self->statistics;
    statistics->inUse += change;
    statistics->maxInUse = tn_max(statistics->maxInUse, statistics->inUse);
    statistics->maxAllocSize = tn_max(statistics->maxAllocSize, record->request.size);
}

static void *allocate_in_family(tn_debug *self, const TNRequest *request, bool plain, TNIndex headroom) {
    if (request->alignment > TN_MAX_SIZE - request->size - request->alignment) {
        return NULL;
    }
    const tn_kept_stack *const stack = tn_depot_capture(&self->depot, tn_records_allocate);
    tn_debug_record *const record = stack != NULL ? tn_records_allocate(&self->records, sizeof *record) : NULL;
    if (record == NULL) {
        return NULL;
    }
    /* Earlier work on a stream may still be writing to its blocks. */
    *record = (tn_debug_record){.request = tn_remembered(request),
                                .room = request->size,
                                .allocated_at = stack,
                                .plain = plain,
                                .guarded = self->base.memory.hostAccessible && request->stream == NULL};
    TNRequest outer = outer_request(record);
    const TNIndex least = outer.size;
    outer.hint |= request->hint & kTNHintOptional;
    char *const memory = tn_obtain(self->base.parent, NULL, &outer, least, tn_with_headroom(least, headroom), 1);
    record->room += outer.size - least;
    if (memory == NULL) {
        tn_records_free(&self->records, record, sizeof *record);
        return NULL;
    }
    char *const block = memory + front_size(record);
    if (record->guarded) {
        memset(memory, GUARD_BYTE, (size_t)front_size(record));
        memset(block + request->size, GUARD_BYTE, GUARD_SIZE);
    }
    if (record->guarded && (request->hint & kTNHintZero) == 0) {
        memset(block, FRESH_BYTE, (size_t)request->size);
        if (self->marked && (request->hint & kTNHintObject) == 0) {
            tn_mark_fresh(block, request->size);
        }
    }
    TNAllocatorStatistics *const statistics = &self->statistics;
    tn_lock_acquire(&self->lock);
    tn_index_add(index_for(self, block), &record->entry, (uintptr_t)block);
    tn_list_append(&self->live, &record->link);
    self->live_count++;
    count_use(self, record, request->size);
    statistics->totalAllocated += outer.size;
    statistics->numAllocs++;
    statistics->numReserves += (request->hint & kTNHintReserve) != 0;
    tn_lock_release(&self->lock);
    return block;
}

static void note_stranger(const void *block, tn_debug_fault *fault) {
    note(fault, kTNDebugForeignBlock, &(tn_debug_record){.entry.key = (uintptr_t)block},
         "it is not from here, points inside a block, or was freed long ago");
    tn_lock_acquire(&all_lock);
    for (const tn_link *link = all_debug_allocators.first; link != NULL; link = link->next) {
        const tn_debug *const other = TN_RECORD_OF(link, tn_debug, link);
        tn_lock_acquire(&other->lock);
        const tn_debug_record *const record = tn_debug_find_record(other, block);
        if (record != NULL) {
            note(fault, kTNDebugWrongAllocator, record, "it came from debug allocator \"%s\"", other->base.name);
        }
        tn_lock_release(&other->lock);
    }
    tn_lock_release(&all_lock);
}

/* `request` is NULL for the plain family. */
static bool find_mismatch(const tn_debug_record *record, const TNRequest *request, tn_debug_fault *fault) {
    const TNRequest *const made = &record->request;
    if (record->plain != (request == NULL)) {
        return note(fault, kTNDebugWrongFamily, record, "it came from %s",
                    record->plain ? "TNAllocatorAllocate" : "TNAllocatorAllocateBlock");
    }
    if (request != NULL && (request->size != made->size || request->alignment != made->alignment ||
                            ((request->hint ^ made->hint) & kTNHintClassMask) != 0)) {
        return note(fault, kTNDebugWrongRequest, record,
                    "size, alignment and class were %ld, %ld and %lu, not %ld, %ld and %lu", made->size,
                    made->alignment, made->hint & kTNHintClassMask, request->size, request->alignment,
                    request->hint & kTNHintClassMask);
    }
    return false;
}

/* Reports what is wrong with a block's return. Gives its record, or NULL if it is not live. */
static tn_debug_record *check_return(tn_debug *self, const char *function, const void *block,
                                     const TNRequest *request) {
    tn_debug_fault fault;
    bool faulty = true;
    tn_lock_acquire(&self->lock);
    tn_debug_record *record = tn_debug_find_record(self, block);
    const bool is_stranger = record == NULL;
    if (record != NULL && record->freed) {
        note(&fault, kTNDebugDoubleFree, record, "it was freed already");
        record = NULL;
    } else if (record != NULL) {
        faulty = find_mismatch(record, request, &fault) || find_damage(record, &fault);
    }
    tn_lock_release(&self->lock);
    if (is_stranger) {
        note_stranger(block, &fault);
    }
    if (faulty) {
        tn_debug_report_fault(self, function, &fault);
    }
    return record;
}

/* Looks the block up afresh: two threads may be freeing it at once, and only one may succeed. */
static void quarantine(tn_debug *self, const char *function, void *block, void *stream) {
    const tn_kept_stack *const stack = tn_depot_capture(&self->depot, tn_records_try);
    tn_lock_acquire(&self->lock);
    tn_debug_record *const record = tn_debug_find_record(self, block);
    if (record == NULL || record->freed) {
        tn_lock_release(&self->lock);
        check_return(self, function, block, NULL);
        return;
    }
    self->live_count--;
    tn_list_remove(&self->live, &record->link);
    self->statistics.inUse -= record->request.size;
    if (stream != NULL || record->request.stream != NULL) {
        /* The parent must hear of it now, while the stream's order still holds. */
        record->request.stream = stream != NULL ? stream : record->request.stream;
        self->statistics.totalAllocated -= outer_request(record).size;
        tn_index_remove(index_for(self, tn_debug_block(record)), &record->entry);
        tn_lock_release(&self->lock);
        retire(self, function, record);
        return;
    }
    if (record->guarded) {
        record->dead_type =
            (record->request.hint & kTNHintObject) != 0 ? tn_type_in_block(block, record->request.size) : 0;
        memset(block, FREED_BYTE, (size_t)record->request.size);
    }
    record->freed = true;
    record->freed_at = stack;
    tn_list_append(&self->freed, &record->link);
    self->quarantined_bytes += outer_request(record).size;
    tn_lock_release(&self->lock);
    shrink_quarantine(self, function, self->options.quarantineSize);
}

static void *resize_in_place(tn_debug *self, tn_debug_record *record, TNIndex new_size) {
    char *const block = tn_debug_block(record);
    tn_lock_acquire(&self->lock);
    const TNIndex change = new_size - record->request.size;
    if (record->guarded) {
        memset(block + record->request.size, FRESH_BYTE, (size_t)tn_max(change, 0));
        memset(block + new_size, GUARD_BYTE, GUARD_SIZE);
    }
    record->request.size = new_size;
    count_use(self, record, change);
    tn_lock_release(&self->lock);
    return block;
}

/* A block moves, so that a pointer to its old place is caught. Resizing to 0 frees. */
static void *move(tn_debug *self, const char *function, void *block, const TNRequest *request, TNIndex new_size) {
    tn_debug_record *const record = check_return(self, function, block, request);
    void *moved = NULL;
    if (record == NULL) {
        return new_size > 0 ? tn_fail(EINVAL) : NULL;
    }
    const bool is_large = new_size > LARGEST_ALWAYS_MOVED;
    const bool fits = new_size <= record->room;
    if (is_large && fits && new_size > record->room - record->room / 4) {
        return resize_in_place(self, record, new_size);
    }
    if (new_size > 0) {
        const TNRequest resized = tn_move_destination(&record->request, new_size);
        const TNIndex headroom = is_large && !fits ? new_size / 8 : 0;
        moved = self->base.memory.hostAccessible ? allocate_in_family(self, &resized, request == NULL, headroom) : NULL;
        if (moved == NULL) {
            return new_size <= record->request.size ? resize_in_place(self, record, new_size) : NULL;
        }
        memcpy(moved, block, (size_t)tn_min(record->request.size, new_size));
    }
    quarantine(self, function, block, request != NULL ? request->stream : NULL);
    return moved;
}

static void *allocate_block(const TNRequest *request, void *info) {
    return allocate_in_family(info, request, false, 0);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    return move(info, "TNAllocatorResizeBlock", block, request, new_size);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    move(info, "TNAllocatorDeallocateBlock", block, request, 0);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return allocate_in_family(info, &(TNRequest){.size = size, .hint = hint}, true, 0);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    return move(info, "TNAllocatorReallocate", block, NULL, size);
}

static void deallocate(void *block, void *info) {
    move(info, "TNAllocatorDeallocate", block, NULL, 0);
}

static TNIndex block_size(const void *block, void *info) {
    const tn_debug *const self = info;
    tn_lock_acquire(&self->lock);
    const tn_debug_record *const record = tn_debug_find_record(self, block);
    const TNIndex size = record != NULL && !record->freed ? record->request.size : -1;
    tn_lock_release(&self->lock);
    return size;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_debug *const self = info;
    tn_lock_acquire(&self->lock);
    *statistics = self->statistics;
    tn_lock_release(&self->lock);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const tn_debug *const self = info;
    tn_lock_acquire(&self->lock);
    const TNIndex live_count = self->live_count;
    const TNIndex quarantined_bytes = self->quarantined_bytes;
    tn_lock_release(&self->lock);
    visitor("NumLiveBlocks", live_count, context);
    visitor("QuarantinedBytes", quarantined_bytes, context);
    tn_records_visit(&self->records, visitor, context);
}

static void reset_peak(void *info) {
    tn_debug *const self = info;
    tn_lock_acquire(&self->lock);
    self->statistics.maxInUse = self->statistics.inUse;
    tn_lock_release(&self->lock);
}

static void destroy(const void *info) {
    tn_debug *const self = tn_unconst(info);
    tn_lock_acquire(&all_lock);
    tn_list_remove(&all_debug_allocators, &self->link);
    tn_lock_release(&all_lock);
    tn_debug_report_leaks(self);
    shrink_quarantine(self, "TNRelease", 0);
    while (self->live.first != NULL) {
        retire(self, "TNRelease", tn_debug_record_at(tn_list_take_first(&self->live)));
    }
    tn_depot_destroy(&self->depot);
    tn_depot_destroy(&self->history_depot);
}

static const tn_kind debug_kind = {
    .context = {
        .base = {.base = {.version = 2,
                          .release = destroy,
                          .allocate = allocate,
                          .reallocate = reallocate,
                          .deallocate = deallocate},
                 .kind = "debug",
                 .flags = kTNContextClearsMemory | kTNContextTrimsOnAnyThread | kTNContextPassesThrough,
                 .allocateBlock = allocate_block,
                 .resizeBlock = resize_block,
                 .deallocateBlock = deallocate_block,
                 .getBlockSize = block_size,
                 .getStatistics = get_statistics,
                 .visitFigures = visit_figures,
                 .trim = trim},
        .resetPeak = reset_peak,
    }};

TNAllocatorRef TNDebugAllocatorCreate(TNAllocatorRef parent, const TNDebugOptions *options) {
    options = options != NULL ? options : &(TNDebugOptions){0};
    if (options->version != 0 || options->quarantineSize < 0) {
        return tn_fail(EINVAL);
    }
    tn_debug *const self = tn_allocator_create_kind(__func__, parent, &debug_kind, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    self->base.flags &= ~(unsigned)(kTNContextFreshIsClear | TN_TRAIT_ON_MALLOC | TN_TRAIT_HAS_STAND_INS);
    self->base.flags |= TN_TRAIT_DEBUGGED;
    atomic_store(&tn_the_inspector, &tn_debug_inspector);
    self->options = *options;
    self->options.quarantineSize = tn_or_default(options->quarantineSize, DEFAULT_QUARANTINE);
    self->marked = tn_marks_wanted();
    self->statistics = (TNAllocatorStatistics){.limit = -1, .numArenaExtensions = -1, .numArenaShrinkages = -1};
    tn_records_init(&self->records, self->base.parent);
    tn_depot_init(&self->depot, &self->records);
    tn_records_init(&self->history_records, &tn_system_allocator);
    tn_depot_init(&self->history_depot, &self->history_records);
    tn_lock_acquire(&all_lock);
    tn_list_prepend(&all_debug_allocators, &self->link);
    tn_lock_release(&all_lock);
    return tn_tree_join(&self->base);
}

tn_debug *tn_as_debug(TNAllocatorRef allocator) {
    return allocator->kind == &debug_kind ? tn_unconst(allocator) : NULL;
}

bool TNDebugSetKeepsHistory(TNAllocatorRef debug, bool keepsHistory) {
    tn_debug *const self = tn_allocator_as_kind(__func__, debug, &debug_kind.context);
    if (self != NULL) {
        self->keeps_history = keepsHistory;
    }
    return self != NULL;
}

TNIndex TNDebugReportLeaks(TNAllocatorRef debug) {
    const tn_debug *const self = tn_allocator_as_kind(__func__, debug, &debug_kind.context);
    return self != NULL ? tn_debug_report_leaks(self) : -1;
}

/* A few blocks at a time, so that other threads get the lock. It goes on from the same block, if that is still there.
 */
static TNIndex check_list(const tn_debug *self, const char *function, const tn_list *list, bool freed) {
    TNIndex faults = 0;
    tn_lock_acquire(&self->lock);
    const tn_debug_record *record = tn_debug_record_at(list->first);
    for (TNIndex turn = 1, restarts = 0; record != NULL; turn++) {
        tn_debug_fault fault;
        const bool damaged = find_damage(record, &fault);
        record = damaged ? record : tn_debug_record_at(record->link.next);
        if (record == NULL || (!damaged && (turn % CHECKS_A_TURN != 0 || restarts > 1))) {
            continue;
        }
        const void *const block = tn_debug_block(record);
        tn_lock_release(&self->lock);
        if (damaged) {
            tn_debug_report_fault(self, function, &fault);
            faults++;
        }
        tn_lock_acquire(&self->lock);
        record = tn_debug_find_record(self, block);
        if (record == NULL || record->freed != freed) {
            record = tn_debug_record_at(list->first);
            restarts++;
        }
    }
    tn_lock_release(&self->lock);
    return faults;
}

TNIndex TNDebugCheckBlocks(TNAllocatorRef debug) {
    const tn_debug *const self = tn_allocator_as_kind(__func__, debug, &debug_kind.context);
    return self != NULL
               ? check_list(self, __func__, &self->live, false) + check_list(self, __func__, &self->freed, true)
               : 0;
}

tn_debug *tn_debug_copy_first(bool (*is_it)(tn_debug *debug, void *context), void *context) {
    tn_debug *found = NULL;
    tn_lock_acquire(&all_lock);
    for (const tn_link *link = all_debug_allocators.first; link != NULL && found == NULL; link = link->next) {
        tn_debug *const each = TN_RECORD_OF(link, tn_debug, link);
        tn_lock_acquire(&each->lock);
        found = is_it(each, context) && tn_retain_unless_ending(&each->base.object) ? each : NULL;
        tn_lock_release(&each->lock);
    }
    tn_lock_release(&all_lock);
    return found;
}

static bool takes_turn_to_report(tn_debug *debug, void *context) {
    (void)context;
    const bool reports = debug->options.reportAtExit;
    debug->options.reportAtExit = false;
    return reports;
}

/* It runs after the program's atexit functions and destructors, in which libraries free what they held. */
__attribute__((destructor(102))) static void report_at_exit(void) {
    for (tn_debug *self = NULL; (self = tn_debug_copy_first(takes_turn_to_report, NULL)) != NULL; TNRelease(self)) {
        TNDebugCheckBlocks(&self->base);
        tn_debug_report_leaks(self);
    }
}
