/* What an arena has been handed to end. Each record lies in the arena, and knows the position just after itself. */
#include "allocators/arena/arena.h"

struct tn_clean_up {
    tn_clean_up *earlier;
    TNArenaCleanUpFunction function;
    void *info;
    TNIndex position;
    TNIndex far_end;
};

static bool add(const char *function, TNAllocatorRef arena, TNArenaCleanUpFunction clean_up, void *info) {
    tn_arena *const self = tn_as_arena(function, arena);
    if (self == NULL || !tn_check_given(function, clean_up != NULL, "function") || !self->base.memory.hostAccessible) {
        return tn_refuse(EINVAL);
    }
    tn_clean_up *const added = tn_allocate_bytes(&self->base, sizeof *added);
    if (added == NULL) {
        return false;
    }
    const TNArenaMark mark = tn_arena_set_floor(self);
    *added = (tn_clean_up){self->clean_ups, clean_up, info, mark.reservedPosition, mark.reservedFarEnd};
    self->clean_ups = added;
    self->ends_with_users |= tn_allocator_has_users(&self->base, 0);
    return true;
}

bool TNArenaAddCleanUp(TNAllocatorRef arena, TNArenaCleanUpFunction function, void *info) {
    return add(__func__, arena, function, info);
}

static void release(void *object) {
    TNRelease(object);
}

void *TNArenaAutorelease(TNAllocatorRef arena, TNTypeRef object) {
    if (object == NULL || !tn_check_object(__func__, object)) {
        return NULL;
    }
    return add(__func__, arena, release, tn_unconst(object)) ? tn_unconst(object) : tn_abandon(object);
}

void tn_arena_clean_up(tn_arena *self, TNArenaMark mark) {
    for (const tn_clean_up *latest = NULL;
         (latest = self->clean_ups) != NULL &&
         (latest->position > mark.reservedPosition || latest->far_end > mark.reservedFarEnd);) {
        self->clean_ups = latest->earlier;
        latest->function(latest->info);
    }
}

/* Otherwise the arena and the objects that it holds would keep each other alive. */
void tn_arena_lose_users(void *info) {
    tn_arena *const self = info;
    if (self->ends_with_users) {
        const int saved = errno;
        tn_arena_clean_up(self, (TNArenaMark){0, 0, 0});
        self->ends_with_users = false;
        errno = saved;
    }
}
