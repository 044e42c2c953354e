// Many small containers, beside Jansson on mimalloc: records, and a sweep over the containers' sizes.
#include "sources.hpp"

#include <jansson.h>

namespace bench {
namespace {

constexpr size_t recordCount = 20000;

// The sweeps look for a size that is much slower than the others, so these are floors and not aims. Jansson's append
// takes over its argument's reference, where Tenure's retains it and the caller releases it.
constexpr double dictionaryFloor = 0.7;
constexpr double arrayFloor = 0.35;

struct Texts {
    std::vector<std::string> all;
    explicit Texts(size_t count) {
        for (size_t i = 0; i < count; i++) {
            all.push_back("item-" + std::to_string(i));
        }
    }
    const char *operator[](size_t i) const {
        return all[i].c_str();
    }
};

struct Ours {
    using Value = TNTypeRef;
    TNAllocatorRef pool;

    TNMutableDictionaryRef dictionary() const {
        return TNDictionaryCreateMutable(pool, 0, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks);
    }
    TNMutableArrayRef array() const {
        return TNArrayCreateMutable(pool, 0, &kTNTypeArrayCallBacks);
    }
    static void give(TNMutableDictionaryRef record, TNStringRef key, Value value) {
        TNDictionarySetValue(record, key, value);
        TNRelease(value);
    }
    Value record(size_t i, const Texts &texts) const {
        TNMutableDictionaryRef made = dictionary();
        give(made, TNSTR("id"), TNNumberCreateWithInteger(pool, static_cast<int64_t>(i)));
        give(made, TNSTR("age"), TNNumberCreateWithInteger(pool, static_cast<int64_t>(i % 90)));
        give(made, TNSTR("score"), TNNumberCreateWithDouble(pool, static_cast<double>(i) / 4));
        give(made, TNSTR("name"), TNStringCreateWithCString(pool, texts[i]));
        give(made, TNSTR("city"), TNStringCreateWithCString(pool, texts[i % 100]));
        give(made, TNSTR("tags"), array());
        return made;
    }
    static int64_t read(Value value) {
        const auto field = [value](TNStringRef key) {
            return TNDictionaryGetValue(static_cast<TNDictionaryRef>(value), key);
        };
        return TNNumberGetInteger(static_cast<TNNumberRef>(field(TNSTR("id")))) +
               TNNumberGetInteger(static_cast<TNNumberRef>(field(TNSTR("age")))) +
               static_cast<int64_t>(TNNumberGetDouble(static_cast<TNNumberRef>(field(TNSTR("score"))))) +
               *TNStringGetCString(static_cast<TNStringRef>(field(TNSTR("name")))) +
               *TNStringGetCString(static_cast<TNStringRef>(field(TNSTR("city")))) +
               TNArrayGetCount(static_cast<TNArrayRef>(field(TNSTR("tags"))));
    }
    static void release(Value value) {
        TNRelease(value);
    }
};

struct Jansson {
    using Value = json_t *;

    static Value record(size_t i, const Texts &texts) {
        json_t *const made = json_object();
        json_object_set_new(made, "id", json_integer(static_cast<json_int_t>(i)));
        json_object_set_new(made, "age", json_integer(static_cast<json_int_t>(i % 90)));
        json_object_set_new(made, "score", json_real(static_cast<double>(i) / 4));
        json_object_set_new(made, "name", json_string(texts[i]));
        json_object_set_new(made, "city", json_string(texts[i % 100]));
        json_object_set_new(made, "tags", json_array());
        return made;
    }
    static int64_t read(Value value) {
        return json_integer_value(json_object_get(value, "id")) + json_integer_value(json_object_get(value, "age")) +
               static_cast<int64_t>(json_real_value(json_object_get(value, "score"))) +
               *json_string_value(json_object_get(value, "name")) + *json_string_value(json_object_get(value, "city")) +
               static_cast<int64_t>(json_array_size(json_object_get(value, "tags")));
    }
    static void release(Value value) {
        json_decref(value);
    }
};

template <class Library> double buildAndRelease(const Library &library, const Texts &texts) {
    std::vector<typename Library::Value> records(recordCount);
    return timePer(recordCount, [&] {
        for (size_t i = 0; i < recordCount; i++) {
            records[i] = library.record(i, texts);
        }
        std::for_each(records.begin(), records.end(), Library::release);
    });
}

template <class Library> double readFields(const Library &library, const Texts &texts, int64_t *sum) {
    constexpr int passes = 5;
    std::vector<typename Library::Value> records(recordCount);
    for (size_t i = 0; i < recordCount; i++) {
        records[i] = library.record(i, texts);
    }
    const double time = timePer(passes * recordCount, [&] {
        int64_t total = 0;
        for (int pass = 0; pass < passes; pass++) {
            for (const auto record : records) {
                total += Library::read(record);
            }
        }
        *sum = total;
    });
    std::for_each(records.begin(), records.end(), Library::release);
    return time;
}

void sizeRow(const Texts &texts) {
    const Allocator meter = tenure::adopt(TNTrackingAllocatorCreate(nullptr, nullptr));
    const Allocator pool = createPool(meter.get());
    const Ours ours{pool.get()};
    std::vector<tenure::Ref<TNTypeRef>> all;
    all.reserve(recordCount);
    for (size_t i = 0; i < recordCount; i++) {
        all.push_back(tenure::adopt(ours.record(i, texts)));
    }
    TNAllocatorStatistics parent;
    TNAllocatorGetStatistics(meter.get(), &parent);
    atMost("record-bytes", static_cast<double>(parent.inUse) / recordCount, 520,
           "bytes that the pool takes from its parent");
}

// Containers of one size are made until they have about 100,000 entries in all, then read, and then released.
struct Containers {
    size_t size;
    size_t count() const {
        return std::max<size_t>(1, 100000 / size);
    }

    template <class Make, class Read, class Release> double time(Make make, Read read, Release release) const {
        std::vector<decltype(make())> all(count());
        size_t found = 0;
        const double nanoseconds = timePer(static_cast<double>(count() * size), [&] {
            std::generate(all.begin(), all.end(), make);
            for (const auto container : all) {
                for (size_t i = 0; i < size; i++) {
                    found += read(container, i) != nullptr;
                }
            }
            std::for_each(all.begin(), all.end(), release);
        });
        if (found != count() * size) {
            fail("a container lost an entry");
        }
        return nanoseconds;
    }
};

void dictionaryPoint(const Ours &ours, const Containers work) {
    const Texts texts(work.size);
    std::vector<tenure::Ref<TNStringRef>> keys;
    keys.reserve(work.size);
    for (size_t i = 0; i < work.size; i++) {
        keys.push_back(tenure::adopt(TNStringCreateWithCString(ours.pool, texts[i])));
    }
    const auto makeOurs = [&] {
        TNMutableDictionaryRef made = ours.dictionary();
        for (size_t i = 0; i < work.size; i++) {
            Ours::give(made, keys[i].get(), TNNumberCreateWithInteger(ours.pool, 1));
        }
        return made;
    };
    const auto makeTheirs = [&] {
        json_t *const made = json_object();
        for (size_t i = 0; i < work.size; i++) {
            json_object_set_new(made, texts[i], json_integer(1));
        }
        return made;
    };
    const auto readOurs = [&](TNDictionaryRef each, size_t i) { return TNDictionaryGetValue(each, keys[i].get()); };
    const auto readTheirs = [&](json_t *each, size_t i) { return json_object_get(each, texts[i]); };
    againstFastest("sizes-dictionary-" + std::to_string(work.size),
                   race({{"Tenure", [&] { return work.time(makeOurs, readOurs, Ours::release); }},
                         {"Jansson", [&] { return work.time(makeTheirs, readTheirs, Jansson::release); }}},
                        9),
                   dictionaryFloor);
}

void arrayPoint(const Ours &ours, const Containers work) {
    const auto makeOurs = [&] {
        TNMutableArrayRef made = ours.array();
        for (size_t i = 0; i < work.size; i++) {
            TNArrayAppendValue(made, tenure::adopt(TNNumberCreateWithInteger(ours.pool, 1)).get());
        }
        return made;
    };
    const auto makeTheirs = [&] {
        json_t *const made = json_array();
        for (size_t i = 0; i < work.size; i++) {
            json_array_append_new(made, json_integer(1));
        }
        return made;
    };
    const auto readOurs = [](TNArrayRef each, size_t i) {
        return TNArrayGetValueAtIndex(each, static_cast<TNIndex>(i));
    };
    againstFastest("sizes-array-" + std::to_string(work.size),
                   race({{"Tenure", [&] { return work.time(makeOurs, readOurs, Ours::release); }},
                         {"Jansson", [&] { return work.time(makeTheirs, json_array_get, Jansson::release); }}},
                        9),
                   arrayFloor);
}

} // namespace

void recordBuildRow(const std::string &name) {
    json_set_alloc_funcs(fastMallocs()[0].allocate, fastMallocs()[0].release);
    if (wanted({name})) {
        const Texts texts(recordCount);
        const Allocator pool = createPool();
        againstFastest(name,
                       race({{"Tenure", [&] { return buildAndRelease(Ours{pool.get()}, texts); }},
                             {"Jansson", [&] { return buildAndRelease(Jansson{}, texts); }}}),
                       1.5);
    }
}

void recordRows() {
    recordBuildRow("record-build");
    const Texts texts(recordCount);
    const Allocator pool = createPool();
    const Ours ours{pool.get()};
    if (wanted({"record-bytes"})) {
        sizeRow(texts);
    }
    if (wanted({"record-read"})) {
        int64_t sums[2] = {};
        againstFastest("record-read",
                       race({{"Tenure", [&] { return readFields(ours, texts, &sums[0]); }},
                             {"Jansson", [&] { return readFields(Jansson{}, texts, &sums[1]); }}}),
                       1.5);
        if (sums[0] != sums[1]) {
            fail("the records differ");
        }
    }
    for (const size_t size : {1, 2, 3, 4, 5, 7, 8, 9, 14, 15, 17, 29, 33, 57, 65, 129, 225, 1000, 4097, 30000}) {
        if (wanted({"sizes-dictionary-" + std::to_string(size)})) {
            dictionaryPoint(ours, {size});
        }
        if (wanted({"sizes-array-" + std::to_string(size)})) {
            arrayPoint(ours, {size});
        }
    }
}

} // namespace bench
