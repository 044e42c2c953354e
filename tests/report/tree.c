/* Tree reports, and figures as a dictionary. */
#include "support.h"

#include <stdatomic.h>

static const char hostile_name[] = "a\"b\\n&amp;%s\n\xff\xc3\xa9";

typedef struct {
    TNAllocatorRef root;
    TNReportFormat format;
} report;

static void write_report(FILE *file, const void *context) {
    const report *const wanted = context;
    const TNIndex calls = counts_of(base).calls;
    REQUIRE(TNAllocatorWriteReport(wanted->root, wanted->format, file) && counts_of(base).calls == calls);
}

static void report_fixed_figures(TNFigureVisitor visitor, void *context, void *info) {
    visitor("InUse", (TNIndex)info, context);
    visitor("Odd \"key\"", -1, context);
    visitor("Part.One.InUse", 5, context);
    visitor("Part.One.NumAllocs", 1234567890, context);
}

static TNAllocatorRef create_node(TNAllocatorRef parent, const char *name, TNIndex in_use) {
    TNAllocatorContext1 context = {
        .kind = "node", .name = name, .visitFigures = in_use > 0 ? report_fixed_figures : NULL};
    TNAllocatorGetContext(kTNAllocatorMalloc, &context.base);
    context.base.version = 1;
    context.base.info = (void *)in_use;
    return TNAllocatorCreate(parent, &context.base);
}

static char *report_sample(TNReportFormat format) {
    TNAllocatorRef root = create_node(NULL, "root", 0);
    TNAllocatorRef first = create_node(root, "", 0);
    TNAllocatorRef gone = create_node(root, "gone", 0);
    TNAllocatorRef last = create_node(root, hostile_name, 0);
    TNAllocatorRef leaf = adopt(create_node(first, "leaf", 7654321));
    TNRelease(gone);
    char *const text = capture(write_report, &(report){root, format});
    TNRelease(root);
    TNRelease(last);
    TNRelease(leaf);
    return text;
}

TEST(the_table_is_aligned_and_in_order) {
    char *const text = report_sample(kTNReportText);
    ck_assert_str_eq(text, " in use  peak  held  limit      allocs  allocator\n"
                           "      -     -     -      -           -  root (node)\n"
                           "      -     -     -      -           -    (node)\n"
                           "7654321     -     -      -           -      leaf (node)\n"
                           "      5     -     -      -  1234567890        - Part.One\n"
                           "      -     -     -      -           -    a\"b\\n&amp;%s\\n\\xff\xc3\xa9 (node)\n");
    free(text);
}

TEST(json_nests_and_keeps_names_as_text) {
    char *const text = report_sample(kTNReportJSON);
    ck_assert_str_eq(
        text, "{\"kind\": \"node\", \"name\": \"root\", \"figures\": {}, \"children\": [\n"
              "  {\"kind\": \"node\", \"name\": \"\", \"figures\": {}, \"children\": [\n"
              "    {\"kind\": \"node\", \"name\": \"leaf\", \"figures\": {\"InUse\": 7654321, \"Odd \\\"key\\\"\": -1, "
              "\"Part.One.InUse\": 5, \"Part.One.NumAllocs\": 1234567890}, \"children\": []}]},\n"
              "  {\"kind\": \"node\", \"name\": \"a\\\"b\\\\n&amp;%s\\u000a\\ufffd\xc3\xa9\", \"figures\": {}, "
              "\"children\": []}]}\n");
    free(text);
}

TEST(dot_has_an_arrow_for_each_child_and_keeps_names_as_text) {
    char *const text = report_sample(kTNReportDOT);
    int arrows = 0;
    for (const char *next = text; (next = strstr(next, " -> ")) != NULL; next++) {
        arrows++;
    }
    REQUIRE(arrows == 3 && strstr(text, "label=\"leaf (node)\\nInUse 7654321\\l") != NULL);
    REQUIRE(strstr(text, "label=\"a\\\"b\\\\n&amp;amp;%s\\\\x0a\\\\xff\xc3\xa9 (node)\\n\"") != NULL);
    free(text);
    REQUIRE_ERROR(!TNAllocatorWriteReport(NULL, (TNReportFormat)9, stderr), EINVAL);
}

TEST(a_very_tall_tree_needs_no_stack) {
    TNAllocatorRef top = create_node(NULL, "", 0);
    for (int i = 0; i < 100000; i++) {
        top = adopt(create_node(top, "", 0));
    }
    char *const text = capture(write_report, &(report){base, kTNReportJSON});
    REQUIRE(strlen(text) > 100000 * 100 && strlen(text) < 100000 * 150);
    free(text);
    TNRelease(top);
}

static atomic_int builders_done;

static void build_or_report(int index, void *root) {
    for (int i = 0; index > 0 && i < 1500; i++) {
        TNAllocatorRef top = adopt(create_layer("pht"[i % 3], TNTrackingAllocatorCreate(root, NULL)));
        TNNumberRef number = TNNumberCreateWithInteger(top, i);
        TNRelease(top);
        TNRelease(number);
    }
    builders_done += index > 0;
    FILE *const sink = fopen("/dev/null", "w");
    for (int i = 0; index == 0 && builders_done < 2; i++) {
        REQUIRE(TNAllocatorWriteReport(root, (TNReportFormat)(i % 3), sink));
    }
    fclose(sink);
}

TEST(reporting_is_safe_while_allocators_come_and_go) {
    run_threads(3, build_or_report, (void *)base);
}

TEST(figures_come_as_a_dictionary_that_does_not_count_itself) {
    static const char *const keys[] = {"Limit",        "InUse",       "TotalAllocated",     "MaxInUse",
                                       "NumAllocs",    "NumReserves", "NumArenaExtensions", "NumArenaShrinkages",
                                       "MaxAllocSize", "NumRefusals"};
    TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, &(TNTrackingOptions){.limit = 99999});
    TNDictionaryRef figures = TNAllocatorCopyFigures(tracker, tracker);
    REQUIRE(TNGetAllocator(figures) == tracker && TNDictionaryGetCount(figures) == COUNT_OF(keys));
    for (int i = 0; i < COUNT_OF(keys); i++) {
        TNStringRef key = TNStringCreateWithCString(NULL, keys[i]);
        REQUIRE_EQUAL(TNNumberGetInteger(TNDictionaryGetValue(figures, key)), i == 0 ? 99999 : 0);
        TNRelease(key);
    }
    TNRelease(figures);
    TNRelease(tracker);
}

static void report_sizes(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = *(const TNIndex *)info;
}

static void write_summary(FILE *file, const void *root) {
    REQUIRE(TNAllocatorWriteReport(root, kTNReportSummary, file));
}

TEST_EACH(a_summary_has_units_that_people_read, 7) {
    static const TNIndex sizes[] = {0, 1023, 1024, 1048524, 1048525, 3 << 29, LONG_MAX};
    const char *const texts[] = {
        "0 B", "1023 B", "1.0 KiB", "1023.9 KiB", "1.0 MiB", "1.5 GiB", sizeof(long) == 8 ? "8.0 EiB" : "2.0 GiB"};
    const TNAllocatorContext1 context = {.base = {1, (void *)&sizes[each]}, .getStatistics = report_sizes};
    TNAllocatorRef allocator = TNAllocatorCreate(base, &context.base);
    char *const text = capture(write_summary, allocator);
    const char *const row = strchr(text, '\n') + 1;
    REQUIRE(strncmp(row + strspn(row, " "), texts[each], strlen(texts[each])) == 0);
    free(text);
    TNRelease(allocator);
}
