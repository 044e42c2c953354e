/* Stands in for ThreadSanitizer's run-time, whose hooks the compiler calls at every access. */
#include "sharing.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>
#include <unistd.h>

enum { LINE_SHIFT = 6, SLOTS = 1 << 23, WORD_BITS = 64, WORDS = MOST_THREADS / WORD_BITS, NANOSECONDS_A_CALL = 100 };

/* A line that has been written, and the threads that have a copy. Races between real cores may miss a count. */
typedef struct {
    uint64_t number;
    uint64_t holders[WORDS];
} line;

static volatile line lines[SLOTS];
static _Thread_local unsigned self;
static _Thread_local sharing_counts counts;

static unsigned core_count;
static uint64_t call_count;

void sharing_pretend(unsigned cores) {
    core_count = cores;
}

void sharing_count_calls(unsigned calls) {
    __atomic_fetch_add(&call_count, calls, __ATOMIC_RELAXED);
}

long sharing_sysconf(int name) {
    return name == _SC_NPROCESSORS_ONLN ? (long)core_count : sysconf(name);
}

int sharing_sched_getcpu(void) {
    return (int)(self % core_count);
}

int sharing_clock_gettime(clockid_t clock, struct timespec *now) {
    (void)clock;
    const uint64_t nanoseconds = __atomic_load_n(&call_count, __ATOMIC_RELAXED) * NANOSECONDS_A_CALL / core_count;
    *now = (struct timespec){(time_t)(nanoseconds / 1000000000), (long)(nanoseconds % 1000000000)};
    return 0;
}

void sharing_start(unsigned thread) {
    self = thread;
}

sharing_counts sharing_take(void) {
    const sharing_counts taken = counts;
    counts = (sharing_counts){0, 0, 0};
    return taken;
}

static volatile line *slot_for(uint64_t number) {
    return &lines[(number + number / SLOTS * 7919) % SLOTS];
}

static uint64_t own_bit_in(unsigned word) {
    return (uint64_t)((self - 1) / WORD_BITS == word) << (self - 1) % WORD_BITS;
}

static void note_read(const volatile void *address) {
    const uint64_t number = (uintptr_t)address >> LINE_SHIFT;
    volatile line *const slot = slot_for(number);
    const unsigned word = (self - 1) / WORD_BITS;
    if (self != 0 && slot->number == number && (slot->holders[word] & own_bit_in(word)) == 0) {
        counts.shared_reads++;
        __atomic_fetch_or(&slot->holders[word], own_bit_in(word), __ATOMIC_RELAXED);
    }
}

static void note_write(const volatile void *address) {
    const uint64_t number = (uintptr_t)address >> LINE_SHIFT;
    volatile line *const slot = slot_for(number);
    uint64_t others = 0;
    if (self == 0) {
        return;
    }
    for (unsigned word = 0; word < WORDS; word++) {
        others |= slot->holders[word] & ~own_bit_in(word);
        slot->holders[word] = own_bit_in(word);
    }
    counts.shared_writes += slot->number == number && others != 0;
    slot->number = number;
}

static void note_locked(const volatile void *address) {
    counts.locked++;
    note_write(address);
}

/* NOLINTBEGIN(bugprone-macro-parentheses, misc-unused-parameters) */
#define PLAIN_HOOKS(suffix) \
    void __tsan_read##suffix(void *address) { \
        note_read(address); \
    } \
    void __tsan_write##suffix(void *address) { \
        note_write(address); \
    }

#define CHANGE_HOOK(bits, name, builtin) \
    uint##bits##_t __tsan_atomic##bits##_##name(volatile uint##bits##_t *address, uint##bits##_t value) { \
        note_locked(address); \
        return builtin(address, value, __ATOMIC_SEQ_CST); \
    }

#define SWAP_HOOK(bits, strength) \
    bool __tsan_atomic##bits##_compare_exchange_##strength(volatile uint##bits##_t *address, uint##bits##_t *expected, \
                                                           uint##bits##_t value) { \
        note_locked(address); \
        return __atomic_compare_exchange_n(address, expected, value, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST); \
    }

#define ATOMIC_HOOKS(bits) \
    uint##bits##_t __tsan_atomic##bits##_load(const volatile uint##bits##_t *address) { \
        note_read(address); \
        return __atomic_load_n(address, __ATOMIC_SEQ_CST); \
    } \
    void __tsan_atomic##bits##_store(volatile uint##bits##_t *address, uint##bits##_t value) { \
        note_write(address); \
        __atomic_store_n(address, value, __ATOMIC_SEQ_CST); \
    } \
    CHANGE_HOOK(bits, exchange, __atomic_exchange_n) \
    CHANGE_HOOK(bits, fetch_add, __atomic_fetch_add) \
    CHANGE_HOOK(bits, fetch_sub, __atomic_fetch_sub) \
    CHANGE_HOOK(bits, fetch_and, __atomic_fetch_and) \
    CHANGE_HOOK(bits, fetch_or, __atomic_fetch_or) \
    SWAP_HOOK(bits, strong) \
    SWAP_HOOK(bits, weak)

PLAIN_HOOKS(1)
PLAIN_HOOKS(2)
PLAIN_HOOKS(4)
PLAIN_HOOKS(8)
PLAIN_HOOKS(16)
PLAIN_HOOKS(_range)
ATOMIC_HOOKS(8)
ATOMIC_HOOKS(16)
ATOMIC_HOOKS(32)
ATOMIC_HOOKS(64)
/* NOLINTEND(bugprone-macro-parentheses, misc-unused-parameters) */

void __tsan_atomic_thread_fence(void) {
    counts.locked++;
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

void __tsan_atomic_signal_fence(void) {}
void __tsan_func_entry(void) {}
void __tsan_func_exit(void) {}
void __tsan_init(void) {}
