/*
 * The debug allocator's blocks: | front guard, as wide as the alignment | the block | rear guard |
 *
 * A record leaves the index before its memory goes to the parent, so an address that another thread gets
 * next is never still listed. Faults are noted under the lock and reported after it.
 */
#include "allocators/debug.h"

#include "allocators/kind.h"
#include "platform/marks.h"

#include <stdarg.h>
#include <string.h>

/* None of the bytes is an object's tag, and repeated, none is a usable address. */
enum { GUARD_SIZE = 32, GUARD_BYTE = 0xfb, FRESH_BYTE = 0xa8, FREED_BYTE = 0xf8, DEFAULT_QUARANTINE = 16 << 20 };

static tn_debug *all_debug_allocators;

static TNIndex front_size(const tn_debug_record *record) {
    return record->guarded ? tn_max(GUARD_SIZE, record->request.alignment) : 0;
}

static TNRequest outer_request(const tn_debug_record *record) {
    TNRequest outer = tn_forwarded(&record->request);
    if (record->guarded) {
        outer.size += front_size(record) + GUARD_SIZE;
        outer.hint &= ~(TNOptionFlags)kTNHintObject;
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
static TNIndex retire(const tn_debug *self, const char *function, tn_debug_record *record) {
    const TNRequest outer = outer_request(record);
    for (tn_debug_fault fault; find_damage(record, &fault);) {
        tn_debug_report_fault(self, function, &fault);
    }
    tn_deallocate(self->base.parent, tn_debug_block(record) - front_size(record), &outer);
    tn_deallocate_record(&self->base, record, sizeof *record);
    return outer.size + (TNIndex)sizeof *record;
}

static TNIndex shrink_quarantine(tn_debug *self, const char *function, TNIndex keep) {
    for (TNIndex bytes = 0;;) {
        tn_lock_acquire(self->base.lock);
        tn_debug_record *const record = self->quarantined_bytes > keep ? self->oldest_freed : NULL;
        if (record != NULL) {
            self->oldest_freed = record->next_freed;
            self->quarantined_bytes -= outer_request(record).size;
            self->statistics.totalAllocated -= outer_request(record).size;
            tn_index_remove(&self->records, &record->entry);
        }
        tn_lock_release(self->base.lock);
        if (record == NULL) {
            return bytes;
        }
        bytes += retire(self, function, record);
    }
}

static TNIndex trim(void *info) {
    tn_debug *const self = info;
    const TNIndex bytes = shrink_quarantine(self, "TNAllocatorTrim", 0);
    return bytes + tn_index_fit(&self->records, &self->base);
}

static void *try_allocate(tn_debug *self, const TNRequest *request, bool plain) {
    const tn_kept_stack *const stack = tn_depot_capture(&self->depot, &self->base);
    tn_debug_record *const record = stack != NULL ? tn_allocate_record(&self->base, sizeof *record) : NULL;
    if (record == NULL) {
        return NULL;
    }
    /* Earlier work on a stream may still be writing to its blocks. */
    *record = (tn_debug_record){.request = *request,
                                .allocated_at = stack,
                                .plain = plain,
                                .guarded = self->base.memory.hostAccessible && request->stream == NULL};
    const TNRequest outer = outer_request(record);
    char *const memory = tn_allocate(self->base.parent, &outer);
    if (memory == NULL) {
        tn_deallocate_record(&self->base, record, sizeof *record);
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
    tn_lock_acquire(self->base.lock);
    tn_index_add(&self->records, &record->entry, (uintptr_t)block);
    self->live_count++;
    statistics->inUse += request->size;
    statistics->totalAllocated += outer.size;
    statistics->maxInUse = tn_max(statistics->maxInUse, statistics->inUse);
    statistics->numAllocs++;
    statistics->numReserves += (request->hint & kTNHintReserve) != 0;
    statistics->maxAllocSize = tn_max(statistics->maxAllocSize, request->size);
    const bool crowded = tn_index_is_crowded(&self->records);
    tn_lock_release(self->base.lock);
    if (crowded) {
        tn_index_fit(&self->records, &self->base);
    }
    return block;
}

static void *allocate_in_family(tn_debug *self, const TNRequest *request, bool plain) {
    if (request->alignment > TN_MAX_SIZE - request->size - request->alignment) {
        return NULL;
    }
    void *const block = try_allocate(self, request, plain);
    return block != NULL || trim(self) == 0 ? block : try_allocate(self, request, plain);
}

static void note_stranger(const void *block, tn_debug_fault *fault) {
    for (const tn_debug *other = all_debug_allocators; other != NULL; other = other->next) {
        const tn_debug_record *const record = tn_index_find(&other->records, (uintptr_t)block);
        if (record != NULL) {
            note(fault, kTNDebugWrongAllocator, record, "it came from debug allocator \"%s\"",
                 other->base.context.name);
            return;
        }
    }
    note(fault, kTNDebugForeignBlock, &(tn_debug_record){.entry.key = (uintptr_t)block},
         "it is not from here, points inside a block, or was freed long ago");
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
    tn_lock_acquire(self->base.lock);
    tn_debug_record *record = tn_index_find(&self->records, (uintptr_t)block);
    if (record == NULL) {
        note_stranger(block, &fault);
    } else if (record->freed) {
        note(&fault, kTNDebugDoubleFree, record, "it was freed already");
        record = NULL;
    } else {
        faulty = find_mismatch(record, request, &fault) || find_damage(record, &fault);
    }
    tn_lock_release(self->base.lock);
    if (faulty) {
        tn_debug_report_fault(self, function, &fault);
    }
    return record;
}

/* Looks the block up afresh: two threads may be freeing it at once, and only one may succeed. */
static void quarantine(tn_debug *self, const char *function, void *block, void *stream) {
    const int saved = tn_begin_optional();
    const tn_kept_stack *const stack = tn_depot_capture(&self->depot, &self->base);
    tn_end_optional(saved);
    tn_lock_acquire(self->base.lock);
    tn_debug_record *const record = tn_index_find(&self->records, (uintptr_t)block);
    if (record == NULL || record->freed) {
        tn_lock_release(self->base.lock);
        check_return(self, function, block, NULL);
        return;
    }
    self->live_count--;
    self->statistics.inUse -= record->request.size;
    if (stream != NULL || record->request.stream != NULL) {
        /* The parent must hear of it now, while the stream's order still holds. */
        record->request.stream = stream != NULL ? stream : record->request.stream;
        self->statistics.totalAllocated -= outer_request(record).size;
        tn_index_remove(&self->records, &record->entry);
        tn_lock_release(self->base.lock);
        retire(self, function, record);
        return;
    }
    if (record->guarded) {
        memset(block, FREED_BYTE, (size_t)record->request.size);
    }
    record->freed = true;
    record->freed_at = stack;
    *(self->oldest_freed != NULL ? &self->newest_freed->next_freed : &self->oldest_freed) = record;
    self->newest_freed = record;
    self->quarantined_bytes += outer_request(record).size;
    tn_lock_release(self->base.lock);
    shrink_quarantine(self, function, self->options.quarantineSize);
}

/* A block always moves, so that a pointer to its old place is caught. Resizing to 0 frees. */
static void *move(tn_debug *self, const char *function, void *block, const TNRequest *request, TNIndex new_size) {
    const tn_debug_record *const record = check_return(self, function, block, request);
    void *moved = NULL;
    if (record == NULL) {
        return NULL;
    }
    if (new_size > 0) {
        const TNRequest resized = tn_move_destination(&record->request, new_size);
        moved = self->base.memory.hostAccessible ? allocate_in_family(self, &resized, request == NULL) : NULL;
        if (moved == NULL) {
            return NULL;
        }
        memcpy(moved, block, (size_t)tn_min(record->request.size, new_size));
    }
    quarantine(self, function, block, request != NULL ? request->stream : NULL);
    return moved;
}

static void *allocate_block(const TNRequest *request, void *info) {
    return allocate_in_family(info, request, false);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    return move(info, "TNAllocatorResizeBlock", block, request, new_size);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    move(info, "TNAllocatorDeallocateBlock", block, request, 0);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return allocate_in_family(info, &(TNRequest){.size = size, .hint = hint}, true);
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
    tn_lock_acquire(self->base.lock);
    const tn_debug_record *const record = tn_index_find(&self->records, (uintptr_t)block);
    const TNIndex size = record != NULL && !record->freed ? record->request.size : -1;
    tn_lock_release(self->base.lock);
    return size;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_debug *const self = info;
    tn_lock_acquire(self->base.lock);
    *statistics = self->statistics;
    tn_lock_release(self->base.lock);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const tn_debug *const self = info;
    tn_lock_acquire(self->base.lock);
    const TNIndex live_count = self->live_count;
    const TNIndex quarantined_bytes = self->quarantined_bytes;
    tn_lock_release(self->base.lock);
    visitor("NumLiveBlocks", live_count, context);
    visitor("QuarantinedBytes", quarantined_bytes, context);
}

static void destroy(const void *info) {
    tn_debug *const self = tn_unconst(info);
    tn_lock_acquire(self->base.lock);
    tn_debug **link = &all_debug_allocators;
    while (*link != self) {
        link = &(*link)->next;
    }
    *link = self->next;
    tn_lock_release(self->base.lock);
    tn_debug_report_leaks(self);
    for (tn_debug_record *record = tn_index_next(&self->records, NULL), *next = NULL; record != NULL; record = next) {
        next = tn_index_next(&self->records, &record->entry);
        retire(self, "TNRelease", record);
    }
    tn_index_destroy(&self->records, &self->base);
    tn_depot_destroy(&self->depot, &self->base);
}

static const TNAllocatorContext1 debug_context = {
    .base = {1, .release = destroy, .allocate = allocate, reallocate, deallocate},
    .kind = "debug",
    .flags = kTNContextClearsMemory,
    .allocateBlock = allocate_block,
    .resizeBlock = resize_block,
    .deallocateBlock = deallocate_block,
    .getBlockSize = block_size,
    .getStatistics = get_statistics,
    .visitFigures = visit_figures,
    .trim = trim,
};

TNAllocatorRef TNDebugAllocatorCreate(TNAllocatorRef parent, const TNDebugOptions *options) {
    options = options != NULL ? options : &(TNDebugOptions){0};
    if (options->version != 0 || options->quarantineSize < 0) {
        return tn_fail(EINVAL);
    }
    tn_debug *const self = tn_allocator_create_kind(__func__, parent, &debug_context, options->name, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    self->base.lock = tn_lock_global();
    self->options = *options;
    self->options.quarantineSize = tn_or_default(options->quarantineSize, DEFAULT_QUARANTINE);
    self->marked = tn_marks_wanted();
    self->statistics = (TNAllocatorStatistics){.limit = -1, .numArenaExtensions = -1, .numArenaShrinkages = -1};
    tn_index_init(&self->records);
    tn_depot_init(&self->depot);
    tn_lock_acquire(self->base.lock);
    self->next = all_debug_allocators;
    all_debug_allocators = self;
    tn_lock_release(self->base.lock);
    return tn_allocator_publish(&self->base);
}

TNIndex TNDebugReportLeaks(TNAllocatorRef debug) {
    const tn_debug *const self = tn_allocator_as_kind(__func__, debug, &debug_context);
    return self != NULL ? tn_debug_report_leaks(self) : -1;
}

TNIndex TNDebugCheckBlocks(TNAllocatorRef debug) {
    const tn_debug *const self = tn_allocator_as_kind(__func__, debug, &debug_context);
    TNIndex count = 0;
    /* After each report it goes on from the same record, or starts again if that has gone. */
    for (tn_debug_fault fault = {.block = NULL}; self != NULL; count++) {
        tn_lock_acquire(self->base.lock);
        const tn_debug_record *record = tn_index_find(&self->records, (uintptr_t)fault.block);
        record = record != NULL ? record : tn_index_next(&self->records, NULL);
        while (record != NULL && !find_damage(record, &fault)) {
            record = tn_index_next(&self->records, &record->entry);
        }
        tn_lock_release(self->base.lock);
        if (record == NULL) {
            break;
        }
        tn_debug_report_fault(self, __func__, &fault);
    }
    return count;
}

/* A destructor runs after the program's atexit functions, in which libraries free what they held. */
__attribute__((destructor)) static void report_at_exit(void) {
    for (;;) {
        tn_lock_acquire(tn_lock_global());
        tn_debug *self = all_debug_allocators;
        while (self != NULL && !(self->options.reportAtExit && tn_allocator_retain_unless_ending(&self->base))) {
            self = self->next;
        }
        if (self != NULL) {
            self->options.reportAtExit = false;
        }
        tn_lock_release(tn_lock_global());
        if (self == NULL) {
            return;
        }
        TNDebugCheckBlocks(&self->base);
        tn_debug_report_leaks(self);
        TNRelease(self);
    }
}
