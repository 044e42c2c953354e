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

static CFIndex skip_zeros(reader *side) {
    CFIndex count = 0;
    for (; side->unit == '0'; advance(side)) {
        count++;
    }
    return count;
}

/*
 * Digit by digit, so that runs of any length compare exactly. If they are equal, both have been passed. When it
 * `breaks_ties`, the shorter of two equal numbers is the lesser.
 */
static CFComparisonResult compare_digit_runs(reader *first, reader *second, bool breaks_ties) {
    const CFIndex more_zeros = skip_zeros(first) - skip_zeros(second);
    CFComparisonResult order = kCFCompareEqualTo;
    for (; at_digit(first) && at_digit(second); advance(first), advance(second)) {
        order = order != kCFCompareEqualTo ? order : order_of(first->unit, second->unit);
    }
    if (at_digit(first) || at_digit(second)) {
        return order_of(at_digit(first), at_digit(second));
    }
    return order == kCFCompareEqualTo && breaks_ties ? order_of(more_zeros > 0, more_zeros < 0) : order;
}

/* Passes the characters that both start with, without decoding them. */
static void skip_common_prefix(tn_cf_text *first, tn_cf_text *second) {
    const ptrdiff_t first_size = first->end - first->next;
    const ptrdiff_t second_size = second->end - second->next;
    ptrdiff_t common = 0;
    while (common < first_size && common < second_size && first->next[common] == second->next[common]) {
        common++;
    }
    while (tn_cf_is_continuation(first->next[common])) {
        common--;
    }
    first->next += common;
    second->next += common;
}

static bool has_only_marks(reader *side, bool of_any_script) {
    while (tn_cf_is_mark(side->unit) && (of_any_script || side->unit < TN_CF_FIRST_WITHOUT_DIACRITICS)) {
        advance(side);
    }
    return side->unit == TN_CF_END;
}

static CFComparisonResult compare(tn_cf_text first_text, tn_cf_text second_text, CFStringCompareFlags options,
                                  bool breaks_ties) {
    if ((options & (TN_CF_FOLDING_OPTIONS | kCFCompareNumerically)) == 0 && first_text.head == 0) {
        skip_common_prefix(&first_text, &second_text);
    }
    reader first;
    reader second;
    start(&first, first_text, options);
    start(&second, second_text, options);
    for (bool at_start = true;; at_start = false) {
        if ((options & kCFCompareNumerically) != 0 && at_digit(&first) && at_digit(&second)) {
            const CFComparisonResult order = compare_digit_runs(&first, &second, breaks_ties);
            if (order != kCFCompareEqualTo) {
                return order;
            }
        } else if (first.unit == second.unit && first.unit != TN_CF_END) {
            advance(&first);
            advance(&second);
        } else {
            const CFComparisonResult order = order_of(first.unit, second.unit);
            const bool ignores_rest = (options & kCFCompareDiacriticInsensitive) != 0 &&
                                      (first.unit == TN_CF_END || second.unit == TN_CF_END) &&
                                      has_only_marks(&first, at_start) && has_only_marks(&second, at_start);
            return ignores_rest ? kCFCompareEqualTo : order;
        }
    }
}

__attribute__((noinline)) static CFComparisonResult compare_in_full(const tn_cf_text *first, const tn_cf_text *second,
                                                                    CFStringCompareFlags options) {
    const CFComparisonResult order = compare(*first, *second, options, false);
    const bool breaks_tie = order == kCFCompareEqualTo && (options & kCFCompareForcedOrdering) != 0;
    return breaks_tie ? compare(*first, *second, options & kCFCompareNumerically, true) : order;
}

/* The first `size` bytes, or eight if there are more, as a word that has them in their order in memory. Some may
 * repeat. */
static inline uint64_t word_at(const char *text, CFIndex size) {
    union {
        uint64_t whole;
        uint32_t halves[2];
    } word = {0};
    if (size >= 8) {
        memcpy(&word.whole, text, sizeof word.whole);
    } else if (size >= 4) {
        memcpy(&word.halves[0], text, sizeof *word.halves);
        memcpy(&word.halves[1], text + size - 4, sizeof *word.halves);
    } else if (size > 0) {
        const unsigned char *const bytes = (const unsigned char *)text;
        word.halves[0] =
            CFSwapInt32HostToBig((uint32_t)bytes[0] << 16 | (uint32_t)bytes[size / 2] << 8 | bytes[size - 1]);
    }
    return word.whole;
}

typedef signed char sixteen __attribute__((vector_size(16)));
typedef uint64_t two_words __attribute__((vector_size(16)));

/* The first and the last eight of up to sixteen bytes, with `case_bit` set in each capital letter. */
static inline void fold_ends(const char *text, CFIndex size, signed char case_bit, two_words *ends) {
    const sixteen bytes = (sixteen)(two_words){word_at(text, size), size > 8 ? word_at(text + size - 8, 8) : 0};
    *ends = (two_words)(bytes | ((bytes >= 'A') & (bytes <= 'Z') & case_bit));
}

enum { UNDECIDED = 2 };

__attribute__((always_inline)) static inline CFComparisonResult compare_ends(const char *first, const char *second,
                                                                             CFIndex size, signed char case_bit) {
    two_words a;
    two_words b;
    fold_ends(first, size, case_bit, &a);
    fold_ends(second, size, case_bit, &b);
    const two_words beyond_ascii = (a | b) & UINT64_C(0x8080808080808080);
    const two_words trouble = (a ^ b) | beyond_ascii;
    if ((trouble[0] | trouble[1]) == 0) {
        return kCFCompareEqualTo;
    }
    if ((beyond_ascii[0] | beyond_ascii[1]) != 0) {
        return UNDECIDED;
    }
    return CFSwapInt64BigToHost(trouble[0] != 0 ? a[0] : a[1]) > CFSwapInt64BigToHost(trouble[0] != 0 ? b[0] : b[1])
               ? 1
               : -1;
}

/* Most text is decided within ASCII, which no option but case and these two can make equal or reorder. */
__attribute__((always_inline)) static inline CFComparisonResult compare_ascii(const char *first, CFIndex first_size,
                                                                              const char *second, CFIndex second_size,
                                                                              CFStringCompareFlags options) {
    if ((options & (kCFCompareNumerically | kCFCompareForcedOrdering)) != 0) {
        return UNDECIDED;
    }
    const signed char case_bit = (options & kCFCompareCaseInsensitive) != 0 ? 'a' - 'A' : 0;
    const CFIndex common = first_size < second_size ? first_size : second_size;
    CFIndex done = 0;
    for (; common - done > 16; done += 16) {
        const CFComparisonResult order = compare_ends(first + done, second + done, 16, case_bit);
        if (order != kCFCompareEqualTo) {
            return order;
        }
    }
    const CFComparisonResult order = compare_ends(first + done, second + done, common - done, case_bit);
    if (order != kCFCompareEqualTo || first_size == second_size) {
        return order;
    }
    const bool goes_on_in_ascii = (unsigned char)(first_size > common ? first : second)[common] < 0x80;
    return goes_on_in_ascii ? order_of(first_size > common, second_size > common) : UNDECIDED;
}

CFComparisonResult CFStringCompareWithOptions(CFStringRef first, CFStringRef second, CFRange range,
                                              CFStringCompareFlags options) {
    tn_cf_text a;
    tn_cf_text b;
    if (!tn_cf_text_of_range(CF_FUNCTION, first, range, &a) || !tn_cf_text_of_string(second, &b)) {
        return kCFCompareEqualTo;
    }
    const CFComparisonResult order =
        (a.head | a.tail) == 0 ? compare_ascii(a.next, a.end - a.next, b.next, b.end - b.next, options) : UNDECIDED;
    return order != UNDECIDED ? order : compare_in_full(&a, &b, options);
}

CFComparisonResult CFStringCompare(CFStringRef first, CFStringRef second, CFStringCompareFlags options) {
    CFIndex sizes[2];
    const char *const a = TNStringGetBytes(first, &sizes[0]);
    const char *const b = a != NULL ? TNStringGetBytes(second, &sizes[1]) : NULL;
    const CFComparisonResult order = b != NULL ? compare_ascii(a, sizes[0], b, sizes[1], options) : kCFCompareEqualTo;
    return order != UNDECIDED ? order
                              : compare_in_full(&(tn_cf_text){.next = a, .end = a + sizes[0]},
                                                &(tn_cf_text){.next = b, .end = b + sizes[1]}, options);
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
        } while (tn_cf_is_continuation(*next));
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
