/*
 * Unicode's full case mappings, with no locale.
 *
 * utf8proc has only the mappings of one character to one. Those that expand, such as ß to SS, follow from its case
 * folding, which expands the same characters in the same way.
 */
#include "fold.h"
#include "rewrite.h"

#include <utf8proc.h>

enum {
    DOTTED_CAPITAL_I = 0x130,
    IOTA_BELOW = 0x345,
    CAPITAL_SIGMA = 0x3a3,
    IOTA = 0x3b9,
    FINAL_SIGMA = 0x3c2,
    SHARP_S = 0xdf
};

typedef enum { LOWER, UPPER, TITLE } letter_case;

static bool is_cased(int32_t character) {
    const utf8proc_category_t category = utf8proc_category(character);
    return category == UTF8PROC_CATEGORY_LU || category == UTF8PROC_CATEGORY_LL || category == UTF8PROC_CATEGORY_LT;
}

/* Marks, modifiers, and the punctuation that may stand within a word. */
static bool is_case_ignorable(int32_t character) {
    static const int32_t within_words[] = {'\'',   '.',    ':',    0xb7,   0x387,  0x55f,  0x5f4,  0x2018, 0x2019,
                                           0x2024, 0x2027, 0xfe13, 0xfe52, 0xfe55, 0xff07, 0xff0e, 0xff1a};
    const utf8proc_category_t category = utf8proc_category(character);
    bool found = category == UTF8PROC_CATEGORY_MN || category == UTF8PROC_CATEGORY_ME ||
                 category == UTF8PROC_CATEGORY_CF || category == UTF8PROC_CATEGORY_LM ||
                 category == UTF8PROC_CATEGORY_SK;
    for (size_t i = 0; i < COUNT_OF(within_words); i++) {
        found |= character == within_words[i];
    }
    return found;
}

static bool word_goes_on(tn_cf_text rest) {
    int32_t character = tn_cf_take_character(&rest);
    while (character != TN_CF_END && is_case_ignorable(character)) {
        character = tn_cf_take_character(&rest);
    }
    return character != TN_CF_END && is_cased(character);
}

/* Returns how many characters it has put in `mapped`. */
static int map(int32_t character, letter_case wanted, int32_t mapped[TN_CF_EXPANSION_LIMIT]) {
    const utf8proc_category_t category = utf8proc_category(character);
    const bool has_simple_title =
        category == UTF8PROC_CATEGORY_LT || (utf8proc_totitle(character) != character && character != SHARP_S);
    const bool may_expand = wanted == LOWER
                                ? character == DOTTED_CAPITAL_I
                                : category != UTF8PROC_CATEGORY_LU && (wanted == UPPER || !has_simple_title);
    const int count =
        may_expand && character >= SHARP_S
            ? (int)utf8proc_decompose_char(character, mapped, TN_CF_EXPANSION_LIMIT, UTF8PROC_CASEFOLD, &(int){0})
            : 1;
    if (count <= 1) {
        mapped[0] = (wanted == LOWER   ? utf8proc_tolower
                     : wanted == UPPER ? utf8proc_toupper
                                       : utf8proc_totitle)(character);
        return 1;
    }
    bool has_capital = false;
    for (int i = 0; i < count && wanted != LOWER; i++) {
        if (wanted == UPPER || !has_capital) {
            has_capital = is_cased(mapped[i]);
            mapped[i] = utf8proc_toupper(mapped[i]);
        } else if (mapped[i] == IOTA) {
            mapped[i] = IOTA_BELOW;
        }
    }
    return count;
}

static bool change_case(CFMutableStringRef result, CFStringRef source, void *context) {
    const letter_case wanted = *(const letter_case *)context;
    tn_cf_text text;
    uint8_t bytes[256];
    TNIndex used = 0;
    bool within_word = false;
    bool done = tn_cf_text_of_string(source, &text);
    while (done && text.next < text.end) {
        const int32_t character = tn_cf_take_character(&text);
        const letter_case now = wanted == TITLE && within_word ? LOWER : wanted;
        int32_t mapped[TN_CF_EXPANSION_LIMIT];
        const int count = map(character, now, mapped);
        if (now == LOWER && character == CAPITAL_SIGMA && within_word && !word_goes_on(text)) {
            mapped[0] = FINAL_SIGMA;
        }
        for (int i = 0; i < count; i++) {
            used += utf8proc_encode_char(mapped[i], bytes + used);
        }
        within_word = is_cased(character) || (within_word && is_case_ignorable(character));
        if (used > (TNIndex)sizeof bytes - 4L * TN_CF_EXPANSION_LIMIT || text.next == text.end) {
            done = TNStringAppendBytes(result, bytes, used);
            used = 0;
        }
    }
    return done;
}

static void rewrite_in(const char *function, CFMutableStringRef string, letter_case wanted) {
    if (tn_cf_is_mutable(string)) {
        tn_cf_rewrite(function, string, change_case, &wanted);
    }
}

void CFStringLowercase(CFMutableStringRef string, CFLocaleRef locale) {
    (void)locale;
    rewrite_in(CF_FUNCTION, string, LOWER);
}

void CFStringUppercase(CFMutableStringRef string, CFLocaleRef locale) {
    (void)locale;
    rewrite_in(CF_FUNCTION, string, UPPER);
}

void CFStringCapitalize(CFMutableStringRef string, CFLocaleRef locale) {
    (void)locale;
    rewrite_in(CF_FUNCTION, string, TITLE);
}
