/* Finding a program, and refusing one that would run without its limit. */
#include "command/command.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { MOST_INTERPRETERS = 4 };

typedef union {
    ElfW(Ehdr) elf;
    char text[256];
} file_start;

static int trouble_running(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0) {
        return errno;
    }
    return S_ISDIR(status.st_mode) ? EISDIR : !S_ISREG(status.st_mode) || access(path, X_OK) != 0 ? EACCES : 0;
}

static char *search_path(const char *name) {
    const char *const given = getenv("PATH");
    const char *folders = given != NULL ? given : "/bin:/usr/bin";
    int error = ENOENT;
    for (bool is_last = false; !is_last && *name != '\0'; folders += strcspn(folders, ":") + 1) {
        const int length = (int)strcspn(folders, ":");
        const bool has_folder = strchr(name, '/') != NULL;
        char *const path =
            has_folder ? tn_format("%s", name) : tn_format("%.*s%s/%s", length, folders, length > 0 ? "" : ".", name);
        const int trouble = trouble_running(path);
        if (trouble == 0) {
            return path;
        }
        error = has_folder || trouble == EACCES ? trouble : error;
        is_last = has_folder || folders[length] == '\0';
        free(path);
    }
    tn_give_up(error == ENOENT ? TN_EXIT_NOT_FOUND : TN_EXIT_CANNOT_RUN, "cannot run \"%s\": %s", name,
               error == ENOENT ? "command not found" : strerror(error));
}

static bool raises_privileges(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && (((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) ||
                                        ((status.st_mode & S_ISGID) != 0 && status.st_gid != getgid()) ||
                                        (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0));
}

static const char *trouble_with_elf(int file, const ElfW(Ehdr) * header) {
    extern const ElfW(Ehdr) __ehdr_start;
    if (header->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] || header->e_machine != __ehdr_start.e_machine) {
        return "it is built for another architecture";
    }
    ElfW(Phdr) segment;
    for (unsigned i = 0; i < header->e_phnum && pread(file, &segment, sizeof segment,
                                                      (off_t)(header->e_phoff + i * sizeof segment)) == sizeof segment;
         i++) {
        char loader[256] = "";
        if (segment.p_type == PT_INTERP && pread(file, loader, sizeof loader - 1, (off_t)segment.p_offset) > 0) {
            return strstr(loader, "ld-musl") != NULL ? "it is linked with musl, not glibc" : NULL;
        }
    }
    return "it is statically linked";
}

/* A file that cannot be read is given the benefit of the doubt, and found out afterwards. */
static void check_capture(const char *path, int interpreters) {
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    file_start start = {.text = ""};
    const bool is_read = file >= 0 && read(file, &start, sizeof start - 1) > 0;
    const char *trouble = NULL;
    if (is_read && memcmp(start.text, "#!", 2) == 0 && interpreters < MOST_INTERPRETERS) {
        char *const interpreter = start.text + 2 + strspn(start.text + 2, " \t");
        interpreter[strcspn(interpreter, " \t\n")] = '\0';
        check_capture(interpreter, interpreters + 1);
    } else if (raises_privileges(path)) {
        trouble = "it is set-user-ID, set-group-ID or has capabilities, so the loader ignores LD_PRELOAD";
    } else if (is_read && memcmp(start.text, ELFMAG, SELFMAG) == 0) {
        trouble = trouble_with_elf(file, &start.elf);
    }
    if (trouble != NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "cannot capture the malloc of %s: %s", path, trouble);
    }
    if (file >= 0) {
        close(file);
    }
}

char *tn_find_program(const char *name) {
    char *const path = search_path(name);
    check_capture(path, 0);
    return path;
}
