#include "support.h"

#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    TNDebugReport report;
    char text[8192];
    char type[64];
} finding;

static finding findings[8];
static int finding_count;

static void keep_report(const TNDebugReport *report, void *info) {
    REQUIRE(info == findings && finding_count < COUNT_OF(findings));
    finding *const kept = &findings[finding_count++];
    kept->report = *report;
    snprintf(kept->text, sizeof kept->text, "%s", report->text);
    snprintf(kept->type, sizeof kept->type, "%s", report->typeName != NULL ? report->typeName : "");
}

static TNAllocatorRef create_debug(const char *name) {
    return TNDebugAllocatorCreate(NULL,
                                  &(TNDebugOptions){.name = name, .handler = keep_report, .handlerInfo = findings});
}

/* These are exported, so that they have names without libdw too. */
static volatile int defeat_tail_calls;
static int allocation_line;

char *first_allocation_site(TNAllocatorRef debug, TNIndex size);
__attribute__((noinline)) char *first_allocation_site(TNAllocatorRef debug, TNIndex size) {
    char *const block = (allocation_line = __LINE__, TNAllocatorAllocate(debug, size, 0));
    defeat_tail_calls++;
    return block;
}

void first_free_site(TNAllocatorRef debug, void *block);
__attribute__((noinline)) void first_free_site(TNAllocatorRef debug, void *block) {
    TNAllocatorDeallocate(debug, block);
    defeat_tail_calls++;
}

static void require_stack(const char *text, const char *title, const char *function) {
    const char *const stack = strstr(text, title);
    if (stack == NULL || strstr(stack, function) == NULL) {
        fail_test(__FILE__, __LINE__, text);
    }
}

static const char *require_one(TNDebugProblem problem, const void *block, const char *words) {
    REQUIRE_EQUAL(finding_count, 1);
    finding_count = 0;
    REQUIRE_EQUAL(findings[0].report.problem, problem);
    REQUIRE(findings[0].report.block == block && strstr(findings[0].text, words) != NULL);
    if (problem != kTNDebugForeignBlock) {
        require_stack(findings[0].text, "allocated:\n", "first_allocation_site");
    }
    return findings[0].text;
}

TEST(overruns_and_underruns_are_found_on_free_on_resize_and_on_demand) {
    TNAllocatorRef debug = create_debug("app");
    char *block = first_allocation_site(debug, 13);
    block[13] = 0;
    REQUIRE_EQUAL(TNDebugCheckBlocks(debug), 1);
    REQUIRE_EQUAL(TNDebugCheckBlocks(debug), 0);
    require_one(kTNDebugOverrun, block, "overrun in debug allocator \"app\"");
    block[-3] = 0;
    char *const moved = TNAllocatorReallocate(debug, block, 20, 0);
    require_one(kTNDebugUnderrun, block, "of 13 bytes: byte -3 was written");
    TNAllocatorDeallocate(debug, moved);
    block = first_allocation_site(debug, 16);
    block[47] = 0;
    TNAllocatorDeallocate(debug, block);
    require_one(kTNDebugOverrun, block, "byte 47");
    TNRelease(debug);
    REQUIRE_EQUAL(finding_count, 0);
}

TEST(a_double_free_names_both_earlier_places) {
    TNAllocatorRef debug = create_debug(NULL);
    char *const block = first_allocation_site(debug, 10);
    first_free_site(debug, block);
    TNAllocatorDeallocate(debug, block);
    const char *const text = require_one(kTNDebugDoubleFree, block, "double free");
    require_stack(text, "freed:\n", "first_free_site");
#ifdef HAVE_ELFUTILS_LIBDWFL_H
    char place[64];
    snprintf(place, sizeof place, "tests/allocators/debug.c:%d\n", allocation_line);
    require_stack(text, "allocated:\n    first_allocation_site at ", place);
#endif
    REQUIRE(TNAllocatorReallocate(debug, block, 5, 0) == NULL);
    require_one(kTNDebugDoubleFree, block, "freed already");
    TNRelease(debug);
}

TEST_EACH(a_write_after_free_is_found_when_the_block_leaves_quarantine, 3) {
    TNAllocatorRef debug = TNDebugAllocatorCreate(
        NULL, &(TNDebugOptions){.handler = keep_report, .handlerInfo = findings, .quarantineSize = 1000});
    char *const block = first_allocation_site(debug, 100);
    first_free_site(debug, block);
    block[42] = 1;
    if (each == 0) {
        TNAllocatorDeallocate(debug, TNAllocatorAllocate(debug, 900, 0));
    } else if (each == 1) {
        TNAllocatorTrim(debug);
    }
    REQUIRE_EQUAL(finding_count, each < 2);
    TNRelease(debug);
    require_stack(require_one(kTNDebugWriteAfterFree, block, "byte 42"), "freed:\n", "first_free_site");
}

TEST(pitfall_12_strangers_are_reported_once_and_change_no_counter) {
    TNAllocatorRef debug = create_debug("mine");
    TNAllocatorRef other = create_debug("theirs");
    char *const block = first_allocation_site(other, 10);
    TNAllocatorStatistics before;
    TNAllocatorStatistics after;
    TNAllocatorGetStatistics(other, &before);
    TNAllocatorDeallocate(other, block + 1);
    require_one(kTNDebugForeignBlock, block + 1, "foreign block");
    TNAllocatorDeallocate(debug, block);
    require_one(kTNDebugWrongAllocator, block, "came from debug allocator \"theirs\"");
    TNAllocatorGetStatistics(other, &after);
    REQUIRE(memcmp(&before, &after, sizeof before) == 0 && figure_of(debug, "InUse") == 0);
    TNAllocatorDeallocateBlock(other, block, (TNRequest){.size = 10});
    require_one(kTNDebugWrongFamily, block, "came from TNAllocatorAllocate");
    TNRelease(other);
    TNRelease(debug);
    REQUIRE_EQUAL(finding_count, 0);
}

TEST_EACH(a_wrong_request_is_reported_and_the_block_still_goes_back_rightly, 3) {
    TNAllocatorRef debug = create_debug(NULL);
    const TNRequest wrong[] = {{11, 32, 1}, {10, 0, 1}, {10, 32, 2}};
    TNAllocatorDeallocateBlock(debug, TNAllocatorAllocateBlock(debug, (TNRequest){10, 32, 1}), wrong[each]);
    REQUIRE(figure_of(debug, "InUse") == 0 && strstr(findings[0].text, "were 10, 32 and 1, not") != NULL);
    TNRelease(debug);
    REQUIRE(finding_count == 1 && findings[0].report.problem == kTNDebugWrongRequest);
}

TEST(leaks_are_grouped_by_stack_largest_first_and_freed_at_the_end) {
    TNAllocatorRef debug = create_debug(NULL);
    REQUIRE(TNDebugReportLeaks(debug) == 0 && TNAllocatorAllocate(debug, 250, 0) != NULL);
    for (defeat_tail_calls = 0; defeat_tail_calls < 30;) {
        first_allocation_site(debug, 10);
    }
    void *const thing = TNClassCreateInstance(debug, TNClassRegister(&(TNClass){.name = "Thing", .size = 64}));
    REQUIRE(TNDebugReportLeaks(debug) == 32 && finding_count == 3);
    REQUIRE(findings[0].report.size == 300 && findings[0].report.count == 30 && findings[1].report.size == 250);
    require_stack(findings[0].text, "300 bytes in 30 blocks\n  allocated:", "first_allocation_site");
    REQUIRE(strcmp(findings[2].type, "Thing") == 0 && strstr(findings[2].text, "in 1 Thing object") != NULL);
    TNRelease(thing);
    TNRelease(debug);
    REQUIRE_EQUAL(finding_count, 5);
}

static TNTypeRef leaked_objects[2];

TEST(leaked_objects_are_named_at_exit) {
    FILE *const errors = tmpfile();
    if (fork() == 0) {
        dup2(fileno(errors), STDERR_FILENO);
        TNAllocatorRef debug = TNDebugAllocatorCreate(kTNAllocatorMalloc, &(TNDebugOptions){.reportAtExit = true});
        leaked_objects[0] = TNDictionaryCreateMutable(debug, 0, NULL, NULL);
        leaked_objects[1] = TNPoolAllocatorCreate(debug, NULL);
        TNRelease(debug);
        exit(leaked_objects[0] == leaked_objects[1]);
    }
    static char text[16384];
    REQUIRE(wait(NULL) > 0 && pread(fileno(errors), text, sizeof text - 1, 0) > 0);
    require_stack(text, "in 1 TNAllocator object\n  allocated:", "in 1 TNDictionary object\n  allocated:");
    fclose(errors);
}

TEST(without_a_handler_a_fault_is_misuse) {
    TNAllocatorRef debug = TNDebugAllocatorCreate(NULL, NULL);
    TNStringRef string = TNStringCreateWithCString(debug, "gone");
    TNRelease(string);
    REQUIRE_MISUSE(TNRelease(string), "not a live object");
    REQUIRE_MISUSE(TNAllocatorDeallocate(debug, (void *)string), "TNAllocatorDeallocate: double free");
    REQUIRE_MISUSE(TNDebugReportLeaks(base), "kind debug");
    REQUIRE_ERROR(TNDebugAllocatorCreate(NULL, &(TNDebugOptions){.quarantineSize = -1}) == NULL, EINVAL);
    TNRelease(debug);
}

TEST(a_block_on_a_stream_goes_straight_to_the_heap_below) {
    TNAllocatorRef heap = TNHeapAllocatorCreate(NULL, NULL);
    TNAllocatorRef debug = adopt(create_layer('d', heap));
    const TNRequest request = {.size = 64, .stream = &heap};
    TNAllocatorDeallocateBlock(debug, TNAllocatorAllocateBlock(debug, request), request);
    REQUIRE(figure_of(heap, "PendingBytes") == 64 && figure_of(debug, "QuarantinedBytes") == 0);
    TNRelease(debug);
}

static void report_the_ending_allocator(const TNDebugReport *report, void *debug) {
    FILE *const sink = tmpfile();
    REQUIRE(report->problem == kTNDebugLeak && TNAllocatorWriteReport(*(TNAllocatorRef *)debug, kTNReportText, sink));
    fclose(sink);
    finding_count++;
}

TEST(a_handler_may_look_at_the_allocator_that_is_ending) {
    TNAllocatorRef debug = NULL;
    debug =
        TNDebugAllocatorCreate(NULL, &(TNDebugOptions){.handler = report_the_ending_allocator, .handlerInfo = &debug});
    first_allocation_site(debug, 1);
    TNRelease(debug);
    REQUIRE_EQUAL(finding_count, 1);
}
