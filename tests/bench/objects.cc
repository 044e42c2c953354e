// Objects, beside GLib's atomically counted boxes.
#include "sources.hpp"

#include <glib.h>

namespace bench {
namespace {

constexpr int64_t operations = 2000000;

void churnNumbers(TNAllocatorRef pool) {
    for (int64_t i = 0; i < operations; i++) {
        TNRelease(TNNumberCreateWithInteger(pool, i));
    }
}

void churnBoxes() {
    for (int64_t i = 0; i < operations; i++) {
        auto *const box = static_cast<int64_t *>(g_atomic_rc_box_alloc(sizeof i));
        *box = i;
        g_atomic_rc_box_release(box);
    }
}

void retainRow(TNAllocatorRef pool) {
    const auto owner = tenure::adopt(TNNumberCreateWithInteger(pool, 1));
    void *const box = g_atomic_rc_box_alloc(sizeof(int64_t));
    const auto ours = [number = owner.get()] {
        for (int64_t i = 0; i < operations; i++) {
            TNRelease(TNRetain(number));
        }
    };
    const auto theirs = [box] {
        for (int64_t i = 0; i < operations; i++) {
            g_atomic_rc_box_release(g_atomic_rc_box_acquire(box));
        }
    };
    againstFastest("retain-release",
                   race({{"Tenure", [&] { return timePer(operations, ours); }},
                         {"GLib", [&] { return timePer(operations, theirs); }}}),
                   1);
    g_atomic_rc_box_release(box);
}

} // namespace

void objectRows() {
    const Allocator owner = tenure::adopt(TNPoolAllocatorCreate(nullptr, nullptr));
    TNAllocatorRef pool = owner.get();
    const auto alone = [pool] { return timePer(operations, [pool] { churnNumbers(pool); }); };
    if (wanted({"number-create"})) {
        againstFastest("number-create",
                       race({{"Tenure", alone}, {"GLib", [] { return timePer(operations, churnBoxes); }}}), 2);
    }
    twoThreadRow(
        "number-two-threads", 1.6, operations, [] { return tenure::adopt(TNPoolAllocatorCreate(nullptr, nullptr)); },
        churnNumbers);
    twoThreadRow(
        "number-on-budget-two-threads", 1.6, operations, [] { return createBudget(createPool().get()); }, churnNumbers);
    if (wanted({"retain-release"})) {
        retainRow(pool);
    }
}

} // namespace bench
