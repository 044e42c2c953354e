/*
 * Recorded calls of ONNX Runtime 1.29.0, in tests/data: 36 runs of PP-OCRv4 detection, and 40 of a four-layer
 * transformer, with changing shapes. A line is "a ID SIZE" (Alloc), "r ID SIZE" (Reserve) or "f ID" (Free).
 */
#ifndef TN_TESTS_TRACE_H
#define TN_TESTS_TRACE_H

#include <stdio.h>
#include <stdlib.h>

typedef struct {
    char action;
    long id;
    long size;
} trace_call;

typedef struct {
    trace_call *calls; /* To free(). */
    long count;
    long largest_id;
} trace;

/* A trace that cannot be read has no calls. */
static inline trace read_trace(const char *path) {
    trace result = {NULL, 0, 0};
    FILE *const file = fopen(path, "r");
    char line[64];
    for (long room = 0; file != NULL && fgets(line, sizeof line, file) != NULL; result.count++) {
        if (result.count == room) {
            room = 2 * room + 1024;
            trace_call *const grown = (trace_call *)realloc(result.calls, (size_t)room * sizeof *grown);
            if (grown == NULL) {
                abort();
            }
            result.calls = grown;
        }
        trace_call *const call = &result.calls[result.count];
        char *rest = NULL;
        call->action = line[0];
        call->id = strtol(line + 1, &rest, 10);
        call->size = strtol(rest, NULL, 10);
        result.largest_id = call->id > result.largest_id ? call->id : result.largest_id;
    }
    if (file != NULL) {
        fclose(file);
    }
    return result;
}

#endif
