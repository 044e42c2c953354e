/* Creating and changing mutable strings. Every change is one replacement. */
#include "types/held.h"
#include "types/string.h"
#include "types/unicode.h"
#include "types/writer.h"

static bool change(const char *function, TNMutableStringRef string, const TNRange *where, const tn_text *added) {
    tn_long_string *const self = (tn_long_string *)string;
    const TNRange range = where != NULL ? *where : TNRangeMake(self->bytes.length, 0);
    tn_text removed;
    if (!tn_text_get_part(function, &(tn_text){self->bytes, self->utf16_length}, range, &removed) ||
        !tn_bytes_replace(string->object.allocator, &self->bytes, &self->capacity, range, added->bytes, 1)) {
        return false;
    }
    if (self->capacity > 0) {
        self->bytes.start[self->bytes.length] = '\0';
    }
    self->last_half = added->bytes.length + range.length > 0 ? 0 : self->last_half;
    self->utf16_length += added->utf16_length - removed.utf16_length;
    atomic_store_explicit(&string->hash, 0, memory_order_relaxed);
    for (int i = 0; where != NULL && i < TN_STRING_CURSORS; i++) {
        tn_string_adjust_cursor(&self->cursors[i], range.location, &removed, added);
    }
    return true;
}

static bool run_change(tn_task *task) {
    const tn_edit *const edit = (tn_edit *)task;
    tn_long_string *const self = edit->object;
    if (edit->where != NULL && !tn_is_text_range(self->bytes, *edit->where)) {
        return tn_refuse(ENOMEM);
    }
    return change("TNStringReplace", &self->base, edit->where, &(tn_text){edit->source, edit->detail});
}

static bool replace(const char *function, TNMutableStringRef string, const TNRange *where, const tn_text *added) {
    if (!tn_check_tags(function, string, TN_TAG_MUTABLE_STRING, TN_TAG_MUTABLE_STRING, TN_TYPE_STRING)) {
        return false;
    }
    const tn_long_string *const self = (tn_long_string *)string;
    if (added->bytes.length < self->capacity - self->bytes.length) {
        return change(function, string, where, added);
    }
    tn_edit edit;
    edit.object = string;
    edit.where = where;
    edit.source = added->bytes;
    edit.detail = added->utf16_length;
    return (where == NULL || tn_check_text_range(function, self->bytes, *where)) && tn_perform_edit(&edit, run_change);
}

static bool replace_with_string(const char *function, TNMutableStringRef string, const TNRange *where,
                                TNStringRef added) {
    tn_text text;
    return tn_string_get_text(function, added, &text) && replace(function, string, where, &text);
}

static void *make(const char *function, TNAllocatorRef allocator, tn_bytes contents, TNIndex capacity) {
    if (capacity < 0) {
        return tn_fail(EINVAL);
    }
    tn_long_string *const self = tn_string_create_long(function, allocator, TN_TAG_MUTABLE_STRING, 0);
    if (self == NULL) {
        return NULL;
    }
    TNMutableStringRef string = &self->base;
    if (capacity > 0) {
        const TNIndex room = tn_min(capacity, TN_MAX_SIZE) + 1;
        if (!tn_bytes_reserve(string->object.allocator, &self->bytes, &self->capacity, room)) {
            return tn_abandon(string);
        }
        self->bytes.start[0] = '\0';
    }
    tn_text text = {contents, 0};
    tn_utf8_measure(contents, &text.utf16_length);
    return change(function, string, NULL, &text) ? string : tn_abandon(string);
}

TNMutableStringRef TNStringCreateMutable(TNAllocatorRef allocator, TNIndex capacity) {
    return make(__func__, allocator, tn_bytes_make("", 0), capacity);
}

TNMutableStringRef TNStringCreateMutableCopy(TNAllocatorRef allocator, TNIndex capacity, TNStringRef string) {
    tn_text text;
    return tn_string_get_text(__func__, string, &text)
               ? tn_make_from_bytes(make, __func__, allocator, text.bytes, capacity)
               : NULL;
}

bool TNStringAppend(TNMutableStringRef string, TNStringRef appended) {
    return replace_with_string(__func__, string, NULL, appended);
}

static bool append_bytes(const char *function, TNMutableStringRef string, const void *utf8, TNIndex length) {
    tn_text text;
    return tn_text_from_bytes(function, utf8, length, &text) && replace(function, string, NULL, &text);
}

/* A pressure callback may release the string, or change it. */
bool tn_string_append_halves(const char *function, TNMutableStringRef string, tn_bytes bytes, uint16_t first_half,
                             uint16_t last_half) {
    if ((first_half | last_half) == 0) {
        return append_bytes(function, string, bytes.start, bytes.length);
    }
    tn_long_string *const self = tn_unconst(TNRetain(string));
    const uint16_t waiting = self->last_half;
    const TNIndex seam = self->bytes.length;
    const bool done = append_bytes(function, string, bytes.start, bytes.length);
    if (done && waiting != 0 && first_half != 0 && self->bytes.length == seam + bytes.length) {
        char joined[4];
        const tn_text character = {{joined, tn_utf8_encode(tn_join_halves(waiting, first_half), joined)}, 2};
        change(function, string, &(TNRange){seam - TN_REPLACEMENT_SIZE, 2L * TN_REPLACEMENT_SIZE}, &character);
    }
    self->last_half = done ? last_half : self->last_half;
    tn_let_go(string);
    return done;
}

typedef struct {
    tn_composition base;
    const uint16_t *units;
    TNIndex count;
} unit_run;

static void write_units(tn_composition *composition, tn_writer *writer) {
    const unit_run *const self = (unit_run *)composition;
    for (TNIndex i = 0; i < self->count && writer->error == 0; i++) {
        tn_write_utf16_unit(writer, self->units[i]);
    }
}

bool TNStringAppendUTF16(TNMutableStringRef string, const uint16_t *units, TNIndex count) {
    unit_run run = {{.write = write_units, .function = __func__, .target = string}, units, count};
    return tn_check_tags(__func__, string, TN_TAG_MUTABLE_STRING, TN_TAG_MUTABLE_STRING, TN_TYPE_STRING) &&
           tn_check_buffer(__func__, units, count) && tn_compose(&run.base, string->object.allocator);
}

bool TNStringAppendBytes(TNMutableStringRef string, const void *utf8, TNIndex length) {
    return append_bytes(__func__, string, utf8, length);
}

bool TNStringAppendCString(TNMutableStringRef string, const char *utf8) {
    return tn_check_given(__func__, utf8 != NULL, "the C string") &&
           append_bytes(__func__, string, utf8, (TNIndex)strlen(utf8));
}

bool TNStringInsert(TNMutableStringRef string, TNIndex index, TNStringRef inserted) {
    return replace_with_string(__func__, string, &(TNRange){index, 0}, inserted);
}

bool TNStringReplace(TNMutableStringRef string, TNRange range, TNStringRef replacement) {
    return replace_with_string(__func__, string, &range, replacement);
}

void TNStringDelete(TNMutableStringRef string, TNRange range) {
    replace_with_string(__func__, string, &range, TNSTR(""));
}
