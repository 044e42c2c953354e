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
    int value; /* -1 if there is none. */
} tn_amount;

typedef struct {
    int source;
    char flags[8]; /* Each at most once, as a C string. */
    tn_amount width;
    tn_amount precision;
    size_t integer_size; /* In bytes, as the length modifier says. */
    bool wide;           /* The modifier was "l". */
    char letter;
    tn_passed passed;
} tn_conversion;

/* Parses what follows a '%'. Returns where the conversion ends, or NULL if it is malformed or refused. */
const char *tn_parse_conversion(const char *text, tn_conversion *conversion);

#endif
