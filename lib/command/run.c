/* tenure run: the command's own figures come first, and then those of the processes that it started. */
#include "command/command.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_CHILDREN_SHOWN = 8, LEAST_SHARE_SHOWN = 16 };

typedef struct {
    const char *path; /* NULL if it is not wanted. */
    FILE *file;
} output;

typedef struct {
    const tn_options *options;
    output report;
    output timeline;
    output profile;
    tn_outcome outcome;
    bool *limits_met;
    int64_t highest_peak;
    bool has_trouble;
} session;

static void set_environment(const tn_options *options) {
    char *limits = tn_format("%s", "");
    for (const tn_limit *limit = options->limits; limit < options->limits + options->limit_count; limit++) {
        char *const earlier = limits;
        limits = tn_format("%s%ld=%.*s/", earlier, limit->bytes, (int)limit->prefix_length, limit->text);
        free(earlier);
    }
    const char wishes[] = {options->timeline != NULL ? TN_WANTS_TIMELINE : '-',
                           options->profile != NULL ? TN_WANTS_PROFILE : '-', options->leaks ? TN_WANTS_LEAKS : '-',
                           '\0'};
    setenv(TN_LIMITS_VARIABLE, limits, true);
    setenv(TN_RUN_VARIABLE, wishes, true);
    free(limits);
}

/* It appends, and empties a file only once there is something to put there. */
static output open_output(const char *option, const char *path) {
    FILE *const file = path != NULL ? fopen(path, "ae") : NULL;
    if (path != NULL && file == NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "%s: cannot write %s: %s", option, path, strerror(errno));
    }
    return (output){path, file};
}

static bool is_same_file(const struct stat *status, int other) {
    struct stat theirs;
    return other >= 0 && fstat(other, &theirs) == 0 && theirs.st_dev == status->st_dev &&
           theirs.st_ino == status->st_ino;
}

static void require_apart(const output *first, const output *second) {
    struct stat status;
    if (first->file != NULL && second->file != NULL && fstat(fileno(first->file), &status) == 0 &&
        S_ISREG(status.st_mode) && is_same_file(&status, fileno(second->file))) {
        tn_give_up(TN_EXIT_TROUBLE, "%s is named for two outputs; give each a file of its own", first->path);
    }
}

static void note_trouble(session *self, const char *path) {
    fprintf(stderr, "tenure: cannot write %s: %s\n", path, strerror(errno));
    self->has_trouble = true;
}

/* A child's file has its ID added, unless all go to one stream. NULL on failure. */
static FILE *begin_output(session *self, const output *where, pid_t process) {
    struct stat status;
    const bool is_stream = fstat(fileno(where->file), &status) != 0 || !S_ISREG(status.st_mode) ||
                           is_same_file(&status, STDOUT_FILENO) || is_same_file(&status, STDERR_FILENO);
    if (is_stream || (process == self->outcome.process && ftruncate(fileno(where->file), 0) == 0)) {
        return where->file;
    }
    char *const path = tn_format("%s.%d", where->path, (int)process);
    FILE *const file = fopen(path, "we");
    if (file == NULL) {
        note_trouble(self, path);
    }
    free(path);
    return file;
}

static void end_output(session *self, const output *where, FILE *file) {
    if (fflush(file) != 0 || ferror(file)) {
        note_trouble(self, where->path);
    }
    if (file != where->file) {
        fclose(file);
    }
}

static void write_headline(const session *self, const tn_record *record, pid_t process, FILE *file) {
    fputs("tenure: ", file);
    if (process == self->outcome.process) {
        tn_write_name(file, *self->options->command);
        fputc(' ', file);
        tn_write_ending(file, self->outcome.status);
    } else {
        fprintf(file, "child process %d", (int)process);
    }
    fputs(record->has_ended ? "\n" : "; these are the last figures that it had\n", file);
}

static void write_report(session *self, const tn_record *record, pid_t process) {
    FILE *const file = self->report.path != NULL ? begin_output(self, &self->report, process) : stderr;
    if (file != NULL && self->options->format == kTNReportSummary) {
        write_headline(self, record, process, file);
    }
    if (file != NULL) {
        tn_write_figures(record, self->options->format, file);
    }
    if (file != NULL && file != stderr) {
        end_output(self, &self->report, file);
    }
}

static void write_findings(session *self, pid_t process) {
    char *const profile = tn_path_in_folder(process, TN_PROFILE_FILE);
    char *const leaks = tn_path_in_folder(process, TN_LEAKS_FILE);
    struct stat status;
    /* An earlier run's profile must not pass for this one's. */
    const bool has_profile = process == self->outcome.process || access(profile, R_OK) == 0;
    FILE *const file = self->profile.path != NULL && has_profile ? begin_output(self, &self->profile, process) : NULL;
    if (file != NULL) {
        tn_copy_file(profile, file);
        end_output(self, &self->profile, file);
    }
    if (self->options->leaks && stat(leaks, &status) == 0) {
        fprintf(stderr, "tenure: process %d still held %s\n", (int)process,
                status.st_size > 0 ? "these at exit:" : "nothing at exit");
        tn_copy_file(leaks, stderr);
    }
    free(profile);
    free(leaks);
}

static void note_limits(session *self, const tn_record *record) {
    for (int i = 0; i < self->options->limit_count; i++) {
        const tn_limit *const limit = &self->options->limits[i];
        for (int row = 1; row < record->row_count; row++) {
            self->limits_met[i] |= strncmp(record->rows[row].name, limit->text, (size_t)limit->prefix_length) == 0;
        }
    }
}

/* False if the process left no record. */
static bool report_on(session *self, pid_t process, bool is_shown) {
    tn_record *const record = tn_read_record(process);
    if (record == NULL) {
        return false;
    }
    note_limits(self, record);
    self->highest_peak = record->rows[0].peak > self->highest_peak ? record->rows[0].peak : self->highest_peak;
    if (is_shown || self->report.path != NULL || record->rows[0].refusals > 0) {
        write_report(self, record, process);
    }
    FILE *const timeline = self->timeline.path != NULL ? begin_output(self, &self->timeline, process) : NULL;
    if (timeline != NULL) {
        tn_write_timeline(record, self->options->command, timeline);
        end_output(self, &self->timeline, timeline);
    }
    write_findings(self, process);
    if (!record->has_ended && process == self->outcome.process && WIFEXITED(self->outcome.status)) {
        fputs("tenure: it may have gone on as a program that was neither counted nor capped\n", stderr);
    }
    if (record->has_own_malloc) {
        fprintf(stderr, "tenure: process %d has a malloc of its own, which was not counted or capped\n", (int)process);
    }
    if (!record->has_ended && process == self->outcome.process &&
        (self->options->leaks || self->profile.path != NULL)) {
        fputs("tenure: it did not reach its exit, so there is no profile or list of leaks\n", stderr);
    }
    free(record);
    return true;
}

typedef struct {
    pid_t process;
    int64_t peak;
} child;

static int by_peak(const void *first, const void *second) {
    const child *const a = first;
    const child *const b = second;
    return a->peak != b->peak ? (a->peak < b->peak) - (a->peak > b->peak) : a->process - b->process;
}

static void report_on_children(session *self) {
    char *const folder = tn_path_in_folder(0, "");
    DIR *const listing = opendir(folder);
    TNMutableDataRef list = TNDataCreateMutable(NULL, 0);
    tn_need(list != NULL);
    for (const struct dirent *entry = NULL; listing != NULL && (entry = readdir(listing)) != NULL;) {
        char *rest = NULL;
        const pid_t process = (pid_t)strtol(entry->d_name, &rest, 10);
        tn_record *const record =
            process != self->outcome.process && strcmp(rest, TN_RECORD_FILE) == 0 ? tn_read_record(process) : NULL;
        if (record != NULL) {
            const child found = {process, record->rows[0].peak};
            tn_need(TNDataAppendBytes(list, (const uint8_t *)&found, sizeof found));
        }
        free(record);
    }
    child *const children = (void *)TNDataGetMutableBytePtr(list);
    const size_t count = (size_t)TNDataGetLength(list) / sizeof *children;
    if (count > 0) {
        qsort(children, count, sizeof *children, by_peak);
    }
    const bool shows_all = self->report.path != NULL || self->options->format != kTNReportSummary;
    size_t left_out = 0;
    for (size_t i = 0; i < count; i++) {
        const bool is_shown =
            shows_all || (i < MOST_CHILDREN_SHOWN && children[i].peak >= self->highest_peak / LEAST_SHARE_SHOWN);
        left_out += !is_shown;
        report_on(self, children[i].process, is_shown);
    }
    if (left_out > 0) {
        fprintf(stderr, "tenure: %zu more child process%s held less; --report writes a file for each\n", left_out,
                left_out > 1 ? "es" : "");
    }
    if (listing != NULL) {
        closedir(listing);
    }
    TNRelease(list);
    free(folder);
}

/* Our files must not stand in for a standard stream that is closed, and the command must still find it closed. */
static void occupy_closed_streams(void) {
    int file = -1;
    while ((file = open("/dev/null", O_RDWR | O_CLOEXEC)) >= 0 && file <= STDERR_FILENO) {
    }
    if (file >= 0) {
        close(file);
    }
}

void tn_run(const tn_options *options) {
    occupy_closed_streams();
    char *const path = tn_find_program(*options->command);
    session self = {.options = options,
                    .report = open_output("--report", options->report),
                    .timeline = open_output("--timeline", options->timeline),
                    .profile = open_output("--profile", options->profile),
                    .limits_met = calloc((size_t)options->limit_count + 1, sizeof(bool))};
    tn_need(self.limits_met != NULL);
    require_apart(&self.report, &self.timeline);
    require_apart(&self.report, &self.profile);
    require_apart(&self.timeline, &self.profile);
    tn_prepare_launch();
    set_environment(options);
    self.outcome = tn_run_in_front(path, options->command);
    if (!report_on(&self, self.outcome.process, true)) {
        fprintf(stderr,
                "tenure: %s left no figures: it did not get as far as loading libtenure-malloc, or could not "
                "write to the temporary folder\n",
                path);
    }
    report_on_children(&self);
    for (int i = 0; i < options->limit_count; i++) {
        if (options->limits[i].prefix_length > 0 && !self.limits_met[i]) {
            fprintf(stderr, "tenure: --limit %s matched no library that allocated\n", options->limits[i].text);
        }
    }
    tn_end_as(self.has_trouble && self.outcome.status == 0 ? W_EXITCODE(TN_EXIT_TROUBLE, 0) : self.outcome.status);
}
