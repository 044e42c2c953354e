/* Ordering and searching strings, under CF's options. */
#include "fold.h"

/* One side of a comparison, with its next unit in view. */
typedef struct {
    tn_cf_folder folder;
    int32_t unit;
} reader;

static void advance(reader *side) {
    side->unit = tn_cf_fold_take(&side->folder);
}

static void start(reader *side, tn_cf_text text, CFStringCompareFlags options) {
    tn_cf_fold_start(&side->folder, text, options);
    advance(side);
}

static bool at_digit(const reader *side) {
    return side->unit >= '0' && side->unit <= '9';
}

static CFComparisonResult order_of(int32_t first, int32_t second) {
    return (first > second) - (first < second);
}

/* Digit by digit, so that runs of any length compare exactly. If they are equal, both have been passed. */
static CFComparisonResult compare_digit_runs(reader *first, reader *second) {
    while (first->unit == '0') {
        advance(first);
    }
    while (second->unit == '0') {
        advance(second);
    }
    CFComparisonResult order = kCFCompareEqualTo;
    for (; at_digit(first) && at_digit(second); advance(first), advance(second)) {
        order = order != kCFCompareEqualTo ? order : order_of(first->unit, second->unit);
    }
    return at_digit(first) || at_digit(second) ? order_of(at_digit(first), at_digit(second)) : order;
}

static bool is_continuation(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

/* Passes the characters that both start with, without decoding them. */
static void skip_common_prefix(tn_cf_text *first, tn_cf_text *second) {
    const ptrdiff_t first_size = first->end - first->next;
    const ptrdiff_t second_size = second->end - second->next;
    ptrdiff_t common = 0;
    while (common < first_size && common < second_size && first->next[common] == second->next[common]) {
        common++;
    }
    while (is_continuation(first->next[common])) {
        common--;
    }
    first->next += common;
    second->next += common;
}

static CFComparisonResult compare(tn_cf_text first_text, tn_cf_text second_text, CFStringCompareFlags options) {
    if ((options & (TN_CF_FOLDING_OPTIONS | kCFCompareNumerically)) == 0 && first_text.head == 0) {
        skip_common_prefix(&first_text, &second_text);
    }
    reader first;
    reader second;
    start(&first, first_text, options);
    start(&second, second_text, options);
    for (;;) {
        if ((options & kCFCompareNumerically) != 0 && at_digit(&first) && at_digit(&second)) {
            const CFComparisonResult order = compare_digit_runs(&first, &second);
            if (order != kCFCompareEqualTo) {
                return order;
            }
        } else if (first.unit != second.unit || first.unit == TN_CF_END) {
            return order_of(first.unit, second.unit);
        } else {
            advance(&first);
            advance(&second);
        }
    }
}

CFComparisonResult CFStringCompareWithOptions(CFStringRef first, CFStringRef second, CFRange range,
                                              CFStringCompareFlags options) {
    tn_cf_text first_text;
    tn_cf_text second_text;
    if (!tn_cf_text_of_range(CF_FUNCTION, first, range, &first_text) || !tn_cf_text_of_string(second, &second_text)) {
        return kCFCompareEqualTo;
    }
    const CFComparisonResult order = compare(first_text, second_text, options);
    const bool breaks_tie = order == kCFCompareEqualTo && (options & kCFCompareForcedOrdering) != 0;
    return breaks_tie ? compare(first_text, second_text, 0) : order;
}

/* Where a match that starts with `text` ends, or NULL. It cannot end within a cluster. */
static const char *match(tn_cf_text text, tn_cf_text wanted, CFStringCompareFlags options) {
    tn_cf_folder folder;
    reader sought;
    tn_cf_fold_start(&folder, text, options);
    for (start(&sought, wanted, options); sought.unit != TN_CF_END; advance(&sought)) {
        if (tn_cf_fold_take(&folder) != sought.unit) {
            return NULL;
        }
    }
    return tn_cf_fold_is_between_clusters(&folder) ? folder.rest.next : NULL;
}

/* The searches narrow `text` to the match. */
static bool find_first(tn_cf_text *text, tn_cf_text wanted, CFStringCompareFlags options) {
    do {
        const char *const end = match(*text, wanted, options);
        if (end != NULL) {
            text->end = end;
            return true;
        }
    } while ((options & kCFCompareAnchored) == 0 && tn_cf_take_character(text) != TN_CF_END);
    return false;
}

static CFIndex count_folded_units(tn_cf_text text, CFStringCompareFlags options) {
    reader counted;
    CFIndex count = 0;
    for (start(&counted, text, options); counted.unit != TN_CF_END; advance(&counted)) {
        count++;
    }
    return count;
}

static bool find_last(tn_cf_text *text, tn_cf_text wanted, CFStringCompareFlags options) {
    const bool anchored = (options & kCFCompareAnchored) != 0;
    /* Only marks can fold to nothing, which bounds how far back an anchored match starts. */
    CFIndex reach = anchored ? count_folded_units(wanted, options) : LONG_MAX;
    for (const char *next = text->end; next > text->next && reach >= 0;) {
        do {
            next--;
        } while (is_continuation(*next));
        tn_cf_text candidate = {.next = next, .end = text->end};
        const char *const end = match(candidate, wanted, options);
        if (end != NULL && (!anchored || end == text->end)) {
            *text = (tn_cf_text){.next = next, .end = end};
            return true;
        }
        reach -= !tn_cf_is_mark(tn_cf_take_character(&candidate));
    }
    return false;
}

static bool find_literally(CFStringRef string, tn_cf_text *text, CFStringRef wanted) {
    const TNRange bytes = tn_cf_text_get_bytes(text, string);
    const TNIndex found = TNStringFind(string, bytes, wanted);
    if (found != kTNNotFound) {
        text->next += found - bytes.location;
        text->end = text->next + TNStringGetLength(wanted);
    }
    return found != kTNNotFound;
}

Boolean CFStringFindWithOptions(CFStringRef string, CFStringRef wanted, CFRange range, CFStringCompareFlags options,
                                CFRange *result) {
    tn_cf_text text;
    tn_cf_text sought;
    if (!tn_cf_text_of_range(CF_FUNCTION, string, range, &text) || !tn_cf_text_of_string(wanted, &sought)) {
        return false;
    }
    const bool backwards = (options & kCFCompareBackwards) != 0;
    const bool anchored = (options & kCFCompareAnchored) != 0;
    /* No string has half of a pair, so none can be part of a match. */
    if (sought.next == sought.end || (anchored && (backwards ? text.tail : text.head) != 0)) {
        return false;
    }
    text.head = 0;
    text.tail = 0;
    const bool literal = !anchored && (options & TN_CF_FOLDING_OPTIONS) == 0;
    const bool found = backwards ? find_last(&text, sought, options)
                       : literal ? find_literally(string, &text, wanted)
                                 : find_first(&text, sought, options);
    if (found && result != NULL) {
        const TNRange bytes = tn_cf_text_get_bytes(&text, string);
        result->location = TNStringGetUTF16IndexForIndex(string, bytes.location);
        result->length = TNStringGetUTF16IndexForIndex(string, bytes.location + bytes.length) - result->location;
    }
    return found;
}
