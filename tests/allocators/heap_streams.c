/* The heap's streams, on a pretend device whose progress the test controls. */
#include "support.h"

#include <stdatomic.h>

typedef struct {
    atomic_long submitted;
    atomic_long completed;
} queue;

typedef struct {
    queue *owner;
    long position;
} event;

typedef struct {
    atomic_long live_events;
    atomic_long host_waits;
    atomic_long stream_waits;
    bool cannot_record;
} device_state;

static device_state device;

static void *record(void *stream, void *info) {
    REQUIRE(info == &device);
    event *const fresh = device.cannot_record ? NULL : malloc(sizeof *fresh);
    if (fresh != NULL) {
        *fresh = (event){stream, ++((queue *)stream)->submitted};
        device.live_events++;
    }
    return fresh;
}

static bool is_complete(void *handle, void *info) {
    (void)info;
    return ((event *)handle)->owner->completed >= ((event *)handle)->position;
}

static void advance(queue *self, long position) {
    long done = self->completed;
    while (done < position && !atomic_compare_exchange_weak(&self->completed, &done, position)) {
    }
}

static bool wait_on_host(void *handle, void *info) {
    (void)info;
    advance(((event *)handle)->owner, ((event *)handle)->position);
    device.host_waits++;
    return true;
}

static void release(void *handle, void *info) {
    (void)info;
    device.live_events--;
    free(handle);
}

static bool wait_on_stream(void *stream, void *handle, void *info) {
    (void)info;
    REQUIRE(stream != ((event *)handle)->owner);
    device.stream_waits++;
    return true;
}

enum { SIZE = 64 << 10 };

static TNAllocatorRef create_heap(TNAllocatorRef parent, TNIndex limit, bool stream_waits) {
    const TNEventCallBacks events = {&device,      record,  is_complete,
                                     wait_on_host, release, stream_waits ? wait_on_stream : NULL};
    return adopt(TNHeapAllocatorCreate(parent, &(TNHeapOptions){.limit = limit, .events = events}));
}

static char *take(TNAllocatorRef heap, TNIndex size, queue *stream) {
    return TNAllocatorAllocateBlock(heap, (TNRequest){.size = size, .stream = stream});
}

static char *give(TNAllocatorRef heap, char *block, TNIndex size, queue *stream) {
    TNAllocatorDeallocateBlock(heap, block, (TNRequest){.size = size, .stream = stream});
    return block;
}

static void finish(TNAllocatorRef heap) {
    TNRelease(heap);
    REQUIRE_EQUAL(device.live_events, 0);
}

TEST(a_block_is_reused_at_once_on_its_stream_and_elsewhere_after_its_event) {
    queue a = {0};
    queue b = {0};
    TNAllocatorRef heap = create_heap(create_device(), 0, true);
    char *const block = give(heap, take(heap, SIZE, &a), SIZE, &a);
    REQUIRE(take(heap, SIZE, &b) != block && take(heap, SIZE, NULL) != block &&
            figure_of(heap, "PendingBytes") == SIZE);
    for (int i = 0; i < 100; i++) {
        REQUIRE(take(heap, SIZE / 2, &a) == block && take(heap, SIZE / 2, &a) == block + SIZE / 2);
        give(heap, block, SIZE / 2, &a);
        give(heap, block + SIZE / 2, SIZE / 2, &a);
    }
    a.completed = a.submitted - 1;
    TNAllocatorTrim(heap);
    REQUIRE(device.live_events <= 8 && take(heap, SIZE, &b) != block);
    a.completed++;
    REQUIRE(take(heap, SIZE, &b) == block && device.host_waits + device.stream_waits + device.live_events == 0);
    finish(heap);
}

TEST_EACH(at_the_limit_the_stream_or_else_the_host_waits, 2) {
    queue a = {0};
    queue b = {0};
    TNAllocatorRef heap = create_heap(create_device(), SIZE, each == 1);
    char *const block = give(heap, take(heap, SIZE, &a), SIZE, &a);
    REQUIRE(take(heap, SIZE / 2, &b) == block && device.stream_waits == each && device.host_waits == 1 - each);
    /* What b inherited and left over is not safe for others until b has caught up. */
    REQUIRE_EQUAL(figure_of(heap, "PendingBytes"), each * SIZE / 2);
    REQUIRE(take(heap, SIZE / 2, NULL) == block + SIZE / 2 && device.host_waits == 1);
    REQUIRE_ERROR(take(heap, 1, &a) == NULL, ENOMEM);
    finish(heap);
}

TEST_EACH(without_an_event_only_the_users_word_frees_a_block, 2) {
    queue a = {0};
    queue b = {0};
    device.cannot_record = true;
    TNAllocatorRef heap = each == 0 ? create_heap(create_device(), SIZE, true)
                                    : TNHeapAllocatorCreate(NULL, &(TNHeapOptions){.limit = SIZE});
    char *const block = give(heap, take(heap, SIZE, &b), SIZE, &a);
    TNHeapNoteStreamIdle(heap, &b);
    REQUIRE_ERROR(take(heap, SIZE, &b) == NULL, ENOMEM);
    REQUIRE(give(heap, take(heap, SIZE, &a), SIZE, &a) == block);
    TNHeapNoteStreamIdle(heap, &a);
    REQUIRE(take(heap, SIZE, &b) == block);
    REQUIRE_MISUSE(TNHeapNoteStreamIdle(base, &a), "kind heap");
    REQUIRE_ERROR(TNHeapAllocatorCreate(NULL, &(TNHeapOptions){.events.record = record}) == NULL, EINVAL);
    finish(heap);
}

TEST(reserves_shrinking_clearing_and_the_end_all_respect_pending_work) {
    queue a = {0};
    TNAllocatorRef heap = create_heap(TNRetain(base), 0, false);
    const TNRequest reserve = {SIZE, 0, kTNHintReserve, &a};
    TNAllocatorDeallocateBlock(heap, TNAllocatorAllocateBlock(heap, reserve), reserve);
    TNAllocatorTrim(heap);
    REQUIRE_EQUAL(figure_of(heap, "ReservedBytes"), SIZE);
    a.completed = a.submitted;
    REQUIRE(TNAllocatorTrim(heap) >= SIZE && figure_of(heap, "TotalAllocated") == 0);
    char *const block = take(heap, SIZE, &a);
    REQUIRE(TNAllocatorResizeBlock(heap, block, (TNRequest){.size = SIZE, .stream = &a}, 16) == block);
    REQUIRE(take(heap, 16, NULL) != block + 16);
    give(heap, block, 16, &a);
    REQUIRE(TNAllocatorAllocateBlock(heap, (TNRequest){SIZE, 0, kTNHintZero, &a}) != block);
    finish(heap);
    REQUIRE(a.completed == a.submitted);
}

TEST(with_no_memory_for_a_streams_record_a_free_waits) {
    queue a = {0};
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, NULL);
    TNAllocatorRef heap = create_heap(failing, 0, false);
    char *const block = take(heap, SIZE, &a);
    REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn}));
    give(heap, block, SIZE, &a);
    REQUIRE(device.host_waits == 1 && take(heap, SIZE, NULL) == block);
    finish(heap);
}

enum { QUEUES = 3, GRAIN = 256, GRAINS = 256 };

/* For each grain of the heap's only region: the stream that last freed it, and how far that had got. */
typedef struct {
    TNAllocatorRef heap;
    char *region;
    queue queues[QUEUES];
    event last_use[GRAINS];
} shared_device;

static void use_streams(int index, void *context) {
    shared_device *const shared = context;
    uint64_t seed = (uint64_t)index;
    for (int step = 0; step < 20000; step++) {
        queue *const stream = &shared->queues[random_below(&seed, QUEUES)];
        const TNIndex grains = 1 + random_below(&seed, 20);
        char *const block = take(shared->heap, grains * GRAIN, stream);
        const event use = {stream, ++stream->submitted};
        for (TNIndex i = 0; block != NULL && i < grains; i++) {
            event *const last = &shared->last_use[(block - shared->region) / GRAIN + i];
            REQUIRE(last->owner == NULL || last->owner == stream || is_complete(last, NULL));
            *last = use;
        }
        give(shared->heap, block, grains * GRAIN, stream);
        if (step % 7 == 0) {
            advance(stream, stream->submitted - random_below(&seed, 20));
        }
    }
}

TEST(threads_sharing_streams_never_get_memory_too_early) {
    static shared_device shared;
    shared.heap = create_heap(create_device(), GRAIN * GRAINS, false);
    /* A block that stays keeps the region in place. */
    shared.region = take(shared.heap, GRAIN, NULL);
    run_threads(4, use_streams, &shared);
    REQUIRE(figure_of(shared.heap, "NumAllocs") > 70000);
    finish(shared.heap);
}

TEST_EACH(a_moving_resize_does_not_copy_into_memory_that_is_in_flight, 3) {
    queue a = {0};
    TNAllocatorRef top = create_heap(TNRetain(base), 0, false);
    top = each == 0 ? top : adopt(create_layer("ds"[each - 1], top));
    char *const small = take(top, 16, &a);
    char *const neighbour = take(top, 16, &a);
    char *const in_flight = give(top, take(top, SIZE, &a), SIZE, &a);
    char *const moved = TNAllocatorResizeBlock(top, small, (TNRequest){.size = 16, .stream = &a}, SIZE);
    REQUIRE(moved != NULL && moved != in_flight);
    give(top, moved, SIZE, &a);
    give(top, neighbour, 16, &a);
    finish(top);
}

static TNAllocatorRef interrupted_heap;
static queue other_queue;

/* Stands in for another thread, which lets a stream's record fall unused just as an event is recorded. */
static void *record_while_another_goes_idle(void *stream, void *info) {
    if (stream != &other_queue) {
        TNHeapNoteStreamIdle(interrupted_heap, &other_queue);
    }
    return record(stream, info);
}

TEST(an_event_is_not_lost_when_its_stream_takes_over_anothers_record) {
    queue a = {0};
    TNAllocatorRef failing = TNFailingAllocatorCreate(NULL, NULL);
    const TNEventCallBacks events = {&device, record_while_another_goes_idle, is_complete, wait_on_host, release, NULL};
    interrupted_heap = adopt(TNHeapAllocatorCreate(failing, &(TNHeapOptions){.events = events}));
    char *const block = take(interrupted_heap, 64, &a);
    give(interrupted_heap, take(interrupted_heap, 64, &other_queue), 64, &other_queue);
    REQUIRE(TNFailingSetOptions(failing, &(TNFailingOptions){.mode = kTNFailFromThenOn}));
    give(interrupted_heap, block, 64, &a);
    finish(interrupted_heap);
    REQUIRE(a.submitted == 1 && a.completed == 1);
}

TEST_EACH(a_pipeline_that_is_two_frees_behind_needs_little_memory, 2) {
    queue copy = {0};
    queue compute = {0};
    TNAllocatorRef heap = create_heap(create_stack(each == 0 ? "B" : "Ba"), 0, false);
    for (int i = 0; i < 5000; i++) {
        give(heap, take(heap, 4096, &copy), 4096, &compute);
        compute.completed = compute.submitted - 2;
    }
    REQUIRE(figure_of(heap, "TotalAllocated") <= 256 << 10 && device.host_waits == 0);
    finish(heap);
}

TEST(a_request_that_cannot_fit_waits_for_each_stream_once) {
    static queue streams[200];
    TNAllocatorRef heap = create_heap(create_device(), 4 * SIZE, true);
    char *blocks[COUNT_OF(streams)];
    for (int i = 0; i < COUNT_OF(streams); i++) {
        blocks[i] = take(heap, 256, &streams[i]);
    }
    for (int i = 1; i < COUNT_OF(streams); i++) {
        give(heap, blocks[i], 256, &streams[i]);
    }
    REQUIRE_ERROR(take(heap, 4 * SIZE, &streams[0]) == NULL, ENOMEM);
    REQUIRE(device.stream_waits <= COUNT_OF(streams));
    finish(heap);
}

/* There is no room for a record of the block, so the free itself must wait. */
TEST(a_pools_own_block_that_is_freed_on_a_stream_at_a_full_budget_is_not_lost) {
    enum { MOST = 4000, SMALL = 256 };
    static char *blocks[MOST];
    queue stream = {0};
    TNAllocatorRef pool = adopt(create_layer('p', create_heap(TNRetain(base), 512 << 10, false)));
    int count = 0;
    while ((blocks[count] = take(pool, SMALL, NULL)) != NULL) {
        REQUIRE(++count < MOST);
    }
    while (count > 0) {
        give(pool, blocks[--count], SMALL, &stream);
    }
    stream.completed = stream.submitted;
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
    REQUIRE(device.host_waits > 0);
    finish(pool);
}

TEST(a_pools_own_block_that_is_freed_on_a_stream_waits_for_it) {
    queue stream = {0};
    TNAllocatorRef pool = adopt(create_layer('p', create_heap(TNRetain(base), 0, false)));
    char *const block = give(pool, take(pool, 64, NULL), 64, &stream);
    TNAllocatorTrim(pool);
    char *const other = take(pool, 64, NULL);
    REQUIRE(other != block);
    give(pool, other, 64, NULL);
    stream.completed = stream.submitted;
    TNAllocatorTrim(pool);
    REQUIRE_EQUAL(figure_of(pool, "TotalAllocated"), 0);
    finish(pool);
}
