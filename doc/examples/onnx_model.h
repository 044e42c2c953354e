/*
 * A small model for trying ONNX Runtime with no files, and the calls that run it. For an input X of any
 * number of rows: Y = Softmax(X * X') * Relu(X * W) * W.
 */
#ifndef ONNX_MODEL_H
#define ONNX_MODEL_H

#include <dlfcn.h>
#include <onnxruntime_c_api.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MODEL_WIDTH = 128, MODEL_MAX_ROWS = 2048 };

static const OrtApi *ort;

static inline void require_ok(OrtStatus *status) {
    if (status != NULL) {
        fprintf(stderr, "ONNX Runtime: %s\n", ort->GetErrorMessage(status));
        exit(EXIT_FAILURE);
    }
}

/* The library is loaded by hand so that its telemetry can be turned off first. */
static inline OrtEnv *load_runtime(const char *path) {
    setenv("ORT_DISABLE_TELEMETRY", "1", 1);
    void *library = dlopen(path, RTLD_NOW);
    void *address = library != NULL ? dlsym(library, "OrtGetApiBase") : NULL;
    const OrtApiBase *(*get_base)(void) = NULL;
    memcpy(&get_base, &address, sizeof address);
    if (get_base == NULL || (ort = get_base()->GetApi(23)) == NULL) {
        fprintf(stderr, "%s is not ONNX Runtime 1.23 or later\n", path);
        exit(EXIT_FAILURE);
    }
    OrtEnv *environment = NULL;
    require_ok(ort->CreateEnv(ORT_LOGGING_LEVEL_FATAL, "tenure", &environment));
    return environment;
}

/* Protocol buffers, written back to front so that each length is known when it is needed. */
static inline unsigned char *put_varint(unsigned char *next, size_t value) {
    int groups = 1;
    while (value >> 7 * groups != 0) {
        groups++;
    }
    for (int i = groups - 1; i >= 0; i--) {
        *--next = (unsigned char)((value >> 7 * i & 0x7f) | (i < groups - 1 ? 0x80 : 0));
    }
    return next;
}

static inline unsigned char *put_number(unsigned char *next, size_t field, size_t value) {
    return put_varint(put_varint(next, value), field << 3);
}

static inline unsigned char *wrap(unsigned char *next, size_t field, const unsigned char *end) {
    return put_varint(put_varint(next, (size_t)(end - next)), field << 3 | 2);
}

static inline unsigned char *put_bytes(unsigned char *next, size_t field, const void *bytes, size_t size) {
    return wrap((unsigned char *)memcpy(next - size, bytes, size), field, next);
}

/* Tensors have one-letter names. `inputs` has one or two. */
static inline unsigned char *put_node(unsigned char *end, const char *operation, const char *inputs,
                                      const char *output) {
    unsigned char *next = put_bytes(put_bytes(end, 4, operation, strlen(operation)), 2, output, 1);
    for (size_t i = strlen(inputs); i > 0; i--) {
        next = put_bytes(next, 1, inputs + i - 1, 1);
    }
    return wrap(next, 1, end);
}

static inline unsigned char *put_port(unsigned char *end, size_t field, const char *name) {
    unsigned char *next = wrap(put_number(end, 1, MODEL_WIDTH), 1, end);
    next = wrap(wrap(put_bytes(next, 2, "rows", 4), 1, next), 2, end);
    next = wrap(wrap(put_number(next, 1, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT), 1, end), 2, end);
    return wrap(put_bytes(next, 1, name, 1), field, end);
}

/* Repeatable numbers near zero, enough for the weights or the largest input. */
static inline float *model_numbers(void) {
    static float numbers[MODEL_MAX_ROWS * MODEL_WIDTH];
    for (unsigned i = 0; numbers[MODEL_MAX_ROWS * MODEL_WIDTH - 1] < 1 && i < MODEL_MAX_ROWS * MODEL_WIDTH; i++) {
        numbers[i] = i + 1 < MODEL_MAX_ROWS * MODEL_WIDTH ? (float)(i * 2654435761U >> 24) / 1024 - 0.125F : 1;
    }
    return numbers;
}

/* With `threads` above 0, the session has that many, and uses the allocator that is registered with the environment. */
static inline OrtStatus *open_model(OrtEnv *environment, const unsigned char *start, const unsigned char *end,
                                    int threads, OrtSession **session) {
    OrtSessionOptions *options = NULL;
    require_ok(ort->CreateSessionOptions(&options));
    require_ok(ort->SetIntraOpNumThreads(options, threads > 0 ? threads : 1));
    require_ok(ort->AddSessionConfigEntry(options, "session.use_env_allocators", threads > 0 ? "1" : "0"));
    OrtStatus *status = ort->CreateSessionFromArray(environment, start, (size_t)(end - start), options, session);
    ort->ReleaseSessionOptions(options);
    return status;
}

static inline OrtStatus *create_session(OrtEnv *environment, int threads, OrtSession **session) {
    static unsigned char model[MODEL_WIDTH * MODEL_WIDTH * sizeof(float) + 1024];
    unsigned char *const end = model + sizeof model;
    unsigned char *next = put_bytes(end, 9, model_numbers(), MODEL_WIDTH * MODEL_WIDTH * sizeof(float));
    next = put_number(put_bytes(next, 8, "W", 1), 2, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT);
    next = wrap(put_number(put_number(next, 1, MODEL_WIDTH), 1, MODEL_WIDTH), 5, end);
    next = put_bytes(put_port(put_port(next, 12, "Y"), 11, "X"), 2, "attention", 9);
    next = put_node(put_node(put_node(next, "MatMul", "AV", "Y"), "MatMul", "RW", "V"), "Relu", "H", "R");
    next = put_node(put_node(next, "MatMul", "XW", "H"), "Softmax", "S", "A");
    next = wrap(put_node(put_node(next, "MatMul", "XT", "S"), "Transpose", "X", "T"), 7, end);
    next = put_number(wrap(put_number(next, 2, 17), 8, next), 1, 8);
    return open_model(environment, next, end, threads, session);
}

/* A value for X, to release. */
static inline OrtValue *create_input(const OrtMemoryInfo *info, int rows) {
    const int64_t shape[] = {rows, MODEL_WIDTH};
    OrtValue *input = NULL;
    require_ok(ort->CreateTensorWithDataAsOrtValue(info, model_numbers(), (size_t)rows * MODEL_WIDTH * sizeof(float),
                                                   shape, 2, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, &input));
    return input;
}

/* For a session with one thread. On success, `output` is a value to release. */
static inline OrtStatus *run_model(OrtSession *session, const OrtMemoryInfo *info, int rows, OrtValue **output) {
    const char *const names[] = {"X", "Y"};
    OrtValue *input = create_input(info, rows);
    const OrtValue *const inputs[] = {input};
    *output = NULL;
    OrtStatus *status = ort->Run(session, NULL, &names[0], inputs, 1, &names[1], 1, output);
    ort->ReleaseValue(input);
    return status;
}

#endif
