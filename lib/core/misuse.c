/* The one place where a broken contract is reported. */
#include "core/allocator.h"

#include <stdarg.h>
#include <stdlib.h>

static tn_lock lock; /* For the next two. */
static TNMisuseHandler current_handler;
static void *current_info;

void TNSetMisuseHandler(TNMisuseHandler handler, void *info) {
    tn_lock_acquire(&lock);
    current_handler = handler;
    current_info = info;
    tn_lock_release(&lock);
}

void TNReportMisuse(const char *function, const char *cause) {
    function = function != NULL ? function : "(unknown function)";
    cause = cause != NULL ? cause : "misuse";
    tn_lock_acquire(&lock);
    const TNMisuseHandler handler = current_handler;
    void *const info = current_info;
    tn_lock_release(&lock);
    if (handler == NULL) {
        fprintf(stderr, "tenure: %s: %s\n", function, cause);
        abort();
    }
    handler(function, cause, info);
    errno = EINVAL;
}

void tn_misuse(const char *function, const char *format, ...) {
    char cause[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    TNReportMisuse(function, cause);
}

void tn_misuse_type(const char *function, const void *object, TNTypeID type) {
    const char *const wanted = type != 0 ? TNGetTypeName(type) : "an object";
    const TNTypeID actual = tn_type_of(object);
    if (object == NULL) {
        tn_misuse(function, "expected %s, got NULL", wanted);
    } else if (object == &tn_use_context) {
        tn_misuse(function, "kTNAllocatorUseContext serves only as the parent in TNAllocatorCreate");
    } else if (actual == 0) {
        const tn_inspector *const inspector = atomic_load(&tn_the_inspector);
        if (inspector == NULL || !inspector->report_dead(function, object)) {
            tn_misuse(function,
                      "expected %s, got %p, which is not a live object. If it was released too often, create it on a "
                      "debug allocator to see where",
                      wanted, object);
        }
    } else if (actual != type) {
        tn_misuse(function, "expected %s, got %s", wanted, TNGetTypeName(actual));
    } else {
        tn_misuse(function, "the %s is immutable", wanted);
    }
}
