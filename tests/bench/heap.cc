// The heap on recorded inference, and beside ONNX Runtime's own arena.
#include "../support/trace.h"
#include "bench.hpp"

#ifdef ONNXRUNTIME_LIBRARY
#include "../../doc/examples/onnx_model.h"

#include <tenure/adapters/onnxruntime.h>
#endif

namespace bench {
namespace {

const char *const traceNames[] = {"encoder", "ppocr_det"};

std::vector<trace_call> load(const std::string &name) {
    const trace recorded = read_trace((SOURCE_DIR "/tests/data/" + name + ".trace").c_str());
    if (recorded.count == 0) {
        fail("cannot read the trace " + name);
    }
    std::vector<trace_call> calls(recorded.calls, recorded.calls + recorded.count);
    free(recorded.calls);
    return calls;
}

void heldRow(const std::string &name) {
    if (!wanted({"heap-held-" + name})) {
        return;
    }
    const Allocator meter = tenure::adopt(TNTrackingAllocatorCreate(nullptr, nullptr));
    const Allocator heap = tenure::adopt(TNHeapAllocatorCreate(meter.get(), nullptr));
    const std::vector<trace_call> calls = load(name);
    std::vector<std::pair<void *, TNRequest>> blocks(calls.size() + 1);
    TNIndex live = 0;
    TNIndex peak = 0;
    for (const trace_call &call : calls) {
        auto &[block, request] = blocks.at(static_cast<size_t>(call.id));
        if (call.action == 'f') {
            TNAllocatorDeallocateBlock(heap.get(), block, request);
        } else {
            request = {call.size, 64, call.action == 'r' ? TNOptionFlags{kTNHintReserve} : 0, nullptr};
            block = TNAllocatorAllocateBlock(heap.get(), request);
        }
        live += call.action == 'f' ? -request.size : request.size;
        peak = std::max(peak, live);
    }
    TNAllocatorStatistics parent;
    TNAllocatorGetStatistics(meter.get(), &parent);
    atMost("heap-held-" + name, static_cast<double>(parent.maxInUse) / static_cast<double>(peak), 1.25,
           "peak held, records included, over peak live");
}

#ifdef ONNXRUNTIME_LIBRARY

// The calls that runs make. Reserves belong to setting up a session, and are left out.
std::vector<trace_call> withoutReserves(const std::vector<trace_call> &calls) {
    std::vector<bool> reserved(calls.size() + 1);
    std::vector<trace_call> result;
    for (const trace_call &call : calls) {
        const auto id = static_cast<size_t>(call.id);
        reserved[id] = reserved[id] || call.action == 'r';
        if (!reserved[id]) {
            result.push_back(call);
        }
    }
    return result;
}

double replay(OrtAllocator *allocator, const std::vector<trace_call> &calls) {
    const size_t passes = 300000 / calls.size() + 1;
    std::vector<void *> blocks(2 * calls.size() + 1024);
    return timePer(static_cast<double>(passes * calls.size()), [&] {
        for (size_t pass = 0; pass < passes; pass++) {
            for (const trace_call &call : calls) {
                void *&block = blocks.at(static_cast<size_t>(call.id));
                call.action == 'f'
                    ? allocator->Free(allocator, block)
                    : static_cast<void>(block = allocator->Alloc(allocator, static_cast<size_t>(call.size)));
            }
        }
    });
}

double infer(OrtSession *session, const OrtMemoryInfo *info) {
    std::mt19937 random(1);
    return timePer(40, [&] {
        for (int run = 0; run < 40; run++) {
            OrtValue *output = nullptr;
            require_ok(run_model(session, info, static_cast<int>(16 + random() % 500), &output));
            ort->ReleaseValue(output);
        }
    });
}

void runtimeRows() {
    OrtEnv *const environment = load_runtime(ONNXRUNTIME_LIBRARY);
    OrtMemoryInfo *info = nullptr;
    OrtMemoryInfo *arenaInfo = nullptr;
    require_ok(ort->CreateCpuMemoryInfo(OrtDeviceAllocator, OrtMemTypeDefault, &info));
    require_ok(ort->CreateCpuMemoryInfo(OrtArenaAllocator, OrtMemTypeDefault, &arenaInfo));
    for (const std::string name : {"encoder", "ppocr_det", "inference"}) {
        OrtAllocator *const adapter =
            TNOrtAllocatorCreate(tenure::adopt(TNHeapAllocatorCreate(nullptr, nullptr)).get(), ort, info);
        OrtSession *ours = nullptr;
        OrtSession *theirs = nullptr;
        OrtAllocator *arena = nullptr;
        require_ok(ort->RegisterAllocator(environment, adapter));
        require_ok(create_session(environment, 1, &ours));
        require_ok(create_session(environment, 0, &theirs));
        require_ok(ort->CreateAllocator(theirs, arenaInfo, &arena));
        if (name == "inference" && wanted({"heap-inference-time"})) {
            const auto medians = race(
                {{"Tenure", [&] { return infer(ours, info); }}, {"ORT's arena", [&] { return infer(theirs, info); }}},
                41);
            atMost("heap-inference-time", medians[0].nanoseconds / medians[1].nanoseconds, 1.05, describe(medians));
        } else if (name != "inference" && wanted({"heap-replay-" + name})) {
            const std::vector<trace_call> calls = withoutReserves(load(name));
            againstFastest("heap-replay-" + name,
                           race({{"Tenure", [&] { return replay(adapter, calls); }},
                                 {"ORT's arena", [&] { return replay(arena, calls); }}}),
                           1.3);
        }
        ort->ReleaseAllocator(arena);
        ort->ReleaseSession(theirs);
        ort->ReleaseSession(ours);
        require_ok(ort->UnregisterAllocator(environment, info));
        TNOrtAllocatorRelease(adapter);
    }
    ort->ReleaseMemoryInfo(arenaInfo);
    ort->ReleaseMemoryInfo(info);
    ort->ReleaseEnv(environment);
}

#else

void runtimeRows() {
    for (const char *name : {"heap-replay-encoder", "heap-replay-ppocr_det", "heap-inference-time"}) {
        notRun(name, "the build has no --with-onnxruntime");
    }
}

#endif

} // namespace

void heapRows() {
    for (const char *name : traceNames) {
        heldRow(name);
    }
    if (wanted({"heap-replay-encoder", "heap-replay-ppocr_det", "heap-inference-time"})) {
        runtimeRows();
    }
}

} // namespace bench
