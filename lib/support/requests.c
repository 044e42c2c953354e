#include "support/requests.h"

void *tn_obtain(TNAllocatorRef parent, void *block, TNRequest *request, TNIndex least, TNIndex wanted, TNIndex step) {
    const int saved = errno;
    for (TNIndex surplus = tn_max(0, wanted - least);; surplus /= 4) {
        const TNIndex size = least + surplus - surplus % step;
        const TNRequest asked = {block != NULL ? request->size : size, request->alignment,
                                 request->hint | (size > least ? kTNHintOptional : 0), request->stream};
        void *const result =
            block != NULL ? TNAllocatorResizeBlock(parent, block, asked, size) : tn_parent_allocate(parent, &asked);
        if (result != NULL) {
            request->size = size;
            errno = saved;
            return result;
        }
        if (size == least || tn_is_optional(request)) {
            return NULL;
        }
        surplus = surplus > least / 16 ? surplus : 0;
    }
}
