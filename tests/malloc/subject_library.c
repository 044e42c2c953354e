/* A library with no allocation hook. It allocates only through libc. */
#include <stdio.h>
#include <string.h>

char *pad(int width) {
    char *text = NULL;
    return asprintf(&text, "%*s", width - 1, "") >= 0 ? text : NULL;
}

char *copy_name(const char *name) {
    char *const copy = strdup(name);
    copy[0] = 'A'; /* Planted: it is not checked. */
    return copy;
}
