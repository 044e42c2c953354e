/* Call stacks in words, without Tenure's own innermost frames. */
#ifndef TN_ALLOCATORS_DEBUG_STACK_TEXT_H
#define TN_ALLOCATORS_DEBUG_STACK_TEXT_H

#include "platform/symbols.h"
#include "types/writer.h"

/* The function and the line of one call. */
void tn_write_call(tn_writer *writer, const tn_symbols *symbols, const void *frame);

/* A new line with `title`, and one for each call. Nothing if the stack is empty. */
void tn_write_stack(tn_writer *writer, const tn_symbols *symbols, const char *title, void *const *frames, int depth);

/* The text that has gathered in memory. With no memory for all of it, what there is must do. */
const char *tn_writer_c_string(tn_writer *writer);

#endif
