/* Names for return addresses. libdw is loaded only for this, so the library does not depend on it. */
#ifndef TN_PLATFORM_SYMBOLS_H
#define TN_PLATFORM_SYMBOLS_H

#include "platform/stack.h"

enum { TN_MAX_INLINED = 8 };

/* Any string may be NULL. They last until the next look-up. */
typedef struct {
    const char *function;
    const char *file;
    int line;
    const char *module;
    uintptr_t offset; /* In the module. */
} tn_place;

/* For one thread at a time. */
typedef struct {
    void *session;
} tn_symbols;

void tn_symbols_open(tn_symbols *symbols);
void tn_symbols_close(tn_symbols *symbols);

/* Finds the call before a return address and the functions that it was inlined into. Returns how many, from 1. */
int tn_symbols_look_up(const tn_symbols *symbols, const void *address, tn_place places[TN_MAX_INLINED]);

/* How many of a stack's innermost frames are Tenure's own, as far as can be told. */
int tn_symbols_count_own(const tn_symbols *symbols, void *const *frames, int depth);

#endif
