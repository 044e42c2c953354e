/* Cutting, joining, formatting and changing strings. */
#include "encoding.h"
#include "text.h"

/* `middle`, with U+FFFD for the half of a pair that stands before or after it. */
static CFStringRef create_with_halves(CFAllocatorRef allocator, bool before, CFStringRef middle, bool after) {
    static const char replacement[] = "\xef\xbf\xbd";
    return TNStringCreateWithFormat(allocator, "%s%@%s", before ? replacement : "", middle, after ? replacement : "");
}

CFStringRef CFStringCreateWithSubstring(CFAllocatorRef allocator, CFStringRef string, CFRange range) {
    tn_cf_text text;
    if (!tn_cf_text_of_range(CF_FUNCTION, string, range, &text)) {
        return NULL;
    }
    CFStringRef middle = TNStringCreateWithSubstring(allocator, string, tn_cf_text_get_bytes(&text, string));
    if (middle == NULL || (text.head == 0 && text.tail == 0)) {
        return middle;
    }
    CFStringRef part = create_with_halves(allocator, text.head != 0, middle, text.tail != 0);
    tn_cf_discard(middle);
    return part;
}

void CFStringReplace(CFMutableStringRef string, CFRange range, CFStringRef replacement) {
    tn_cf_text text;
    if (!tn_cf_text_of_range(CF_FUNCTION, string, range, &text) || TNStringGetCString(replacement) == NULL) {
        return;
    }
    TNRange bytes = tn_cf_text_get_bytes(&text, string);
    const bool parts_a_pair = range.length == 0 && TNStringGetLength(replacement) > 0 &&
                              TNStringGetUTF16IndexForIndex(string, bytes.location) != range.location;
    const bool half_before = text.head != 0 || parts_a_pair;
    const bool half_after = text.tail != 0 || parts_a_pair;
    if (!half_before && !half_after) {
        TNCFCheckChange(CF_FUNCTION, TNStringReplace(string, bytes, replacement));
        return;
    }
    /* The cut pairs go too, in one replacement, so that a failure changes nothing. */
    const TNIndex earlier = text.head != 0 ? TN_CF_PAIR_SIZE : 0;
    bytes = TNRangeMake(bytes.location - earlier, earlier + bytes.length + (half_after ? TN_CF_PAIR_SIZE : 0));
    CFStringRef padded = create_with_halves(TNGetAllocator(string), half_before, replacement, half_after);
    const bool done = padded != NULL && TNStringReplace(string, bytes, padded);
    tn_cf_discard(padded);
    TNCFCheckChange(CF_FUNCTION, done);
}

CFStringRef CFStringCreateByCombiningStrings(CFAllocatorRef allocator, CFArrayRef strings, CFStringRef separator) {
    if (!tn_cf_check(CF_FUNCTION, strings != NULL && TNGetTypeID(strings) == TNArrayGetTypeID(), "expected an array")) {
        return NULL;
    }
    CFMutableStringRef scratch = TNStringCreateMutable(allocator, 0);
    bool done = scratch != NULL;
    for (CFIndex i = 0; done && i < TNArrayGetCount(strings); i++) {
        done = (i == 0 || TNStringAppend(scratch, separator)) &&
               TNStringAppend(scratch, TNArrayGetValueAtIndex(strings, i));
    }
    CFStringRef joined = done ? TNStringCreateCopy(allocator, scratch) : NULL;
    tn_cf_discard(scratch);
    return joined;
}

CFArrayRef CFStringCreateArrayBySeparatingStrings(CFAllocatorRef allocator, CFStringRef string, CFStringRef separator) {
    if (TNStringGetCString(string) == NULL || TNStringGetCString(separator) == NULL) {
        return NULL;
    }
    const TNIndex length = TNStringGetLength(string);
    CFMutableArrayRef parts = TNArrayCreateMutable(allocator, 0, &kTNTypeArrayCallBacks);
    for (TNIndex start = 0; parts != NULL;) {
        const TNIndex found = TNStringFind(string, TNRangeMake(start, length - start), separator);
        const TNIndex end = found != kTNNotFound ? found : length;
        CFStringRef part = TNStringCreateWithSubstring(allocator, string, TNRangeMake(start, end - start));
        const bool added = part != NULL && TNArrayAppendValue(parts, part);
        tn_cf_discard(part);
        if (!added) {
            break;
        }
        if (found == kTNNotFound) {
            return parts;
        }
        start = end + TNStringGetLength(separator);
    }
    tn_cf_discard(parts);
    return NULL;
}

/* `invalid` is the cause that goes with EINVAL. */
static void report_failed_append(const char *function, const char *invalid) {
    if (errno == ENOMEM) {
        TNCFCheckChange(function, false);
    } else {
        TNReportMisuse(function, errno == EILSEQ ? "the text is not valid in its encoding" : invalid);
    }
}

void CFStringAppendCString(CFMutableStringRef string, const char *text, CFStringEncoding encoding) {
    if (!tn_cf_is_mutable(string) || !tn_cf_check(CF_FUNCTION, text != NULL, "the C string is NULL")) {
        return;
    }
    if (tn_cf_is_plain_ascii(text, encoding)) {
        TNCFCheckChange(CF_FUNCTION, TNStringAppendCString(string, text));
        return;
    }
    CFStringRef decoded = CFStringCreateWithCString(TNGetAllocator(string), text, encoding);
    const bool done = decoded != NULL && TNStringAppend(string, decoded);
    tn_cf_discard(decoded);
    if (!done) {
        report_failed_append(CF_FUNCTION, "the encoding is not available");
    }
}

/* Tenure takes a format as a C string, and would drop what follows a NUL. */
static bool is_whole_c_string(const tn_cf_text *format) {
    return strlen(format->next) == (size_t)(format->end - format->next);
}

CFStringRef CFStringCreateWithFormatAndArguments(CFAllocatorRef allocator, CFDictionaryRef options, CFStringRef format,
                                                 va_list arguments) {
    (void)options;
    tn_cf_text text;
    return tn_cf_text_of_string(format, &text) && is_whole_c_string(&text)
               ? TNStringCreateWithCFFormat(allocator, text.next, arguments)
               : tn_cf_fail(EINVAL);
}

void CFStringAppendFormatAndArguments(CFMutableStringRef string, CFDictionaryRef options, CFStringRef format,
                                      va_list arguments) {
    (void)options;
    tn_cf_text text;
    if (tn_cf_is_mutable(string) && tn_cf_text_of_string(format, &text) &&
        tn_cf_check(CF_FUNCTION, is_whole_c_string(&text), "the format has a NUL in it") &&
        !TNStringAppendCFFormat(string, text.next, arguments)) {
        report_failed_append(CF_FUNCTION, "the format is malformed, or does not suit its arguments");
    }
}
