/* Hosts whose hooks get no user pointer: libcurl, on file: URLs alone, expat and Jansson. */
#include "host.h"

#include <expat.h>
#include <jansson.h>
#include <tenure/adapters/curl.h>

TN_DEFINE_MALLOC_FUNCTIONS(Host);

static size_t count_bytes(char *bytes, size_t size, size_t count, void *total) {
    *(size_t *)total += bytes != NULL ? size * count : 0;
    return size * count;
}

static CURLcode fetch_file(void) {
    size_t total = 0;
    CURL *const curl = curl_easy_init();
    if (curl == NULL) {
        return CURLE_OUT_OF_MEMORY;
    }
    curl_easy_setopt(curl, CURLOPT_URL, "file://" SOURCE_DIR "/tests/data/encoder.trace");
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, count_bytes);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &total);
    const CURLcode result = curl_easy_perform(curl);
    curl_easy_cleanup(curl);
    REQUIRE(result != CURLE_OK || total == 9564);
    return result;
}

TEST_EACH(libcurl_works_and_hits_its_limit_through_the_macro_or_its_adapter, 2) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(each == 0 ? HostBind(budget) && curl_global_init_mem(0, HostMalloc, HostFree, HostRealloc, HostStrdup,
                                                                 HostCalloc) == CURLE_OK
                      : TNCurlInstall(budget, 0) == CURLE_OK);
    REQUIRE_EQUAL(fetch_file(), CURLE_OK);
    tighten(budget, figure_of(budget, "MaxInUse") / 2);
    REQUIRE(fetch_file() == CURLE_OUT_OF_MEMORY && TNTrackingSetLimit(budget, 0) && fetch_file() == CURLE_OK);
    curl_global_cleanup();
    REQUIRE(each == 0 ? HostUnbind() : TNCurlUninstall());
    release_budget(budget);
}

static void fetch_while_memory_is_short(int index, void *failures) {
    for (int i = 0; i < 10; i++) {
        const CURLcode result = fetch_file();
        ((int *)failures)[index] += result != CURLE_OK;
    }
}

TEST(libcurls_threads_that_run_out_get_errors) {
    TNAllocatorRef budget = create_checked_budget();
    int failures[4] = {0};
    REQUIRE_EQUAL(TNCurlInstall(budget, 0), CURLE_OK);
    for (TNIndex room = 4000; room < 1000000; room *= 2) {
        tighten(budget, room);
        run_threads(COUNT_OF(failures), fetch_while_memory_is_short, failures);
    }
    REQUIRE(failures[0] > 0 && fetch_file() == CURLE_OK);
    curl_global_cleanup();
    REQUIRE(TNCurlUninstall());
    release_budget(budget);
}

TEST(pitfall_14_installing_into_a_running_libcurl_is_an_error) {
    REQUIRE(curl_global_init(0) == CURLE_OK);
    REQUIRE_ERROR(TNCurlInstall(NULL, 0) == CURLE_FAILED_INIT, EBUSY);
    REQUIRE_EQUAL(fetch_file(), CURLE_OK);
    curl_global_cleanup();
}

static void count_element(void *count, const XML_Char *name, const XML_Char **attributes) {
    *(int *)count += name[0] == 'e' && attributes[0] != NULL;
}

static enum XML_Error parse_nested(int depth) {
    int count = 0;
    XML_Parser parser =
        XML_ParserCreate_MM(NULL, &(XML_Memory_Handling_Suite){HostMalloc, HostRealloc, HostFree}, NULL);
    if (parser == NULL) {
        return XML_ERROR_NO_MEMORY;
    }
    XML_SetUserData(parser, &count);
    XML_SetStartElementHandler(parser, count_element);
    for (int i = 0; i < 2 * depth && XML_GetErrorCode(parser) == XML_ERROR_NONE; i++) {
        XML_Parse(parser, i < depth ? "<e a='1'>" : "</e     >", 9, i == 2 * depth - 1);
    }
    const enum XML_Error error = XML_GetErrorCode(parser);
    XML_ParserFree(parser);
    REQUIRE(error != XML_ERROR_NONE || count == depth);
    return error;
}

static void parse_both(int index, void *unused) {
    (void)unused;
    for (int depth = 1 + index; depth < 2000; depth += 97) {
        /* Jansson 2.14 overruns a block if its buffer for a longer string cannot grow. */
        json_decref(json_loads("[[1, 2], {\"a\": \"a string\"}]", 0, NULL));
        const enum XML_Error error = parse_nested(depth);
        REQUIRE(error == XML_ERROR_NONE || error == XML_ERROR_NO_MEMORY);
    }
}

TEST(parsers_on_threads_share_a_budget) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(HostBind(budget));
    json_set_alloc_funcs(HostMalloc, HostFree);
    json_object_seed(1);
    tighten(budget, 200000);
    run_threads(4, parse_both, NULL);
    REQUIRE(HostUnbind());
    release_budget(budget);
}

TEST(expat_works_and_hits_its_limit) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(HostBind(budget) && parse_nested(1000) == XML_ERROR_NONE);
    tighten(budget, 50000);
    REQUIRE(parse_nested(1000) == XML_ERROR_NO_MEMORY && parse_nested(10) == XML_ERROR_NONE && HostUnbind());
    release_budget(budget);
}

/* It reads a real report, with a name that must stay text. */
TEST(jansson_works_and_hits_its_limit) {
    char *report = NULL;
    size_t size = 0;
    FILE *const file = open_memstream(&report, &size);
    TNAllocatorRef named = TNPoolAllocatorCreate(NULL, &(TNPoolOptions){.name = "\"}\\\n\x01"});
    REQUIRE(TNAllocatorWriteReport(base, kTNReportJSON, file) && fclose(file) == 0);
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(HostBind(budget));
    json_set_alloc_funcs(HostMalloc, HostFree);
    json_t *const tree = json_loads(report, 0, NULL);
    const char *name = NULL;
    REQUIRE(json_unpack(tree, "{s:[{s:s}]}", "children", "name", &name) == 0 &&
            strcmp(name, TNAllocatorGetName(named)) == 0);
    HostFree(json_dumps(tree, JSON_INDENT(2)));
    tighten(budget, 300);
    REQUIRE(json_loads(report, 0, NULL) == NULL);
    json_decref(tree);
    REQUIRE(HostUnbind());
    release_budget(budget);
    TNRelease(named);
    free(report);
}
