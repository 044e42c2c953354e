/* What a debug allocator knows of objects: their retains and releases, and the dead ones in its quarantine. */
#include "allocators/debug/debug.h"

#include <inttypes.h>

/* Under the lock. Takes `*spare` if the event is new to the object. */
static void count_event(tn_debug_record *record, tn_debug_event **spare) {
    tn_debug_event **link = &record->history;
    while (*link != NULL && ((*link)->stack != (*spare)->stack || (*link)->is_retain != (*spare)->is_retain)) {
        link = &(*link)->next;
    }
    if (*link == NULL) {
        *link = TNSteal(spare);
    }
    (*link)->count++;
}

static void note_in(tn_debug *self, const tn_object *object, bool is_retain) {
    const tn_kept_stack *const stack = tn_depot_capture(&self->history_depot, tn_records_try);
    tn_debug_event *event = stack != NULL ? tn_records_try(&self->history_records, sizeof *event) : NULL;
    if (event == NULL) {
        return;
    }
    *event = (tn_debug_event){.stack = stack, .is_retain = is_retain};
    tn_lock_acquire(&self->lock);
    tn_debug_record *const record = tn_debug_find_record(self, object);
    if (record != NULL) {
        count_event(record, &event);
    }
    tn_lock_release(&self->lock);
    tn_records_free(&self->history_records, event, sizeof *event);
}

static void note_reference(const tn_object *object, bool is_retain) {
    const int saved = errno;
    for (TNAllocatorRef each = object->allocator; tn_has(each, TN_TRAIT_DEBUGGED); each = each->parent) {
        tn_debug *const debug = tn_as_debug(each);
        if (debug != NULL && debug->keeps_history) {
            note_in(debug, object, is_retain);
        }
    }
    errno = saved;
}

void tn_debug_forget_history(tn_debug *self, tn_debug_record *record) {
    for (tn_debug_event *event = NULL; (event = record->history) != NULL;) {
        record->history = event->next;
        tn_records_free(&self->history_records, event, sizeof *event);
    }
}

/* The record may go whenever the lock is free, so each event is looked up afresh. */
static bool copy_event(const tn_debug *self, const void *object, TNIndex number, tn_debug_event *copy) {
    tn_lock_acquire(&self->lock);
    const tn_debug_record *const record = tn_debug_find_record(self, object);
    const tn_debug_event *event = record != NULL ? record->history : NULL;
    for (; event != NULL && number > 0; number--) {
        event = event->next;
    }
    if (event != NULL) {
        *copy = *event;
    }
    tn_lock_release(&self->lock);
    return event != NULL;
}

void tn_debug_write_history(const tn_debug *self, const void *object, const tn_symbols *symbols, tn_writer *writer) {
    tn_debug_event event = {.next = NULL};
    for (TNIndex i = 0; copy_event(self, object, i, &event); i++) {
        char title[48];
        snprintf(title, sizeof title, "%s %ld time%s", event.is_retain ? "retained" : "released", event.count,
                 event.count > 1 ? "s" : "");
        tn_write_stack(writer, symbols, title, event.stack->frames, event.stack->depth);
    }
}

typedef struct {
    const void *address;
    tn_debug_record record;
} search;

static bool has_dead_object(tn_debug *debug, void *context) {
    search *const self = context;
    const tn_debug_record *const record = tn_debug_find_record(debug, self->address);
    if (record != NULL) {
        self->record = *record;
    }
    return record != NULL && record->dead_type != 0;
}

static bool report_dead(const char *function, const void *address) {
    search found = {.address = address};
    tn_debug *const self = tn_debug_copy_first(has_dead_object, &found);
    if (self == NULL) {
        return false;
    }
    const tn_kept_stack *const made = found.record.allocated_at;
    const tn_kept_stack *const ended = found.record.freed_at;
    tn_stack here;
    tn_stack_capture(&here);
    tn_writer writer;
    tn_debug_begin_text(self, &writer, "dead object");
    tn_write(&writer, ": the ");
    tn_write_escaped(&writer, TNGetTypeName(found.record.dead_type), TN_ESCAPE_LINE);
    tn_write_format(&writer, " at 0x%" PRIxPTR " is not a live object", (uintptr_t)address);
    tn_symbols symbols;
    tn_symbols_open(&symbols);
    tn_write_stack(&writer, &symbols, "used", here.frames, here.depth);
    if (ended != NULL) {
        tn_write_stack(&writer, &symbols, "died", ended->frames, ended->depth);
    }
    tn_write_stack(&writer, &symbols, "created", made->frames, made->depth);
    tn_debug_write_history(self, address, &symbols, &writer);
    tn_symbols_close(&symbols);
    TNRelease(self);
    TNReportMisuse(function, tn_writer_c_string(&writer));
    tn_writer_finish(&writer);
    errno = EINVAL;
    return true;
}

const tn_inspector tn_debug_inspector = {note_reference, report_dead};
