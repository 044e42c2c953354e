/* Parsing one printf conversion. */
#ifndef TN_REPORT_FORMAT_PARSE_H
#define TN_REPORT_FORMAT_PARSE_H

#include <tenure/base.h>

enum { TN_FORMAT_MAX_NUMBERED = 128 };

/* Where an argument comes from: its number from 1, or one of these. */
enum { TN_ARGUMENT_NEXT = 0, TN_ARGUMENT_NONE = -1 };

/* What to pass to va_arg. */
typedef enum {
    TN_PASSED_NOTHING,
    TN_PASSED_INT,
    TN_PASSED_LONG,
    TN_PASSED_LONG_LONG,
    TN_PASSED_DOUBLE,
    TN_PASSED_LONG_DOUBLE,
    TN_PASSED_POINTER
} tn_passed;

/* A width or a precision. */
typedef struct {
    int source;
    int value; /* If there is none, 0 for a width and -1 for a precision. */
} tn_amount;

/* In the order of TN_FORMAT_FLAGS. */
enum {
    TN_FLAG_LEFT = 1,
    TN_FLAG_PLUS = 2,
    TN_FLAG_SPACE = 4,
    TN_FLAG_ALTERNATE = 8,
    TN_FLAG_ZEROS = 16,
    TN_FLAG_GROUPED = 32
};
#define TN_FORMAT_FLAGS "-+ #0'"

typedef struct {
    int source;
    unsigned flags;
    tn_amount width;
    tn_amount precision;
    size_t integer_size; /* In bytes, as the length modifier says. */
    bool wide;           /* The modifier was "l". */
    char letter;
    tn_passed passed;
    const char *end; /* In the format. */
} tn_conversion;

/* Parses what follows a '%', or returns false if it is malformed. At the end of the format, the letter is NUL. */
bool tn_parse_conversion(const char *text, tn_conversion *conversion);

#endif
