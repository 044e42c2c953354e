/* tenure sweep: one run lists the stacks, one more fails each, and a fault is run again to name its stack. */
#include "command/command.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LEAST_TIMEOUT = 5, TIMEOUT_FACTOR = 5, INPUT_PATIENCE_MILLISECONDS = 2000, PROGRESS_LINES = 10 };

typedef struct {
    const tn_options *options;
    char *path;
    int input;
    off_t input_start;
    double timeout;
    char *failed; /* The path of TN_FAILED_FILE. */
    bool is_on_terminal;
} sweep;

/* Every run reads the same input, so what comes through a pipe is kept. */
static int keep_input(void) {
    struct stat status;
    const bool is_open = fstat(STDIN_FILENO, &status) == 0;
    if (is_open && S_ISREG(status.st_mode)) {
        return STDIN_FILENO;
    }
    FILE *const copy = tmpfile();
    const bool is_pipe = is_open && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
    const bool has_data =
        is_pipe && poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, INPUT_PATIENCE_MILLISECONDS) > 0;
    if (is_pipe && !has_data) {
        fputs("tenure: nothing came on standard input, so each run gets none; redirect a file to give some\n", stderr);
    }
    char buffer[8192];
    for (ssize_t length = 0; copy != NULL && has_data && (length = read(STDIN_FILENO, buffer, sizeof buffer)) > 0;) {
        fwrite(buffer, 1, (size_t)length, copy);
    }
    if (copy == NULL || fflush(copy) != 0 || ferror(copy)) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot keep a copy of standard input");
    }
    rewind(copy);
    return fileno(copy);
}

static tn_outcome run_once(const sweep *self) {
    unlink(self->failed);
    lseek(self->input, self->input_start, SEEK_SET);
    return tn_run_behind(self->path, self->options->command, self->input, self->timeout);
}

static bool is_fault_signal(int number) {
    return number == SIGSEGV || number == SIGABRT || number == SIGBUS || number == SIGILL || number == SIGFPE ||
           number == SIGTRAP;
}

/* A shell passes its command's crash on as 128 and the signal's number. */
static bool has_crashed(int status) {
    return WIFSIGNALED(status) || is_fault_signal(WEXITSTATUS(status) - 128);
}

/* The distinct IDs, in the order in which they first allocated. */
static TNArrayRef copy_stacks(const sweep *self) {
    char *const path = tn_path_in_folder(0, TN_STACKS_FILE);
    FILE *const file = fopen(path, "re");
    free(path);
    if (file == NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "%s did not get as far as loading libtenure-malloc", self->path);
    }
    TNMutableSetRef seen = TNSetCreateMutable(NULL, 0, &kTNTypeSetCallBacks);
    TNMutableArrayRef stacks = TNArrayCreateMutable(NULL, 0, &kTNTypeArrayCallBacks);
    tn_need(seen != NULL && stacks != NULL);
    for (uint64_t id = 0; fread(&id, sizeof id, 1, file) == 1;) {
        TNStringRef text = TNStringCreateWithFormat(NULL, "%016" PRIx64, id);
        tn_need(text != NULL);
        if (id != 0 && !TNSetContainsValue(seen, text)) {
            tn_need(TNSetAddValue(seen, text) && TNArrayAppendValue(stacks, text));
        }
        TNRelease(text);
        if (TNArrayGetCount(stacks) > TN_MOST_STACKS) {
            tn_give_up(TN_EXIT_TROUBLE, "more than %d stacks allocate; give a lower --depth", TN_MOST_STACKS);
        }
    }
    fclose(file);
    TNRelease(seen);
    return stacks;
}

static TNArrayRef discover(sweep *self) {
    char *const depth = tn_format("%d", self->options->depth);
    setenv(TN_DEPTH_VARIABLE, depth, true);
    free(depth);
    const tn_outcome first = run_once(self);
    if (first.timed_out || has_crashed(first.status)) {
        tn_give_up(TN_EXIT_TROUBLE, "%s %s although no allocation failed", self->path,
                   first.timed_out ? "runs past --timeout" : "crashes");
    }
    if (first.status != 0) {
        fputs("tenure: with no allocation failing, the command ", stderr);
        tn_write_ending(stderr, first.status);
        fputc('\n', stderr);
    }
    if (self->timeout == 0) {
        self->timeout = TIMEOUT_FACTOR * first.seconds > LEAST_TIMEOUT ? TIMEOUT_FACTOR * first.seconds : LEAST_TIMEOUT;
    }
    return copy_stacks(self);
}

static void explain(const sweep *self, const char *id, tn_outcome outcome) {
    fputs(self->is_on_terminal ? "\r\033[K" : "", stderr);
    if (outcome.timed_out) {
        printf("hang: it ran for more than %.3g s", self->timeout);
    } else {
        fputs("crash: it ", stdout);
        tn_write_ending(stdout, outcome.status);
    }
    puts(" after this allocation failed:");
    setenv(TN_EXPLAIN_VARIABLE, "", true);
    run_once(self);
    unsetenv(TN_EXPLAIN_VARIABLE);
    if (!tn_copy_file(self->failed, stdout)) {
        puts("    (a second run did not come to it)");
    }
    printf("  to repeat it:\n    gdb -ex 'set exec-wrapper env LD_PRELOAD=%s %s=%d %s=%s' --args ", tn_library_path(),
           TN_DEPTH_VARIABLE, self->options->depth, TN_FAIL_VARIABLE, id);
    tn_write_words(stdout, self->options->command);
    puts("\n");
    fflush(stdout);
}

static void show_progress(const sweep *self, TNIndex done, TNIndex count, TNIndex faults) {
    if (self->is_on_terminal || done * PROGRESS_LINES / count != (done - 1) * PROGRESS_LINES / count) {
        fprintf(stderr, "%stenure: %ld of %ld stacks tried, %ld bad%s", self->is_on_terminal ? "\r" : "", done, count,
                faults, self->is_on_terminal && done < count ? "" : "\n");
    }
}

int tn_sweep(const tn_options *options) {
    sweep self = {.options = options,
                  .path = tn_find_program(*options->command),
                  .timeout = options->timeout,
                  .is_on_terminal = isatty(STDERR_FILENO)};
    self.input = keep_input();
    self.input_start = lseek(self.input, 0, SEEK_CUR);
    tn_prepare_launch();
    self.failed = tn_path_in_folder(0, TN_FAILED_FILE);
    fputs("tenure: a sweep runs the command many times, with all its side effects; its output is discarded\n", stderr);
    TNArrayRef stacks = discover(&self);
    const TNIndex count = TNArrayGetCount(stacks);
    fprintf(stderr, "tenure: %ld %s, and each gets a run\n", count, count == 1 ? "stack allocates" : "stacks allocate");
    TNIndex crashes = 0;
    TNIndex hangs = 0;
    TNIndex missed = 0;
    for (TNIndex i = 0; i < count; i++) {
        const char *const id = TNStringGetCString(TNArrayGetValueAtIndex(stacks, i));
        setenv(TN_FAIL_VARIABLE, id, true);
        const tn_outcome outcome = run_once(&self);
        if (access(self.failed, F_OK) != 0) {
            missed++;
        } else if (outcome.timed_out || has_crashed(outcome.status)) {
            *(outcome.timed_out ? &hangs : &crashes) += 1;
            explain(&self, id, outcome);
        }
        show_progress(&self, i + 1, count, crashes + hangs);
    }
    printf("%ld stacks: %ld crashed, %ld hung, %ld passed, %ld not reached again\n", count, crashes, hangs,
           count - crashes - hangs - missed, missed);
    TNRelease(stacks);
    free(self.failed);
    free(self.path);
    return crashes + hangs > 0;
}
