/* The pool's shards taken together, and its dealings with the parent for slabs. */
#include "allocators/pool/pool.h"

#include "platform/system.h"
#include "support/page_map.h"

/* A shard is never given back, so it must be a small part of what is left. */
enum { ROOM_FOR_A_SHARD = 1024 };

/* Each look at another shard costs both threads a cache miss, so there must not be more as cores are added. */
enum { LOOKS_BEFORE_GROWING = 3 };

_Static_assert(TN_MOST_SHARDS <= UCHAR_MAX + 1, "a shard's number must fit in a byte");

enum { LARGEST_KEPT_APART = 256, LEAST_TRADED = 16 << 20, TRADED_SHARE = 4 };

tn_shard *tn_pool_choose_shard(tn_pool *pool, size_t number) {
    const size_t index = number % pool->shard_count;
    if (tn_pool_shard_at(pool, index) != NULL) {
        return tn_pool_shard_at(pool, index);
    }
    tn_shard *const shard =
        TNAllocatorGetAvailable(pool->records.source, 0) / ROOM_FOR_A_SHARD >= (TNIndex)sizeof *shard
            ? tn_records_try(&pool->records, sizeof *shard)
            : NULL;
    if (shard == NULL) {
        return &pool->first_shard;
    }
    *shard = (tn_shard){.owner = pool,
                        .marked = pool->marked,
                        .mapped = pool->mapped,
                        .map = pool->caching.base.pool.pageMap,
                        .idle.adaptive = !pool->is_max_idle_given};
    tn_shard *absent = NULL;
    if (__atomic_compare_exchange_n(&pool->shards[index], &absent, shard, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        pool->shards_made++;
    } else {
        tn_records_free(&pool->records, shard, sizeof *shard);
    }
    return tn_pool_shard_at(pool, index);
}

/* By default, it has room for a usual slab or two. */
static TNIndex allowance_of(const tn_pool *pool) {
    const TNIndex part = tn_pool_part_of(pool, pool->max_idle);
    return pool->is_max_idle_given ? part : tn_max(part, TN_LARGEST_SMALL);
}

/* What a shard may earn just by needing it. With a busy cache, that leaves about an eighth of a large pool unused. */
static TNIndex grant_of(const tn_pool *pool, const tn_shard *shard) {
    enum { SHARE = 8, UNUSED_ANYWAY = 16 << 20 };
    return tn_max(0, TN_PEEK(shard->held) / SHARE - tn_pool_part_of(pool, UNUSED_ANYWAY));
}

tn_shard *tn_pool_origin_of(const tn_pool *pool, const void *block) {
    const tn_slab *const slab = pool->mapped ? tn_page_map_find(pool->caching.base.pool.pageMap, block) : NULL;
    return slab != NULL && slab->shard->owner == pool ? slab->shard : NULL;
}

bool tn_pool_shelve(const tn_pool *pool, tn_shard *home, size_t bin, tn_chain chain) {
    if (bin < TN_FIRST_SHELVED_BIN || bin > TN_LAST_SMALL_BIN || tn_shard_is_sparse(home, bin)) {
        return false;
    }
    tn_biased_lock_acquire(&home->lock);
    const bool done = tn_shard_shelve(home, bin, chain, allowance_of(pool));
    tn_biased_lock_release(&home->lock);
    return done;
}

/* Shelved blocks may be other shards', so each chain goes back with the lock released. */
void tn_pool_give_up_idle(tn_pool *pool, tn_shard *shard, TNIndex keep, tn_chores *chores) {
    tn_biased_lock_acquire(&shard->lock);
    tn_shard_give_up_idle(shard, keep, chores);
    for (TNIndex excess = shard->idle.bytes - keep; excess > 0 && shard->shelved > 0;) {
        const size_t bin = shard->next_to_give_up++ % TN_LAST_SMALL_BIN + 1;
        const tn_chain chain = tn_shard_unshelve(shard, bin, LONG_MAX);
        if (chain.count > 0) {
            tn_biased_lock_release(&shard->lock);
            tn_pool_put(pool, shard, bin, chain, chores);
            excess -= chain.count * tn_bin_size(bin);
            tn_biased_lock_acquire(&shard->lock);
        }
    }
    tn_shard_give_up_idle(shard, keep, chores);
    tn_biased_lock_release(&shard->lock);
}

/* Idle memory of other classes makes way for a new slab, so that their peaks do not add up. */
static void trade_idle(tn_pool *pool, tn_shard *home, TNIndex size) {
    const TNIndex idle = TN_PEEK(home->idle.bytes);
    if (idle > tn_max(LEAST_TRADED, TN_PEEK(home->held) / TRADED_SHARE) && idle > allowance_of(pool)) {
        tn_chores chores = {.large = NULL};
        tn_pool_give_up_idle(pool, home, idle - 4 * size, &chores);
        tn_pool_do_chores(pool, &chores);
    }
}

static tn_chain take_from(tn_shard *shard, size_t bin, TNIndex wanted, TNIndex most) {
    tn_biased_lock_acquire(&shard->lock);
    const tn_chain chain =
        shard->classes[bin].shelf != NULL ? tn_shard_unshelve(shard, bin, most) : tn_shard_take(shard, bin, wanted);
    tn_biased_lock_release(&shard->lock);
    return chain;
}

/*
 * From another shard that has `scattered` bytes free in the class's busy slabs; or with 0, any free block. It looks at
 * `most_looks` of them, and the next search for that class goes on from there.
 */
static tn_chain take_from_others(const tn_pool *pool, tn_shard *home, size_t bin, TNIndex wanted, TNIndex scattered,
                                 int most_looks) {
    size_t number = TN_PEEK(home->next_donors[bin]);
    tn_chain chain = {NULL, 0};
    for (size_t left = pool->shard_count; left > 0 && most_looks > 0; left--) {
        tn_shard *const shard = tn_pool_shard_at(pool, number);
        if (shard != NULL && shard != home) {
            const tn_slab_class *const class = &shard->classes[bin];
            const bool has_enough = TN_PEEK(class->spare) > 0 &&
                                    (scattered == 0 || TN_PEEK(class->held) - TN_PEEK(class->taken) >= scattered);
            if (has_enough && (chain = take_from(shard, bin, wanted, wanted)).count > 0) {
                break;
            }
            most_looks--;
        }
        number = number + 1 < pool->shard_count ? number + 1 : 0;
    }
    TN_POKE(home->next_donors[bin], (unsigned char)number);
    return chain;
}

/* Each shard in use serves more than one thread, and its lock favours none for long. */
static bool are_shards_shared(const tn_pool *pool) {
    return tn_pool_is_crowded(pool) ||
           atomic_load_explicit(&pool->caches_made, memory_order_relaxed) >= 2 * pool->shard_count;
}

/*
 * To take from another shard may cost a thread its biased lock, and makes the smallest blocks share lines. Where either
 * matters, it waits until those slabs have much more to spare than their headers.
 */
tn_chain tn_pool_take_held(tn_pool *pool, tn_shard *home, size_t bin, TNIndex wanted, TNIndex most) {
    const tn_chain chain = take_from(home, bin, wanted, most);
    if (chain.count > 0) {
        return chain;
    }
    const bool is_cheap = tn_bin_size(bin) > LARGEST_KEPT_APART && are_shards_shared(pool);
    return take_from_others(pool, home, bin, wanted,
                            is_cheap ? 0 : 4 * TN_LARGEST_SMALL + TN_PEEK(home->classes[bin].held) / 8,
                            LOOKS_BEFORE_GROWING);
}

/* To ask may take a system call, so a small shard does not, and the answer stands for a period. */
static TNIndex budget_of(tn_pool *pool, const tn_shard *home) {
    TNIndex budget = TN_PEEK(home->held) > TN_LARGEST_SMALL ? TN_PEEK(pool->budget) : LONG_MAX;
    if (budget == 0) {
        /* First, since the parent may come back here. */
        TN_POKE(pool->budget, LONG_MAX);
        budget = tn_max(1, TNAllocatorGetAvailable(pool->slab_source, 0));
        for (size_t i = 0; i < pool->shard_count; i++) {
            const tn_shard *const shard = tn_pool_shard_at(pool, i);
            budget = tn_with_headroom(budget, shard != NULL ? TN_PEEK(shard->held) : 0);
        }
        TN_POKE(pool->budget, budget);
    }
    return budget;
}

tn_chain tn_pool_take_new(tn_pool *pool, tn_shard *home, size_t bin, TNIndex wanted) {
    const tn_slab_order order = tn_shard_plan_slab(home, bin, budget_of(pool, home));
    const TNIndex preferred = TNAllocatorGetPreferredSizeForSize(pool->slab_source, order.wanted, 0);
    const TNIndex usual = preferred <= order.wanted + TN_LARGEST_SMALL / 4 ? preferred : order.wanted;
    TNRequest request = {.alignment = order.alignment, .hint = tn_optional_hint()};
    trade_idle(pool, home, usual);
    const uint64_t start = tn_nanoseconds();
    /* At a full budget, each larger size would be refused in turn. */
    const TNIndex most = TN_PEEK(home->was_refused) ? order.least : usual;
    void *const memory = tn_obtain(pool->slab_source, NULL, &request, order.least, most,
                                   usual > order.wanted ? TN_ALIGNMENT : order.step);
    TN_POKE(home->was_refused, memory == NULL);
    if (memory == NULL) {
        /* An optional request may not be tried again, but may have any block that is free. */
        if (tn_shortage_is_final() && tn_optional_hint() == 0) {
            return (tn_chain){NULL, 0};
        }
        const tn_chain chain = take_from(home, bin, 1, 1);
        return chain.count > 0 ? chain : take_from_others(pool, home, bin, 1, 0, TN_MOST_SHARDS);
    }
    if (pool->mapped && !tn_page_map_set(home->map, memory, request.size, (unsigned char)bin)) {
        tn_deallocate(pool->slab_source, memory, &request);
        return (tn_chain){NULL, 0};
    }
    /* The loans and cold lines that come with trading slabs cannot be timed, and cost at least as much again. */
    const TNIndex nanoseconds = 2 * (tn_idle_time_since(start) + TN_PEEK(home->return_time));
    tn_biased_lock_acquire(&home->lock);
    if (tn_shard_add_slab(home, bin, memory, request.size, nanoseconds, grant_of(pool, home))) {
        tn_shard_set_lending(home, true);
    }
    const tn_chain chain = tn_shard_take(home, bin, wanted);
    tn_biased_lock_release(&home->lock);
    return chain;
}

static tn_chain put_into(const tn_pool *pool, tn_shard *shard, tn_chain chain, tn_chores *chores) {
    tn_biased_lock_acquire(&shard->lock);
    chain = tn_shard_put(shard, chain, allowance_of(pool), chores);
    tn_biased_lock_release(&shard->lock);
    return chain;
}

void tn_pool_put(tn_pool *pool, tn_shard *home, size_t bin, tn_chain chain, tn_chores *chores) {
    for (; bin > TN_LAST_SMALL_BIN && chain.count > 0; chain.count--) {
        void *const block = chain.head;
        chain.head = tn_link_get(pool->marked, block);
        tn_link_set(pool->marked, block, chores->large);
        chores->large = block;
    }
    while (pool->mapped && chain.count > 0) {
        tn_shard *const origin = tn_pool_origin_of(pool, chain.head);
        if (TN_LIKELY(origin != NULL)) {
            chain = put_into(pool, origin, chain, chores);
        } else {
            chores->stray = chain.head;
            chain = (tn_chain){tn_link_get(false, chain.head), chain.count - 1};
        }
    }
    if (chain.count > 0) {
        chain = put_into(pool, home, chain, chores);
    }
    for (size_t i = 0; chain.count > 0 && i < pool->shard_count; i++) {
        if (tn_pool_shard_at(pool, i) != NULL && tn_pool_shard_at(pool, i) != home) {
            chain = put_into(pool, tn_pool_shard_at(pool, i), chain, chores);
        }
    }
    chores->stray = chain.count > 0 ? chain.head : chores->stray;
}

TNIndex tn_pool_do_chores(tn_pool *pool, tn_chores *chores) {
    TNIndex bytes = 0;
    for (tn_slab *slab = NULL; (slab = tn_slab_at(tn_list_take_first(&chores->slabs))) != NULL;) {
        const TNRequest request = {.size = slab->size, .alignment = tn_slab_alignment(pool->mapped, slab->bin)};
        tn_shard *const shard = slab->shard;
        const uint64_t start = chores->slabs.first == NULL ? tn_nanoseconds() : 0;
        if (pool->mapped) {
            tn_page_map_clear(pool->caching.base.pool.pageMap, slab, request.size);
        }
        if (pool->marked) {
            tn_mark_fresh(slab, request.size);
        }
        tn_deallocate(pool->slab_source, slab, &request);
        bytes += request.size;
        if (start != 0) {
            TN_POKE(shard->return_time,
                    tn_idle_plausible_time(tn_idle_time_since(start), request.size, TN_PEEK(shard->return_time)));
        }
    }
    for (void *block = NULL; (block = chores->large) != NULL;) {
        chores->large = tn_link_get(pool->marked, block);
        tn_pool_deallocate_large(pool, block);
    }
    if (TN_UNLIKELY(chores->stray != NULL)) {
        tn_misuse_block("pool", chores->stray, 0);
    }
    return bytes;
}

TNIndex tn_pool_end_period(tn_pool *pool, bool all) {
    tn_chores chores = {.large = NULL};
    for (size_t i = 0; i < pool->shard_count; i++) {
        tn_shard *const shard = tn_pool_shard_at(pool, i);
        if (shard != NULL && (!all || TN_PEEK(shard->idle.bytes) > 0)) {
            tn_biased_lock_acquire(&shard->lock);
            const TNIndex keep = tn_idle_end_period(&shard->idle, shard->held, all);
            if (!all) {
                tn_shard_set_lending(shard, false);
            }
            tn_biased_lock_release(&shard->lock);
            tn_pool_give_up_idle(pool, shard, keep, &chores);
        }
    }
    /* One shard's shelves may have emptied slabs of one that had its turn already. */
    for (size_t i = 0; all && i < pool->shard_count; i++) {
        if (tn_pool_shard_at(pool, i) != NULL && TN_PEEK(tn_pool_shard_at(pool, i)->idle.bytes) > 0) {
            tn_pool_give_up_idle(pool, tn_pool_shard_at(pool, i), 0, &chores);
        }
    }
    return tn_pool_do_chores(pool, &chores);
}

size_t tn_pool_true_bin(const tn_pool *pool, const void *block) {
    size_t bin = 0;
    for (size_t i = 0; i < pool->shard_count && bin == 0; i++) {
        const tn_shard *const shard = tn_pool_shard_at(pool, i);
        if (shard != NULL) {
            tn_biased_lock_acquire(&shard->lock);
            const tn_slab *const slab = tn_shard_find_slab(shard, block);
            bin = slab != NULL ? slab->bin : 0;
            tn_biased_lock_release(&shard->lock);
        }
    }
    return bin;
}

void tn_pool_destroy_store(tn_pool *pool) {
    for (size_t i = 0; i < pool->shard_count; i++) {
        tn_chores chores = {.large = NULL};
        if (pool->shards[i] != NULL) {
            tn_shard_give_up_all(pool->shards[i], &chores);
            tn_pool_do_chores(pool, &chores);
            tn_records_free(&pool->records, i > 0 ? pool->shards[i] : NULL, sizeof(tn_shard));
        }
    }
}
