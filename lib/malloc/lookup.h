/* Finding another module's function without the loader's lock, whose holder may be waiting for this very thread. */
#ifndef TN_MALLOC_LOOKUP_H
#define TN_MALLOC_LOOKUP_H

/* Sets `*function` to the first definition of `name` after ours, or failing that before it, or to NULL. */
void tn_find_next(const char *name, void *function);

#endif
