/* A record's moments in the format of Valgrind's Massif. Libraries stand where Massif has the callers of malloc. */
#include "command/command.h"

#include <inttypes.h>
#include <stdlib.h>

static int by_bytes(const void *first, const void *second) {
    const int64_t a = **(const int64_t *const *)first;
    const int64_t b = **(const int64_t *const *)second;
    return (a < b) - (a > b);
}

/* ms_print takes a "#" anywhere for the start of a comment. */
static void write_label(FILE *file, const char *text) {
    for (; *text != '\0'; text++) {
        tn_write_name(file, *text == '#' ? "\\x23" : (char[]){*text, '\0'});
    }
}

/* Readers expect the parts to add up, so the rest of the program's figure counts as overhead. */
static void write_snapshot(const tn_record *record, const tn_moment *moment, int number, FILE *file) {
    const int64_t *holders[TN_MOST_ROWS];
    size_t count = 0;
    int64_t total = 0;
    for (int i = 1; i < record->row_count; i++) {
        holders[count] = &moment->in_use[i];
        total += moment->in_use[i] > 0 ? *holders[count++] : 0;
    }
    qsort(holders, count, sizeof *holders, by_bytes);
    fprintf(file,
            "#-----------\nsnapshot=%d\n#-----------\ntime=%" PRId64 "\nmem_heap_B=%" PRId64
            "\nmem_heap_extra_B=%" PRId64 "\nmem_stacks_B=0\nheap_tree=%s\nn%zu: %" PRId64
            " (heap allocation functions) malloc/new/new[], by library\n",
            number, moment->microseconds / 1000, total, moment->in_use[0] > total ? moment->in_use[0] - total : 0,
            moment == &record->peak ? "peak" : "detailed", count, total);
    for (size_t i = 0; i < count; i++) {
        const ptrdiff_t row = holders[i] - moment->in_use;
        fprintf(file, " n0: %" PRId64 " 0x%tX: ", *holders[i], row);
        write_label(file, record->rows[row].name);
        fputc('\n', file);
    }
}

void tn_write_timeline(const tn_record *record, char *const *command, FILE *file) {
    fputs("desc: tenure run\ncmd:", file);
    for (char *const *word = command; *word != NULL; word++) {
        fputc(' ', file);
        write_label(file, *word);
    }
    fputs("\ntime_unit: ms\n", file);
    int number = 0;
    bool has_peak = false;
    for (const tn_moment *moment = record->moments; moment < record->moments + record->moment_count; moment++) {
        if (!has_peak && moment->microseconds >= record->peak.microseconds) {
            write_snapshot(record, &record->peak, number++, file);
            has_peak = true;
        }
        write_snapshot(record, moment, number++, file);
    }
}
