/*
 * What the tenure command and libtenure-malloc say to each other. Settings go down in the environment. Figures come
 * back in a file for each process, which it keeps mapped, so that they outlast any kind of end.
 */
#ifndef TN_MALLOC_PROTOCOL_H
#define TN_MALLOC_PROTOCOL_H

#include <stdbool.h>
#include <stdint.h>

#define TN_FOLDER_VARIABLE "TENURE_FOLDER"   /* For the files below. */
#define TN_RUN_VARIABLE "TENURE_RUN"         /* Count by library. Its letters ask for more. */
#define TN_LIMITS_VARIABLE "TENURE_LIMITS"   /* "BYTES=PREFIX/" for each. The program's has no prefix. */
#define TN_DEPTH_VARIABLE "TENURE_DEPTH"     /* Tell stacks apart by this many frames. */
#define TN_FAIL_VARIABLE "TENURE_FAIL"       /* The stack to fail, in hexadecimal. With none, stacks are listed. */
#define TN_EXPLAIN_VARIABLE "TENURE_EXPLAIN" /* Write that stack out as it fails. */

enum { TN_WANTS_TIMELINE = 't', TN_WANTS_PROFILE = 'p', TN_WANTS_LEAKS = 'l' };

/* The first three follow a process ID. */
#define TN_RECORD_FILE ".record"
#define TN_PROFILE_FILE ".profile"
#define TN_LEAKS_FILE ".leaks"
#define TN_STACKS_FILE "stacks" /* A uint64_t for each, and a 0 for each process. */
#define TN_FAILED_FILE "failed" /* It exists once the stack has been failed. */

enum { TN_MOST_ROWS = 512, TN_NAME_SIZE = 256, TN_MOST_MOMENTS = 96, TN_MOST_STACKS = 100000, TN_MOST_DEPTH = 128 };

/* The first is the program's, and the rest are its libraries'. */
typedef struct {
    int64_t in_use;
    int64_t peak;
    int64_t limit;
    int64_t allocations;
    int64_t largest;
    int64_t refusals;
    char name[TN_NAME_SIZE];
} tn_row;

typedef struct {
    int64_t microseconds;
    int64_t in_use[TN_MOST_ROWS];
} tn_moment;

typedef struct {
    int32_t row_count;
    int32_t moment_count;
    bool has_ended;
    bool has_own_malloc;
    tn_row earlier; /* The peak and refusals of the programs that this process was before an exec. */
    tn_row rows[TN_MOST_ROWS];
    tn_moment peak; /* From here on, it is only written for a timeline. */
    tn_moment moments[TN_MOST_MOMENTS];
} tn_record;

#endif
