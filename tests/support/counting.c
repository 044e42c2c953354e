/* Allocators that count, written against the public context as a user's would be. */
#include "support.h"

#include <stdatomic.h>
#include <sys/mman.h>

enum { PLAIN_FAMILY = 0x504c4149, REQUEST_FAMILY = 0x52455155, GARBAGE = 0xa5, LARGEST_BLOCK = 1 << 30 };

typedef struct {
    TNIndex limit;
    _Atomic TNIndex blocks, bytes, peak_bytes, calls;
} counter;

typedef struct {
    void *start;
    const counter *owner;
    TNIndex size;
    TNIndex alignment;
    TNIndex family;
} header;

static bool charge(counter *self, TNIndex size) {
    self->calls++;
    if (size > LARGEST_BLOCK) {
        return false;
    }
    const TNIndex bytes = atomic_fetch_add(&self->bytes, size) + size;
    if (self->limit != 0 && bytes > self->limit) {
        self->bytes -= size;
        return false;
    }
    TNIndex peak = self->peak_bytes;
    while (bytes > peak && !atomic_compare_exchange_weak(&self->peak_bytes, &peak, bytes)) {
    }
    self->blocks++;
    return true;
}

static void refund(counter *self, TNIndex size) {
    self->blocks--;
    self->bytes -= size;
}

/* The block is aligned as asked, and to no more, so that nothing can come to rely on luck. */
static void *take(counter *self, TNIndex size, TNIndex alignment, TNIndex family) {
    REQUIRE(size > 0);
    if (alignment > LARGEST_BLOCK / 4 || !charge(self, size)) {
        return NULL;
    }
    const size_t step = alignment > 8 ? (size_t)alignment : 8;
    const size_t lead = (sizeof(header) + 2 * step - 1) / (2 * step) * (2 * step) + step;
    void *start = NULL;
    REQUIRE(posix_memalign(&start, 2 * step, lead + (size_t)size) == 0);
    char *const block = (char *)start + lead;
    ((header *)block)[-1] = (header){start, self, size, alignment, family};
    return memset(block, GARBAGE, size < 4096 ? (size_t)size : 4096);
}

static void give_back(counter *self, void *block, TNIndex family) {
    const header found = ((header *)block)[-1];
    REQUIRE(found.owner == self && found.family == family);
    REQUIRE(!is_forbidden(block) && !is_forbidden((char *)block + found.size - 1));
    ((header *)block)[-1].family = 0;
    refund(self, found.size);
    free(found.start);
}

static void *move(counter *self, void *block, TNIndex size, TNIndex family) {
    const header found = ((header *)block)[-1];
    void *const moved = take(self, size, found.alignment, family);
    if (moved != NULL) {
        memcpy(moved, block, (size_t)(size < found.size ? size : found.size));
        give_back(self, block, family);
    }
    return moved;
}

static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    return take(info, size, 0, PLAIN_FAMILY);
}

static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    return move(info, block, size, PLAIN_FAMILY);
}

static void deallocate(void *block, void *info) {
    give_back(info, block, PLAIN_FAMILY);
}

static void check_request(const void *block, const TNRequest *request) {
    REQUIRE_EQUAL(request->size, ((const header *)block)[-1].size);
    REQUIRE_EQUAL(request->alignment, ((const header *)block)[-1].alignment);
}

/* With malloc captured, the default also gets what Check and libc take. That is no part of any test's count. */
static counter from_malloc;

static counter *counter_for(const TNRequest *request, void *info) {
    enum { CAPTURED_HINT = 1 << 12 };
    return (request->hint & CAPTURED_HINT) != 0 ? &from_malloc : info;
}

TNIndex count_captured_blocks(void) {
    return from_malloc.blocks;
}

static void *allocate_block(const TNRequest *request, void *info) {
    return take(counter_for(request, info), request->size, request->alignment, REQUEST_FAMILY);
}

static void *resize_block(void *block, const TNRequest *request, TNIndex size, void *info) {
    check_request(block, request);
    return move(counter_for(request, info), block, size, REQUEST_FAMILY);
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    check_request(block, request);
    give_back(counter_for(request, info), block, REQUEST_FAMILY);
}

static void release(const void *info) {
    REQUIRE_EQUAL(((const counter *)info)->blocks, 0);
    free((void *)info);
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    visitor("Counter", (TNIndex)info, context);
}

static TNAllocatorRef create(TNAllocatorRef parent, TNAllocatorContext1 *context, TNIndex limit) {
    counter *const self = calloc(1, sizeof *self);
    REQUIRE(self != NULL);
    self->limit = limit;
    context->base.info = self;
    context->base.release = release;
    context->visitFigures = visit_figures;
    TNAllocatorRef allocator = TNAllocatorCreate(parent, &context->base);
    REQUIRE(allocator != NULL);
    return allocator;
}

TNAllocatorRef create_counting(int flags, TNIndex limit) {
    const bool resizes = (flags & COUNTING_NO_RESIZE) == 0;
    TNAllocatorContext1 context = {
        .base = {.version = (flags & COUNTING_VERSION_0) == 0,
                 .allocate = allocate,
                 resizes ? reallocate : NULL,
                 deallocate},
        .kind = "counting",
        .allocateBlock = allocate_block,
        .resizeBlock = resizes ? resize_block : NULL,
        .deallocateBlock = deallocate_block,
    };
    return create(kTNAllocatorSystemDefault, &context, limit);
}

counts counts_of(TNAllocatorRef counting) {
    TNAllocatorContext context;
    TNAllocatorGetContext(counting, &context);
    const counter *const self = context.info != counting ? context.info : as_value(figure_of(counting, "Counter"));
    return (counts){self->blocks, self->bytes, self->peak_bytes, self->calls};
}

static void *device_allocate(const TNRequest *request, void *info) {
    if (!charge(info, request->size)) {
        return NULL;
    }
    void *const block = TNAllocatorAllocateBlock(kTNAllocatorPages, *request);
    REQUIRE(block != NULL && mprotect(block, (size_t)request->size, PROT_NONE) == 0);
    return block;
}

static void device_deallocate(void *block, const TNRequest *request, void *info) {
    refund(info, request->size);
    TNAllocatorDeallocateBlock(kTNAllocatorPages, block, *request);
}

static void describe_device(TNMemoryInfo *memory, void *info) {
    (void)info;
    *memory = (TNMemoryInfo){"Untouchable", kTNDeviceGPU, 1, false};
}

TNAllocatorRef create_device(void) {
    TNAllocatorContext1 context = {.base = {.version = 1},
                                   .kind = "device",
                                   .allocateBlock = device_allocate,
                                   .deallocateBlock = device_deallocate,
                                   .getMemoryInfo = describe_device};
    return create(base, &context, 0);
}
