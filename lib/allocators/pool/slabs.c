#include "allocators/pool/slabs.h"

#include "support/page_map.h"

enum { WORD_BITS = 64, LARGEST_USUAL_SLAB = 32 << 10, SPAN = 2 * TN_LARGEST_SMALL, LEAST_STAGGERED = 8 << 10 };

_Static_assert((long)SPAN <= TN_MAX_MAPPED_RUN, "the page map must reach a slab's start");

/* A class whose size is a multiple of an alignment has all its blocks aligned. */
static TNIndex block_alignment(size_t bin) {
    return tn_min(tn_bin_size(bin) & -tn_bin_size(bin), TN_LARGEST_SLAB_ALIGNMENT);
}

TNIndex tn_slab_alignment(bool mapped, size_t bin) {
    return mapped ? TN_GRANULE : block_alignment(bin);
}

static TNIndex header_size(size_t bin, TNIndex slab_size) {
    const TNIndex words = (slab_size / tn_bin_size(bin) + WORD_BITS - 1) / WORD_BITS;
    return (TNIndex)sizeof(tn_slab) + words * (TNIndex)sizeof(uint64_t);
}

static TNIndex first_offset(size_t bin, TNIndex slab_size) {
    return tn_round_up(header_size(bin, slab_size), block_alignment(bin));
}

/* In the page map, every block must start in a granule that is wholly the slab's. */
static TNIndex size_for_blocks(const tn_shard *shard, size_t bin, TNIndex count) {
    const TNIndex block = tn_bin_size(bin);
    const TNIndex size = first_offset(bin, count * block + TN_GRANULE) + count * block;
    return shard->mapped ? tn_max(size, tn_round_up(size - block + 1, TN_GRANULE)) : size;
}

/*
 * Large blocks would all start at a few places in a page, and so crowd into a few sets of the processor's caches. Their
 * slabs take turns at asking for one step more, and start that much later. More steps only cost memory.
 */
static TNIndex stagger(size_t bin, TNIndex spare) {
    return tn_bin_size(bin) >= LEAST_STAGGERED ? spare % TN_GRANULE & -TN_LARGEST_SLAB_ALIGNMENT : 0;
}

/*
 * Small slabs pass between classes more easily. But a staggered class may lose a tenth to rounding, so when one has
 * most of the memory, it has little more to lose to headers before a budget falls short.
 */
static TNIndex largest_slab(const tn_shard *shard, size_t bin) {
    const bool dominates =
        tn_bin_size(bin) >= LEAST_STAGGERED && TN_PEEK(shard->classes[bin].held) > TN_PEEK(shard->held) / 2;
    return dominates ? SPAN - TN_LARGEST_SMALL / 2 : LARGEST_USUAL_SLAB;
}

/*
 * A class of a few blocks wavers widely, and keeps its peak unless its slabs are small enough to fall empty by chance.
 * Those peaks together can take half of a small budget. But small slabs treble the cost of filling a new pool, and a
 * class that grows alone would only lose by their ends.
 */
static TNIndex largest_draining_slab(const tn_shard *shard, size_t bin, TNIndex budget) {
    enum { SHARE_OF_CLASS = 16, SHARE_OF_BUDGET = 4096, LEAST = 2 * TN_GRANULE };
    const bool grows_alone = TN_PEEK(shard->latest_grown) == (uint32_t)bin * 0x01010101U;
    const TNIndex affordable = grows_alone ? SPAN : tn_shard_lends(shard) ? 0 : budget / SHARE_OF_BUDGET;
    return tn_max(tn_max(affordable, LEAST), TN_PEEK(shard->classes[bin].held) / SHARE_OF_CLASS);
}

tn_slab_order tn_shard_plan_slab(const tn_shard *shard, size_t bin, TNIndex budget) {
    const TNIndex block = tn_bin_size(bin);
    const TNIndex share = tn_min(TN_PEEK(shard->classes[bin].held), tn_max(TN_PEEK(shard->held) / 16, 4 * TN_GRANULE));
    const TNIndex largest = tn_min(largest_slab(shard, bin), largest_draining_slab(shard, bin, budget));
    const TNIndex target = tn_max(tn_min(share, largest), TN_GRANULE);
    const TNIndex lead = stagger(bin, TN_PEEK(shard->slab_count) % 2 * TN_LARGEST_SLAB_ALIGNMENT);
    return (tn_slab_order){
        .least = size_for_blocks(shard, bin, 1) + lead,
        .wanted = size_for_blocks(shard, bin, tn_max(1, (target - first_offset(bin, target)) / block)) + lead,
        .step = shard->mapped && block < TN_GRANULE ? TN_GRANULE : block,
        .alignment = tn_slab_alignment(shard->mapped, bin)};
}

static uintptr_t span_of(const void *address) {
    return (uintptr_t)address / SPAN;
}

bool tn_shard_add_slab(tn_shard *shard, size_t bin, void *memory, TNIndex size, TNIndex nanoseconds, TNIndex grant) {
    tn_slab *const slab = memory;
    const TNIndex block = tn_bin_size(bin);
    const TNIndex first = first_offset(bin, size);
    const TNIndex starts_end = shard->mapped ? size & -TN_GRANULE : size;
    const TNIndex count = tn_min((size - first) / block, (starts_end - first - 1) / block + 1);
    *slab = (tn_slab){.shard = shard,
                      .size = (int32_t)size,
                      .reciprocal = (uint32_t)(UINT32_MAX / (uint32_t)block + 1),
                      .first = (uint16_t)(first + stagger(bin, size - first - count * block)),
                      .count = (uint16_t)count,
                      .free_count = (uint16_t)count,
                      .bin = (unsigned char)bin};
    for (TNIndex i = 0; i < count; i += WORD_BITS) {
        slab->free_bits[i / WORD_BITS] = UINT64_MAX >> (WORD_BITS - tn_min(WORD_BITS, count - i));
    }
    if (shard->marked) {
        tn_mark_forbidden((char *)slab + header_size(bin, size), size - header_size(bin, size));
    }
    if (shard->mapped) {
        tn_list_prepend(&shard->all, &slab->among_all);
    } else {
        tn_index_add(TN_INDEX_FOR(shard->indexes, span_of(slab)), &slab->entry, span_of(slab));
    }
    tn_list_prepend(&shard->classes[bin].open, &slab->link);
    TN_ADD(shard->classes[bin].held, size);
    TN_ADD(shard->held, size);
    TN_ADD(shard->slab_count, 1);
    TN_POKE(shard->latest_grown, shard->latest_grown << CHAR_BIT | (uint32_t)bin);
    TN_ADD(shard->classes[bin].spare, count);
    return tn_idle_note_growth(&shard->idle, size, shard->held, nanoseconds, grant);
}

/* Links up to `wanted` of a slab's blocks on from `*last`, which it moves along. Returns how many. */
TN_INLINE TNIndex take_from(tn_slab *slab, void **last, TNIndex wanted, TNIndex size, bool marked) {
    const TNIndex count = tn_min(slab->free_count, wanted);
    void *tail = *last;
    TNIndex word = slab->first_word;
    for (TNIndex left = count; left > 0; word += left > 0) {
        char *const start = (char *)slab + slab->first + word * WORD_BITS * size;
        uint64_t bits = slab->free_bits[word];
        for (; bits != 0 && left > 0; bits &= bits - 1, left--) {
            void *const block = start + __builtin_ctzll(bits) * size;
            tn_link_set(marked, tail, block);
            tail = block;
        }
        slab->free_bits[word] = bits;
    }
    *last = tail;
    slab->first_word = (unsigned char)word;
    slab->free_count = (uint16_t)(slab->free_count - count);
    return count;
}

static tn_slab *first_open(tn_shard *shard, tn_slab_class *class) {
    if (class->open.first == NULL && class->idle.first != NULL) {
        tn_slab *const slab = tn_slab_at(tn_list_take_first(&class->idle));
        tn_list_append(&class->open, &slab->link);
        tn_idle_remove(&shard->idle, slab->size);
        TN_ADD(class->held, slab->size);
    }
    return tn_slab_at(class->open.first);
}

/* A shelved chain's first block goes on with these two words. */
enum { NEXT_CHAIN = 8, CHAIN_COUNT = 16 };

static void push_chain(tn_shard *shard, size_t bin, tn_chain chain) {
    tn_link_set(shard->marked, (char *)chain.head + NEXT_CHAIN, shard->classes[bin].shelf);
    tn_link_set(shard->marked, (char *)chain.head + CHAIN_COUNT, (void *)chain.count);
    shard->classes[bin].shelf = chain.head;
}

bool tn_shard_shelve(tn_shard *shard, size_t bin, tn_chain chain, TNIndex allowance) {
    const TNIndex bytes = chain.count * tn_bin_size(bin);
    if (!tn_idle_admit(&shard->idle, bytes, allowance)) {
        return false;
    }
    push_chain(shard, bin, chain);
    TN_ADD(shard->shelved, bytes);
    TN_ADD(shard->classes[bin].spare, chain.count);
    return true;
}

tn_chain tn_shard_unshelve(tn_shard *shard, size_t bin, TNIndex most) {
    char *const head = shard->classes[bin].shelf;
    if (head == NULL) {
        return (tn_chain){NULL, 0};
    }
    TNIndex count = (TNIndex)tn_link_get(shard->marked, head + CHAIN_COUNT);
    shard->classes[bin].shelf = tn_link_get(shard->marked, head + NEXT_CHAIN);
    if (count > most) {
        push_chain(shard, bin, tn_chain_cut(shard->marked, (tn_chain){head, count}, most));
        count = most;
    }
    tn_idle_remove(&shard->idle, count * tn_bin_size(bin));
    TN_ADD(shard->shelved, -count * tn_bin_size(bin));
    TN_ADD(shard->classes[bin].spare, -count);
    return (tn_chain){head, count};
}

tn_chain tn_shard_take(tn_shard *shard, size_t bin, TNIndex wanted) {
    tn_slab_class *const class = &shard->classes[bin];
    const TNIndex size = tn_bin_size(bin);
    /* Stands in for a block, so that the first link is like the rest. Checkers mark 8 bytes at a time. */
    _Alignas(8) void *before_first[2] = {NULL, NULL};
    void *last = before_first;
    TNIndex count = 0;
    for (tn_slab *slab = NULL; count < wanted && (slab = first_open(shard, class)) != NULL;) {
        count += shard->marked ? take_from(slab, &last, wanted - count, size, true)
                               : take_from(slab, &last, wanted - count, size, false);
        if (slab->free_count == 0) {
            tn_list_remove(&class->open, &slab->link);
        }
    }
    tn_link_set(shard->marked, last, NULL);
    TN_ADD(class->taken, count * size);
    TN_ADD(shard->taken, count * size);
    TN_ADD(class->spare, -count);
    if (shard->marked) {
        tn_mark_readable(before_first, sizeof before_first);
    }
    return (tn_chain){before_first[0], count};
}

TN_INLINE bool contains(const tn_slab *slab, const void *block) {
    return (uintptr_t)block - (uintptr_t)slab < (uintptr_t)slab->size;
}

static tn_slab *search_indexes(const tn_shard *shard, const void *block) {
    for (uintptr_t span = span_of(block); span != span_of(block) - 2; span--) {
        for (tn_index_path path = tn_index_start(TN_INDEX_FOR(shard->indexes, span), span); *path.link != NULL;
             tn_index_descend(&path)) {
            if (contains((tn_slab *)*path.link, block)) {
                return (tn_slab *)*path.link;
            }
        }
    }
    return NULL;
}

TN_INLINE tn_slab *find_slab(const tn_shard *shard, const void *block) {
    if (!shard->mapped) {
        return search_indexes(shard, block);
    }
    tn_slab *const slab = tn_page_map_find(shard->map, block);
    return slab != NULL && slab->shard == shard ? slab : NULL;
}

tn_slab *tn_shard_find_slab(const tn_shard *shard, const void *block) {
    return find_slab(shard, block);
}

static void give_up(tn_shard *shard, tn_slab *slab, tn_chores *chores) {
    if (shard->mapped) {
        tn_list_remove(&shard->all, &slab->among_all);
    } else {
        tn_index_remove(TN_INDEX_FOR(shard->indexes, slab->entry.key), &slab->entry);
    }
    tn_list_append(&chores->slabs, &slab->link);
    TN_ADD(shard->held, -(TNIndex)slab->size);
    TN_ADD(shard->slab_count, -1);
    TN_ADD(shard->returned_count, 1);
    TN_ADD(shard->classes[slab->bin].spare, -(TNIndex)slab->free_count);
}

TN_INLINE void count_returned(tn_shard *shard, size_t bin, TNIndex count) {
    TN_ADD(shard->classes[bin].taken, -count * tn_bin_size(bin));
    TN_ADD(shard->taken, -count * tn_bin_size(bin));
    TN_ADD(shard->classes[bin].spare, count);
}

/* Many small shards would trade so many slabs that their threads shared ten times as many cache lines. */
static bool is_held_to_lean(const tn_shard *shard) {
    enum { LEAST_HELD = 12 << 20 };
    return tn_shard_lends(shard) && shard->held > LEAST_HELD;
}

TN_NOINLINE static void note_empty(tn_shard *shard, tn_slab *slab, TNIndex allowance, tn_chores *chores) {
    tn_slab_class *const class = &shard->classes[slab->bin];
    tn_list_remove(&class->open, &slab->link);
    TN_ADD(class->held, -(TNIndex)slab->size);
    /* One that empties will fill again, which loans and small slabs would slow. */
    if (tn_idle_is_half_emptied(&shard->idle, shard->taken)) {
        tn_shard_set_lending(shard, false);
    }
    if (tn_idle_admit(&shard->idle, slab->size, allowance)) {
        tn_list_prepend(&class->idle, &slab->link);
    } else {
        give_up(shard, slab, chores);
        tn_idle_note_return(&shard->idle, slab->size, shard->held, is_held_to_lean(shard));
    }
}

/*
 * Passes up to `most` more blocks of a chain, while each lies `step` bytes from the last. Returns how many. Their
 * addresses are known ahead, so no load waits for the one before.
 */
TN_INLINE TNIndex pass_neighbours(tn_chain *chain, TNIndex step, TNIndex most, bool marked) {
    TNIndex count = 0;
    for (uintptr_t block = (uintptr_t)chain->head; count < most && chain->head == TNInlineHide((void *)block);
         block += (uintptr_t)step, count++) {
        chain->head = tn_link_get(marked, (void *)block);
    }
    chain->count -= count;
    return count;
}

/* Frees a chain's first block, and the neighbours that follow it within one word of the bitmap. Returns how many. */
TN_INLINE TNIndex put_neighbours(tn_slab *slab, tn_chain *chain, TNIndex size, tn_chores *chores, bool marked) {
    void *const block = chain->head;
    const uint64_t offset = (uintptr_t)block - (uintptr_t)slab - slab->first;
    const uint64_t index = (uint32_t)offset * (uint64_t)slab->reciprocal >> 32;
    uint64_t bits = (uint64_t)1 << index % WORD_BITS;
    *chain = (tn_chain){tn_link_get(marked, block), chain->count - 1};
    if (TN_UNLIKELY(index >= slab->count || index * (uint64_t)size != offset)) {
        chores->stray = block;
        return 0;
    }
    const TNIndex step = (TNIndex)((uintptr_t)chain->head - (uintptr_t)block);
    TNIndex more = 0;
    if (step == size || step == -size) {
        const TNIndex place = (TNIndex)(index % WORD_BITS);
        const TNIndex room = step < 0 ? place : tn_min(WORD_BITS - place, slab->count - (TNIndex)index) - 1;
        more = pass_neighbours(chain, step, tn_min(room, chain->count), marked);
        bits = UINT64_MAX >> (WORD_BITS - 1 - more) << (step < 0 ? place - more : place);
    }
    uint64_t *const word = &slab->free_bits[index / WORD_BITS];
    if (TN_UNLIKELY((*word & bits) != 0)) {
        chores->stray = (char *)block + (__builtin_ctzll(*word & bits) - (TNIndex)(index % WORD_BITS)) * size;
        more -= __builtin_popcountll(*word & bits);
    }
    *word |= bits;
    slab->first_word = 0;
    return 1 + more;
}

/*
 * Puts back a chain's first block, which is in `slab`, and goes on while blocks are of that class and this shard. In a
 * shuffled chain each has another slab, so the sums wait.
 */
TN_INLINE tn_chain put_run(tn_shard *shard, tn_slab *slab, tn_chain chain, TNIndex allowance, tn_chores *chores,
                           bool marked) {
    const size_t bin = slab->bin;
    const TNIndex size = tn_bin_size(bin);
    TNIndex total = 0;
    do {
        const TNIndex count = put_neighbours(slab, &chain, size, chores, marked);
        if (TN_UNLIKELY(count == 0)) {
            break;
        }
        if (TN_UNLIKELY(slab->free_count == 0)) {
            tn_list_append(&shard->classes[bin].open, &slab->link);
        }
        total += count;
        slab->free_count = (uint16_t)(slab->free_count + count);
        if (TN_UNLIKELY(slab->free_count == slab->count)) {
            /* First, or else a reader would see more taken than is held. */
            count_returned(shard, bin, total);
            total = 0;
            note_empty(shard, slab, allowance, chores);
        }
    } while (chain.count > 0 &&
             (contains(slab, chain.head) || ((slab = find_slab(shard, chain.head)) != NULL && slab->bin == bin)));
    count_returned(shard, bin, total);
    return chain;
}

tn_chain tn_shard_put(tn_shard *shard, tn_chain chain, TNIndex allowance, tn_chores *chores) {
    tn_chain others = {NULL, 0};
    while (chain.count > 0 && chain.head != NULL) {
        void *const block = chain.head;
        tn_slab *const slab = find_slab(shard, block);
        if (slab != NULL) {
            chain = shard->marked ? put_run(shard, slab, chain, allowance, chores, true)
                                  : put_run(shard, slab, chain, allowance, chores, false);
        } else {
            chain = (tn_chain){tn_link_get(shard->marked, block), chain.count - 1};
            tn_link_set(shard->marked, block, others.head);
            others = (tn_chain){block, others.count + 1};
        }
    }
    return others;
}

/* The oldest of each class in turn, since those have lain unused the longest. */
void tn_shard_give_up_idle(tn_shard *shard, TNIndex keep, tn_chores *chores) {
    while (shard->idle.bytes > tn_max(keep, shard->shelved)) {
        const size_t bin = shard->next_to_give_up++ % TN_LAST_SMALL_BIN + 1;
        tn_slab *const slab = tn_slab_at(tn_list_last(&shard->classes[bin].idle));
        if (slab != NULL) {
            tn_list_remove(&shard->classes[bin].idle, &slab->link);
            tn_idle_remove(&shard->idle, slab->size);
            give_up(shard, slab, chores);
        }
    }
}

void tn_shard_give_up_all(tn_shard *shard, tn_chores *chores) {
    while (shard->all.first != NULL) {
        give_up(shard, TN_RECORD_OF(shard->all.first, tn_slab, among_all), chores);
    }
    for (size_t i = 0; i < TN_COUNT_OF(shard->indexes); i++) {
        while (shard->indexes[i].root != NULL) {
            give_up(shard, (tn_slab *)shard->indexes[i].root, chores);
        }
    }
}
