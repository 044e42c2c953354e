#ifndef TN_REPORT_DESCRIBE_H
#define TN_REPORT_DESCRIBE_H

#include "types/writer.h"

/* Writes a string bare, NULL as "(null)", and any other object as its description. */
void tn_describe_in_format(const char *function, tn_writer *writer, const void *object);

#endif
