#include "support.h"

static TNDataRef create_text(const char *text) {
    return TNDataCreate(NULL, (const uint8_t *)text, (TNIndex)strlen(text));
}

TEST(immutable_data_is_one_block_and_copies_are_shared_when_safe) {
    TNDataRef data = create_text("abc");
    REQUIRE(counts_of(base).blocks == 1 && TNGetTypeID(data) == TNDataGetTypeID() && !TNEqual(data, TNSTR("abc")));
    TNDataRef borrowed = TNDataCreateWithBytesNoCopy(NULL, TNDataGetBytePtr(data), 3, kTNAllocatorNull);
    const TNDataRef copies[] = {TNDataCreateCopy(NULL, data), TNDataCreateCopy(kTNAllocatorMalloc, data),
                                TNDataCreateCopy(NULL, borrowed), TNDataCreateMutableCopy(NULL, 0, data)};
    for (int i = 0; i < COUNT_OF(copies); i++) {
        REQUIRE(TNEqual(copies[i], data) && TNHash(copies[i]) == TNHash(data));
        REQUIRE((TNDataGetBytePtr(copies[i]) == TNDataGetBytePtr(data)) == (i == 0));
        TNRelease(copies[i]);
    }
    TNRelease(borrowed);
    TNRelease(data);
}

static void count_call(void *block, void *info) {
    *(int *)info += block != NULL;
}

TEST(a_deallocate_only_allocator_is_called_once) {
    int calls = 0;
    uint8_t byte = 0;
    TNAllocatorRef deallocator =
        TNAllocatorCreate(NULL, &(TNAllocatorContext){.info = &calls, .deallocate = count_call});
    TNDataRef empty = TNDataCreateWithBytesNoCopy(NULL, &byte, 0, deallocator);
    TNDataRef absent = TNDataCreateWithBytesNoCopy(NULL, NULL, 0, deallocator);
    TNRelease(deallocator);
    REQUIRE(TNEqual(empty, absent) && calls == 0);
    TNRelease(empty);
    TNRelease(absent);
    REQUIRE_EQUAL(calls, 1);
    TNRelease(TNDataCreateWithBytesNoCopy(kTNAllocatorMalloc, TNAllocatorAllocate(base, 1, 0), 1, NULL));
}

TEST(capacity_is_a_limit_and_bad_lengths_are_refused) {
    TNMutableDataRef data = TNDataCreateMutable(NULL, 4);
    const uint8_t *const address = TNDataGetMutableBytePtr(data);
    REQUIRE(TNDataIncreaseLength(data, 4) && TNDataGetBytePtr(data) == address && is_all(address, 4, 0));
    REQUIRE_ERROR(!TNDataIncreaseLength(data, 1), ENOMEM);
    REQUIRE_ERROR(!TNDataSetLength(data, -1), EINVAL);
    REQUIRE_ERROR(!TNDataIncreaseLength(data, -1), EINVAL);
    REQUIRE_ERROR(TNDataCreateMutableCopy(NULL, 3, data) == NULL, EINVAL);
    REQUIRE_ERROR(TNDataCreate(NULL, address, LONG_MAX) == NULL, ENOMEM);
    TNMutableDataRef unlimited = TNDataCreateMutableCopy(NULL, 0, data);
    REQUIRE_ERROR(!TNDataIncreaseLength(unlimited, LONG_MAX), ENOMEM);
    REQUIRE(TNEqual(unlimited, data));
    TNRelease(unlimited);
    TNRelease(data);
}

static TNIndex find_naively(const uint8_t *bytes, TNRange range, TNDataRef wanted, TNOptionFlags options) {
    const TNIndex length = TNDataGetLength(wanted);
    const TNIndex last = length > 0 ? range.length - length : -1;
    for (TNIndex i = 0; i <= last && (i == 0 || (options & kTNDataSearchAnchored) == 0); i++) {
        const TNIndex at = range.location + ((options & kTNDataSearchBackwards) != 0 ? last - i : i);
        if (memcmp(bytes + at, TNDataGetBytePtr(wanted), (size_t)length) == 0) {
            return at;
        }
    }
    return kTNNotFound;
}

static TNRange random_range(uint64_t *seed, TNIndex length) {
    const TNIndex location = random_below(seed, length + 1);
    return TNRangeMake(location, random_below(seed, length - location + 1));
}

TEST_EACH(random_changes_and_searches_match_a_model, 4) {
    uint64_t seed = (uint64_t)each;
    uint8_t model[1024] = {0};
    uint8_t source[1024];
    TNIndex length = 0;
    TNMutableDataRef data = TNDataCreateMutable(NULL, 0);
    for (int step = 0; step < 3000; step++) {
        const TNRange range = random_range(&seed, length);
        const TNRange own = random_range(&seed, length < 400 ? length : 0);
        const bool from_itself = own.length > 0 && step % 2 == 0;
        const TNIndex added = from_itself ? own.length : random_below(&seed, length < 400 ? 90 : 1);
        for (TNIndex i = 0; i < added; i++) {
            source[i] = from_itself ? model[own.location + i] : (uint8_t)random_below(&seed, 2);
        }
        if (added == 0) {
            TNDataDeleteBytes(data, range);
        } else {
            REQUIRE(
                TNDataReplaceBytes(data, range, from_itself ? TNDataGetBytePtr(data) + own.location : source, added));
        }
        memmove(model + range.location + added, model + range.location + range.length,
                (size_t)(length - range.location - range.length));
        memcpy(model + range.location, source, (size_t)added);
        length += added - range.length;
        TNDataRef wanted = TNDataCreate(NULL, source, added % 6);
        TNDataGetBytes(data, TNRangeMake(0, length), source);
        REQUIRE(TNDataGetLength(data) == length && memcmp(source, model, (size_t)length) == 0);
        const TNRange within = random_range(&seed, length);
        for (TNOptionFlags options = 0; options < 4; options++) {
            REQUIRE_EQUAL(TNDataFind(data, wanted, within, options).location,
                          find_naively(model, within, wanted, options));
        }
        TNRelease(wanted);
    }
    TNRelease(data);
}

TEST(data_misuse_is_caught) {
    TNDataRef data = create_text("abc");
    uint8_t buffer[8];
    REQUIRE_MISUSE(TNDataGetBytes(data, TNRangeMake(2, 2), buffer), "TNDataGetBytes: range {2, 2} is outside");
    REQUIRE_MISUSE(TNDataSetLength((TNMutableDataRef)data, 1), "immutable");
    REQUIRE_MISUSE(TNDataGetMutableBytePtr((TNMutableDataRef)data), "immutable");
    REQUIRE_MISUSE(TNDataFind(data, NULL, TNRangeMake(0, 1), 0), "got NULL");
    REQUIRE_MISUSE(TNDataCreate(NULL, NULL, 1), "buffer is NULL");
    TNRelease(data);
}

TEST(a_difference_in_any_byte_makes_data_unequal) {
    uint8_t bytes[40] = {0};
    for (TNIndex length = 1; length <= COUNT_OF(bytes); length++) {
        TNDataRef zeros = TNDataCreate(NULL, bytes, length);
        for (TNIndex changed = 0; changed < COUNT_OF(bytes); changed++) {
            bytes[changed] = 1;
            TNDataRef other = TNDataCreateWithBytesNoCopy(NULL, bytes, length, kTNAllocatorNull);
            REQUIRE_EQUAL(TNEqual(zeros, other), changed >= length);
            TNRelease(other);
            bytes[changed] = 0;
        }
        TNRelease(zeros);
    }
}
