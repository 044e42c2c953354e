/* Version 2 of the context, and the calls that work on a tree of allocators. */
#include "support.h"

typedef struct {
    TNAllocatorRef parent;
    TNIndex left;
    TNIndex reliefs;
    TNOptionFlags last_hint;
} quota;

static void *take_from_quota(const TNRequest *request, void *info) {
    quota *const self = info;
    self->last_hint = request->hint;
    if (request->size > self->left) {
        return TNAllocatorFailAtLimit(request->size - self->left);
    }
    void *const block = TNAllocatorAllocateBlock(self->parent, *request);
    self->left -= block != NULL ? request->size : 0;
    return block;
}

static void give_to_quota(void *block, const TNRequest *request, void *info) {
    ((quota *)info)->left += request->size;
    TNAllocatorDeallocateBlock(((quota *)info)->parent, block, *request);
}

static bool raise_quota_once(TNIndex shortfall, void *info) {
    quota *const self = info;
    self->left += self->reliefs++ == 0 ? shortfall : 0;
    return true;
}

static TNAllocatorContext2 quota_context(quota *start) {
    return (TNAllocatorContext2){.base = {.base = {.version = 2, .info = start},
                                          .flags = kTNContextPassesThrough,
                                          .allocateBlock = take_from_quota,
                                          .deallocateBlock = give_to_quota},
                                 .infoSize = sizeof *start,
                                 .relieve = raise_quota_once};
}

TEST(a_users_limit_takes_back_idle_memory_and_then_calls_for_relief) {
    const TNAllocatorContext2 context = quota_context(&(quota){base, 1 << 20});
    TNAllocatorRef limit = TNAllocatorCreate(base, &context.base.base);
    const quota *const state = TNAllocatorGetInfo(limit, &context);
    TNAllocatorRef heap = create_layer('h', limit);
    TNAllocatorDeallocate(heap, TNAllocatorAllocate(heap, 900000, 0));
    REQUIRE(TNAllocatorAllocateBlock(limit, (TNRequest){900000, 0, kTNHintOptional}) == NULL);
    REQUIRE(state != context.base.base.info && state->last_hint == kTNHintOptional);
    void *const first = TNAllocatorAllocateBlock(limit, (TNRequest){900000});
    REQUIRE(first != NULL && state->reliefs == 0);
    void *const second = TNAllocatorAllocateBlock(limit, (TNRequest){900000});
    REQUIRE(second != NULL && state->reliefs == 1 && state->left == 0);
    REQUIRE_ERROR(TNAllocatorAllocateBlock(limit, (TNRequest){1}) == NULL, ENOMEM);
    TNAllocatorDeallocateBlock(limit, first, (TNRequest){900000});
    TNAllocatorDeallocateBlock(limit, second, (TNRequest){900000});
    REQUIRE_MISUSE(TNAllocatorGetInfo(heap, &context), "expected an allocator of kind");
    TNRelease(heap);
    TNRelease(limit);
}

TEST(an_older_context_never_sees_the_optional_hint_or_the_new_flags) {
    quota state = {base, 1000};
    TNAllocatorContext2 context = quota_context(&state);
    context.base.base.version = 1;
    REQUIRE_ERROR(TNAllocatorCreate(base, &context.base.base) == NULL, EINVAL);
    context.base.flags = 0;
    TNAllocatorRef old = TNAllocatorCreate(base, &context.base.base);
    void *const block = TNAllocatorAllocateBlock(old, (TNRequest){10, 0, kTNHintOptional | 5});
    REQUIRE_EQUAL(state.last_hint, 5);
    TNAllocatorDeallocateBlock(old, block, (TNRequest){10, 0, 5});
    TNRelease(old);
}

TEST(a_pass_through_has_its_parents_traits) {
    TNAllocatorRef on_pages = create_stack("Pwt");
    TNAllocatorRef on_arena = create_stack("Baw");
    REQUIRE((TNAllocatorGetFlags(on_pages) & (kTNContextFreshIsClear | kTNContextKeepsFreed)) ==
            kTNContextFreshIsClear);
    REQUIRE((TNAllocatorGetFlags(on_arena) & (kTNContextFreshIsClear | kTNContextKeepsFreed)) == kTNContextKeepsFreed);
    TNRelease(on_pages);
    TNRelease(on_arena);
}

static void append_kind(TNAllocatorRef child, void *text) {
    REQUIRE(TNStringAppendCString(text, TNAllocatorGetKind(child)) && TNStringAppendCString(text, " "));
}

TEST(children_are_visited_oldest_first) {
    TNAllocatorRef root = create_stack("Bt");
    TNAllocatorRef children[] = {create_layer('p', root), create_layer('a', root), create_layer('c', root),
                                 create_layer('h', root)};
    TNAllocatorRef grandchild = create_layer('t', children[0]);
    TNMutableStringRef text = TNStringCreateMutable(base, 0);
    TNRelease(children[2]);
    TNAllocatorVisitChildren(root, append_kind, text);
    REQUIRE_TEXT(text, "pool arena heap ");
    TNRelease(grandchild);
    TNRelease(children[0]);
    TNRelease(children[1]);
    TNRelease(children[3]);
    TNRelease(root);
}

TEST(trimming_a_tree_brings_idle_memory_all_the_way_down) {
    TNAllocatorRef root = create_stack("Bt");
    TNAllocatorRef arena = create_layers("hwpa", root);
    TNAllocatorTrimTree(root);
    const TNIndex before = figure_of(root, "InUse");
    for (int i = 0; i < 1000; i++) {
        REQUIRE(TNAllocatorAllocate(arena, 3000, 0) != NULL);
    }
    REQUIRE(TNArenaReset(arena) && figure_of(root, "InUse") > 3000000 && TNAllocatorTrim(root) == 0);
    REQUIRE(TNAllocatorTrimTree(root) >= 3000000 && figure_of(root, "InUse") < before + 100000);
    TNRelease(arena);
    TNRelease(root);
}

TEST_EACH(a_peak_can_be_reset, 3) {
    TNAllocatorRef allocator = create_layer("tha"[each], base);
    void *const kept = TNAllocatorAllocateBlock(allocator, (TNRequest){1024});
    TNAllocatorDeallocateBlock(allocator, TNAllocatorAllocateBlock(allocator, (TNRequest){102400}),
                               (TNRequest){102400});
    REQUIRE_EQUAL(figure_of(allocator, "MaxInUse"), 103424);
    REQUIRE(TNAllocatorResetPeak(allocator));
    REQUIRE_EQUAL(figure_of(allocator, "MaxInUse"), 1024);
    TNAllocatorDeallocateBlock(allocator, kept, (TNRequest){1024});
    TNRelease(allocator);
    REQUIRE_ERROR(!TNAllocatorResetPeak(kTNAllocatorMalloc), ENOTSUP);
}

TEST(a_heap_tells_its_largest_free_block) {
    TNAllocatorRef heap = TNHeapAllocatorCreate(base, &(TNHeapOptions){.regionSize = 65536});
    void *blocks[8];
    REQUIRE_EQUAL(TNHeapGetLargestFreeBlock(heap), 0);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = TNAllocatorAllocate(heap, 8192, 0);
    }
    TNAllocatorDeallocate(heap, blocks[1]);
    TNAllocatorDeallocate(heap, blocks[3]);
    REQUIRE_EQUAL(TNHeapGetLargestFreeBlock(heap), 8192);
    TNAllocatorDeallocate(heap, blocks[2]);
    REQUIRE_EQUAL(TNHeapGetLargestFreeBlock(heap), 3 * 8192);
    TNRelease(heap);
}

static TNStringRef cached;

static TNIndex drop_cached(void *info) {
    (void)info;
    TNAllocatorRef self = TNGetAllocator(cached);
    TNRelease(cached);
    TNRelease(TNRetain(self));
    cached = NULL;
    return 0;
}

TEST(a_trim_may_drop_its_allocators_last_reference) {
    TNAllocatorRef root = create_stack("Bt");
    TNAllocatorRef middle = create_layer('h', root);
    TNAllocatorContext2 context = quota_context(&(quota){middle, 1000});
    context.base.flags |= kTNContextTrimsOnAnyThread;
    context.base.trim = drop_cached;
    TNAllocatorRef top = adopt(TNAllocatorCreate(middle, &context.base.base));
    cached = TNStringCreateWithCString(top, "the last reference");
    TNRelease(top);
    TNAllocatorTrimTree(root);
    REQUIRE(cached == NULL && figure_of(root, "InUse") == 0);
    TNRelease(root);
}
