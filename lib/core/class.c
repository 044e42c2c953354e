/* The names of types, and the classes that users register. Entries never change once they are counted. */
#include "core/create.h"

#include <string.h>

enum { MAX_CLASSES = 1024, OWN_CLASSES = 1, NAME_SIZE = 64, MAX_REFERENCES = 32 };

typedef struct {
    tn_class class;
    TNClass1 definition;
    char name[NAME_SIZE];
    TNIndex offsets[MAX_REFERENCES]; /* In order. */
} registered_class;

static registered_class classes[MAX_CLASSES + OWN_CLASSES];
static atomic_size_t class_count;

static const registered_class *find(TNTypeID type) {
    const TNTypeID index = type - TN_TYPE_FIRST_REGISTERED;
    return index < atomic_load_explicit(&class_count, memory_order_acquire) ? &classes[index] : NULL;
}

const TNClass1 *tn_instance_definition(const void *instance) {
    return &((const registered_class *)((const tn_object *)instance)->class)->definition;
}

const TNClass1 *tn_class_definition(TNTypeID type) {
    const registered_class *const entry = find(type);
    return entry != NULL ? &entry->definition : NULL;
}

const char *TNGetTypeName(TNTypeID type) {
    static const char *const built_in[] = {NULL,        "TNAllocator", "TNString", "TNData",       "TNNumber",
                                           "TNBoolean", "TNNull",      "TNArray",  "TNDictionary", "TNSet"};
    if (type < TN_COUNT_OF(built_in)) {
        return built_in[type];
    }
    const registered_class *const entry = find(type);
    return entry != NULL ? entry->name : NULL;
}

/* It follows no pointer, so a half-made object can at worst be given no type. */
__attribute__((no_sanitize_thread)) TNTypeID tn_type_in_block(const void *block, TNIndex size) {
    static const unsigned char types[] = {TN_TYPE_STRING, TN_TYPE_DATA,       TN_TYPE_NUMBER, 0,
                                          TN_TYPE_ARRAY,  TN_TYPE_DICTIONARY, TN_TYPE_SET};
    const tn_object *const object = block;
    if (size < (TNIndex)sizeof *object) {
        return 0;
    }
    const unsigned tag = object->tag == 0 && object->watch == TN_WATCH_DEAD ? object->flags : object->tag;
    if (tag == TN_TAG_INSTANCE) {
        const registered_class *const entry =
            find(TN_TYPE_FIRST_REGISTERED + ((uintptr_t)object->class - (uintptr_t)classes) / sizeof *classes);
        return entry != NULL ? entry->class.type : 0;
    }
    if (tag >= TN_TAG_STRING && tag <= TN_TAG_MUTABLE_SET) {
        return types[(tag - TN_TAG_STRING) / 2];
    }
    return tag >= TN_TAG_ALLOCATOR && tag <= TN_TAG_MAPPED_POOL ? TN_TYPE_ALLOCATOR : 0;
}

static TNIndex finalize_instance(tn_object *object) {
    const TNClass1 *const definition = tn_instance_definition(object);
    if (definition->base.finalize != NULL) {
        definition->base.finalize(object);
    }
    for (TNIndex i = 0; i < definition->referenceCount; i++) {
        TNClear((TNTypeRef *)(void *)((char *)object + definition->referenceOffsets[i]));
    }
    if (atomic_load(&object->count) != 1) {
        tn_misuse("TNRelease", "the finalizer of %s left a reference to its object", definition->base.name);
        tn_count_down(object);
        return 0;
    }
    return tn_class_is_sized(definition) ? tn_instance_size(object, definition) : object->class->size;
}

static bool is_valid(const TNClass *definition) {
    return definition != NULL && (size_t)definition->version <= 1 && definition->name != NULL &&
           strlen(definition->name) - 1 < NAME_SIZE - 1 && definition->size >= (TNIndex)sizeof(tn_object) &&
           definition->size <= TN_MAX_SIZE && definition->alignment >= 0 &&
           (definition->alignment & (definition->alignment - 1)) == 0;
}

/* Sorts the offsets into `sorted`. False unless each is that of a different pointer among the fields. */
static bool sort_offsets(const TNClass1 *definition, TNIndex sorted[MAX_REFERENCES]) {
    if ((size_t)definition->referenceCount > MAX_REFERENCES ||
        (definition->referenceCount > 0 && definition->referenceOffsets == NULL)) {
        return false;
    }
    for (TNIndex i = 0; i < definition->referenceCount; i++) {
        const TNIndex offset = definition->referenceOffsets[i];
        TNIndex place = i;
        for (; place > 0 && sorted[place - 1] > offset; place--) {
            sorted[place] = sorted[place - 1];
        }
        sorted[place] = offset;
        if (offset < tn_class_header_size(definition) || offset > definition->base.size - (TNIndex)sizeof(void *) ||
            offset % (TNIndex) _Alignof(void *) != 0 || (place > 0 && sorted[place - 1] == offset)) {
            return false;
        }
    }
    return true;
}

static void fill_in(registered_class *entry, TNTypeID type, const TNClass1 *definition) {
    const TNClass *const base = &definition->base;
    entry->definition = *definition;
    entry->definition.base.name = memcpy(entry->name, base->name, strlen(base->name) + 1);
    entry->definition.referenceOffsets =
        memcpy(entry->offsets, definition->referenceOffsets, (size_t)definition->referenceCount * sizeof(TNIndex));
    entry->class = (tn_class){.type = type, .size = base->size, .alignment = base->alignment};
    if (tn_class_is_sized(definition)) {
        entry->class.finalize = finalize_instance;
        entry->class.link_offset = offsetof(TNSizedObjectHeader, reservedLink);
    } else if (base->finalize != NULL || definition->referenceCount > 0) {
        entry->class.finalize = finalize_instance;
        entry->class.link_offset = tn_round_up(base->size, sizeof(void *));
        entry->class.size = entry->class.link_offset + (TNIndex)sizeof(void *);
    }
}

static TNTypeID add_class(const TNClass *given, bool is_own) {
    static tn_lock lock;
    static size_t own_count;
    TNIndex offsets[MAX_REFERENCES] = {0};
    TNClass1 definition = {.base = *given};
    if (given->version == 1) {
        memcpy(&definition, given, sizeof definition);
    }
    if (!sort_offsets(&definition, offsets) ||
        (definition.flags & ~(TNOptionFlags)(kTNClassComparesByIdentity | kTNClassIsSized)) != 0 ||
        given->size < tn_class_header_size(&definition)) {
        return tn_refuse(EINVAL);
    }
    definition.referenceOffsets = offsets;
    tn_lock_acquire(&lock);
    const size_t index = atomic_load(&class_count);
    const bool has_room = is_own || index - own_count < MAX_CLASSES;
    own_count += is_own;
    if (has_room) {
        fill_in(&classes[index], TN_TYPE_FIRST_REGISTERED + index, &definition);
        atomic_store(&class_count, index + 1);
    }
    tn_lock_release(&lock);
    return has_room ? TN_TYPE_FIRST_REGISTERED + index : tn_refuse(ENOMEM);
}

TNTypeID TNClassRegister(const TNClass *definition) {
    return is_valid(definition) ? add_class(definition, false) : tn_refuse(EINVAL);
}

TNTypeID tn_class_register_own(const TNClass *definition) {
    return add_class(definition, true);
}

static void *create(const char *function, TNAllocatorRef allocator, const registered_class *entry, TNIndex size) {
    tn_object *const object = tn_object_create(function, allocator, TN_TAG_INSTANCE, &entry->class, size);
    if (object != NULL) {
        memset(object + 1, 0, (size_t)size - sizeof *object);
    }
    if (object != NULL && tn_class_is_sized(&entry->definition)) {
        ((TNSizedObjectHeader *)(void *)object)->reservedSize = size;
    }
    return object;
}

void *TNClassCreateInstance(TNAllocatorRef allocator, TNTypeID type) {
    const registered_class *const entry = find(type);
    return entry != NULL ? create(__func__, allocator, entry, entry->class.size) : tn_fail(EINVAL);
}

void *TNClassCreateSizedInstance(TNAllocatorRef allocator, TNTypeID type, TNIndex size) {
    const registered_class *const entry = find(type);
    return entry != NULL && tn_class_is_sized(&entry->definition) && size >= entry->class.size
               ? create(__func__, allocator, entry, size)
               : tn_fail(EINVAL);
}
