/* Lua, SQLite and zlib. */
#include "host.h"

#include <lauxlib.h>
#include <lualib.h>
#include <tenure/adapters/lua.h>
#include <tenure/adapters/sqlite.h>
#include <tenure/adapters/zlib.h>

static int evaluate(lua_State *lua, const char *script, lua_Integer *result) {
    int status = luaL_loadstring(lua, script);
    status = status != LUA_OK ? status : lua_pcall(lua, 0, 1, 0);
    *result = lua_tointeger(lua, -1);
    lua_settop(lua, 0);
    return status;
}

TEST(lua_works_hits_its_limit_and_carries_on) {
    const char *const work = "local t = {} for i = 1, 3000 do t[i] = ('x'):rep(i % 50) .. i end "
                             "table.sort(t) return #table.concat(t)";
    TNAllocatorRef budget = create_checked_budget();
    lua_State *const lua = lua_newstate(TNLuaAllocate, (void *)budget);
    lua_Integer result = 0;
    luaL_openlibs(lua);
    REQUIRE(evaluate(lua, work, &result) == LUA_OK && result == 84393);
    REQUIRE_EQUAL(figure_of(budget, "InUse"), lua_gc(lua, LUA_GCCOUNT) * 1024L + lua_gc(lua, LUA_GCCOUNTB));
    tighten(budget, 1 << 20);
    REQUIRE_EQUAL(evaluate(lua, "local t = {} while true do t = {t} end", &result), LUA_ERRMEM);
    REQUIRE(evaluate(lua, work, &result) == LUA_OK && result == 84393);
    REQUIRE(TNLuaAllocate((void *)budget, NULL, LUA_TTABLE, 0) == NULL &&
            TNLuaAllocate((void *)budget, NULL, 0, SIZE_MAX) == NULL);
    lua_close(lua);
    release_budget(budget);
}

static int keep_number(void *result, int count, char **values, char **names) {
    (void)names;
    *(long *)result = count == 1 ? strtol(values[0], NULL, 10) : -1;
    return 0;
}

TEST(sqlite_works_hits_its_limit_and_carries_on) {
    const char *const fill =
        "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 3000) "
        "SELECT i, hex(i) AS h FROM n; CREATE INDEX x ON t(h); SELECT length(group_concat(i)) FROM t";
    TNAllocatorRef budget = create_checked_budget();
    sqlite3 *database = NULL;
    long result = 0;
    REQUIRE(TNSQLiteInstall(base) == SQLITE_OK && TNSQLiteInstall(budget) == SQLITE_OK);
    REQUIRE(sqlite3_open(":memory:", &database) == SQLITE_OK &&
            sqlite3_exec(database, fill, keep_number, &result, NULL) == SQLITE_OK);
    REQUIRE(result == 13892 && sqlite3_memory_used() > 0 && figure_of(budget, "InUse") >= sqlite3_memory_used());
    tighten(budget, 100000);
    REQUIRE_EQUAL(sqlite3_exec(database, "SELECT hex(randomblob(200000))", NULL, NULL, NULL), SQLITE_NOMEM);
    REQUIRE(sqlite3_exec(database, "SELECT sum(i) FROM t", keep_number, &result, NULL) == SQLITE_OK &&
            result == 4501500);
    REQUIRE(TNSQLiteUninstall() == SQLITE_MISUSE && sqlite3_close(database) == SQLITE_OK);
    REQUIRE(sqlite3_shutdown() == SQLITE_OK && TNSQLiteUninstall() == SQLITE_OK);
    release_budget(budget);
    REQUIRE(sqlite3_open(":memory:", &database) == SQLITE_OK && sqlite3_close(database) == SQLITE_OK);
}

static const char *const sort_rows =
    "PRAGMA threads = 2; PRAGMA cache_size = 10; "
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 4000) "
    "SELECT count(*) FROM (SELECT zeroblob(400) || i AS b FROM n ORDER BY -i LIMIT -1 OFFSET 1)";

static void sort_in_own_database(int index, void *statuses) {
    sqlite3 *database = NULL;
    long count = 0;
    int status = sqlite3_open(":memory:", &database);
    status = status != SQLITE_OK ? status : sqlite3_exec(database, sort_rows, keep_number, &count, NULL);
    REQUIRE(status == SQLITE_OK ? count == 3999 : status == SQLITE_NOMEM);
    REQUIRE_EQUAL(sqlite3_close(database), SQLITE_OK);
    ((int *)statuses)[index] = status;
}

static bool ask_sqlite_for_room(TNAllocatorRef budget, TNIndex shortfall, void *database) {
    (void)budget, (void)shortfall;
    const sqlite3_int64 before = sqlite3_memory_used();
    return sqlite3_db_release_memory(*(sqlite3 **)database) == SQLITE_OK && sqlite3_memory_used() < before;
}

TEST_EACH(sqlites_threads_run_out_while_a_pressure_callback_calls_sqlite, 2) {
    sqlite3 *idle = NULL;
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(
        NULL, &(TNTrackingOptions){.pressure = ask_sqlite_for_room, .pressureInfo = (void *)&idle});
    int statuses[3];
    REQUIRE(sqlite3_config(SQLITE_CONFIG_MEMSTATUS, each) == SQLITE_OK && TNSQLiteInstall(budget) == SQLITE_OK);
    REQUIRE_EQUAL(sqlite3_open(":memory:", &idle), SQLITE_OK);
    for (TNIndex room = 1000; room < 20 << 20; room *= 2) {
        tighten(budget, room);
        run_threads(COUNT_OF(statuses), sort_in_own_database, statuses);
        REQUIRE(room > 1000 || statuses[0] == SQLITE_NOMEM);
    }
    REQUIRE(statuses[0] == SQLITE_OK);
    REQUIRE(sqlite3_close(idle) == SQLITE_OK && sqlite3_shutdown() == SQLITE_OK && TNSQLiteUninstall() == SQLITE_OK);
}

TEST(pitfall_14_installing_into_a_running_sqlite_is_an_error) {
    REQUIRE(sqlite3_initialize() == SQLITE_OK && TNSQLiteInstall(NULL) == SQLITE_MISUSE);
}

static bool zlib_round_trip(TNAllocatorRef allocator, void *unused) {
    (void)unused;
    static Bytef original[100000];
    static Bytef packed[sizeof original];
    static Bytef unpacked[sizeof original];
    z_stream in = {.next_in = original, .avail_in = sizeof original, .next_out = packed, .avail_out = sizeof packed};
    z_stream out = {.next_in = packed, .next_out = unpacked};
    fill_pattern(original, sizeof original, 1);
    TNZlibSetAllocator(&in, allocator);
    TNZlibSetAllocator(&out, allocator);
    int status = deflateInit(&in, Z_BEST_COMPRESSION);
    if (status == Z_OK) {
        REQUIRE(deflate(&in, Z_FINISH) == Z_STREAM_END && TNGetRetainCount(allocator) > 1 && deflateEnd(&in) == Z_OK);
        out.avail_in = (uInt)in.total_out;
        status = inflateInit(&out);
        for (; status == Z_OK; status = inflate(&out, Z_NO_FLUSH)) {
            out.avail_out = 1000;
        }
        inflateEnd(&out);
    }
    REQUIRE(status == Z_MEM_ERROR || (status == Z_STREAM_END && has_pattern(unpacked, sizeof unpacked, 1)));
    return status == Z_STREAM_END;
}

TEST(zlib_works_and_reports_every_failure) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(zlib_round_trip(budget, NULL) && TNZlibAllocate((void *)budget, UINT_MAX, UINT_MAX) == NULL);
    tighten(budget, 100000);
    REQUIRE(!zlib_round_trip(budget, NULL));
    release_budget(budget);
    REQUIRE_SWEEP(zlib_round_trip, NULL, 0);
}
