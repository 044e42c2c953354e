/* Inference on two threads, under a budget. Usage: inference PATH/libonnxruntime.so */
#define TN_ANNOTATE
#include "onnx_model.h"

#include <tenure/adapters/onnxruntime.h>
#include <tenure/tenure.h>

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: inference PATH/libonnxruntime.so\n", stderr);
        return 2;
    }
    OrtEnv *environment = load_runtime(argv[1]);
    OrtMemoryInfo *info = NULL;
    require_ok(ort->CreateCpuMemoryInfo(OrtDeviceAllocator, OrtMemTypeDefault, &info));

    TN_AUTO TNAllocatorRef budget =
        TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.name = "budget", .limit = 8 << 20});
    TN_AUTO TNAllocatorRef heap =
        budget != NULL ? TNHeapAllocatorCreate(budget, &(TNHeapOptions){.name = "tensors"}) : NULL;
    OrtAllocator *adapter = heap != NULL ? TNOrtAllocatorCreate(heap, ort, info) : NULL;
    if (adapter == NULL || !TNOrtAllocatorSetOverdraft(adapter, kTNAllocatorSystemDefault)) {
        perror("allocators");
        return EXIT_FAILURE;
    }
    OrtSession *session = NULL;
    require_ok(ort->RegisterAllocator(environment, adapter));
    require_ok(create_session(environment, 2, &session));

    const char *const names[] = {"X", "Y"};
    const int rows[] = {100, 600, 2000, 300};
    for (size_t i = 0; i < sizeof rows / sizeof rows[0]; i++) {
        OrtValue *input = create_input(info, rows[i]);
        OrtValue *output = NULL;
        OrtStatus *status =
            TNOrtRun(adapter, session, NULL, &names[0], &(const OrtValue *){input}, 1, &names[1], 1, &output);
        printf("%4d rows: %s\n", rows[i], status == NULL ? "done" : ort->GetErrorMessage(status));
        ort->ReleaseStatus(status);
        ort->ReleaseValue(output);
        ort->ReleaseValue(input);
    }
    putchar('\n');
    TNAllocatorWriteReport(budget, kTNReportText, stdout);

    ort->ReleaseSession(session);
    ort->ReleaseEnv(environment);
    TNOrtAllocatorRelease(adapter);
    ort->ReleaseMemoryInfo(info);
    return EXIT_SUCCESS;
}
