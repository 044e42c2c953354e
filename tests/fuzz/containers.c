/* Sequences of container operations against simple models, with an allocator that fails. */
#include "fuzz.h"

enum { KEYS = 256, MAX_COUNT = 512 };

typedef struct {
    TNAllocatorRef budget;
    TNMutableArrayRef array;
    TNMutableDictionaryRef dictionary;
    TNMutableSetRef set;
    TNMutableDataRef data;
    TNIndex count;
    uint8_t sequence[2 * MAX_COUNT]; /* What both the array and the data hold. */
    TNTypeRef values[KEYS];          /* What the dictionary holds; the set has the same keys. */
} world;

static TNTypeRef objects[KEYS];

static TNHashCode hash_badly(const void *value) {
    return TNHash(value) % 5;
}

static void create_objects(void) {
    for (int i = 0; i < KEYS && objects[i] == NULL; i++) {
        objects[i] = i % 3 == 0   ? (TNTypeRef)TNNumberCreateWithInteger(NULL, i)
                     : i % 3 == 1 ? (TNTypeRef)TNStringCreateWithFormat(NULL, "key %d", i)
                                  : TNArrayCreate(NULL, objects + i - 2, 2, &kTNTypeArrayCallBacks);
    }
}

static void stop_failing(const world *self) {
    REQUIRE(TNFailingSetOptions(self->budget, NULL));
}

/* The first container may fail; if it does not, the second must follow it. */
static void change_sequences(world *self, script *input) {
    const void *values[MAX_COUNT];
    uint8_t added[MAX_COUNT];
    const TNIndex at = choose(input, self->count + 1);
    const TNRange range = {at, choose(input, self->count - at + 1)};
    const TNIndex from = choose(input, self->count + 1);
    const bool own = choose(input, 2) != 0;
    const TNIndex count = self->count > MAX_COUNT / 2 ? 0 : choose(input, own ? self->count - from + 1 : 50);
    for (TNIndex i = 0; i < count; i++) {
        added[i] = own ? self->sequence[from + i] : (uint8_t)(from + i);
        values[i] = objects[added[i]];
    }
    if (TNArrayReplaceValues(self->array, range, values, count)) {
        stop_failing(self);
        REQUIRE(TNDataReplaceBytes(self->data, range, own && count > 0 ? TNDataGetBytePtr(self->data) + from : added,
                                   count));
        memmove(self->sequence + at + count, self->sequence + at + range.length,
                (size_t)(self->count - at - range.length));
        memcpy(self->sequence + at, added, (size_t)count);
        self->count += count - range.length;
    }
    REQUIRE(TNArrayGetCount(self->array) == self->count && TNDataGetLength(self->data) == self->count);
    for (TNIndex i = 0; i < self->count; i++) {
        REQUIRE(TNArrayGetValueAtIndex(self->array, i) == objects[self->sequence[i]] &&
                TNDataGetBytePtr(self->data)[i] == self->sequence[i]);
    }
}

static void change_tables(world *self, script *input, bool adding) {
    const TNIndex first = choose(input, KEYS);
    for (TNIndex i = choose(input, 24); i >= 0; i--) {
        const TNIndex key = (first + i) % KEYS;
        REQUIRE(TNDictionaryGetValue(self->dictionary, objects[key]) == self->values[key]);
        REQUIRE(TNSetContainsValue(self->set, objects[key]) == (self->values[key] != NULL));
        if (!adding) {
            TNDictionaryRemoveValue(self->dictionary, objects[key]);
            TNSetRemoveValue(self->set, objects[key]);
            self->values[key] = NULL;
        } else if (TNDictionarySetValue(self->dictionary, objects[key], objects[first])) {
            stop_failing(self);
            REQUIRE(TNSetAddValue(self->set, objects[key]));
            self->values[key] = objects[first];
        }
    }
}

static void check_copy(TNTypeRef copy, TNTypeRef original) {
    if (copy != NULL) {
        REQUIRE(TNEqual(copy, original) && TNHash(copy) == TNHash(original));
        TNRelease(copy);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    script input = {bytes, size};
    create_objects();
    TNDictionaryKeyCallBacks keys = kTNTypeDictionaryKeyCallBacks;
    keys.hash = choose(&input, 4) == 0 ? hash_badly : keys.hash;
    TNAllocatorRef budget = create_budget(1 << 20);
    world self = {budget,
                  TNArrayCreateMutable(budget, choose(&input, 20), &kTNTypeArrayCallBacks),
                  TNDictionaryCreateMutable(budget, choose(&input, 40), &keys, &kTNTypeDictionaryValueCallBacks),
                  TNSetCreateMutable(budget, 0, NULL),
                  TNDataCreateMutable(budget, 0),
                  0,
                  {0},
                  {NULL}};
    while (input.left > 0) {
        const TNIndex action = choose(&input, 8);
        if (action < 2) {
            change_sequences(&self, &input);
        } else if (action < 6) {
            change_tables(&self, &input, action < 4);
        } else if (action == 6) {
            schedule_failure(budget, &input);
        } else {
            check_copy(TNArrayCreateMutableCopy(budget, 0, self.array), self.array);
            check_copy(TNDictionaryCreateCopy(budget, self.dictionary), self.dictionary);
            check_copy(TNSetCreateCopy(budget, self.set), self.set);
        }
        REQUIRE(TNSetGetCount(self.set) == TNDictionaryGetCount(self.dictionary));
    }
    TNRelease(self.array);
    TNRelease(self.dictionary);
    TNRelease(self.set);
    TNRelease(self.data);
    release_budget(budget);
    return 0;
}
