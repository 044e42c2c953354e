/* Words the debug allocator's findings. The text is made in the system's pages, outside any user's allocator. */
#include "allocators/debug/census.h"
#include "allocators/debug/debug.h"

#include <inttypes.h>

void tn_debug_begin_text(const tn_debug *self, tn_writer *writer, const char *title) {
    tn_writer_to_memory(writer, kTNAllocatorPages);
    tn_write_format(writer, "%s in debug allocator", title);
    if (*self->base.name != '\0') {
        tn_write(writer, " \"");
        tn_write_escaped(writer, self->base.name, TN_ESCAPE_QUOTED);
        tn_write(writer, "\"");
    }
}

static void deliver(const tn_debug *self, const char *function, tn_writer *writer, TNDebugReport *report) {
    report->text = tn_writer_c_string(writer);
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
    tn_debug_begin_text(self, &writer, titles[fault->problem]);
    tn_write_format(&writer, ": block 0x%" PRIxPTR, (uintptr_t)fault->block);
    if (fault->size > 0) {
        tn_write_format(&writer, " of %ld bytes", fault->size);
    }
    tn_write(&writer, ": ");
    tn_write_escaped(&writer, fault->detail, TN_ESCAPE_LINE);
    tn_symbols symbols;
    tn_symbols_open(&symbols);
    tn_write_stack(&writer, &symbols, "noticed", here.frames, here.depth);
    tn_write_stack(&writer, &symbols, "freed", fault->freed_at.frames, fault->freed_at.depth);
    tn_write_stack(&writer, &symbols, "allocated", fault->allocated_at.frames, fault->allocated_at.depth);
    tn_symbols_close(&symbols);
    deliver(self, function, &writer, &(TNDebugReport){fault->problem, fault->block, fault->size, 1, NULL, NULL});
}

/* Returns how many blocks are live. It takes the census only if that has room for them. */
static TNIndex take_census(const tn_debug *self, tn_census *census) {
    tn_lock_acquire(&self->lock);
    const TNIndex count = self->live_count;
    if (census != NULL && count <= census->room) {
        for (const tn_link *link = self->live.first; link != NULL; link = link->next) {
            const tn_debug_record *const record = tn_debug_record_at(link);
            TNRequest request = record->request;
            request.hint &= record->guarded ? ~(TNOptionFlags)0 : ~(TNOptionFlags)kTNHintObject;
            tn_census_add(census, tn_debug_block(record), &request, record->allocated_at);
        }
        tn_census_find_holders(census, true);
    }
    tn_lock_release(&self->lock);
    return count;
}

static void report_groups(const tn_debug *self, const tn_census *census) {
    for (const tn_census_sum *group = census->groups; group < census->groups + census->group_count; group++) {
        const void *const block = (const void *)group->example->entry.key;
        if (group->root_count == 0 && self->options.handler == NULL) {
            continue;
        }
        tn_writer writer;
        tn_debug_begin_text(self, &writer, "leak");
        tn_write(&writer, ": ");
        tn_census_write_group(census, group, &writer);
        if (group->root_count > 0) {
            tn_debug_write_history(self, block, &census->symbols, &writer);
        }
        deliver(self, NULL, &writer,
                &(TNDebugReport){kTNDebugLeak, block, group->bytes, group->count, TNGetTypeName(group->type), NULL});
    }
}

TNIndex tn_debug_report_leaks(const tn_debug *self) {
    TNIndex count = take_census(self, NULL);
    for (TNIndex room = 0; count > room;) {
        tn_census census;
        room = count + count / 4;
        if (!tn_census_begin(&census, room)) {
            return -1;
        }
        count = take_census(self, &census);
        tn_census_sum_up(&census);
        report_groups(self, &census);
        tn_census_end(&census);
    }
    return count;
}
