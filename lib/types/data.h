#ifndef TN_TYPES_DATA_H
#define TN_TYPES_DATA_H

#include "types/bytes.h"

#include <tenure/data.h>

/* Immutable data that was copied is followed by its bytes. */
/* The header's flag: the bytes past the length have been clear from the start, unless the program wrote there. */
enum { TN_DATA_NEVER_SHRANK = 1 };

struct TNData {
    tn_object object;
    tn_bytes bytes;
    TNIndex capacity; /* Of mutable data's buffer. */
    TNIndex limit;    /* On its length, or 0. */
    TNAllocatorRef deallocator;
};

#endif
