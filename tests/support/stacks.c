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
    default:
        REQUIRE(letter == 'f');
        return TNFailingAllocatorCreate(parent, NULL);
    }
}

TNAllocatorRef create_stack(const char *layers) {
    TNAllocatorRef top = create_root(*layers);
    while (*++layers != '\0') {
        top = adopt(create_layer(*layers, top));
    }
    return top;
}
