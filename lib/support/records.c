#include "support/records.h"

#include "support/requests.h"

#include <tenure/object.h>

void tn_records_init(tn_records *records, TNAllocatorRef parent) {
    while (!TNAllocatorGetMemoryInfo(parent).hostAccessible) {
        parent = TNGetAllocator(parent);
    }
    records->source = parent;
    records->hoards = (TNAllocatorGetFlags(parent) & kTNContextKeepsFreed) != 0;
    /* In a buffer, the blocks that the records describe then stay side by side. */
    records->apart = records->hoards;
    atomic_init(&records->bytes, 0);
}

static TNRequest request_for(const tn_records *records, TNIndex size, TNOptionFlags hint) {
    return (TNRequest){.size = size, .hint = hint | (records->apart ? kTNHintReserve : 0)};
}

static void *allocate(tn_records *records, TNIndex size, TNOptionFlags hint) {
    const TNRequest request = request_for(records, size, hint);
    void *const record = tn_parent_allocate(records->source, &request);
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
