/*
 * A census of live blocks: which of them hold which, summed up by where they were made.
 *
 * A *root* is a block that no other holds, or one chosen from a cycle that nothing outside it holds. Every other block
 * lies beneath one root. A census lives in the system's pages, and takes time in proportion to blocks and references.
 */
#ifndef TN_ALLOCATORS_DEBUG_CENSUS_H
#define TN_ALLOCATORS_DEBUG_CENSUS_H

#include "allocators/debug/stack_text.h"
#include "support/depot.h"

typedef struct tn_census_block {
    tn_index_entry entry; /* Its key is the address. */
    const tn_kept_stack *stack;
    TNIndex size;
    TNIndex bytes; /* As its user sees it. */
    TNTypeID type; /* 0 unless it is an object. */
    struct tn_census_block *holder;
    struct tn_census_block *closer; /* For a root in a cycle, the block beneath it that holds it. */
    struct tn_census_block *next;   /* Holders come before what they hold. */
    struct tn_census_sum *sum;
    unsigned char pass; /* The latest that has reached it. */
} tn_census_block;

/* A *group* sums the blocks of one type and stack. Beneath it, a *line* sums held ones of one type and call. */
typedef struct tn_census_sum {
    tn_index_entry entry;
    const void *origin; /* A group's stack, or a line's call. */
    TNTypeID type;
    struct tn_census_sum *parent;
    struct tn_census_sum *first_line;
    struct tn_census_sum *last_line;
    struct tn_census_sum *next_line;
    TNIndex count;
    TNIndex bytes;
    /* For a group. */
    const void *call;
    const tn_census_block *example; /* A root if it has any, and in a cycle if any is. */
    TNIndex root_count;
} tn_census_sum;

typedef struct {
    tn_census_block *blocks;
    tn_census_sum *groups;
    tn_census_sum *lines;
    TNIndex room;
    TNIndex block_count;
    TNIndex group_count;
    TNIndex line_count;
    tn_census_block *first;
    tn_index by_address;
    tn_symbols symbols;
} tn_census;

/* False if there is no memory for a census of up to `room` blocks. */
bool tn_census_begin(tn_census *census, TNIndex room);
void tn_census_end(tn_census *census);

/* No block may be freed from the first of these calls until the second has returned. */
void tn_census_add(tn_census *census, const void *block, const TNRequest *request, const tn_kept_stack *stack);

/* With `lists_storage`, containers' storage is among the blocks, and no other is read. */
void tn_census_find_holders(tn_census *census, bool lists_storage);

/* Makes the groups, most bytes first. Call it with no lock held. */
void tn_census_sum_up(tn_census *census);

/* Writes a group's size, its stack, and what holds it or what it holds. */
void tn_census_write_group(const tn_census *census, const tn_census_sum *group, tn_writer *writer);

#endif
