/* Sessions with worker threads, at their budget. */
#include "../../doc/examples/onnx_model.h"
#include "host.h"
#include "onnxruntime_leaks.h"

#include <semaphore.h>
#include <tenure/adapters/onnxruntime.h>

enum { HALF_ONE = 0x3c00, ELEMENTS = 8 * 128 * 64 };

static const int64_t shape[] = {1, 8, 128, 64};
static const char *const names[] = {"Q", "K", "V", "Y"};

static struct {
    OrtEnv *environment;
    OrtMemoryInfo *info;
    TNAllocatorRef budget;
    TNAllocatorRef heap;
    TNAllocatorRef overdraft;
    OrtAllocator *adapter;
    OrtSession *session;
    OrtValue *ones;
} rig;

/* The runtime's threads meet through atomics that TSan cannot see, so it would take all that they share for races. */
const char *__tsan_default_suppressions(void) { // NOLINT(bugprone-reserved-identifier): the name is TSan's
    return "race:libonnxruntime.so";
}

static unsigned char *put_half_port(unsigned char *end, size_t field, const char *name) {
    unsigned char *next = end;
    for (int i = COUNT_OF(shape) - 1; i >= 0; i--) {
        next = wrap(put_number(next, 1, (size_t)shape[i]), 1, next);
    }
    next = wrap(wrap(put_number(wrap(next, 2, end), 1, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16), 1, end), 2, end);
    return wrap(put_bytes(next, 1, name, 1), field, end);
}

/* Attention on float16 allocates inside its parallel loop. */
static void start(int threads) {
    static uint16_t ones[ELEMENTS];
    static unsigned char model[512];
    unsigned char *const end = model + sizeof model;
    unsigned char *next = end;
    for (int i = 3; i >= 0; i--) {
        next = put_half_port(next, i == 3 ? 12 : 11, names[i]);
    }
    next = wrap(put_node(put_bytes(next, 2, "half", 4), "Attention", "QKV", "Y"), 7, end);
    next = put_number(wrap(put_number(next, 2, 23), 8, next), 1, 8);
    for (int i = 0; i < ELEMENTS; i++) {
        ones[i] = HALF_ONE;
    }
    rig.environment = load_runtime(ONNXRUNTIME_LIBRARY);
    require_ok(ort->CreateCpuMemoryInfo(OrtDeviceAllocator, OrtMemTypeDefault, &rig.info));
    rig.budget = create_stack("Bt");
    rig.heap = create_layer('h', rig.budget);
    rig.overdraft = create_stack("Bt");
    rig.adapter = TNOrtAllocatorCreate(rig.heap, ort, rig.info);
    require_ok(ort->RegisterAllocator(rig.environment, rig.adapter));
    require_ok(open_model(rig.environment, next, end, threads, &rig.session));
    require_ok(ort->CreateTensorWithDataAsOrtValue(rig.info, ones, sizeof ones, shape, 4,
                                                   ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT16, &rig.ones));
}

static void stop(void) {
    ort->ReleaseValue(rig.ones);
    ort->ReleaseSession(rig.session);
    ort->ReleaseEnv(rig.environment);
    TNOrtAllocatorRelease(rig.adapter);
    ort->ReleaseMemoryInfo(rig.info);
    TNRelease(rig.heap);
    TNRelease(rig.overdraft);
    release_budget(rig.budget);
}

static void set_limit(TNIndex limit) {
    TNAllocatorTrim(rig.heap);
    REQUIRE(TNTrackingSetLimit(rig.budget, limit));
}

/* A weighted mean of ones is one. */
static bool attend(void) {
    const OrtValue *const inputs[] = {rig.ones, rig.ones, rig.ones};
    OrtValue *output = NULL;
    OrtStatus *const status = TNOrtRun(rig.adapter, rig.session, NULL, names, inputs, 3, &names[3], 1, &output);
    REQUIRE(status == NULL || (output == NULL && strstr(ort->GetErrorMessage(status), "out of memory") != NULL));
    if (status == NULL) {
        void *numbers = NULL;
        require_ok(ort->GetTensorMutableData(output, &numbers));
        REQUIRE(((uint16_t *)numbers)[0] == HALF_ONE && ((uint16_t *)numbers)[ELEMENTS - 1] == HALF_ONE);
    }
    ort->ReleaseValue(output);
    return TNOrtSucceeded(ort, status);
}

TEST_EACH(a_run_past_any_limit_fails_and_repays_its_overdraft, 3) {
    start(1 << each);
    REQUIRE(TNOrtAllocatorSetOverdraft(rig.adapter, rig.overdraft));
    REQUIRE_ERROR(!TNOrtAllocatorSetOverdraft(rig.adapter, rig.overdraft), EBUSY);
    int outcomes[2] = {0};
    for (TNIndex limit = 16 << 10; limit <= 1600 << 10; limit += memory_is_checked() ? 396 << 10 : 16 << 10) {
        set_limit(limit);
        outcomes[attend()]++;
        REQUIRE(figure_of(rig.heap, "InUse") < 1000 && figure_of(rig.budget, "InUse") <= limit);
        REQUIRE(figure_of(rig.overdraft, "InUse") < 8192);
    }
    REQUIRE(outcomes[false] > 0 && outcomes[true] > 0);
    stop();
}

static void attend_often(int index, void *outcomes) {
    for (int i = memory_is_checked() ? 18 : 0; i < 20; i++) {
        ((int *)outcomes)[index] += attend();
    }
}

TEST(runs_that_overlap_share_the_overdraft) {
    int outcomes[3] = {0};
    start(4);
    REQUIRE(TNOrtAllocatorSetOverdraft(rig.adapter, rig.overdraft));
    set_limit(448 << 10);
    run_threads(COUNT_OF(outcomes), attend_often, outcomes);
    set_limit(0);
    REQUIRE(attend() && figure_of(rig.overdraft, "InUse") < 8192);
    stop();
}

static OrtStatus *run_plainly(void) {
    OrtValue *output = NULL;
    OrtStatus *const status = ort->Run(rig.session, NULL, names, (const OrtValue *[]){rig.ones, rig.ones, rig.ones}, 3,
                                       &names[3], 1, &output);
    ort->ReleaseValue(output);
    return status;
}

TEST(one_thread_needs_no_overdraft_and_no_unwind_tables) {
    start(1);
    set_limit(200 << 10);
    REQUIRE(!TNOrtSucceeded(ort, run_plainly()));
    set_limit(0);
    require_ok(run_plainly());
    stop();
}

TEST(the_program_cannot_borrow_and_an_open_watch_hears_of_any_run_that_does) {
    OrtRunOptions *options = NULL;
    TNOrtWatch watches[2];
    start(1);
    REQUIRE(TNOrtAllocatorSetOverdraft(rig.adapter, rig.overdraft) && attend());
    require_ok(ort->CreateRunOptions(&options));
    set_limit(200 << 10);
    TNOrtBeginWatch(rig.adapter, &watches[0], options);
    REQUIRE_ERROR(rig.adapter->Alloc(rig.adapter, 64 << 20) == NULL, ENOMEM);
    REQUIRE(!attend() && TNOrtEndWatch(rig.adapter, &watches[0]));
    TNOrtBeginWatch(rig.adapter, &watches[0], options);
    TNOrtBeginWatch(rig.adapter, &watches[1], options);
    require_ok(run_plainly());
    REQUIRE(!TNOrtEndWatch(rig.adapter, &watches[0]) && !TNOrtEndWatch(rig.adapter, &watches[1]));
    ort->ReleaseRunOptions(options);
    stop();
}

static void allocate_too_much(void *done, OrtValue **outputs, size_t count, OrtStatus *status) {
    REQUIRE(status == NULL && count == 1 && outputs[0] != NULL);
    REQUIRE_ERROR(rig.adapter->Alloc(rig.adapter, 64 << 20) == NULL, ENOMEM);
    sem_post(done);
}

TEST(a_callback_of_the_programs_gets_null_and_no_throw) {
    sem_t done;
    OrtValue *output = NULL;
    start(2);
    set_limit(32 << 20);
    REQUIRE(sem_init(&done, 0, 0) == 0);
    const OrtValue *const inputs[] = {rig.ones, rig.ones, rig.ones};
    require_ok(ort->RunAsync(rig.session, NULL, names, inputs, 3, &names[3], 1, &output, allocate_too_much, &done));
    REQUIRE(sem_wait(&done) == 0);
    ort->ReleaseValue(output);
    stop();
}
