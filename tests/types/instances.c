/* Classes that name their references. */
#include "support.h"

enum { DEPTH = 100000 };

typedef struct {
    TNObjectHeader header;
    TNTypeRef next;
    TNIndex weight;
    TNTypeRef label;
} node;

static const TNIndex offsets[] = {offsetof(node, next), offsetof(node, label)};

static TNTypeID register_node(TNOptionFlags flags) {
    return TNClassRegister(&(TNClass1){{1, "Node", sizeof(node)}, offsets, 2, flags}.base);
}

/* The innermost node has the weight. */
static node *create_chain(TNTypeID type, TNIndex depth, TNIndex weight) {
    node *head = NULL;
    for (TNIndex i = 0; i < depth; i++) {
        node *const outer = TNClassCreateInstance(NULL, type);
        outer->next = head;
        outer->weight = i == 0 ? weight : 0;
        head = outer;
    }
    return head;
}

TEST(comparing_hashing_and_releasing_reach_any_depth) {
    const TNTypeID type = register_node(0);
    TN_AUTO node *first = create_chain(type, DEPTH, 1);
    TN_AUTO node *same = create_chain(type, DEPTH, 1);
    TN_AUTO node *other = create_chain(type, DEPTH, 2);
    REQUIRE(TNEqual(first, same) && TNHash(first) == TNHash(same));
    REQUIRE(!TNEqual(first, other) && TNHash(first) != TNHash(other) && !TNEqual(first, first->next));
    first->label = TNStringCreateWithCString(NULL, "label");
    REQUIRE(!TNEqual(first, same));
    same->label = TNSTR("label");
    REQUIRE(TNEqual(first, same) && TNHash(first) == TNHash(same));
}

TEST(an_instance_that_leads_back_to_itself_equals_only_itself) {
    const TNTypeID type = register_node(0);
    node *const rings[] = {create_chain(type, 1, 0), create_chain(type, 1, 0)};
    rings[0]->next = rings[0];
    rings[1]->next = rings[1];
    REQUIRE(TNEqual(rings[0], rings[0]) && !TNEqual(rings[0], rings[1]) && TNHash(rings[0]) == TNHash(rings[0]));
    TNClear(&rings[0]->next);
    TNClear(&rings[1]->next);
}

TEST(a_class_can_compare_by_identity) {
    const TNTypeID type = register_node(kTNClassComparesByIdentity);
    TN_AUTO node *first = create_chain(type, 2, 0);
    TN_AUTO node *second = create_chain(type, 2, 0);
    const TNHashCode hash = TNHash(first);
    first->label = TNSTR("changed");
    second->label = TNSTR("changed");
    REQUIRE(!TNEqual(first, second) && TNHash(first) == hash);
}

static bool equal_by_recursion(TNTypeRef first, TNTypeRef second) {
    const node *const a = first;
    const node *const b = second;
    const volatile bool same = a->next == NULL || b->next == NULL ? a->next == b->next : TNEqual(a->next, b->next);
    return same;
}

static void release_next(void *instance) {
    TNClear(&((node *)instance)->next);
}

/* On a new thread, whose stack has a known end whatever the process's limits are. */
static void compare_too_deeply(int index, void *pair) {
    REQUIRE_MISUSE(REQUIRE(!TNEqual(((node **)pair)[index], ((node **)pair)[index + 1])), "TNClass1");
}

TEST(a_callback_that_would_overflow_the_stack_is_misuse) {
    const TNTypeID type = TNClassRegister(&(TNClass){0, "Old", sizeof(node), 0, release_next, equal_by_recursion});
    TN_AUTO node *first = create_chain(type, 4 * DEPTH, 0);
    TN_AUTO node *second = create_chain(type, 4 * DEPTH, 0);
    run_threads(1, compare_too_deeply, (void *)(node *[]){first, second});
}

TEST(a_reference_outside_the_instance_is_refused) {
    const TNIndex bad[] = {0, -8, offsetof(node, next) + 1, sizeof(node)};
    for (int i = 0; i < COUNT_OF(bad); i++) {
        REQUIRE_ERROR(TNClassRegister(&(TNClass1){{1, "Bad", sizeof(node)}, &bad[i], 1}.base) == 0, EINVAL);
    }
    const TNIndex twice[] = {offsetof(node, next), offsetof(node, next)};
    REQUIRE_ERROR(TNClassRegister(&(TNClass1){{1, "Bad", sizeof(node)}, twice, 2}.base) == 0, EINVAL);
    REQUIRE_ERROR(TNClassRegister(&(TNClass1){{1, "Bad", sizeof(node)}, NULL, 1}.base) == 0, EINVAL);
    REQUIRE_ERROR(register_node(1 << 9) == 0, EINVAL);
}

typedef struct {
    TNSizedObjectHeader header;
    char bytes[];
} blob;

TEST(a_sized_instance_is_compared_and_freed_whole) {
    const TNTypeID type = TNClassRegister(&(TNClass1){{1, "Blob", sizeof(blob)}, .flags = kTNClassIsSized}.base);
    TN_AUTO blob *first = TNClassCreateSizedInstance(NULL, type, sizeof(blob) + 5000);
    TN_AUTO blob *second = TNClassCreateSizedInstance(NULL, type, sizeof(blob) + 5000);
    TN_AUTO blob *shorter = TNClassCreateSizedInstance(NULL, type, sizeof(blob) + 4999);
    REQUIRE(is_all(first->bytes, 5000, 0) && TNEqual(first, second) && !TNEqual(first, shorter));
    second->bytes[4999] = 1;
    REQUIRE(!TNEqual(first, second));
    REQUIRE_ERROR(TNClassCreateSizedInstance(NULL, type, sizeof(blob) - 1) == NULL, EINVAL);
    REQUIRE_ERROR(TNClassCreateSizedInstance(NULL, register_node(0), 1000) == NULL, EINVAL);
}
