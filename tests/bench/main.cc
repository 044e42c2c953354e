// Usage: bench [TEXT] runs the rows whose names contain TEXT. BENCH_TSV names a file for the results.
#include "bench.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <dlfcn.h>
#include <thread>
#include <unistd.h>

namespace bench {
namespace {

struct Row {
    std::string name;
    double measured;
    double target;
    bool isCeiling;
    bool met;
    std::string detail;
};

std::string filter;
std::vector<Row> rows;
std::vector<std::string> leftOut;

void add(const Row &row) {
    if (wanted({row.name})) {
        rows.push_back(row);
        fprintf(stderr, "[%2zu] %s: %.2f\n", rows.size(), row.name.c_str(), row.measured);
    }
}

template <class Function> void bind(Function &function, void *library, const char *name) {
    function = reinterpret_cast<Function>(dlsym(library, name));
    if (function == nullptr) {
        fail(std::string("no function ") + name);
    }
}

// Loaded privately, so that none of them replaces the process's malloc.
Malloc load(const char *name, const char *file, const std::string &prefix, const char *releaseSized) {
    void *const library = dlopen(file, RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) {
        fail(dlerror());
    }
    Malloc peer{name, nullptr, nullptr, nullptr, nullptr};
    bind(peer.allocate, library, (prefix + "malloc").c_str());
    bind(peer.reallocate, library, (prefix + "realloc").c_str());
    bind(peer.release, library, (prefix + "free").c_str());
    bind(peer.releaseSized, library, releaseSized);
    return peer;
}

void printTable() {
    printf("\n%-34s %8s %8s  %-6s  %s\n", "row", "measured", "target", "", "medians, in nanoseconds");
    for (const Row &row : rows) {
        printf("%-34s %8.2f %s %5.2f  %-6s  %s\n", row.name.c_str(), row.measured,
               row.isCeiling ? "<=" : ">=", row.target, row.met ? "met" : "missed", row.detail.c_str());
    }
    for (const std::string &line : leftOut) {
        puts(line.c_str());
    }
}

void writeTsv(const char *path) {
    FILE *const file = fopen(path, "w");
    for (size_t i = 0; file != nullptr && i < rows.size(); i++) {
        fprintf(file, "%s\t%.3f\t%.2f\t%s\n", rows[i].name.c_str(), rows[i].measured, rows[i].target,
                rows[i].met ? "met" : "missed");
    }
    if (file == nullptr || fclose(file) != 0) {
        fail(std::string(path) + ": " + strerror(errno));
    }
}

} // namespace

void fail(const std::string &reason) {
    fprintf(stderr, "bench: %s\n", reason.c_str());
    exit(EXIT_FAILURE);
}

bool wanted(std::initializer_list<std::string> names) {
    return std::any_of(names.begin(), names.end(),
                       [](const std::string &name) { return name.find(filter) != std::string::npos; });
}

std::vector<Median> race(const std::vector<Contender> &contenders, int rounds) {
    std::vector<std::vector<double>> times(contenders.size());
    for (int round = 0; round <= rounds; round++) {
        for (size_t i = 0; i < contenders.size(); i++) {
            const size_t turn = (i + static_cast<size_t>(round)) % contenders.size();
            const double time = contenders[turn].run();
            if (round > 0) {
                times[turn].push_back(time);
            }
        }
    }
    std::vector<Median> medians;
    for (size_t i = 0; i < contenders.size(); i++) {
        std::sort(times[i].begin(), times[i].end());
        medians.push_back({contenders[i].name, times[i][times[i].size() / 2]});
    }
    return medians;
}

std::string describe(const std::vector<Median> &medians) {
    std::string text;
    for (const Median &median : medians) {
        char number[32];
        snprintf(number, sizeof number, median.nanoseconds < 1000 ? " %.2f" : " %.0f", median.nanoseconds);
        text += (text.empty() ? "" : ", ") + median.name + number;
    }
    return text;
}

void atLeast(const std::string &name, double measured, double target, const std::string &detail) {
    add({name, measured, target, false, measured >= target, detail});
}

void atMost(const std::string &name, double measured, double target, const std::string &detail) {
    add({name, measured, target, true, measured <= target, detail});
}

void againstFastest(const std::string &name, const std::vector<Median> &medians, double target) {
    const auto fastest = std::min_element(medians.begin() + 1, medians.end(), [](const Median &a, const Median &b) {
        return a.nanoseconds < b.nanoseconds;
    });
    atLeast(name, fastest->nanoseconds / medians[0].nanoseconds, target, describe(medians));
}

void notRun(const std::string &name, const std::string &reason) {
    if (wanted({name})) {
        leftOut.push_back(name + ": not run, because " + reason);
    }
}

double timeTwoThreads(double operations, const std::function<void(int)> &work) {
    std::atomic<int> stage{0};
    const auto waitFor = [&stage](int wanted) {
        while (stage != wanted) {
        }
    };
    std::thread other([&] {
        stage = 1;
        waitFor(2);
        work(1);
        stage = 3;
    });
    waitFor(1);
    const double time = timePer(operations, [&] {
        stage = 2;
        work(0);
        waitFor(3);
    });
    other.join();
    return time;
}

const Malloc &glibc() {
    static const Malloc peer = load("glibc", "libc.so.6", "", "free");
    return peer;
}

const std::vector<Malloc> &fastMallocs() {
    static const std::vector<Malloc> peers = {load("mimalloc", "libmimalloc.so.2", "mi_", "mi_free_size"),
                                              load("jemalloc", "libjemalloc.so.2", "", "sdallocx"),
                                              load("tcmalloc", "libtcmalloc_minimal.so.4", "tc_", "tc_free_sized")};
    return peers;
}

} // namespace bench

int main(int count, char **arguments) {
    using namespace bench;
    // The peers keep their fast thread-local storage only if the loader sets room aside for it at the start.
    if (getenv("GLIBC_TUNABLES") == nullptr) {
        setenv("GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=32768", 1);
        execv("/proc/self/exe", arguments);
    }
    filter = count > 1 ? arguments[1] : "";
    // glibc, for one, takes short cuts until a second thread has been started.
    std::thread(pause).detach();
    for (const auto group : {poolRows, arenaRows, objectRows, containerRows, luaRows, heapRows}) {
        group();
    }
    if (rows.empty() && leftOut.empty()) {
        fail("no row's name contains \"" + filter + "\"");
    }
    printTable();
    const char *const path = getenv("BENCH_TSV");
    if (path != nullptr && *path != '\0') {
        writeTsv(path);
    }
    return EXIT_SUCCESS;
}
