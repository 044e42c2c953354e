/* usage: leaker pool|arena|heap none|object|cycle. Leaks that from an allocator which stays reachable. */
#include <string.h>
#include <tenure/tenure.h>

TNAllocatorRef home;

__attribute__((noinline)) static bool make_list(const char *leak) {
    TNMutableArrayRef list = TNArrayCreateMutable(home, 0, &kTNTypeArrayCallBacks); /* LEAKED HERE */
    const bool done = list != NULL && TNArrayAppendValue(list, strcmp(leak, "cycle") == 0 ? (TNTypeRef)list : home);
    if (list != NULL && strcmp(leak, "object") != 0) {
        TNRelease(list);
    }
    return done;
}

/* A checker takes stale copies of a pointer on the stack for references. */
__attribute__((noinline)) static void wipe_stack(void) {
    volatile char area[16384];
    for (size_t i = 0; i < sizeof area; i++) {
        area[i] = 0;
    }
}

int main(int count, char **arguments) {
    if (count != 3) {
        return 2;
    }
    home = strcmp(arguments[1], "pool") == 0    ? TNPoolAllocatorCreate(NULL, NULL)
           : strcmp(arguments[1], "arena") == 0 ? TNArenaAllocatorCreate(NULL, NULL)
                                                : TNHeapAllocatorCreate(NULL, NULL);
    const bool done = make_list(arguments[2]);
    wipe_stack();
    return done ? 0 : 2;
}
