/**
 * @file
 * BRender, with or without `reallocate` in its `br_allocator`. Its memory classes arrive as hints, so a
 * tracker counts each apart. BRender crashes on NULL, so running out of memory goes to a handler.
 */
#ifndef TENURE_ADAPTERS_BRENDER_H
#define TENURE_ADAPTERS_BRENDER_H

#include <brender.h>
#include <stdio.h>
#include <stdlib.h>
#include <tenure/adapters/hooks.h>
#include <tenure/misuse.h>
#include <tenure/tracking.h>

TN_BEGIN_DECLS

/**
 * Hears that `size` bytes of a class cannot be had. It may free memory and return true for another try, or
 * leave through `exit` or `longjmp`; no lock is held. If it returns false, the program is aborted.
 */
typedef bool (*TNBRenderExhaustionHandler)(size_t size, unsigned memoryClass, void *info);

/** @cond INTERNAL */
typedef struct {
    TNHookBinding binding;
    TNBRenderExhaustionHandler handler;
    void *info;
    br_allocator table;
    size_t isInstalled;
} TNBRenderState;

extern TNBRenderState TNBRenderShared;
TN_HOOK_SHARED TNBRenderState TNBRenderShared;

/*
 * BRender cannot be put back in the state of having no allocator, by which installing knows that it is not running. So
 * the table stays in place when it is not installed, and makes way for BRender's own at the first request.
 */
TN_HOOK_FUNCTION void *TNBRenderMakeWay(br_size_t size, br_uint_8 type) {
    BrAllocatorSet(NULL);
    return BrAllocatorSet(NULL)->allocate(size, type);
}

TN_HOOK_FUNCTION void *BR_CALLBACK TNBRenderReallocate(void *block, br_size_t size, br_uint_8 type) {
    TNBRenderState *const state = &TNBRenderShared;
    if (block == NULL && !state->isInstalled) {
        return TNBRenderMakeWay(size, type);
    }
    do {
        void *const result = block != NULL ? TNHookReallocate(state->binding.allocator, block, size)
                                           : TNHookBoundAllocate(&state->binding, size, type);
        if (result != NULL) {
            return result;
        }
    } while (state->handler != NULL && state->handler(size, type, state->info));
    char cause[96];
    snprintf(cause, sizeof cause, "out of memory for %zu bytes of class %u", (size_t)size, (unsigned)type);
    TNReportMisuse("BRender", cause);
    abort();
}

TN_HOOK_FUNCTION void *BR_CALLBACK TNBRenderAllocate(br_size_t size, br_uint_8 type) {
    return TNBRenderReallocate(NULL, size, type);
}

TN_HOOK_FUNCTION void BR_CALLBACK TNBRenderFree(void *block) {
    TNHookBoundDeallocate(&TNBRenderShared.binding, block);
}

TN_HOOK_FUNCTION br_size_t BR_CALLBACK TNBRenderInquire(br_uint_8 type) {
    const size_t available = (size_t)TNAllocatorGetAvailable(TNBRenderShared.binding.allocator, type);
    return available == (br_size_t)available ? (br_size_t)available : (br_size_t)-1;
}

/* Blocks are aligned to 16, but a fork that is told so pads too little and writes past them. */
TN_HOOK_FUNCTION br_uint_32 BR_CALLBACK TNBRenderAlign(br_uint_8 type) {
    (void)type;
    return 8;
}

TN_HOOK_FUNCTION void TNBRenderFillTable(br_allocator *table) {
    static char identifier[] = "Tenure";
    void *(BR_CALLBACK *const reallocate)(void *, br_size_t, br_uint_8) = TNBRenderReallocate;
    const size_t afterAllocate = offsetof(br_allocator, allocate) + sizeof table->allocate;
    /* No macro says whether there is a `reallocate`, but the room for it does. */
    if (offsetof(br_allocator, free) > afterAllocate) {
        memcpy((char *)table + afterAllocate, &reallocate, sizeof reallocate);
    }
    table->identifier = identifier;
    table->allocate = TNBRenderAllocate;
    table->free = TNBRenderFree;
    table->inquire = TNBRenderInquire;
    table->align = TNBRenderAlign;
}
/** @endcond */

/**
 * Gives BRender's memory to `allocator`, which is retained until it is replaced or uninstalled. Call it
 * before every `BrBegin`, because `BrEnd` forgets it. `handler` may be NULL. Not thread-safe.
 *
 * @return false with EBUSY if BRender is running or has another allocator; EINVAL for device memory.
 */
static inline bool TNBRenderInstall(TNAllocatorRef allocator, TNBRenderExhaustionHandler handler, void *info) {
    TNBRenderState *const state = &TNBRenderShared;
    TNBRenderFillTable(&state->table);
    br_allocator *const previous = BrAllocatorSet(&state->table);
    /* Blocks that BRender leaves behind after BrEnd do not stop the same allocator coming back. */
    const bool unchanged = previous == NULL && state->binding.allocator == TNHookResolve(allocator);
    const bool vacant = previous == NULL || previous == &state->table;
    if (!(vacant || TNHookRefuse(EBUSY)) || !(unchanged || TNHookBind(&state->binding, allocator))) {
        BrAllocatorSet(previous != NULL ? previous : &state->table);
        state->isInstalled = state->isInstalled && previous != NULL;
        return false;
    }
    state->isInstalled = true;
    state->handler = handler;
    state->info = info;
    return true;
}

/** After `BrEnd`, releases the allocator. Fails with EBUSY while BRender holds blocks. Not thread-safe. */
static inline bool TNBRenderUninstall(void) {
    TNBRenderState *const state = &TNBRenderShared;
    if (!TNHookUnbind(&state->binding)) {
        return false;
    }
    state->isInstalled = false;
    return true;
}

/** Names BRender's own memory classes in `tracker`. Name those of `BrResClassAdd` yourself. */
static inline bool TNBRenderNameClasses(TNAllocatorRef tracker) {
    static const char *const names[] = {"SCRATCH",
                                        "PIXELMAP",
                                        "PIXELS",
                                        "VERTICES",
                                        "FACES",
                                        "GROUPS",
                                        "MODEL",
                                        "MATERIAL",
                                        "MATERIAL_INDEX",
                                        "ACTOR",
                                        "PREPARED_VERTICES",
                                        "PREPARED_FACES",
                                        "LIGHT",
                                        "CAMERA",
                                        "BOUNDS",
                                        "CLIP_PLANE",
                                        "STRING",
                                        "REGISTRY",
                                        "TRANSFORM",
                                        "RESOURCE_CLASS",
                                        "FILE",
                                        "ANCHOR",
                                        "POOL",
                                        "RENDER_MATERIAL",
                                        "DATAFILE",
                                        "IMAGE",
                                        "IMAGE_ARENA",
                                        "IMAGE_SECTIONS",
                                        "IMAGE_NAMES",
                                        "EXCEPTION_HANDLER",
                                        "RENDER_DATA",
                                        "TOKEN",
                                        "TOKEN_MAP",
                                        "OBJECT",
                                        "OBJECT_DATA",
                                        "DRIVER",
                                        "LEXER",
                                        "OBJECT_LIST",
                                        "OBJECT_LIST_ENTRY",
                                        "ENABLED_ACTORS",
                                        "FMT_RESULTS",
                                        "PREPARED_MODEL",
                                        "ORDER_TABLE",
                                        "TOKEN_VALUE",
                                        "TOKEN_TEMPLATE"};
    bool named = TNTrackingSetClassName(tracker, 0x80, "APPLICATION");
    for (size_t i = 0; named && i < sizeof names / sizeof names[0]; i++) {
        named = TNTrackingSetClassName(tracker, (TNIndex)i + 1, names[i]);
    }
    return named;
}

TN_END_DECLS

#endif
