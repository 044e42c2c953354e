#include "fold.h"

#include <utf8proc.h>

enum { FIRST_MARK = 0x300 };

typedef struct {
    int count;
    int32_t characters[TN_CF_CLUSTER_LIMIT + TN_CF_EXPANSION_LIMIT];
} cluster;

void tn_cf_fold_start(tn_cf_folder *folder, tn_cf_text text, CFStringCompareFlags options) {
    folder->rest = text;
    folder->options = options;
    folder->count = 0;
    folder->taken = 0;
}

static int combining_class(int32_t character) {
    return utf8proc_get_property(character)->combining_class;
}

bool tn_cf_is_mark(int32_t character) {
    if (character < FIRST_MARK) {
        return false;
    }
    const utf8proc_category_t category = utf8proc_category(character);
    return category == UTF8PROC_CATEGORY_MN || category == UTF8PROC_CATEGORY_ME || combining_class(character) != 0;
}

static utf8proc_option_t mapping_for(int32_t character, CFStringCompareFlags options) {
    unsigned mapping = (options & kCFCompareCaseInsensitive) != 0 ? UTF8PROC_CASEFOLD : 0;
    mapping |= (options & TN_CF_DECOMPOSING_OPTIONS) != 0 ? UTF8PROC_DECOMPOSE : 0;
    if ((options & kCFCompareWidthInsensitive) != 0) {
        const int type = utf8proc_get_property(character)->decomp_type;
        const bool has_width = type == UTF8PROC_DECOMP_TYPE_WIDE || type == UTF8PROC_DECOMP_TYPE_NARROW;
        mapping |= has_width ? UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT : 0;
    }
    return (utf8proc_option_t)mapping;
}

static void add_folded(cluster *folded, int32_t character, CFStringCompareFlags options) {
    int32_t *const room = folded->characters + folded->count;
    int unused_boundary = 0;
    const utf8proc_ssize_t count = utf8proc_decompose_char(character, room, TN_CF_EXPANSION_LIMIT,
                                                           mapping_for(character, options), &unused_boundary);
    if (count >= 1 && count <= TN_CF_EXPANSION_LIMIT) {
        folded->count += (int)count;
    } else {
        folded->characters[folded->count++] = character;
    }
}

static void drop_diacritics(cluster *folded) {
    int kept = 1;
    for (int i = 1; i < folded->count; i++) {
        if (!tn_cf_is_mark(folded->characters[i])) {
            folded->characters[kept++] = folded->characters[i];
        }
    }
    folded->count = kept;
}

/* Unicode's canonical order: a stable sort of each run of marks by combining class. */
static void order_marks(cluster *folded) {
    for (int i = 1; i < folded->count; i++) {
        const int32_t mark = folded->characters[i];
        const int class = combining_class(mark);
        int place = i;
        for (; class != 0 && place > 0 && combining_class(folded->characters[place - 1]) > class; place--) {
            folded->characters[place] = folded->characters[place - 1];
        }
        folded->characters[place] = mark;
    }
}

static void add_marks(cluster *folded, tn_cf_folder *folder) {
    const int32_t base = folded->characters[0];
    const bool drops = (folder->options & kCFCompareDiacriticInsensitive) != 0 && base < TN_CF_FIRST_WITHOUT_DIACRITICS;
    if (drops) {
        drop_diacritics(folded);
    }
    while (folded->count < TN_CF_CLUSTER_LIMIT) {
        tn_cf_text ahead = folder->rest;
        const int32_t character = tn_cf_take_character(&ahead);
        if (!tn_cf_is_mark(character)) {
            break;
        }
        folder->rest = ahead;
        if (!drops) {
            add_folded(folded, character, folder->options);
        }
    }
    order_marks(folded);
}

static void fold_cluster(tn_cf_folder *folder, int32_t first) {
    cluster folded;
    folded.count = 0;
    add_folded(&folded, first, folder->options);
    if ((folder->options & TN_CF_DECOMPOSING_OPTIONS) != 0) {
        add_marks(&folded, folder);
    }
    folder->count = 0;
    folder->taken = 0;
    for (int i = 0; i < folded.count; i++) {
        UniChar *const room = folder->units + folder->count;
        folder->count += CFStringGetSurrogatePairForLongCharacter((UTF32Char)folded.characters[i], room) ? 2 : 1;
    }
}

int32_t tn_cf_fold_take(tn_cf_folder *folder) {
    if ((folder->options & TN_CF_FOLDING_OPTIONS) == 0) {
        return tn_cf_take_unit(&folder->rest);
    }
    if (tn_cf_fold_is_between_clusters(folder)) {
        const int32_t first = tn_cf_take_character(&folder->rest);
        if (first == TN_CF_END) {
            return TN_CF_END;
        }
        fold_cluster(folder, first);
    }
    return folder->units[folder->taken++];
}
