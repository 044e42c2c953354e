/* A leaf holds a label for each granule, and after those, each granule's distance from the start of its run. */
#include "support/page_map.h"

#include "platform/system.h"

enum { LEAF_SIZE = 2 * kTNInlineLeafGranules };

unsigned char *tn_page_map[kTNInlineLeafCount];

static bool ensure_leaf(unsigned char **map, const void *address) {
    if (TNInlineFindGranule(map, address) != NULL) {
        return true;
    }
    unsigned char *const leaf = tn_pages_map(LEAF_SIZE, 0);
    unsigned char *absent = NULL;
    if (leaf != NULL && !__atomic_compare_exchange_n(&map[TNInlineGetLeafNumber(address)], &absent, leaf, false,
                                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        tn_pages_unmap(leaf, LEAF_SIZE);
    }
    return leaf != NULL;
}

static void write_entries(unsigned char **map, const char *run, TNIndex size, unsigned char label) {
    for (TNIndex granule = 0; granule < size / TN_GRANULE; granule++) {
        unsigned char *const entry = TNInlineFindGranule(map, run + granule * TN_GRANULE);
        TN_POKE(entry[0], label);
        TN_POKE(entry[kTNInlineLeafGranules], (unsigned char)granule);
    }
}

bool tn_page_map_set(unsigned char **map, const void *run, TNIndex size, unsigned char label) {
    if (!ensure_leaf(map, run) || !ensure_leaf(map, (const char *)run + size - 1)) {
        return false;
    }
    write_entries(map, run, size, label);
    return true;
}

void tn_page_map_clear(unsigned char **map, const void *run, TNIndex size) {
    write_entries(map, run, size, 0);
}
