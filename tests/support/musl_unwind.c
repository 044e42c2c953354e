/* Debian's musl-gcc links an unwinder that was built for glibc. This is the one function that it misses. */
#include <link.h>
#include <stddef.h>
#include <stdint.h>

/* The start of glibc's struct dl_find_object on x86-64. */
typedef struct {
    unsigned long long flags;
    void *map_start;
    void *map_end;
    void *link_map;
    void *frame_table;
} found_object;

typedef struct {
    uintptr_t address;
    found_object *result;
} search;

static int examine(struct dl_phdr_info *module, size_t size, void *context) {
    (void)size;
    const search *const wanted = context;
    int holds_address = 0;
    wanted->result->frame_table = NULL;
    for (int i = 0; i < module->dlpi_phnum; i++) {
        const uintptr_t start = module->dlpi_addr + module->dlpi_phdr[i].p_vaddr;
        holds_address |=
            module->dlpi_phdr[i].p_type == PT_LOAD && wanted->address - start < module->dlpi_phdr[i].p_memsz;
        if (module->dlpi_phdr[i].p_type == PT_GNU_EH_FRAME) {
            wanted->result->frame_table = (void *)start;
        }
    }
    return holds_address;
}

int find_object(void *address, found_object *result) __asm__("_dl_find_object");
int find_object(void *address, found_object *result) {
    return dl_iterate_phdr(examine, &(search){(uintptr_t)address, result}) != 0 && result->frame_table != NULL ? 0 : -1;
}
