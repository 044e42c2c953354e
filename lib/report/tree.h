/* Walking the allocators that stand on one, while other threads create and end them. */
#ifndef TN_REPORT_TREE_H
#define TN_REPORT_TREE_H

#include "types/writer.h"

/* Deeper levels are indented no further, so that the output stays linear in size. */
enum { TN_TREE_MAX_INDENT = 32 };

typedef struct {
    void (*enter)(TNAllocatorRef allocator, TNIndex depth, void *context);
    void (*leave)(TNIndex depth, void *context); /* May be NULL. */
} tn_tree_visitor;

void tn_tree_walk(TNAllocatorRef root, const tn_tree_visitor *visitor, void *context);

/* tree_table.c */
void tn_tree_write_table(tn_writer *writer, TNAllocatorRef root, bool is_summary);

#endif
