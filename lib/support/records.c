#include "support/records.h"

#include "support/requests.h"

#include <tenure/object.h>

void tn_records_init(tn_records *records, TNAllocatorRef parent) {
    while (!TNAllocatorGetMemoryInfo(parent).hostAccessible) {
        parent = TNGetAllocator(parent);
    }
    records->source = parent;
    records->hoards = (TNAllocatorGetFlags(parent) & kTNContextKeepsFreed) != 0;
    records->apart = false;
    atomic_init(&records->bytes, 0);
}

/* An arena in a buffer keeps reserves apart, so the blocks that the records describe stay side by side. */
static TNRequest request_for(const tn_records *records, TNIndex size, TNOptionFlags hint) {
    return (TNRequest){.size = size, .hint = hint | (records->hoards ? kTNHintReserve : 0)};
}

static void *allocate(tn_records *records, TNIndex size, TNOptionFlags hint) {
    const int saved = errno;
    void *record =
        records->apart
            ? tn_parent_allocate(records->source, &(TNRequest){.size = size, .hint = kTNHintReserve | kTNHintOptional})
            : NULL;
    if (record == NULL) {
        const TNRequest request = request_for(records, size, hint);
        errno = saved;
        record = tn_parent_allocate(records->source, &request);
    }
    if (record != NULL) {
        atomic_fetch_add_explicit(&records->bytes, size, memory_order_relaxed);
    }
    return record;
}

void *tn_records_allocate(tn_records *records, TNIndex size) {
    return allocate(records, size, 0);
}

void *tn_records_try(tn_records *records, TNIndex size) {
    const int saved = errno;
    void *const record = allocate(records, size, kTNHintOptional);
    errno = saved;
    return record;
}

void tn_records_free(tn_records *records, void *record, TNIndex size) {
    if (record != NULL) {
        const TNRequest request = request_for(records, size, 0);
        atomic_fetch_sub_explicit(&records->bytes, size, memory_order_relaxed);
        tn_parent_deallocate(records->source, record, &request);
    }
}

void tn_records_visit(const tn_records *records, TNFigureVisitor visitor, void *context) {
    visitor("RecordBytes", atomic_load_explicit(&records->bytes, memory_order_relaxed), context);
}
