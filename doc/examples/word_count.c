/* Counts a file's words on a custom allocator, and then runs into a budget on purpose. Usage: word_count FILE */
#define TN_ANNOTATE
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <tenure/tenure.h>

/* 1. A custom allocator: malloc, with each block's size kept in front of it so that bytes can be counted. */

typedef struct {
    long live, peak;
} Meter;

static void *meter_allocate(TNIndex size, TNOptionFlags hint, void *info) {
    (void)hint;
    Meter *meter = info;
    int64_t *header = malloc(sizeof *header + (size_t)size);
    if (header == NULL) {
        return NULL;
    }
    *header = size;
    meter->live += size;
    meter->peak = meter->live > meter->peak ? meter->live : meter->peak;
    return header + 1;
}

static void meter_deallocate(void *block, void *info) {
    int64_t *header = (int64_t *)block - 1;
    ((Meter *)info)->live -= (long)*header;
    free(header);
}

static TNStringRef meter_describe(const void *info) {
    return TNStringCreateWithFormat(NULL, "malloc with a meter, which reads %ld KiB",
                                    ((const Meter *)info)->live / 1024);
}

/* 2. The work. Running out of memory is an ordinary error: NULL or false, with errno set. */

static TNStringRef read_text(TNAllocatorRef allocator, const char *path, TNIndex *bad_offset) {
    FILE *file = fopen(path, "rb");
    TNMutableDataRef data = file != NULL ? TNDataCreateMutable(allocator, 0) : NULL;
    bool ok = data != NULL;
    for (uint8_t buffer[65536]; ok && !feof(file);) {
        const size_t length = fread(buffer, 1, sizeof buffer, file);
        ok = !ferror(file) && TNDataAppendBytes(data, buffer, (TNIndex)length);
    }
    TNStringRef text = ok ? TNStringCreateByDecoding(allocator, TNDataGetBytePtr(data), TNDataGetLength(data),
                                                     kTNEncodingUnicode, bad_offset)
                          : NULL;
    const int error = errno;
    TNClear(&data);
    if (file != NULL) {
        fclose(file);
    }
    errno = error;
    return text;
}

/* The length of the white space at `text`, if any. Word processors write no-break and ideographic spaces too. */
static int space_at(const char *text) {
    if (*text == ' ' || (*text >= '\t' && *text <= '\r')) {
        return 1;
    }
    return text[0] == '\xc2' && text[1] == '\xa0'                        ? 2
           : text[0] == '\xe3' && text[1] == '\x80' && text[2] == '\x80' ? 3
                                                                         : 0;
}

/* Words are what lies between white space. A count is stored as the value itself, not as an object. */
static bool count_words(TNMutableDictionaryRef counts, const char *text) {
    bool ok = true;
    for (TNIndex length = 0; ok && *text != '\0'; text += length + space_at(text + length)) {
        for (length = 0; text[length] != '\0' && space_at(text + length) == 0;) {
            length++;
        }
        if (length > 0) {
            TN_AUTO TNStringRef word = TNStringCreateWithBytes(TNGetAllocator(counts), text, length);
            ok = word != NULL &&
                 TNDictionarySetValue(counts, word, (void *)((intptr_t)TNDictionaryGetValue(counts, word) + 1));
        }
    }
    return ok;
}

static bool is_only_punctuation(const char *word) {
    while (ispunct((unsigned char)*word)) {
        word++;
    }
    return *word == '\0';
}

static void print_top_ten(TNDictionaryRef counts) {
    TNDictionaryIterator top[11];
    int known = 0;
    for (TNDictionaryIterator entry = TNDictionaryIterate(counts); TNDictionaryNext(&entry);) {
        if (is_only_punctuation(TNStringGetCString(entry.key))) {
            continue;
        }
        int place = known;
        for (; place > 0; place--) {
            const intptr_t lead = (intptr_t)entry.value - (intptr_t)top[place - 1].value;
            if (lead < 0 || (lead == 0 && TNStringCompare(entry.key, top[place - 1].key) > 0)) {
                break;
            }
            top[place] = top[place - 1];
        }
        top[place] = entry;
        known += known < 10;
    }
    printf("%ld different words\n", TNDictionaryGetCount(counts));
    for (int i = 0; i < known; i++) {
        printf("%9ld  %s\n", (long)(intptr_t)top[i].value, TNStringGetCString(top[i].key));
    }
}

static int fail(const char *path, TNIndex bad_offset) {
    if (errno == EILSEQ) {
        fprintf(stderr, "%s: byte %ld is not UTF-8, or UTF-16 with a byte order mark; convert the file with iconv\n",
                path, bad_offset);
    } else {
        perror(path);
    }
    return EXIT_FAILURE;
}

/* 3. A cache that would grow for ever. The budget stops it, the report shows who is to blame, and the program goes on.
 */

static bool overfill_cache(TNAllocatorRef budget) {
    TN_AUTO TNAllocatorRef for_cache = TNTrackingAllocatorCreate(budget, &(TNTrackingOptions){.name = "greedy cache"});
    TN_AUTO TNMutableArrayRef cache =
        for_cache != NULL ? TNArrayCreateMutable(for_cache, 0, &kTNTypeArrayCallBacks) : NULL;
    TNAllocatorStatistics now;
    if (cache == NULL || !TNAllocatorGetStatistics(budget, &now)) {
        return false;
    }
    const TNIndex mebibytes = (now.maxInUse >> 20) + 2;
    for (bool fits = TNTrackingSetLimit(budget, mebibytes << 20); fits;) {
        TN_AUTO TNDataRef page = TNDataCreateMutable(for_cache, 4096);
        fits = page != NULL && TNArrayAppendValue(cache, page);
    }
    printf("\nWith a budget of %ld MiB, a greedy cache took %ld pages, and was then refused.\n", mebibytes,
           TNArrayGetCount(cache));
    puts("That is an ordinary error, so the program can go on and ask who holds what:\n");
    return TNAllocatorWriteReport(budget, kTNReportSummary, stdout);
}

/* 4. Stack the allocators, do the work, and see that everything came back. */

static int run(TNAllocatorRef custom, const char *path) {
    TN_AUTO TNAllocatorRef budget = TNTrackingAllocatorCreate(custom, &(TNTrackingOptions){.name = "budget"});
    TN_AUTO TNAllocatorRef for_text =
        budget != NULL ? TNTrackingAllocatorCreate(budget, &(TNTrackingOptions){.name = "text"}) : NULL;
    TN_AUTO TNAllocatorRef pool =
        for_text != NULL ? TNPoolAllocatorCreate(budget, &(TNPoolOptions){.name = "words"}) : NULL;
    TNIndex bad_offset = 0;
    TN_AUTO TNStringRef text = pool != NULL ? read_text(for_text, path, &bad_offset) : NULL;
    if (text == NULL) {
        return fail(path, bad_offset);
    }
    if ((TNIndex)strlen(TNStringGetCString(text)) != TNStringGetLength(text)) {
        fprintf(stderr, "%s: it holds NUL bytes, so it is binary, UTF-32, or UTF-16 with no byte order mark\n", path);
        return EXIT_FAILURE;
    }
    TN_AUTO TNMutableDictionaryRef counts = TNDictionaryCreateMutable(pool, 0, &kTNTypeDictionaryKeyCallBacks, NULL);
    if (counts == NULL || !count_words(counts, TNStringGetCString(text))) {
        return fail(path, 0);
    }
    print_top_ten(counts);
    const bool shown = overfill_cache(budget) &&
                       puts("\nAll of it came from a custom allocator, which describes itself:\n") >= 0 &&
                       TNWriteDescription(custom, stdout);
    return shown ? EXIT_SUCCESS : fail("the report", 0);
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: word_count FILE\n", stderr);
        return 2;
    }
    Meter meter = {0, 0};
    const TNAllocatorContext context = {
        .info = &meter, .copyDescription = meter_describe, .allocate = meter_allocate, .deallocate = meter_deallocate};
    TN_AUTO TNAllocatorRef custom = TNAllocatorCreate(NULL, &context);
    const int status = custom != NULL ? run(custom, argv[1]) : fail("allocator", 0);
    if (status == EXIT_SUCCESS) {
        printf("\n%ld KiB at the peak; %ld bytes not given back\n", meter.peak / 1024, meter.live);
    }
    return meter.live == 0 ? status : EXIT_FAILURE;
}
