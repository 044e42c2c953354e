/* Lua 5.3 takes it for granted that a block can always shrink. */
#include "host.h"

#include <lauxlib.h>
#include <lualib.h>
#include <tenure/adapters/lua.h>

static const char *const layers[] = {"p", "h", "pt", "d", "s"};

static void fill_and_empty(int index, void *allocator) {
    const char *const script = "local function deep(n) return n > 0 and deep(n - 1) + 1 or 0 end "
                               "for round = 1, 3 do local t = {} "
                               "pcall(deep, 1000) pcall(function() for i = 1, 1e9 do t[i] = 's' .. i end end) "
                               "for i = 2, #t do t[i] = nil end pcall(rawset, t, 'rehash', 1) collectgarbage() end";
    lua_State *const lua = lua_newstate(TNLuaAllocate, allocator);
    if (lua != NULL) {
        lua_pushcfunction(lua, luaopen_base);
        int status = lua_pcall(lua, 0, 0, 0);
        status = status != LUA_OK ? status : luaL_loadstring(lua, script);
        status = status != LUA_OK ? status : lua_pcall(lua, 0, 0, 0);
        REQUIRE(index >= 0 && (status == LUA_OK || status == LUA_ERRMEM));
        lua_close(lua);
    }
}

TEST_EACH(states_on_two_threads_survive_a_tight_limit, COUNT_OF(layers)) {
    for (TNIndex room = 60000; room < 700000; room = room * 3 / 2) {
        TNAllocatorRef budget = create_stack("Bt");
        TNAllocatorRef top = create_layers(layers[each], budget);
        tighten(budget, room);
        run_threads(2, fill_and_empty, (void *)top);
        TNRelease(top);
        release_budget(budget);
    }
}
