/* Scoped references, and weak ones. */
#include "support.h"

static TNStringRef copy_unless(bool gives_up) {
    TN_AUTO TNMutableArrayRef unused = NULL;
    TN_AUTO TNStringRef text = TNStringCreateWithCString(base, "kept");
    return gives_up ? NULL : TNSteal(&text);
}

TEST(a_scoped_reference_ends_with_its_scope_unless_it_is_stolen) {
    REQUIRE(copy_unless(true) == NULL && counts_of(base).blocks == 0);
    TNStringRef texts[] = {copy_unless(false), NULL};
    TNStringRef *cursor = texts;
    REQUIRE_EQUAL(TNGetRetainCount(texts[0]), 1);
    TNClear(cursor++);
    TNClear(cursor++);
    REQUIRE(texts[0] == NULL && cursor == texts + 2 && counts_of(base).blocks == 0);
}

TEST_EACH(weak_references_find_an_object_until_its_last_release, 3) {
    TNTypeRef object = each == 0   ? (TNTypeRef)TNNumberCreateWithInteger(base, 1)
                       : each == 1 ? (TNTypeRef)TNArrayCreateMutable(base, 0, NULL)
                                   : (TNTypeRef)TNPoolAllocatorCreate(base, NULL);
    TNWeakRef weak[6];
    for (int i = 0; i < COUNT_OF(weak); i++) {
        weak[i] = TNWeakCreate(kTNAllocatorMalloc, object);
    }
    TNClear(&weak[0]);
    TNClear(&weak[3]);
    TNClear(&weak[1]);
    REQUIRE(TNWeakCopyObject(weak[2]) == object && TNGetRetainCount(object) == 2);
    TNRelease(object);
    TNRelease(object);
    REQUIRE_EQUAL(counts_of(base).blocks, 0);
    for (int i = 0; i < COUNT_OF(weak); i++) {
        REQUIRE(weak[i] == NULL || TNWeakCopyObject(weak[i]) == NULL);
        TNClear(&weak[i]);
    }
}

TEST(a_weak_reference_to_a_constant_lasts_and_other_arguments_are_misuse) {
    TN_AUTO TNWeakRef weak = TNWeakCreate(base, kTNBooleanTrue);
    REQUIRE(TNWeakCopyObject(weak) == kTNBooleanTrue && strcmp(TNGetTypeName(TNGetTypeID(weak)), "TNWeak") == 0);
    REQUIRE_MISUSE(TNWeakCreate(base, NULL), "TNWeakCreate");
    REQUIRE_MISUSE(TNWeakCopyObject((TNWeakRef)kTNBooleanTrue), "expected TNWeak");
    REQUIRE_ERROR(TNWeakCreate(kTNAllocatorNull, weak) == NULL, ENOMEM);
}

static TNWeakRef early;
static TNWeakRef late;

static void look_at_self(void *instance) {
    late = TNWeakCreate(base, instance);
    REQUIRE(TNWeakCopyObject(early) == NULL && TNWeakCopyObject(late) == NULL);
}

TEST(a_finalizer_cannot_reach_its_object_through_a_weak_reference) {
    const TNTypeID type =
        TNClassRegister(&(TNClass){.name = "Vain", .size = sizeof(TNObjectHeader), .finalize = look_at_self});
    void *const instance = TNClassCreateInstance(base, type);
    early = TNWeakCreate(base, instance);
    TNRelease(instance);
    REQUIRE(late != NULL && TNWeakCopyObject(late) == NULL);
    TNClear(&early);
    TNClear(&late);
}

enum { RACED = 20000 };

static TNNumberRef numbers[RACED];
static TNWeakRef weak_numbers[RACED];

static void release_or_copy(int index, void *unused) {
    (void)unused;
    for (int i = 0; i < RACED; i++) {
        TN_AUTO TNNumberRef number = index == 0 ? numbers[i] : TNWeakCopyObject(weak_numbers[i]);
        REQUIRE(number == NULL || TNNumberGetInteger(number) == i);
    }
}

TEST(copying_may_race_with_the_last_release) {
    for (int i = 0; i < RACED; i++) {
        weak_numbers[i] = TNWeakCreate(base, numbers[i] = TNNumberCreateWithInteger(base, i));
    }
    run_threads(3, release_or_copy, NULL);
    for (int i = 0; i < RACED; i++) {
        REQUIRE(TNWeakCopyObject(weak_numbers[i]) == NULL);
        TNRelease(weak_numbers[i]);
    }
}
