/* The encodings that are available, and what each is like. */
#ifndef TN_COMPAT_ENCODING_H
#define TN_COMPAT_ENCODING_H

#include "support.h"

enum { TN_CF_BYTE_ORDER_MARK = 0xfeff };

typedef struct {
    CFStringEncoding name;
    int unit_size;   /* 1, 2 or 4 bytes. Encodings with units of 1 extend ASCII. */
    bool big_endian; /* For an encoding that names no order, the machine's. */
    bool marked;     /* Whether its external form starts with a byte order mark. */
} tn_cf_encoding;

/* NULL, with errno EINVAL, if it is not available. */
const tn_cf_encoding *tn_cf_find_encoding(CFStringEncoding name);

/* Whether `text` is ASCII, in an encoding in which that makes it UTF-8 as well. */
bool tn_cf_is_plain_ascii(const char *text, CFStringEncoding name);

UniChar tn_cf_from_mac_roman(UInt8 byte);

/* The byte for `unit` in ASCII, ISO Latin 1 or Mac Roman, or -1 if there is none. */
int tn_cf_to_single_byte(CFStringEncoding name, int32_t unit);

#endif
