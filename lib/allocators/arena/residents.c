/* Which objects keep an arena from being reset. The register is in the system's memory, so that no figure changes. */
#include "allocators/arena/arena.h"
#include "allocators/debug/census.h"

typedef struct {
    tn_index_entry entry; /* Its key is the block's address. */
    tn_link link;
    TNRequest request;
    const tn_kept_stack *stack;
} resident;

/* The arena's lock guards the last three. */
struct tn_register {
    tn_records records;
    tn_depot depot;
    tn_index index;
    tn_list all;
    TNIndex count;
};

static tn_register *register_of(tn_arena *self) {
    tn_register *present = __atomic_load_n(&self->objects, __ATOMIC_ACQUIRE);
    tn_register *const made =
        present == NULL ? tn_allocate(&tn_system_allocator, &(TNRequest){.size = sizeof *made, .hint = kTNHintZero})
                        : NULL;
    if (made == NULL) {
        return present;
    }
    tn_records_init(&made->records, &tn_system_allocator);
    tn_depot_init(&made->depot, &made->records);
    if (__atomic_compare_exchange_n(&self->objects, &present, made, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        return made;
    }
    tn_deallocate_bytes(&tn_system_allocator, made, sizeof *made);
    return present;
}

void tn_arena_note_object(tn_arena *self, const void *block, const TNRequest *request) {
    tn_register *const objects = register_of(self);
    const tn_kept_stack *const stack = objects != NULL ? tn_depot_capture(&objects->depot, tn_records_try) : NULL;
    resident *const added = stack != NULL ? tn_records_try(&objects->records, sizeof *added) : NULL;
    if (added != NULL) {
        *added = (resident){.request = *request, .stack = stack};
        tn_lock_acquire(&self->lock);
        tn_index_add(&objects->index, &added->entry, (uintptr_t)block);
        tn_list_append(&objects->all, &added->link);
        objects->count++;
        tn_lock_release(&self->lock);
    }
}

void tn_arena_forget_object(tn_arena *self, const void *block) {
    tn_register *const objects = __atomic_load_n(&self->objects, __ATOMIC_ACQUIRE);
    tn_lock_acquire(&self->lock);
    resident *const found = objects != NULL ? tn_index_find(&objects->index, (uintptr_t)block) : NULL;
    if (found != NULL) {
        tn_index_remove(&objects->index, &found->entry);
        tn_list_remove(&objects->all, &found->link);
        objects->count--;
    }
    tn_lock_release(&self->lock);
    if (found != NULL) {
        tn_records_free(&objects->records, found, sizeof *found);
    }
}

void tn_arena_forget_objects(tn_arena *self, bool for_good) {
    tn_register *const objects = self->objects;
    while (objects->index.root != NULL) {
        tn_arena_forget_object(self, (const void *)objects->index.root->key);
    }
    if (for_good) {
        tn_depot_destroy(&objects->depot);
        tn_deallocate_bytes(&tn_system_allocator, objects, sizeof *objects);
    }
}

static void write_roots(const tn_arena *self, tn_writer *writer) {
    tn_census census;
    if (!tn_census_begin(&census, self->objects->count)) {
        tn_writer_fail(writer, ENOMEM);
        return;
    }
    for (const tn_link *link = self->objects->all.first; link != NULL; link = link->next) {
        const resident *const each = TN_RECORD_OF(link, resident, link);
        tn_census_add(&census, (const void *)each->entry.key, &each->request, each->stack);
    }
    tn_census_find_holders(&census, false);
    tn_census_sum_up(&census);
    for (const tn_census_sum *group = census.groups; group < census.groups + census.group_count; group++) {
        if (group->root_count > 0) {
            tn_census_write_group(&census, group, writer);
            tn_write(writer, "\n");
        }
    }
    tn_census_end(&census);
}

static void write_name(tn_writer *writer, TNAllocatorRef allocator) {
    tn_write_escaped(writer, tn_context_of(allocator)->kind, TN_ESCAPE_LINE);
    if (*allocator->name != '\0') {
        tn_write(writer, " \"");
        tn_write_escaped(writer, allocator->name, TN_ESCAPE_QUOTED);
        tn_write(writer, "\"");
    }
}

static void write_child(TNAllocatorRef child, void *writer) {
    write_name(writer, child);
    tn_write(writer, " stands on it\n");
}

bool TNArenaWriteResidents(TNAllocatorRef arena, FILE *file) {
    const tn_arena *const self = tn_as_arena(__func__, arena);
    if (self == NULL || !tn_check_given(__func__, file != NULL, "file")) {
        return false;
    }
    const TNIndex count = atomic_load(&self->base.residents);
    tn_writer writer;
    tn_writer_to_file(&writer, file);
    write_name(&writer, &self->base);
    tn_write_format(&writer, " has %ld live object%s\n", count, count != 1 ? "s" : "");
    TNAllocatorVisitChildren(&self->base, write_child, &writer);
    if (self->objects != NULL) {
        write_roots(self, &writer);
    } else if (count > 0 && !tn_has(&self->base, TN_TRAIT_DEBUGGED)) {
        tn_write(&writer, "To see what they are and where they were made, create the arena on a debug allocator.\n");
    }
    return tn_writer_finish(&writer);
}
