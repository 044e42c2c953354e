/* The tenure command. A function here that cannot go on says why, and ends the process. */
#ifndef TN_COMMAND_COMMAND_H
#define TN_COMMAND_COMMAND_H

#include "malloc/protocol.h"

#include <limits.h>
#include <sys/types.h>
#include <tenure/tenure.h>

/* As env and timeout have them. */
enum { TN_EXIT_TROUBLE = 125, TN_EXIT_CANNOT_RUN = 126, TN_EXIT_NOT_FOUND = 127 };

typedef struct {
    const char *text;
    TNIndex prefix_length; /* 0 for the whole program. */
    TNIndex bytes;
} tn_limit;

typedef struct {
    char **command;
    tn_limit *limits;
    int limit_count;
    const char *report;
    const char *timeline;
    const char *profile;
    TNReportFormat format;
    bool leaks;
    int depth;
    double timeout; /* 0 to choose one. */
} tn_options;

/* options.c */
tn_options tn_parse_options(bool is_sweep, char **arguments);
__attribute__((noreturn)) void tn_show_help(void);

/* text.c */

__attribute__((noreturn, format(printf, 2, 3))) void tn_give_up(int status, const char *format, ...);

static inline void tn_need(bool has_memory) {
    if (!has_memory) {
        tn_give_up(TN_EXIT_TROUBLE, "out of memory");
    }
}

/* A string to free(). */
__attribute__((format(printf, 1, 2))) char *tn_format(const char *format, ...);

/* Writes text so that it stays on one line, and cannot steer a terminal. */
void tn_write_name(FILE *file, const char *name);

/* Writes words so that a shell would read them back. */
void tn_write_words(FILE *file, char *const *words);

/* Such as "was killed by SIGSEGV", for a status from waitpid(). */
void tn_write_ending(FILE *file, int status);

/* Appends the file at `path`. False if there is none. */
bool tn_copy_file(const char *path, FILE *to);

/* program.c */

/* Where the command is, once it is known that its malloc can be captured. */
char *tn_find_program(const char *name);

/* launch.c */

/* Makes the folder of protocol.h, which goes at exit, and sets the environment to preload the library. */
void tn_prepare_launch(void);

const char *tn_library_path(void);

/* A path to free(), with a process ID before the name unless that is 0. */
char *tn_path_in_folder(pid_t process, const char *name);

typedef struct {
    pid_t process;
    int status; /* From waitpid(). */
    double seconds;
    bool timed_out;
} tn_outcome;

/* Runs a program with our streams, and passes signals on to it. */
tn_outcome tn_run_in_front(const char *path, char **words);

/* Runs it in a process group of its own, without output. `timeout` is 0 for none. A signal ends the group, and us. */
tn_outcome tn_run_behind(const char *path, char **words, int input, double timeout);

/* Ends this process as another ended. */
__attribute__((noreturn)) void tn_end_as(int status);

/* figures.c */

/* A process's record, to free(); or NULL. */
tn_record *tn_read_record(pid_t process);

bool tn_write_figures(const tn_record *record, TNReportFormat format, FILE *file);

/* timeline.c */
void tn_write_timeline(const tn_record *record, char *const *command, FILE *file);

/* run.c and sweep.c */
__attribute__((noreturn)) void tn_run(const tn_options *options);
int tn_sweep(const tn_options *options);

#endif
