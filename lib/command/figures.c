/* A process's record, turned back into a tree of allocators so that the library can write its report. */
#include "command/command.h"

#include <stdlib.h>

static int clamp(int value, int most) {
    return value < 0 ? 0 : value > most ? most : value;
}

/* A shell or wrapper that only led up to the program is not worth a row. */
static void add_earlier(tn_record *record) {
    enum { LEAST_WORTH_SHOWING = 1 << 20 };
    const tn_row *const earlier = &record->earlier;
    tn_row *const program = &record->rows[0];
    if (record->row_count < TN_MOST_ROWS &&
        (earlier->refusals > 0 || (earlier->peak > program->peak && earlier->peak > LEAST_WORTH_SHOWING))) {
        record->rows[record->row_count++] = (tn_row){.peak = earlier->peak,
                                                     .limit = -1,
                                                     .allocations = -1,
                                                     .largest = -1,
                                                     .refusals = earlier->refusals,
                                                     .name = "before exec"};
        program->peak = earlier->peak > program->peak ? earlier->peak : program->peak;
    }
}

/* The program may have scribbled on it. */
tn_record *tn_read_record(pid_t process) {
    char *const path = tn_path_in_folder(process, TN_RECORD_FILE);
    FILE *const file = fopen(path, "re");
    free(path);
    if (file == NULL) {
        return NULL;
    }
    tn_record *const record = calloc(1, sizeof *record);
    tn_need(record != NULL);
    const size_t length = fread(record, 1, sizeof *record, file);
    fclose(file);
    record->row_count = clamp(record->row_count, TN_MOST_ROWS);
    record->moment_count = clamp(record->moment_count, TN_MOST_MOMENTS);
    if (length < offsetof(tn_record, peak) || record->row_count == 0) {
        free(record);
        return NULL;
    }
    add_earlier(record);
    for (int i = 0; i < record->row_count; i++) {
        record->rows[i].name[TN_NAME_SIZE - 1] = '\0';
        record->rows[0].refusals += i > 0 ? record->rows[i].refusals : 0;
    }
    return record;
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    (void)info;
    return TNAllocatorAllocate(kTNAllocatorMalloc, size, hint);
}

static void deallocate(void *block, void *info) {
    (void)info;
    TNAllocatorDeallocate(kTNAllocatorMalloc, block);
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const tn_row *const row = info;
    *statistics = (TNAllocatorStatistics){.limit = (TNIndex)row->limit,
                                          .inUse = (TNIndex)row->in_use,
                                          .totalAllocated = (TNIndex)row->in_use,
                                          .maxInUse = (TNIndex)row->peak,
                                          .numAllocs = (TNIndex)row->allocations,
                                          .maxAllocSize = (TNIndex)row->largest};
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    visitor("NumRefusals", (TNIndex)((const tn_row *)info)->refusals, context);
}

static TNAllocatorRef create_likeness(TNAllocatorRef parent, const tn_row *row) {
    const TNAllocatorContext1 context = {
        .base = {.version = 1, .info = (void *)(uintptr_t)row, .allocate = allocate, .deallocate = deallocate},
        .kind = "tracking",
        .name = row->name,
        .getStatistics = get_statistics,
        .visitFigures = visit_figures};
    TNAllocatorRef likeness = TNAllocatorCreate(parent, &context.base);
    tn_need(likeness != NULL);
    return likeness;
}

static int by_peak(const void *first, const void *second) {
    const tn_row *const a = *(const tn_row *const *)first;
    const tn_row *const b = *(const tn_row *const *)second;
    return a->peak != b->peak ? (a->peak < b->peak) - (a->peak > b->peak) : (a > b) - (a < b);
}

bool tn_write_figures(const tn_record *record, TNReportFormat format, FILE *file) {
    const tn_row *rows[TN_MOST_ROWS];
    TNAllocatorRef libraries[TN_MOST_ROWS];
    const size_t count = (size_t)record->row_count - 1;
    for (size_t i = 0; i < count; i++) {
        rows[i] = &record->rows[i + 1];
    }
    qsort(rows, count, sizeof *rows, by_peak);
    TNAllocatorRef program = create_likeness(NULL, &record->rows[0]);
    for (size_t i = 0; i < count; i++) {
        libraries[i] = create_likeness(program, rows[i]);
    }
    const bool done = TNAllocatorWriteReport(program, format, file);
    for (size_t i = 0; i < count; i++) {
        TNRelease(libraries[i]);
    }
    TNRelease(program);
    return done;
}
