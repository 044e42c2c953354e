#include "allocators/slabs.h"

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
    return (uintptr_t)block - (uintptr_t)slab < (uintptr_t)slab->size;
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
    slab->next = class->open;
    if (slab->next != NULL) {
        slab->next->previous = slab;
    }
    class->open = slab;
}

static void unlink_open(tn_slab_class *class, tn_slab *slab) {
    slab->open = false;
    *(slab->previous != NULL ? &slab->previous->next : &class->open) = slab->next;
    if (slab->next != NULL) {
        slab->next->previous = slab->previous;
    }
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

typedef struct {
    tn_chain chain;
    void *last;
} growing_chain;

TN_INLINE void append(const tn_slabs *slabs, growing_chain *growing, void *block) {
    if (growing->chain.count++ == 0) {
        growing->chain.head = block;
    } else {
        tn_link_set(slabs, growing->last, block);
    }
    growing->last = block;
}

TN_INLINE void take_from(const tn_slabs *slabs, tn_slab *slab, growing_chain *growing, TNIndex wanted, TNIndex size) {
    const TNIndex before = growing->chain.count;
    const TNIndex freed = tn_min(slab->free_count, wanted - before);
    TNIndex word = slab->first_word;
    for (TNIndex left = freed; left > 0; word += left > 0) {
        char *const start = origin_of(slab) + word * WORD_SPAN;
        uint64_t bits = slab->free_bits[word];
        for (; bits != 0 && left > 0; bits &= bits - 1, left--) {
            append(slabs, growing, start + __builtin_ctzll(bits) * TN_ALIGNMENT);
        }
        slab->free_bits[word] = bits;
    }
    TNIndex uncut = slab->uncut;
    for (const TNIndex last = slab->size - size; growing->chain.count < wanted && uncut <= last; uncut += size) {
        append(slabs, growing, (char *)slab + uncut);
    }
    slab->first_word = (int32_t)word;
    slab->uncut = (int32_t)uncut;
    slab->free_count -= (int32_t)freed;
    slab->taken_count += (int32_t)(growing->chain.count - before);
}

tn_chain tn_slabs_take(tn_slabs *slabs, size_t bin, TNIndex wanted) {
    tn_slab_class *const class = &slabs->classes[bin];
    const TNIndex size = tn_bin_size(bin);
    growing_chain growing = {{NULL, 0}, NULL};
    while (class->open != NULL && growing.chain.count < wanted) {
        tn_slab *const slab = class->open;
        take_from(slabs, slab, &growing, wanted, size);
        if (slab->free_count == 0 && slab->size - slab->uncut < size) {
            unlink_open(class, slab);
        }
    }
    if (growing.last != NULL) {
        tn_link_set(slabs, growing.last, NULL);
    }
    slabs->taken_bytes += growing.chain.count * size;
    return growing.chain;
}

/* False if the block is free already. */
TN_INLINE bool note_free(tn_slab *slab, const char *block) {
    const size_t grain = (size_t)(block - origin_of(slab)) / TN_ALIGNMENT;
    const int32_t word = (int32_t)(grain / WORD_BITS);
    const uint64_t bit = (uint64_t)1 << grain % WORD_BITS;
    if (TN_UNLIKELY((slab->free_bits[word] & bit) != 0)) {
        return false;
    }
    slab->free_bits[word] |= bit;
    slab->first_word = word < slab->first_word ? word : slab->first_word;
    slab->free_count++;
    return true;
}

void *tn_slabs_put(tn_slabs *slabs, size_t bin, void *head, TNIndex count) {
    tn_slab *slab = NULL;
    for (; count > 0; count--) {
        void *const block = head;
        head = tn_link_get(slabs, block);
        if (slab == NULL || !contains(slab, block)) {
            slab = find_slab(slabs, block);
        }
        if (TN_UNLIKELY(slab == NULL || !note_free(slab, block))) {
            slabs->stray = block;
            continue;
        }
        slabs->taken_bytes -= tn_bin_size(bin);
        if (!slab->open) {
            link_open(&slabs->classes[bin], slab);
        }
        if (--slab->taken_count == 0) {
            make_idle(slabs, bin, slab);
        }
    }
    return head;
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
