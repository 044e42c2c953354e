// Lua building and dropping binary trees while a large one lives on. An operation is one node.
#include "bench.hpp"

#include <lua.hpp>
#include <tenure/adapters/lua.h>

namespace bench {
namespace {

const char script[] = R"(
    local function grow(depth) return depth == 0 and {} or {grow(depth - 1), grow(depth - 1)} end
    local function count(tree) return tree[1] and 1 + count(tree[1]) + count(tree[2]) or 1 end
    local kept, nodes = grow(14), 0
    for depth = 4, 14, 2 do
        for _ = 1, 1 << (16 - depth) do nodes = nodes + count(grow(depth)) end
    end
    return nodes + count(kept)
)";

double run(lua_Alloc allocate, const void *context) {
    lua_Integer nodes = 0;
    const double time = timePer(1, [&] {
        lua_State *const lua = lua_newstate(allocate, const_cast<void *>(context));
        if (luaL_dostring(lua, script) != LUA_OK) {
            fail(lua_tostring(lua, -1));
        }
        nodes = lua_tointeger(lua, -1);
        lua_close(lua);
    });
    return time / static_cast<double>(nodes);
}

void *allocateFromPeer(void *context, void *block, size_t oldSize, size_t newSize) {
    const Malloc &peer = *static_cast<const Malloc *>(context);
    if (newSize != 0) {
        return block == nullptr ? peer.allocate(newSize) : peer.reallocate(block, newSize);
    }
    if (block != nullptr) {
        peer.releaseSized(block, oldSize, 0);
    }
    return nullptr;
}

Contender onTenure(const std::string &name, const Allocator &allocator) {
    return {name, [allocator] { return run(TNLuaAllocate, allocator.get()); }};
}

} // namespace

void luaRows() {
    const Allocator pool = tenure::adopt(TNPoolAllocatorCreate(nullptr, nullptr));
    if (wanted({"lua-trees"})) {
        std::vector<Contender> contenders = {onTenure("Tenure", pool)};
        for (const Malloc &peer : fastMallocs()) {
            contenders.push_back({peer.name, [&peer] { return run(allocateFromPeer, &peer); }});
        }
        againstFastest("lua-trees", race(contenders, 31), 1);
    }
    if (wanted({"lua-profile-cost"})) {
        TNTrackingOptions options{};
        options.sampleInterval = kTNTrackingUsualSampleInterval;
        const auto medians =
            race({onTenure("sampling", tenure::adopt(TNTrackingAllocatorCreate(pool.get(), &options))),
                  onTenure("tracking alone", tenure::adopt(TNTrackingAllocatorCreate(pool.get(), nullptr)))},
                 41);
        atMost("lua-profile-cost", medians[0].nanoseconds / medians[1].nanoseconds, 1.05, describe(medians));
    }
}

} // namespace bench
