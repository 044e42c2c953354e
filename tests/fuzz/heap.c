/* Sequences of heap operations, with streams, limits and a parent that fails. */
#include "fuzz.h"

enum { SLOTS = 32, STREAMS = 3 };

typedef struct {
    unsigned char *start;
    TNRequest request;
    TNIndex position; /* For a freed block: how far its stream must get before others may have it. */
} block;

typedef struct {
    TNIndex submitted;
    TNIndex completed;
} queue;

static queue queues[STREAMS];
static block live[SLOTS];
static block freed[SLOTS];
static int live_events;

/* An event is its position and its queue, in one word. */
static void *record(void *stream, void *info) {
    (void)info;
    live_events++;
    return (void *)(++((queue *)stream)->submitted * STREAMS + ((queue *)stream - queues));
}

static bool is_complete(void *event, void *info) {
    (void)info;
    return queues[(TNIndex)event % STREAMS].completed >= (TNIndex)event / STREAMS;
}

static bool wait_for(void *event, void *info) {
    if (!is_complete(event, info)) {
        queues[(TNIndex)event % STREAMS].completed = (TNIndex)event / STREAMS;
    }
    return true;
}

static void release(void *event, void *info) {
    (void)event, (void)info;
    live_events--;
}

static bool wait_on_stream(void *stream, void *event, void *info) {
    (void)stream;
    return wait_for(event, info);
}

static bool overlap(const block *a, const block *b) {
    return a->start != NULL && b->start != NULL && a->start < b->start + b->request.size &&
           b->start < a->start + a->request.size;
}

static void admit(block *self) {
    REQUIRE((uintptr_t)self->start % (uintptr_t)self->request.alignment == 0);
    for (int i = 0; i < SLOTS; i++) {
        const queue *const stream = freed[i].request.stream;
        REQUIRE(self == &live[i] || !overlap(self, &live[i]));
        REQUIRE(!overlap(self, &freed[i]) || stream == NULL || stream == self->request.stream ||
                stream->completed >= freed[i].position);
    }
    self->start[0] = self->start[self->request.size - 1] = (unsigned char)(self - live);
}

static void drop(TNAllocatorRef heap, block *self) {
    if (self->start != NULL) {
        queue *const stream = self->request.stream;
        REQUIRE(self->start[0] == self - live && self->start[self->request.size - 1] == self - live);
        freed[self - live] = (block){self->start, self->request, stream != NULL ? ++stream->submitted : 0};
        TNAllocatorDeallocateBlock(heap, self->start, self->request);
        self->start = NULL;
    }
}

static void step(TNAllocatorRef heap, TNAllocatorRef budget, script *input) {
    block *const self = &live[choose(input, SLOTS)];
    const TNIndex action = choose(input, 8);
    const TNIndex size = 1 + (choose(input, 256) << choose(input, 10));
    const TNIndex stream = choose(input, 2 * STREAMS);
    if (action < 4) {
        drop(heap, self);
        self->request = (TNRequest){size, 1L << choose(input, 14), action == 0 ? kTNHintReserve : 0,
                                    stream < STREAMS ? &queues[stream] : NULL};
        self->start = action < 3 ? TNAllocatorAllocateBlock(heap, self->request) : NULL;
    } else if (action == 4 && self->start != NULL) {
        unsigned char *const resized = TNAllocatorResizeBlock(heap, self->start, self->request, size);
        self->start = resized != NULL ? resized : self->start;
        self->request.size = resized != NULL ? size : self->request.size;
        REQUIRE(self->start[0] == self - live);
    } else if (action == 5) {
        TNAllocatorTrim(heap);
    } else if (action == 6) {
        schedule_failure(budget, input);
    } else if (stream < STREAMS) {
        queues[stream].completed = queues[stream].submitted;
        TNHeapNoteStreamIdle(heap, &queues[stream]);
    } else if (queues[stream - STREAMS].completed < queues[stream - STREAMS].submitted) {
        queues[stream - STREAMS].completed++;
    }
    if (self->start != NULL) {
        admit(self);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static char buffer[1 << 19];
    script input = {bytes, size};
    memset(queues, 0, sizeof queues);
    memset(freed, 0, sizeof freed);
    TNAllocatorRef budget = create_budget(4 << 20);
    TNAllocatorRef parent =
        choose(&input, 2) == 0 ? TNRetain(budget) : TNArenaAllocatorCreateInBuffer(buffer, sizeof buffer);
    TNHeapOptions options = {.limit = choose(&input, 256) << 12,
                             .maxIdleBytes = choose(&input, 256) << 10,
                             .regionSize = choose(&input, 65536)};
    if (choose(&input, 3) != 0) {
        options.events =
            (TNEventCallBacks){NULL, record, is_complete, wait_for, release, choose(&input, 2) ? wait_on_stream : NULL};
    }
    TNAllocatorRef heap = TNHeapAllocatorCreate(parent, &options);
    TNAllocatorStatistics now;
    while (input.left > 0) {
        step(heap, budget, &input);
        REQUIRE(TNAllocatorGetStatistics(heap, &now) && now.inUse <= now.totalAllocated &&
                (now.limit < 0 || now.totalAllocated <= now.limit));
    }
    for (int i = 0; i < SLOTS; i++) {
        drop(heap, &live[i]);
    }
    for (int i = 0; i < STREAMS; i++) {
        TNHeapNoteStreamIdle(heap, &queues[i]);
    }
    TNAllocatorTrim(heap);
    REQUIRE(TNAllocatorGetStatistics(heap, &now) && now.inUse == 0 && (parent != budget || now.totalAllocated == 0));
    TNRelease(heap);
    TNRelease(parent);
    REQUIRE(live_events == 0);
    release_budget(budget);
    return 0;
}
