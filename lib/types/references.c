#include "types/references.h"

#include "types/array.h"
#include "types/data.h"
#include "types/string.h"
#include "types/table.h"

/* All reads of what may be changing go through here, so that each field is read once. */
__attribute__((no_sanitize_thread, noinline)) static void peek(void *copy, const void *memory, size_t size) {
    for (size_t i = 0; i < size; i++) {
        ((unsigned char *)copy)[i] = ((const volatile unsigned char *)memory)[i];
    }
}

static void visit_field(const void *field, tn_reference_visitor *visitor) {
    const void *pointer = NULL;
    peek((void *)&pointer, field, sizeof pointer);
    visitor->visit(visitor, pointer);
}

static bool lies_within(uintptr_t start, size_t size, uintptr_t block, TNIndex block_size) {
    return start - block <= (size_t)block_size && size <= (size_t)block_size - (start - block);
}

static bool is_count(TNIndex count) {
    return count >= 0 && count <= TN_MAX_SIZE / 128;
}

static void visit_array(const void *block, TNIndex size, tn_reference_visitor *visitor) {
    struct TNArray array;
    peek(&array, block, sizeof array);
    if (!is_count(array.lead) || !is_count(array.room) || array.count > array.room) {
        return;
    }
    if (array.object.tag == TN_TAG_MUTABLE_ARRAY) {
        const void *const storage = (void *)((uintptr_t)array.values - (size_t)tn_slots_size(array.lead));
        visitor->visit(visitor, storage);
        if (!visitor->may_read(visitor, storage, tn_slots_size(array.lead + array.room))) {
            return;
        }
    } else if (!lies_within((uintptr_t)array.values, (size_t)tn_slots_size(array.room), (uintptr_t)block, size)) {
        return;
    }
    for (TNIndex i = 0; (array.object.flags & TN_ARRAY_RELEASES) != 0 && i < array.count; i++) {
        visit_field(&array.values[i], visitor);
    }
}

static void visit_table(const void *block, tn_reference_visitor *visitor) {
    tn_table table;
    peek(&table, block, sizeof table);
    if (!is_count(table.max_count) || !is_count((TNIndex)table.group_mask)) {
        return;
    }
    const TNIndex capacity = tn_table_capacity(&table);
    const TNIndex size = tn_table_storage_size(&table);
    visitor->visit(visitor, (const void *)table.slots);
    if (!visitor->may_read(visitor, (const void *)table.slots, size) ||
        !lies_within((uintptr_t)table.control, (size_t)capacity, (uintptr_t)table.slots, size)) {
        return;
    }
    for (size_t i = 0; i < (size_t)capacity; i++) {
        unsigned char control = 0;
        peek(&control, &table.control[i], 1);
        if (control <= TN_SLOT_HASH_MASK && (table.object.flags & TN_TABLE_RELEASES_KEYS) != 0) {
            visit_field(tn_table_slot(&table, i), visitor);
        }
        if (control <= TN_SLOT_HASH_MASK && (table.object.flags & TN_TABLE_RELEASES_VALUES) != 0) {
            visit_field(tn_table_slot(&table, i) + tn_table_width(&table) - 1, visitor);
        }
    }
}

static void visit_string(const void *block, tn_reference_visitor *visitor) {
    const tn_long_string *const string = block;
    unsigned char flags = 0;
    peek(&flags, &string->base.object.flags, 1);
    if (flags == TN_STRING_IS_LONG) {
        visit_field(&string->bytes.start, visitor);
        visit_field(&string->deallocator, visitor);
    }
}

void tn_visit_references(const void *block, TNIndex size, TNTypeID type, tn_reference_visitor *visitor) {
    const TNClass1 *const definition = tn_class_definition(type);
    visit_field(&((const tn_object *)block)->allocator, visitor);
    if (type == TN_TYPE_ARRAY && size >= (TNIndex)sizeof(struct TNArray)) {
        visit_array(block, size, visitor);
    } else if ((type == TN_TYPE_DICTIONARY || type == TN_TYPE_SET) && size >= (TNIndex)sizeof(tn_table)) {
        visit_table(block, visitor);
    } else if (type == TN_TYPE_STRING && size >= (TNIndex)sizeof(tn_long_string)) {
        visit_string(block, visitor);
    } else if (type == TN_TYPE_DATA && size >= (TNIndex)sizeof(struct TNData)) {
        visit_field(&((TNDataRef)block)->bytes.start, visitor);
        visit_field(&((TNDataRef)block)->deallocator, visitor);
    }
    for (TNIndex i = 0; definition != NULL && size >= definition->base.size && i < definition->referenceCount; i++) {
        visit_field((const char *)block + definition->referenceOffsets[i], visitor);
    }
}
