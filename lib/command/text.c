#include "command/command.h"

#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

void tn_give_up(int status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("tenure: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(status);
}

char *tn_format(const char *format, ...) {
    va_list arguments;
    char *text = NULL;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    tn_need(length >= 0);
    return text;
}

void tn_write_name(FILE *file, const char *name) {
    for (const unsigned char *letter = (const unsigned char *)name; *letter != '\0'; letter++) {
        fprintf(file, *letter < ' ' || *letter == 0x7f ? "\\x%02x" : "%c", *letter);
    }
}

void tn_write_words(FILE *file, char *const *words) {
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=./:,@%";
    for (char *const *word = words; *word != NULL; word++) {
        const char *const quote = **word == '\0' || (*word)[strspn(*word, plain)] != '\0' ? "'" : "";
        fprintf(file, "%s%s", word != words ? " " : "", quote);
        for (const char *letter = *word; *letter != '\0'; letter++) {
            fprintf(file, *letter == '\'' ? "'\\%c'" : "%c", *letter);
        }
        fputs(quote, file);
    }
}

void tn_write_ending(FILE *file, int status) {
    if (WIFSIGNALED(status)) {
        fprintf(file, "was killed by signal %d (%s)", WTERMSIG(status), strsignal(WTERMSIG(status)));
    } else {
        fprintf(file, "exited with status %d", WEXITSTATUS(status));
    }
}

bool tn_copy_file(const char *path, FILE *to) {
    FILE *const from = fopen(path, "re");
    char buffer[8192];
    for (size_t length = 0; from != NULL && (length = fread(buffer, 1, sizeof buffer, from)) > 0;) {
        fwrite(buffer, 1, length, to);
    }
    return from != NULL && fclose(from) == 0;
}
