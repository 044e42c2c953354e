/*
 * The tree report as a table. One walk measures the columns and a second prints them. Names come last on
 * the line, so that nothing in a name can disturb the alignment.
 */
#include "report/tree.h"

#include <string.h>

enum { COLUMNS = 5, GAP = 2 };

static const char *const keys[COLUMNS] = {"InUse", "MaxInUse", "TotalAllocated", "Limit", "NumAllocs"};
static const char *const headings[COLUMNS] = {"in use", "peak", "held", "limit", "allocs"};

typedef struct {
    tn_writer *writer; /* NULL while measuring. */
    int widths[COLUMNS];
    TNAllocatorRef allocator;
    TNIndex depth;
    TNIndex values[COLUMNS];
    char part[96]; /* What the row describes, or "" for the allocator itself. */
} table;

static void write_label(const table *state) {
    tn_writer *const writer = state->writer;
    tn_write_spaces(writer, 2 * tn_min(state->depth, TN_TREE_MAX_INDENT));
    if (*state->part != '\0') {
        tn_write(writer, "  - ");
        tn_write_escaped(writer, state->part, TN_ESCAPE_LINE);
    } else {
        tn_write_escaped(writer, state->allocator->name, TN_ESCAPE_LINE);
        tn_write(writer, *state->allocator->name != '\0' ? " (" : "(");
        tn_write_escaped(writer, tn_context_of(state->allocator)->kind, TN_ESCAPE_LINE);
        tn_write(writer, ")");
    }
    tn_write(writer, "\n");
}

static void finish_row(table *state) {
    for (int i = 0; i < COLUMNS; i++) {
        char cell[24] = "-";
        if (state->values[i] != -1) {
            snprintf(cell, sizeof cell, "%ld", state->values[i]);
        }
        state->values[i] = -1;
        if (state->writer != NULL) {
            tn_write_format(state->writer, "%*s%*s", state->widths[i], cell, GAP, "");
        } else if ((int)strlen(cell) > state->widths[i]) {
            state->widths[i] = (int)strlen(cell);
        }
    }
    if (state->writer != NULL) {
        write_label(state);
    }
}

static void take_figure(const char *key, TNIndex value, void *context) {
    table *const state = context;
    const char *const dot = strrchr(key, '.');
    for (int i = 0; i < COLUMNS; i++) {
        if (strcmp(dot != NULL ? dot + 1 : key, keys[i]) != 0) {
            continue;
        }
        char part[sizeof state->part];
        snprintf(part, sizeof part, "%.*s", dot != NULL ? (int)tn_min(dot - key, sizeof part) : 0, key);
        if (strcmp(part, state->part) != 0) {
            finish_row(state);
            memcpy(state->part, part, sizeof part);
        }
        state->values[i] = value;
    }
}

static void enter(TNAllocatorRef allocator, TNIndex depth, void *context) {
    table *const state = context;
    state->allocator = allocator;
    state->depth = depth;
    state->part[0] = '\0';
    TNAllocatorVisitFigures(allocator, take_figure, state);
    finish_row(state);
}

void tn_tree_write_table(tn_writer *writer, TNAllocatorRef root) {
    const tn_tree_visitor visitor = {enter, NULL};
    table state = {.values = {-1, -1, -1, -1, -1}};
    for (int i = 0; i < COLUMNS; i++) {
        state.widths[i] = (int)strlen(headings[i]);
    }
    tn_tree_walk(root, &visitor, &state);
    for (int i = 0; i < COLUMNS; i++) {
        tn_write_format(writer, "%*s%*s", state.widths[i], headings[i], GAP, "");
    }
    tn_write(writer, "allocator\n");
    state.writer = writer;
    tn_tree_walk(root, &visitor, &state);
}
