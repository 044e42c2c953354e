#include "allocators/pool_cache.h"

enum { BATCH_BYTES = 8 << 10, MAX_BATCH_COUNT = 64, MAX_CAPACITY = 1 << 24, PATIENCE = 3, SHELF_LINK = 8 };

void tn_store_init(tn_pool_store *store, TNIndex cache_limit, bool marked) {
    const TNIndex batch_bytes = tn_min(BATCH_BYTES, cache_limit / TN_BIN_COUNT);
    store->cache_limit = cache_limit;
    for (size_t bin = 0; bin < TN_BIN_COUNT; bin++) {
        store->batch_counts[bin] = (unsigned char)tn_max(1, tn_min(MAX_BATCH_COUNT, batch_bytes / tn_bin_size(bin)));
    }
    tn_slabs_init(&store->slabs, marked);
}

static TNIndex count_in(const tn_pool_cache *cache, size_t bin) {
    return cache->capacities[bin] - cache->base.fast.bins[bin].room;
}

static void set_capacity(tn_pool_cache *cache, size_t bin, TNIndex capacity) {
    const TNIndex change = capacity - cache->capacities[bin];
    cache->capacities[bin] = (int32_t)capacity;
    cache->base.fast.bins[bin].room += change;
    cache->granted += change * tn_bin_size(bin);
}

static void *unshelve(tn_pool_store *store, size_t bin) {
    char *const batch = store->shelves[bin];
    store->shelves[bin] = tn_link_get(store->slabs.marked, batch + SHELF_LINK);
    store->shelved_bytes -= store->batch_counts[bin] * tn_bin_size(bin);
    return batch;
}

static void flush_shelf(tn_pool_store *store, size_t bin) {
    while (store->shelves[bin] != NULL) {
        tn_slabs_put(&store->slabs, bin, unshelve(store, bin), store->batch_counts[bin]);
    }
}

/* Shelves the first batch of a chain of `count`, and returns the rest. */
static void *shelve(tn_pool_store *store, size_t bin, char *head, TNIndex count) {
    void *rest = NULL;
    if (count > store->batch_counts[bin]) {
        void *last = head;
        for (int i = 1; i < store->batch_counts[bin]; i++) {
            last = tn_link_get(store->slabs.marked, last);
        }
        rest = tn_link_get(store->slabs.marked, last);
        tn_link_set(store->slabs.marked, last, NULL);
    }
    tn_link_set(store->slabs.marked, head + SHELF_LINK, store->shelves[bin]);
    store->shelves[bin] = head;
    store->shelved_bytes += store->batch_counts[bin] * tn_bin_size(bin);
    return rest;
}

/* Moves blocks out of a bin until it has `room` to spare. */
static void spill(tn_pool_store *store, tn_pool_cache *cache, size_t bin, TNIndex room) {
    TNInlineBin *const list = &cache->base.fast.bins[bin];
    while (list->room < room) {
        const TNIndex count = count_in(cache, bin);
        const TNIndex moved = tn_min(count, store->batch_counts[bin]);
        if (!store->draining[bin] && store->shelved_bytes + moved * tn_bin_size(bin) > store->cache_limit) {
            store->draining[bin] = true;
            flush_shelf(store, bin);
        }
        list->head = store->draining[bin] || cache->takes[bin] || moved < store->batch_counts[bin]
                         ? tn_slabs_put(&store->slabs, bin, list->head, moved)
                         : shelve(store, bin, list->head, count);
        list->room += moved;
    }
}

/* Adds a batch to a bin's capacity, at other bins' expense if the cache is at its limit. */
static void widen(tn_pool_store *store, tn_pool_cache *cache, size_t bin) {
    const TNIndex most_granted = store->cache_limit - store->batch_counts[bin] * tn_bin_size(bin);
    /* A bin that has a good share of the cache already takes nothing from the others. */
    const bool deserving = cache->capacities[bin] * tn_bin_size(bin) < store->cache_limit / 8;
    for (int tries = 0; deserving && cache->granted > most_granted && tries < TN_BIN_COUNT; tries++) {
        const size_t other = cache->next_to_shrink++ % TN_BIN_COUNT;
        if (other != bin && cache->capacities[other] > 0) {
            set_capacity(cache, other, cache->capacities[other] - store->batch_counts[other]);
            spill(store, cache, other, 0);
        }
    }
    if (cache->granted <= most_granted && cache->capacities[bin] < MAX_CAPACITY) {
        set_capacity(cache, bin, cache->capacities[bin] + store->batch_counts[bin]);
    }
}

void *tn_store_take(tn_pool_store *store, tn_pool_cache *cache, size_t bin) {
    TNInlineBin *const list = cache != NULL ? &cache->base.fast.bins[bin] : NULL;
    const TNIndex batch = store->batch_counts[bin];
    store->draining[bin] = false;
    if (list != NULL && list->head == NULL && (store->shelves[bin] != NULL || tn_slabs_has_open(&store->slabs, bin))) {
        cache->overflows[bin] = 0;
        cache->takes[bin] = true;
        widen(store, cache, bin);
        if (list->room > 0) {
            const tn_chain chain = store->shelves[bin] != NULL ? (tn_chain){unshelve(store, bin), batch}
                                                               : tn_slabs_take(&store->slabs, bin, batch);
            list->head = chain.head;
            list->room -= chain.count;
        }
    }
    if (list != NULL && list->head != NULL) {
        return tn_bin_pop(&store->slabs, list);
    }
    flush_shelf(store, bin);
    return tn_slabs_take(&store->slabs, bin, 1).head;
}

static void make_room(tn_pool_store *store, tn_pool_cache *cache, size_t bin) {
    const TNIndex batch = store->batch_counts[bin];
    if (cache->capacities[bin] == 0) {
        widen(store, cache, bin);
        return;
    }
    if (cache->overflows[bin] < PATIENCE) {
        /* A bin that swings between dry and full is too small. */
        if (cache->overflows[bin]++ == 0 && cache->takes[bin]) {
            widen(store, cache, bin);
        }
    } else if (cache->capacities[bin] > batch) {
        set_capacity(cache, bin, cache->capacities[bin] / batch / 2 * batch);
    } else if (++cache->overflows[bin] == UCHAR_MAX) {
        cache->overflows[bin] = PATIENCE;
        cache->takes[bin] = false;
    }
    spill(store, cache, bin, batch);
}

void tn_store_give(tn_pool_store *store, tn_pool_cache *cache, size_t bin, void *block) {
    if (cache != NULL && cache->base.fast.bins[bin].room == 0) {
        make_room(store, cache, bin);
    }
    if (cache == NULL || !tn_bin_push(&store->slabs, &cache->base.fast.bins[bin], block)) {
        tn_link_set(store->slabs.marked, block, NULL);
        tn_slabs_put(&store->slabs, bin, block, 1);
    }
}

void tn_store_flush_cache(tn_pool_store *store, tn_pool_cache *cache) {
    for (size_t bin = 0; bin < TN_BIN_COUNT; bin++) {
        tn_slabs_put(&store->slabs, bin, cache->base.fast.bins[bin].head, count_in(cache, bin));
        cache->base.fast.bins[bin] = (TNInlineBin){NULL, 0};
        cache->capacities[bin] = 0;
        cache->takes[bin] = false;
    }
    cache->granted = 0;
}

void tn_store_flush_shelves(tn_pool_store *store) {
    for (size_t bin = 0; bin < TN_BIN_COUNT; bin++) {
        flush_shelf(store, bin);
    }
}

TNIndex tn_pool_cache_bytes(const tn_pool_cache *cache) {
    TNIndex bytes = 0;
    for (size_t bin = 0; bin < TN_BIN_COUNT; bin++) {
        bytes += count_in(cache, bin) * tn_bin_size(bin);
    }
    return bytes;
}
