/* Words the debug allocator's findings. The text is made in the system's pages, outside any user's allocator. */
#include "allocators/debug/debug.h"
#include "core/create.h"
#include "platform/symbols.h"
#include "types/writer.h"

#include <inttypes.h>
#include <stdlib.h>

static void write_place(tn_writer *writer, const tn_place *place) {
    tn_write(writer, "\n    ");
    tn_write_escaped(writer, place->function != NULL ? place->function : "?", TN_ESCAPE_LINE);
    if (place->file != NULL) {
        tn_write(writer, " at ");
        tn_write_escaped(writer, place->file, TN_ESCAPE_LINE);
        tn_write_format(writer, ":%d", place->line);
    } else {
        tn_write(writer, " in ");
        tn_write_escaped(writer, place->module != NULL ? place->module : "?", TN_ESCAPE_LINE);
        tn_write_format(writer, "+0x%" PRIxPTR, place->offset);
    }
}

static void write_stack(tn_writer *writer, const tn_symbols *symbols, const char *title, void *const *frames,
                        int depth) {
    if (depth > 0) {
        tn_write_format(writer, "\n  %s:", title);
    }
    for (int i = tn_symbols_count_own(symbols, frames, depth); i < depth; i++) {
        tn_place places[TN_MAX_INLINED];
        const int count = tn_symbols_look_up(symbols, frames[i], places);
        for (int j = 0; j < count; j++) {
            write_place(writer, &places[j]);
        }
    }
}

static void begin_text(const tn_debug *self, tn_writer *writer, const char *title) {
    tn_writer_to_memory(writer, kTNAllocatorPages);
    tn_write_format(writer, "%s in debug allocator", title);
    if (*self->base.name != '\0') {
        tn_write(writer, " \"");
        tn_write_escaped(writer, self->base.name, TN_ESCAPE_QUOTED);
        tn_write(writer, "\"");
    }
}

/* With no memory for all of the text, what there is must do. The writer always keeps a byte to spare. */
static void deliver(const tn_debug *self, const char *function, tn_writer *writer, TNDebugReport *report) {
    writer->text.start[writer->text.length] = '\0';
    report->text = writer->text.start;
    if (self->options.handler != NULL) {
        self->options.handler(report, self->options.handlerInfo);
    } else if (report->problem == kTNDebugLeak) {
        fprintf(stderr, "tenure: %s\n", report->text);
    } else {
        TNReportMisuse(function, report->text);
    }
    tn_writer_finish(writer);
}

void tn_debug_report_fault(const tn_debug *self, const char *function, const tn_debug_fault *fault) {
    static const char *const titles[] = {"leak",         "overrun",       "underrun",        "write after free",
                                         "double free",  "foreign block", "wrong allocator", "wrong family",
                                         "wrong request"};
    tn_stack here;
    tn_stack_capture(&here);
    tn_writer writer;
    begin_text(self, &writer, titles[fault->problem]);
    tn_write_format(&writer, ": block 0x%" PRIxPTR, (uintptr_t)fault->block);
    if (fault->size > 0) {
        tn_write_format(&writer, " of %ld bytes", fault->size);
    }
    tn_write(&writer, ": ");
    tn_write_escaped(&writer, fault->detail, TN_ESCAPE_LINE);
    tn_symbols symbols;
    tn_symbols_open(&symbols);
    write_stack(&writer, &symbols, "noticed", here.frames, here.depth);
    write_stack(&writer, &symbols, "freed", fault->freed_at.frames, fault->freed_at.depth);
    write_stack(&writer, &symbols, "allocated", fault->allocated_at.frames, fault->allocated_at.depth);
    tn_symbols_close(&symbols);
    deliver(self, function, &writer, &(TNDebugReport){fault->problem, fault->block, fault->size, 1, NULL, NULL});
}

typedef struct {
    const tn_kept_stack *stack;
    TNTypeID type;
    const void *block;
    TNIndex bytes;
    TNIndex count;
} leak;

static int by_origin(const void *first, const void *second) {
    const leak *const a = first;
    const leak *const b = second;
    if (a->stack != b->stack) {
        return (uintptr_t)a->stack < (uintptr_t)b->stack ? -1 : 1;
    }
    return (a->type > b->type) - (a->type < b->type);
}

static int by_size(const void *first, const void *second) {
    const leak *const a = first;
    const leak *const b = second;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

/* Copies the live blocks if `room` of them is enough, and returns how many there are. */
static TNIndex list_live(const tn_debug *self, leak *leaks, TNIndex room) {
    tn_lock_acquire(&self->lock);
    const TNIndex count = self->live_count;
    for (const tn_link *link = leaks != NULL && count <= room ? self->live.first : NULL; link != NULL;
         link = link->next) {
        const tn_debug_record *const record = tn_debug_record_at(link);
        const bool is_object = record->guarded && (record->request.hint & kTNHintObject) != 0;
        *leaks++ =
            (leak){.stack = record->allocated_at,
                   .type = is_object ? tn_type_in_block(tn_debug_block(record), record->request.size) : 0,
                   .block = tn_debug_block(record),
                   .bytes = record->request.size -
                            tn_capture_overhead(record->request.size, record->request.alignment, record->request.hint),
                   .count = 1};
    }
    tn_lock_release(&self->lock);
    return count;
}

static TNIndex merge_alike(leak *leaks, TNIndex count) {
    TNIndex groups = 0;
    qsort(leaks, (size_t)count, sizeof *leaks, by_origin);
    for (TNIndex i = 0; i < count; i++) {
        if (groups > 0 && by_origin(&leaks[groups - 1], &leaks[i]) == 0) {
            leaks[groups - 1].bytes += leaks[i].bytes;
            leaks[groups - 1].count++;
        } else {
            leaks[groups++] = leaks[i];
        }
    }
    qsort(leaks, (size_t)groups, sizeof *leaks, by_size);
    return groups;
}

static void report_groups(const tn_debug *self, const leak *groups, TNIndex count) {
    tn_symbols symbols;
    tn_symbols_open(&symbols);
    for (const leak *group = groups; group < groups + count; group++) {
        const char *const type = TNGetTypeName(group->type);
        tn_writer writer;
        begin_text(self, &writer, "leak");
        tn_write_format(&writer, ": %ld bytes in %ld ", group->bytes, group->count);
        tn_write_escaped(&writer, type != NULL ? type : "block", TN_ESCAPE_LINE);
        tn_write_format(&writer, "%s%s", type != NULL ? " object" : "", group->count > 1 ? "s" : "");
        write_stack(&writer, &symbols, "allocated", group->stack->frames, group->stack->depth);
        deliver(self, NULL, &writer,
                &(TNDebugReport){kTNDebugLeak, group->block, group->bytes, group->count, type, NULL});
    }
    tn_symbols_close(&symbols);
}

TNIndex tn_debug_report_leaks(const tn_debug *self) {
    TNIndex count = list_live(self, NULL, 0);
    for (TNIndex room = 0; count > room;) {
        room = count + count / 4;
        const TNIndex size = tn_size_with_items(0, room, sizeof(leak));
        leak *const leaks = tn_allocate_bytes(kTNAllocatorPages, size);
        if (leaks == NULL) {
            return -1;
        }
        count = list_live(self, leaks, room);
        if (count <= room) {
            report_groups(self, leaks, merge_alike(leaks, count));
        }
        tn_deallocate_bytes(kTNAllocatorPages, leaks, size);
    }
    return count;
}
