/* The numbers of a formatted string, without their padding. */
#ifndef TN_REPORT_FORMAT_NUMBER_H
#define TN_REPORT_FORMAT_NUMBER_H

#include "report/format_parse.h"
#include "types/writer.h"

typedef union {
    long long integer;
    double real;
    long double long_real;
    const void *pointer;
} tn_argument;

void tn_write_number(tn_writer *writer, const tn_conversion *conversion, int precision, const tn_argument *value);

/* As CoreFoundation's `%@` shows it. */
void tn_write_real_as_cf(tn_writer *writer, double value);

#endif
