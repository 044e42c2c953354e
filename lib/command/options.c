#include "command/command.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { USUAL_DEPTH = 16, LONGEST_TIMEOUT = 1000000 };

void tn_show_help(void) {
    exit(puts("Usage: tenure run [OPTION]... -- COMMAND...\n"
              "       tenure sweep [OPTION]... -- COMMAND...\n"
              "\n"
              "run: runs COMMAND, and then says how much memory each of its libraries held.\n"
              "  --limit [LIBRARY=]SIZE  cap each process, or each library whose name starts\n"
              "                          with LIBRARY. Sizes are like 64M, 64MB, 64MiB or 1.5g\n"
              "  --report FILE           write the report there, not to standard error\n"
              "  --format text|json|dot  the report's form\n"
              "  --timeline FILE         write memory over time, for ms_print\n"
              "  --profile FILE          write a heap profile, for pprof\n"
              "  --leaks                 list what is still held at exit, by stack\n"
              "Child processes write to FILE.PID. The exit status is COMMAND's.\n"
              "\n"
              "sweep: RUNS COMMAND MANY TIMES, once for each call stack that allocates. It makes\n"
              "that allocation fail, and lists the runs that crash or hang.\n"
              "  --depth FRAMES          tell stacks apart by this many frames (16)\n"
              "  --timeout SECONDS       call a run hung after this long (5, or 5 times the first)\n"
              "The exit status is 1 if it found any.\n"
              "\n"
              "Both exit with 125 for trouble of their own, 126 if COMMAND cannot be run, and\n"
              "127 if it is not found. See also man tenure.") == EOF);
}

/* Plain digits, with a fraction or without. Sets `*end` to the start if there are none. */
static long double parse_number(const char *text, const char **end) {
    const size_t length = strspn(text, "0123456789.");
    char *stop = NULL;
    const long double value = strtold(text, &stop);
    *end = stop == text + length ? stop : text;
    return value;
}

static TNIndex parse_size(const char *text) {
    static const char units[] = "kmgt";
    const char *rest = NULL;
    long double bytes = parse_number(text, &rest);
    const bool has_number = rest != text;
    rest += *rest == ' ';
    const char *const unit = *rest != '\0' ? strchr(units, tolower((unsigned char)*rest)) : NULL;
    if (unit != NULL) {
        bytes *= (long double)((uint64_t)1 << 10 * (unit - units + 1));
        rest += tolower((unsigned char)rest[1]) == 'i' ? 2 : 1;
    }
    if (!has_number || (*rest != '\0' && strcasecmp(rest, "b") != 0)) {
        tn_give_up(TN_EXIT_TROUBLE, "--limit: \"%s\" is not a size; write it like 64M, 64MiB or 1.5g", text);
    }
    if (bytes < 1 || bytes >= (long double)LONG_MAX) {
        tn_give_up(TN_EXIT_TROUBLE, "--limit: the size \"%s\" is too %s", text, bytes < 1 ? "small" : "large");
    }
    return (TNIndex)bytes;
}

static void add_limit(tn_options *options, const char *text) {
    const char *const equals = strrchr(text, '=');
    if (equals != NULL && (equals == text || memchr(text, '/', (size_t)(equals - text)) != NULL)) {
        tn_give_up(TN_EXIT_TROUBLE, "--limit: in \"%s\", name the library by its file's name, with no folder", text);
    }
    tn_limit *const limits = realloc(options->limits, (size_t)(options->limit_count + 1) * sizeof *limits);
    tn_need(limits != NULL);
    options->limits = limits;
    options->limits[options->limit_count++] =
        (tn_limit){text, equals != NULL ? equals - text : 0, parse_size(equals != NULL ? equals + 1 : text)};
}

static TNReportFormat parse_format(const char *text) {
    if (strcmp(text, "text") != 0 && strcmp(text, "json") != 0 && strcmp(text, "dot") != 0) {
        tn_give_up(TN_EXIT_TROUBLE, "--format: expected text, json or dot, got \"%s\"", text);
    }
    return *text == 't' ? kTNReportSummary : *text == 'j' ? kTNReportJSON : kTNReportDOT;
}

static double parse_amount(const char *option, const char *text, double least, double most) {
    const char *rest = NULL;
    const double value = (double)parse_number(text, &rest);
    if (rest == text || *rest != '\0' || value < least || value > most) {
        tn_give_up(TN_EXIT_TROUBLE, "%s: expected a number from %g to %.0f, got \"%s\"", option, least, most, text);
    }
    return value;
}

/* The value of the option at `*cursor` if it is `name`, as "--name VALUE" or "--name=VALUE"; or NULL. */
static const char *take_value(char ***cursor, const char *name) {
    const char *const word = **cursor;
    const size_t length = strlen(name);
    if (strncmp(word, name, length) != 0 || (word[length] != '\0' && word[length] != '=')) {
        return NULL;
    }
    const char *const value = word[length] == '=' ? word + length + 1 : *++*cursor;
    if (value == NULL || *value == '\0' || strcmp(value, "--") == 0) {
        tn_give_up(TN_EXIT_TROUBLE, "%s needs a value", name);
    }
    return value;
}

static bool take_run_option(tn_options *options, char ***cursor) {
    const char *value = NULL;
    if (strcmp(**cursor, "--leaks") == 0) {
        return options->leaks = true;
    }
    if ((value = take_value(cursor, "--limit")) != NULL) {
        add_limit(options, value);
    } else if ((value = take_value(cursor, "--format")) != NULL) {
        options->format = parse_format(value);
    } else if ((value = take_value(cursor, "--report")) != NULL) {
        options->report = value;
    } else if ((value = take_value(cursor, "--timeline")) != NULL) {
        options->timeline = value;
    } else if ((value = take_value(cursor, "--profile")) != NULL) {
        options->profile = value;
    }
    return value != NULL;
}

static bool take_sweep_option(tn_options *options, char ***cursor) {
    const char *value = NULL;
    if ((value = take_value(cursor, "--depth")) != NULL) {
        options->depth = (int)parse_amount("--depth", value, 1, TN_MOST_DEPTH);
    } else if ((value = take_value(cursor, "--timeout")) != NULL) {
        options->timeout = parse_amount("--timeout", value, 0.001, LONGEST_TIMEOUT);
    }
    return value != NULL;
}

tn_options tn_parse_options(bool is_sweep, char **arguments) {
    const char *const verb = is_sweep ? "sweep" : "run";
    tn_options options = {.format = kTNReportSummary, .depth = USUAL_DEPTH};
    for (; *arguments != NULL && **arguments == '-' && strcmp(*arguments, "--") != 0; arguments++) {
        if (strcmp(*arguments, "--help") == 0 || strcmp(*arguments, "-h") == 0) {
            tn_show_help();
        }
        if (!(is_sweep ? take_sweep_option : take_run_option)(&options, &arguments)) {
            tn_give_up(TN_EXIT_TROUBLE, "%s has no option %s; see tenure --help", verb, *arguments);
        }
    }
    options.command = arguments + (*arguments != NULL && strcmp(*arguments, "--") == 0);
    if (*options.command == NULL) {
        tn_give_up(TN_EXIT_TROUBLE, "no command was given; try: tenure %s -- COMMAND", verb);
    }
    return options;
}
