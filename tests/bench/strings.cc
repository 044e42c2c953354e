// Formatting, and tenure-cf's commonest calls on strings, beside what libc and an array take for the same.
#include "sources.hpp"

#include <CoreFoundation/CFString.h>
#include <strings.h>

namespace bench {
namespace {

constexpr int operations = 200000;

template <class Work> Contender repeated(const std::string &name, Work work) {
    return {name, [work] {
                return timePer(operations, [work] {
                    for (int i = 0; i < operations; i++) {
                        work(i);
                    }
                });
            }};
}

void slowdownRow(const std::string &name, const std::vector<Contender> &contenders, double target) {
    if (wanted({name})) {
        const auto medians = race(contenders);
        atMost(name, medians[0].nanoseconds / medians[1].nanoseconds, target, describe(medians));
    }
}

} // namespace

void stringCallRows() {
    const Allocator owner = createPool();
    TNAllocatorRef pool = owner.get();
    if (wanted({"format"})) {
        const auto ours = [pool](int i) { TNRelease(TNStringCreateWithFormat(pool, "%s-%d-%d", "item", i, i % 97)); };
        const auto theirs = [](int i) {
            char *text = nullptr;
            if (asprintf(&text, "%s-%d-%d", "item", i, i % 97) < 0) {
                fail("asprintf failed");
            }
            free(text);
        };
        againstFastest("format", race({repeated("Tenure", ours), repeated("asprintf", theirs)}), 0.8);
    }
    static const char *volatile texts[] = {"Content-Lengths", "content-lengths"};
    const auto first = tenure::adopt(TNStringCreateWithCString(pool, texts[0]));
    const auto second = tenure::adopt(TNStringCreateWithCString(pool, texts[1]));
    slowdownRow("cf-caseless",
                {repeated("CFStringCompare", [a = first.get(), b = second.get()](
                                                 int) { use(CFStringCompare(a, b, kCFCompareCaseInsensitive)); }),
                 repeated("strcasecmp", [](int) { use(strcasecmp(texts[0], texts[1])); })},
                3);
    const void *const values[8] = {};
    const auto array = tenure::adopt(TNArrayCreate(pool, values, 8, nullptr));
    slowdownRow(
        "cf-character",
        {repeated("CFStringGetCharacterAtIndex",
                  [a = first.get()](int i) { use(CFStringGetCharacterAtIndex(a, i & 7)); }),
         repeated("TNArrayGetValueAtIndex", [a = array.get()](int i) { use(TNArrayGetValueAtIndex(a, i & 7)); })},
        2);
}

} // namespace bench
