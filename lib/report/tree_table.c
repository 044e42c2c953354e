/*
 * The tree report as a table. One walk measures the columns and a second prints them. Names come last on
 * the line, so that nothing in a name can disturb the alignment.
 */
#include "report/tree.h"

#include <string.h>

enum { COLUMNS = 5, GAP = 2 };

typedef struct {
    const char *key;
    const char *heading;
    bool has_units;
} column;

static const column exact[COLUMNS] = {{"InUse", "in use", false},
                                      {"MaxInUse", "peak", false},
                                      {"TotalAllocated", "held", false},
                                      {"Limit", "limit", false},
                                      {"NumAllocs", "allocs", false}};
static const column summary[COLUMNS] = {{"InUse", "in use", true},
                                        {"MaxInUse", "peak", true},
                                        {"Limit", "limit", true},
                                        {"NumAllocs", "allocs", false},
                                        {"NumRefusals", "refused", false}};

typedef struct {
    tn_writer *writer; /* NULL while measuring. */
    const column *columns;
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

/* In whole numbers, so that the locale's decimal point plays no part. */
static void format_bytes(char *cell, size_t room, TNIndex bytes) {
    const char *unit = "KMGTPE";
    for (; bytes >= 1024 * 1024 - 51; bytes = bytes / 1024 + (bytes % 1024 >= 512)) {
        unit++;
    }
    const TNIndex tenths = (bytes * 10 + 512) / 1024;
    snprintf(cell, room, "%d.%d %ciB", (int)(tenths / 10), (int)(tenths % 10), *unit);
}

static void finish_row(table *state) {
    for (int i = 0; i < COLUMNS; i++) {
        char cell[24] = "-";
        if (state->columns[i].has_units && state->values[i] >= 1024) {
            format_bytes(cell, sizeof cell, state->values[i]);
        } else if (state->values[i] != -1) {
            snprintf(cell, sizeof cell, "%ld%s", state->values[i], state->columns[i].has_units ? " B" : "");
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
        if (strcmp(dot != NULL ? dot + 1 : key, state->columns[i].key) != 0) {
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

void tn_tree_write_table(tn_writer *writer, TNAllocatorRef root, bool is_summary) {
    const tn_tree_visitor visitor = {enter, NULL};
    table state = {.columns = is_summary ? summary : exact, .values = {-1, -1, -1, -1, -1}};
    for (int i = 0; i < COLUMNS; i++) {
        state.widths[i] = (int)strlen(state.columns[i].heading);
    }
    tn_tree_walk(root, &visitor, &state);
    for (int i = 0; i < COLUMNS; i++) {
        tn_write_format(writer, "%*s%*s", state.widths[i], state.columns[i].heading, GAP, "");
    }
    tn_write(writer, "allocator\n");
    state.writer = writer;
    tn_tree_walk(root, &visitor, &state);
}
