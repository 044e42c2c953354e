/* Text on its way to a file or a string. After a failure it takes no more, so callers check once, at the end. */
#ifndef TN_TYPES_WRITER_H
#define TN_TYPES_WRITER_H

#include "types/bytes.h"

#include <stdio.h>

typedef struct {
    FILE *file; /* If NULL, the text gathers in `text`: first in `start`, then in memory of `allocator`'s. */
    TNAllocatorRef allocator;
    tn_bytes text; /* Its length counts what went to a file too. */
    TNIndex capacity;
    int error;
    uint16_t first_half; /* The second half of a pair, for which U+FFFD stands at the start; or 0. */
    uint16_t last_half;  /* The first half of one, for which U+FFFD stands just before `last_half_end`; or 0. */
    TNIndex last_half_end;
    char start[256];
} tn_writer;

/* How text that came from a user is kept from being read as anything else. */
typedef enum {
    TN_ESCAPE_LINE,   /* Control characters and bad UTF-8 become \xNN. */
    TN_ESCAPE_QUOTED, /* Also quotes and backslashes. */
    TN_ESCAPE_JSON,   /* For inside a JSON string. Bad UTF-8 becomes U+FFFD. */
    TN_ESCAPE_DOT     /* For inside a quoted Graphviz label. */
} tn_escape;

void tn_writer_to_file(tn_writer *writer, FILE *file);
void tn_writer_to_memory(tn_writer *writer, TNAllocatorRef allocator);

/* Frees the gathered text. Returns false, with errno set, if anything failed. */
bool tn_writer_finish(tn_writer *writer);

/* Text that is written from objects, and then made into a string or added to one. */
typedef struct tn_composition {
    void (*write)(struct tn_composition *self, tn_writer *writer); /* It may be called twice. */
    const char *function;
    TNMutableStringRef target; /* NULL to make `result`. */
    TNStringRef result;
} tn_composition;

/* Uses only `allocator`'s memory, unless that runs out and a pressure callback might change the objects. */
bool tn_compose(tn_composition *composition, TNAllocatorRef allocator);

/* Writes with the system's allocator as the default, for description callbacks, and with no pressure callback run. */
void tn_write_apart(tn_composition *composition, tn_writer *writer);

void tn_writer_fail(tn_writer *writer, int error);

/* Extends gathered text by `length` bytes, with one to spare, and returns them to be filled. NULL on failure. */
char *tn_writer_extend(tn_writer *writer, TNIndex length);

void tn_write_bytes_slowly(tn_writer *writer, tn_bytes bytes);

TN_INLINE void tn_write_bytes(tn_writer *writer, tn_bytes bytes) {
    const TNIndex used = writer->text.length;
    if (writer->file != NULL || writer->error != 0 || bytes.length >= (TNIndex)sizeof writer->start - used) {
        tn_write_bytes_slowly(writer, bytes);
    } else {
        writer->text.length += bytes.length;
        tn_copy_short(writer->text.start + used, bytes.start, (size_t)bytes.length);
    }
}

/* For gathered text. Half of a pair is U+FFFD, until the other half follows it. */
void tn_write_utf16_unit(tn_writer *writer, uint16_t unit);

void tn_write(tn_writer *writer, const char *text);
void tn_write_spaces(tn_writer *writer, TNIndex count);

/* For numbers and other short output, up to 127 bytes. */
void tn_write_format(tn_writer *writer, const char *format, ...) TN_PRINTF(2, 3);

void tn_write_escaped_bytes(tn_writer *writer, tn_bytes text, tn_escape escape);
void tn_write_escaped(tn_writer *writer, const char *text, tn_escape escape);

#endif
