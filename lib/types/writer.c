#include "types/writer.h"

#include "types/string.h"
#include "types/unicode.h"

#include <string.h>

void tn_writer_to_memory(tn_writer *writer, TNAllocatorRef allocator) {
    writer->file = NULL;
    writer->allocator = allocator;
    writer->text = (tn_bytes){writer->start, 0};
    writer->capacity = 0;
    writer->error = 0;
    writer->first_half = writer->last_half = 0;
    writer->last_half_end = 0;
}

void tn_writer_to_file(tn_writer *writer, FILE *file) {
    tn_writer_to_memory(writer, NULL);
    writer->file = file;
}

void tn_writer_fail(tn_writer *writer, int error) {
    if (writer->error == 0) {
        writer->error = error != 0 ? error : EIO;
    }
}

bool tn_writer_finish(tn_writer *writer) {
    if (writer->file != NULL && fflush(writer->file) != 0) {
        tn_writer_fail(writer, errno);
    }
    /* The text may be a secret, meant for a secure allocator's memory alone. */
    tn_wipe(writer->start, sizeof writer->start);
    if (writer->capacity > 0) {
        tn_deallocate_bytes(writer->allocator, writer->text.start, writer->capacity);
    }
    return writer->error == 0 || tn_refuse(writer->error);
}

static bool append(const tn_composition *self, const tn_writer *writer) {
    const uint16_t last_half = writer->last_half_end == writer->text.length ? writer->last_half : 0;
    return tn_string_append_halves(self->function, self->target, writer->text, writer->first_half, last_half);
}

static bool deliver(tn_composition *self, TNAllocatorRef allocator, tn_writer *writer) {
    const tn_bytes text = writer->text;
    if (writer->error == 0 && !(self->target != NULL ? append(self, writer)
                                                     : (self->result = TNStringCreateWithBytes(allocator, text.start,
                                                                                               text.length)) != NULL)) {
        tn_writer_fail(writer, errno);
    }
    return tn_writer_finish(writer);
}

void tn_write_apart(tn_composition *composition, tn_writer *writer) {
    TNAllocatorRef usual = TNRetain(tn_default_allocator());
    const int cancel_state = tn_thread_forbid_cancel();
    const tn_attempt attempt = tn_attempt_begin();
    TNAllocatorSetDefault(NULL);
    composition->write(composition, writer);
    TNAllocatorSetDefault(usual);
    tn_attempt_end(attempt, true);
    tn_thread_restore_cancel(cancel_state);
    TNRelease(usual);
}

bool tn_compose(tn_composition *composition, TNAllocatorRef allocator) {
    tn_writer writer;
    tn_writer_to_memory(&writer, allocator);
    const tn_attempt attempt = tn_attempt_begin();
    composition->write(composition, &writer);
    const bool done = deliver(composition, allocator, &writer);
    if (!tn_attempt_end(attempt, done)) {
        return done;
    }
    if (tn_may_meet_pressure(allocator)) {
        tn_writer_to_memory(&writer, kTNAllocatorPages);
        tn_write_apart(composition, &writer);
    } else {
        tn_writer_to_memory(&writer, allocator);
        composition->write(composition, &writer);
    }
    return deliver(composition, allocator, &writer);
}

char *tn_writer_extend(tn_writer *writer, TNIndex length) {
    const TNIndex used = writer->text.length;
    if (writer->error != 0 || length > TN_MAX_SIZE - used ||
        (used + length >= (TNIndex)sizeof writer->start &&
         !tn_bytes_reserve(writer->allocator, &writer->text, &writer->capacity, used + length + 1))) {
        tn_writer_fail(writer, ENOMEM);
        return NULL;
    }
    writer->text.length += length;
    return writer->text.start + used;
}

void tn_write_bytes_slowly(tn_writer *writer, tn_bytes bytes) {
    if (writer->error != 0 || bytes.length == 0) {
        return;
    }
    if (writer->file == NULL) {
        char *const room = tn_writer_extend(writer, bytes.length);
        if (room != NULL) {
            memcpy(room, bytes.start, (size_t)bytes.length);
        }
    } else if (fwrite(bytes.start, 1, (size_t)bytes.length, writer->file) == (size_t)bytes.length) {
        writer->text.length += tn_min(bytes.length, LONG_MAX - writer->text.length);
    } else {
        tn_writer_fail(writer, errno);
    }
}

void tn_write_utf16_unit(tn_writer *writer, uint16_t unit) {
    char bytes[4];
    uint32_t character = unit;
    const bool completes = writer->last_half != 0 && writer->last_half_end == writer->text.length;
    writer->first_half = writer->text.length == 0 && tn_is_second_half(unit) ? unit : writer->first_half;
    if (completes && tn_is_second_half(unit)) {
        writer->text.length -= TN_REPLACEMENT_SIZE;
        character = tn_join_halves(writer->last_half, unit);
    } else if (tn_is_first_half(unit) || tn_is_second_half(unit)) {
        character = TN_REPLACEMENT;
    }
    tn_write_bytes_slowly(writer, (tn_bytes){bytes, tn_utf8_encode(character, bytes)});
    writer->last_half = tn_is_first_half(unit) && writer->error == 0 ? unit : 0;
    writer->last_half_end = writer->text.length;
}

void tn_write(tn_writer *writer, const char *text) {
    tn_write_bytes(writer, tn_bytes_make(text, (TNIndex)strlen(text)));
}

void tn_write_spaces(tn_writer *writer, TNIndex count) {
    static const char spaces[] = "                                ";
    for (; count > 0; count -= (TNIndex)sizeof spaces - 1) {
        tn_write_bytes(writer, tn_bytes_make(spaces, tn_min(count, sizeof spaces - 1)));
    }
}

void tn_write_format(tn_writer *writer, const char *format, ...) {
    char text[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    tn_write(writer, text);
}

static bool is_control(uint32_t character) {
    return character < 0x20 || (character >= 0x7f && character < 0xa0);
}

static bool needs_escape(uint32_t character, tn_escape escape) {
    return is_control(character) || (escape != TN_ESCAPE_LINE && (character == '"' || character == '\\')) ||
           (escape == TN_ESCAPE_DOT && character == '&');
}

static void write_escape(tn_writer *writer, uint32_t character, bool well_formed, tn_escape escape) {
    if (well_formed && !is_control(character)) {
        tn_write(writer, character == '&' ? "&amp;" : character == '"' ? "\\\"" : "\\\\");
    } else if (escape == TN_ESCAPE_JSON) {
        tn_write_format(writer, "\\u%04x", well_formed ? (unsigned)character : 0xfffdU);
    } else if (character == '\n' && escape != TN_ESCAPE_DOT) {
        tn_write(writer, "\\n");
    } else {
        tn_write_format(writer, "%s\\x%02x", escape == TN_ESCAPE_DOT ? "\\" : "", (unsigned)character);
    }
}

void tn_write_escaped_bytes(tn_writer *writer, tn_bytes text, tn_escape escape) {
    TNIndex written = 0;
    for (TNIndex index = 0; index < text.length;) {
        uint32_t character = 0;
        const TNIndex length =
            tn_decode((tn_bytes){text.start + index, text.length - index}, kTNEncodingUTF8, &character);
        if (length == 0 || needs_escape(character, escape)) {
            tn_write_bytes(writer, (tn_bytes){text.start + written, index - written});
            write_escape(writer, length > 0 ? character : (unsigned char)text.start[index], length > 0, escape);
            written = index + tn_max(length, 1);
        }
        index += tn_max(length, 1);
    }
    tn_write_bytes(writer, tn_bytes_slice(text, TNRangeMake(written, text.length - written)));
}

void tn_write_escaped(tn_writer *writer, const char *text, tn_escape escape) {
    tn_write_escaped_bytes(writer, tn_bytes_make(text, (TNIndex)strlen(text)), escape);
}
