/* The program that the tests give to the tenure command. Its argument says how it ends. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

char *pad(int width);
char *copy_name(const char *name);

static void *volatile kept[1000];

__attribute__((noinline)) static int have_faults(void) {
    for (int i = 0; i < 100000; i++) {
        if ((kept[0] = malloc(10)) == NULL) {
            return 1;
        }
        free(kept[0]);
    }
    kept[1] = copy_name("ada");
    kept[2] = malloc(20);
    while (kept[2] == NULL) { /* Planted: it waits for ever. */
        pause();
    }
    return 0;
}

int main(int count, char **words) {
    const char *const ending = count > 1 ? words[1] : "";
    if (strcmp(ending, "faults") == 0) {
        return have_faults();
    }
    kept[0] = malloc(3 << 20);
    if (kept[0] == NULL) {
        return 3;
    }
    free(kept[0]);
    for (int i = 0; i < 1000; i++) {
        if ((kept[i] = pad(1000)) == NULL) {
            return 4;
        }
    }
    if (strcmp(ending, "fork") == 0 && fork() == 0) {
        kept[0] = malloc(5 << 20);
    }
    wait(NULL);
    if (strcmp(ending, "exec") == 0) {
        execlp("true", "true", NULL);
    } else if (strcmp(ending, "kill") == 0) {
        raise(SIGKILL);
    } else if (strcmp(ending, "_exit") == 0) {
        fclose(stderr);
        _exit(7);
    }
    return 0;
}
