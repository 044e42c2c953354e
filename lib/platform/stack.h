/* Call stacks, and the loaded modules that their frames lie in. */
#ifndef TN_PLATFORM_STACK_H
#define TN_PLATFORM_STACK_H

#include <stdio.h>
#include <tenure/base.h>

enum { TN_STACK_DEPTH = 48 };

/* Return addresses, innermost first. */
typedef struct {
    int depth;
    void *frames[TN_STACK_DEPTH];
} tn_stack;

void tn_stack_capture(tn_stack *stack);

/* Whether this thread has little call stack left. False if that is not known, as on a fiber. */
bool tn_stack_is_nearly_full(void);

/* The start of the executable or shared library that holds `address`, or NULL. */
const void *tn_module_of(const void *address);

/* Copies the process's memory map, as Linux writes it. Writes nothing where there is none. */
void tn_write_memory_map(FILE *file);

/* Throws std::bad_alloc through a C++ runtime that is already loaded. Returns if there is none. */
void tn_throw_bad_alloc(void);

#endif
