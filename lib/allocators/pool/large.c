/*
 * The heaps for the pool's large blocks.
 *
 * Free memory serves best in one heap, so a group of threads gets its own only when it finds the first one locked, and
 * the parent has plenty. A thread that meets another allocating in its heap moves on to the next, so those that run at
 * once drift apart. What any heap holds serves before one grows. A block goes back to the heap that it came from.
 */
#include "allocators/pool/pool.h"

enum { ROOM_FOR_A_HEAP = 256 << 20 };

static TN_THREAD_LOCAL unsigned moves;

/* The count is a power of two. */
static size_t own_number(const tn_pool *pool) {
    return (tn_thread_number() + moves) & (pool->heap_count - 1);
}

static tn_heap *add_heap(tn_pool *pool, size_t number) {
    TNAllocatorRef parent = tn_pool_allocator(pool)->parent;
    tn_heap *const heap = !pool->hoards && TNAllocatorGetAvailable(parent, 0) >= ROOM_FOR_A_HEAP
                              ? tn_records_try(&pool->records, sizeof *heap)
                              : NULL;
    if (heap != NULL) {
        memset(heap, 0, sizeof *heap);
        const TNIndex idle_bytes = tn_max(1, pool->max_idle / (TNIndex)pool->heap_count);
        tn_heap_init(heap, parent, &(TNHeapOptions){.maxIdleBytes = pool->is_max_idle_given ? 1 : 0}, idle_bytes);
        TN_POKE(pool->has_many_heaps, true);
    }
    tn_heap *present = NULL;
    if (!__atomic_compare_exchange_n(&pool->heaps[number], &present, heap != NULL ? heap : &pool->heap, false,
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST) &&
        heap != NULL) {
        tn_heap_destroy(heap);
        tn_records_free(&pool->records, heap, sizeof *heap);
    }
    return __atomic_load_n(&pool->heaps[number], __ATOMIC_ACQUIRE);
}

tn_heap *tn_pool_heap_at(const tn_pool *pool, size_t number) {
    tn_heap *const heap = __atomic_load_n(&pool->heaps[number], __ATOMIC_ACQUIRE);
    return number == 0 || heap != &pool->heap ? heap : NULL;
}

static tn_heap *choose_heap(tn_pool *pool) {
    const size_t user = tn_thread_number();
    tn_heap *own = __atomic_load_n(&pool->heaps[own_number(pool)], __ATOMIC_ACQUIRE);
    if (own != NULL && tn_lock_is_held(&own->lock) && TN_PEEK(own->last_user) != user) {
        moves++;
        own = __atomic_load_n(&pool->heaps[own_number(pool)], __ATOMIC_ACQUIRE);
    }
    if (own == NULL) {
        own = tn_lock_is_held(&pool->heap.lock) ? add_heap(pool, own_number(pool)) : &pool->heap;
    }
    TN_POKE(own->last_user, user);
    return own;
}

/* Idle slabs and their records would scatter large blocks over the heap that they share, and leave useless gaps. */
static void clear_the_way(tn_pool *pool, TNIndex size) {
    const TNIndex idle = TN_PEEK(pool->first_shard.idle.bytes);
    if (size > TN_LARGEST_SMALL && idle > size && idle > TN_PEEK(pool->first_shard.held) / 2) {
        tn_transit_begin(tn_pool_allocator(pool));
        tn_pool_end_period(pool, true);
        TNAllocatorTrim(&pool->heap.base);
        tn_transit_end(true);
    }
}

/*
 * If it returns NULL, `*chosen` is the heap to ask in the usual way. A locked heap is passed over, so the heaps of
 * threads that do run at once grow until each has enough.
 */
static void *take_held(const tn_pool *pool, const TNRequest *request, tn_heap **chosen) {
    bool has_room = false;
    void *block = tn_heap_allocate_held(*chosen, request, &has_room);
    for (size_t i = 0; !has_room && i < pool->heap_count; i++) {
        tn_heap *const other = tn_pool_heap_at(pool, i);
        if (other != NULL && other != *chosen && !tn_lock_is_held(&other->lock)) {
            block = tn_heap_allocate_held(other, request, &has_room);
            *chosen = has_room ? other : *chosen;
        }
    }
    return block;
}

void *tn_pool_allocate_large(tn_pool *pool, const TNRequest *request) {
    tn_pool_keep_time(pool, tn_milliseconds());
    if (pool->hoards) {
        clear_the_way(pool, request->size);
    }
    tn_heap *chosen = choose_heap(pool);
    void *block = TN_PEEK(pool->has_many_heaps) ? take_held(pool, request, &chosen) : NULL;
    block = block != NULL ? block : tn_allocate_by_callback(&chosen->base, request);
    for (size_t i = 0; block == NULL && i < pool->heap_count && !tn_shortage_is_final(); i++) {
        tn_heap *const other = tn_pool_heap_at(pool, i);
        block = other != NULL && other != chosen ? tn_allocate_by_callback(&other->base, request) : NULL;
    }
    return block;
}

/* The first heap that `is_it` holds for, starting with this thread's own. */
TN_INLINE tn_heap *find_heap(tn_pool *pool, void *block, bool (*is_it)(tn_heap *heap, void *block)) {
    size_t number = own_number(pool);
    for (size_t left = pool->heap_count; left > 0; left--) {
        tn_heap *const heap = tn_pool_heap_at(pool, number);
        if (heap != NULL && is_it(heap, block)) {
            return heap;
        }
        number = number > 0 ? number - 1 : pool->heap_count - 1;
    }
    return NULL;
}

void tn_pool_deallocate_large(tn_pool *pool, void *block) {
    if (find_heap(pool, block, tn_heap_try_deallocate) == NULL) {
        tn_misuse_block("pool", block, 0);
    }
}

static bool holds(tn_heap *heap, void *block) {
    return TNAllocatorGetBlockSize(&heap->base, block) >= 0;
}

tn_heap *tn_pool_heap_of(tn_pool *pool, void *block) {
    tn_heap *const heap = find_heap(pool, block, holds);
    return heap != NULL ? heap : &pool->heap;
}

void tn_pool_destroy_heaps(tn_pool *pool) {
    for (size_t i = pool->heap_count; i-- > 0;) {
        tn_heap *const heap = tn_pool_heap_at(pool, i);
        if (heap != NULL) {
            tn_heap_destroy(heap);
            tn_records_free(&pool->records, i > 0 ? heap : NULL, sizeof *heap);
        }
    }
}
