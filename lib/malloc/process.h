/* The process's allocators, its settings, and its start and end. */
#ifndef TN_MALLOC_PROCESS_H
#define TN_MALLOC_PROCESS_H

#include "platform/compiler.h"

#include <stdio.h>

typedef enum { TN_UNREADY, TN_PLAIN, TN_COUNTING, TN_FAILING } tn_process_mode;

typedef struct {
    tn_process_mode mode; /* Stored last. */
    TNAllocatorRef heap;
    TNAllocatorRef pool;
    TNAllocatorRef debug; /* On the pool, if leaks are wanted. */
    bool wants_profile;
} tn_process_state;

extern tn_process_state tn_process;

/* False if it is too early to read the environment, or there is no memory. */
bool tn_process_set_up(void);

TN_INLINE bool tn_process_is_ready(void) {
    return TN_LIKELY(__atomic_load_n(&tn_process.mode, __ATOMIC_ACQUIRE) != TN_UNREADY) || tn_process_set_up();
}

/* A variable of protocol.h, or NULL. It is good until the program next changes its environment. */
const char *tn_setting(const char *name);

/* Opens a file in the command's folder, with this process's ID before its name if `is_own`. -1 on failure. */
int tn_open_in_folder(const char *name, bool is_own, int flags);

/* Gives idle memory back to the system, and returns how much. */
TNIndex tn_process_trim(void);
TNAllocatorStatistics tn_process_measure(void);

#endif
