/*
 * A map from an address to two bytes about the granule that holds it. Thread-safe.
 *
 * A granule's entry is written by whoever owns the whole granule, and is 0 otherwise. The map's leaves are pages from
 * the system, touched only where there are entries. tenure/inline.h has the layout, and reads the first byte.
 */
#ifndef TN_SUPPORT_PAGE_MAP_H
#define TN_SUPPORT_PAGE_MAP_H

#include "platform/compiler.h"

enum { TN_GRANULE = 1 << kTNInlineGranuleShift, TN_MAX_MAPPED_RUN = 256 * TN_GRANULE };

/* The leaves of the map that all pools share, but for malloc's. */
extern unsigned char *tn_page_map[];

/* Labels each granule that lies whole within a run, which starts on a granule. False if there is no memory for that. */
bool tn_page_map_set(unsigned char **map, const void *run, TNIndex size, unsigned char label);

void tn_page_map_clear(unsigned char **map, const void *run, TNIndex size);

/* The start of the labelled run that holds `address`, or NULL. */
static inline void *tn_page_map_find(unsigned char **map, const void *address) {
    const unsigned char *const entry = TNInlineFindGranule(map, address);
    if (entry == NULL || TN_PEEK(*entry) == 0) {
        return NULL;
    }
    return (void *)(((uintptr_t)address / TN_GRANULE - TN_PEEK(entry[kTNInlineLeafGranules])) * TN_GRANULE);
}

#endif
