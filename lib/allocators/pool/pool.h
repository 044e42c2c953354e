/*
 * The pool's state.
 *
 * A block of up to 64 KiB is *small*, and comes from a slab (slabs.h). A larger or over-aligned one comes from a heap
 * that is part of the pool (large.c). Small blocks, large ones up to 3.75 MiB and most aligned ones pass through the
 * thread caches (cache.c, capacity.c, allowance.c, cores.c). Blocks on a stream, and all of a device's, are the
 * parent's own, and are listed so that they can end with the pool.
 *
 * Each slab is a block of the parent's, so that it can go back alone. If the parent hoards, slabs come from the heap.
 */
#ifndef TN_ALLOCATORS_POOL_H
#define TN_ALLOCATORS_POOL_H

#include "allocators/heap/heap.h"
#include "allocators/pool/slabs.h"
#include "core/aligned_classes.h"

/* A block with no entry in the page map is looked for in each shard or heap in turn, so those must be few. */
enum { TN_MOST_SHARDS = 256, TN_MOST_SEARCHED = 32 };

enum { TN_PERIOD_MILLISECONDS = 1000 };

/*
 * Changed under the rules of core/thread_cache.c. Others may peek at `home`, `allowance`, `stamp` and `core`, and
 * poke `looks` and `misses_ahead`.
 */
typedef struct {
    tn_thread_cache base;
    /* A visitor reads these in every cache, so they share a cache line with little that changes. */
    tn_shard *home;
    TNIndex allowance;    /* Its part of the cap on all caches. */
    TNIndex left_with;    /* Its allowance after it was last emptied. Only for visitors. */
    TNIndex misses_ahead; /* Foreseen when it was taken over in this period, until an allocation next misses it. */
    uint32_t stamp;       /* When its owner was last seen, in microseconds. */
    unsigned core;        /* Where, once the pool is crowded; or 0. */
    _Alignas(TN_CACHE_LINE) TNIndex granted; /* The bins' capacities, in bytes. */
    size_t next_to_narrow;
    tn_pace miss_pace;
    uint64_t miss_debt;        /* When it last looked. */
    TNIndex misses_to_sit_out; /* Before any bin may widen. */
    unsigned misses;
    unsigned large_misses_to_skip; /* Of blocks that have `refused_size` or more. */
    TNIndex refused_size;
    uint32_t last_time;    /* That it read, in milliseconds. */
    unsigned haste;        /* How often the frees between turns have doubled, as turns came soon after one another. */
    int smallness;         /* Above 0 while nearly all that it frees has a direct bin. */
    unsigned wants;        /* How often it has found the cap used up. */
    uint32_t last_look;    /* When it last looked for a cache to take from. */
    unsigned looks;        /* That have been due since one found any, or since it was emptied. */
    TNIndex frees_counted; /* The sum of the countdowns that turns have started since it was last emptied. */
    /* Only for its owner: the low byte of each bin's countdown when its class last grew or wanted a loan. */
    unsigned char countdowns_seen[TN_BORROWING_BINS];
} tn_pool_cache;

typedef struct {
    tn_caching_allocator caching;
    bool marked;
    bool mapped;
    bool hoards; /* As its heap does, but that has it beside a lock. */
    bool is_cache_size_given;
    bool is_max_idle_given;
    bool has_many_heaps; /* Any thread may poke it. */
    TNAllocatorRef slab_source;
    TNIndex cache_limit; /* For each thread. */
    TNIndex max_idle;
    TNIndex core_count;
    size_t shard_count;
    size_t heap_count;
    tn_shard *shards[TN_MOST_SHARDS]; /* Made when a thread first needs one. */
    tn_heap *heaps[TN_MOST_SEARCHED]; /* For each group of threads, once it has chosen. */
    _Atomic TNIndex shards_made;
    atomic_size_t caches_made; /* Besides the first. */
    _Atomic uint32_t period_start;
    atomic_uint forks_seen;
    atomic_uint exits_seen;
    /* For each class, the blocks that are to be freed as its own but could not move there when they shrank. */
    _Atomic uint32_t misfits[TN_LAST_SMALL_BIN + TN_FURTHEST_LENDER + 1];
    TNIndex budget; /* What its slabs could come to, or 0 until that is next wanted. Any thread may poke it. */
    _Atomic TNIndex total_cache_limit;
    _Atomic TNIndex total_allowance;
    TNIndex spilled; /* Roughly what caches have had no room for, in this period, up to the cap. Any thread pokes it. */
    tn_records records;
    tn_block_table passed;
    tn_heap *stream_keeper; /* The nearest heap under the pool, which learns of streams' progress. */
    tn_lock waiting_lock;
    tn_list waiting;
    TNIndex waiting_bytes;
    tn_heap heap;
    tn_shard first_shard;
    char first_cache[sizeof(tn_pool_cache) + TN_CACHE_LEEWAY];
} tn_pool;

static inline TNAllocatorRef tn_pool_allocator(const tn_pool *pool) {
    return &pool->caching.base;
}

static inline bool tn_pool_cache_is_in_use(const tn_pool_cache *cache) {
    return TN_PEEK(cache->allowance) > 0 || TN_PEEK(cache->misses_ahead) > 0;
}

static inline TNIndex tn_pool_block_size(size_t bin) {
    return tn_bin_is_aligned(bin) ? tn_aligned_bin_size(bin)
                                  : tn_bin_size(bin) + (bin > TN_LAST_SMALL_BIN ? TN_ALIGNMENT : 0);
}

static inline tn_shard *tn_pool_shard_at(const tn_pool *pool, size_t number) {
    return __atomic_load_n(&pool->shards[number], __ATOMIC_ACQUIRE);
}

/* It has had over two threads a core at once. Up to there, each can have a shard of its own. */
static inline bool tn_pool_is_crowded(const tn_pool *pool) {
    return atomic_load_explicit(&pool->caches_made, memory_order_relaxed) >= 2 * (size_t)pool->core_count;
}

/* In misses: what it costs to visit other threads' caches, which takes a fence on every core. */
static inline TNIndex tn_pool_fence_price(const tn_pool *pool) {
    enum { PRICE_A_CORE = 128 };
    return PRICE_A_CORE * pool->core_count;
}

/* Up to this much in all caches, the cap is not in sight. */
static inline TNIndex tn_pool_uncontested_allowance(const tn_pool *pool) {
    return atomic_load_explicit(&pool->total_cache_limit, memory_order_relaxed) / 4 * 3;
}

/* What each shard in use gets of a figure for the whole pool, found without a division. */
static inline TNIndex tn_pool_part_of(const tn_pool *pool, TNIndex bytes) {
    const TNIndex made = atomic_load_explicit(&pool->shards_made, memory_order_relaxed);
    return bytes >> tn_log2(2 * (tn_pool_is_crowded(pool) ? tn_min(made, pool->core_count) : made) - 1);
}

/* What a block of the pool's own takes up. */
TNIndex tn_pool_room_of(const void *block, const TNRequest *request);

/* store.c: the shards together, and the parent's slabs. Call these with no lock held, unless noted. */

/* The shard for the cache or the core with this number. */
tn_shard *tn_pool_choose_shard(tn_pool *pool, size_t number);

/* Up to `wanted` blocks of a small class from the slabs that there are. A shelved chain is cut only past `most`. */
tn_chain tn_pool_take_held(tn_pool *pool, tn_shard *home, size_t bin, TNIndex wanted, TNIndex most);

/* The same from a new slab, or failing that from any shard. */
tn_chain tn_pool_take_new(tn_pool *pool, tn_shard *home, size_t bin, TNIndex wanted);

/* The shard that a small block came from, if the page map tells, or NULL. */
tn_shard *tn_pool_origin_of(const tn_pool *pool, const void *block);

/* Leaves a chain whole on its class's shelf, if it has one and there is room. */
bool tn_pool_shelve(const tn_pool *pool, tn_shard *home, size_t bin, tn_chain chain);

/* Puts a chain of any class back. It calls no allocator, so the caches' lock may be held. */
void tn_pool_put(tn_pool *pool, tn_shard *home, size_t bin, tn_chain chain, tn_chores *chores);

/* Leaves a shard with `keep` idle bytes at most. */
void tn_pool_give_up_idle(tn_pool *pool, tn_shard *shard, TNIndex keep, tn_chores *chores);

/* Returns the bytes of the slabs that it gave back. */
TNIndex tn_pool_do_chores(tn_pool *pool, tn_chores *chores);

/* Gives back the idle slabs that have lain unused since the last call, or all. Returns their bytes. */
TNIndex tn_pool_end_period(tn_pool *pool, bool all);

/* The class of the slab that holds `block`, or 0. */
size_t tn_pool_true_bin(const tn_pool *pool, const void *block);

void tn_pool_destroy_store(tn_pool *pool);

/* large.c. Call these with no lock held. */

/* Each heap once, and NULL for the other numbers below `heap_count`. */
tn_heap *tn_pool_heap_at(const tn_pool *pool, size_t number);

tn_heap *tn_pool_heap_of(tn_pool *pool, void *block);
void *tn_pool_allocate_large(tn_pool *pool, const TNRequest *request);
void tn_pool_deallocate_large(tn_pool *pool, void *block);
void tn_pool_destroy_heaps(tn_pool *pool);

/* cache.c */

/* How a block's class will be known when it is freed. */
typedef enum { TN_BY_SIZE, TN_BY_MAP } tn_return_way;

/* A block of a class, or one that a later class has lent. It is cleared up to the request's size if its hint says so.
 */
void *tn_pool_take(tn_pool *pool, size_t number, const TNRequest *request, tn_return_way way);
void tn_pool_give(tn_pool *pool, size_t number, void *block);

/* lending.c. For a cache's owner, and a class that may borrow. Call the first from inside the cache. */

/* The nearest class from `number` on that has a block to hand and may lend it, or else `number`. */
size_t tn_loans_choose_lender(tn_pool_cache *cache, size_t number);

/* The class has taken a new slab, or has had a block to spare. */
void tn_loans_note_growth(tn_pool_cache *cache, size_t number);
void tn_loans_note_spare(tn_shard *home, size_t number);

/* limit.c. For a cache's owner, from outside it. */

/* After the parent has refused `size` bytes: gives it some unused slabs. False if a trim would do better. */
bool tn_pool_make_way(tn_pool *pool, tn_pool_cache *cache, TNIndex size);

/* allowance.c. Call the first from inside the cache, and the rest from outside. */

/* Makes sure that the cache's allowance covers `bytes` more. False if the cap has no room. */
bool tn_pool_draw_allowance(tn_pool *pool, tn_pool_cache *cache, TNIndex bytes);

/* After that has failed: now and then, takes allowance from other caches. */
void tn_pool_look_for_allowance(tn_pool *pool, tn_pool_cache *cache);

/* Notes that the owner is there. Returns whether it was also just before; or if it has not timed that, `seems_soon`. */
bool tn_pool_stamp(const tn_pool *pool, tn_pool_cache *cache, bool seems_soon);

/* The bytes in all caches, without disturbing their owners. */
TNIndex tn_pool_cached_bytes(const tn_pool *pool);

/* cores.c. For a cache's owner, from outside it. */

/* Gives a new cache a shard of its own; or once the pool is crowded, that of its core. */
void tn_pool_choose_home(tn_pool *pool, tn_pool_cache *cache);

/* Notes which core it is on, and how long it has had that to itself. */
void tn_pool_note_core(tn_pool *pool, tn_pool_cache *cache);

/* Counts `misses`, and takes over the caches of this core's earlier threads if that now pays. True if it did. */
bool tn_pool_take_over_core(tn_pool *pool, tn_pool_cache *cache, TNIndex misses);

/* The same for a new slab, unless its shard holds less than its part of the cap on caches. */
bool tn_pool_take_over_before_growing(tn_pool *pool, tn_pool_cache *cache);

/* emptying.c. Call these from outside any cache. */

/* Empties the caches of threads that have ended. False if none has since the last call. */
bool tn_pool_empty_abandoned_caches(tn_pool *pool);

/* Empties every thread's cache, waiting for busy ones if it `insists`. Returns the bytes of the slabs given back. */
TNIndex tn_pool_empty_caches(tn_pool *pool, bool insists);

/* The same after a change in the rules, which a cache that seems unused may be about to miss. */
void tn_pool_restart_caches(tn_pool *pool);

/* periods.c. Call these from outside any cache. */

/* Gives back what has stayed idle, if it is time to look. */
void tn_pool_keep_time(tn_pool *pool, uint32_t now);

/* The same for the owner of `cache`, which may be NULL. It also sets the cache's `stamp`, `core` and `haste`. */
void tn_pool_note_time(tn_pool *pool, tn_pool_cache *cache);

/* waiting.c: the pool's own blocks that were freed on a stream. */

void tn_pool_free_on_stream(tn_pool *pool, void *block, const TNRequest *request);

/* Frees those whose streams have caught up. It looks at `most` of them. */
void tn_pool_poll_waiting(tn_pool *pool, TNIndex most);

void tn_pool_destroy_waiting(tn_pool *pool);

#endif
