/* Stacks of allocators, written one letter a layer. */
#include "support.h"

static TNAllocatorRef create_root(char letter) {
    switch (letter) {
    case 'B':
        return TNRetain(base);
    case '0':
        return create_counting(COUNTING_VERSION_0, 0);
    case 'N':
        return create_counting(COUNTING_NO_RESIZE, 0);
    case 'S':
        return kTNAllocatorSystemDefault;
    default:
        REQUIRE(letter == 'P');
        return kTNAllocatorPages;
    }
}

static void fail_on_report(const TNDebugReport *report, void *info) {
    (void)info;
    fprintf(stderr, "%s\n", report->text);
    fail_test(__FILE__, __LINE__, "the debug allocator made a report");
}

TNAllocatorRef create_layer(char letter, TNAllocatorRef parent) {
    switch (letter) {
    case 'a':
        return TNArenaAllocatorCreate(parent, NULL);
    case 'p':
        return TNPoolAllocatorCreate(parent, NULL);
    case 'q':
        return TNPoolAllocatorCreate(parent, &(TNPoolOptions){.threadCacheSize = 2048, .maxIdleBytes = 1});
    case 'u':
        return TNPoolAllocatorCreate(parent, &(TNPoolOptions){.threadCacheSize = 1});
    case 'h':
        return TNHeapAllocatorCreate(parent, NULL);
    case 'i':
        return TNHeapAllocatorCreate(parent, &(TNHeapOptions){.maxIdleBytes = 1, .regionSize = 4096});
    case 't':
        return TNTrackingAllocatorCreate(parent, NULL);
    case 'r':
        return TNTrackingAllocatorCreate(parent, &(TNTrackingOptions){.limit = 1 << 30, .sampleInterval = 50000});
    case 'd':
        return TNDebugAllocatorCreate(parent, &(TNDebugOptions){.handler = fail_on_report, .quarantineSize = 200000});
    case 's':
        return TNSecureAllocatorCreate(parent, NULL);
    case 'c':
        return TNScopeAllocatorCreate(parent, NULL);
    case 'v':
        return create_pass_through(parent, 1);
    case 'w':
        return create_pass_through(parent, 2);
    default:
        REQUIRE(letter == 'f');
        return TNFailingAllocatorCreate(parent, NULL);
    }
}

TNAllocatorRef create_layers(const char *layers, TNAllocatorRef parent) {
    TNAllocatorRef top = TNRetain(parent);
    for (; *layers != '\0' && top != NULL; layers++) {
        TNAllocatorRef below = top;
        top = create_layer(*layers, below);
        TNRelease(below);
    }
    return top;
}

TNAllocatorRef create_stack(const char *layers) {
    TNAllocatorRef root = create_root(*layers);
    TNAllocatorRef top = create_layers(layers + 1, root);
    REQUIRE(top != NULL);
    TNRelease(root);
    return top;
}
