/* Starting the command with the library preloaded, and waiting for it. */
#include "command/command.h"

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static char *folder;
static char *library;
static sigset_t awaited;
static sigset_t original_mask;
static void (*original_child_action)(int number);

static void remove_folder(void) {
    DIR *const listing = opendir(folder);
    for (const struct dirent *entry = NULL; listing != NULL && (entry = readdir(listing)) != NULL;) {
        unlinkat(dirfd(listing), entry->d_name, 0);
    }
    if (listing != NULL) {
        closedir(listing);
    }
    rmdir(folder);
}

/* It lies beside the libtenure that this program has loaded, whether that is installed or not. */
static char *find_library(void) {
    Dl_info core;
    char *const path = dladdr(kTNAllocatorPages, &core) != 0 ? realpath(core.dli_fname, NULL) : NULL;
    if (path == NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot tell where libtenure is");
    }
    *strrchr(path, '/') = '\0';
    char *const found = tn_format("%s/libtenure-malloc.so.1", path);
    free(path);
    if (access(found, R_OK) != 0) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot read %s: %s", found, strerror(errno));
    }
    if (strpbrk(found, " :") != NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot preload %s: the loader splits a path at spaces and colons", found);
    }
    return found;
}

/* Signals wait from here on, so that the folder is never left behind. */
static void hold_signals(void) {
    static const int numbers[] = {SIGCHLD, SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,  SIGUSR1,
                                  SIGUSR2, SIGALRM, SIGABRT, SIGPIPE, SIGWINCH, SIGCONT};
    sigemptyset(&awaited);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        sigaddset(&awaited, numbers[i]);
    }
    for (int number = SIGRTMIN; number <= SIGRTMAX; number++) {
        sigaddset(&awaited, number);
    }
    sigprocmask(SIG_BLOCK, &awaited, &original_mask);
    original_child_action = signal(SIGCHLD, SIG_DFL);
}

void tn_prepare_launch(void) {
    static const char *const inherited[] = {TN_RUN_VARIABLE, TN_LIMITS_VARIABLE, TN_DEPTH_VARIABLE, TN_FAIL_VARIABLE,
                                            TN_EXPLAIN_VARIABLE};
    library = find_library();
    hold_signals();
    const char *const given = getenv("TMPDIR");
    const char *const place = given != NULL && *given == '/' ? given : "/tmp";
    folder = tn_format("%s/tenure.XXXXXX", place);
    if (mkdtemp(folder) == NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot make a folder in %s: %s", place, strerror(errno));
    }
    atexit(remove_folder);
    for (size_t i = 0; i < sizeof inherited / sizeof *inherited; i++) {
        unsetenv(inherited[i]);
    }
    const char *const others = getenv("LD_PRELOAD");
    char *const preloaded = tn_format("%s%s%s", library, others != NULL ? ":" : "", others != NULL ? others : "");
    setenv("LD_PRELOAD", preloaded, true);
    setenv(TN_FOLDER_VARIABLE, folder, true);
    free(preloaded);
}

const char *tn_library_path(void) {
    return library;
}

char *tn_path_in_folder(pid_t process, const char *name) {
    return tn_format("%s/%.0d%s", folder, (int)process, name);
}

static void forbid_core_dumps(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

/* `input` is -1 to keep the streams. execvp() hands a file with no "#!" to the shell. */
static pid_t start(const char *path, char **words, int input) {
    const pid_t process = fork();
    if (process < 0) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot start a process: %s", strerror(errno));
    }
    if (process > 0) {
        return process;
    }
    if (input >= 0) {
        const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
        setsid();
        forbid_core_dumps();
        dup2(input, STDIN_FILENO);
        dup2(nowhere, STDOUT_FILENO);
        dup2(nowhere, STDERR_FILENO);
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGCHLD, original_child_action);
    sigprocmask(SIG_SETMASK, &original_mask, NULL);
    execvp(path, words);
    const int error = errno;
    fprintf(stderr, "tenure: cannot run \"%s\": %s\n", *words, strerror(error));
    _exit(error == ENOENT ? TN_EXIT_NOT_FOUND : TN_EXIT_CANNOT_RUN);
}

tn_outcome tn_run_in_front(const char *path, char **words) {
    tn_outcome outcome = {.process = start(path, words, -1)};
    while (waitpid(outcome.process, &outcome.status, WNOHANG) == 0) {
        siginfo_t signal;
        /* What the terminal sends has reached the command already. */
        if (sigwaitinfo(&awaited, &signal) > 0 && signal.si_signo != SIGCHLD && signal.si_code <= 0 &&
            signal.si_pid != outcome.process) {
            kill(outcome.process, signal.si_signo);
        }
    }
    return outcome;
}

static double seconds_now(void) {
    struct timespec now = {0, 0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bool is_a_request_to_stop(int number) {
    struct sigaction action;
    return (number == SIGHUP || number == SIGINT || number == SIGQUIT || number == SIGTERM || number == SIGPIPE) &&
           sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_IGN;
}

/* The leader is reaped last, so that its ID still names its group. */
tn_outcome tn_run_behind(const char *path, char **words, int input, double timeout) {
    const double began = seconds_now();
    tn_outcome outcome = {.process = start(path, words, input)};
    siginfo_t ended = {.si_signo = 0};
    int number = 0;
    while (waitid(P_PID, (id_t)outcome.process, &ended, WEXITED | WNOHANG | WNOWAIT) == 0 && ended.si_signo == 0 &&
           !is_a_request_to_stop(number) && !outcome.timed_out) {
        const double left = timeout > 0 ? began + timeout - seconds_now() : 1;
        const struct timespec wait = {(time_t)left, (long)((left - (double)(time_t)left) * 1e9)};
        outcome.timed_out = left <= 0;
        number = left > 0 ? sigtimedwait(&awaited, NULL, &wait) : 0;
    }
    outcome.seconds = seconds_now() - began;
    kill(outcome.process, SIGKILL);
    kill(-outcome.process, SIGKILL);
    waitpid(outcome.process, &outcome.status, 0);
    if (is_a_request_to_stop(number)) {
        tn_end_as(W_EXITCODE(0, number));
    }
    return outcome;
}

void tn_end_as(int status) {
    if (WIFSIGNALED(status)) {
        sigset_t fatal;
        fflush(NULL);
        remove_folder();
        forbid_core_dumps();
        sigemptyset(&fatal);
        sigaddset(&fatal, WTERMSIG(status));
        signal(WTERMSIG(status), SIG_DFL);
        sigprocmask(SIG_UNBLOCK, &fatal, NULL);
        raise(WTERMSIG(status));
    }
    exit(WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status));
}
