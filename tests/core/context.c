/* Allocators made from contexts: each callback, and CoreFoundation's edge cases. */
#include "support.h"

typedef struct {
    char log[64]; /* A letter for each callback. */
    TNOptionFlags hint;
    TNIndex size;
    bool refuses;
} recorder;

static void note(const void *info, char letter) {
    recorder *const self = (recorder *)info;
    self->log[strlen(self->log)] = letter;
}

static bool logged(recorder *self, const char *expected) {
    const bool same = strcmp(self->log, expected) == 0;
    memset(self->log, 0, sizeof self->log);
    return same;
}

/* The context is given the address just past its recorder, so callbacks work only with retain's result. */
static const void *retain(const void *info) {
    note((const recorder *)info - 1, 'R');
    return (const recorder *)info - 1;
}

static void release(const void *info) {
    note(info, 'X');
}

static TNStringRef describe(const void *info) {
    note(info, 'C');
    return TNStringCreateWithCString(NULL, "my own words");
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    recorder *const self = info;
    note(info, block != NULL ? 'r' : 'a');
    self->hint = hint;
    self->size = size;
    return self->refuses ? NULL : realloc(block, (size_t)size);
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    return reallocate(NULL, size, hint, info);
}

static void deallocate(void *block, void *info) {
    note(info, 'd');
    free(block);
}

static TNIndex prefer_100(TNIndex size, TNOptionFlags hint, void *info) {
    (void)size;
    ((recorder *)info)->hint = hint;
    return 100;
}

static TNAllocatorContext context_for(recorder *self) {
    return (TNAllocatorContext){0, self + 1, retain, release, describe, allocate, reallocate, deallocate, prefer_100};
}

TEST(creation_copies_the_context_and_takes_one_block) {
    recorder self = {0};
    TNAllocatorContext context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context);
    memset(&context, 0xff, sizeof context);
    REQUIRE(logged(&self, "R"));
    REQUIRE_EQUAL(counts_of(base).blocks, 1);
    REQUIRE_EQUAL(TNGetRetainCount(allocator), 1);
    REQUIRE(TNGetAllocator(allocator) == base && TNGetTypeID(allocator) == TNAllocatorGetTypeID());
    TNAllocatorGetContext(allocator, &context);
    TNAllocatorContext expected = context_for(&self);
    expected.info = &self;
    REQUIRE(memcmp(&context, &expected, sizeof context) == 0);
    TNRelease(allocator);
    REQUIRE(logged(&self, "X"));
}

TEST(plain_calls_keep_corefoundations_edge_cases) {
    recorder self = {0};
    const TNAllocatorContext context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context);
    REQUIRE(TNAllocatorAllocate(allocator, 0, 0) == NULL && TNAllocatorAllocate(allocator, -1, 0) == NULL);
    REQUIRE(TNAllocatorReallocate(allocator, NULL, 0, 0) == NULL);
    TNAllocatorDeallocate(allocator, NULL);
    REQUIRE(logged(&self, "R"));
    void *block = TNAllocatorReallocate(allocator, NULL, 10, 0xabcd0007);
    REQUIRE(logged(&self, "a") && self.hint == 0xabcd0007 && self.size == 10);
    block = TNAllocatorReallocate(allocator, block, 20, 9);
    REQUIRE(logged(&self, "r") && self.hint == 9 && self.size == 20);
    self.refuses = true;
    REQUIRE_ERROR(TNAllocatorReallocate(allocator, block, 30, 0) == NULL, ENOMEM);
    REQUIRE_ERROR(TNAllocatorAllocate(allocator, 30, 0) == NULL, ENOMEM);
    REQUIRE(TNAllocatorReallocate(allocator, block, 0, 0) == NULL && logged(&self, "rad"));
    REQUIRE_EQUAL(TNAllocatorGetPreferredSizeForSize(allocator, 0, 0), 0);
    REQUIRE_EQUAL(TNAllocatorGetPreferredSizeForSize(allocator, 7, 5), 100);
    REQUIRE_EQUAL(self.hint, 5);
    REQUIRE_EQUAL(TNAllocatorGetPreferredSizeForSize(allocator, 700, 0), 700);
    TNRelease(allocator);
}

TEST(every_callback_may_be_missing) {
    const TNAllocatorContext1 context = {.base.version = 1};
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context.base);
    TNAllocatorStatistics statistics;
    char byte = 0;
    REQUIRE_ERROR(TNAllocatorAllocate(allocator, 1, 0) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorReallocate(allocator, &byte, 1, 0) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(allocator, (TNRequest){.size = 1}) == NULL, EINVAL);
    TNAllocatorDeallocate(allocator, &byte);
    REQUIRE(!TNAllocatorGetStatistics(allocator, &statistics) && statistics.inUse == -1);
    REQUIRE_ERROR(!TNAllocatorDeallocateAll(allocator), ENOTSUP);
    REQUIRE_EQUAL(TNAllocatorGetPreferredSizeForSize(allocator, 7, 0), 7);
    REQUIRE_EQUAL(TNAllocatorGetBlockSize(allocator, &byte), -1);
    REQUIRE_EQUAL(TNAllocatorTrim(allocator), 0);
    REQUIRE_EQUAL(TNAllocatorGetAvailable(allocator, 0), 0);
    REQUIRE(TNAllocatorGetMemoryInfo(allocator).hostAccessible);
    ck_assert_str_eq(TNAllocatorGetKind(allocator), "custom");
    ck_assert_str_eq(TNAllocatorGetName(allocator), "");
    TNRelease(allocator);
}

static void *allocate_never_called(const TNRequest *request, void *info) {
    (void)request, (void)info;
    fail_test(__FILE__, __LINE__, "a callback past the context's version was called");
}

static void use_context_without_its_version(const void *unused) {
    (void)unused;
    const TNAllocatorContext1 context = {.allocateBlock = allocate_never_called};
    TN_AUTO TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context.base);
    TN_AUTO TNAllocatorRef on_it = NULL;
    REQUIRE_ERROR(TNStringCreateWithCString(allocator, "a") == NULL, EINVAL);
    REQUIRE_ERROR((on_it = TNPoolAllocatorCreate(allocator, NULL)) == NULL, EINVAL);
}

TEST(a_context_that_can_never_allocate_says_so_once) {
    char *const text = capture_stderr(use_context_without_its_version, NULL);
    REQUIRE(strstr(text, "set base.version to 1") != NULL && strchr(text, '\n') == text + strlen(text) - 1);
    free(text);
}

TEST(an_allocator_can_live_in_its_own_memory) {
    recorder self = {0};
    TNAllocatorContext context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(kTNAllocatorUseContext, &context);
    REQUIRE(logged(&self, "Ra") && TNGetAllocator(allocator) == allocator && counts_of(base).calls == 0);
    REQUIRE(TNAllocatorGetAvailable(allocator, 0) > 0);
    TNNumberRef number = TNNumberCreateWithInteger(allocator, 1);
    TNRelease(allocator);
    TNRelease(number);
    REQUIRE(logged(&self, "addX"));
    context.allocate = NULL;
    REQUIRE(TNAllocatorCreate(kTNAllocatorUseContext, &context) == NULL && logged(&self, "RX"));
    REQUIRE_MISUSE(TNArrayCreateMutable(kTNAllocatorUseContext, 0, NULL), "kTNAllocatorUseContext");
}

TEST(defect_1_an_allocator_retains_its_parent) {
    recorder self = {0};
    const TNAllocatorContext context = context_for(&self);
    TNAllocatorRef child = adopt(TNAllocatorCreate(TNAllocatorCreate(NULL, &context), &(TNAllocatorContext){0}));
    REQUIRE(logged(&self, "Ra"));
    TNRelease(child);
    REQUIRE(logged(&self, "dX"));
}

TEST(defect_2_failed_creation_releases_info) {
    recorder self = {0};
    const TNAllocatorContext context = context_for(&self);
    REQUIRE_ERROR(TNAllocatorCreate(kTNAllocatorNull, &context) == NULL, ENOMEM);
    REQUIRE(logged(&self, "RX"));
}

TEST(defect_3_description_is_used_and_version_is_checked) {
    recorder self = {0};
    TNAllocatorContext context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(kTNAllocatorMalloc, &context);
    REQUIRE_TEXT(TNCopyDescription(allocator), "TNAllocator custom: my own words\n  on malloc");
    TNRelease(allocator);
    REQUIRE(logged(&self, "RCX"));
    context.version = 7;
    REQUIRE_ERROR(TNAllocatorCreate(NULL, &context) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorCreate(NULL, NULL) == NULL, EINVAL);
    REQUIRE_ERROR(TNAllocatorCreate(NULL, &(TNAllocatorContext1){.base.version = 1, .flags = 64}.base) == NULL, EINVAL);
    REQUIRE(logged(&self, ""));
}

TEST(defect_6_negative_size_keeps_the_block_and_growth_needs_no_reallocate) {
    TNAllocatorRef allocator = create_counting(COUNTING_VERSION_0 | COUNTING_NO_RESIZE, 0);
    void *const block = TNAllocatorAllocate(allocator, 8, 0);
    REQUIRE_ERROR(TNAllocatorReallocate(allocator, block, -1, 0) == NULL, EINVAL);
    REQUIRE(TNAllocatorReallocate(allocator, block, 4, 0) == NULL && counts_of(allocator).blocks == 1);
    TNAllocatorDeallocate(allocator, block);
    TNMutableDataRef data = TNDataCreateMutable(allocator, 0);
    REQUIRE(TNDataAppendBytes(data, (const uint8_t *)"abc", 3) && TNDataSetLength(data, 100000));
    REQUIRE(memcmp(TNDataGetBytePtr(data), "abc", 4) == 0);
    TNRelease(data);
    TNRelease(allocator);
}

static TNRequest last_request;

static void *allocate_block(const TNRequest *request, void *info) {
    last_request = *request;
    return TNAllocatorAllocateBlock(info, *request);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    last_request = *request;
    TNAllocatorDeallocateBlock(info, block, *request);
}

static TNIndex answer_42(void *info) {
    return info == base ? 42 : 0;
}

static TNIndex echo_hint(TNOptionFlags hint, void *info) {
    return (TNIndex)hint + answer_42(info);
}

static bool agree(void *info) {
    return info == base;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    statistics->inUse = answer_42(info);
}

TEST(defect_7_version_1_hears_size_and_alignment_on_return) {
    char name[] = "mine";
    const TNAllocatorContext1 context = {.base = {1, (void *)base},
                                         .kind = "relay",
                                         .name = name,
                                         .allocateBlock = allocate_block,
                                         .deallocateBlock = deallocate_block,
                                         .getStatistics = get_statistics,
                                         .getAvailable = echo_hint,
                                         .trim = answer_42,
                                         .deallocateAll = agree};
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context.base);
    name[0] = 'X';
    const TNRequest request = {100, 256, 0x70005, name};
    void *block = TNAllocatorAllocateBlock(allocator, request);
    REQUIRE(memcmp(&last_request, &request, sizeof request) == 0);
    last_request.size = 0;
    TNAllocatorDeallocateBlock(allocator, block, request);
    REQUIRE(memcmp(&last_request, &request, sizeof request) == 0);
    block = TNAllocatorAllocate(allocator, 33, 5);
    REQUIRE(TNAllocatorGetBlockSize(allocator, block) == 33 && last_request.hint == 5);
    TNAllocatorDeallocate(allocator, block);
    REQUIRE(figure_of(allocator, "InUse") == 42 && figure_of(allocator, "Limit") == -1);
    REQUIRE(TNAllocatorGetAvailable(allocator, 3) == 45 && TNAllocatorTrim(allocator) == 42);
    REQUIRE(TNAllocatorDeallocateAll(allocator));
    ck_assert_str_eq(TNAllocatorGetKind(allocator), "relay");
    ck_assert_str_eq(TNAllocatorGetName(allocator), "mine");
    TNRelease(allocator);
}

static TNIndex always_8(const void *block, void *info) {
    return block != NULL && info != NULL ? 8 : 0;
}

TEST(a_known_block_size_stands_in_for_reallocate) {
    recorder self = {0};
    const TNAllocatorContext1 context = {.base = {1, &self, .allocate = allocate, NULL, deallocate},
                                         .getBlockSize = always_8};
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context.base);
    void *block = TNAllocatorAllocate(allocator, 8, 0);
    fill_pattern(block, 8, 1);
    block = TNAllocatorReallocate(allocator, block, 800, 0);
    REQUIRE(block != NULL && has_pattern(block, 8, 1) && logged(&self, "aad"));
    TNAllocatorDeallocate(allocator, block);
    TNRelease(allocator);
}

/* Under ASan, reading past the struct would be reported. */
TEST(defect_16_custom_allocators_work_and_nothing_past_version_0_is_read) {
    recorder self = {0};
    TNAllocatorContext *const context = malloc(sizeof *context);
    REQUIRE(context != NULL);
    *context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, context);
    free(context);
    REQUIRE_TEXT(TNStringCreateWithCString(allocator, "hi"), "hi");
    TNRelease(allocator);
    REQUIRE(logged(&self, "RadX"));
}

TEST(growth_consults_the_preferred_size) {
    recorder self = {0};
    const TNAllocatorContext context = context_for(&self);
    TNAllocatorRef allocator = TNAllocatorCreate(NULL, &context);
    TNMutableStringRef string = TNStringCreateMutable(allocator, 0);
    REQUIRE(TNStringAppendCString(string, "x") && self.size == 100);
    TNMutableArrayRef array = TNArrayCreateMutable(allocator, 0, NULL);
    REQUIRE(TNArrayAppendValue(array, NULL) && self.size == 100 - 100 % (TNIndex)sizeof(void *));
    TNRelease(array);
    TNRelease(string);
    TNRelease(allocator);
}

TEST(device_memory_is_never_touched) {
    TNAllocatorRef device = create_device();
    void *blocks[100];
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = TNAllocatorAllocate(device, i + 1, 0);
    }
    REQUIRE_ERROR(TNAllocatorReallocate(device, blocks[0], 9000, 0) == NULL, ENOMEM);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        REQUIRE_EQUAL(TNAllocatorGetBlockSize(device, blocks[i]), i + 1);
        TNAllocatorDeallocate(device, blocks[i]);
    }
    REQUIRE_MISUSE(TNAllocatorDeallocate(device, blocks[0]), "not a live block");
    REQUIRE_ERROR(TNAllocatorAllocate(device, 8, kTNHintZero) == NULL, EINVAL);
    REQUIRE_ERROR(TNNumberCreateWithInteger(device, 1) == NULL, EINVAL);
    REQUIRE_ERROR(TNStringCreateWithFormat(device, "%999d", 1) == NULL, EINVAL);
    TNRelease(device);
}
