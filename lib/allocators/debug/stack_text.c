#include "allocators/debug/stack_text.h"

#include <inttypes.h>

static void write_place(tn_writer *writer, const tn_place *place) {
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

void tn_write_call(tn_writer *writer, const tn_symbols *symbols, const void *frame) {
    tn_place places[TN_MAX_INLINED];
    tn_symbols_look_up(symbols, frame, places);
    write_place(writer, &places[0]);
}

void tn_write_stack(tn_writer *writer, const tn_symbols *symbols, const char *title, void *const *frames, int depth) {
    if (depth > 0) {
        tn_write_format(writer, "\n  %s:", title);
    }
    for (int i = tn_symbols_count_own(symbols, frames, depth); i < depth; i++) {
        tn_place places[TN_MAX_INLINED];
        const int count = tn_symbols_look_up(symbols, frames[i], places);
        for (int j = 0; j < count; j++) {
            tn_write(writer, "\n    ");
            write_place(writer, &places[j]);
        }
    }
}

/* The writer always keeps a byte to spare. */
const char *tn_writer_c_string(tn_writer *writer) {
    writer->text.start[writer->text.length] = '\0';
    return writer->text.start;
}
