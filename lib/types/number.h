#ifndef TN_TYPES_NUMBER_H
#define TN_TYPES_NUMBER_H

#include "core/object.h"

#include <tenure/number.h>

/* The header's flags hold the TNNumberType. */
struct TNNumber {
    tn_object object;
    union {
        int64_t integer;
        double real;
    };
};

static inline bool tn_number_is_real(TNNumberRef number) {
    return number->object.flags >= kTNNumberFloat;
}

TNHashCode tn_number_hash(TNNumberRef number);

#endif
