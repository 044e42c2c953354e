/* Container callbacks that write down what they are asked, for values that are small integers. */
#ifndef TN_TESTS_LEDGER_H
#define TN_TESTS_LEDGER_H

#include "support.h"

static char ledger[256];
static TNIndex ledger_balance;

static inline void note_in_ledger(char sign, const void *value) {
    const size_t used = strlen(ledger);
    snprintf(ledger + used, sizeof ledger - used, "%c%ld", sign, (TNIndex)value);
    ledger_balance += sign == '+' ? (TNIndex)value + 1 : -(TNIndex)value - 1;
}

static inline const void *ledger_retain(TNAllocatorRef allocator, const void *value) {
    REQUIRE(allocator == base);
    note_in_ledger('+', value);
    return value;
}

static inline void ledger_release(TNAllocatorRef allocator, const void *value) {
    REQUIRE(allocator == base);
    note_in_ledger('-', value);
}

static inline bool ledger_reads(const char *expected) {
    const bool same = strcmp(ledger, expected) == 0;
    ledger[0] = '\0';
    return same;
}

#endif
