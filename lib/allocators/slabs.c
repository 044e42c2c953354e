#include "allocators/slabs.h"

#include "platform/thread.h"

/* The bytes that one word of a bitmap covers. */
enum { WORD_BITS = 64, WORD_SPAN = WORD_BITS * kTNInlineGrain };

void tn_slabs_init(tn_slabs *slabs, bool marked) {
    slabs->marked = marked;
    tn_index_init(&slabs->index);
}

static uintptr_t span_of(const void *address) {
    return (uintptr_t)address / TN_LARGEST_SLAB;
}

static bool contains(const tn_slab *slab, const void *block) {
    return (uintptr_t)block >= (uintptr_t)(slab + 1) && (uintptr_t)block - (uintptr_t)slab < (uintptr_t)slab->size;
}

static tn_slab *find_slab(const tn_slabs *slabs, const void *block) {
    for (uintptr_t back = 0; back < 2; back++) {
        for (tn_index_entry *entry = *tn_index_bucket(&slabs->index, span_of(block) - back); entry != NULL;
             entry = entry->next) {
            if (contains((tn_slab *)entry, block)) {
                return (tn_slab *)entry;
            }
        }
    }
    return NULL;
}

static void link_open(tn_slab_class *class, tn_slab *slab) {
    slab->open = true;
    slab->previous = NULL;
    slab->next = class->open[slab->lane];
    if (slab->next != NULL) {
        slab->next->previous = slab;
    }
    class->open[slab->lane] = slab;
}

static void unlink_open(tn_slab_class *class, tn_slab *slab) {
    slab->open = false;
    *(slab->previous != NULL ? &slab->previous->next : &class->open[slab->lane]) = slab->next;
    if (slab->next != NULL) {
        slab->next->previous = slab->previous;
    }
}

static unsigned char own_lane(void) {
    return (unsigned char)(tn_thread_number % TN_SLAB_LANES);
}

/* An open slab: from this thread's lane, or else from another. */
static tn_slab *first_open(const tn_slab_class *class) {
    tn_slab *slab = NULL;
    for (int i = 0; slab == NULL && i < TN_SLAB_LANES; i++) {
        slab = class->open[(own_lane() + i) % TN_SLAB_LANES];
    }
    return slab;
}

bool tn_slabs_has_open(const tn_slabs *slabs, size_t bin) {
    return first_open(&slabs->classes[bin]) != NULL;
}

static int order_of(TNIndex size) {
    return (int)(sizeof(unsigned) * CHAR_BIT) - 1 - __builtin_clz((unsigned)size / TN_SMALLEST_SLAB);
}

/* The header and its bitmap. */
static TNIndex header_size(TNIndex slab_size) {
    return (TNIndex)sizeof(tn_slab) + (slab_size + WORD_SPAN - 1) / WORD_SPAN * (TNIndex)sizeof(uint64_t);
}

static void open_for(tn_slabs *slabs, size_t bin, tn_slab *slab) {
    const TNIndex header = header_size(slab->size);
    memset(slab->free_bits, 0, (size_t)header - sizeof *slab);
    slab->free_count = slab->taken_count = slab->first_word = 0;
    slab->uncut = (int32_t)(header + tn_padding((char *)slab + header, TN_SLAB_ALIGNMENT));
    slab->lane = own_lane();
    slabs->classes[bin].held += slab->size;
    link_open(&slabs->classes[bin], slab);
}

static void make_idle(tn_slabs *slabs, size_t bin, tn_slab *slab) {
    unlink_open(&slabs->classes[bin], slab);
    slabs->classes[bin].held -= slab->size;
    slab->next = slabs->idle[order_of(slab->size)];
    slabs->idle[order_of(slab->size)] = slab;
    slabs->idle_bytes += slab->size;
}

static tn_slab *pop_idle(tn_slabs *slabs, int order) {
    tn_slab *const slab = slabs->idle[order];
    slabs->idle[order] = slab->next;
    slabs->idle_bytes -= slab->size;
    return slab;
}

/* The address that bit 0 stands for. */
static char *origin_of(tn_slab *slab) {
    return (char *)slab + tn_padding(slab, TN_ALIGNMENT);
}

/* Links up to `wanted` of a slab's blocks on from `*last`, which it moves along. Returns how many. */
TN_INLINE TNIndex take_from(tn_slab *slab, void **last, TNIndex wanted, TNIndex size, bool marked) {
    const TNIndex freed = tn_min(slab->free_count, wanted);
    void *tail = *last;
    TNIndex word = slab->first_word;
    for (TNIndex left = freed; left > 0; word += left > 0) {
        char *const start = origin_of(slab) + word * WORD_SPAN;
        uint64_t bits = slab->free_bits[word];
        for (; bits != 0 && left > 0; bits &= bits - 1, left--) {
            void *const block = start + __builtin_ctzll(bits) * TN_ALIGNMENT;
            tn_link_set(marked, tail, block);
            tail = block;
        }
        slab->free_bits[word] = bits;
    }
    TNIndex count = freed;
    char *uncut = (char *)slab + slab->uncut;
    for (const char *const end = (char *)slab + slab->size - size; count < wanted && uncut <= end;
         uncut += size, count++) {
        tn_link_set(marked, tail, uncut);
        tail = uncut;
    }
    *last = tail;
    slab->first_word = (int32_t)word;
    slab->uncut = (int32_t)(uncut - (char *)slab);
    slab->free_count -= (int32_t)freed;
    slab->taken_count += (int32_t)count;
    return count;
}

tn_chain tn_slabs_take(tn_slabs *slabs, size_t bin, TNIndex wanted) {
    tn_slab_class *const class = &slabs->classes[bin];
    const TNIndex size = tn_bin_size(bin);
    /* Stands in for a block, so that the first link is like the rest. Checkers mark 8 bytes at a time. */
    _Alignas(8) void *before_first[2] = {NULL, NULL};
    void *last = before_first;
    TNIndex count = 0;
    for (tn_slab *slab = NULL; count < wanted && (slab = first_open(class)) != NULL;) {
        if (slab->lane != own_lane()) {
            /* A short batch will do. Otherwise the slab changes lanes. */
            if (count > 0) {
                break;
            }
            unlink_open(class, slab);
            slab->lane = own_lane();
            link_open(class, slab);
        }
        count += slabs->marked ? take_from(slab, &last, wanted - count, size, true)
                               : take_from(slab, &last, wanted - count, size, false);
        if (slab->free_count == 0 && slab->size - slab->uncut < size) {
            unlink_open(class, slab);
        }
    }
    tn_link_set(slabs->marked, last, NULL);
    slabs->taken_bytes += count * size;
    if (slabs->marked) {
        tn_mark_readable(before_first, sizeof before_first);
    }
    return (tn_chain){before_first[0], count};
}

/* Notes the run of `slab`'s blocks at the front of a chain as free, and shortens the chain. Returns how many. */
TN_INLINE TNIndex put_into(tn_slabs *slabs, tn_slab *slab, tn_chain *chain, bool marked) {
    const uintptr_t origin = (uintptr_t)origin_of(slab);
    const uintptr_t extent = (uintptr_t)slab + (uintptr_t)slab->size - origin;
    uintptr_t lowest = extent;
    TNIndex count = 0;
    void *block = chain->head;
    TNIndex left = chain->count;
    for (uintptr_t offset = 0; left > 0 && (offset = (uintptr_t)block - origin) < extent; left--) {
        const uint64_t bit = (uint64_t)1 << offset / kTNInlineGrain % WORD_BITS;
        uint64_t *const word = &slab->free_bits[offset / WORD_SPAN];
        if (TN_UNLIKELY((*word & bit) != 0)) {
            slabs->stray = block;
        } else {
            *word |= bit;
            lowest = offset < lowest ? offset : lowest;
            count++;
        }
        block = tn_link_get(marked, block);
    }
    *chain = (tn_chain){block, left};
    slab->first_word = (int32_t)tn_min(slab->first_word, (TNIndex)(lowest / WORD_SPAN));
    slab->free_count += (int32_t)count;
    slab->taken_count -= (int32_t)count;
    return count;
}

void *tn_slabs_put(tn_slabs *slabs, size_t bin, void *head, TNIndex count) {
    tn_chain chain = {head, count};
    while (chain.count > 0) {
        tn_slab *const slab = find_slab(slabs, chain.head);
        if (TN_UNLIKELY(slab == NULL)) {
            slabs->stray = chain.head;
            chain = (tn_chain){tn_link_get(slabs->marked, chain.head), chain.count - 1};
            continue;
        }
        const TNIndex returned =
            slabs->marked ? put_into(slabs, slab, &chain, true) : put_into(slabs, slab, &chain, false);
        slabs->taken_bytes -= returned * tn_bin_size(bin);
        if (returned > 0 && !slab->open) {
            link_open(&slabs->classes[bin], slab);
        }
        if (returned > 0 && slab->taken_count == 0) {
            make_idle(slabs, bin, slab);
        }
    }
    return chain.head;
}

TNIndex tn_slabs_next_size(const tn_slabs *slabs, size_t bin) {
    /* A small pool keeps to small slabs, which any class can reuse if the parent has no more to give. */
    const TNIndex share = tn_min(slabs->classes[bin].held / 2, slabs->held / 32);
    return (TNIndex)TN_SMALLEST_SLAB << order_of(tn_max(TN_SMALLEST_SLAB, tn_min(share, TN_LARGEST_SLAB)));
}

bool tn_slabs_reopen_idle(tn_slabs *slabs, size_t bin, bool any_size) {
    const int right = order_of(tn_slabs_next_size(slabs, bin));
    /* The right size or smaller first. A much larger one would be tied up by a few blocks. */
    for (int i = 0; i < TN_SLAB_ORDERS && (any_size || i <= right + 1); i++) {
        const int order = i <= right ? right - i : i;
        if (slabs->idle[order] != NULL) {
            open_for(slabs, bin, pop_idle(slabs, order));
            return true;
        }
    }
    return false;
}

void tn_slabs_add(tn_slabs *slabs, size_t bin, void *memory, TNIndex size) {
    tn_slab *const slab = memory;
    slab->size = (int32_t)size;
    if (slabs->marked) {
        tn_mark_forbidden((char *)slab + header_size(size), size - header_size(size));
    }
    slabs->held += size;
    tn_index_add(&slabs->index, &slab->entry, span_of(slab));
    open_for(slabs, bin, slab);
}

tn_slab *tn_slabs_detach_idle(tn_slabs *slabs, TNIndex keep) {
    tn_slab *detached = NULL;
    for (int order = TN_SLAB_ORDERS - 1; slabs->idle_bytes > keep;) {
        if (slabs->idle[order] == NULL) {
            order--;
            continue;
        }
        tn_slab *const slab = pop_idle(slabs, order);
        tn_index_remove(&slabs->index, &slab->entry);
        slabs->held -= slab->size;
        slabs->returned_count++;
        slab->next = detached;
        detached = slab;
    }
    return detached;
}

tn_slab *tn_slabs_detach_all(tn_slabs *slabs) {
    tn_slab *detached = NULL;
    for (tn_slab *slab = tn_index_next(&slabs->index, NULL); slab != NULL;
         slab = tn_index_next(&slabs->index, &slab->entry)) {
        slab->next = detached;
        detached = slab;
    }
    return detached;
}
