/* The adapter against the real runtime. */
#include "../../doc/examples/onnx_model.h"
#include "host.h"
#include "onnxruntime_leaks.h"

#include <tenure/adapters/onnxruntime.h>

static OrtEnv *environment;
static OrtMemoryInfo *info;

static void start(void) {
    environment = load_runtime(ONNXRUNTIME_LIBRARY);
    require_ok(ort->CreateCpuMemoryInfo(OrtDeviceAllocator, OrtMemTypeDefault, &info));
}

static OrtAllocator *start_on(TNAllocatorRef allocator) {
    start();
    OrtAllocator *const adapter = TNOrtAllocatorCreate(allocator, ort, info);
    require_ok(ort->RegisterAllocator(environment, adapter));
    return adapter;
}

static void stop(OrtAllocator *adapter) {
    ort->ReleaseEnv(environment);
    TNOrtAllocatorRelease(adapter);
    ort->ReleaseMemoryInfo(info);
}

static const float *numbers_in(OrtValue *value) {
    void *numbers = NULL;
    require_ok(ort->GetTensorMutableData(value, &numbers));
    return numbers;
}

static void require_same_output(OrtSession *const sessions[2], int rows) {
    OrtValue *outputs[2];
    require_ok(run_model(sessions[0], info, rows, &outputs[0]));
    require_ok(run_model(sessions[1], info, rows, &outputs[1]));
    const size_t size = (size_t)rows * MODEL_WIDTH * sizeof(float);
    REQUIRE(rows == 0 || (memcmp(numbers_in(outputs[0]), numbers_in(outputs[1]), size) == 0 &&
                          !is_all(numbers_in(outputs[0]), (TNIndex)size, 0)));
    ort->ReleaseValue(outputs[0]);
    ort->ReleaseValue(outputs[1]);
}

static void run_changing_shapes(int index, void *sessions) {
    uint64_t seed = (uint64_t)index;
    /* Matrix kernels crawl under Valgrind. */
    const int step = memory_is_checked() ? 2 : 29;
    for (int i = 0; i < 25; i++) {
        require_same_output(sessions, (int)random_below(&seed, 12) * step);
    }
}

static const char *const stacks[] = {"Bh", "0dt", "Btp"};

TEST_EACH(two_threads_get_the_same_outputs_as_with_the_default_allocator, COUNT_OF(stacks)) {
    TNAllocatorRef allocator = create_stack(stacks[each]);
    OrtAllocator *const adapter = start_on(allocator);
    OrtSession *sessions[2];
    require_ok(create_session(environment, 1, &sessions[0]));
    require_ok(create_session(environment, 0, &sessions[1]));
    run_threads(2, run_changing_shapes, sessions);
    OrtValue *survivor = NULL;
    require_ok(run_model(sessions[0], info, 100, &survivor));
    ort->ReleaseSession(sessions[0]);
    ort->ReleaseSession(sessions[1]);
    stop(adapter);
    REQUIRE(figure_of(allocator, "InUse") >= 100 * MODEL_WIDTH * (TNIndex)sizeof(float));
    ort->ReleaseValue(survivor);
    REQUIRE(figure_of(allocator, "InUse") == 0 && TNGetRetainCount(allocator) == 1);
    TNRelease(allocator);
}

TEST(running_out_at_any_point_is_an_error_and_the_next_run_works) {
    TNAllocatorRef budget = create_checked_budget();
    TNAllocatorRef failing = TNFailingAllocatorCreate(budget, NULL);
    OrtAllocator *const adapter = start_on(failing);
    OrtSession *sessions[2];
    OrtValue *output = NULL;
    REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn}));
    REQUIRE(!TNOrtSucceeded(ort, create_session(environment, 1, &sessions[0])) && TNFailingSetOptions(failing, NULL));
    require_ok(create_session(environment, 1, &sessions[0]));
    require_ok(create_session(environment, 0, &sessions[1]));
    const TNIndex at_rest = figure_of(budget, "InUse");
    int request = 0;
    do {
        REQUIRE(figure_of(budget, "InUse") == at_rest && TNFailingSetOptions(failing, NULL));
        require_same_output(sessions, 20 + request);
        REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn, .request = ++request}));
    } while (!TNOrtSucceeded(ort, run_model(sessions[0], info, 40 + request, &output)));
    REQUIRE(request > 3 && TNFailingSetOptions(failing, NULL));
    ort->ReleaseValue(output);
    tighten(budget, 100000);
    REQUIRE(!TNOrtSucceeded(ort, run_model(sessions[0], info, 200, &output)));
    require_same_output(sessions, 10);
    ort->ReleaseSession(sessions[0]);
    ort->ReleaseSession(sessions[1]);
    stop(adapter);
    TNRelease(failing);
    release_budget(budget);
}

static void *(*wrapped_allocate)(OrtAllocator *, size_t);

static void *allocate_through_wrapper(OrtAllocator *self, size_t size) {
    void *volatile block = wrapped_allocate(self, size);
    return block;
}

TEST(a_throw_passes_through_the_programs_wrapper) {
    TNAllocatorRef budget = create_checked_budget();
    OrtAllocator *const adapter = start_on(budget);
    OrtSession *session = NULL;
    OrtValue *output = NULL;
    wrapped_allocate = adapter->Alloc;
    adapter->Alloc = allocate_through_wrapper;
    adapter->version = 17;
    require_ok(create_session(environment, 1, &session));
    tighten(budget, 1000);
    REQUIRE(!TNOrtSucceeded(ort, run_model(session, info, 100, &output)));
    ort->ReleaseSession(session);
    stop(adapter);
    release_budget(budget);
}

TEST_EACH(every_member_works_on_main_and_on_device_memory, 2) {
    TNAllocatorRef heap =
        adopt(TNHeapAllocatorCreate(each == 0 ? TNRetain(base) : create_device(), &(TNHeapOptions){.limit = 1 << 20}));
    OrtAllocator *const adapter = start_on(heap);
    OrtSyncStream *const stream = (OrtSyncStream *)&heap;
    void *const blocks[] = {adapter->Alloc(adapter, 1), adapter->Reserve(adapter, 100),
                            adapter->AllocOnStream(adapter, 60, stream), adapter->AllocOnStream(adapter, 60, NULL)};
    REQUIRE(adapter->version == 25 && adapter->Info(adapter) == info && adapter->Reserve(adapter, 0) == NULL);
    REQUIRE(adapter->Alloc(adapter, 2 << 20) == NULL && adapter->Alloc(adapter, SIZE_MAX) == NULL);
    OrtKeyValuePairs *pairs = NULL;
    require_ok(ort->AllocatorGetStats(adapter, &pairs));
    ck_assert_str_eq(ort->GetKeyValue(pairs, "NumReserves"), "1");
    ck_assert_str_eq(ort->GetKeyValue(pairs, "Limit"), "1048576");
    ck_assert_str_eq(ort->GetKeyValue(pairs, "PendingBytes"), "0");
    ort->ReleaseKeyValuePairs(pairs);
    adapter->Free(adapter, NULL);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        REQUIRE(blocks[i] != NULL && is_aligned(blocks[i], 64));
        adapter->Free(adapter, blocks[i]);
    }
    REQUIRE(figure_of(heap, "PendingBytes") > 0);
    TNHeapNoteStreamIdle(heap, stream);
    adapter->Free(adapter, adapter->Alloc(adapter, 500000));
    REQUIRE(adapter->Shrink(adapter) == NULL && figure_of(heap, "TotalAllocated") <= 64 << 10);
    REQUIRE_ERROR(TNOrtAllocatorCreate(heap, ort, NULL) == NULL, EINVAL);
    stop(adapter);
    TNRelease(heap);
}

TEST(the_runtimes_arena_can_be_wrapped) {
    OrtArenaCfg *configuration = NULL;
    OrtMemoryInfo *arena_info = NULL;
    OrtSession *session = NULL;
    OrtAllocator *arena = NULL;
    start();
    require_ok(ort->CreateArenaCfg(4 << 20, -1, -1, -1, &configuration));
    require_ok(ort->CreateCpuMemoryInfo(OrtArenaAllocator, OrtMemTypeDefault, &arena_info));
    require_ok(ort->CreateAndRegisterAllocator(environment, arena_info, configuration));
    require_ok(create_session(environment, 1, &session));
    require_ok(ort->CreateAllocator(session, arena_info, &arena));
    TNAllocatorRef wrapper = TNAllocatorCreateWithOrtAllocator(NULL, ort, arena);
    const TNIndex reserves = figure_of(wrapper, "NumReserves");
    TNAllocatorDeallocate(wrapper, TNAllocatorAllocate(wrapper, 100, kTNHintReserve));
    TNMutableStringRef string = TNStringCreateMutable(wrapper, 0);
    REQUIRE(TNStringAppendFormat(string, "%100000d", 1) && figure_of(wrapper, "InUse") > 100000);
    REQUIRE(figure_of(wrapper, "Limit") == 4 << 20 && figure_of(wrapper, "NumReserves") == reserves + 1);
    REQUIRE_ERROR(TNAllocatorAllocate(wrapper, 8 << 20, 0) == NULL, ENOMEM);
    REQUIRE(strcmp(TNAllocatorGetMemoryInfo(wrapper).name, "Cpu") == 0 && TNAllocatorTrim(wrapper) == 0);
    TNRelease(string);
    TNRelease(wrapper);
    ort->ReleaseAllocator(arena);
    ort->ReleaseSession(session);
    ort->ReleaseMemoryInfo(arena_info);
    ort->ReleaseArenaCfg(configuration);
    stop(NULL);
}

TEST(an_adapter_wrapped_back_trims_and_fails_cleanly) {
    TNAllocatorRef heap = TNHeapAllocatorCreate(NULL, &(TNHeapOptions){.limit = 1 << 20});
    OrtAllocator *const adapter = start_on(heap);
    TNAllocatorRef wrapper = TNAllocatorCreateWithOrtAllocator(NULL, ort, adapter);
    void *const block = TNAllocatorAllocate(wrapper, 500000, 0);
    /* A figure beyond the standard nine passes both ways. */
    REQUIRE(figure_of(wrapper, "RequestedInUse") == figure_of(heap, "RequestedInUse"));
    REQUIRE(figure_of(wrapper, "RequestedInUse") >= 500000);
    TNAllocatorDeallocate(wrapper, block);
    REQUIRE(TNAllocatorTrim(wrapper) >= 500000);
    REQUIRE_ERROR(TNAllocatorAllocate(wrapper, 2 << 20, kTNHintReserve) == NULL, ENOMEM);
    REQUIRE_ERROR(TNAllocatorCreateWithOrtAllocator(kTNAllocatorNull, ort, adapter) == NULL, ENOMEM);
    TNRelease(wrapper);
    stop(adapter);
    TNRelease(heap);
}
