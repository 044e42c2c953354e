/*
 * Spans that were freed on a stream, and the events that say when others may have them.
 *
 * Each free takes a ticket from one rising counter. An event is recorded after its ticket was taken, so its
 * completion clears every span of that stream with the same ticket or a lower one, in whatever order threads
 * get here. A stream keeps a few events; when it has no room, the newest makes way, since a later one says
 * all that it did. A span that no event covers waits for a later one, or for the user's word.
 *
 * Callbacks run without the lock. An event that one is looking at is pinned, and stays until it is unpinned.
 */
#include "allocators/heap.h"

#include <string.h>

enum { EVENT_SLOTS = 8 };

typedef struct {
    void *event; /* NULL if the slot is empty. */
    size_t ticket;
    int pins;
} event_slot;

struct tn_heap_stream {
    tn_heap_stream *next;
    void *handle;
    size_t cleared; /* No span with this ticket or a lower one is left. */
    event_slot slots[EVENT_SLOTS];
    tn_bins bins;
};

/* Tickets may wrap. */
static bool is_after(size_t ticket, size_t other) {
    return (ptrdiff_t)(ticket - other) > 0;
}

static tn_heap_stream *find_stream(const tn_heap *heap, const void *handle) {
    tn_heap_stream *stream = heap->streams;
    while (stream != NULL && stream->handle != handle) {
        stream = stream->next;
    }
    return stream;
}

tn_bins *tn_heap_stream_bins(const tn_heap *heap, const void *stream) {
    tn_heap_stream *const found = find_stream(heap, stream);
    return found != NULL ? &found->bins : NULL;
}

static bool has_stranded(const tn_heap *heap, const void *handle) {
    const tn_span *span = heap->stranded;
    while (span != NULL && span->stream != handle) {
        span = span->next;
    }
    return span != NULL;
}

static bool is_unused(const tn_heap *heap, const tn_heap_stream *stream) {
    bool unused = stream->bins.levels == 0;
    for (int i = 0; i < EVENT_SLOTS; i++) {
        unused = unused && stream->slots[i].event == NULL;
    }
    return unused && !has_stranded(heap, stream->handle);
}

static void take_over(const tn_heap *heap, tn_heap_stream *stream, void *handle) {
    stream->handle = handle;
    stream->cleared = heap->last_ticket;
    for (const tn_span *span = heap->stranded; span != NULL; span = span->next) {
        if (span->stream == handle && !is_after(span->ticket, stream->cleared)) {
            stream->cleared = span->ticket - 1;
        }
    }
}

/* Under the lock: finds the stream's record, or takes over an unused one. It is safe only until the unlock. */
static tn_heap_stream *claim_stream(tn_heap *heap, void *handle) {
    tn_heap_stream *stream = find_stream(heap, handle);
    for (tn_heap_stream *each = heap->streams; stream == NULL && each != NULL; each = each->next) {
        if (is_unused(heap, each)) {
            stream = each;
            take_over(heap, stream, handle);
        }
    }
    return stream;
}

/* The same, but if there is none it lets go of the lock for a while to make one. */
static tn_heap_stream *claim_or_create_stream(tn_heap *heap, void *handle) {
    if (claim_stream(heap, handle) == NULL) {
        tn_heap_unlock(heap);
        const int saved = tn_begin_optional();
        tn_heap_stream *const fresh = tn_allocate_record(&heap->base, sizeof *fresh);
        tn_end_optional(saved);
        tn_heap_lock(heap);
        if (fresh != NULL) {
            memset(fresh, 0, sizeof *fresh);
            fresh->next = heap->streams;
            heap->streams = fresh;
        }
    }
    return claim_stream(heap, handle);
}

static bool is_pending_in_bins(const tn_span *span, const void *handle) {
    return span != NULL && span->state == TN_SPAN_PENDING && span->stream == handle && span->bin != TN_NO_BIN;
}

/* Files a span that is in no list under a new ticket. `stream` is NULL if its stream has no record. */
static void file_pending(tn_heap *heap, tn_heap_stream *stream, tn_span *span) {
    span->state = TN_SPAN_PENDING;
    if (stream == NULL || tn_region_is_reserve(span->region)) {
        span->bin = TN_NO_BIN;
        span->next = heap->stranded;
        heap->stranded = span;
    } else {
        if (is_pending_in_bins(span->higher, span->stream)) {
            tn_bins_remove(&stream->bins, span->higher);
            tn_heap_join(heap, span, span->higher);
        }
        if (is_pending_in_bins(span->lower, span->stream)) {
            span = span->lower;
            tn_bins_remove(&stream->bins, span);
            tn_heap_join(heap, span, span->higher);
        }
        tn_bins_add(&stream->bins, span);
    }
    span->ticket = ++heap->last_ticket;
}

/* Unlinks the spans pending on `handle` up to `ticket`, and returns them, linked through `next`. */
static tn_span *take_pending(tn_heap *heap, const void *handle, size_t ticket) {
    tn_bins *const bins = tn_heap_stream_bins(heap, handle);
    tn_span *taken = NULL;
    for (unsigned bin = 0; bins != NULL && (bin = tn_bins_skip_empty(bins, bin)) != TN_NO_BIN; bin++) {
        for (tn_span *span = bins->heads[bin], *next = NULL; span != NULL; span = next) {
            next = span->next;
            if (!is_after(span->ticket, ticket)) {
                tn_bins_remove(bins, span);
                span->bin = TN_NO_BIN;
                span->next = taken;
                taken = span;
            }
        }
    }
    for (tn_span **link = &heap->stranded; *link != NULL;) {
        tn_span *const span = *link;
        if (span->stream == handle && !is_after(span->ticket, ticket)) {
            *link = span->next;
            span->next = taken;
            taken = span;
        } else {
            link = &span->next;
        }
    }
    return taken;
}

/* Takes those spans, and frees them, or files them under `heir` if that is not NULL. Returns whether there were any. */
static bool clear_up_to(tn_heap *heap, const void *handle, size_t ticket, void *heir) {
    tn_heap_stream *const stream = find_stream(heap, handle);
    if (stream != NULL && is_after(ticket, stream->cleared)) {
        stream->cleared = ticket;
    }
    tn_span *const taken = take_pending(heap, handle, ticket);
    for (tn_span *span = taken, *next = NULL; span != NULL; span = next) {
        next = span->next;
        if (heir != NULL) {
            span->stream = heir;
            file_pending(heap, claim_stream(heap, heir), span);
        } else {
            heap->pending_bytes -= span->size;
            tn_heap_release_span(heap, span);
        }
    }
    return taken != NULL;
}

static bool is_outstanding(const tn_heap_stream *stream, const event_slot *slot) {
    return slot->event != NULL && is_after(slot->ticket, stream->cleared);
}

/* Releases the events that have nothing more to tell, and unlocks. */
static void unlock_and_release_spent(tn_heap *heap, tn_heap_stream *stream) {
    void *spent[EVENT_SLOTS];
    int count = 0;
    for (int i = 0; stream != NULL && i < EVENT_SLOTS; i++) {
        event_slot *const slot = &stream->slots[i];
        if (slot->event != NULL && slot->pins == 0 && !is_outstanding(stream, slot)) {
            spent[count++] = slot->event;
            slot->event = NULL;
        }
    }
    tn_heap_unlock(heap);
    while (count > 0) {
        heap->options.events.release(spent[--count], heap->options.events.info);
    }
}

/* An empty slot, or else the newest that is not pinned. */
static event_slot *slot_to_fill(tn_heap_stream *stream) {
    event_slot *choice = NULL;
    for (int i = 0; i < EVENT_SLOTS; i++) {
        event_slot *const slot = &stream->slots[i];
        if (slot->event == NULL) {
            return slot;
        }
        if (slot->pins == 0 && (choice == NULL || is_after(slot->ticket, choice->ticket))) {
            choice = slot;
        }
    }
    return choice;
}

/* Unlocks, and records an event for all that is now pending on `handle`. */
static void unlock_and_cover(tn_heap *heap, void *handle) {
    const TNEventCallBacks *const events = &heap->options.events;
    const size_t ticket = heap->last_ticket;
    tn_heap_unlock(heap);
    void *event = events->record != NULL ? events->record(handle, events->info) : NULL;
    if (event == NULL) {
        return;
    }
    tn_heap_lock(heap);
    /* Meanwhile the spans may have been reused, and the record given to another stream. */
    const bool needed = find_stream(heap, handle) != NULL || has_stranded(heap, handle);
    tn_heap_stream *const stream = needed ? claim_stream(heap, handle) : NULL;
    event_slot *const slot = stream != NULL ? slot_to_fill(stream) : NULL;
    if (slot != NULL && (slot->event == NULL || is_after(ticket, slot->ticket))) {
        void *const replaced = slot->event;
        *slot = (event_slot){event, ticket, 0};
        event = replaced;
    }
    tn_heap_unlock(heap);
    /* With nowhere to keep the event, the only safe course is to see it complete now. */
    if (needed && slot == NULL && events->wait(event, events->info)) {
        tn_heap_lock(heap);
        clear_up_to(heap, handle, ticket, NULL);
        tn_heap_unlock(heap);
    }
    if (event != NULL) {
        events->release(event, events->info);
    }
}

void tn_heap_defer_and_unlock(tn_heap *heap, tn_span *span) {
    void *const handle = span->stream;
    tn_heap_stream *const stream = claim_or_create_stream(heap, handle);
    heap->pending_bytes += span->size;
    file_pending(heap, stream, span);
    unlock_and_cover(heap, handle);
}

/* A stream's outstanding event with the lowest ticket after `ticket`, or with `latest`, the highest. */
static event_slot *pick_event(tn_heap_stream *stream, size_t ticket, bool latest) {
    event_slot *choice = NULL;
    for (int i = 0; i < EVENT_SLOTS; i++) {
        event_slot *const slot = &stream->slots[i];
        if (is_outstanding(stream, slot) && is_after(slot->ticket, ticket) &&
            (choice == NULL || is_after(slot->ticket, choice->ticket) == latest)) {
            choice = slot;
        }
    }
    return choice;
}

/* The record after `previous` in order of address, which holds however the list changes between calls. */
static tn_heap_stream *next_stream(const tn_heap *heap, uintptr_t previous) {
    tn_heap_stream *choice = NULL;
    for (tn_heap_stream *each = heap->streams; each != NULL; each = each->next) {
        if ((uintptr_t)each > previous && (choice == NULL || (uintptr_t)each < (uintptr_t)choice)) {
            choice = each;
        }
    }
    return choice;
}

bool tn_heap_poll(tn_heap *heap) {
    const TNEventCallBacks *const events = &heap->options.events;
    bool freed = false;
    for (uintptr_t finished = 0; events->record != NULL;) {
        tn_heap_lock(heap);
        tn_heap_stream *const stream = next_stream(heap, finished);
        event_slot *const slot = stream != NULL ? pick_event(stream, stream->cleared, false) : NULL;
        bool complete = false;
        if (slot != NULL) {
            void *const event = slot->event;
            slot->pins++;
            tn_heap_unlock(heap);
            complete = events->isComplete(event, events->info);
            tn_heap_lock(heap);
            slot->pins--;
            freed = (complete && clear_up_to(heap, stream->handle, slot->ticket, NULL)) || freed;
        }
        finished = complete ? finished : (uintptr_t)stream;
        unlock_and_release_spent(heap, stream);
        if (stream == NULL) {
            break;
        }
    }
    return freed;
}

/* Called with the lock held, and returns without it. */
static bool wait_for(tn_heap *heap, tn_heap_stream *stream, event_slot *slot, void *heir) {
    const TNEventCallBacks *const events = &heap->options.events;
    void *const event = slot->event;
    slot->pins++;
    tn_heap_unlock(heap);
    const bool inherited = heir != NULL && events->streamWait(heir, event, events->info);
    const bool waited = inherited || events->wait(event, events->info);
    tn_heap_lock(heap);
    if (inherited) {
        claim_or_create_stream(heap, heir);
    }
    slot->pins--;
    const bool moved = waited && clear_up_to(heap, stream->handle, slot->ticket, inherited ? heir : NULL);
    unlock_and_release_spent(heap, stream);
    if (inherited && moved) {
        tn_heap_lock(heap);
        unlock_and_cover(heap, heir);
    }
    return waited;
}

bool tn_heap_wait_for_one(tn_heap *heap, void *stream) {
    /* Other streams' spans can be had without blocking. The caller's own help only by merging, so they come last. */
    for (int pass = stream != NULL && heap->options.events.streamWait != NULL ? 0 : 1; pass < 2; pass++) {
        for (uintptr_t tried = 0;;) {
            tn_heap_lock(heap);
            tn_heap_stream *const each = next_stream(heap, tried);
            event_slot *const slot =
                each != NULL && (pass == 1 || each->handle != stream) ? pick_event(each, each->cleared, true) : NULL;
            tried = (uintptr_t)each;
            if (slot == NULL) {
                tn_heap_unlock(heap);
            } else if (wait_for(heap, each, slot, pass == 0 ? stream : NULL)) {
                return true;
            }
            if (tried == 0) {
                break;
            }
        }
    }
    return false;
}

void tn_heap_note_idle(tn_heap *heap, const void *stream) {
    tn_heap_lock(heap);
    clear_up_to(heap, stream, heap->last_ticket, NULL);
    unlock_and_release_spent(heap, find_stream(heap, stream));
}

TNIndex tn_heap_free_streams(tn_heap *heap, bool all) {
    for (TNIndex bytes = 0;; bytes += (TNIndex)sizeof(tn_heap_stream)) {
        tn_heap_lock(heap);
        tn_heap_stream **link = &heap->streams;
        while (*link != NULL && !all && (heap->base.hoards || !is_unused(heap, *link))) {
            link = &(*link)->next;
        }
        tn_heap_stream *const stream = *link;
        if (stream != NULL) {
            *link = stream->next;
            stream->cleared = heap->last_ticket;
        }
        unlock_and_release_spent(heap, stream);
        if (stream == NULL) {
            return bytes;
        }
        tn_deallocate_record(&heap->base, stream, sizeof *stream);
    }
}
