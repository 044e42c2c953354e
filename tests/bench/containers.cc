// Dictionaries and arrays, on the default allocator. Each starts empty, and is searched in a shuffled order.
#include "bench.hpp"

#include <absl/container/flat_hash_map.h>
#include <algorithm>
#include <glib.h>

namespace bench {
namespace {

using Keys = std::vector<const void *>;

struct TenureTable {
    tenure::Ref<TNMutableDictionaryRef> table;
    explicit TenureTable(bool strings)
        : table(tenure::adopt(
              TNDictionaryCreateMutable(nullptr, 0, strings ? &kTNTypeDictionaryKeyCallBacks : nullptr, nullptr))) {}
    void set(const void *key, const void *value) const {
        TNDictionarySetValue(table.get(), key, value);
    }
    const void *get(const void *key) const {
        return TNDictionaryGetValue(table.get(), key);
    }
};

struct AbseilTable {
    absl::flat_hash_map<const void *, const void *> table;
    explicit AbseilTable(bool /*strings*/) {}
    void set(const void *key, const void *value) {
        table[key] = value;
    }
    const void *get(const void *key) const {
        const auto found = table.find(key);
        return found != table.end() ? found->second : nullptr;
    }
};

struct GLibTable {
    std::unique_ptr<GHashTable, void (*)(GHashTable *)> table;
    explicit GLibTable(bool strings)
        : table(g_hash_table_new(strings ? g_str_hash : nullptr, strings ? g_str_equal : nullptr), g_hash_table_unref) {
    }
    void set(const void *key, const void *value) const {
        g_hash_table_insert(table.get(), const_cast<void *>(key), const_cast<void *>(value));
    }
    const void *get(const void *key) const {
        return g_hash_table_lookup(table.get(), key);
    }
};

struct Workload {
    Keys stored;
    Keys present; // Equal to the stored ones; for strings, other objects.
    Keys absent;
    bool strings;
};

enum Phase { inserting, hitting, missing };
const char *const phaseNames[] = {"insert", "hit", "miss"};

template <class Table> __attribute__((noinline)) double run(const Workload &work, Phase phase) {
    Table table(work.strings);
    const double count = static_cast<double>(work.stored.size());
    const double insertion = timePer(count, [&] {
        for (const void *const &key : work.stored) {
            table.set(key, &key);
        }
    });
    const size_t passes = work.stored.size() < 1000000 ? 5 : 1;
    size_t found = 0;
    const double search = phase == inserting ? 0 : timePer(count * static_cast<double>(passes), [&] {
        size_t tally = 0;
        for (size_t pass = 0; pass < passes; pass++) {
            for (const void *key : phase == hitting ? work.present : work.absent) {
                tally += table.get(key) != nullptr;
            }
        }
        found = tally;
    });
    if (found != (phase == hitting ? work.stored.size() * passes : 0)) {
        fail("a table gave a wrong answer");
    }
    return phase == inserting ? insertion : search;
}

template <class Table> Contender contender(const std::string &name, const Workload &work, Phase phase) {
    return {name, [&work, phase] { return run<Table>(work, phase); }};
}

// `key(i, copy)` makes key i; with `copy`, an equal one.
Workload makeWorkload(size_t count, bool strings, const std::function<const void *(size_t, bool)> &key) {
    Workload work{{}, {}, {}, strings};
    std::vector<size_t> order(count);
    for (size_t i = 0; i < count; i++) {
        work.stored.push_back(key(i, false));
        order[i] = i;
    }
    std::shuffle(order.begin(), order.end(), std::mt19937(1));
    for (const size_t i : order) {
        work.present.push_back(key(i, true));
    }
    for (const size_t i : order) {
        work.absent.push_back(key(count + i, true));
    }
    return work;
}

uint64_t scramble(uint64_t value) {
    value = (value + 1) * 0x9e3779b97f4a7c15U;
    return (value ^ value >> 29) * 0xbf58476d1ce4e5b9U;
}

Workload pointerKeys(size_t count, const std::function<uint64_t(size_t)> &address) {
    return makeWorkload(count, false, [&](size_t i, bool) { return reinterpret_cast<const void *>(address(i)); });
}

Workload scatteredPointers(size_t count) {
    return pointerKeys(count, [](size_t i) { return scramble(i) >> 17 & ~uint64_t{15}; });
}

// Keys for Tenure, or C strings for GLib. They last as long as `arena`.
Workload stringKeys(TNAllocatorRef arena, Keys *objects, const char *format) {
    return makeWorkload(100000, true, [=](size_t i, bool) -> const void * {
        char text[128];
        const int length = snprintf(text, sizeof text, format, static_cast<unsigned long long>(scramble(i)));
        if (objects == nullptr) {
            return memcpy(TNAllocatorAllocate(arena, length + 1, 0), text, static_cast<size_t>(length) + 1);
        }
        return objects->emplace_back(TNStringCreateWithCString(arena, text));
    });
}

void pointerRows() {
    const Workload work = scatteredPointers(100000);
    for (const Phase phase : {inserting, hitting, missing}) {
        const std::string name = std::string("dictionary-") + phaseNames[phase];
        if (wanted({name + "-abseil", name + "-glib"})) {
            const auto medians =
                race({contender<TenureTable>("Tenure", work, phase), contender<AbseilTable>("Abseil", work, phase),
                      contender<GLibTable>("GLib", work, phase)},
                     41);
            againstFastest(name + "-abseil", {medians[0], medians[1]}, 0.8);
            againstFastest(name + "-glib", {medians[0], medians[2]}, 2);
        }
    }
}

// The slowest pattern's time over that of scattered keys, which come first.
void patternRow(const std::string &name, const std::vector<Contender> &contenders) {
    const auto medians = race(contenders);
    double worst = 0;
    for (size_t i = 1; i < medians.size(); i++) {
        worst = std::max(worst, medians[i].nanoseconds);
    }
    atMost(name, worst / medians[0].nanoseconds, 1.25, describe(medians));
}

void pointerPatternRows() {
    for (const Phase phase : {inserting, hitting, missing}) {
        const std::string name = std::string("keys-pointer-") + phaseNames[phase];
        if (wanted({name})) {
            const Workload works[] = {scatteredPointers(100000), pointerKeys(100000, [](size_t i) { return i; }),
                                      pointerKeys(100000, [](size_t i) { return i << 12; }),
                                      pointerKeys(100000, [](uint64_t i) { return i << 40; })};
            patternRow(name, {contender<TenureTable>("scattered", works[0], phase),
                              contender<TenureTable>("sequential", works[1], phase),
                              contender<TenureTable>("page-aligned", works[2], phase),
                              contender<TenureTable>("high bits", works[3], phase)});
        }
    }
}

void stringRows() {
    const Allocator arena = tenure::adopt(TNArenaAllocatorCreate(nullptr, nullptr));
    Keys objects;
    for (const Phase phase : {inserting, hitting, missing}) {
        const std::string name = std::string("strings-") + phaseNames[phase];
        if (wanted({name})) {
            const Workload ours = stringKeys(arena.get(), &objects, "%llx");
            const Workload theirs = stringKeys(arena.get(), nullptr, "%llx");
            againstFastest(
                name,
                race({contender<TenureTable>("Tenure", ours, phase), contender<GLibTable>("GLib", theirs, phase)}),
                1.2);
        }
    }
    if (wanted({"keys-prefix"})) {
        const std::string filler(80, '/');
        const Workload early = stringKeys(arena.get(), &objects, ("%016llx" + filler).c_str());
        const Workload late = stringKeys(arena.get(), &objects, (filler + "%016llx").c_str());
        patternRow("keys-prefix", {contender<TenureTable>("differing first", early, hitting),
                                   contender<TenureTable>("80-byte prefix", late, hitting)});
    }
    std::for_each(objects.begin(), objects.end(), TNRelease);
}

double appendToTenure(size_t count) {
    const auto owner = tenure::adopt(TNArrayCreateMutable(nullptr, 0, nullptr));
    return timePer(static_cast<double>(count), [array = owner.get(), count] {
        for (size_t i = 0; i < count; i++) {
            TNArrayAppendValue(array, array);
        }
    });
}

double appendToGLib(size_t count) {
    const std::unique_ptr<GPtrArray, void (*)(GPtrArray *)> owner(g_ptr_array_new(), g_ptr_array_unref);
    return timePer(static_cast<double>(count), [array = owner.get(), count] {
        for (size_t i = 0; i < count; i++) {
            g_ptr_array_add(array, array);
        }
    });
}

// Cache misses and page faults slow any container at 10 million, so Tenure's slowdown is set against a peer's.
void scaleRow(const std::string &name, const std::vector<Contender> &oursThenTheirs) {
    const auto m = race(oursThenTheirs, 5);
    atMost(name, (m[1].nanoseconds / m[0].nanoseconds) / (m[3].nanoseconds / m[2].nanoseconds), 1.5, describe(m));
}

void scaleRows() {
    for (const Phase phase : {inserting, hitting}) {
        const std::string name = std::string("scale-dictionary-") + phaseNames[phase];
        if (wanted({name})) {
            const Workload small = scatteredPointers(100000);
            const Workload large = scatteredPointers(10000000);
            scaleRow(name,
                     {contender<TenureTable>("100,000", small, phase),
                      contender<TenureTable>("10 million", large, phase),
                      contender<AbseilTable>("Abseil", small, phase), contender<AbseilTable>("and", large, phase)});
        }
    }
    if (wanted({"scale-array"})) {
        scaleRow("scale-array", {{"100,000", [] { return appendToTenure(100000); }},
                                 {"10 million", [] { return appendToTenure(10000000); }},
                                 {"GLib", [] { return appendToGLib(100000); }},
                                 {"and", [] { return appendToGLib(10000000); }}});
    }
}

} // namespace

void containerRows() {
    pointerRows();
    stringRows();
    if (wanted({"array-append"})) {
        againstFastest(
            "array-append",
            race({{"Tenure", [] { return appendToTenure(100000); }}, {"GLib", [] { return appendToGLib(100000); }}},
                 201),
            1.2);
    }
    pointerPatternRows();
    scaleRows();
}

} // namespace bench
