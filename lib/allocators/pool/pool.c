/* The pool's callbacks: which way each request goes. See pool.h for the design. */
#include "allocators/pool/pool.h"

#include "core/fallback.h"
#include "platform/system.h"
#include "support/page_map.h"

#include <pthread.h>
#include <tenure/pool.h>

enum { DEFAULT_CACHE_SIZE = 16 << 20, DEFAULT_TOTAL_CACHE_SIZE = 32 << 20, DEFAULT_MAX_IDLE = 2 << 20, UNCACHED = 0 };

static unsigned char bins_by_size[TN_LARGEST_SMALL / kTNInlineGrain];

static void fill_bins_by_size(void) {
    for (size_t i = 0; i < sizeof bins_by_size; i++) {
        bins_by_size[i] = (unsigned char)tn_bin_for_size((TNIndex)(i + 1) * TN_ALIGNMENT);
    }
}

TN_INLINE size_t bin_for(TNIndex size, TNIndex alignment) {
    return alignment <= TN_LARGEST_SLAB_ALIGNMENT && size <= TN_LARGEST_SMALL
               ? tn_bin_for_size(tn_round_up(size, tn_max(alignment, 1)))
               : tn_heap_bin_for(size, alignment);
}

static bool is_small(size_t bin) {
    return bin != UNCACHED && bin <= TN_LAST_SMALL_BIN;
}

static TNIndex room_for(const TNRequest *request) {
    const size_t bin = bin_for(request->size, request->alignment);
    return bin != UNCACHED ? tn_pool_block_size(bin) : request->size;
}

TNIndex tn_pool_room_of(const void *block, const TNRequest *request) {
    const size_t bin = bin_for(request->size, request->alignment);
    return bin != UNCACHED ? tn_pool_block_size(bin + tn_loan_offset(block, bin) / kTNInlineGrain) : request->size;
}

static bool is_passed_on(const tn_pool *pool, const void *block, const TNRequest *request) {
    return !tn_pool_allocator(pool)->memory.hostAccessible ||
           (request->stream != NULL && (block == NULL || tn_block_table_look_up(&pool->passed, block).size >= 0));
}

/* The inline path's steps, for calls that did not try them: aligned ones, and those of allocators above. */
TN_INLINE TNInlineCache *inline_cache(const tn_pool *pool) {
    return TNInlineIsPool(tn_pool_allocator(pool)) ? TNInlineGetOwnCache(tn_pool_allocator(pool)) : NULL;
}

TN_INLINE void *take(tn_pool *pool, size_t number, const TNRequest *request) {
    TNInlineCache *const cache = (request->hint & kTNHintZero) == 0 ? inline_cache(pool) : NULL;
    void *block = NULL;
    return cache != NULL && tn_cache_take_from(cache, number, tn_max(request->alignment, 1), &block)
               ? block
               : tn_pool_take(pool, number, request, TN_BY_SIZE);
}

TN_INLINE void give(tn_pool *pool, size_t number, void *block) {
    TNInlineCache *const cache = inline_cache(pool);
    if (cache == NULL || !TNInlineGiveTo(cache, &cache->bins[number], block)) {
        tn_pool_give(pool, number, block);
    }
}

static void *allocate_block(const TNRequest *request, void *info) {
    tn_pool *const pool = info;
    if (is_passed_on(pool, NULL, request)) {
        return tn_block_table_allocate(&pool->passed, request, request->size);
    }
    const size_t bin = bin_for(request->size, request->alignment);
    return bin != UNCACHED ? take(pool, bin, request) : tn_pool_allocate_large(pool, request);
}

/* Where a block starts, and the class that it has; UNCACHED if it is the heap's. */
typedef struct {
    char *start;
    size_t bin;
} place;

/* True of any block but a misfit. */
static place apparent_place(void *block, size_t bin) {
    const size_t offset = tn_loan_offset(block, bin);
    return (place){(char *)block - offset, bin + offset / kTNInlineGrain};
}

/* For a block that is leaving class `bin`. */
static place find_place(tn_pool *pool, void *block, size_t bin) {
    const place apparent = apparent_place(block, bin);
    if (!is_small(bin) || TN_LIKELY(atomic_load_explicit(&pool->misfits[apparent.bin], memory_order_relaxed) == 0)) {
        return apparent;
    }
    const size_t actual = tn_pool_true_bin(pool, block);
    if (actual != apparent.bin) {
        pool->misfits[apparent.bin]--;
    }
    return (place){apparent_place(block, actual).start, actual};
}

static void deallocate_block(void *block, const TNRequest *request, void *info) {
    tn_pool *const pool = info;
    if (is_passed_on(pool, block, request)) {
        tn_block_table_resize(&pool->passed, block, request, 0);
        return;
    }
    if (request->stream != NULL) {
        tn_pool_free_on_stream(pool, block, request);
        return;
    }
    const place actual = find_place(pool, block, bin_for(request->size, request->alignment));
    if (actual.bin != UNCACHED) {
        give(pool, actual.bin, actual.start);
    } else {
        tn_pool_deallocate_large(pool, block);
    }
}

static void *resize_in_heap(tn_pool *pool, void *block, const TNRequest *request, TNIndex new_size) {
    const TNRequest old = {room_for(request), request->alignment, request->hint & ~(TNOptionFlags)kTNHintZero, NULL};
    const TNIndex room = room_for(&(TNRequest){.size = new_size, .alignment = request->alignment});
    if (pool->marked) {
        tn_mark_readable((char *)block + request->size, old.size - request->size);
    }
    /* On a stream, this is only asked to shrink, and the stream's work may still use the end. */
    char *const resized =
        request->stream == NULL ? tn_resize(&tn_pool_heap_of(pool, block)->base, block, &old, room) : block;
    if (pool->marked) {
        const TNIndex size = resized != NULL ? new_size : request->size;
        tn_mark_forbidden((resized != NULL ? resized : (char *)block) + size,
                          (resized != NULL ? room : old.size) - size);
    }
    return resized;
}

/* The block stays out of its new class, whose frees must then all come here to be told apart. */
static void *shrink_as_misfit(tn_pool *pool, void *block, const TNRequest *request, TNIndex new_size) {
    const size_t bin = bin_for(request->size, request->alignment);
    size_t actual = find_place(pool, block, bin).bin;
    if (!is_small(actual)) {
        block = resize_in_heap(pool, block, request, new_size);
        actual = UNCACHED;
    } else if (pool->marked) {
        tn_mark_resized(block, request->size, new_size, tn_bin_size(bin));
    }
    const size_t apparent = apparent_place(block, bin_for(new_size, request->alignment)).bin;
    pool->misfits[apparent] += apparent != actual;
    tn_pool_restart_caches(pool);
    return block;
}

/* Another heap may have room. If none has, the block's own heap has the smaller shortfall to make up. */
static void *resize_large(tn_pool *pool, void *block, const TNRequest *request, TNIndex new_size) {
    void *const resized = resize_in_heap(pool, block, request, new_size);
    if (resized != NULL || errno == EINVAL || tn_shortage_is_final() || !TN_PEEK(pool->has_many_heaps)) {
        return resized;
    }
    const tn_shortage_state in_place = tn_shortage;
    void *const moved = tn_resize_by_moving(tn_pool_allocator(pool), block, request, new_size);
    tn_shortage = moved == NULL ? in_place : tn_shortage;
    return moved;
}

/* What a block frees in place is too short for the next like it. An unknown block is for the heap to report. */
static bool would_leave_a_hole(tn_pool *pool, void *block, TNIndex size, TNIndex new_size) {
    return new_size < size / 2 && TNAllocatorGetBlockSize(&tn_pool_heap_of(pool, block)->base, block) >= 0;
}

static void *resize_block(void *block, const TNRequest *request, TNIndex new_size, void *info) {
    tn_pool *const pool = info;
    if (is_passed_on(pool, block, request)) {
        return tn_block_table_resize(&pool->passed, block, request, new_size);
    }
    const size_t bin = bin_for(request->size, request->alignment);
    const size_t new_bin = bin_for(new_size, request->alignment);
    if (bin == new_bin && bin != UNCACHED) {
        if (pool->marked) {
            tn_mark_resized(block, request->size, new_size, tn_pool_block_size(bin));
        }
        return block;
    }
    if (!is_small(bin) && !is_small(new_bin) && request->stream == NULL &&
        (new_bin == UNCACHED || !would_leave_a_hole(pool, block, request->size, new_size))) {
        return resize_large(pool, block, request, new_size);
    }
    void *const moved = tn_resize_by_moving(tn_pool_allocator(pool), block, request, new_size);
    if (moved != NULL || new_size >= request->size) {
        return moved;
    }
    /* A pool must not refuse to shrink, since the paths into its caches read no notes of oversized blocks. */
    return (is_small(new_bin) ? shrink_as_misfit : resize_in_heap)(pool, block, request, new_size);
}

/* In a mapped pool, only a plain block that is not small has a header. */
static void *allocate(TNIndex size, TNOptionFlags hint, void *info) {
    if (size <= TN_LARGEST_SMALL) {
        return tn_pool_take(info, tn_bin_for_size(size), &(TNRequest){.size = size, .hint = hint}, TN_BY_MAP);
    }
    const TNRequest request = tn_with_header(size, hint);
    const size_t bin = bin_for(request.size, TN_ALIGNMENT);
    void *const block =
        bin != UNCACHED ? tn_pool_take(info, bin, &request, TN_BY_SIZE) : tn_pool_allocate_large(info, &request);
    return block != NULL ? TNInlineMakePlain(block, size, hint) : NULL;
}

static void deallocate(void *block, void *info) {
    size_t bin = tn_mapped_bin(tn_page_map, block);
    if (bin == UNCACHED) {
        TNInlinePlainHeader *const header = tn_plain_header(block);
        bin = bin_for(header->size + TN_ALIGNMENT, TN_ALIGNMENT);
        block = header;
    }
    if (bin != UNCACHED) {
        tn_pool_give(info, bin, block);
    } else {
        tn_pool_deallocate_large(info, block);
    }
}

TN_INLINE TNIndex plain_room(const void *block) {
    const size_t bin = tn_mapped_bin(tn_page_map, block);
    return bin != UNCACHED ? tn_bin_size(bin) : tn_plain_header(block)->size;
}

static TNIndex block_size(const void *block, void *info) {
    (void)info;
    return plain_room(block);
}

static bool is_good_fit(TNIndex size, TNIndex room) {
    return size <= room && size > 0 && size + TN_ALIGNMENT > (room + 1) >> 1;
}

static void *move_plain(TNAllocatorRef pool, void *block, TNIndex room, TNIndex size, TNOptionFlags hint) {
    if (room > TN_LARGEST_SMALL && size > TN_LARGEST_SMALL) {
        return tn_headed_reallocate(block, size, hint, tn_unconst(pool));
    }
    void *const moved =
        TNAllocatorAllocate(pool, size, (hint & ~(TNOptionFlags)kTNHintZero) | (size < room ? kTNHintOptional : 0));
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(room, size));
        TNAllocatorDeallocate(pool, block);
    }
    return moved;
}

/* A block that grows by a small step takes a larger one, so that it moves less often. */
static void *reallocate(void *block, TNIndex size, TNOptionFlags hint, void *info) {
    const TNIndex room = plain_room(block);
    void *moved = NULL;
    if (size > room && size - room < room / 2 && tn_optional_hint() == 0) {
        const unsigned mode = tn_shortage.mode;
        tn_shortage.mode = mode | TN_MODE_OPTIONAL;
        moved = move_plain(info, block, room, tn_with_headroom(room, room / 2), hint);
        tn_shortage.mode = mode;
    }
    moved = moved != NULL ? moved : move_plain(info, block, room, size, hint);
    return moved == NULL && size <= TN_LARGEST_SMALL && room > TN_LARGEST_SMALL
               ? move_plain(info, block, room, TN_LARGEST_SMALL + 1, hint)
               : moved;
}

static void *enter_reallocate(TNAllocatorRef pool, void *block, TNIndex size, TNOptionFlags hint) {
    if (block != NULL && is_good_fit(size, plain_room(block))) {
        return block;
    }
    return tn_enter_reallocate(pool, block, size, hint);
}

/* May wrap. */
static size_t returned_by_heaps(const tn_pool *pool) {
    size_t bytes = 0;
    for (size_t i = 0; i < pool->heap_count; i++) {
        const tn_heap *const heap = tn_pool_heap_at(pool, i);
        bytes += heap != NULL ? TN_PEEK(heap->returned_bytes) : 0;
    }
    return bytes;
}

static TNIndex trim(void *info) {
    tn_pool *const pool = info;
    tn_transit_begin(tn_pool_allocator(pool));
    tn_pool_poll_waiting(pool, LONG_MAX);
    const size_t returned_before = returned_by_heaps(pool);
    TNIndex slab_bytes = tn_pool_empty_caches(pool, true);
    slab_bytes += tn_pool_end_period(pool, true);
    TNIndex bytes = (TNIndex)(returned_by_heaps(pool) - returned_before) + tn_block_table_trim(&pool->passed);
    for (size_t i = 0; i < pool->heap_count; i++) {
        bytes += tn_pool_heap_at(pool, i) != NULL ? TNAllocatorTrim(&tn_pool_heap_at(pool, i)->base) : 0;
    }
    tn_transit_end(slab_bytes > 0);
    return bytes + (pool->hoards ? 0 : slab_bytes);
}

typedef struct {
    TNIndex in_use;
    TNIndex held;
    TNIndex cached;
    TNIndex idle;
    TNIndex large;
    TNIndex records;
    TNIndex pieces;
    TNIndex returned_count;
} figures;

static void add_heap_figures(figures *now, const tn_heap *heap) {
    tn_heap_lock(heap);
    now->large += heap->requested;
    now->held += heap->held;
    now->idle += heap->idle_budget.bytes;
    now->pieces += heap->region_count;
    now->returned_count += heap->returned_count;
    now->records += heap->records.bytes + heap->hosted_bytes;
    tn_lock_release(&heap->lock);
}

/* Other threads go on meanwhile, so the sums may be off by the blocks that they move. */
static figures measure(const tn_pool *pool) {
    figures now = {.cached = tn_pool_cached_bytes(pool) + TN_PEEK(pool->waiting_bytes)};
    for (size_t i = 0; i < pool->shard_count; i++) {
        const tn_shard *const shard = tn_pool_shard_at(pool, i);
        if (shard != NULL) {
            now.in_use += TN_PEEK(shard->taken) - TN_PEEK(shard->shelved);
            now.held += TN_PEEK(shard->held);
            now.idle += TN_PEEK(shard->idle.bytes);
            now.pieces += TN_PEEK(shard->slab_count);
            now.returned_count += TN_PEEK(shard->returned_count);
        }
    }
    const TNIndex passed = tn_block_table_bytes(&pool->passed);
    const TNIndex slabs_in_heap = pool->hoards ? now.held : 0;
    for (size_t i = 0; i < pool->heap_count; i++) {
        if (tn_pool_heap_at(pool, i) != NULL) {
            add_heap_figures(&now, tn_pool_heap_at(pool, i));
        }
    }
    now.large = tn_max(0, now.large - slabs_in_heap) + passed;
    now.held += passed - slabs_in_heap;
    now.records += pool->records.bytes + pool->passed.records.bytes;
    now.in_use = tn_max(0, now.in_use + now.large - now.cached);
    return now;
}

static void get_statistics(TNAllocatorStatistics *statistics, void *info) {
    const figures now = measure(info);
    statistics->inUse = now.in_use;
    statistics->totalAllocated = now.held;
    statistics->numArenaExtensions = now.pieces;
    statistics->numArenaShrinkages = now.returned_count;
}

static void visit_figures(TNFigureVisitor visitor, void *context, void *info) {
    const figures now = measure(info);
    visitor("CachedBytes", now.cached, context);
    visitor("IdleBytes", now.idle, context);
    visitor("LargeBytes", now.large, context);
    visitor("RecordBytes", now.records, context);
}

static TNIndex get_available(TNOptionFlags hint, void *info) {
    const figures now = measure(info);
    return tn_available_with(info, hint, tn_max(0, now.held - now.in_use));
}

static TNIndex preferred_size(TNIndex size, TNOptionFlags hint, void *info) {
    TNAllocatorRef pool = info;
    return pool->memory.hostAccessible ? room_for(&(TNRequest){.size = size})
                                       : TNAllocatorGetPreferredSizeForSize(pool->parent, size, hint);
}

static void destroy(const void *info) {
    tn_pool *const pool = tn_unconst(info);
    tn_pool_destroy_waiting(pool);
    tn_block_table_free_all(&pool->passed, NULL);
    tn_block_table_destroy(&pool->passed);
    tn_pool_destroy_store(pool);
    tn_pool_destroy_heaps(pool);
    tn_caches_destroy(&pool->caching);
}

static const tn_kind pool_kind = {.context.base = {.base = {.version = 2,
                                                            .release = destroy,
                                                            .allocate = allocate,
                                                            .reallocate = reallocate,
                                                            .deallocate = deallocate,
                                                            .preferredSize = preferred_size},
                                                   .kind = "pool",
                                                   .flags = kTNContextClearsMemory | kTNContextTrimsOnAnyThread,
                                                   .allocateBlock = allocate_block,
                                                   .resizeBlock = resize_block,
                                                   .deallocateBlock = deallocate_block,
                                                   .getBlockSize = block_size,
                                                   .getStatistics = get_statistics,
                                                   .visitFigures = visit_figures,
                                                   .getAvailable = get_available,
                                                   .trim = trim},
                                  .count_resident = tn_caches_count_resident,
                                  .sum_references = tn_caches_sum_references};

static tn_heap *find_stream_keeper(TNAllocatorRef allocator) {
    while (tn_as_heap(allocator) == NULL && !tn_is_root(allocator)) {
        allocator = allocator->parent;
    }
    return tn_as_heap(allocator);
}

static void set_up_store(tn_pool *pool, TNAllocatorRef parent, const TNPoolOptions *options) {
    tn_records_init(&pool->records, parent);
    tn_block_table_init(&pool->passed, parent, parent, "pool");
    tn_heap_init(&pool->heap, parent, &(TNHeapOptions){.maxIdleBytes = options->maxIdleBytes}, DEFAULT_MAX_IDLE);
    pool->hoards = pool->heap.hoards;
    pool->slab_source = pool->hoards ? &pool->heap.base : parent;
    pool->stream_keeper = find_stream_keeper(parent);
    pool->max_idle = tn_or_default(options->maxIdleBytes, DEFAULT_MAX_IDLE);
    pool->is_max_idle_given = options->maxIdleBytes != 0;
    pool->core_count = tn_processor_count();
    pool->heap_count = (size_t)tn_min(2L << tn_log2(2 * pool->core_count - 1), TN_MOST_SEARCHED);
    pool->shard_count = pool->mapped ? (size_t)tn_min(2 * pool->core_count, TN_MOST_SHARDS) : pool->heap_count;
    pool->shards[0] = &pool->first_shard;
    pool->heaps[0] = &pool->heap;
    pool->shards_made = 1;
    pool->first_shard.owner = pool;
    pool->first_shard.marked = pool->marked;
    pool->first_shard.mapped = pool->mapped;
    pool->first_shard.idle.adaptive = !pool->is_max_idle_given;
    pool->period_start = tn_milliseconds();
    pool->forks_seen = tn_fork_generation();
}

static void set_up_caches(tn_pool *pool, const TNPoolOptions *options) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct TNAllocator *const base = &pool->caching.base;
    pthread_once(&once, fill_bins_by_size);
    base->pool.binsBySize = bins_by_size;
    base->pool.pageMap = pool->first_shard.map = tn_page_map;
    pool->cache_limit = tn_or_default(options->threadCacheSize, DEFAULT_CACHE_SIZE);
    pool->is_cache_size_given = options->threadCacheSize != 0;
    pool->total_cache_limit = tn_max(DEFAULT_TOTAL_CACHE_SIZE, pool->cache_limit);
    pool->exits_seen = tn_thread_exit_count();
    const bool may_inline = base->memory.hostAccessible && !pool->marked && pool->cache_limit >= TN_ALIGNMENT;
    const tn_tag tag = pool->mapped ? TN_TAG_MAPPED_POOL : TN_TAG_HEADED_POOL;
    tn_caches_init(&pool->caching, pool->first_cache, sizeof pool->first_cache, &pool->records,
                   may_inline ? tag : TN_TAG_ALLOCATOR);
}

TNAllocatorRef TNPoolAllocatorCreate(TNAllocatorRef parent, const TNPoolOptions *options) {
    options = options != NULL ? options : &(TNPoolOptions){0};
    if (options->version != 0 || options->threadCacheSize < 0 || options->maxIdleBytes < 0) {
        return tn_fail(EINVAL);
    }
    tn_pool *const pool = tn_allocator_create_kind(__func__, parent, &pool_kind, options->name, sizeof *pool);
    if (pool == NULL) {
        return NULL;
    }
    struct TNAllocator *const base = &pool->caching.base;
    pool->marked = tn_declare_marks(base);
    /* Checkers need a block's exact size, which only a header has. */
    pool->mapped = base->memory.hostAccessible && !pool->marked && tn_has(base->parent, TN_TRAIT_UNMAPPED);
    if (pool->mapped) {
        base->entries.reallocate = enter_reallocate;
    } else {
        tn_fallback_derive_plain(base);
    }
    set_up_store(pool, base->parent, options);
    set_up_caches(pool, options);
    return tn_tree_join(base);
}

bool TNPoolSetCacheLimit(TNAllocatorRef pool, TNIndex limit) {
    tn_pool *const self = tn_allocator_as_kind(__func__, pool, &pool_kind.context);
    if (self == NULL || limit < 0) {
        return tn_refuse(EINVAL);
    }
    self->total_cache_limit = tn_or_default(limit, DEFAULT_TOTAL_CACHE_SIZE);
    const unsigned mode = tn_shortage.mode;
    tn_shortage.mode = tn_shortage_mode_within(pool);
    tn_pool_restart_caches(self);
    tn_shortage.mode = mode;
    return true;
}

TNAllocatorRef tn_capture_create_pool(TNAllocatorRef parent, const TNPoolOptions *options, unsigned char **map) {
    tn_pool *const pool = tn_unconst(TNPoolAllocatorCreate(parent, options));
    if (pool != NULL && pool->mapped) {
        pool->caching.base.pool.pageMap = pool->first_shard.map = map;
    }
    return (TNAllocatorRef)pool;
}

TNIndex tn_capture_slab_block_size(unsigned char **map, const void *block) {
    const size_t bin = tn_mapped_bin(map, block);
    if (bin != TN_SHARED_GRANULE) {
        return tn_bin_size(bin);
    }
    const tn_slab *const slab = tn_page_map_find(map, block);
    const TNIndex size = tn_bin_size(slab->bin);
    return ((const char *)block - (const char *)slab - slab->first) % size == 0 ? size : 0;
}
