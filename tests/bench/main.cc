// Usage: bench [TEXT] runs the rows whose names contain TEXT. BENCH_TSV names a file for the results, and
// BENCH_ROUNDS caps the rounds, for a quick look.
#include "bench.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <dlfcn.h>
#include <sched.h>
#include <sys/wait.h>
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
        fprintf(stderr, "[%3zu] %s: %.2f (%s)\n", rows.size(), row.name.c_str(), row.measured, row.detail.c_str());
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

// Keeps the thread on the process's first or second core, for a while.
class Pinned {
  public:
    explicit Pinned(int index) {
        sched_getaffinity(0, sizeof usual, &usual);
        cpu_set_t one;
        CPU_ZERO(&one);
        for (int core = 0; core < CPU_SETSIZE; core++) {
            if (CPU_ISSET(core, &usual) && index-- == 0) {
                CPU_SET(core, &one);
            }
        }
        sched_setaffinity(0, sizeof one, &one);
    }
    Pinned(const Pinned &) = delete;
    Pinned &operator=(const Pinned &) = delete;
    ~Pinned() {
        sched_setaffinity(0, sizeof usual, &usual);
    }

  private:
    cpu_set_t usual;
};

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
        fprintf(file, "%s\t%.3f\t%.2f\t%s\t%s\n", rows[i].name.c_str(), rows[i].measured, rows[i].target,
                rows[i].met ? "met" : "missed", rows[i].detail.c_str());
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
    const char *const most = getenv("BENCH_ROUNDS");
    rounds = most != nullptr ? std::clamp(atoi(most), 1, rounds) : rounds;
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

double inChild(const std::function<double()> &work) {
    int ends[2];
    double result = 0;
    const pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child == 0) {
        result = work();
        _exit(write(ends[1], &result, sizeof result) != sizeof result);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0 ||
        read(ends[0], &result, sizeof result) != sizeof result) {
        fail("a round in a child process failed");
    }
    close(ends[0]);
    close(ends[1]);
    return result;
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

double timeThreads(int threads, double operations,
                   const std::function<void(int, const Signal &, const Signal &)> &work) {
    using Clock = std::chrono::steady_clock;
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, static_cast<unsigned>(threads));
    std::vector<Clock::time_point> starts(static_cast<size_t>(threads)), stops(starts);
    std::vector<std::thread> all;
    all.reserve(starts.size());
    for (size_t i = 0; i < starts.size(); i++) {
        all.emplace_back([&, i] {
            const auto start = [&] {
                pthread_barrier_wait(&barrier);
                starts[i] = Clock::now();
            };
            const auto stop = [&] {
                stops[i] = Clock::now();
                pthread_barrier_wait(&barrier);
            };
            work(static_cast<int>(i), start, stop);
        });
    }
    for (std::thread &thread : all) {
        thread.join();
    }
    pthread_barrier_destroy(&barrier);
    const auto time = *std::max_element(stops.begin(), stops.end()) - *std::min_element(starts.begin(), starts.end());
    return std::chrono::duration<double, std::nano>(time).count() / operations;
}

void twoThreadRow(const std::string &name, double target, double operations, Allocator (*create)(),
                  void (*work)(TNAllocatorRef)) {
    if (!wanted({name})) {
        return;
    }
    const Allocator pools[] = {create(), create()};
    // Cores differ in speed when they are shared with other machines. So two threads divide the work as they
    // go, and one thread's speed is the mean of its speeds on the two cores.
    const auto together = [&](bool sharing) {
        constexpr int turns = 12;
        std::atomic<int> taken{0};
        return timeTwoThreads(turns * operations, [&](int thread) {
            const Pinned pinned(thread);
            while (taken++ < turns) {
                work(pools[sharing ? 0 : thread].get());
            }
        });
    };
    const auto alone = [&] {
        double speed = 0;
        for (const int core : {0, 1}) {
            const Pinned pinned(core);
            work(pools[0].get());
            speed += 1 / timePer(4 * operations, [&] {
                         for (int turn = 0; turn < 4; turn++) {
                             work(pools[0].get());
                         }
                     });
        }
        return 2 / speed;
    };
    const auto medians = race({{"two threads", [&] { return together(true); }},
                               {"one", alone},
                               {"two apart", [&] { return together(false); }}},
                              15);
    atLeast(name, medians[1].nanoseconds / medians[0].nanoseconds, target, describe(medians));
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
    // glibc and Tenure's reference counts take short cuts until a second thread has been started. Only one row has
    // them.
    recordBuildRow("record-build-alone");
    std::thread(pause).detach();
    // Before any contender has memory to reuse.
    firstLargeRows();
    for (const auto group : {poolRows, mixedRows, sweepRows, budgetRows, arenaRows, objectRows, containerRows,
                             recordRows, stringCallRows, luaRows, heapRows}) {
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
