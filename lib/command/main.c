#include "command/command.h"

#include <string.h>

int main(int count, char **arguments) {
    const char *const verb = count > 1 ? arguments[1] : "";
    if (strcmp(verb, "--help") == 0 || strcmp(verb, "-h") == 0 || strcmp(verb, "help") == 0) {
        tn_show_help();
    }
    if (strcmp(verb, "--version") == 0) {
        return puts("tenure " VERSION) == EOF;
    }
    const bool is_sweep = strcmp(verb, "sweep") == 0;
    if (!is_sweep && strcmp(verb, "run") != 0) {
        tn_give_up(TN_EXIT_TROUBLE, "expected \"run\" or \"sweep\", got \"%s\"; see tenure --help", verb);
    }
    const tn_options options = tn_parse_options(is_sweep, arguments + 2);
    if (is_sweep) {
        return tn_sweep(&options);
    }
    tn_run(&options);
}
