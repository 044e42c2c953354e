/* Trimming, padding, and replacing every match. */
#include "rewrite.h"

bool tn_cf_rewrite(const char *function, CFMutableStringRef string, tn_cf_rewriter *rewriter, void *context) {
    TNRetain(string);
    CFAllocatorRef allocator = TNGetAllocator(string);
    CFStringRef source = TNStringCreateCopy(allocator, string);
    CFMutableStringRef result = source != NULL ? TNStringCreateMutable(allocator, TNStringGetLength(source)) : NULL;
    bool done = result != NULL && rewriter(result, source, context);
    tn_cf_discard(source);
    done = done && TNStringReplace(string, TNRangeMake(0, TNStringGetLength(string)), result);
    tn_cf_discard(result);
    tn_cf_discard(string);
    TNCFCheckChange(function, done);
    return done;
}

static void keep_only(CFMutableStringRef string, const tn_cf_text *kept) {
    const TNRange bytes = tn_cf_text_get_bytes(kept, string);
    const TNIndex end = bytes.location + bytes.length;
    TNStringDelete(string, TNRangeMake(end, TNStringGetLength(string) - end));
    TNStringDelete(string, TNRangeMake(0, bytes.location));
}

void CFStringTrim(CFMutableStringRef string, CFStringRef trimmed) {
    tn_cf_text text;
    tn_cf_text unwanted;
    if (!tn_cf_is_mutable(string) || !tn_cf_text_of_string(string, &text) ||
        !tn_cf_text_of_string(trimmed, &unwanted)) {
        return;
    }
    const ptrdiff_t size = unwanted.end - unwanted.next;
    while (size > 0 && text.end - text.next >= size && memcmp(text.next, unwanted.next, (size_t)size) == 0) {
        text.next += size;
    }
    while (size > 0 && text.end - text.next >= size && memcmp(text.end - size, unwanted.next, (size_t)size) == 0) {
        text.end -= size;
    }
    keep_only(string, &text);
}

/* CF's set has the zero-width space too. */
static bool is_white(int32_t character) {
    static const int32_t others[] = {' ', 0x85, 0xa0, 0x1680, 0x2028, 0x2029, 0x202f, 0x205f, 0x3000};
    bool found = (character >= '\t' && character <= '\r') || (character >= 0x2000 && character <= 0x200b);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        found |= character == others[i];
    }
    return found;
}

void CFStringTrimWhitespace(CFMutableStringRef string) {
    tn_cf_text text;
    if (!tn_cf_is_mutable(string) || !tn_cf_text_of_string(string, &text)) {
        return;
    }
    for (tn_cf_text rest = text; is_white(tn_cf_take_character(&rest));) {
        text = rest;
    }
    for (tn_cf_text rest = text; is_white(tn_cf_take_last_character(&rest));) {
        text = rest;
    }
    keep_only(string, &text);
}

static bool append_padding(CFMutableStringRef result, CFStringRef padding, CFIndex position, CFIndex count) {
    bool done = true;
    while (done && count > 0) {
        UniChar units[128];
        CFIndex filled = 0;
        for (; filled < (CFIndex)COUNT_OF(units) && filled < count; filled++) {
            position = position < CFStringGetLength(padding) ? position : 0;
            units[filled] = CFStringGetCharacterAtIndex(padding, position++);
        }
        done = TNStringAppendUTF16(result, units, filled);
        count -= filled;
    }
    return done;
}

void CFStringPad(CFMutableStringRef string, CFStringRef padding, CFIndex length, CFIndex position) {
    if (!tn_cf_is_mutable(string) || !TNCFCheckLength(CF_FUNCTION, length)) {
        return;
    }
    const CFIndex missing = length - CFStringGetLength(string);
    if (missing <= 0) {
        CFStringDelete(string, CFRangeMake(length, -missing));
        return;
    }
    if (TNStringGetCString(padding) == NULL ||
        !tn_cf_check(CF_FUNCTION,
                     CFStringGetLength(padding) > 0 && position >= 0 && position <= CFStringGetLength(padding),
                     "the padding is empty, or the index is outside it")) {
        return;
    }
    TNRetain(string);
    CFStringRef pattern = TNStringCreateCopy(TNGetAllocator(string), padding);
    CFMutableStringRef added = pattern != NULL ? TNStringCreateMutable(TNGetAllocator(string), missing) : NULL;
    const bool done =
        added != NULL && append_padding(added, pattern, position, missing) && TNStringAppend(string, added);
    tn_cf_discard(added);
    tn_cf_discard(pattern);
    tn_cf_discard(string);
    TNCFCheckChange(CF_FUNCTION, done);
}

typedef struct {
    CFStringRef wanted;
    CFStringRef replacement;
    CFRange range;
    CFStringCompareFlags options;
    CFIndex count;
} substitution;

/* Notes each match's two ends, in bytes and in the order of the search. */
static bool find_all(CFStringRef source, substitution *self, CFMutableArrayRef ends) {
    const bool backwards = (self->options & kCFCompareBackwards) != 0;
    CFRange rest = self->range;
    bool done = true;
    for (CFRange match; done && CFStringFindWithOptions(source, self->wanted, rest, self->options, &match);) {
        const CFIndex after = match.location + match.length;
        const void *const bytes[] = {(void *)TNStringGetIndexForUTF16Index(source, match.location),
                                     (void *)TNStringGetIndexForUTF16Index(source, after)};
        done = TNArrayReplaceValues(ends, TNRangeMake(TNArrayGetCount(ends), 0), bytes, 2);
        rest = backwards ? CFRangeMake(rest.location, match.location - rest.location)
                         : CFRangeMake(after, rest.location + rest.length - after);
        self->count++;
    }
    return done;
}

static bool substitute(CFMutableStringRef result, CFStringRef source, void *context) {
    substitution *const self = context;
    CFMutableArrayRef ends = TNArrayCreateMutable(TNGetAllocator(result), 0, NULL);
    const char *const text = TNStringGetCString(source);
    TNIndex copied = 0;
    bool done = ends != NULL && find_all(source, self, ends);
    for (TNIndex match = 0; done && match < self->count; match++) {
        const TNIndex i = 2 * ((self->options & kCFCompareBackwards) != 0 ? self->count - 1 - match : match);
        done = TNStringAppendBytes(result, text + copied, (TNIndex)TNArrayGetValueAtIndex(ends, i) - copied) &&
               TNStringAppend(result, self->replacement);
        copied = (TNIndex)TNArrayGetValueAtIndex(ends, i + 1);
    }
    tn_cf_discard(ends);
    return done && TNStringAppendBytes(result, text + copied, TNStringGetLength(source) - copied);
}

CFIndex CFStringFindAndReplace(CFMutableStringRef string, CFStringRef wanted, CFStringRef replacement, CFRange range,
                               CFStringCompareFlags options) {
    if (!tn_cf_is_mutable(string) || TNStringGetCString(replacement) == NULL ||
        !CFStringFindWithOptions(string, wanted, range, options, NULL)) {
        return 0;
    }
    substitution state = {TNRetain(wanted), TNRetain(replacement), range, options, 0};
    const bool done = tn_cf_rewrite(CF_FUNCTION, string, substitute, &state);
    tn_cf_discard(wanted);
    tn_cf_discard(replacement);
    return done ? state.count : 0;
}
