/* The front end: sizes, alignment, clearing, refusals and errno are dealt with here, around each callback. */
#define TN_NO_INLINE
#include "core/allocate.h"

#include "core/fallback.h"
#include "core/oversized.h"

#include <string.h>

enum { SPECIAL_MODES = TN_MODE_OPTIONAL | TN_MODE_WATCHED, SPECIAL_HINTS = kTNHintZero | kTNHintOptional };

/* One call of an allocating or resizing callback, in either family. */
typedef struct {
    tn_task task;
    TNAllocatorRef allocator;
    bool plain;
    void *block;       /* NULL to allocate. */
    TNRequest request; /* A plain block's size is unknown, and 0. */
    TNIndex new_size;
    void *result;
} call;

TN_INLINE bool is_possible(TNIndex size, TNIndex alignment) {
    if (size < 0 || alignment < 0 || (alignment & (alignment - 1)) != 0) {
        return tn_refuse(EINVAL);
    }
    return size <= TN_MAX_SIZE - alignment || tn_refuse(ENOMEM);
}

static bool must_clear(TNAllocatorRef allocator, TNOptionFlags hint) {
    return (hint & kTNHintZero) != 0 && !tn_has(allocator, kTNContextClearsMemory | kTNContextFreshIsClear);
}

static bool admits(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint) {
    if (must_clear(allocator, hint) && !allocator->memory.hostAccessible) {
        return tn_refuse(EINVAL);
    }
    return is_possible(size, alignment) && size > 0;
}

/* Whether a request needs nothing from the front end but to be passed on. */
TN_INLINE bool is_ordinary(TNIndex size, TNIndex alignment, TNOptionFlags hint) {
    return TN_LIKELY((((size_t)size - 1) | (size_t)alignment) < TN_MAX_SIZE / 2 && (alignment & (alignment - 1)) == 0 &&
                     ((hint & SPECIAL_HINTS) | (tn_shortage.mode & SPECIAL_MODES)) == 0);
}

TN_INLINE tn_attempt enter_callback(TNAllocatorRef allocator) {
    const tn_attempt attempt = {tn_shortage.mode, tn_shortage.refusals};
    tn_shortage.mode =
        (attempt.mode + atomic_load_explicit(&allocator->defers, memory_order_relaxed)) | TN_MODE_IN_CALLBACK;
    return attempt;
}

static void *run_callback(const call *self, TNOptionFlags hint) {
    TNAllocatorRef allocator = self->allocator;
    if (self->plain) {
        return self->block == NULL ? allocator->plain.allocate(self->new_size, hint, allocator->plain.info)
                                   : tn_fallback_reallocate(allocator, self->block, self->new_size, hint);
    }
    const TNRequest request = {self->block != NULL ? self->request.size : self->new_size, self->request.alignment, hint,
                               self->request.stream};
    if (self->block == NULL) {
        return allocator->request.allocate(&request, allocator->request.info);
    }
    return allocator->request.resize != NULL
               ? allocator->request.resize(self->block, &request, self->new_size, allocator->request.info)
               : tn_resize_by_moving(allocator, self->block, &request, self->new_size);
}

/* What a block counts for while a pressure callback is watched. It is the same coming and going. */
static TNIndex weigh_plain(TNAllocatorRef allocator, const void *block) {
    return block != NULL ? tn_max(1, TNAllocatorGetBlockSize(allocator, block)) : 0;
}

static bool run_call(tn_task *task) {
    call *const self = (call *)task;
    TNAllocatorRef allocator = self->allocator;
    const bool watched = (tn_shortage.mode & TN_MODE_WATCHED) != 0;
    const bool optional = tn_is_optional(&self->request) || (tn_shortage.mode & TN_MODE_OPTIONAL) != 0;
    const bool knows_the_hint = tn_context_of(allocator)->base.version >= 2;
    const TNIndex weight = watched && self->plain ? weigh_plain(allocator, self->block) : self->request.size;
    const int saved = errno;
    errno = 0;
    const tn_attempt attempt = enter_callback(allocator);
    tn_shortage.mode =
        (watched ? tn_shortage_mode_within(allocator) : tn_shortage.mode) | (optional ? TN_MODE_OPTIONAL : 0);
    const TNOptionFlags hint = tn_remembered(&self->request).hint | (optional && knows_the_hint ? kTNHintOptional : 0);
    const bool grows = self->new_size > self->request.size;
    self->result = optional && grows && tn_is_starved(allocator) ? NULL : run_callback(self, hint);
    tn_shortage.mode = attempt.mode;
    if (self->result == NULL) {
        /* EINVAL means that the block was reported as misuse, which no room would mend. */
        tn_shortage_note_refusal(allocator, attempt.refusals, optional || (self->block != NULL && errno == EINVAL));
        return false;
    }
    errno = saved;
    if (watched) {
        tn_shortage_note_freed(allocator,
                               weight - (self->plain ? weigh_plain(allocator, self->result) : self->new_size));
    }
    return true;
}

static bool rerun_call(tn_task *task) {
    return run_call(task) || tn_refuse(ENOMEM);
}

/* An older context with no children lets the calls that it makes recover by themselves, as they always could. */
static void *recover(call *self, tn_attempt attempt) {
    if (!tn_fallback_admit(self->allocator)) {
        return NULL;
    }
    errno = ENOMEM;
    self->task.run = rerun_call;
    const bool is_ours =
        tn_attempt_end(attempt, false) && (self->allocator->defers || tn_shortage.refuser == self->allocator);
    return is_ours && tn_recover(self->allocator, &self->task) ? self->result : NULL;
}

static void *perform(call *self) {
    const tn_attempt attempt = {tn_shortage.mode, tn_shortage.refusals};
    return run_call(&self->task) ? self->result : recover(self, attempt);
}

TN_NOINLINE static void *allocate_with_care(TNAllocatorRef allocator, const TNRequest *request, bool plain) {
    if (!admits(allocator, request->size, request->alignment, request->hint)) {
        return NULL;
    }
    void *const block = perform(&(call){
        .allocator = allocator, .plain = plain, .request = tn_with_size(request, 0), .new_size = request->size});
    return block != NULL && must_clear(allocator, request->hint) ? memset(block, 0, (size_t)request->size) : block;
}

TN_COLD static void *after_refusal(TNAllocatorRef allocator, const TNRequest *request, bool plain, unsigned refusals) {
    tn_shortage_note_refusal(allocator, refusals, false);
    return recover(
        &(call){.allocator = allocator, .plain = plain, .request = tn_with_size(request, 0), .new_size = request->size},
        (tn_attempt){tn_shortage.mode, refusals});
}

TN_INLINE void *allocate_block(TNAllocatorRef allocator, const TNRequest *request) {
    if (!is_ordinary(request->size, request->alignment, request->hint)) {
        return allocate_with_care(allocator, request, false);
    }
    const tn_attempt attempt = enter_callback(allocator);
    void *const block = allocator->request.allocate(request, allocator->request.info);
    tn_shortage.mode = attempt.mode;
    return TN_LIKELY(block != NULL) ? block : after_refusal(allocator, request, false, attempt.refusals);
}

void *tn_allocate_by_callback(TNAllocatorRef allocator, const TNRequest *request) {
    return allocate_block(allocator, request);
}

typedef struct {
    tn_task task;
    TNAllocatorRef allocator;
    TNAllocatorRef held;
    const TNRequest *request;
    void *block;
} residence;

static bool take_up_residence(tn_task *task) {
    residence *const self = (residence *)task;
    self->block = tn_allocate(self->allocator, self->request);
    if (self->block != NULL) {
        tn_allocator_add_resident(self->held);
    }
    return self->block != NULL;
}

void *tn_allocate_resident(TNAllocatorRef allocator, TNAllocatorRef held, const TNRequest *request) {
    residence state = {.allocator = allocator, .held = held, .request = request};
    const tn_attempt attempt = enter_callback(allocator);
    const bool done = take_up_residence(&state.task);
    if (tn_attempt_end(attempt, done) && allocator->defers) {
        state.task.run = take_up_residence;
        tn_recover(allocator, &state.task);
    }
    return state.block;
}

/* Allocators that stand on an arena may call it from many threads, so from then on this takes its lock. */
TN_INLINE bool may_go_inline(TNAllocatorRef allocator) {
    return tn_tag_of(allocator) != TN_TAG_BUMP_ALLOCATOR ||
           !atomic_load_explicit(&allocator->has_been_parent, memory_order_relaxed);
}

TN_NOINLINE static void *resolve_and_allocate(TNAllocatorRef allocator, const TNRequest *request) {
    void *block = NULL;
    allocator = tn_resolve("TNAllocatorAllocateBlock", allocator);
    if (allocator == NULL || (may_go_inline(allocator) && TNInlineTryAllocateBlock(allocator, *request, &block))) {
        return block;
    }
    return tn_allocate_by_callback(allocator, request);
}

void *TNAllocatorAllocateBlock(TNAllocatorRef allocator, TNRequest request) {
    return resolve_and_allocate(allocator, &request);
}

TN_NOINLINE void *tn_enter_allocate(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                                    void *stream) {
    const TNRequest request = {size, alignment, hint, stream};
    return TN_LIKELY(tn_is_allocator(allocator)) ? allocate_block(allocator, &request)
                                                 : resolve_and_allocate(allocator, &request);
}

/* Programs that were built for another layout of pool come here for every block. */
TN_NOINLINE static void *allocate_from_cache(TNAllocatorRef pool, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                                             void *stream) {
    void *block = NULL;
    return (TNInlineIsSimple(alignment, stream) && tn_cache_take_large(pool, (size_t)size, hint, &block)) ||
                   tn_try_cache(pool, &(TNRequest){size, alignment, hint, stream}, &block)
               ? block
               : tn_enter_allocate(pool, size, alignment, hint, stream);
}

void *TNInlineAllocateBlock(TNAllocatorRef allocator, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                            void *stream) {
    if (TN_LIKELY(TNInlineHasTag(allocator, TN_TAG_ALLOCATOR))) {
        return allocator->entries.allocate(allocator, size, alignment, hint, stream);
    }
    return (TNInlineIsPool(allocator) ? allocate_from_cache : tn_enter_allocate)(allocator, size, alignment, hint,
                                                                                 stream);
}

void *tn_resize_by_moving(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size) {
    if (!allocator->memory.hostAccessible) {
        return NULL;
    }
    const TNRequest destination = tn_move_destination(request, new_size);
    void *const moved = tn_allocate(allocator, &destination);
    if (moved != NULL) {
        memcpy(moved, block, (size_t)tn_min(request->size, new_size));
        tn_deallocate(allocator, block, request);
    }
    return moved;
}

/* If the context cannot do it, the block stays as it is. */
static void *shrink(call *self, void *note) {
    const int saved = errno;
    self->request.hint |= kTNHintOptional;
    if (run_call(&self->task)) {
        tn_oversized_discard(note);
    } else if (errno == EINVAL) {
        tn_oversized_discard(note);
        return NULL;
    } else if (tn_context_of(self->allocator)->allocateBlock != NULL &&
               !tn_oversized_keep(self->allocator, note, self->block, self->request.size)) {
        return NULL;
    }
    errno = saved;
    return self->result != NULL ? self->result : self->block;
}

static void *grow(call *self, void *note) {
    if (perform(self) != NULL) {
        tn_oversized_discard(note);
    } else if (note != NULL) {
        tn_oversized_keep(self->allocator, note, self->block, self->request.size);
    }
    return self->result;
}

void *tn_resize(TNAllocatorRef allocator, void *block, const TNRequest *request, TNIndex new_size) {
    if (block == NULL) {
        const TNRequest fresh = tn_with_size(request, new_size);
        return tn_allocate(allocator, &fresh);
    }
    if (request->size <= 0 || !is_possible(request->size, request->alignment)) {
        return tn_fail(EINVAL);
    }
    if (new_size == 0) {
        tn_deallocate(allocator, block, request);
        return NULL;
    }
    if (!admits(allocator, new_size, request->alignment, request->hint)) {
        return NULL;
    }
    call state = {.allocator = allocator, .block = block, .request = *request, .new_size = new_size};
    void *const note = tn_oversized_take(allocator, block, &state.request.size);
    char *const resized = new_size <= state.request.size ? shrink(&state, note) : grow(&state, note);
    const TNIndex dirty_end =
        tn_has(allocator, kTNContextFreshIsClear) ? tn_min(state.request.size, new_size) : new_size;
    if (resized != NULL && (request->hint & kTNHintZero) != 0 && dirty_end > request->size &&
        allocator->memory.hostAccessible) {
        memset(resized + request->size, 0, (size_t)(dirty_end - request->size));
    }
    return resized;
}

TN_NOINLINE static void *resolve_and_resize(TNAllocatorRef allocator, void *block, const TNRequest *request,
                                            TNIndex new_size) {
    allocator = tn_resolve("TNAllocatorResizeBlock", allocator);
    return allocator != NULL ? tn_resize(allocator, block, request, new_size) : NULL;
}

void *TNInlineResizeBlock(TNAllocatorRef allocator, void *block, TNIndex newSize, TNIndex size, TNIndex alignment,
                          TNOptionFlags hint, void *stream) {
    if (TNInlineIsPool(allocator) && block != NULL && (hint & kTNHintZero) == 0 &&
        TNInlineIsSimple(alignment, stream) && tn_cache_resize(allocator, &block, (size_t)size, (size_t)newSize)) {
        return block;
    }
    return resolve_and_resize(allocator, block, &(TNRequest){size, alignment, hint, stream}, newSize);
}

void *TNAllocatorResizeBlock(TNAllocatorRef allocator, void *block, TNRequest request, TNIndex newSize) {
    return TNInlineResizeBlock(allocator, block, newSize, request.size, request.alignment, request.hint,
                               request.stream);
}

/* Counts a free if a pressure callback is being watched, and keeps the frees that it leads to from being counted. */
static unsigned count_free(TNAllocatorRef allocator, TNIndex weight) {
    const unsigned mode = tn_shortage.mode;
    if ((mode & TN_MODE_WATCHED) != 0) {
        tn_shortage_note_freed(allocator, weight);
        tn_shortage.mode = tn_shortage_mode_within(allocator);
    }
    tn_shortage.mode |= TN_MODE_IN_CALLBACK;
    return mode;
}

TN_NOINLINE static void deallocate_with_care(TNAllocatorRef allocator, void *block, const TNRequest *given) {
    TNRequest request = tn_remembered(given);
    const unsigned mode = count_free(allocator, request.size);
    tn_oversized_discard(tn_oversized_take(allocator, block, &request.size));
    allocator->request.deallocate(block, &request, allocator->request.info);
    tn_shortage.mode = mode;
}

TN_INLINE void deallocate_block(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    if (TN_UNLIKELY((tn_shortage.mode & TN_MODE_WATCHED) != 0 || tn_may_be_oversized(allocator) ||
                    tn_is_optional(request))) {
        deallocate_with_care(allocator, block, request);
    } else {
        const unsigned mode = tn_shortage.mode;
        tn_shortage.mode = mode | TN_MODE_IN_CALLBACK;
        allocator->request.deallocate(block, request, allocator->request.info);
        tn_shortage.mode = mode;
    }
}

void tn_deallocate_by_callback(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    deallocate_block(allocator, block, request);
}

TN_NOINLINE static void resolve_and_deallocate(TNAllocatorRef allocator, void *block, const TNRequest *request) {
    allocator = tn_resolve("TNAllocatorDeallocateBlock", allocator);
    if (allocator != NULL && block != NULL && request->size <= 0) {
        tn_misuse("TNAllocatorDeallocateBlock", "a block cannot have a size of %ld", request->size);
    } else if (allocator != NULL) {
        tn_deallocate(allocator, block, request);
    }
}

void TNAllocatorDeallocateBlock(TNAllocatorRef allocator, void *block, TNRequest request) {
    resolve_and_deallocate(allocator, block, &request);
}

TN_NOINLINE void tn_enter_deallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment,
                                     TNOptionFlags hint, void *stream) {
    const TNRequest request = {size, alignment, hint, stream};
    if (TN_LIKELY(tn_is_allocator(allocator) && block != NULL && size > 0)) {
        deallocate_block(allocator, block, &request);
    } else {
        resolve_and_deallocate(allocator, block, &request);
    }
}

void TNInlineDeallocateBlock(TNAllocatorRef allocator, void *block, TNIndex size, TNIndex alignment, TNOptionFlags hint,
                             void *stream) {
    if (TN_LIKELY(TNInlineHasTag(allocator, TN_TAG_ALLOCATOR))) {
        allocator->entries.deallocate(allocator, block, size, alignment, hint, stream);
    } else if (!(TNInlineIsSimple(alignment, stream) && block != NULL &&
                 tn_cache_give_large(allocator, (size_t)size, block)) &&
               !TNInlineTryDeallocateBlock(allocator, block, (TNRequest){size, alignment, hint, stream})) {
        tn_enter_deallocate(allocator, block, size, alignment, hint, stream);
    }
}

TN_NOINLINE static void *allocate_plain(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    if (!is_ordinary(size, 0, hint)) {
        return allocate_with_care(allocator, &(TNRequest){.size = size, .hint = hint}, true);
    }
    const tn_attempt attempt = enter_callback(allocator);
    void *const block = allocator->plain.allocate(size, hint, allocator->plain.info);
    tn_shortage.mode = attempt.mode;
    return TN_LIKELY(block != NULL)
               ? block
               : after_refusal(allocator, &(TNRequest){.size = size, .hint = hint}, true, attempt.refusals);
}

TN_NOINLINE static void *resolve_and_allocate_plain(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    void *block = NULL;
    allocator = tn_resolve("TNAllocatorAllocate", allocator);
    if (allocator == NULL || (may_go_inline(allocator) && TNInlineTryAllocate(allocator, size, hint, &block))) {
        return block;
    }
    return allocate_plain(allocator, size, hint);
}

/* In any pool, a plain block that is not small has a header. */
TN_NOINLINE static void *allocate_plain_from_cache(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    void *block = NULL;
    if (size <= TN_LARGEST_SMALL || !TNInlineIsPool(allocator)) {
        return resolve_and_allocate_plain(allocator, size, hint);
    }
    return tn_cache_take_large(allocator, (size_t)size + kTNInlineGrain, hint, &block)
               ? TNInlineMakePlain(block, size, hint)
               : allocate_plain(allocator, size, hint);
}

TN_COLD static void *after_outermost_refusal(TNAllocatorRef allocator, TNIndex size, unsigned refusals) {
    return after_refusal(allocator, &(TNRequest){.size = size}, true, refusals);
}

/* What only a refusal needs waits on the stack. In registers, each would be saved and restored at every call. */
TN_INLINE void *allocate_outermost_plain(TNAllocatorRef allocator, TNIndex size) {
    const volatile TNAllocatorRef kept_allocator = allocator;
    const volatile TNIndex kept_size = size;
    const tn_attempt attempt = enter_callback(allocator);
    const volatile unsigned refusals = attempt.refusals;
    void *const block = allocator->plain.allocate(size, 0, allocator->plain.info);
    tn_shortage.mode = attempt.mode;
    return TN_LIKELY(block != NULL) ? block : after_outermost_refusal(kept_allocator, kept_size, refusals);
}

void *TNAllocatorAllocate(TNAllocatorRef allocator, TNIndex size, TNOptionFlags hint) {
    if (!TN_NEARLY_ALWAYS(allocator != NULL) || !TN_NEARLY_ALWAYS(tn_tag_of(allocator) == TN_TAG_ALLOCATOR)) {
        return allocate_plain_from_cache(allocator, size, hint);
    }
    return TN_NEARLY_ALWAYS(tn_shortage.mode == 0 && hint == 0) && TN_NEARLY_ALWAYS(is_ordinary(size, 0, 0))
               ? allocate_outermost_plain(allocator, size)
               : allocate_plain(allocator, size, hint);
}

TN_INLINE bool try_deallocate_large_plain(TNAllocatorRef allocator, void *block) {
    if (block == NULL || !TNInlineIsPool(allocator) ||
        (tn_tag_of(allocator) == TN_TAG_MAPPED_POOL && tn_mapped_bin(allocator->pool.pageMap, block) != 0)) {
        return false;
    }
    TNInlinePlainHeader *const header = tn_plain_header(block);
    return tn_cache_give_large(allocator, (size_t)header->size + kTNInlineGrain, header);
}

TN_NOINLINE static void resolve_and_deallocate_plain(TNAllocatorRef allocator, void *block) {
    allocator = tn_resolve("TNAllocatorDeallocate", allocator);
    if (allocator != NULL && block != NULL && !TNInlineTryDeallocate(allocator, block)) {
        const bool watched = (tn_shortage.mode & TN_MODE_WATCHED) != 0;
        const unsigned mode = count_free(allocator, watched ? weigh_plain(allocator, block) : 0);
        allocator->plain.deallocate(block, allocator->plain.info);
        tn_shortage.mode = mode;
    }
}

TN_NOINLINE static void deallocate_plain_to_cache(TNAllocatorRef allocator, void *block) {
    if (!try_deallocate_large_plain(allocator, block)) {
        resolve_and_deallocate_plain(allocator, block);
    }
}

/* Where nothing can capture malloc, the callback needs no mode, and is a tail call. */
void TNAllocatorDeallocate(TNAllocatorRef allocator, void *block) {
    if (TN_NEARLY_ALWAYS(TNInlineHasTag(allocator, TN_TAG_ALLOCATOR)) && TN_NEARLY_ALWAYS(block != NULL) &&
        TN_NEARLY_ALWAYS((tn_shortage.mode & TN_MODE_WATCHED) == 0) &&
        TN_NEARLY_ALWAYS(!TN_PEEK(tn_capture_is_loaded))) {
        allocator->plain.deallocate(block, allocator->plain.info);
    } else {
        deallocate_plain_to_cache(allocator, block);
    }
}

void *tn_enter_reallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint) {
    if (!is_possible(size, 0)) {
        return NULL;
    }
    if (block == NULL) {
        return TNAllocatorAllocate(allocator, size, hint);
    }
    if (size == 0) {
        TNAllocatorDeallocate(allocator, block);
        return NULL;
    }
    call state = {.allocator = allocator, .plain = true, .block = block, .request.hint = hint, .new_size = size};
    const tn_attempt attempt = {tn_shortage.mode, tn_shortage.refusals};
    if (run_call(&state.task)) {
        return state.result;
    }
    return TNAllocatorGetBlockSize(allocator, block) >= size ? block : recover(&state, attempt);
}

void *TNAllocatorReallocate(TNAllocatorRef allocator, void *block, TNIndex size, TNOptionFlags hint) {
    allocator = tn_resolve(__func__, allocator);
    return allocator != NULL ? allocator->entries.reallocate(allocator, block, size, hint) : NULL;
}
