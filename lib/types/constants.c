/* True, false and null. */
#include "core/allocator.h"

#include <tenure/boolean.h>
#include <tenure/null.h>

struct TNBoolean {
    tn_object object;
};

struct TNNull {
    tn_object object;
};

static const tn_class boolean_class = {.type = TN_TYPE_BOOLEAN};
static const tn_class null_class = {.type = TN_TYPE_NULL};

static const struct TNBoolean true_object = {{TN_TAG_BOOLEAN, true, 0, 1, &tn_system_allocator, &boolean_class}};
static const struct TNBoolean false_object = {{TN_TAG_BOOLEAN, false, 0, 1, &tn_system_allocator, &boolean_class}};
static const struct TNNull null_object = {{TN_TAG_NULL, 0, 0, 1, &tn_system_allocator, &null_class}};

const TNBooleanRef kTNBooleanTrue = &true_object;
const TNBooleanRef kTNBooleanFalse = &false_object;
const TNNullRef kTNNull = &null_object;

TNTypeID TNBooleanGetTypeID(void) {
    return TN_TYPE_BOOLEAN;
}

bool TNBooleanGetValue(TNBooleanRef boolean) {
    return tn_check_tags(__func__, boolean, TN_TAG_BOOLEAN, TN_TAG_BOOLEAN, TN_TYPE_BOOLEAN) && boolean->object.flags;
}

TNTypeID TNNullGetTypeID(void) {
    return TN_TYPE_NULL;
}
