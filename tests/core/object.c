/* References, registered classes, finalization and the misuse handler. */
#include "support.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    TNObjectHeader header;
    TNTypeRef next;
    int value;
} node;

static atomic_int finalized;

static void finalize_node(void *instance) {
    const node *const self = instance;
    REQUIRE_EQUAL(TNGetRetainCount(self), 1);
    TNRelease(TNRetain(self));
    if (self->next != NULL) {
        TNRelease(self->next);
    }
    finalized++;
}

static bool nodes_equal(TNTypeRef first, TNTypeRef second) {
    return ((const node *)first)->value == ((const node *)second)->value;
}

static TNHashCode hash_node(TNTypeRef instance) {
    return (TNHashCode)((const node *)instance)->value;
}

static TNStringRef describe_node(TNTypeRef instance) {
    return TNStringCreateWithFormat(NULL, "node(%@)", ((const node *)instance)->next);
}

static TNTypeID register_node(TNIndex alignment) {
    finalized = 0;
    return TNClassRegister(
        &(TNClass){0, "Node", sizeof(node), alignment, finalize_node, nodes_equal, hash_node, describe_node});
}

TEST(a_registered_class_is_a_full_citizen) {
    const TNTypeID type = register_node(0);
    node *const first = TNClassCreateInstance(NULL, type);
    node *const second = TNClassCreateInstance(NULL, type);
    REQUIRE(first->next == NULL && TNGetTypeID(first) == type && TNGetAllocator(first) == base);
    ck_assert_str_eq(TNGetTypeName(type), "Node");
    REQUIRE(TNEqual(first, second));
    second->value = 7;
    REQUIRE(!TNEqual(first, second) && TNHash(second) == 7);
    first->next = second;
    REQUIRE_TEXT(TNCopyDescription(first), "node(node((null)))");
    second->next = first;
    REQUIRE_TEXT(TNCopyDescription(first), "node(node(<cycle>))");
    second->next = NULL;
    TNRelease(first);
    REQUIRE_EQUAL(finalized, 2);
}

TEST(a_class_without_callbacks_uses_identity) {
    const TNTypeID type = TNClassRegister(&(TNClass){.name = "Bare", .size = sizeof(node)});
    node *const first = TNClassCreateInstance(NULL, type);
    node *const second = TNClassCreateInstance(NULL, type);
    char expected[64];
    snprintf(expected, sizeof expected, "<Bare %p>", (void *)first);
    REQUIRE(TNEqual(first, first) && !TNEqual(first, second) && TNHash(first) != TNHash(second));
    REQUIRE_TEXT(TNCopyDescription(first), expected);
    TNRelease(first);
    TNRelease(second);
}

TEST(an_aligned_class_still_comes_from_its_allocator) {
    TNAllocatorRef eight = create_counting(COUNTING_VERSION_0, 0);
    const TNAllocatorRef all[] = {eight, TNPoolAllocatorCreate(eight, NULL), TNArenaAllocatorCreate(eight, NULL)};
    for (int i = 0; i < COUNT_OF(all); i++) {
        node *const instance = TNClassCreateInstance(all[i], register_node(256));
        REQUIRE(is_aligned(instance, 256) && TNGetAllocator(instance) == all[i] && counts_of(base).calls == 0);
        TNRelease(instance);
        TNRelease(all[i]);
    }
}

TEST(bad_classes_are_refused) {
    const TNClass bad[] = {{.version = 1, .name = "A", .size = sizeof(node)},
                           {.size = sizeof(node)},
                           {.name = "", .size = sizeof(node)},
                           {.name = "A", .size = 1},
                           {.name = "A", .size = sizeof(node), .alignment = 24}};
    for (int i = 0; i < COUNT_OF(bad); i++) {
        REQUIRE_ERROR(TNClassRegister(&bad[i]) == 0, EINVAL);
    }
    REQUIRE_ERROR(TNClassCreateInstance(NULL, TNArrayGetTypeID()) == NULL, EINVAL);
    REQUIRE(TNGetTypeName(0) == NULL && TNGetTypeName(9999) == NULL);
    int registered = 0;
    while (register_node(0) != 0) {
        registered++;
    }
    REQUIRE(errno == ENOMEM && registered == 1024);
}

TEST(a_long_chain_of_instances_is_released_without_recursion) {
    const TNTypeID type = register_node(0);
    node *head = NULL;
    for (int i = 0; i < 300000; i++) {
        node *const fresh = TNClassCreateInstance(NULL, type);
        fresh->next = head;
        head = fresh;
    }
    TNRelease(head);
    REQUIRE_EQUAL(finalized, 300000);
}

static TNTypeRef resurrected;

static void resurrect_once(void *instance) {
    if (resurrected == NULL) {
        resurrected = TNRetain(instance);
    }
}

TEST(a_finalizer_that_keeps_its_object_is_misuse) {
    const TNTypeID type =
        TNClassRegister(&(TNClass){.name = "Undead", .size = sizeof(node), .finalize = resurrect_once});
    REQUIRE_MISUSE(TNRelease(TNClassCreateInstance(NULL, type)), "finalizer of Undead");
    TNRelease(resurrected);
}

static void churn_and_release(int index, void *object) {
    for (int i = 0; i < 20000 + index; i++) {
        TNRelease(TNRetain(object));
    }
    TNRelease(object);
}

TEST(counts_are_thread_safe) {
    node *const shared = TNClassCreateInstance(NULL, register_node(0));
    TNRetain(TNRetain(TNRetain(shared)));
    run_threads(4, churn_and_release, shared);
    REQUIRE_EQUAL(finalized, 1);
}

TEST(null_and_strangers_are_misuse) {
    static const long stranger[4] = {0};
    REQUIRE_MISUSE(TNRetain(NULL), "TNRetain: expected an object, got NULL");
    REQUIRE_MISUSE(TNRelease(NULL), "TNRelease");
    REQUIRE_MISUSE(TNEqual(NULL, NULL), "TNEqual");
    REQUIRE_MISUSE(TNHash(NULL), "TNHash");
    REQUIRE_MISUSE(TNGetTypeID(NULL), "TNGetTypeID");
    REQUIRE_MISUSE(TNGetRetainCount(NULL), "TNGetRetainCount");
    REQUIRE_MISUSE(TNGetAllocator(stranger), "not a live object");
    REQUIRE_EQUAL(errno, EINVAL);
    REQUIRE(TNCopyDescription(NULL) == NULL);
}

TEST(the_default_handler_prints_and_aborts) {
    FILE *const errors = tmpfile();
    const pid_t child = fork();
    if (child == 0) {
        dup2(fileno(errors), STDERR_FILENO);
        TNSetMisuseHandler(NULL, NULL);
        TNArrayGetCount((TNArrayRef)kTNBooleanTrue);
        _exit(0);
    }
    int status = 0;
    char line[128] = "";
    REQUIRE(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
    rewind(errors);
    REQUIRE(fgets(line, sizeof line, errors) != NULL);
    ck_assert_str_eq(line, "tenure: TNArrayGetCount: expected TNArray, got TNBoolean\n");
    fclose(errors);
}
