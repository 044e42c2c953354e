/* Where an allocator gets memory for its own records, and how much of that it holds. Thread-safe. */
#ifndef TN_SUPPORT_RECORDS_H
#define TN_SUPPORT_RECORDS_H

#include "platform/compiler.h"

#include <stdatomic.h>

typedef struct {
    TNAllocatorRef source;
    bool hoards; /* What goes back to the source is lost until a reset, so it is better kept. */
    bool apart;  /* They are reserves where there is room. Only for a heap, which frees those like the rest. */
    _Atomic TNIndex bytes;
} tn_records;

/* Records come from `parent`, or from the nearest allocator under it whose memory the host may touch. */
void tn_records_init(tn_records *records, TNAllocatorRef parent);

void *tn_records_allocate(tn_records *records, TNIndex size);

/* For a record that the caller can do without. The request is optional, and errno is left alone. */
void *tn_records_try(tn_records *records, TNIndex size);

/* NULL does nothing. */
void tn_records_free(tn_records *records, void *record, TNIndex size);

/* Gives the figure "RecordBytes". */
void tn_records_visit(const tn_records *records, TNFigureVisitor visitor, void *context);

#endif
