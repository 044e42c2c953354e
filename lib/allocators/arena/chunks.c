/* The arena's dealings with its parent, and the chunks that it keeps idle. */
#include "allocators/arena/arena.h"

enum { LARGEST_PADDED_ALIGNMENT = 64, LARGEST_EXACT_CHUNK = 64 << 10, CLASS_BITS = 5, CLASSES_TO_TRY = 3 };

static TNIndex header_size(const tn_arena *self, TNIndex alignment) {
    return self->base.memory.hostAccessible && alignment <= LARGEST_PADDED_ALIGNMENT
               ? tn_round_up(sizeof(tn_chunk), tn_max(alignment, TN_ALIGNMENT))
               : 0;
}

void tn_arena_lay_out(const tn_arena *self, tn_chunk *chunk, char *start, char *end) {
    chunk->start = start + tn_padding(start, TN_ALIGNMENT);
    chunk->end = chunk->fresh = chunk->start + ((end - chunk->start) & -TN_ALIGNMENT);
    tn_arena_forbid(self, chunk->start, chunk->end);
}

TNIndex tn_arena_free_chunks(tn_arena *self, tn_list *chunks) {
    TNIndex bytes = 0;
    for (tn_chunk *chunk = NULL; (chunk = tn_chunk_at(tn_list_take_first(chunks))) != NULL;) {
        char *const memory = chunk->memory;
        const TNRequest request = {.size = chunk->size, .alignment = chunk->alignment};
        if (self->marked) {
            tn_mark_fresh(chunk->start, chunk->end - chunk->start);
        }
        if (memory != NULL && memory != (char *)chunk) {
            tn_records_free(&self->records, chunk, sizeof *chunk);
        }
        tn_deallocate(self->base.parent, memory, &request);
        bytes += request.size;
    }
    return bytes;
}

/* Idle singles whose sizes are within 3% share a class. The first of each is in the index, and the rest follow it. */
static uintptr_t class_of(TNIndex size) {
    const int shift = tn_log2(size | 1 << CLASS_BITS) - CLASS_BITS;
    return (uintptr_t)(((TNIndex)shift << CLASS_BITS) + (size >> shift));
}

void tn_arena_make_single_idle(tn_arena *self, tn_chunk *single) {
    const uintptr_t class = class_of(single->end - single->start);
    tn_index_entry **const link = tn_index_seek(&self->idle_singles, class);
    single->link.next = *link != NULL ? &((tn_chunk *)*link)->link : NULL;
    single->entry = *link != NULL ? **link : (tn_index_entry){.key = class};
    *link = &single->entry;
    single->fresh = single->end;
    self->idle_bytes += single->size;
    tn_arena_forbid(self, single->start, single->end);
}

static tn_chunk *take_idle_single(tn_arena *self, tn_index_entry **link) {
    tn_chunk *const single = (tn_chunk *)*link;
    tn_chunk *const next = tn_chunk_at(single->link.next);
    if (next != NULL) {
        next->entry = single->entry;
        *link = &next->entry;
    } else {
        tn_index_unlink(link);
    }
    self->idle_bytes -= single->size;
    return single;
}

static TNIndex unlock_giving(tn_arena *self, TNIndex keep, bool singles_only) {
    tn_list surplus = {NULL};
    while (self->idle_bytes > keep && (self->idle_singles.root != NULL || !singles_only)) {
        tn_chunk *chunk = NULL;
        if (self->idle_singles.root != NULL) {
            chunk = take_idle_single(self, &self->idle_singles.root);
        } else {
            chunk = tn_chunk_at(tn_list_take_first(&self->chunks));
            self->idle_bytes -= chunk->size;
        }
        self->held -= chunk->size;
        self->chunk_count--;
        self->returned_count++;
        tn_list_append(&surplus, &chunk->link);
    }
    if (surplus.first == NULL) {
        tn_lock_release(&self->lock);
        return 0;
    }
    tn_transit_begin(&self->base);
    tn_lock_release(&self->lock);
    const TNIndex bytes = tn_arena_free_chunks(self, &surplus);
    tn_transit_end(true);
    return bytes;
}

TNIndex tn_arena_unlock_keeping(tn_arena *self, TNIndex keep) {
    return unlock_giving(self, keep, false);
}

static tn_chunk *add_chunk(tn_arena *self, tn_chunk *record, char *memory, const TNRequest *request) {
    tn_chunk *const chunk = record != NULL ? record : (void *)memory;
    chunk->memory = memory;
    chunk->size = request->size;
    chunk->alignment = request->alignment;
    tn_arena_lay_out(self, chunk, memory + header_size(self, request->alignment), memory + request->size);
    if ((request->hint & kTNHintZero) != 0 || tn_has(self->base.parent, kTNContextFreshIsClear)) {
        chunk->fresh = chunk->start;
    }
    self->held += chunk->size;
    self->chunk_count++;
    return chunk;
}

tn_chunk *tn_arena_take_cached_chunk(tn_arena *self, const TNRequest *request) {
    void *memory = NULL;
    return tn_try_cache(self->base.parent, request, &memory) ? add_chunk(self, NULL, memory, request) : NULL;
}

/* Idle singles that did not fit make way for the new chunk, so that changing sizes do not pile up. */
static tn_chunk *create_chunk(tn_arena *self, TNRequest request, TNIndex wanted) {
    TNAllocatorRef parent = self->base.parent;
    const TNIndex header = header_size(self, request.alignment);
    const TNRequest usual = tn_with_size(&request, wanted);
    tn_chunk *const cached = header > 0 && wanted >= header + request.size && self->idle_bytes == 0
                                 ? tn_arena_take_cached_chunk(self, &usual)
                                 : NULL;
    if (cached != NULL) {
        return cached;
    }
    void *memory = NULL;
    request.hint |= tn_optional_hint();
    unlock_giving(self, tn_hoards(&self->base) ? LONG_MAX : self->idle_bytes - tn_min(wanted, self->idle_bytes), true);
    tn_chunk *const record = header == 0 ? tn_records_allocate(&self->records, sizeof *record) : NULL;
    if (header > 0 || record != NULL) {
        memory = tn_obtain(parent, NULL, &request, header + request.size, wanted, TN_ALIGNMENT);
    }
    tn_records_free(&self->records, memory == NULL ? record : NULL, sizeof *record);
    tn_lock_acquire(&self->lock);
    return memory != NULL ? add_chunk(self, record, memory, &request) : NULL;
}

tn_chunk *tn_arena_obtain_chunk(tn_arena *self, TNIndex room, TNIndex usual) {
    if (usual > LARGEST_EXACT_CHUNK) {
        tn_lock_release(&self->lock);
        usual = tn_min(TNAllocatorGetPreferredSizeForSize(self->base.parent, usual, 0), usual + usual / 8);
        tn_lock_acquire(&self->lock);
    }
    /* It asks for no alignment, which a parent with only plain callbacks may be unable to give. */
    return create_chunk(self, (TNRequest){.size = room + TN_ALIGNMENT}, usual);
}

tn_chunk *tn_arena_obtain_single(tn_arena *self, const TNRequest *request, TNIndex wanted) {
    const uintptr_t class = class_of(request->size);
    for (uintptr_t i = 0; i < CLASSES_TO_TRY; i++) {
        tn_index_entry **const link = tn_index_seek(&self->idle_singles, class + i);
        const tn_chunk *const idle = (const tn_chunk *)*link;
        if (idle != NULL && idle->end - idle->start >= request->size && idle->alignment >= request->alignment) {
            return take_idle_single(self, link);
        }
    }
    const TNRequest own = {request->size, request->alignment, request->hint & kTNHintZero, NULL};
    return create_chunk(self, own, header_size(self, own.alignment) + wanted);
}

tn_chunk *tn_arena_resize_single(tn_arena *self, tn_chunk *single, TNIndex size, TNIndex wanted) {
    const TNIndex header = single->start - single->memory;
    TNRequest request = {.size = single->size, .alignment = single->alignment, .hint = tn_optional_hint()};
    tn_lock_release(&self->lock);
    char *const memory =
        tn_obtain(self->base.parent, single->memory, &request, header + size, header + wanted, TN_ALIGNMENT);
    tn_lock_acquire(&self->lock);
    if (memory != NULL) {
        single = header > 0 ? (void *)memory : single;
        self->held += request.size - single->size;
        single->memory = memory;
        single->size = request.size;
        single->start = memory + header;
        single->end = single->fresh = memory + request.size;
    }
    return single;
}
