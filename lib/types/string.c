/* Creating immutable strings, and reading any. */
#include "types/string.h"

#include "core/create.h"
#include "types/held.h"
#include "types/unicode.h"

static TNIndex short_size(TNIndex length) {
    return (TNIndex)sizeof(struct TNString) + length + 1;
}

static TNIndex finalize(tn_object *object) {
    const tn_long_string *const full = (tn_long_string *)object;
    if (full->deallocator != NULL) {
        tn_bytes_disown(full->deallocator, full->bytes);
    } else if (object->tag == TN_TAG_STRING) {
        return (TNIndex)sizeof *full + full->bytes.length + 1;
    } else if (full->capacity > 0) {
        tn_deallocate_bytes(object->allocator, full->bytes.start, full->capacity);
    }
    return sizeof *full;
}

static const tn_class long_class = {.type = TN_TYPE_STRING, .finalize = finalize};
static const tn_class short_class = {
    .type = TN_TYPE_STRING, .size = sizeof(struct TNString) + 1, .size_mask = UCHAR_MAX};

TNTypeID TNStringGetTypeID(void) {
    return TN_TYPE_STRING;
}

bool tn_literal_get_text(const char *function, TNStringRef string, tn_text *text) {
    if (!tn_check_tags(function, string, TN_TAG_LITERAL, TN_TAG_LITERAL, TN_TYPE_STRING)) {
        return false;
    }
    text->bytes = tn_string_bytes(string);
    if (tn_utf8_measure(text->bytes, &text->utf16_length) != text->bytes.length) {
        tn_misuse(function, "a string literal is not UTF-8");
        return false;
    }
    return true;
}

bool tn_text_from_bytes(const char *function, const void *utf8, TNIndex length, tn_text *text) {
    if (!tn_check_buffer(function, utf8, length)) {
        return false;
    }
    text->bytes = tn_bytes_make(length > 0 ? utf8 : "", length);
    return tn_utf8_measure(text->bytes, &text->utf16_length) == length || tn_refuse(EILSEQ);
}

static bool splits_character(tn_bytes bytes, TNIndex index) {
    return index < bytes.length && tn_utf8_is_continuation(bytes.start[index]);
}

bool tn_is_text_range(tn_bytes bytes, TNRange range) {
    return range.length <= bytes.length - range.location && !splits_character(bytes, range.location) &&
           !splits_character(bytes, range.location + range.length);
}

bool tn_check_text_range(const char *function, tn_bytes bytes, TNRange range) {
    if (!tn_check_range(function, range, bytes.length)) {
        return false;
    }
    if (!tn_is_text_range(bytes, range)) {
        tn_misuse(function, "range {%ld, %ld} splits a character", range.location, range.length);
        return false;
    }
    return true;
}

bool tn_text_get_part(const char *function, const tn_text *text, TNRange range, tn_text *part) {
    if (!tn_check_text_range(function, text->bytes, range)) {
        return false;
    }
    *part = (tn_text){tn_bytes_slice(text->bytes, range), range.length};
    if (text->utf16_length != text->bytes.length) {
        tn_utf8_measure(part->bytes, &part->utf16_length);
    }
    return true;
}

tn_long_string *tn_string_create_long(const char *function, TNAllocatorRef allocator, tn_tag tag, TNIndex extra) {
    tn_long_string *const string =
        tn_object_create(function, allocator, tag, &long_class, tn_size_with_items(sizeof *string, extra, 1));
    if (string != NULL) {
        memset(&string->base.object + 1, 0, sizeof *string - sizeof(tn_object));
        string->base.object.flags = TN_STRING_IS_LONG;
        string->bytes = tn_bytes_make("", 0);
    }
    return string;
}

TN_INLINE struct TNString *set_up_short(struct TNString *string, TNIndex length) {
    atomic_init(&string->hash, 0);
    string->object.flags = (unsigned char)length;
    ((char *)(string + 1))[length] = '\0';
    return string;
}

struct TNString *tn_string_create_blank(const char *function, TNAllocatorRef allocator, TNIndex length,
                                        TNIndex utf16_length) {
    if (length == utf16_length && length < TN_STRING_IS_LONG) {
        struct TNString *const string =
            tn_object_create(function, allocator, TN_TAG_STRING, &short_class, short_size(length));
        return string != NULL ? set_up_short(string, length) : NULL;
    }
    tn_long_string *const full = tn_string_create_long(function, allocator, TN_TAG_STRING, length + 1);
    if (full == NULL) {
        return NULL;
    }
    full->utf16_length = utf16_length;
    full->bytes = (tn_bytes){(char *)(full + 1), length};
    full->bytes.start[length] = '\0';
    return &full->base;
}

static void *make(const char *function, TNAllocatorRef allocator, tn_bytes bytes, TNIndex utf16_length) {
    struct TNString *const string = tn_string_create_blank(function, allocator, bytes.length, utf16_length);
    if (string != NULL) {
        tn_copy_short(tn_string_bytes(string).start, bytes.start, (size_t)bytes.length);
    }
    return string;
}

TNStringRef tn_string_create(const char *function, TNAllocatorRef allocator, const tn_text *text) {
    return tn_make_from_bytes(make, function, allocator, text->bytes, text->utf16_length);
}

static bool text_from_c_string(const char *function, const char *utf8, tn_text *text) {
    return tn_check_given(function, utf8 != NULL, "the C string") &&
           tn_text_from_bytes(function, utf8, (TNIndex)strlen(utf8), text);
}

TN_NOINLINE static TNStringRef check_and_create(const char *function, TNAllocatorRef allocator, const void *utf8,
                                                TNIndex length) {
    tn_text text;
    return tn_text_from_bytes(function, utf8, length, &text) ? tn_string_create(function, allocator, &text) : NULL;
}

/* A block from this thread's cache runs no callback, so the text need not be held. */
TN_INLINE TNStringRef create_with_bytes(const char *function, TNAllocatorRef allocator, const char *utf8,
                                        TNIndex length) {
    void *block = NULL;
    if (utf8 == NULL || (size_t)length >= TN_STRING_IS_LONG || !tn_is_ascii(tn_bytes_make(utf8, length)) ||
        !tn_cache_take_resident(allocator, short_size(length), &block)) {
        return check_and_create(function, allocator, utf8, length);
    }
    struct TNString *const string = tn_object_init(block, allocator, TN_TAG_STRING, &short_class);
    tn_copy_short((char *)(string + 1), utf8, (size_t)length);
    return set_up_short(string, length);
}

TNStringRef TNStringCreateWithCString(TNAllocatorRef allocator, const char *utf8) {
    return tn_check_given(__func__, utf8 != NULL, "the C string")
               ? create_with_bytes(__func__, allocator, utf8, (TNIndex)strlen(utf8))
               : NULL;
}

TNStringRef TNStringCreateWithBytes(TNAllocatorRef allocator, const void *utf8, TNIndex length) {
    return create_with_bytes(__func__, allocator, utf8, length);
}

TNStringRef TNStringCreateWithCStringNoCopy(TNAllocatorRef allocator, const char *utf8, TNAllocatorRef deallocator) {
    tn_text text;
    deallocator = tn_resolve(__func__, deallocator);
    if (deallocator == NULL || !text_from_c_string(__func__, utf8, &text)) {
        return NULL;
    }
    TNRetain(deallocator);
    tn_long_string *const string = tn_string_create_long(__func__, allocator, TN_TAG_STRING, 0);
    if (string == NULL) {
        return tn_abandon(deallocator);
    }
    string->bytes = tn_bytes_make(utf8, text.bytes.length);
    string->utf16_length = text.utf16_length;
    string->deallocator = deallocator;
    return &string->base;
}

TNStringRef TNStringCreateWithSubstring(TNAllocatorRef allocator, TNStringRef string, TNRange range) {
    tn_text text;
    tn_text part;
    return tn_string_get_text(__func__, string, &text) && tn_text_get_part(__func__, &text, range, &part)
               ? tn_string_create(__func__, allocator, &part)
               : NULL;
}

TNStringRef TNStringCreateCopy(TNAllocatorRef allocator, TNStringRef string) {
    tn_text text;
    allocator = tn_resolve(__func__, allocator);
    if (allocator == NULL || !tn_string_get_text(__func__, string, &text)) {
        return NULL;
    }
    const tn_long_string *const full = tn_as_long_string(string);
    if (tn_tag_of(string) == TN_TAG_STRING && string->object.allocator == allocator &&
        (full == NULL || full->deallocator != kTNAllocatorNull)) {
        return TNRetain(string);
    }
    return tn_string_create(__func__, allocator, &text);
}

TNHashCode tn_string_compute_hash(TNStringRef string) {
    const TNHashCode hash = tn_bytes_hash(tn_string_bytes(string));
    if (tn_tag_of(string) != TN_TAG_LITERAL) {
        atomic_store_explicit(&((struct TNString *)tn_unconst(string))->hash, hash, memory_order_relaxed);
    }
    return hash;
}

TNIndex TNStringGetLength(TNStringRef string) {
    tn_text text;
    return tn_string_get_text(__func__, string, &text) ? text.bytes.length : 0;
}

const char *TNStringGetCString(TNStringRef string) {
    tn_text text;
    return tn_string_get_text(__func__, string, &text) ? text.bytes.start : NULL;
}

TN_NOINLINE static const char *get_bytes_of_literal(TNStringRef string, TNIndex *length) {
    static const char function[] = "TNStringGetBytes";
    tn_text text;
    if (!tn_check_given(function, length != NULL, "length")) {
        return NULL;
    }
    const bool is_text = tn_literal_get_text(function, string, &text);
    *length = is_text ? text.bytes.length : 0;
    return is_text ? text.bytes.start : NULL;
}

const char *TNStringGetBytes(TNStringRef string, TNIndex *length) {
    if (TN_UNLIKELY(!tn_is_stored_string(string) || length == NULL)) {
        return get_bytes_of_literal(string, length);
    }
    const tn_bytes bytes = tn_string_bytes(string);
    *length = bytes.length;
    return bytes.start;
}

static bool get_texts(const char *function, TNStringRef first, TNStringRef second, tn_text texts[2]) {
    return tn_string_get_text(function, first, &texts[0]) && tn_string_get_text(function, second, &texts[1]);
}

TNComparisonResult TNStringCompare(TNStringRef first, TNStringRef second) {
    tn_text texts[2];
    if (!get_texts(__func__, first, second, texts)) {
        return 0;
    }
    const tn_bytes a = texts[0].bytes;
    const tn_bytes b = texts[1].bytes;
    const int order = memcmp(a.start, b.start, (size_t)tn_min(a.length, b.length));
    const TNIndex difference = order != 0 ? order : a.length - b.length;
    return (difference > 0) - (difference < 0);
}

TNIndex TNStringFind(TNStringRef string, TNRange range, TNStringRef wanted) {
    tn_text texts[2];
    if (!get_texts(__func__, string, wanted, texts) || !tn_check_text_range(__func__, texts[0].bytes, range)) {
        return kTNNotFound;
    }
    const TNIndex offset = tn_bytes_find_first(tn_bytes_slice(texts[0].bytes, range), texts[1].bytes);
    return offset != kTNNotFound ? range.location + offset : kTNNotFound;
}

static bool has_affix(const char *function, TNStringRef string, TNStringRef affix, bool at_end) {
    tn_text texts[2];
    if (!get_texts(function, string, affix, texts)) {
        return false;
    }
    const TNIndex rest = texts[0].bytes.length - texts[1].bytes.length;
    const TNRange range = {at_end ? rest : 0, texts[1].bytes.length};
    return rest >= 0 && tn_bytes_equal(tn_bytes_slice(texts[0].bytes, range), texts[1].bytes);
}

bool TNStringHasPrefix(TNStringRef string, TNStringRef prefix) {
    return has_affix(__func__, string, prefix, false);
}

bool TNStringHasSuffix(TNStringRef string, TNStringRef suffix) {
    return has_affix(__func__, string, suffix, true);
}
