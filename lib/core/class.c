/* The names of types, and the classes that users register. Entries never change once they are counted. */
#include "core/create.h"

#include <string.h>

enum { MAX_CLASSES = 1024, OWN_CLASSES = 1, NAME_SIZE = 64 };

typedef struct {
    tn_class class;
    TNClass definition;
    char name[NAME_SIZE];
} registered_class;

static registered_class classes[MAX_CLASSES + OWN_CLASSES];
static atomic_size_t class_count;

static const registered_class *find(TNTypeID type) {
    const TNTypeID index = type - TN_TYPE_FIRST_REGISTERED;
    return index < atomic_load_explicit(&class_count, memory_order_acquire) ? &classes[index] : NULL;
}

const TNClass *tn_instance_definition(const void *instance) {
    return &((const registered_class *)((const tn_object *)instance)->class)->definition;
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
    const unsigned tag = size >= (TNIndex)sizeof *object ? object->tag : 0;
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
    const TNClass *const definition = tn_instance_definition(object);
    definition->finalize(object);
    if (atomic_load(&object->count) != 1) {
        tn_misuse("TNRelease", "the finalizer of %s left a reference to its object", definition->name);
        tn_count_down(object);
        return 0;
    }
    return object->class->size;
}

static bool is_valid(const TNClass *definition) {
    return definition != NULL && definition->version == 0 && definition->name != NULL &&
           strlen(definition->name) - 1 < NAME_SIZE - 1 && definition->size >= (TNIndex)sizeof(tn_object) &&
           definition->size <= TN_MAX_SIZE && definition->alignment >= 0 &&
           (definition->alignment & (definition->alignment - 1)) == 0;
}

static TNTypeID add_class(const TNClass *definition, bool is_own) {
    static tn_lock lock;
    static size_t own_count;
    tn_lock_acquire(&lock);
    const size_t index = atomic_load(&class_count);
    const bool has_room = is_own || index - own_count < MAX_CLASSES;
    own_count += is_own;
    if (has_room) {
        registered_class *const entry = &classes[index];
        entry->definition = *definition;
        entry->definition.name = memcpy(entry->name, definition->name, strlen(definition->name) + 1);
        entry->class = (tn_class){TN_TYPE_FIRST_REGISTERED + index, definition->size, definition->alignment, NULL, 0};
        if (definition->finalize != NULL) {
            entry->class.finalize = finalize_instance;
            entry->class.link_offset = tn_round_up(definition->size, sizeof(void *));
            entry->class.size = entry->class.link_offset + (TNIndex)sizeof(void *);
        }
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

void *TNClassCreateInstance(TNAllocatorRef allocator, TNTypeID type) {
    const registered_class *const entry = find(type);
    if (entry == NULL) {
        return tn_fail(EINVAL);
    }
    tn_object *const object = tn_object_create(__func__, allocator, TN_TAG_INSTANCE, &entry->class, entry->class.size);
    if (object != NULL) {
        memset(object + 1, 0, (size_t)entry->class.size - sizeof *object);
    }
    return object;
}
