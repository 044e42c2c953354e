#include "workload.h"

workload *create_workload(TNAllocatorRef allocator, bool is_plain, int count, uint64_t seed) {
    workload *const self = calloc(1, sizeof *self);
    self->allocator = allocator;
    self->is_plain = is_plain;
    self->count = count;
    self->largest = LARGEST;
    self->seed = seed;
    return self;
}

void mark_edges(block each) {
    fill_pattern(each.start, EDGE, (unsigned)each.size);
    fill_pattern(each.start + each.size - EDGE, EDGE, (unsigned)each.size);
}

void replace(workload *self, block *each, TNIndex size) {
    if (each->start != NULL) {
        REQUIRE(has_pattern(each->start, EDGE, (unsigned)each->size));
        REQUIRE(has_pattern(each->start + each->size - EDGE, EDGE, (unsigned)each->size));
    }
    if (self->is_plain) {
        TNAllocatorDeallocate(self->allocator, each->start);
    } else {
        TNAllocatorDeallocateBlock(self->allocator, each->start, (TNRequest){each->size});
    }
    self->live += size - each->size;
    *each = (block){NULL, size};
    if (size > 0) {
        each->start = self->is_plain ? TNAllocatorAllocate(self->allocator, size, 0)
                                     : TNAllocatorAllocateBlock(self->allocator, (TNRequest){size});
        REQUIRE(each->start != NULL && is_aligned(each->start, 16));
        mark_edges(*each);
    }
}

static TNIndex mixed_size(workload *self, int octaves) {
    const TNIndex least = self->largest >> (1 + random_below(&self->seed, octaves));
    return least + 1 + random_below(&self->seed, least);
}

void churn(workload *self, int rounds, int octaves) {
    for (int i = 0; i < rounds * self->count; i++) {
        block *const each = &self->blocks[i < self->count ? i : random_below(&self->seed, self->count)];
        replace(self, each, mixed_size(self, octaves));
    }
}

void end_workload(workload *self) {
    for (int i = 0; i < self->count; i++) {
        replace(self, &self->blocks[i], 0);
    }
    free(self);
}

TNIndex fill_with(TNAllocatorRef allocator, TNIndex size) {
    TNIndex taken = 0;
    while (TNAllocatorAllocateBlock(allocator, (TNRequest){size}) != NULL) {
        taken += size;
    }
    return taken;
}
