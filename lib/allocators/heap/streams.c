/*
 * Spans that were freed on a stream, and the events that say when others may have them.
 *
 * Each free takes a ticket from one rising counter. An event is recorded after its ticket was taken, so its
 * completion clears every span of that stream with the same ticket or a lower one, in whatever order threads
 * get here. A stream keeps a few events; when it has no room, the newest makes way, since a later one says
 * all that it did. A span that no event covers waits for a later one, or for the user's word.
 *
 * Callbacks run without the lock. A stream or an event that a thread is looking at is pinned, and stays meanwhile.
 */
#include "allocators/heap/heap.h"

enum { EVENT_SLOTS = 8 };

typedef struct {
    void *event; /* NULL if the slot is empty. */
    size_t ticket;
    int pins;
} event_slot;

/* It exists while anything is pending on the stream. */
typedef struct {
    tn_index_entry entry; /* Its key is the handle. */
    tn_link link;
    size_t cleared; /* No span with this ticket or a lower one is left. */
    size_t latest;
    bool may_merge;
    int pins;
    tn_span *unbinned; /* Reserves, and spans that came before this record. */
    event_slot slots[EVENT_SLOTS];
    tn_bins bins;
} queue;

static queue *queue_at(const tn_link *link) {
    return TN_RECORD_OF(link, queue, link);
}

static void *handle_of(const queue *stream) {
    return (void *)stream->entry.key;
}

/* Tickets may wrap. */
static bool is_after(size_t ticket, size_t other) {
    return (ptrdiff_t)(ticket - other) > 0;
}

static queue *find_stream(const tn_heap *heap, const void *handle) {
    return tn_index_find(&heap->streams_by_handle, (uintptr_t)handle);
}

tn_bins *tn_heap_stream_bins(const tn_heap *heap, const void *stream) {
    queue *const found = find_stream(heap, stream);
    return found != NULL ? &found->bins : NULL;
}

/* Moves the spans of `list` that are pending on `handle`, up to `ticket`, to `taken`. */
static void take_from_list(tn_span **list, const void *handle, size_t ticket, tn_span **taken) {
    for (tn_span *span = *list, *next = NULL; span != NULL; span = next) {
        next = span->next;
        if (span->stream == handle && !is_after(span->ticket, ticket)) {
            tn_spans_remove(list, span);
            tn_spans_push(taken, span);
        }
    }
}

/* The stream's record, pinned; or NULL if there is no memory for one. Waits. */
static queue *pin_stream(tn_heap *heap, void *handle) {
    if (find_stream(heap, handle) == NULL && heap->spare_streams.first == NULL) {
        tn_heap_unlock(heap);
        queue *const fresh = tn_records_try(&heap->records, sizeof *fresh);
        tn_heap_lock(heap);
        if (fresh != NULL) {
            tn_list_prepend(&heap->spare_streams, &((queue *)memset(fresh, 0, sizeof *fresh))->link);
        }
    }
    queue *stream = find_stream(heap, handle);
    if (stream == NULL && (stream = queue_at(tn_list_take_first(&heap->spare_streams))) != NULL) {
        tn_index_add(&heap->streams_by_handle, &stream->entry, (uintptr_t)handle);
        tn_list_prepend(&heap->streams, &stream->link);
        stream->cleared = stream->latest = heap->last_ticket;
        take_from_list(&heap->stranded, handle, heap->last_ticket, &stream->unbinned);
        stream->latest = stream->unbinned != NULL ? ++heap->last_ticket : stream->latest;
    }
    if (stream != NULL) {
        stream->pins++;
    }
    return stream;
}

static bool is_outstanding(const queue *stream, const event_slot *slot) {
    return slot->event != NULL && is_after(slot->ticket, stream->cleared);
}

/* Releases the events that have nothing more to tell, and unpins. Waits. Returns the next stream, pinned if asked. */
static queue *unpin_stream(tn_heap *heap, queue *stream, bool pin_next) {
    bool has_events = false;
    for (event_slot *slot = stream->slots; slot < stream->slots + EVENT_SLOTS; slot++) {
        void *const event = slot->event;
        if (event != NULL && slot->pins == 0 && !is_outstanding(stream, slot)) {
            slot->event = NULL;
            tn_heap_unlock(heap);
            heap->options.events.release(event, heap->options.events.info);
            tn_heap_lock(heap);
        }
    }
    for (int i = 0; i < EVENT_SLOTS; i++) {
        has_events = has_events || stream->slots[i].event != NULL;
    }
    queue *const next = queue_at(stream->link.next);
    if (next != NULL) {
        next->pins += pin_next;
    }
    if (--stream->pins == 0 && !has_events && !is_after(stream->latest, stream->cleared)) {
        tn_index_remove(&heap->streams_by_handle, &stream->entry);
        tn_list_remove(&heap->streams, &stream->link);
        tn_list_prepend(&heap->spare_streams, &stream->link);
    }
    return next;
}

static queue *pin_first_stream(const tn_heap *heap) {
    queue *const first = queue_at(heap->streams.first);
    if (first != NULL) {
        first->pins++;
    }
    return first;
}

/* Files a span that is in no list under a new ticket. `stream` is NULL if its stream has no record. */
static void file_pending(tn_heap *heap, queue *stream, tn_span *span) {
    span->state = TN_SPAN_PENDING;
    span->ticket = ++heap->last_ticket;
    span->bin = TN_NO_BIN;
    if (stream == NULL) {
        tn_spans_push(&heap->stranded, span);
        return;
    }
    stream->latest = span->ticket;
    stream->may_merge = true;
    if (tn_region_is_reserve(span->region)) {
        tn_spans_push(&stream->unbinned, span);
    } else {
        tn_bins_add(&stream->bins, span);
    }
}

static tn_span *take_from_bins(tn_bins *bins, size_t ticket, tn_span *taken) {
    for (unsigned bin = 0; (bin = tn_bins_skip_empty(bins, bin)) != TN_NO_BIN; bin++) {
        for (tn_span *span = bins->heads[bin], *next = NULL; span != NULL; span = next) {
            next = span->next;
            if (!is_after(span->ticket, ticket)) {
                tn_bins_remove(bins, span);
                span->bin = TN_NO_BIN;
                tn_spans_push(&taken, span);
            }
        }
    }
    return taken;
}

static bool is_binned_on(const tn_span *span, const void *handle) {
    return span != NULL && span->state == TN_SPAN_PENDING && span->stream == handle && span->bin != TN_NO_BIN;
}

static tn_span *join_pending(tn_heap *heap, tn_span *span, tn_span *higher) {
    span->ticket = is_after(higher->ticket, span->ticket) ? higher->ticket : span->ticket;
    tn_heap_join(heap, span, higher);
    return span;
}

bool tn_heap_merge_pending(tn_heap *heap, const void *handle) {
    queue *const stream = find_stream(heap, handle);
    if (stream == NULL || !stream->may_merge) {
        return false;
    }
    const TNIndex spares = heap->spare_count;
    stream->may_merge = false;
    for (tn_span *span = take_from_bins(&stream->bins, stream->latest, NULL), *next = NULL; span != NULL; span = next) {
        next = span->next;
        if (is_binned_on(span->higher, handle)) {
            tn_bins_remove(&stream->bins, span->higher);
            join_pending(heap, span, span->higher);
        }
        if (is_binned_on(span->lower, handle)) {
            tn_bins_remove(&stream->bins, span->lower);
            span = join_pending(heap, span->lower, span);
        }
        tn_bins_add(&stream->bins, span);
    }
    return heap->spare_count != spares;
}

/* Frees the spans pending on `handle` up to `ticket`, or files them under `heir` if that is not NULL. */
static void clear_up_to(tn_heap *heap, const void *handle, size_t ticket, queue *heir) {
    queue *const stream = find_stream(heap, handle);
    tn_span *taken = NULL;
    take_from_list(&heap->stranded, handle, ticket, &taken);
    if (stream != NULL) {
        stream->cleared = is_after(ticket, stream->cleared) && heir == NULL ? ticket : stream->cleared;
        take_from_list(&stream->unbinned, handle, ticket, &taken);
        taken = take_from_bins(&stream->bins, ticket, taken);
    }
    for (tn_span *span = taken, *next = NULL; span != NULL; span = next) {
        next = span->next;
        if (heir != NULL) {
            span->stream = handle_of(heir);
            file_pending(heap, heir, span);
        } else {
            heap->pending_bytes -= span->size;
            tn_heap_release_span(heap, span);
        }
    }
}

/* A stream's outstanding event with the lowest ticket, or with `latest`, the highest. */
static event_slot *pick_event(queue *stream, bool latest) {
    event_slot *choice = NULL;
    for (event_slot *slot = stream->slots; slot < stream->slots + EVENT_SLOTS; slot++) {
        if (is_outstanding(stream, slot) && (choice == NULL || is_after(slot->ticket, choice->ticket) == latest)) {
            choice = slot;
        }
    }
    return choice;
}

/* Puts a question to a pinned stream's event, and if the answer is yes, frees the spans that it covers. Waits. */
static bool clear_if(tn_heap *heap, queue *stream, event_slot *slot, bool (*is_done)(void *event, void *info)) {
    if (slot == NULL) {
        return false;
    }
    void *const event = slot->event;
    slot->pins++;
    tn_heap_unlock(heap);
    const bool done = is_done(event, heap->options.events.info);
    tn_heap_lock(heap);
    slot->pins--;
    if (done) {
        clear_up_to(heap, handle_of(stream), slot->ticket, NULL);
    }
    return done;
}

static void poll_stream(tn_heap *heap, queue *stream) {
    for (int i = 0;
         i < EVENT_SLOTS && clear_if(heap, stream, pick_event(stream, false), heap->options.events.isComplete); i++) {
    }
}

void tn_heap_poll(tn_heap *heap) {
    for (queue *stream = heap->options.events.record != NULL ? pin_first_stream(heap) : NULL; stream != NULL;
         stream = unpin_stream(heap, stream, true)) {
        poll_stream(heap, stream);
    }
}

/* A slot that has nothing more to tell, or else the newest that is not pinned. */
static event_slot *slot_to_fill(queue *stream) {
    event_slot *choice = NULL;
    for (event_slot *slot = stream->slots; slot < stream->slots + EVENT_SLOTS; slot++) {
        if (slot->pins == 0 && !is_outstanding(stream, slot)) {
            return slot;
        }
        if (slot->pins == 0 && (choice == NULL || is_after(slot->ticket, choice->ticket))) {
            choice = slot;
        }
    }
    return choice;
}

/* Records an event for all that is now pending on `handle`, whose record is pinned or NULL. Waits. */
static void cover(tn_heap *heap, queue *stream, void *handle) {
    const TNEventCallBacks *const events = &heap->options.events;
    if (events->record == NULL) {
        return;
    }
    if (stream != NULL && slot_to_fill(stream) != NULL && is_outstanding(stream, slot_to_fill(stream))) {
        poll_stream(heap, stream);
    }
    const size_t ticket = heap->last_ticket;
    tn_heap_unlock(heap);
    void *event = events->record(handle, events->info);
    tn_heap_lock(heap);
    event_slot *const slot = stream != NULL ? slot_to_fill(stream) : NULL;
    if (event != NULL && slot != NULL && (slot->event == NULL || is_after(ticket, slot->ticket))) {
        void *const replaced = slot->event;
        *slot = (event_slot){event, ticket, 0};
        event = replaced;
    }
    if (event == NULL) {
        return;
    }
    tn_heap_unlock(heap);
    /* With nowhere to keep the event, the only safe course is to see it complete now. */
    const bool waited = slot == NULL && events->wait(event, events->info);
    events->release(event, events->info);
    tn_heap_lock(heap);
    if (waited) {
        clear_up_to(heap, handle, ticket, NULL);
    }
}

void tn_heap_defer(tn_heap *heap, tn_span *span) {
    void *const handle = span->stream;
    span->state = TN_SPAN_AWAY;
    queue *const stream = pin_stream(heap, handle);
    heap->pending_bytes += span->size;
    file_pending(heap, stream, span);
    cover(heap, stream, handle);
    if (stream != NULL) {
        unpin_stream(heap, stream, false);
    }
}

/* The stream keeps its event, which still says when its own work is done. Waits. */
static bool hand_over(tn_heap *heap, queue *stream, queue *heir) {
    const TNEventCallBacks *const events = &heap->options.events;
    event_slot *const slot = pick_event(stream, true);
    if (stream == heir || slot == NULL || (stream->bins.levels == 0 && stream->unbinned == NULL)) {
        return false;
    }
    void *const event = slot->event;
    slot->pins++;
    tn_heap_unlock(heap);
    const bool inherited = events->streamWait(handle_of(heir), event, events->info);
    tn_heap_lock(heap);
    slot->pins--;
    if (inherited) {
        clear_up_to(heap, handle_of(stream), slot->ticket, heir);
        cover(heap, heir, handle_of(heir));
    }
    return inherited;
}

bool tn_heap_wait_for_streams(tn_heap *heap, void *heir_handle, bool (*is_enough)(void *context), void *context) {
    const TNEventCallBacks *const events = &heap->options.events;
    if (events->record == NULL || heap->streams.first == NULL || (heir_handle != NULL && events->streamWait == NULL)) {
        return false;
    }
    queue *const heir = heir_handle != NULL ? pin_stream(heap, heir_handle) : NULL;
    bool enough = false;
    for (queue *stream = heir != NULL || heir_handle == NULL ? pin_first_stream(heap) : NULL; stream != NULL && !enough;
         stream = unpin_stream(heap, stream, !enough)) {
        const bool changed = heir != NULL ? hand_over(heap, stream, heir)
                                          : clear_if(heap, stream, pick_event(stream, true), events->wait);
        enough = changed && is_enough(context);
    }
    if (heir != NULL) {
        unpin_stream(heap, heir, false);
    }
    return enough;
}

static bool is_never_enough(void *context) {
    (void)context;
    return false;
}

void tn_heap_wait_for_all(tn_heap *heap) {
    tn_heap_lock(heap);
    tn_heap_wait_for_streams(heap, NULL, is_never_enough, NULL);
    tn_heap_unlock(heap);
}

void tn_heap_note_idle(tn_heap *heap, const void *handle) {
    queue *const stream = find_stream(heap, handle);
    clear_up_to(heap, handle, heap->last_ticket, NULL);
    if (stream != NULL) {
        stream->pins++;
        unpin_stream(heap, stream, false);
    }
}

TNIndex tn_heap_free_streams(tn_heap *heap, bool all) {
    while (all && heap->streams.first != NULL) {
        /* A thread that was cancelled, or lost in a fork, may have left pins behind. */
        queue *const stream = queue_at(heap->streams.first);
        for (int i = 0; i < EVENT_SLOTS; i++) {
            stream->slots[i].pins = 0;
        }
        stream->pins = 1;
        stream->cleared = heap->last_ticket;
        unpin_stream(heap, stream, false);
    }
    TNIndex bytes = 0;
    for (queue *spare = NULL;
         (all || !heap->records.hoards) && (spare = queue_at(tn_list_take_first(&heap->spare_streams))) != NULL;
         bytes += (TNIndex)sizeof *spare) {
        tn_heap_unlock(heap);
        tn_records_free(&heap->records, spare, sizeof *spare);
        tn_heap_lock(heap);
    }
    return bytes;
}

bool tn_heap_mark_stream(tn_heap *heap, void *handle, size_t *ticket) {
    tn_heap_lock(heap);
    queue *const stream = pin_stream(heap, handle);
    if (stream != NULL) {
        *ticket = stream->latest = ++heap->last_ticket;
        cover(heap, stream, handle);
        unpin_stream(heap, stream, false);
    }
    tn_heap_unlock(heap);
    return stream != NULL;
}

bool tn_heap_finish_stream(const tn_heap *heap, void *handle) {
    const TNEventCallBacks *const events = &heap->options.events;
    void *const event = events->record != NULL ? events->record(handle, events->info) : NULL;
    if (event == NULL) {
        return false;
    }
    const bool waited = events->wait(event, events->info);
    events->release(event, events->info);
    return waited;
}

bool tn_heap_stream_has_passed(tn_heap *heap, const void *handle, size_t ticket) {
    tn_heap_lock(heap);
    queue *const stream = find_stream(heap, handle);
    bool passed = true;
    if (stream != NULL) {
        stream->pins++;
        poll_stream(heap, stream);
        passed = !is_after(ticket, stream->cleared);
        unpin_stream(heap, stream, false);
    }
    tn_heap_unlock(heap);
    return passed;
}
