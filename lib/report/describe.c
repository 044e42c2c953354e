/*
 * Descriptions. The objects being described form a per-thread chain, so a cycle or a great depth is caught
 * even when it passes through users' callbacks, each of which starts a description of its own.
 */
#include "report/describe.h"

#include "types/array.h"
#include "types/data.h"
#include "types/number.h"
#include "types/string.h"
#include "types/table.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <tenure/boolean.h>

enum { MAX_DEPTH = 32, MAX_TEXT = 64 << 20, INDENT = 2, DATA_HEAD = 16, DATA_TAIL = 8 };

typedef struct ancestor {
    const void *object;
    struct ancestor *outer;
    int depth;
    TNIndex earlier_text; /* How much the enclosing descriptions had written when this one began. */
    const tn_writer *writer;
} ancestor;

static TN_THREAD_LOCAL ancestor *innermost;

static void describe(tn_writer *writer, const void *object, TNIndex indent);

static void new_line(tn_writer *writer, TNIndex indent) {
    tn_write(writer, "\n");
    tn_write_spaces(writer, indent);
}

/* Writes what a callback returns, after `prefix`, and says whether there was anything. */
static bool write_from_callback(tn_writer *writer, const char *prefix, TNCopyDescriptionCallBack callback,
                                const void *value, TNIndex indent) {
    if (callback == NULL) {
        return false;
    }
    const int saved = errno;
    errno = 0;
    TNStringRef description = callback(value);
    if (description == NULL && errno == ENOMEM && writer->file == NULL) {
        tn_writer_fail(writer, ENOMEM);
    }
    errno = saved;
    tn_text text;
    if (description == NULL || !tn_string_get_text("copyDescription", description, &text)) {
        return false;
    }
    tn_write(writer, prefix);
    tn_bytes rest = text.bytes;
    for (TNIndex end = 0; (end = tn_bytes_find_first(rest, tn_bytes_make("\n", 1))) != kTNNotFound;) {
        tn_write_bytes(writer, (tn_bytes){rest.start, end});
        new_line(writer, indent);
        rest = (tn_bytes){rest.start + end + 1, rest.length - end - 1};
    }
    tn_write_bytes(writer, rest);
    TNRelease(description);
    return true;
}

static void write_address(tn_writer *writer, const char *label, const void *address) {
    tn_write(writer, "<");
    tn_write_escaped(writer, label, TN_ESCAPE_LINE);
    tn_write_format(writer, "%s0x%" PRIxPTR ">", *label != '\0' ? " " : "", (uintptr_t)address);
}

static void describe_value(tn_writer *writer, const tn_callbacks *callbacks, const void *value, TNIndex indent) {
    if (callbacks->describe == TNCopyDescription && tn_type_of(value) != 0) {
        describe(writer, value, indent);
    } else if (!write_from_callback(writer, "", callbacks->describe, value, indent)) {
        write_address(writer, "", value);
    }
}

/* Starts the next item's line, or says that there is to be none. */
static bool begin_item(tn_writer *writer, TNIndex indent) {
    new_line(writer, indent);
    if (writer->text.length > MAX_TEXT - innermost->earlier_text) {
        tn_write(writer, "<...>");
        return false;
    }
    return writer->error == 0;
}

static void end_items(tn_writer *writer, TNIndex count, TNIndex indent, const char *bracket) {
    if (count > 0) {
        new_line(writer, indent);
    }
    tn_write(writer, bracket);
}

static void describe_array(tn_writer *writer, TNArrayRef array, TNIndex indent) {
    tn_write_format(writer, "TNArray(%ld) [", array->count);
    for (TNIndex i = 0; i < array->count && begin_item(writer, indent + INDENT); i++) {
        describe_value(writer, tn_array_callbacks(array), array->values[i], indent + INDENT);
    }
    end_items(writer, array->count, indent, "]");
}

static void describe_table(tn_writer *writer, const tn_table *table, TNIndex indent) {
    tn_write_format(writer, "%s(%ld) {", TNGetTypeName(tn_type_of(table)), table->count);
    for (size_t i = 0;
         (i = tn_table_skip_vacant(table, i)) < (size_t)tn_table_capacity(table) && begin_item(writer, indent + INDENT);
         i++) {
        const void *const *const slot = tn_table_slot(table, i);
        describe_value(writer, &tn_table_callbacks_of(table)->keys, slot[0], indent + INDENT);
        if (tn_table_width(table) == TN_DICTIONARY_WIDTH) {
            tn_write(writer, " = ");
            describe_value(writer, &tn_table_callbacks_of(table)->values, slot[1], indent + INDENT);
        }
    }
    end_items(writer, table->count, indent, "}");
}

static void describe_data(tn_writer *writer, tn_bytes bytes) {
    tn_write_format(writer, "TNData(%ld) <", bytes.length);
    for (TNIndex i = 0; i < bytes.length; i++) {
        if (i == DATA_HEAD && bytes.length > DATA_HEAD + DATA_TAIL) {
            tn_write(writer, " ... ");
            i = bytes.length - DATA_TAIL;
        }
        tn_write_format(writer, "%02x", (unsigned char)bytes.start[i]);
    }
    tn_write(writer, ">");
}

/* The fewest digits that read back as the same number. */
static void describe_real(tn_writer *writer, double value, bool single) {
    char text[40];
    for (int digits = single ? 6 : 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        const double back = single ? (double)strtof(text, NULL) : strtod(text, NULL);
        if (!islessgreater(back, value)) {
            break;
        }
    }
    char *const comma = strchr(text, ',');
    if (comma != NULL) {
        *comma = '.';
    }
    tn_write(writer, isnan(value) ? "nan" : text);
}

typedef struct {
    tn_writer *writer;
    TNIndex indent;
    TNIndex line_start; /* Where the present line of figures began, or -1 before the first. */
} figure_list;

static void write_figure(const char *key, TNIndex value, void *context) {
    enum { LINE_WIDTH = 64 };
    figure_list *const list = context;
    if (value == -1) {
        return;
    }
    if (list->line_start < 0 || list->writer->text.length - list->line_start > LINE_WIDTH) {
        new_line(list->writer, list->indent);
        list->line_start = list->writer->text.length;
    } else {
        tn_write(list->writer, ", ");
    }
    tn_write_escaped(list->writer, key, TN_ESCAPE_LINE);
    tn_write_format(list->writer, " %ld", value);
}

static void describe_allocator(tn_writer *writer, TNAllocatorRef allocator, TNIndex indent) {
    tn_write(writer, "TNAllocator ");
    for (;; allocator = allocator->parent) {
        const TNAllocatorContext1 *const context = tn_context_of(allocator);
        const TNIndex inner = indent + INDENT + INDENT;
        tn_write_escaped(writer, context->kind, TN_ESCAPE_LINE);
        if (*allocator->name != '\0') {
            tn_write(writer, " \"");
            tn_write_escaped(writer, allocator->name, TN_ESCAPE_QUOTED);
            tn_write(writer, "\"");
        }
        write_from_callback(writer, ": ", context->base.copyDescription, allocator->info, inner);
        TNAllocatorVisitFigures(allocator, write_figure, &(figure_list){writer, inner, -1});
        if (tn_is_root(allocator) || !begin_item(writer, indent + INDENT)) {
            return;
        }
        tn_write(writer, "on ");
    }
}

static void describe_instance(tn_writer *writer, const void *object, TNIndex indent, bool briefly) {
    const TNClass1 *const definition = tn_instance_definition(object);
    if (!(briefly && write_from_callback(writer, "", definition->copyBriefDescription, object, indent)) &&
        !write_from_callback(writer, "", definition->base.copyDescription, object, indent)) {
        write_address(writer, definition->base.name, object);
    }
}

static void describe_composite(tn_writer *writer, const void *object, TNIndex indent, bool briefly) {
    ancestor self = {object, innermost, 0, 0, writer};
    if (self.outer != NULL) {
        self.depth = self.outer->depth + 1;
        self.earlier_text =
            self.outer->earlier_text + (self.outer->writer != writer ? self.outer->writer->text.length : 0);
    }
    for (const ancestor *outer = self.outer; outer != NULL; outer = outer->outer) {
        if (outer->object == object) {
            tn_write(writer, "<cycle>");
            return;
        }
    }
    if (self.depth == MAX_DEPTH || self.earlier_text > MAX_TEXT) {
        tn_write(writer, "<...>");
        return;
    }
    innermost = &self;
    const TNTypeID type = tn_type_of(object);
    if (type == TN_TYPE_ALLOCATOR) {
        describe_allocator(writer, object, indent);
    } else if (type == TN_TYPE_ARRAY) {
        describe_array(writer, object, indent);
    } else if (tn_is_container(object)) {
        describe_table(writer, object, indent);
    } else {
        describe_instance(writer, object, indent, briefly);
    }
    innermost = self.outer;
}

static void describe(tn_writer *writer, const void *object, TNIndex indent) {
    TNNumberRef number = object;
    switch (tn_type_of(object)) {
    case TN_TYPE_STRING:
        tn_write(writer, "\"");
        tn_write_escaped_bytes(writer, tn_string_bytes(object), TN_ESCAPE_QUOTED);
        tn_write(writer, "\"");
        break;
    case TN_TYPE_DATA:
        describe_data(writer, ((TNDataRef)object)->bytes);
        break;
    case TN_TYPE_NUMBER:
        if (tn_number_is_real(number)) {
            describe_real(writer, number->real, number->object.flags == kTNNumberFloat);
        } else {
            tn_write_format(writer, "%" PRId64, number->integer);
        }
        break;
    case TN_TYPE_BOOLEAN:
        tn_write(writer, TNBooleanGetValue(object) ? "true" : "false");
        break;
    case TN_TYPE_NULL:
        tn_write(writer, "null");
        break;
    default:
        describe_composite(writer, object, indent, false);
    }
}

static void describe_briefly(const char *function, tn_writer *writer, const void *object) {
    if (object == NULL) {
        tn_write(writer, "(null)");
    } else if (!tn_check_object(function, object)) {
        tn_writer_fail(writer, EINVAL);
    } else if (tn_type_of(object) == TN_TYPE_STRING) {
        tn_write_bytes(writer, tn_string_bytes(object));
    } else {
        describe(writer, object, 0);
    }
}

void tn_describe_in_format(const char *function, tn_writer *writer, const void *object) {
    if (tn_tag_within(object, TN_TAG_INSTANCE, TN_TAG_INSTANCE)) {
        describe_composite(writer, object, 0, true);
    } else {
        describe_briefly(function, writer, object);
    }
}

typedef struct {
    tn_composition base;
    const void *object;
} portrait;

static void write_in_full(tn_composition *self, tn_writer *writer) {
    describe(writer, ((portrait *)self)->object, 0);
}

static void write_briefly(tn_composition *self, tn_writer *writer) {
    describe_briefly(self->function, writer, ((portrait *)self)->object);
    tn_write(writer, "\n");
}

TNStringRef TNCopyDescription(TNTypeRef object) {
    portrait self = {{.write = write_in_full, .function = __func__}, object};
    return object != NULL && tn_check_object(__func__, object) && tn_compose(&self.base, tn_default_allocator())
               ? self.base.result
               : NULL;
}

bool TNWriteDescription(TNTypeRef object, FILE *file) {
    if (!tn_check_given(__func__, file != NULL, "file")) {
        return false;
    }
    tn_writer writer;
    tn_writer_to_file(&writer, file);
    tn_write_apart(&(portrait){{.write = write_briefly, .function = __func__}, object}.base, &writer);
    return tn_writer_finish(&writer);
}

void TNShow(TNTypeRef object) {
    TNWriteDescription(object, stderr);
}
