#include "malloc/lookup.h"

#include "platform/compiler.h"

#include <link.h>
#include <string.h>

enum { HIDDEN_VERSION = 0x8000 };

typedef struct {
    const char *name;
    bool is_past_ours;
    uintptr_t found;
} search;

/* The loader makes these addresses absolute only where the section is writable. */
static const void *find_table(const struct dl_phdr_info *module, const ElfW(Dyn) * entry, ElfW(Sxword) tag) {
    while (entry->d_tag != DT_NULL && entry->d_tag != tag) {
        entry++;
    }
    const uintptr_t address = entry->d_un.d_ptr;
    return entry->d_tag == tag ? (const void *)(address < module->dlpi_addr ? address + module->dlpi_addr : address)
                               : NULL;
}

static uintptr_t find_function(const struct dl_phdr_info *module, const ElfW(Dyn) * dynamic, const char *name) {
    const uint32_t *const table = find_table(module, dynamic, DT_GNU_HASH);
    const ElfW(Sym) *const symbols = find_table(module, dynamic, DT_SYMTAB);
    const ElfW(Half) *const versions = find_table(module, dynamic, DT_VERSYM);
    const char *const names = find_table(module, dynamic, DT_STRTAB);
    if (table == NULL || symbols == NULL || names == NULL || table[0] == 0) {
        return 0;
    }
    uint32_t hash = 5381;
    for (const char *letter = name; *letter != '\0'; letter++) {
        hash = hash * 33 + (unsigned char)*letter;
    }
    /* The table has four counts, a Bloom filter, the buckets, and chains whose last entries are odd. */
    const uint32_t *const buckets = table + 4 + table[2] * (sizeof(ElfW(Addr)) / sizeof *table);
    const uint32_t *const chains = buckets + table[0];
    for (uint32_t i = buckets[hash % table[0]]; i != 0; i = (chains[i - table[1]] & 1) == 0 ? i + 1 : 0) {
        if (symbols[i].st_shndx != SHN_UNDEF && ELF32_ST_TYPE(symbols[i].st_info) == STT_FUNC &&
            (versions == NULL || (versions[i] & HIDDEN_VERSION) == 0) &&
            strcmp(names + symbols[i].st_name, name) == 0) {
            return module->dlpi_addr + symbols[i].st_value;
        }
    }
    return 0;
}

static int search_module(struct dl_phdr_info *module, size_t size, void *context) {
    (void)size;
    search *const self = context;
    for (const ElfW(Phdr) *each = module->dlpi_phdr; each < module->dlpi_phdr + module->dlpi_phnum; each++) {
        const ElfW(Dyn) *const dynamic = (const void *)(module->dlpi_addr + each->p_vaddr);
        self->is_past_ours |= dynamic == _DYNAMIC;
        const uintptr_t found =
            each->p_type == PT_DYNAMIC && dynamic != _DYNAMIC ? find_function(module, dynamic, self->name) : 0;
        if (found != 0) {
            self->found = found;
            return self->is_past_ours;
        }
    }
    return false;
}

void tn_find_next(const char *name, void *function) {
    search state = {.name = name};
    dl_iterate_phdr(search_module, &state);
    memcpy(function, &state.found, sizeof state.found);
}
