#include "types/instance.h"

#include "platform/stack.h"
#include "types/bytes.h"
#include "types/callbacks.h"

enum { UNCHECKED_DEPTH = 32 };

/* Of users' callbacks, which may call back into TNEqual() or TNHash(). */
static TN_THREAD_LOCAL unsigned depth;

static bool enter_callback(const char *function, const TNClass1 *definition) {
    if (depth >= UNCHECKED_DEPTH && tn_stack_is_nearly_full()) {
        tn_misuse(function, "instances of %s are nested too deeply for the stack; name their references in a TNClass1",
                  definition->base.name);
        return false;
    }
    depth++;
    return true;
}

static bool has_plain_fields(const TNClass1 *definition) {
    return definition->base.version == 1 && definition->base.equal == NULL;
}

/* The bytes before a reference, and after the one before it; or after the last. */
static tn_bytes fields_before(const void *instance, const TNClass1 *definition, TNIndex number) {
    const TNIndex *const offsets = definition->referenceOffsets;
    const TNIndex start = number > 0 ? offsets[number - 1] + (TNIndex)sizeof(void *) : tn_class_header_size(definition);
    const TNIndex end = number < definition->referenceCount ? offsets[number] : tn_instance_size(instance, definition);
    return tn_bytes_make((const char *)instance + start, end - start);
}

static bool compares_by_identity(const TNClass1 *definition) {
    return (definition->flags & kTNClassComparesByIdentity) != 0;
}

bool tn_instance_fields_equal(const void *first, const void *second) {
    const TNClass1 *const definition = tn_instance_definition(first);
    bool equal = !compares_by_identity(definition);
    if (has_plain_fields(definition)) {
        for (TNIndex i = 0; equal && i <= definition->referenceCount; i++) {
            equal = tn_bytes_equal(fields_before(first, definition, i), fields_before(second, definition, i));
        }
        return equal;
    }
    if (!equal || definition->base.equal == NULL || !enter_callback("TNEqual", definition)) {
        return false;
    }
    /* Read as a byte: a CoreFoundation class's callback returns Boolean. */
    equal = tn_values_equal(&(tn_callbacks){.equal = definition->base.equal}, first, second);
    depth--;
    return equal;
}

TNHashCode tn_instance_hash_fields(const void *instance) {
    const TNClass1 *const definition = tn_instance_definition(instance);
    TNHashCode hash = 0;
    if (compares_by_identity(definition)) {
        return tn_scramble((uintptr_t)instance);
    }
    if (definition->base.hash != NULL) {
        if (enter_callback("TNHash", definition)) {
            hash = definition->base.hash(instance);
            depth--;
        }
        return hash;
    }
    if (!has_plain_fields(definition)) {
        return tn_scramble(definition->base.equal != NULL ? tn_type_of(instance) : (uintptr_t)instance);
    }
    for (TNIndex i = 0; i <= definition->referenceCount; i++) {
        hash = tn_scramble(hash) + tn_bytes_hash(fields_before(instance, definition, i));
    }
    return hash;
}
