/*
 * The roots of the index of live spans.
 *
 * Each step down from a root is a cache miss under the heap's lock, so a large heap has many roots. It changes between
 * few and many only while its spans are few enough to move without a pause.
 */
#include "allocators/heap/heap.h"

enum {
    MANY_ROOTS_LOG = 14,
    MANY_ROOTS_SIZE = sizeof(tn_index) << MANY_ROOTS_LOG,
    PLENTY = 512 * MANY_ROOTS_SIZE, /* Both held and left, since a trim cannot take them back. */
    LEAST_SPANS = 4096,
    MOST_MOVED = 4 * LEAST_SPANS
};

static bool has_many_roots(const tn_heap *heap) {
    return heap->roots != heap->few_roots;
}

/* `roots` are empty. */
static void move_to(tn_heap *heap, tn_index *roots, int log) {
    tn_index *const old = heap->roots;
    const size_t old_count = (size_t)1 << heap->roots_log;
    heap->roots = roots;
    heap->roots_log = log;
    for (size_t i = 0; i < old_count; i++) {
        for (tn_span *span = NULL; (span = tn_index_take_any(&old[i])) != NULL;) {
            tn_heap_index_span(heap, span);
        }
    }
}

static bool wants_many_roots(const tn_heap *heap) {
    return !has_many_roots(heap) && !heap->records.hoards && heap->held >= PLENTY && heap->span_count >= LEAST_SPANS &&
           heap->span_count <= MOST_MOVED;
}

void tn_heap_add_roots(tn_heap *heap) {
    if (!wants_many_roots(heap)) {
        return;
    }
    tn_heap_unlock(heap);
    tn_index *const roots = TNAllocatorGetAvailable(heap->records.source, 0) >= PLENTY
                                ? tn_records_try(&heap->records, MANY_ROOTS_SIZE)
                                : NULL;
    if (roots != NULL) {
        memset(roots, 0, MANY_ROOTS_SIZE);
    }
    tn_heap_lock(heap);
    if (roots != NULL && wants_many_roots(heap)) {
        move_to(heap, roots, MANY_ROOTS_LOG);
    } else if (roots != NULL) {
        tn_heap_free_record(heap, roots, MANY_ROOTS_SIZE);
    }
}

TNIndex tn_heap_drop_roots(tn_heap *heap) {
    tn_index *const roots = heap->roots;
    if (!has_many_roots(heap) || heap->span_count >= LEAST_SPANS / 2) {
        return 0;
    }
    move_to(heap, heap->few_roots, TN_FEW_ROOTS_LOG);
    return tn_heap_free_record(heap, roots, MANY_ROOTS_SIZE);
}

void tn_heap_destroy_roots(tn_heap *heap) {
    tn_records_free(&heap->records, has_many_roots(heap) ? heap->roots : NULL, MANY_ROOTS_SIZE);
}
