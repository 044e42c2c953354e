#include "allocators/slabs.h"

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

static void open_for(tn_slabs *slabs, size_t bin, tn_slab *slab) {
    slab->free_head = NULL;
    slab->free_count = slab->taken_count = 0;
    slab->uncut = (int32_t)((TNIndex)sizeof *slab + tn_padding(slab + 1, TN_SLAB_ALIGNMENT));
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

/* Each of these two puts blocks at the front of `chain`, and returns how many. */
static TNIndex take_freed(const tn_slabs *slabs, tn_slab *slab, tn_chain *chain, TNIndex wanted, TNIndex most) {
    void *const first = slab->free_head;
    void *last = slab->free_tail;
    TNIndex count = slab->free_count;
    if (count > most) {
        last = first;
        for (count = 1; count < wanted; count++) {
            last = tn_link_get(slabs, last);
        }
    }
    slab->free_head = tn_link_get(slabs, last);
    slab->free_count -= (int32_t)count;
    tn_link_set(slabs, last, chain->head);
    chain->head = first;
    return count;
}

static TNIndex take_uncut(const tn_slabs *slabs, tn_slab *slab, tn_chain *chain, TNIndex wanted, TNIndex size) {
    const TNIndex count = tn_min(wanted, (slab->size - slab->uncut) / (int32_t)size);
    char *const first = (char *)slab + slab->uncut;
    for (TNIndex i = 0; i < count; i++) {
        tn_link_set(slabs, first + i * size, i + 1 < count ? first + (i + 1) * size : chain->head);
    }
    slab->uncut += (int32_t)(count * size);
    chain->head = first;
    return count;
}

tn_chain tn_slabs_take(tn_slabs *slabs, size_t bin, TNIndex wanted, TNIndex most) {
    tn_slab_class *const class = &slabs->classes[bin];
    const TNIndex size = tn_bin_size(bin);
    tn_chain chain = {NULL, 0};
    while (class->open != NULL && chain.count < wanted) {
        tn_slab *const slab = class->open;
        const TNIndex count = slab->free_count > 0
                                  ? take_freed(slabs, slab, &chain, wanted - chain.count, most - chain.count)
                                  : take_uncut(slabs, slab, &chain, wanted - chain.count, size);
        chain.count += count;
        slab->taken_count += (int32_t)count;
        if (slab->free_count == 0 && slab->size - slab->uncut < size) {
            unlink_open(class, slab);
        }
    }
    slabs->taken_bytes += chain.count * size;
    return chain;
}

void *tn_slabs_put(tn_slabs *slabs, size_t bin, void *head, TNIndex count) {
    tn_slab *slab = NULL;
    for (; count > 0; count--) {
        void *const block = head;
        head = tn_link_get(slabs, block);
        if (slab == NULL || !contains(slab, block)) {
            slab = find_slab(slabs, block);
        }
        if (TN_UNLIKELY(slab == NULL)) {
            slabs->stray = block;
            continue;
        }
        slabs->taken_bytes -= tn_bin_size(bin);
        tn_link_set(slabs, block, slab->free_head);
        slab->free_head = block;
        if (slab->free_count++ == 0) {
            slab->free_tail = block;
            if (!slab->open) {
                link_open(&slabs->classes[bin], slab);
            }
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
        tn_mark_forbidden(slab + 1, size - (TNIndex)sizeof *slab);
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
