/*
 * Blocks that the pool cut itself, and that come back on a stream. Only a heap learns of a stream's progress, so each
 * waits until the nearest one under the pool says that the work before its free is done.
 */
#include "allocators/pool/pool.h"

typedef struct {
    tn_link link;
    void *block;
    TNRequest request;
    size_t ticket;
} waiter;

static void deallocate_now(tn_pool *pool, void *block, const TNRequest *request) {
    tn_deallocate(tn_pool_allocator(pool), block, &(TNRequest){request->size, request->alignment, request->hint, NULL});
}

static void add_waiter(tn_pool *pool, waiter *each, TNIndex size) {
    tn_lock_acquire(&pool->waiting_lock);
    if (each != NULL) {
        tn_list_append(&pool->waiting, &each->link);
    }
    TN_ADD(pool->waiting_bytes, size);
    tn_lock_release(&pool->waiting_lock);
}

static waiter *take_waiter(tn_pool *pool) {
    tn_lock_acquire(&pool->waiting_lock);
    waiter *const each = TN_RECORD_OF(tn_list_take_first(&pool->waiting), waiter, link);
    TN_ADD(pool->waiting_bytes, each != NULL ? -tn_pool_room_of(each->block, &each->request) : 0);
    tn_lock_release(&pool->waiting_lock);
    return each;
}

void tn_pool_free_on_stream(tn_pool *pool, void *block, const TNRequest *request) {
    if (pool->stream_keeper == NULL) {
        deallocate_now(pool, block, request);
        return;
    }
    tn_pool_poll_waiting(pool, 2);
    waiter *each = tn_records_try(&pool->records, sizeof *each);
    if (each != NULL) {
        *each = (waiter){.block = block, .request = *request};
    }
    if (each != NULL && !tn_heap_mark_stream(pool->stream_keeper, request->stream, &each->ticket)) {
        tn_records_free(&pool->records, each, sizeof *each);
        each = NULL;
    }
    /* With neither a record nor an event, the block is never known to be safe, and stays unused until the pool ends. */
    if (each == NULL && tn_heap_finish_stream(pool->stream_keeper, request->stream)) {
        deallocate_now(pool, block, request);
    } else {
        add_waiter(pool, each, tn_pool_room_of(block, request));
    }
}

void tn_pool_poll_waiting(tn_pool *pool, TNIndex most) {
    const waiter *first_kept = NULL;
    for (waiter *each = NULL; most > 0 && TN_PEEK(pool->waiting_bytes) > 0 && (each = take_waiter(pool)) != NULL;
         most--) {
        if (tn_heap_stream_has_passed(pool->stream_keeper, each->request.stream, each->ticket)) {
            first_kept = each != first_kept ? first_kept : NULL;
            deallocate_now(pool, each->block, &each->request);
            tn_records_free(&pool->records, each, sizeof *each);
            continue;
        }
        most = each != first_kept ? most : 0;
        first_kept = first_kept != NULL ? first_kept : each;
        add_waiter(pool, each, tn_pool_room_of(each->block, &each->request));
    }
}

void tn_pool_destroy_waiting(tn_pool *pool) {
    if (pool->waiting_bytes > 0) {
        tn_heap_wait_for_all(pool->stream_keeper);
    }
    while (pool->waiting.first != NULL) {
        tn_records_free(&pool->records, take_waiter(pool), sizeof(waiter));
    }
}
