#include "core/stand_in.h"

#include "platform/marks.h"

static size_t whole_size(TNIndex size) {
    return (size_t)tn_round_up(size, sizeof(uint64_t)) + sizeof(uint64_t);
}

/* The end is off limits, so that an overrun is still caught. */
static void *attach(char *stand_in, TNIndex size, void *block) {
    const size_t place = whole_size(size) - sizeof(uint64_t);
    tn_mark_fresh(stand_in + place, sizeof block);
    memcpy(stand_in + place, &block, sizeof block);
    tn_mark_forbidden(stand_in + size, (TNIndex)whole_size(size) - size);
    return stand_in;
}

static void *detach(char *stand_in, TNIndex size) {
    void *block = NULL;
    tn_mark_readable(stand_in + size, (TNIndex)whole_size(size) - size);
    memcpy(&block, stand_in + whole_size(size) - sizeof(uint64_t), sizeof block);
    return block;
}

void *tn_stand_in_create(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    const TNRequest own = {.size = (TNIndex)whole_size(request->size), .alignment = request->alignment};
    const bool is_object = (request->hint & kTNHintObject) != 0;
    char *const traced = is_object ? tn_marks_allocate_traced((size_t)own.size, (size_t)own.alignment) : NULL;
    char *const stand_in = traced != NULL ? traced : tn_allocate(&tn_system_allocator, &own);
    if (stand_in == NULL) {
        tn_deallocate(allocator, block, request);
        return tn_fail(ENOMEM);
    }
    return attach(stand_in, request->size, block);
}

void *tn_stand_in_resize(TNAllocatorRef allocator, void *stand_in, TNIndex old_size, void *block, TNIndex size) {
    if (stand_in == NULL) {
        return tn_stand_in_create(allocator, block, &(TNRequest){.size = size});
    }
    detach(stand_in, old_size);
    char *const resized = tn_resize(&tn_system_allocator, stand_in, &(TNRequest){.size = (TNIndex)whole_size(old_size)},
                                    (TNIndex)whole_size(size));
    if (resized == NULL) {
        attach(stand_in, old_size, tn_resize(allocator, block, &(TNRequest){.size = size}, old_size));
        return tn_fail(ENOMEM);
    }
    return attach(resized, size, block);
}

void *tn_stand_in_destroy(void *stand_in, TNIndex size) {
    void *const block = detach(stand_in, size);
    tn_deallocate_bytes(&tn_system_allocator, stand_in, (TNIndex)whole_size(size));
    return block;
}

void *tn_stand_in_get_block(void *stand_in, TNIndex size) {
    if (stand_in == NULL) {
        return NULL;
    }
    void *const block = detach(stand_in, size);
    attach(stand_in, size, block);
    return block;
}
