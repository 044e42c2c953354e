#include "allocators/debug/census.h"

#include "core/create.h"
#include "types/references.h"

#include <stdlib.h>

enum { DEEPEST_LINE = 8, MOST_LINES = 40, LONGEST_CYCLE_SHOWN = 8 };

static TNIndex size_for(TNIndex room) {
    return tn_size_with_items(1, room, sizeof(tn_census_block) + 2 * sizeof(tn_census_sum));
}

bool tn_census_begin(tn_census *census, TNIndex room) {
    tn_census_block *const blocks = tn_allocate_bytes(kTNAllocatorPages, size_for(room));
    if (blocks == NULL) {
        return false;
    }
    tn_census_sum *const groups = (void *)(blocks + room);
    *census = (tn_census){.blocks = blocks, .groups = groups, .lines = groups + room, .room = room};
    tn_symbols_open(&census->symbols);
    return true;
}

void tn_census_end(tn_census *census) {
    tn_symbols_close(&census->symbols);
    tn_deallocate_bytes(kTNAllocatorPages, census->blocks, size_for(census->room));
}

void tn_census_add(tn_census *census, const void *block, const TNRequest *request, const tn_kept_stack *stack) {
    tn_census_block *const added = &census->blocks[census->block_count++];
    *added = (tn_census_block){
        .stack = stack,
        .size = request->size,
        .bytes = request->size - tn_capture_overhead(request->size, request->alignment, request->hint),
        .type = (request->hint & kTNHintObject) != 0 ? tn_type_in_block(block, request->size) : 0};
    tn_index_add(&census->by_address, &added->entry, (uintptr_t)block);
}

/* A breadth-first walk. Its queue is the chain of `next`. */
typedef struct {
    tn_reference_visitor visitor;
    tn_census *census;
    bool lists_storage;
    unsigned char pass;
    tn_census_block *root;
    tn_census_block *current;
    tn_census_block **end;
} walk;

static void reach(walk *self, tn_census_block *block, tn_census_block *holder) {
    block->pass = self->pass;
    block->holder = holder;
    block->closer = block->next = NULL;
    *self->end = block;
    self->end = &block->next;
}

static void visit(tn_reference_visitor *visitor, const void *pointer) {
    walk *const self = (walk *)visitor;
    tn_census_block *const block = tn_index_find(&self->census->by_address, (uintptr_t)pointer);
    if (block != NULL && block->pass < self->pass) {
        reach(self, block, self->current);
    } else if (block != NULL && block == self->root && block->closer == NULL) {
        block->closer = self->current;
    }
}

static bool may_read(tn_reference_visitor *visitor, const void *storage, TNIndex size) {
    const walk *const self = (walk *)visitor;
    const tn_census_block *const block = tn_index_find(&self->census->by_address, (uintptr_t)storage);
    return !self->lists_storage || (block != NULL && block->size >= size);
}

static void walk_from(walk *self, tn_census_block *root) {
    reach(self, root, NULL);
    self->root = root;
    for (self->current = root; self->current != NULL; self->current = self->current->next) {
        if (self->current->type != 0) {
            tn_visit_references((const void *)self->current->entry.key, self->current->size, self->current->type,
                                &self->visitor);
        }
    }
}

/*
 * The first pass starts a walk from each block that none has reached. No walk can reach a later one's start, so the
 * second pass, which takes the starts from the last, begins only at true roots. The rest is for blocks that another
 * thread has let go of meanwhile.
 */
void tn_census_find_holders(tn_census *census, bool lists_storage) {
    walk state = {.visitor = {visit, may_read}, .census = census, .lists_storage = lists_storage, .pass = 1};
    state.end = &census->first;
    for (TNIndex i = 0; i < census->block_count; i++) {
        if (census->blocks[i].pass == 0) {
            walk_from(&state, &census->blocks[i]);
        }
    }
    state.pass = 2;
    state.end = &census->first;
    for (int only_starts = 1; only_starts >= 0; only_starts--) {
        for (TNIndex i = census->block_count; i-- > 0;) {
            if (census->blocks[i].pass == 1 && (only_starts == 0 || census->blocks[i].holder == NULL)) {
                walk_from(&state, &census->blocks[i]);
            }
        }
    }
}

/* Finds a sum in `index`, or makes it the next of `all`. */
static tn_census_sum *sum_for(tn_index *index, tn_census_sum *all, TNIndex *count, tn_census_sum *parent,
                              const void *origin, TNTypeID type) {
    const uintptr_t key = tn_mix(tn_mix((uintptr_t)parent) + (uintptr_t)origin) + type;
    for (tn_index_path path = tn_index_start(index, key); *path.link != NULL; tn_index_descend(&path)) {
        tn_census_sum *const sum = (tn_census_sum *)*path.link;
        if (sum->parent == parent && sum->origin == origin && sum->type == type) {
            return sum;
        }
    }
    tn_census_sum *const sum = &all[(*count)++];
    *sum = (tn_census_sum){.origin = origin, .type = type, .parent = parent};
    tn_index_add(index, &sum->entry, key);
    if (parent != NULL) {
        *(parent->last_line != NULL ? &parent->last_line->next_line : &parent->first_line) = sum;
        parent->last_line = sum;
    }
    return sum;
}

/* What repeats, as in a linked list, joins the line that it is beneath already. */
static tn_census_sum *line_for(tn_census *census, tn_index *index, tn_census_sum *above, const tn_census_sum *group) {
    int depth = 0;
    for (tn_census_sum *line = above; line->parent != NULL; line = line->parent, depth++) {
        if (line->origin == group->call && line->type == group->type) {
            return line;
        }
    }
    return sum_for(index, census->lines, &census->line_count, depth < DEEPEST_LINE ? above : above->parent, group->call,
                   group->type);
}

static void count_in(tn_census_sum *sum, const tn_census_block *block) {
    sum->count++;
    sum->bytes += block->bytes;
}

static int interest_of(const tn_census_block *block) {
    return block != NULL ? 1 + (block->holder == NULL) + (block->closer != NULL) : 0;
}

static int by_size(const void *first, const void *second) {
    const tn_census_sum *const a = first;
    const tn_census_sum *const b = second;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

void tn_census_sum_up(tn_census *census) {
    tn_index index = {NULL};
    for (tn_census_block *block = census->first; block != NULL; block = block->next) {
        const tn_kept_stack *const stack = block->stack;
        tn_census_sum *const group = sum_for(&index, census->groups, &census->group_count, NULL, stack, block->type);
        if (group->count == 0 && stack->depth > 0) {
            group->call = stack->frames[tn_symbols_count_own(&census->symbols, stack->frames, stack->depth)];
        }
        count_in(group, block);
        group->example = interest_of(block) > interest_of(group->example) ? block : group->example;
        if (block->holder == NULL) {
            group->root_count++;
            block->sum = group;
        } else {
            count_in(block->sum = line_for(census, &index, block->holder->sum, group), block);
        }
    }
    qsort(census->groups, (size_t)census->group_count, sizeof *census->groups, by_size);
}

static void write_type(tn_writer *writer, TNTypeID type) {
    tn_write_escaped(writer, type != 0 ? TNGetTypeName(type) : "block", TN_ESCAPE_LINE);
}

static void write_sum(tn_writer *writer, const tn_census_sum *sum) {
    tn_write_format(writer, "%ld bytes in %ld ", sum->bytes, sum->count);
    write_type(writer, sum->type);
    tn_write_format(writer, "%s%s", sum->type != 0 ? " object" : "", sum->count > 1 ? "s" : "");
}

static void write_lines(const tn_census *census, const tn_census_sum *above, int depth, int *left, tn_writer *writer) {
    for (const tn_census_sum *line = above->first_line; line != NULL && *left >= 0; line = line->next_line) {
        tn_write(writer, "\n");
        tn_write_spaces(writer, 2L * depth);
        if ((*left)-- == 0) {
            tn_write(writer, "and more");
            return;
        }
        write_sum(writer, line);
        if (line->origin != NULL) {
            tn_write(writer, ", from ");
            tn_write_call(writer, &census->symbols, line->origin);
        }
        write_lines(census, line, depth + 1, left, writer);
    }
}

static void write_cycle(const tn_census_block *root, tn_writer *writer) {
    TNIndex length = 0;
    for (const tn_census_block *block = root->closer; block != NULL; block = block->holder) {
        length++;
    }
    tn_write_format(writer, "\n  a cycle of %ld object%s keeps itself alive: ", length, length > 1 ? "s" : "");
    write_type(writer, root->type);
    const tn_census_block *block = root->closer;
    for (int shown = 0; block != NULL && shown < LONGEST_CYCLE_SHOWN; shown++, block = block->holder) {
        tn_write(writer, block != root ? ", held by " : ", held by that first ");
        write_type(writer, block->type);
    }
    tn_write(writer, block != NULL ? ", and so on" : "");
}

void tn_census_write_group(const tn_census *census, const tn_census_sum *group, tn_writer *writer) {
    const tn_census_block *const example = group->example;
    write_sum(writer, group);
    if (group->root_count == 0) {
        tn_write(writer, "\n  not a root: held by ");
        write_type(writer, example->holder->type);
    } else if (example->closer != NULL) {
        write_cycle(example, writer);
    } else if (group->root_count < group->count) {
        tn_write_format(writer, "\n  roots among them: %ld", group->root_count);
    }
    tn_write_stack(writer, &census->symbols, "allocated", example->stack->frames, example->stack->depth);
    if (group->first_line != NULL) {
        int left = MOST_LINES;
        tn_write(writer, "\n  holding:");
        write_lines(census, group, 2, &left, writer);
    }
}
