/* Writes a heap profile: in the text form that gperftools' profiler gives pprof, or as folded stacks. */
#include "platform/symbols.h"
#include "support/depot.h"
#include "types/writer.h"

#include <inttypes.h>
#include <string.h>
#include <tenure/report.h>

typedef struct {
    tn_tally live;
    tn_tally total;
} tallies;

static tallies tallies_of(const tn_depot *depot, const tn_kept_stack *stack) {
    tn_lock_acquire(&depot->lock);
    const tallies now = {stack->live, stack->total};
    tn_lock_release(&depot->lock);
    return now;
}

static void write_tallies(tn_writer *writer, tallies each) {
    tn_write_format(writer, "%" PRId64 ": %" PRId64 " [%" PRId64 ": %" PRId64 "] @", each.live.count, each.live.bytes,
                    each.total.count, each.total.bytes);
}

static void write_pprof(tn_writer *writer, const tn_symbols *symbols, const tn_depot *depot,
                        const tn_kept_stack *newest) {
    tallies sum = {{0, 0}, {0, 0}};
    for (const tn_kept_stack *stack = newest; stack != NULL; stack = stack->older) {
        const tallies each = tallies_of(depot, stack);
        sum = (tallies){{sum.live.count + each.live.count, sum.live.bytes + each.live.bytes},
                        {sum.total.count + each.total.count, sum.total.bytes + each.total.bytes}};
    }
    /* "heapprofile" tells pprof that the figures are scaled up already. */
    tn_write(writer, "heap profile: ");
    write_tallies(writer, sum);
    tn_write(writer, " heapprofile\n");
    for (const tn_kept_stack *stack = newest; stack != NULL; stack = stack->older) {
        write_tallies(writer, tallies_of(depot, stack));
        /* pprof steps back from each return address to its call, but takes the first as it is. */
        for (int i = tn_symbols_count_own(symbols, stack->frames, stack->depth), back = 1; i < stack->depth;
             i++, back = 0) {
            tn_write_format(writer, " 0x%" PRIxPTR, (uintptr_t)stack->frames[i] - (uintptr_t)back);
        }
        tn_write(writer, "\n");
    }
    tn_write(writer, "\nMAPPED_LIBRARIES:\n");
    tn_write_memory_map(writer->file);
}

/* A semicolon would start another frame. */
static void write_frame_name(tn_writer *writer, const char *name) {
    for (size_t length = 0; *name != '\0'; name += length + (name[length] != '\0')) {
        length = strcspn(name, ";");
        tn_write_escaped_bytes(writer, tn_bytes_make(name, (TNIndex)length), TN_ESCAPE_LINE);
        tn_write(writer, name[length] != '\0' ? ":" : "");
    }
}

static void write_folded(tn_writer *writer, const tn_symbols *symbols, const tn_kept_stack *stack, int64_t bytes) {
    const int own = tn_symbols_count_own(symbols, stack->frames, stack->depth);
    for (int i = stack->depth - 1; i >= own; i--) {
        tn_place places[TN_MAX_INLINED];
        for (int j = tn_symbols_look_up(symbols, stack->frames[i], places) - 1; j >= 0; j--) {
            if (places[j].function != NULL) {
                write_frame_name(writer, places[j].function);
            } else {
                const char *const slash = places[j].module != NULL ? strrchr(places[j].module, '/') : NULL;
                write_frame_name(writer, slash != NULL ? slash + 1 : "?");
                tn_write_format(writer, "+0x%" PRIxPTR, places[j].offset);
            }
            tn_write(writer, i > own || j > 0 ? ";" : "");
        }
    }
    tn_write_format(writer, "%s %" PRId64 "\n", stack->depth > 0 ? "" : "?", bytes);
}

bool TNAllocatorWriteProfile(TNAllocatorRef tracker, TNProfileFormat format, FILE *file) {
    tracker = tn_resolve(__func__, tracker);
    if (tracker == NULL || !tn_check_given(__func__, file != NULL, "file") ||
        (unsigned)format > kTNProfileFoldedAllocated) {
        return tn_refuse(EINVAL);
    }
    const tn_depot *const depot = tracker->kind->get_profile != NULL ? tracker->kind->get_profile(tracker->info) : NULL;
    if (depot == NULL) {
        return tn_refuse(ENOTSUP);
    }
    tn_lock_acquire(&depot->lock);
    const tn_kept_stack *const newest = depot->newest;
    tn_lock_release(&depot->lock);
    tn_writer writer;
    tn_writer_to_file(&writer, file);
    tn_symbols symbols;
    tn_symbols_open(&symbols);
    if (format == kTNProfilePprof) {
        write_pprof(&writer, &symbols, depot, newest);
    }
    for (const tn_kept_stack *stack = newest; format != kTNProfilePprof && stack != NULL; stack = stack->older) {
        const tallies each = tallies_of(depot, stack);
        const int64_t bytes = format == kTNProfileFoldedInUse ? each.live.bytes : each.total.bytes;
        if (bytes > 0) {
            write_folded(&writer, &symbols, stack, bytes);
        }
    }
    tn_symbols_close(&symbols);
    if (ferror(file)) {
        tn_writer_fail(&writer, errno);
    }
    return tn_writer_finish(&writer);
}
