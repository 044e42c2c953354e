/* This process's record: see protocol.h. A thread that finds another writing it leaves the work to that one. */
#include "malloc/libraries.h"
#include "malloc/process.h"
#include "malloc/protocol.h"

#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { DRIFT_SHARE = 64, LEAST_DRIFT = 1024, PATIENCE = 10000 };

static struct {
    atomic_flag is_busy;
    atomic_bool is_wanted;
    _Atomic TNIndex drift;
    bool wants_timeline;
    bool has_tried;
    pid_t owner;
    tn_record *record;
    int64_t start;
    int64_t spacing; /* Of the moments that are kept. */
} state = {.is_busy = ATOMIC_FLAG_INIT};

static int64_t microseconds(void) {
    struct timespec now = {0, 0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static size_t record_size(void) {
    return state.wants_timeline ? sizeof(tn_record) : offsetof(tn_record, peak);
}

void tn_record_set_up(bool wants_timeline) {
    state.wants_timeline = wants_timeline;
    state.owner = getpid();
    state.start = microseconds();
}

static tn_record *start_afresh(tn_record *record) {
    for (int i = 0; i < record->row_count && i < TN_MOST_ROWS; i++) {
        record->earlier.peak =
            record->rows[i].peak > record->earlier.peak ? record->rows[i].peak : record->earlier.peak;
        record->earlier.refusals += record->rows[i].refusals;
    }
    if (record->row_count > 0) {
        record->row_count = record->moment_count = 0;
        record->has_ended = record->has_own_malloc = false;
        memset(record->rows, 0, record_size() - offsetof(tn_record, rows));
    }
    return record;
}

/* Its room is claimed first, since a write to a mapping on a full disk would kill the program. */
static tn_record *create_record(void) {
    const int file = tn_open_in_folder(TN_RECORD_FILE, true, O_RDWR | O_CREAT);
    if (file < 0) {
        return NULL;
    }
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    void *const memory = posix_fallocate(file, 0, (off_t)record_size()) == 0
                             ? mmap(NULL, record_size(), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                             : MAP_FAILED;
    close(file);
    pthread_setcancelstate(cancel_state, NULL);
    return memory != MAP_FAILED ? start_afresh(memory) : NULL;
}

static void write_row(tn_row *row, const tn_library *library) {
    TNAllocatorStatistics now;
    TNAllocatorGetStatistics(library->tracker, &now);
    row->in_use = now.inUse;
    row->peak = now.maxInUse;
    row->limit = now.limit;
    row->allocations = now.numAllocs;
    row->largest = now.maxAllocSize;
    row->refusals = TN_PEEK(library->refusals);
}

static void write_rows(tn_record *record, bool all) {
    for (int i = 0; i < TN_MOST_ROWS && __atomic_load_n(&tn_libraries[i].tracker, __ATOMIC_ACQUIRE) != NULL; i++) {
        if (i >= record->row_count) {
            strncpy(record->rows[i].name, TNAllocatorGetName(tn_libraries[i].tracker), TN_NAME_SIZE - 1);
        }
        if (all || i == 0 || i >= record->row_count || TN_PEEK(tn_libraries[i].has_changed)) {
            TN_POKE(tn_libraries[i].has_changed, false);
            write_row(&record->rows[i], &tn_libraries[i]);
        }
        record->row_count = i < record->row_count ? record->row_count : i + 1;
    }
}

static void write_moment(const tn_record *record, tn_moment *moment, int64_t now) {
    moment->microseconds = now;
    for (int i = 0; i < record->row_count; i++) {
        moment->in_use[i] = record->rows[i].in_use;
    }
}

/* The latest moment is overwritten until time has moved on. So the one before a long pause is always kept. */
static void extend_timeline(tn_record *record) {
    const int64_t now = microseconds() - state.start;
    tn_moment *const moments = record->moments;
    int count = record->moment_count;
    if (count == TN_MOST_MOMENTS) {
        state.spacing = 4 * now / TN_MOST_MOMENTS;
        count = 1;
        for (int i = 1; i < TN_MOST_MOMENTS; i++) {
            if (i == TN_MOST_MOMENTS - 1 ||
                moments[i + 1].microseconds - moments[count - 1].microseconds > state.spacing) {
                moments[count++] = moments[i];
            }
        }
        state.spacing /= 2;
    }
    count += count < 2 || now - moments[count - 2].microseconds > state.spacing;
    write_moment(record, &moments[count - 1], now);
    record->moment_count = count;
    if (record->rows[0].in_use > record->peak.in_use[0]) {
        write_moment(record, &record->peak, now);
    }
}

/* While `is_busy` is set. */
static void write_record(bool all) {
    if (!state.has_tried) {
        state.has_tried = true;
        state.record = create_record();
    }
    if (state.record != NULL) {
        write_rows(state.record, all);
        if (state.wants_timeline) {
            extend_timeline(state.record);
        }
    }
    state.drift =
        state.record != NULL ? tn_max(LEAST_DRIFT, (TNIndex)state.record->rows[0].in_use / DRIFT_SHARE) : LONG_MAX;
}

TNIndex tn_record_publish(void) {
    enum { MOST_ROUNDS = 3 };
    state.is_wanted = true;
    for (int round = 0; round < MOST_ROUNDS && state.is_wanted && !atomic_flag_test_and_set(&state.is_busy); round++) {
        state.is_wanted = false;
        write_record(false);
        atomic_flag_clear(&state.is_busy);
    }
    return state.drift;
}

/* The child gets a record of its own, when it first has something to say. */
static void leave_parents_record(void) {
    if (state.record != NULL) {
        munmap(state.record, record_size());
    }
    state.record = NULL;
    state.has_tried = false;
    state.spacing = 0;
    atomic_flag_clear(&state.is_busy);
    tn_record_set_up(state.wants_timeline);
}

void tn_libraries_start(bool has_own_malloc) {
    tn_is_inside = true;
    pthread_atfork(NULL, NULL, leave_parents_record);
    tn_record_publish();
    if (state.record != NULL) {
        state.record->has_own_malloc = has_own_malloc;
    }
    tn_is_inside = false;
}

bool tn_libraries_conclude(void) {
    if (state.owner != getpid()) {
        return false;
    }
    for (int attempt = 0; atomic_flag_test_and_set(&state.is_busy); attempt++) {
        if (attempt == PATIENCE) {
            return false;
        }
        sched_yield();
    }
    if (state.record == NULL || state.record->has_ended) {
        return false;
    }
    write_record(true);
    state.record->has_ended = true;
    return true;
}
