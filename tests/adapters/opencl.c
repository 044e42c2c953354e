/* The heap's streams on real asynchronous queues. One queue is held back, so that early reuse would show. */
#define CL_TARGET_OPENCL_VERSION 200
#include "support.h"

#include <CL/cl.h>
#include <unistd.h>

enum { SIZE = 64 << 10 };

static cl_context context;
static cl_command_queue held;
static cl_command_queue running;
static cl_event gate;

/* The driver keeps a little memory for good. */
const char *__lsan_default_suppressions(void);
const char *__lsan_default_suppressions(void) {
    return "leak:libpocl\nleak:libOpenCL\nleak:libLLVM\n";
}

static void *device_allocate(const TNRequest *request, void *info) {
    (void)info;
    return clSVMAlloc(context, CL_MEM_READ_WRITE | CL_MEM_SVM_FINE_GRAIN_BUFFER, (size_t)request->size,
                      (cl_uint)request->alignment);
}

static void device_deallocate(void *block, const TNRequest *request, void *info) {
    (void)request, (void)info;
    clSVMFree(context, block);
}

static void describe_device(TNMemoryInfo *memory, void *info) {
    (void)info;
    *memory = (TNMemoryInfo){"OpenCL", kTNDeviceGPU, 0, false};
}

static void *record(void *stream, void *info) {
    (void)info;
    cl_event event = NULL;
    REQUIRE(clEnqueueMarkerWithWaitList(stream, 0, NULL, &event) == CL_SUCCESS && clFlush(stream) == CL_SUCCESS);
    return event;
}

static bool is_complete(void *event, void *info) {
    (void)info;
    cl_int status = CL_QUEUED;
    return clGetEventInfo(event, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof status, &status, NULL) == CL_SUCCESS &&
           status == CL_COMPLETE;
}

static bool wait_on_host(void *event, void *info) {
    (void)info;
    return clWaitForEvents(1, &(cl_event){event}) == CL_SUCCESS;
}

static void release(void *event, void *info) {
    (void)info;
    REQUIRE(clReleaseEvent(event) == CL_SUCCESS);
}

static bool wait_on_stream(void *stream, void *event, void *info) {
    (void)info;
    return clEnqueueBarrierWithWaitList(stream, 1, &(cl_event){event}, NULL) == CL_SUCCESS;
}

static void fill(cl_command_queue queue, void *block, unsigned char byte) {
    REQUIRE(clEnqueueSVMMemFill(queue, block, &byte, 1, SIZE, 0, NULL, NULL) == CL_SUCCESS &&
            clFlush(queue) == CL_SUCCESS);
}

static TNAllocatorRef open_device(TNIndex limit, bool stream_waits) {
    cl_platform_id platforms[8];
    cl_uint count = 0;
    cl_device_id device = NULL;
    REQUIRE(clGetPlatformIDs(COUNT_OF(platforms), platforms, &count) == CL_SUCCESS);
    for (cl_uint i = 0; device == NULL && i < count && i < COUNT_OF(platforms); i++) {
        clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_CPU, 1, &device, NULL);
    }
    REQUIRE(device != NULL && (context = clCreateContext(NULL, 1, &device, NULL, NULL, NULL)) != NULL);
    held = clCreateCommandQueueWithProperties(context, device, NULL, NULL);
    running = clCreateCommandQueueWithProperties(context, device, NULL, NULL);
    gate = clCreateUserEvent(context, NULL);
    REQUIRE(wait_on_stream(held, gate, NULL));
    const TNAllocatorContext1 memory = {.base = {1},
                                        .allocateBlock = device_allocate,
                                        .deallocateBlock = device_deallocate,
                                        .getMemoryInfo = describe_device};
    const TNEventCallBacks events = {NULL,         record,  is_complete,
                                     wait_on_host, release, stream_waits ? wait_on_stream : NULL};
    return adopt(TNHeapAllocatorCreate(TNAllocatorCreate(NULL, &memory.base),
                                       &(TNHeapOptions){.limit = limit, .events = events}));
}

static void open_gate_and_finish(void) {
    REQUIRE(clSetUserEventStatus(gate, CL_COMPLETE) == CL_SUCCESS && clFinish(held) == CL_SUCCESS &&
            clFinish(running) == CL_SUCCESS);
}

static void close_device(TNAllocatorRef heap) {
    TNRelease(heap);
    clReleaseEvent(gate);
    clReleaseCommandQueue(held);
    clReleaseCommandQueue(running);
    clReleaseContext(context);
}

static void *take(TNAllocatorRef heap, cl_command_queue queue) {
    return TNAllocatorAllocateBlock(heap, (TNRequest){.size = SIZE, .stream = queue});
}

/* Leaves a write of 1s to the block waiting in the held queue, and frees it on `stream`. */
static void *use_and_free(TNAllocatorRef heap, cl_command_queue stream) {
    void *const block = take(heap, stream);
    fill(held, block, 1);
    TNAllocatorDeallocateBlock(heap, block, (TNRequest){.size = SIZE, .stream = stream});
    return block;
}

TEST(without_streams_early_reuse_corrupts_data) {
    TNAllocatorRef heap = open_device(0, false);
    void *const block = use_and_free(heap, NULL);
    REQUIRE(take(heap, running) == block);
    fill(running, block, 2);
    clFinish(running);
    open_gate_and_finish();
    REQUIRE(is_all(block, SIZE, 1));
    close_device(heap);
}

TEST(another_queue_gets_the_block_only_when_its_work_is_done) {
    TNAllocatorRef heap = open_device(0, false);
    void *const block = use_and_free(heap, held);
    REQUIRE(use_and_free(heap, held) == block);
    void *const other = take(heap, running);
    fill(running, other, 2);
    clFinish(running);
    open_gate_and_finish();
    REQUIRE(is_all(other, SIZE, 2) && take(heap, running) == block);
    close_device(heap);
}

TEST(at_the_limit_the_other_queue_waits_without_blocking_the_host) {
    TNAllocatorRef heap = open_device(SIZE, true);
    void *const block = use_and_free(heap, held);
    REQUIRE(take(heap, running) == block);
    fill(running, block, 2);
    usleep(20000);
    open_gate_and_finish();
    REQUIRE(is_all(block, SIZE, 2));
    close_device(heap);
}

static void allocate_or_open_gate(int index, void *heap) {
    if (index == 0) {
        fill(running, take(heap, running), 2);
    } else {
        usleep(50000);
        REQUIRE(clSetUserEventStatus(gate, CL_COMPLETE) == CL_SUCCESS);
    }
}

TEST(at_the_limit_the_host_waits_if_a_queue_cannot) {
    TNAllocatorRef heap = open_device(SIZE, false);
    void *const block = use_and_free(heap, held);
    run_threads(2, allocate_or_open_gate, (void *)heap);
    REQUIRE(clFinish(held) == CL_SUCCESS && clFinish(running) == CL_SUCCESS && is_all(block, SIZE, 2));
    close_device(heap);
}
