#include "malloc/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <unwind.h>

static const struct link_map *find_module(void *address) {
#if __GLIBC_PREREQ(2, 35)
    struct dl_find_object found;
    return _dl_find_object(address, &found) == 0 ? found.dlfo_link_map : NULL;
#else
    Dl_info info;
    void *module = NULL;
    return dladdr1(address, &info, &module, RTLD_DL_LINKMAP) != 0 ? module : NULL;
#endif
}

tn_location tn_locate(const void *return_address) {
    const struct link_map *const module = find_module((char *)tn_unconst(return_address) - 1);
    if (module == NULL) {
        return (tn_location){NULL, 0};
    }
    const char *const slash = strrchr(module->l_name, '/');
    return (tn_location){slash != NULL ? slash + 1 : module->l_name, (uintptr_t)return_address - module->l_addr};
}

bool tn_is_runtime(const char *name) {
    static const char *const prefixes[] = {"libc.so",   "ld-linux",     "ld64.so",      "libpthread.so", "libdl.so",
                                           "libc++.so", "libc++abi.so", "libstdc++.so", "libtenure.so",  "libtenure-"};
    for (size_t i = 0; name != NULL && i < TN_COUNT_OF(prefixes); i++) {
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0) {
            return true;
        }
    }
    return false;
}

typedef struct {
    const void *first;
    bool (*visit)(tn_caller each, void *context);
    void *context;
} walk;

static _Unwind_Reason_Code step(struct _Unwind_Context *frame, void *context) {
    walk *const self = context;
    const tn_caller each = {(const void *)_Unwind_GetIP(frame), (const void *)_Unwind_GetCFA(frame)};
    if (self->first != NULL && self->first != each.address) {
        return _URC_NO_REASON;
    }
    self->first = NULL;
    return each.address != NULL && self->visit(each, self->context) ? _URC_NO_REASON : _URC_END_OF_STACK;
}

/* The unwinder is a private copy. The program's own calls malloc with its lock held, when a JIT has added frames. */
void tn_walk_callers(tn_caller first, bool (*visit)(tn_caller each, void *context), void *context) {
    _Unwind_Backtrace(step, &(walk){first.address, visit, context});
}
