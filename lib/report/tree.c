/* The tree report, and its JSON and DOT forms. */
#include "report/tree.h"

#include "core/tree.h"

#include <inttypes.h>
#include <string.h>
#include <tenure/report.h>

/* A reference to the current allocator keeps it in the tree, and its ancestors with it. */
void tn_tree_walk(TNAllocatorRef root, const tn_tree_visitor *visitor, void *context) {
    TNAllocatorRef current = TNRetain(root);
    for (TNIndex depth = 0; current != NULL; depth++) {
        visitor->enter(current, depth, context);
        TNAllocatorRef next = tn_tree_copy_next_child(current, NULL);
        for (TNAllocatorRef done = current; next == NULL; done = done->parent, depth--) {
            if (visitor->leave != NULL) {
                visitor->leave(depth, context);
            }
            if (done == root) {
                break;
            }
            next = tn_tree_copy_next_child(done->parent, done);
        }
        TNRelease(current);
        current = next;
    }
}

typedef struct {
    tn_writer *writer;
    bool after_item; /* The next member or element needs a comma. */
} json_state;

static void write_json_figure(const char *key, TNIndex value, void *context) {
    json_state *const state = context;
    tn_write(state->writer, state->after_item ? ", \"" : "\"");
    tn_write_escaped(state->writer, key, TN_ESCAPE_JSON);
    tn_write_format(state->writer, "\": %ld", value);
    state->after_item = true;
}

static void enter_json(TNAllocatorRef allocator, TNIndex depth, void *context) {
    json_state *const state = context;
    tn_writer *const writer = state->writer;
    tn_write(writer, depth == 0 ? "" : state->after_item ? ",\n" : "\n");
    tn_write_spaces(writer, 2 * tn_min(depth, TN_TREE_MAX_INDENT));
    tn_write(writer, "{\"kind\": \"");
    tn_write_escaped(writer, tn_context_of(allocator)->kind, TN_ESCAPE_JSON);
    tn_write(writer, "\", \"name\": \"");
    tn_write_escaped(writer, allocator->name, TN_ESCAPE_JSON);
    tn_write(writer, "\", \"figures\": {");
    state->after_item = false;
    TNAllocatorVisitFigures(allocator, write_json_figure, state);
    tn_write(writer, "}, \"children\": [");
    state->after_item = false;
}

static void leave_json(TNIndex depth, void *context) {
    json_state *const state = context;
    tn_write(state->writer, depth == 0 ? "]}\n" : "]}");
    state->after_item = true;
}

/* A picture has little room, so it leaves out what is zero, apart from the bytes in use. */
static void write_dot_figure(const char *key, TNIndex value, void *context) {
    if (value > 0 || (value == 0 && strcmp(key, "InUse") == 0)) {
        tn_write_escaped(context, key, TN_ESCAPE_DOT);
        tn_write_format(context, " %ld\\l", value);
    }
}

static void enter_dot(TNAllocatorRef allocator, TNIndex depth, void *context) {
    tn_writer *const writer = context;
    tn_write_format(writer, "  a%" PRIxPTR " [label=\"", (uintptr_t)allocator);
    tn_write_escaped(writer, allocator->name, TN_ESCAPE_DOT);
    tn_write(writer, *allocator->name != '\0' ? " (" : "(");
    tn_write_escaped(writer, tn_context_of(allocator)->kind, TN_ESCAPE_DOT);
    tn_write(writer, ")\\n");
    TNAllocatorVisitFigures(allocator, write_dot_figure, writer);
    tn_write(writer, "\"];\n");
    if (depth > 0) {
        tn_write_format(writer, "  a%" PRIxPTR " -> a%" PRIxPTR ";\n", (uintptr_t)allocator,
                        (uintptr_t)allocator->parent);
    }
}

bool TNAllocatorWriteReport(TNAllocatorRef allocator, TNReportFormat format, FILE *file) {
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_check_given(__func__, file != NULL, "file") || (unsigned)format > kTNReportSummary) {
        return tn_refuse(EINVAL);
    }
    /* Writing is a cancellation point, and the walk holds references. */
    const int cancel_state = tn_thread_forbid_cancel();
    tn_writer writer;
    tn_writer_to_file(&writer, file);
    if (format == kTNReportText || format == kTNReportSummary) {
        tn_tree_write_table(&writer, allocator, format == kTNReportSummary);
    } else if (format == kTNReportJSON) {
        tn_tree_walk(allocator, &(tn_tree_visitor){enter_json, leave_json}, &(json_state){&writer, false});
    } else {
        tn_write(&writer, "digraph allocators {\n  rankdir=BT;\n  node [shape=box, style=rounded, "
                          "fontname=\"sans-serif\", fontsize=11];\n");
        tn_tree_walk(allocator, &(tn_tree_visitor){enter_dot, NULL}, &writer);
        tn_write(&writer, "}\n");
    }
    tn_thread_restore_cancel(cancel_state);
    return tn_writer_finish(&writer);
}
