#include "host.h"

#include <map>
#include <string>
#include <tenure/adapters/cxx.hpp>
#include <vector>

namespace {

struct alignas(256) Wide {
    char byte;
};

bool fill(std::pmr::memory_resource *resource, int count) {
    try {
        std::pmr::map<int, std::pmr::string> names(resource);
        std::pmr::vector<Wide> wide(resource);
        for (int i = 0; i < count; i++) {
            names[i].assign(100, static_cast<char>('a' + i % 26));
            REQUIRE(is_aligned(&wide.emplace_back(), alignof(Wide)));
        }
        return names[27][99] == 'b';
    } catch (const std::bad_alloc &) {
        return false;
    }
}

} // namespace

TEST(pmr_containers_work_and_hit_their_limit) {
    TNAllocatorRef budget = create_checked_budget();
    {
        tenure::MemoryResource resource(budget);
        REQUIRE(fill(&resource, 500) && resource == tenure::MemoryResource(budget));
        REQUIRE(resource != tenure::MemoryResource() && resource != *std::pmr::new_delete_resource());
        resource.deallocate(resource.allocate(0), 0);
        tighten(budget, 50000);
        REQUIRE(!fill(&resource, 500) && fill(&resource, 30));
    }
    release_budget(budget);
}

TEST(a_ref_owns_exactly_one_reference) {
    auto array = tenure::adopt(TNArrayCreateMutable(nullptr, 0, nullptr));
    TNArrayRef handle = array.get();
    tenure::Ref<TNArrayRef> reader = array;
    tenure::Ref<TNTypeRef> any = tenure::Ref<TNArrayRef>::retain(handle);
    REQUIRE_EQUAL(TNGetRetainCount(handle), 3);
    any = std::move(array);
    reader = {};
    REQUIRE(any && !reader && TNGetRetainCount(handle) == 1);
    TNRelease(any.detach());
    REQUIRE(!any && !tenure::adopt(TNNumberCreateWithInteger(kTNAllocatorNull, 1)));
}
