/* Writes a heap profile. Usage: profile FILE, and then: pprof --text profile FILE */
#define TN_ANNOTATE
#include <stdlib.h>
#include <tenure/tenure.h>

enum { TEXTURES = 64 };

static void load_textures(TNAllocatorRef allocator, void *textures[TEXTURES]) {
    for (int i = 0; i < TEXTURES; i++) {
        textures[i] = TNAllocatorAllocate(allocator, 256 << 10, 0);
    }
}

static void draw_frames(TNAllocatorRef allocator) {
    for (int i = 0; i < 100000; i++) {
        TNAllocatorDeallocate(allocator, TNAllocatorAllocate(allocator, 1000, 0));
    }
}

int main(int argc, char **argv) {
    const TNTrackingOptions options = {.name = "game", .sampleInterval = kTNTrackingUsualSampleInterval};
    TN_AUTO TNAllocatorRef tracker = TNTrackingAllocatorCreate(NULL, &options);
    FILE *file = tracker != NULL && argc == 2 ? fopen(argv[1], "w") : NULL;
    if (file == NULL) {
        fputs("usage: profile FILE, where FILE can be written\n", stderr);
        return EXIT_FAILURE;
    }
    void *textures[TEXTURES];
    load_textures(tracker, textures);
    draw_frames(tracker);
    const bool written = TNAllocatorWriteProfile(tracker, kTNProfilePprof, file);
    for (int i = 0; i < TEXTURES; i++) {
        TNAllocatorDeallocate(tracker, textures[i]);
    }
    return fclose(file) == 0 && written ? EXIT_SUCCESS : EXIT_FAILURE;
}
