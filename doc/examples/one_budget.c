/* SQLite, Lua and zlib under one budget, with a tracker each. With --dot, it prints a graph for Graphviz. */
#define TN_ANNOTATE
#include <lauxlib.h>
#include <lualib.h>
#include <stdlib.h>
#include <tenure/adapters/lua.h>
#include <tenure/adapters/sqlite.h>
#include <tenure/adapters/zlib.h>
#include <tenure/tenure.h>

static void require(bool condition, const char *what) {
    if (!condition) {
        fprintf(stderr, "%s failed\n", what);
        exit(EXIT_FAILURE);
    }
}

static TNAllocatorRef create_budget(TNAllocatorRef parent, const char *name, TNIndex limit) {
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(parent, &(TNTrackingOptions){.name = name, .limit = limit});
    require(tracker != NULL, name);
    return tracker;
}

static void run_script(lua_State *lua, const char *script) {
    const bool failed = luaL_loadstring(lua, script) != LUA_OK || lua_pcall(lua, 0, 1, 0) != LUA_OK;
    printf("Lua %s: %s\n", failed ? "failed" : "returned", lua_tostring(lua, -1));
    lua_pop(lua, 1);
}

int main(int argc, char **argv) {
    TN_AUTO TNAllocatorRef program = create_budget(NULL, "program", 16 << 20);
    TN_AUTO TNAllocatorRef for_sqlite = create_budget(program, "SQLite", 8 << 20);
    TN_AUTO TNAllocatorRef for_zlib = create_budget(program, "zlib", 1 << 20);
    TN_AUTO TNAllocatorRef for_lua = create_budget(program, "Lua", 4 << 20);
    TN_AUTO TNAllocatorRef lua_pool = TNPoolAllocatorCreate(for_lua, &(TNPoolOptions){.name = "Lua's objects"});
    require(lua_pool != NULL, "the pool");

    sqlite3 *database = NULL;
    const char *const fill = "CREATE TABLE squares AS WITH RECURSIVE n(i) AS "
                             "(SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 50000) SELECT i, i * i FROM n";
    require(TNSQLiteInstall(for_sqlite) == SQLITE_OK && sqlite3_open(":memory:", &database) == SQLITE_OK &&
                sqlite3_exec(database, fill, NULL, NULL, NULL) == SQLITE_OK,
            "SQLite");

    Bytef text[] = "Who holds my memory? Who holds my memory? Who holds my memory?";
    Bytef packed[sizeof text];
    z_stream stream = {.next_in = text, .avail_in = sizeof text, .next_out = packed, .avail_out = sizeof packed};
    TNZlibSetAllocator(&stream, for_zlib);
    require(deflateInit(&stream, Z_DEFAULT_COMPRESSION) == Z_OK && deflate(&stream, Z_FINISH) == Z_STREAM_END, "zlib");

    lua_State *lua = lua_newstate(TNLuaAllocate, (void *)lua_pool);
    require(lua != NULL, "Lua");
    luaL_openlibs(lua);
    require(luaL_dostring(lua, "names = {} for i = 1, 5000 do names[i] = 'name ' .. i end") == LUA_OK, "the script");

    if (argc == 2 && strcmp(argv[1], "--dot") == 0) {
        TNAllocatorWriteReport(program, kTNReportDOT, stdout);
    } else {
        TNAllocatorWriteReport(program, kTNReportSummary, stdout);
        putchar('\n');
        run_script(lua, "local hoard = {} while true do hoard = {hoard} end");
        run_script(lua, "return #names .. ' names are still here'");
        require(sqlite3_exec(database, "CREATE INDEX by_i ON squares(i)", NULL, NULL, NULL) == SQLITE_OK, "the index");
        puts("SQLite built an index meanwhile");
    }

    lua_close(lua);
    deflateEnd(&stream);
    require(sqlite3_close(database) == SQLITE_OK && sqlite3_shutdown() == SQLITE_OK && TNSQLiteUninstall() == SQLITE_OK,
            "closing SQLite");
    return EXIT_SUCCESS;
}
