/* An allocator's figures as a dictionary. */
#include "types/writer.h"

#include <string.h>
#include <tenure/number.h>
#include <tenure/report.h>
#include <tenure/string.h>

/* Each figure is noted as its value, its key and a NUL. */
static void note_figure(const char *key, TNIndex value, void *context) {
    tn_write_bytes(context, tn_bytes_make(&value, sizeof value));
    tn_write_escaped(context, key, TN_ESCAPE_LINE);
    tn_write_bytes(context, tn_bytes_make("", 1));
}

static bool add_figure(TNMutableDictionaryRef figures, const char *key, TNIndex value) {
    TNStringRef string = TNStringCreateWithCString(TNGetAllocator(figures), key);
    TNNumberRef number = string != NULL ? TNNumberCreateWithInteger(TNGetAllocator(figures), value) : NULL;
    const bool added = number != NULL && TNDictionarySetValue(figures, string, number);
    if (number != NULL) {
        TNRelease(number);
    }
    if (string != NULL) {
        TNRelease(string);
    }
    return added;
}

TNDictionaryRef TNAllocatorCopyFigures(TNAllocatorRef allocator, TNAllocatorRef subject) {
    if (tn_resolve(__func__, allocator) == NULL || tn_resolve(__func__, subject) == NULL) {
        return NULL;
    }
    tn_writer notes;
    tn_writer_to_memory(&notes, kTNAllocatorPages);
    TNAllocatorVisitFigures(subject, note_figure, &notes);
    TNMutableDictionaryRef figures =
        notes.error == 0
            ? TNDictionaryCreateMutable(allocator, 0, &kTNTypeDictionaryKeyCallBacks, &kTNTypeDictionaryValueCallBacks)
            : NULL;
    for (const char *next = notes.text.start; figures != NULL && next < notes.text.start + notes.text.length;) {
        TNIndex value = 0;
        memcpy(&value, next, sizeof value);
        next += sizeof value;
        if (!add_figure(figures, next, value)) {
            TNRelease(figures);
            figures = tn_fail(ENOMEM);
        }
        next += strlen(next) + 1;
    }
    if (figures == NULL) {
        tn_writer_fail(&notes, errno);
    }
    tn_writer_finish(&notes);
    return figures;
}
