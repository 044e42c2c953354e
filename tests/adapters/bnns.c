/* BNNS runs only on Apple's systems. This driver follows the protocol that its header documents. */
#include "host.h"

#include <tenure/adapters/bnns.h>

typedef int (*realloc_function)(void *context, size_t context_size, void **item, size_t alignment, size_t size);
typedef void (*free_all_function)(void *context, size_t context_size);

typedef struct {
    realloc_function reallocate;
    free_all_function free_all;
    size_t context_size;
    void *context;
    void *items[3];
} channel;

typedef struct {
    channel workspace;
    channel outputs;
} graph;

static graph make_graph(TNBNNSContext *workspace, TNBNNSContext *outputs) {
    REQUIRE(workspace != NULL && outputs != NULL);
    return (graph){{TNBNNSReallocate, TNBNNSFreeAll, sizeof *workspace, workspace},
                   {TNBNNSReallocate, TNBNNSFreeAll, sizeof *outputs, outputs}};
}

static bool fill_channel(channel *self, size_t alignment, size_t size) {
    for (int i = 0; i < COUNT_OF(self->items); i++) {
        void *const before = self->items[i];
        if (self->reallocate(self->context, self->context_size, &self->items[i], alignment, size) != 0) {
            REQUIRE(self->items[i] == before);
            return false;
        }
        REQUIRE(is_aligned(self->items[i], (TNIndex)alignment) &&
                (before == NULL || has_pattern(self->items[i], 100, i)));
        fill_pattern(self->items[i], (TNIndex)size, i);
    }
    return true;
}

static bool execute(graph *self, size_t size) {
    return fill_channel(&self->workspace, 16384, size * 4) &&
           fill_channel(&self->outputs, size > 1000 ? 256 : 16, size);
}

/* A context that both share gets one call. */
static void destroy_graph(const graph *self) {
    self->workspace.free_all(self->workspace.context, self->workspace.context_size);
    if (self->outputs.context != self->workspace.context) {
        self->outputs.free_all(self->outputs.context, self->outputs.context_size);
    }
}

TEST_EACH(a_graph_runs_with_one_context_or_two, 2) {
    TNAllocatorRef budget = create_checked_budget();
    TNBNNSContext *const first = TNBNNSContextCreate(budget);
    TNBNNSContext *const second = TNBNNSContextCreate(budget);
    graph self = make_graph(first, each == 0 ? first : second);
    REQUIRE(execute(&self, 100) && execute(&self, 5000));
    const TNIndex allocations = figure_of(budget, "NumAllocs");
    tighten(budget, 0);
    REQUIRE(execute(&self, 2000) && figure_of(budget, "NumAllocs") == allocations && !execute(&self, 9000));
    destroy_graph(&self);
    REQUIRE(figure_of(first->scope, "InUse") == 0 && figure_of(second->scope, "InUse") == 0);
    TNBNNSContextRelease(first);
    TNBNNSContextRelease(second);
    release_budget(budget);
}

TEST(free_all_spares_the_other_context_on_a_shared_arena) {
    TNAllocatorRef arena = TNArenaAllocatorCreate(NULL, NULL);
    graph self = make_graph(TNBNNSContextCreate(arena), TNBNNSContextCreate(arena));
    TNRelease(arena);
    REQUIRE(execute(&self, 100));
    TNBNNSFreeAll(self.workspace.context, 0);
    memset(self.workspace.items, 0, sizeof self.workspace.items);
    REQUIRE(execute(&self, 100));
    void *empty = NULL;
    REQUIRE(TNBNNSReallocate(self.outputs.context, 0, &empty, 0, 0) == 0 && empty != NULL);
    REQUIRE_EQUAL(TNBNNSReallocate(self.outputs.context, 0, &empty, 3, 8), EINVAL);
    REQUIRE_EQUAL(TNBNNSReallocate(self.outputs.context, 0, &empty, 8, SIZE_MAX), ENOMEM);
    TNBNNSContextRelease(self.workspace.context);
    TNBNNSContextRelease(self.outputs.context);
}

static bool run_whole_graph(TNAllocatorRef allocator, void *unused) {
    (void)unused;
    TNBNNSContext *const context = TNBNNSContextCreate(allocator);
    if (context == NULL) {
        return false;
    }
    graph self = make_graph(context, context);
    const bool done = execute(&self, 100) && execute(&self, 2000);
    TNBNNSContextRelease(context);
    return done;
}

TEST(every_failure_reaches_bnns_as_an_error) {
    REQUIRE_SWEEP(run_whole_graph, NULL, 0);
}

static const char *const reusing_stacks[] = {"0d", "Bp", "Ba", "Bh", "S"};

/* Items keep their pointers across free-all, and some stay unused for many rounds. */
TEST_EACH(no_stale_pointer_makes_two_items_share_a_block, COUNT_OF(reusing_stacks)) {
    TN_AUTO TNAllocatorRef allocator = create_stack(reusing_stacks[each]);
    TNBNNSContext *const context = TNBNNSContextCreate(allocator);
    void *items[12] = {NULL};
    TNIndex sizes[COUNT_OF(items)] = {0};
    uint64_t seed = 3;
    for (int step = 0; step < 6000; step++) {
        if (random_below(&seed, 3) == 0) {
            TNBNNSFreeAll(context, sizeof *context);
            memset(sizes, 0, sizeof sizes);
        }
        const TNIndex chosen = random_below(&seed, COUNT_OF(items));
        const TNIndex size = 64 << random_below(&seed, 2);
        REQUIRE_EQUAL(TNBNNSReallocate(context, sizeof *context, &items[chosen], 16, (size_t)size), 0);
        REQUIRE(sizes[chosen] == 0 || has_pattern(items[chosen], 64, (unsigned)chosen));
        fill_pattern(items[chosen], sizes[chosen] = size, (unsigned)chosen);
        for (int i = 0; i < COUNT_OF(items); i++) {
            REQUIRE(has_pattern(items[i], sizes[i], (unsigned)i));
        }
    }
    TNBNNSContextRelease(context);
}
