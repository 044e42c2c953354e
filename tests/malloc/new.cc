// new and delete on a budget. The aligned forms are the program's own, and the array forms must reach them.
#include "support.h"

#include <memory>
#include <new>
#include <string>

namespace {

int ownCalls;
char *spare;

struct alignas(128) Wide {
    char bytes[128];
};

void freeSpare() {
    delete[] spare;
    spare = nullptr;
    std::set_new_handler(nullptr);
}

} // namespace

void *operator new(std::size_t size, std::align_val_t alignment) {
    ownCalls++;
    return aligned_alloc(static_cast<std::size_t>(alignment), size);
}

void operator delete(void *block, std::align_val_t /*alignment*/) noexcept {
    ownCalls++;
    free(block);
}

TEST(new_is_counted_calls_its_handler_and_throws) {
    TNTrackingOptions options{};
    options.limit = 10000;
    TNAllocatorRef budget = TNTrackingAllocatorCreate(base, &options);
    TNAllocatorSetDefault(budget);
    spare = new char[6000];
    REQUIRE_EQUAL(figure_of(budget, "InUse"), 6000);
    REQUIRE(::operator new(6000, std::nothrow) == nullptr);
    bool threw = false;
    try {
        const std::string text(6000, 'x');
        spare[0] = text[5999];
    } catch (const std::bad_alloc &) {
        threw = true;
    }
    REQUIRE(threw);
    std::set_new_handler(freeSpare);
    ::operator delete(::operator new(6000));
    REQUIRE(spare == nullptr && figure_of(budget, "InUse") == 0);
    TNAllocatorSetDefault(base);
    TNRelease(budget);
}

TEST(the_other_forms_call_those_that_a_program_replaces) {
    ::operator delete[](::operator new[](sizeof(Wide), std::align_val_t{alignof(Wide)}),
                        std::align_val_t{alignof(Wide)});
    REQUIRE_EQUAL(ownCalls, 2);
}
